//! What walking a tree needs: where walkdir starts, and the few calls that follow a link.

use super::folders::open_folder;
use super::handle;
use crate::platform::node::{Folder, OpenFolder, Status};
use std::fs::File;
use std::io;
use std::os::windows::io::AsHandle;
use std::path::Path;
use walkdir::cursor::{Cursor, CursorBuilder, CursorEntry, Dir};
use windows_sys::Win32::Storage::FileSystem::FILE_GENERIC_READ;

/// A cursor opens the folders below its top without their drivers, and one that lies in a cloud may then look empty.
/// So here each folder is the top of its own cursor.
pub const MOST_CURSOR_DEPTH: usize = 1;

/// Should a link have taken the folder's place, [`folder_of`] fails for every name.
pub fn open_cursor(builder: CursorBuilder, parent: &OpenFolder, name: &[u8], _typed: &Path) -> io::Result<Cursor> {
    Ok(builder.follow_root_links(true).build(parent.join(name)?))
}

/// The system's calls take whole paths, which a cursor's handle does not give.
pub fn folder_of(_entry: &CursorEntry<'_>, reach: impl FnOnce() -> io::Result<Folder>) -> io::Result<Folder> {
    reach()
}

pub fn open_for_listing(folder: &OpenFolder) -> io::Result<Dir> {
    Dir::open(folder.join(b".")?)
}

pub fn status_behind(folder: &OpenFolder, name: &[u8]) -> io::Result<Status> {
    Status::behind(&folder.join(name)?)
}

pub fn open_file_behind(folder: &OpenFolder, name: &[u8]) -> io::Result<File> {
    handle::open_behind(&folder.join(name)?, FILE_GENERIC_READ)
}

pub fn open_folder_behind(folder: &Folder, name: &[u8]) -> io::Result<Folder> {
    open_folder(&folder.join(name)?)
}

pub fn status_of_output(path: &Path) -> io::Result<Status> {
    if path == Path::new("/dev/stdout") {
        Status::of(&io::stdout().as_handle().try_clone_to_owned()?.into())
    } else {
        Status::behind(path)
    }
}

/// ReFS has longer numbers than are kept here, and network file systems may make theirs up.
pub fn has_true_inode_numbers(_folder: &OpenFolder) -> bool {
    false
}

/// A mounted volume counts as a link here, and is never entered.
pub fn is_mount_point(_folder: &OpenFolder, _name: &[u8]) -> bool {
    false
}
