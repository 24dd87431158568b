//! Using an open file at a position, so that threads can share it.
//!
//! On some systems this moves the file's cursor, so a file that is read so must be written so too.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::fs::FileExt;

pub fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(out, offset)
}

pub fn read_exact_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(out, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Keeps out others who ask for this lock, and nobody else. It goes with the file.
pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

/// Gives up the lock of [`try_lock`] just before the file is closed. Closing is not enough if the process has forked
/// meanwhile, since the child has the file open too.
pub fn unlock_before_closing(file: &File) {
    let _ = file.unlock();
}

/// Whether somebody is known to hold the lock of [`try_lock`]. The file need only be open for reading.
pub fn is_locked(file: &File) -> bool {
    matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock))
}

/// Whether the device failed to read these bytes, and might yet read others.
pub fn is_bad_sector(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EIO)
}

/// Makes a network drive drop the size and times that it has cached for the file.
#[cfg(target_os = "linux")]
pub fn refresh_status(file: &File) {
    use rustix::fs::{AtFlags, StatxFlags, statx};
    // A kernel without this call still asks NFS and SMB servers when a file is opened or locked.
    let _ = statx(file, "", AtFlags::EMPTY_PATH | AtFlags::STATX_FORCE_SYNC, StatxFlags::BASIC_STATS);
}

#[cfg(not(target_os = "linux"))]
pub fn refresh_status(_file: &File) {}
