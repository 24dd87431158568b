//! Looking at, making and changing one file system object. Nothing here follows a link.

use super::handle::{self, SECONDS_BEFORE_1970, TICKS_PER_SECOND};
use crate::platform::node::{FileType, MetadataTarget, Status, Unavailable};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Component, Path, Prefix};
use std::sync::Arc;
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_REPARSE_POINT, FILE_BASIC_INFO, FILE_GENERIC_READ, FILE_READ_ATTRIBUTES, FILE_WRITE_ATTRIBUTES,
};

pub use super::folders::OpenFolder;
pub use super::links::{create_symlink, read_link, settle_symlink};
pub use super::removing::remove;
pub use super::security::copy_system_acl;
pub use super::sparse::{allow_holes, find_holes};

/// An open folder that several owners share.
pub type Folder = Arc<OpenFolder>;

/// The access that setting a time or a flag needs.
const CHANGE: u32 = FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES;

impl Status {
    pub fn at(folder: &OpenFolder, name: &[u8]) -> io::Result<Self> {
        let path = folder.join(name)?;
        // The folder itself may be a link that the user named.
        if name == b"." {
            return Self::behind(&path);
        }
        handle::status_by_name(&handle::open(&path, FILE_READ_ATTRIBUTES)?, &path)
    }

    pub fn of(file: &File) -> io::Result<Self> {
        handle::status(file)
    }

    pub fn behind(path: &Path) -> io::Result<Self> {
        // Looking at a named pipe would use up its connection, and a console cannot be opened just to look.
        if let Some(Component::Prefix(prefix)) = std::path::absolute(path)?.components().next()
            && let Prefix::DeviceNS(device) = prefix.kind()
            && let Some(name) =
                ["pipe", "nul", "con", "conout$"].into_iter().find(|name| device.eq_ignore_ascii_case(name))
        {
            return Ok(handle::bare_status(if name == "pipe" { FileType::Fifo } else { FileType::CharacterDevice }));
        }
        Self::of(&handle::open_behind(path, FILE_READ_ATTRIBUTES)?)
    }
}

pub fn is_root() -> bool {
    false
}

pub fn held_mode(mode: u32, is_folder: bool) -> u32 {
    if is_folder { 0o755 } else { 0o444 | mode & 0o200 }
}

pub fn held_owner(_owner: (u32, u32)) -> (u32, u32) {
    (0, 0)
}

pub fn held_time((seconds, nanoseconds): (i64, u32)) -> (i64, u32) {
    (seconds, nanoseconds / 100 * 100)
}

pub fn open_file(folder: &OpenFolder, name: &[u8]) -> io::Result<File> {
    let path = folder.join(name)?;
    let file = handle::open(&path, FILE_GENERIC_READ)?;
    if handle::basic_info(&file)?.FileAttributes & FILE_ATTRIBUTE_REPARSE_POINT == 0 {
        return Ok(file);
    }
    if Status::of(&file)?.kind == FileType::Symlink {
        return Err(io::Error::other("it is a symbolic link"));
    }
    // The content of a file that lies in a cloud, or is deduplicated, comes only through its driver.
    handle::open_behind(&path, FILE_GENERIC_READ)
}

pub fn open_directory(folder: &Folder, name: &[u8]) -> io::Result<File> {
    let path = folder.join(name)?;
    if name == b"." {
        return handle::open_behind(&path, CHANGE);
    }
    let file = handle::open(&path, CHANGE)?;
    if handle::status_by_name(&file, &path)?.kind != FileType::Directory {
        return Err(ErrorKind::NotADirectory.into());
    }
    Ok(file)
}

pub fn create_file(folder: &Folder, name: &[u8], _mode: u32) -> io::Result<File> {
    File::options().read(true).write(true).create_new(true).open(folder.join(name)?)
}

pub fn create_directory(folder: &Folder, name: &[u8], _mode: u32) -> io::Result<()> {
    fs::create_dir(folder.join(name)?)
}

pub fn create_special(_: &Folder, _name: &[u8], _: FileType, _mode: u32, _device: (u32, u32)) -> io::Result<()> {
    Err(io::Error::other(Unavailable { cause: "Windows has no FIFOs or device nodes" }))
}

pub fn create_hard_link(
    folder: &Folder,
    name: &[u8],
    (source_folder, source_name): (&Folder, &[u8]),
) -> io::Result<()> {
    fs::hard_link(source_folder.join(source_name)?, folder.join(name)?)
}

pub fn remove_directory(folder: &Folder, name: &[u8]) -> io::Result<()> {
    fs::remove_dir(folder.join(name)?)
}

pub fn start_writeback(_file: &File, _range: Range<u64>) {}

impl MetadataTarget<'_> {
    fn change(self, action: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
        match self {
            Self::Open(file) => action(file),
            Self::Named(folder, name) => action(&handle::open(&folder.join(name)?, CHANGE)?),
        }
    }

    pub fn set_owner(self, _owner: (u32, u32)) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        if self.status()?.kind != FileType::RegularFile {
            return Ok(());
        }
        self.change(|file| handle::set_read_only(file, mode & 0o200 == 0).map(drop))
    }

    pub(in crate::platform) fn set_time(self, (seconds, nanoseconds): (i64, u32)) -> io::Result<()> {
        let ticks = (i128::from(seconds) + i128::from(SECONDS_BEFORE_1970)) * i128::from(TICKS_PER_SECOND);
        // Zero and less are orders to the system, and not times.
        let ticks = i64::try_from(ticks + i128::from(nanoseconds / 100)).ok().filter(|&ticks| ticks > 0);
        let ticks = ticks.ok_or_else(|| io::Error::other("the file system cannot hold it"))?;
        self.change(|file| handle::set_basic_info(file, FILE_BASIC_INFO { LastWriteTime: ticks, ..Default::default() }))
    }
}
