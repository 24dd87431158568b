//! One file system object. Nothing here follows a link unless it says so.

use std::fs::File;
use std::io;

pub use super::system::node::*;

/// The years 1981 to 2037, which every file system can hold.
const SECONDS_HELD_EVERYWHERE: std::ops::Range<i64> = 347_155_200..2_145_916_800;
/// FAT keeps only even seconds.
const COARSEST_TIME_STEP: u64 = 2;

/// What kind of object a name leads to.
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

/// What `stat` says of an object, in the same form on every system.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Status {
    pub kind: FileType,
    pub identity: InodeId,
    pub mode: u32,
    /// The user and the group.
    pub owner: (u32, u32),
    pub links: u64,
    pub size: u64,
    /// The bytes that it takes on disk. If that is less than its size, it may have holes.
    pub allocated: u64,
    /// Seconds from 1970, and nanoseconds.
    pub modified: (i64, u32),
    /// When its content or metadata last changed. Unlike `modified`, no program can set it.
    pub changed: (i64, u32),
    /// The major and minor number of a device node.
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
        // The system silently clamps a time that the file system cannot hold.
        if SECONDS_HELD_EVERYWHERE.contains(&seconds) {
            return Ok(());
        }
        let (held, _) = self.status()?.modified;
        if held.abs_diff(seconds) > COARSEST_TIME_STEP {
            return Err(io::Error::other("the file system cannot hold it"));
        }
        Ok(())
    }
}
