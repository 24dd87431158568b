//! Using an open file at a position, so that threads can share it. This moves its cursor.
#![allow(unsafe_code)]

use super::{has_code, succeeded};
use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::windows::fs::FileExt;
use std::os::windows::io::AsRawHandle;
use windows_sys::Win32::Foundation::{
    ERROR_CRC, ERROR_IO_DEVICE, ERROR_LOCK_VIOLATION, ERROR_READ_FAULT, ERROR_SECTOR_NOT_FOUND,
};
use windows_sys::Win32::Storage::FileSystem::LockFile;

pub fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(out, offset)
}

pub fn read_exact_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<()> {
    repeat(out.len(), ErrorKind::UnexpectedEof, |done| file.seek_read(&mut out[done..], offset + done as u64))
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    repeat(bytes.len(), ErrorKind::WriteZero, |done| file.seek_write(&bytes[done..], offset + done as u64))
}

fn repeat(len: usize, if_stuck: ErrorKind, mut step: impl FnMut(usize) -> io::Result<usize>) -> io::Result<()> {
    let mut done = 0;
    while done < len {
        done += Some(step(done)?).filter(|&count| count > 0).ok_or(if_stuck)?;
    }
    Ok(())
}

/// Locked bytes cannot be read, so the lock is on one that lies past the end of any file.
pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    // SAFETY: the handle is open.
    match succeeded(unsafe { LockFile(file.as_raw_handle(), 0, 1 << 30, 1, 0) }) {
        Err(error) if has_code(&error, &[ERROR_LOCK_VIOLATION]) => Err(TryLockError::WouldBlock),
        outcome => outcome.map_err(TryLockError::Error),
    }
}

/// No child inherits the handle, so closing it is enough.
pub fn unlock_before_closing(_file: &File) {}

pub fn is_locked(file: &File) -> bool {
    matches!(try_lock(file), Err(TryLockError::WouldBlock))
}

pub fn is_bad_sector(error: &io::Error) -> bool {
    has_code(error, &[ERROR_CRC, ERROR_SECTOR_NOT_FOUND, ERROR_READ_FAULT, ERROR_IO_DEVICE])
}

/// Opening a file on a share already fetches its size.
pub fn refresh_status(_file: &File) {}
