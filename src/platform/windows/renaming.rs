//! Gives a file another name in its folder. Each function returns whether the old name may remain.
#![allow(unsafe_code)]

use super::paths::wide;
use super::removing::{patiently, remove};
use super::{has_code, succeeded};
use crate::platform::node::{FileType, Folder, Status};
use std::io;
use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION};
use windows_sys::Win32::Storage::FileSystem::MoveFileExW;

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
        .and_then(|_| remove(folder, &aside).inspect_err(|_| _ = rename_if_free(folder, to, from)));
    replaced.map(|()| false).inspect_err(|_| _ = rename_if_free(folder, &aside, to))
}
