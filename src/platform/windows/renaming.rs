//! Gives a file another name in its folder. Each function returns whether the old name may remain.
#![allow(unsafe_code)]

use super::paths::wide;
use super::{handle, has_code, node, succeeded};
use crate::platform::node::{FileType, Folder, Status};
use std::io;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;
use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION};
use windows_sys::Win32::Storage::FileSystem::{FILE_READ_ATTRIBUTES, FILE_WRITE_ATTRIBUTES, MoveFileExW};

/// Virus scanners and indexers open a file for a moment once it is closed.
pub fn patiently<T>(action: impl Fn() -> io::Result<T>) -> io::Result<T> {
    for milliseconds in [1, 4, 16, 64, 250, 1000] {
        match action() {
            Err(error) if has_code(&error, &[ERROR_SHARING_VIOLATION]) => sleep(Duration::from_millis(milliseconds)),
            outcome => return outcome,
        }
    }
    action()
}

/// The flag keeps a file from being deleted. It is set again for the file's other names, or if it stays.
pub fn despite_read_only(path: &Path, delete: impl Fn() -> io::Result<()>) -> io::Result<()> {
    let refusal = match delete() {
        Err(error) if has_code(&error, &[ERROR_ACCESS_DENIED]) => error,
        outcome => return outcome,
    };
    match handle::open(path, FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES) {
        Ok(file) if handle::set_read_only(&file, false).unwrap_or(false) => {
            let outcome = delete();
            let _ = handle::set_read_only(&file, true);
            outcome
        }
        _ => Err(refusal),
    }
}

pub fn rename_if_free(folder: &Folder, from: &[u8], to: &[u8]) -> io::Result<bool> {
    let from = wide(&folder.join(from)?);
    let to = wide(&folder.join(to)?);
    // SAFETY: both paths end in a zero.
    patiently(|| succeeded(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), 0) })).map(|()| false)
}

/// A file that is open or read-only may refuse to be replaced, and yet let itself be moved aside.
pub fn rename_over(folder: &Folder, from: &[u8], to: &[u8]) -> io::Result<bool> {
    match std::fs::rename(folder.join(from)?, folder.join(to)?) {
        Err(error)
            if has_code(&error, &[ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION])
                && Status::at(folder, to).is_ok_and(|old| old.kind != FileType::Directory) => {}
        outcome => return outcome.map(|()| true),
    }
    let aside = [from, b".old"].concat();
    rename_if_free(folder, to, &aside)?;
    // A running program cannot be deleted, and then stays as it was.
    let replaced = rename_if_free(folder, from, to)
        .and_then(|_| node::remove(folder, &aside).inspect_err(|_| _ = rename_if_free(folder, to, from)));
    replaced.map(|()| false).inspect_err(|_| _ = rename_if_free(folder, &aside, to))
}
