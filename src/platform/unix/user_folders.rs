//! Where this user's programs keep their own files.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

pub fn state_folder() -> Option<PathBuf> {
    own_folder("XDG_STATE_HOME", if cfg!(target_os = "macos") { "Library/Application Support" } else { ".local/state" })
}

pub fn cache_folder() -> Option<PathBuf> {
    own_folder("XDG_CACHE_HOME", if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" })
}

/// This program's folder in the one that `variable` names, or else in the one that is `usual` in a home folder.
fn own_folder(variable: &str, usual: &str) -> Option<PathBuf> {
    let named = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let home = std::env::home_dir().filter(|path| path.is_absolute());
    let base = named.or_else(|| Some(home?.join(usual)))?;
    // Under sudo the home folder may be another user's, who must still be able to use their own folder.
    let user = rustix::process::geteuid().as_raw();
    let is_borrowed = base.ancestors().find_map(|path| path.metadata().ok()).is_some_and(|found| found.uid() != user);
    Some(base.join(if is_borrowed { format!("eah-archive-{user}") } else { "eah-archive".to_owned() }))
}
