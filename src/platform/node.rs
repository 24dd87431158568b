//! One file system object. Nothing here follows a link unless it says so.

use std::fs::File;
use std::io;

pub use super::system::node::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileType {
    RegularFile,
    Directory,
    Symlink,
    Fifo,
    Socket,
    CharacterDevice,
    BlockDevice,
    Unknown,
}

/// Why the system, or this user on it, can make no object of some kind at all. It is carried in an [`io::Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[error("{cause}")]
pub struct Unavailable {
    pub cause: &'static str,
}

/// The device and inode number.
pub type InodeId = (u64, u64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Status {
    pub kind: FileType,
    pub identity: InodeId,
    pub mode: u32,
    pub owner: (u32, u32),
    pub links: u64,
    pub size: u64,
    pub allocated: u64,
    pub modified: (i64, u32),
    /// When its content or metadata last changed. Unlike `modified`, no program can set it.
    pub changed: (i64, u32),
    pub device: (u32, u32),
}

/// Something whose metadata is to be set: open, or by name where opening would have effects.
#[derive(Clone, Copy)]
pub enum MetadataTarget<'a> {
    Open(&'a File),
    Named(&'a Folder, &'a [u8]),
}

impl MetadataTarget<'_> {
    pub fn status(self) -> io::Result<Status> {
        match self {
            Self::Open(file) => Status::of(file),
            Self::Named(folder, name) => Status::at(folder, name),
        }
    }

    pub fn set_modified(self, (seconds, nanoseconds): (i64, u32)) -> io::Result<()> {
        self.set_time((seconds, nanoseconds))?;
        // The system silently clamps a time that the file system cannot hold. All hold 1981 to 2037, to two seconds.
        if (347_155_200..2_145_916_800).contains(&seconds) {
            return Ok(());
        }
        let (held, _) = self.status()?.modified;
        if held.abs_diff(seconds) > 2 {
            return Err(io::Error::other("the file system cannot hold it"));
        }
        Ok(())
    }
}
