//! Paths as the user gives them.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use uzers::os::unix::UserExt;

pub fn path_from(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// The paths that wildcards in `typed` match, from `folder`, or else itself. Here the shell has done that.
pub fn expand(typed: &Path, _folder: &Path) -> io::Result<Vec<PathBuf>> {
    Ok(vec![typed.to_owned()])
}

pub fn home_of(user: &str) -> Option<PathBuf> {
    uzers::get_user_by_name(user).map(|user| user.home_dir().to_owned())
}
