//! Files and folders that only this user can get at. Here they inherit that from the user's profile folder.

use std::fs::{self, Metadata};
use std::io;
use std::path::Path;

pub fn make_private_folder(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path)
}

pub fn check_owner(_metadata: &Metadata) -> io::Result<()> {
    Ok(())
}
