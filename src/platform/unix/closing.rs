//! Write errors that a file system reports only at a sync, or when the file is closed.
#![allow(unsafe_code)]

use super::succeeded;
use crate::platform::node::{self, FileType, Folder, Status};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::IntoRawFd;

/// Dropping a file would hide the error.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is open, and nothing else owns it any more.
    succeeded(unsafe { libc::close(file.into_raw_fd()) })
}

/// What [`close`] would report, while the file stays open: closing any of its descriptors flushes it.
/// A disk reports nothing then, so it is synced.
pub fn flush(file: &File) -> io::Result<()> {
    if Status::of(file)?.kind == FileType::BlockDevice {
        sync(file)?;
    }
    close(file.try_clone()?)
}

/// macOS empties the drive's own cache only for a full sync, which network file systems lack.
#[cfg(target_vendor = "apple")]
fn sync_fully(file: &File) -> io::Result<()> {
    use rustix::io::Errno;
    match rustix::fs::fcntl_fullfsync(file) {
        Err(Errno::NOTSUP | Errno::INVAL | Errno::NOTTY | Errno::NODEV | Errno::BADF) => {
            match rustix::fs::fsync(file) {
                Err(Errno::NOTSUP | Errno::NODEV) => Ok(()),
                outcome => Ok(outcome?),
            }
        }
        outcome => Ok(outcome?),
    }
}

#[cfg(not(target_vendor = "apple"))]
fn sync_fully(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// What cannot be synced, such as a pipe, counts as synced.
pub fn sync(file: &File) -> io::Result<()> {
    match sync_fully(file) {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        outcome => outcome,
    }
}

pub fn sync_folder(folder: &Folder) -> io::Result<()> {
    sync(&node::open_directory(folder, b".")?)
}
