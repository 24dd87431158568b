//! Gives a file another name in its folder. Each function returns whether the old name may remain.

use crate::platform::node::{self, Folder};
use rustix::io::Errno;
use std::io;

/// Renaming one hard link over another does nothing.
pub fn rename_over(folder: &Folder, from: &[u8], to: &[u8]) -> io::Result<bool> {
    Ok(rustix::fs::renameat(folder, from, folder, to).map(|()| true)?)
}

/// Checks the name and takes it in one step. It fails as [`io::ErrorKind::Unsupported`] where that cannot be done.
pub fn rename_if_free(folder: &Folder, from: &[u8], to: &[u8]) -> io::Result<bool> {
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    match rustix::fs::renameat_with(folder, from, folder, to, rustix::fs::RenameFlags::NOREPLACE) {
        // The filters of older containers refuse calls that they do not know.
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP | Errno::PERM) => (),
        outcome => return Ok(outcome.map(|()| false)?),
    }
    match node::create_hard_link(folder, to, (folder, from)) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(error),
        // File systems without hard links give all sorts of reasons.
        Err(error) => Err(io::Error::new(io::ErrorKind::Unsupported, error)),
    }
}
