//! Write errors that a file system reports only at a sync, or when the file is closed.
#![allow(unsafe_code)]

use super::handle::{open_behind, stream_kind};
use super::{has_code, succeeded};
use crate::platform::node::{FileType, Folder};
use std::fs::File;
use std::io;
use std::os::windows::io::IntoRawHandle;
use windows_sys::Win32::Foundation::{CloseHandle, ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED};
use windows_sys::Win32::Storage::FileSystem::FILE_GENERIC_WRITE;

pub fn close(file: File) -> io::Result<()> {
    // SAFETY: the handle is open, and nothing else owns it any more.
    succeeded(unsafe { CloseHandle(file.into_raw_handle()) })
}

/// Only a sync brings out a late error here.
pub fn flush(file: &File) -> io::Result<()> {
    sync(file)
}

/// Syncing a pipe would wait for its reader.
pub fn sync(file: &File) -> io::Result<()> {
    if stream_kind(file) != FileType::RegularFile {
        return Ok(());
    }
    match file.sync_all() {
        Err(error) if has_code(&error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED]) => Ok(()),
        outcome => outcome,
    }
}

/// A sync needs the right to write.
pub fn sync_folder(folder: &Folder) -> io::Result<()> {
    sync(&open_behind(&folder.join(b".")?, FILE_GENERIC_WRITE)?)
}
