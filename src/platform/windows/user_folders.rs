//! Where this user's programs keep their own files.

use std::path::PathBuf;

pub fn state_folder() -> Option<PathBuf> {
    own_folder()
}

pub fn cache_folder() -> Option<PathBuf> {
    own_folder()
}

fn own_folder() -> Option<PathBuf> {
    let base = PathBuf::from(std::env::var_os("LOCALAPPDATA")?);
    if base.is_absolute() { Some(base.join("eah-archive")) } else { None }
}
