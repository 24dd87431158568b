//! Symbolic links. A junction is read as one too.

use super::has_code;
use super::paths::{bytes_of, path_of, with_slashes};
use super::removing::remove;
use crate::platform::node::{FileType, Folder, MetadataTarget, OpenFolder, Status, Unavailable};
use std::fs;
use std::io;
use std::os::windows::fs::{FileTypeExt, symlink_dir, symlink_file};
use windows_sys::Win32::Foundation::{ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED, ERROR_PRIVILEGE_NOT_HELD};

const NOT_ALLOWED: Unavailable =
    Unavailable { cause: "symbolic links need NTFS, and Developer Mode or an administrator" };
/// Merely showing such a link would have Windows log in to that host.
const REMOTE: Unavailable = Unavailable { cause: "links to other hosts and to devices are not made" };

pub fn read_link(folder: &OpenFolder, name: &[u8]) -> io::Result<Vec<u8>> {
    Ok(with_slashes(bytes_of(&fs::read_link(folder.join(name)?)?)).into_owned())
}

pub fn create_symlink(folder: &Folder, name: &[u8], target: &[u8]) -> io::Result<()> {
    let target: Vec<_> = target.iter().map(|&byte| if byte == b'/' { b'\\' } else { byte }).collect();
    if target.starts_with(br"\\") || target.starts_with(br"\??\") {
        return Err(io::Error::other(REMOTE));
    }
    match symlink_file(path_of(&target), folder.join(name)?) {
        Err(error) if has_code(&error, &[ERROR_PRIVILEGE_NOT_HELD, ERROR_NOT_SUPPORTED, ERROR_INVALID_FUNCTION]) => {
            Err(io::Error::other(NOT_ALLOWED))
        }
        // Wine reports success, and makes nothing.
        Ok(()) if !Status::at(folder, name).is_ok_and(|made| made.kind == FileType::Symlink) => {
            Err(io::Error::other(NOT_ALLOWED))
        }
        outcome => outcome,
    }
}

/// Each link is first made as one to a file, since its target may be yet to come.
pub fn settle_symlink(folder: &Folder, name: &[u8]) -> io::Result<bool> {
    let path = folder.join(name)?;
    if !path.symlink_metadata()?.file_type().is_symlink_file() {
        return Ok(false);
    }
    let target = fs::read_link(&path)?;
    let time = Status::at(folder, name)?.modified;
    if !folder.join(b".")?.join(&target).is_dir() {
        return Ok(false);
    }
    remove(folder, name)?;
    symlink_dir(target, path)?;
    MetadataTarget::Named(folder, name).set_modified(time).map(|()| true)
}
