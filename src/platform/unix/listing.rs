//! What walking a tree needs: where walkdir starts, and the few calls that follow a link.

use super::paths::path_of;
use crate::platform::node::{Folder, OpenFolder, Status};
use rustix::fs::{self, Mode, OFlags};
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::Arc;
use walkdir::cursor::{Cursor, CursorBuilder, CursorEntry, Dir};

/// Opens something only to look at it. On Linux that needs no permission to read it.
#[cfg(target_os = "linux")]
const LOOK: OFlags = OFlags::PATH.union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const LOOK: OFlags = READ;
/// Does not block if a FIFO has taken the file's place.
const READ: OFlags = OFlags::NONBLOCK.union(OFlags::NOCTTY).union(OFlags::CLOEXEC);

/// How many levels one cursor descends. Each holds a descriptor, and a batch of the walk seldom gets deeper.
pub const MOST_CURSOR_DEPTH: usize = 8;

/// A cursor that starts at `name` in `parent`. The name `.` stands for a folder that the user gave as `typed`.
pub fn open_cursor(builder: CursorBuilder, parent: &OpenFolder, name: &[u8], typed: &Path) -> io::Result<Cursor> {
    if name == b"." {
        return Ok(builder.build(typed));
    }
    Ok(builder.build_at(parent.try_clone()?, path_of(name)))
}

/// The folder that holds a cursor's entry. `reach` opens it on systems where the cursor's own handle will not do.
pub fn folder_of<'a>(
    entry: &'a CursorEntry<'_>,
    _reach: impl FnOnce() -> io::Result<Folder>,
) -> io::Result<&'a OpenFolder> {
    entry.parent().ok_or_else(|| io::Error::other("its folder is no longer open"))
}

pub fn open_for_listing(folder: &OpenFolder) -> io::Result<Dir> {
    folder.open_dir(".")
}

pub fn status_behind(folder: &OpenFolder, name: &[u8]) -> io::Result<Status> {
    Status::of(&fs::openat(folder, name, LOOK, Mode::empty())?.into())
}

pub fn open_file_behind(folder: &OpenFolder, name: &[u8]) -> io::Result<File> {
    Ok(fs::openat(folder, name, READ, Mode::empty())?.into())
}

pub fn open_folder_behind(folder: &Folder, name: &[u8]) -> io::Result<Folder> {
    Ok(Arc::new(fs::openat(folder, name, LOOK | OFlags::DIRECTORY, Mode::empty())?.into()))
}

/// As [`Status::behind`], but `/dev/stdout` also works where `/proc` or `/dev` is missing.
pub fn status_of_output(path: &Path) -> io::Result<Status> {
    if path == Path::new("/dev/stdout") {
        Status::of(&io::stdout().as_fd().try_clone_to_owned()?.into())
    } else {
        Status::behind(path)
    }
}

/// Whether the file system is known never to give two files one number. FUSE and network file systems may.
#[cfg(target_os = "linux")]
pub fn has_true_inode_numbers(folder: &OpenFolder) -> bool {
    const EXT: u32 = 0xef53;
    const XFS: u32 = 0x5846_5342;
    const BTRFS: u32 = 0x9123_683e;
    const F2FS: u32 = 0xf2f5_2010;
    const ZFS: u32 = 0x2fc1_2fc1;
    const TMPFS: u32 = 0x0102_1994;
    const OVERLAY: u32 = 0x794c_7630;
    fs::fstatfs(folder)
        .is_ok_and(|system| [EXT, XFS, BTRFS, F2FS, ZFS, TMPFS, OVERLAY].contains(&(system.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
pub fn has_true_inode_numbers(_folder: &OpenFolder) -> bool {
    false
}

/// Whether something is known to be mounted there. A device number does not show a part of the same file system.
#[cfg(target_os = "linux")]
pub fn is_mount_point(folder: &OpenFolder, name: &[u8]) -> bool {
    let flags = fs::AtFlags::SYMLINK_NOFOLLOW | fs::AtFlags::NO_AUTOMOUNT;
    fs::statx(folder, name, flags, fs::StatxFlags::empty())
        .is_ok_and(|status| status.stx_attributes.contains(fs::StatxAttributes::MOUNT_ROOT))
}

#[cfg(not(target_os = "linux"))]
pub fn is_mount_point(_folder: &OpenFolder, _name: &[u8]) -> bool {
    false
}
