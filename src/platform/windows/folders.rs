//! Opens folders to work in.
//!
//! The system's calls take whole paths. So each folder below the one that the user named is held open
//! against renaming, with all above it, and no link can be put in its place.

use super::handle::{open_behind, status_by_name};
use super::paths::{path_of, verbatim};
use crate::platform::node::{FileType, Folder};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT, FILE_READ_ATTRIBUTES, FILE_SHARE_READ, FILE_SHARE_WRITE,
    FILE_TRAVERSE,
};

/// A folder in which names can be looked up.
pub struct OpenFolder {
    /// Its name in `parent`, or else its verbatim path.
    name: PathBuf,
    parent: Option<Folder>,
    /// Keeps it from being renamed. `None` for the folder that the user named.
    _hold: Option<File>,
}

impl OpenFolder {
    /// The verbatim path of one name in it. This is the last guard against a name that leads elsewhere.
    pub fn join(&self, name: &[u8]) -> io::Result<PathBuf> {
        if name.is_empty() || name == b".." || name.iter().any(|byte| b"\\/:\0".contains(byte)) {
            return Err(ErrorKind::InvalidFilename.into());
        }
        let way: Vec<_> = std::iter::successors(Some(self), |folder| folder.parent.as_deref()).collect();
        let last = if name == b"." { None } else { Some(path_of(name)) };
        let mut path = std::ffi::OsString::new();
        for name in way.iter().rev().map(|folder| &*folder.name).chain(last.as_deref()) {
            if path.as_encoded_bytes().last().is_some_and(|&last| last != b'\\') {
                path.push(r"\");
            }
            path.push(name);
        }
        Ok(path.into())
    }
}

impl Drop for OpenFolder {
    /// In a loop, since the way may be thousands of folders long.
    fn drop(&mut self) {
        let mut next = self.parent.take();
        while let Some(mut folder) = next.and_then(Arc::into_inner) {
            next = folder.parent.take();
        }
    }
}

pub fn open_folder(path: &Path) -> io::Result<Folder> {
    let mut path = verbatim(if path.as_os_str().is_empty() { Path::new(".") } else { path })?;
    // Without a last backslash, a shadow copy's name means its volume, and not the top folder.
    if path.parent().is_some_and(|parent| parent.as_os_str().eq_ignore_ascii_case(r"\\?\GLOBALROOT\Device")) {
        path.as_mut_os_string().push(r"\");
    }
    if !open_behind(&path, FILE_READ_ATTRIBUTES)?.metadata()?.is_dir() {
        return Err(ErrorKind::NotADirectory.into());
    }
    Ok(Arc::new(OpenFolder { name: path, parent: None, _hold: None }))
}

pub fn descend(parent: &Folder, name: &[u8]) -> io::Result<Folder> {
    let path = parent.join(name)?;
    if name == b"." {
        return Ok(Arc::clone(parent));
    }
    // Sharing is checked only against a handle that has some right to the content.
    let hold = File::options()
        .access_mode(FILE_TRAVERSE | FILE_READ_ATTRIBUTES)
        .share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE)
        .custom_flags(FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OPEN_REPARSE_POINT)
        .open(&path)?;
    match status_by_name(&hold, &path)?.kind {
        FileType::Directory => {
            let name = path_of(name).into_owned();
            Ok(Arc::new(OpenFolder { name, parent: Some(Arc::clone(parent)), _hold: Some(hold) }))
        }
        FileType::Symlink => Err(io::Error::other("its path leads through a symbolic link")),
        _ => Err(ErrorKind::NotADirectory.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_leads_out_of_its_folder() {
        let folder = open_folder(Path::new("")).unwrap();
        for name in ["..", r"..\x", "a/b", "C:", "a:stream", "a\0", ""] {
            assert_eq!(folder.join(name.as_bytes()).unwrap_err().kind(), ErrorKind::InvalidFilename, "{name}");
        }
    }
}
