//! Reaches folders below a root by descriptor, one name at a time, never through a link.

use super::node::{NodeKind, Status};
use rustix::fs::{CWD, Mode, OFlags, mkdirat, openat};
use rustix::io::Errno;
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;

/// An open folder.
pub type Folder = Arc<OwnedFd>;

/// `O_PATH` needs no read permission, so write-only folders work.
#[cfg(target_os = "linux")]
const TRAVERSE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const TRAVERSE: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// Of the way to the last folder reached, only so many levels stay open.
const OPEN_LEVELS: usize = 16;

/// Opens a folder that the user named. Links in that path are the user's own, and are followed.
pub fn open_folder(path: &Path) -> io::Result<Folder> {
    let path: &Path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
    Ok(Arc::new(openat(CWD, path, TRAVERSE, Mode::empty())?))
}

pub struct Folders {
    root: Folder,
    way: Vec<(Vec<u8>, Option<Folder>)>,
}

impl Folders {
    pub fn new(root: Folder) -> Self {
        Self { root, way: Vec::new() }
    }

    /// The folder at the end of `names`. If `create`, missing ones are made.
    pub fn reach<'a>(&mut self, names: impl Iterator<Item = &'a [u8]> + Clone, create: bool) -> io::Result<Folder> {
        let shared: usize = self
            .way
            .iter()
            .zip(names.clone())
            .take_while(|((known, _), name): &(&(Vec<u8>, _), &[u8])| known == name)
            .count();
        self.way.truncate(shared);
        if matches!(self.way.last(), Some((_, None))) {
            self.way.clear();
        }
        let mut folder: Folder = self
            .way
            .last()
            .and_then(|(_, open): &(_, Option<Folder>)| open.clone())
            .unwrap_or_else(|| Arc::clone(&self.root));
        for name in names.skip(self.way.len()) {
            folder = Arc::new(descend(&folder, name, create)?);
            self.way.push((name.to_vec(), Some(Arc::clone(&folder))));
            if let Some(old) = self.way.len().checked_sub(OPEN_LEVELS + 1) {
                self.way[old].1 = None;
            }
        }
        Ok(folder)
    }
}

fn descend(parent: &Folder, name: &[u8], create: bool) -> io::Result<OwnedFd> {
    if name == b".." {
        return Err(io::Error::other("its path leads out of the folder"));
    }
    let open = || openat(parent, name, TRAVERSE | OFlags::NOFOLLOW, Mode::empty());
    match open() {
        Err(Errno::NOENT) if create => match mkdirat(parent, name, Mode::from_raw_mode(0o777)) {
            Ok(()) | Err(Errno::EXIST) => Ok(open()?),
            Err(error) => Err(error.into()),
        },
        Err(_) if Status::at(parent, name).is_ok_and(|status: Status| status.kind == NodeKind::Symlink) => {
            Err(io::Error::other("its path leads through a symbolic link"))
        }
        opened => Ok(opened?),
    }
}
