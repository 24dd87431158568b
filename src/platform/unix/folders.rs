//! Opens folders to work in.

use crate::platform::node::{FileType, Folder, Status};
use rustix::fs::{CWD, Mode, OFlags, openat};
use std::io;
use std::path::Path;
use std::sync::Arc;

/// `O_PATH` needs no read permission, so write-only folders work.
#[cfg(target_os = "linux")]
const TRAVERSE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const TRAVERSE: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// Opens a folder that the user named. Links in that path are the user's own, and are followed.
pub fn open_folder(path: &Path) -> io::Result<Folder> {
    let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
    Ok(Arc::new(openat(CWD, path, TRAVERSE, Mode::empty())?.into()))
}

/// Goes neither up nor through a link.
pub fn descend(parent: &Folder, name: &[u8]) -> io::Result<Folder> {
    if name == b".." {
        return Err(io::Error::other("its path leads out of the folder"));
    }
    match openat(parent, name, TRAVERSE | OFlags::NOFOLLOW, Mode::empty()) {
        Err(_) if Status::at(parent, name).is_ok_and(|status| status.kind == FileType::Symlink) => {
            Err(io::Error::other("its path leads through a symbolic link"))
        }
        opened => Ok(Arc::new(opened?.into())),
    }
}
