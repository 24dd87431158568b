//! Opens an object of any kind, and asks or tells the system about it.
#![allow(unsafe_code)]

use super::paths::wide;
use super::succeeded;
use crate::platform::node::{FileType, Status};
use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use windows_sys::Win32::Storage::FileSystem::*;

/// The system counts time in these, from the start of 1601.
pub const TICKS_PER_SECOND: i64 = 10_000_000;
pub const SECONDS_BEFORE_1970: i64 = 11_644_473_600;
/// In a reparse tag. Links and junctions have it; files that lie in a cloud or are deduplicated do not.
const NAME_SURROGATE: u32 = 1 << 29;

/// Opens a link itself. Others may go on reading, writing and deleting it.
pub fn open(path: &Path, access: u32) -> io::Result<File> {
    File::options()
        .access_mode(access)
        .custom_flags(FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OPEN_REPARSE_POINT)
        .open(path)
}

/// As [`open`], but opens what a link leads to.
pub fn open_behind(path: &Path, access: u32) -> io::Result<File> {
    File::options().access_mode(access).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// Anything but [`FileType::RegularFile`] is not in a file system.
pub fn stream_kind(file: &File) -> FileType {
    // SAFETY: the handle is open.
    match unsafe { GetFileType(file.as_raw_handle()) } {
        FILE_TYPE_DISK => FileType::RegularFile,
        FILE_TYPE_CHAR => FileType::CharacterDevice,
        FILE_TYPE_PIPE => FileType::Fifo,
        _ => FileType::Unknown,
    }
}

/// # Safety
/// `T` must be the structure that the system fills for `class`.
unsafe fn query<T: Default>(file: &File, class: FILE_INFO_BY_HANDLE_CLASS) -> io::Result<T> {
    let mut info = T::default();
    // SAFETY: the handle is open, and the buffer has the size that is given.
    succeeded(unsafe {
        GetFileInformationByHandleEx(file.as_raw_handle(), class, (&raw mut info).cast(), size_of::<T>() as u32)
    })?;
    Ok(info)
}

pub fn basic_info(file: &File) -> io::Result<FILE_BASIC_INFO> {
    // SAFETY: that is the class's structure.
    unsafe { query(file, FileBasicInfo) }
}

/// Fields that are zero stay as they are.
pub fn set_basic_info(file: &File, info: FILE_BASIC_INFO) -> io::Result<()> {
    // SAFETY: the handle is open, and that is the class's structure.
    succeeded(unsafe {
        SetFileInformationByHandle(
            file.as_raw_handle(),
            FileBasicInfo,
            (&raw const info).cast(),
            size_of_val(&info) as u32,
        )
    })
}

/// Returns whether it was read-only.
pub fn make_writable(file: &File) -> io::Result<bool> {
    let is_read_only = false;
    set_read_only(file, is_read_only)
}

pub fn make_read_only(file: &File) -> io::Result<()> {
    let is_read_only = true;
    set_read_only(file, is_read_only).map(drop)
}

/// Returns whether that changed anything.
pub fn set_read_only(file: &File, is_read_only: bool) -> io::Result<bool> {
    let attributes = basic_info(file)?.FileAttributes;
    if is_read_only == (attributes & FILE_ATTRIBUTE_READONLY != 0) {
        return Ok(false);
    }
    let changed = (attributes ^ FILE_ATTRIBUTE_READONLY) & !FILE_ATTRIBUTE_NORMAL;
    let changed = if changed == 0 { FILE_ATTRIBUTE_NORMAL } else { changed };
    set_basic_info(file, FILE_BASIC_INFO { FileAttributes: changed, ..FILE_BASIC_INFO::default() }).map(|()| true)
}

/// For what has no more than a kind.
pub fn bare_status(kind: FileType) -> Status {
    Status {
        kind,
        identity: (0, 0),
        mode: 0o644,
        owner: (0, 0),
        links: 1,
        size: 0,
        allocated: 0,
        modified: (0, 0),
        changed: (0, 0),
        device: (0, 0),
    }
}

/// A file that lies in a cloud or is deduplicated is sparse too, but what is not on the disk is no hole.
fn may_have_holes(attributes: u32) -> bool {
    let elsewhere = FILE_ATTRIBUTE_REPARSE_POINT | FILE_ATTRIBUTE_OFFLINE | FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS;
    attributes & (FILE_ATTRIBUTE_SPARSE_FILE | elsewhere) == FILE_ATTRIBUTE_SPARSE_FILE
}

pub fn status(file: &File) -> io::Result<Status> {
    match stream_kind(file) {
        FileType::RegularFile => (),
        kind => return Ok(bare_status(kind)),
    }
    let mut info = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and each class gets its own structure.
    let (standard, is_link) = unsafe {
        succeeded(GetFileInformationByHandle(file.as_raw_handle(), &mut info))?;
        let is_link = info.dwFileAttributes & FILE_ATTRIBUTE_REPARSE_POINT != 0
            && query::<FILE_ATTRIBUTE_TAG_INFO>(file, FileAttributeTagInfo)?.ReparseTag & NAME_SURROGATE != 0;
        (query::<FILE_STANDARD_INFO>(file, FileStandardInfo)?, is_link)
    };
    let (kind, mode) = match info.dwFileAttributes {
        _ if is_link => (FileType::Symlink, 0o777),
        // On a folder, the read-only flag means that Explorer shows it in some special way.
        attributes if attributes & FILE_ATTRIBUTE_DIRECTORY != 0 => (FileType::Directory, 0o755),
        attributes if attributes & FILE_ATTRIBUTE_READONLY != 0 => (FileType::RegularFile, 0o444),
        _ => (FileType::RegularFile, 0o644),
    };
    let since_1970 = |ticks: i64| {
        (ticks.div_euclid(TICKS_PER_SECOND) - SECONDS_BEFORE_1970, ticks.rem_euclid(TICKS_PER_SECOND) as u32 * 100)
    };
    let times = basic_info(file)?;
    Ok(Status {
        identity: (
            info.dwVolumeSerialNumber.into(),
            u64::from(info.nFileIndexHigh) << 32 | u64::from(info.nFileIndexLow),
        ),
        mode,
        links: info.nNumberOfLinks.into(),
        size: standard.EndOfFile as u64,
        allocated: if may_have_holes(info.dwFileAttributes) { 0 } else { standard.EndOfFile as u64 },
        modified: since_1970(times.LastWriteTime),
        // FAT keeps no time of change.
        changed: since_1970(if times.ChangeTime == 0 { times.LastWriteTime } else { times.ChangeTime }),
        ..bare_status(kind)
    })
}

/// For a file that was opened as `path`, without following a link. Wine follows the host's links
/// all the same, and owns up to one that leads to a folder only when it is asked by name.
pub fn status_by_name(file: &File, path: &Path) -> io::Result<Status> {
    let status = status(file)?;
    if status.kind != FileType::Directory {
        return Ok(status);
    }
    // SAFETY: the path ends in a zero.
    let by_name = unsafe { GetFileAttributesW(wide(path).as_ptr()) };
    let is_hidden_link = by_name != INVALID_FILE_ATTRIBUTES
        && by_name & FILE_ATTRIBUTE_REPARSE_POINT != 0
        && basic_info(file)?.FileAttributes & FILE_ATTRIBUTE_REPARSE_POINT == 0;
    Ok(if is_hidden_link { Status { kind: FileType::Symlink, mode: 0o777, ..status } } else { status })
}
