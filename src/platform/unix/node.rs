//! Looking at, making and changing one file system object. Nothing here follows a link.
#![allow(unsafe_code)]

use super::succeeded;
use crate::platform::holes::confirm_holes;
use crate::platform::node::{FileType, MetadataTarget, Status};
use rustix::fs::{self, AtFlags, Gid, Mode, OFlags, SeekFrom, Stat, Timespec, Timestamps, Uid};
use rustix::io::Errno;
use std::ffi::CString;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::Arc;

/// A folder in which names can be looked up, wherever it has been moved to.
pub type OpenFolder = walkdir::cursor::Dir;
/// An open folder that several owners share.
pub type Folder = Arc<OpenFolder>;

impl Status {
    #[allow(clippy::unnecessary_cast, reason = "the fields' types differ between systems")]
    fn from(stat: Stat) -> Self {
        Self {
            kind: match fs::FileType::from_raw_mode(stat.st_mode) {
                fs::FileType::RegularFile => FileType::RegularFile,
                fs::FileType::Directory => FileType::Directory,
                fs::FileType::Symlink => FileType::Symlink,
                fs::FileType::Fifo => FileType::Fifo,
                fs::FileType::Socket => FileType::Socket,
                fs::FileType::CharacterDevice => FileType::CharacterDevice,
                fs::FileType::BlockDevice => FileType::BlockDevice,
                fs::FileType::Unknown => FileType::Unknown,
            },
            identity: (stat.st_dev as u64, stat.st_ino as u64),
            mode: stat.st_mode as u32 & 0o7777,
            owner: (stat.st_uid, stat.st_gid),
            links: stat.st_nlink as u64,
            size: stat.st_size as u64,
            allocated: stat.st_blocks as u64 * 512,
            modified: (stat.st_mtime as i64, stat.st_mtime_nsec as u32),
            changed: (stat.st_ctime as i64, stat.st_ctime_nsec as u32),
            device: (fs::major(stat.st_rdev), fs::minor(stat.st_rdev)),
        }
    }

    pub fn at(folder: &OpenFolder, name: &[u8]) -> io::Result<Self> {
        Ok(Self::from(fs::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW)?))
    }

    pub fn of(file: &File) -> io::Result<Self> {
        Ok(Self::from(fs::fstat(file)?))
    }

    /// For a path that the user named, whose links are followed.
    pub fn behind(path: &Path) -> io::Result<Self> {
        Ok(Self::from(fs::stat(path)?))
    }
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// The mode that an object shows after it was given this one.
pub fn held_mode(mode: u32, _is_folder: bool) -> u32 {
    mode
}

/// The owner that an object shows after it was given this one.
pub fn held_owner(owner: (u32, u32)) -> (u32, u32) {
    owner
}

/// The time that an object shows, on the best of the system's file systems, after it was given this one.
pub fn held_time(time: (i64, u32)) -> (i64, u32) {
    time
}

/// Does not block if a FIFO has taken the file's place.
pub fn open_file(folder: &OpenFolder, name: &[u8]) -> io::Result<File> {
    Ok(fs::openat(
        folder,
        name,
        OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC,
        Mode::empty(),
    )?
    .into())
}

pub fn open_directory(folder: &Folder, name: &[u8]) -> io::Result<File> {
    Ok(fs::openat(
        folder,
        name,
        OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::DIRECTORY | OFlags::CLOEXEC,
        Mode::empty(),
    )?
    .into())
}

pub fn read_link(folder: &OpenFolder, name: &[u8]) -> io::Result<Vec<u8>> {
    Ok(fs::readlinkat(folder, name, Vec::new())?.into_bytes())
}

/// The first `most` holes of a file of `size` bytes. None where the system cannot tell.
pub fn find_holes(file: &File, size: u64, most: usize) -> Vec<Range<u64>> {
    let mut holes = Vec::new();
    let mut position = 0;
    while holes.len() < most
        && let Some(start) =
            fs::seek(file, SeekFrom::Hole(position)).ok().filter(|start| (position..size).contains(start))
    {
        position = match fs::seek(file, SeekFrom::Data(start)) {
            Ok(data) if data > start => data.min(size),
            Err(Errno::NXIO) => size,
            _ => break,
        };
        holes.push(start..position);
    }
    // macOS can report a hole where data has been written and not yet flushed (GNU bug 61386).
    if cfg!(target_vendor = "apple") { confirm_holes(file, holes) } else { holes }
}

/// Call it before seeking past the end of a new file.
pub fn allow_holes(_file: &File) {}

pub fn create_file(folder: &Folder, name: &[u8], mode: u32) -> io::Result<File> {
    Ok(fs::openat(
        folder,
        name,
        OFlags::RDWR | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC,
        Mode::from_raw_mode(mode as _),
    )?
    .into())
}

pub fn create_directory(folder: &Folder, name: &[u8], mode: u32) -> io::Result<()> {
    Ok(fs::mkdirat(folder, name, Mode::from_raw_mode(mode as _))?)
}

pub fn create_symlink(folder: &Folder, name: &[u8], target: &[u8]) -> io::Result<()> {
    Ok(fs::symlinkat(target, folder, name)?)
}

/// Call it once a link's target is restored, since some systems have to know whether that is a folder.
/// Returns whether the link was made anew, after which links that lead through it may need that too.
pub fn settle_symlink(_folder: &Folder, _name: &[u8]) -> io::Result<bool> {
    Ok(false)
}

/// Gives one file the ACL of another, where the system does not keep that in an extended attribute.
#[cfg(not(target_vendor = "apple"))]
pub fn copy_system_acl(_folder: &Folder, _from: &[u8], _to: &[u8]) -> io::Result<()> {
    Ok(())
}

#[cfg(target_vendor = "apple")]
pub fn copy_system_acl(folder: &Folder, from: &[u8], to: &[u8]) -> io::Result<()> {
    let from = open_file(folder, from)?;
    let to = open_file(folder, to)?;
    // SAFETY: both descriptors are open, and the state may be null.
    let status = unsafe { libc::fcopyfile(from.as_raw_fd(), to.as_raw_fd(), std::ptr::null_mut(), libc::COPYFILE_ACL) };
    match succeeded(status) {
        Err(error) if error.raw_os_error() == Some(libc::ENOTSUP) => Ok(()),
        outcome => outcome,
    }
}

pub fn create_special(
    folder: &Folder,
    name: &[u8],
    kind: FileType,
    mode: u32,
    (major, minor): (u32, u32),
) -> io::Result<()> {
    let kind = match kind {
        FileType::CharacterDevice => fs::FileType::CharacterDevice,
        FileType::BlockDevice => fs::FileType::BlockDevice,
        _ => fs::FileType::Fifo,
    };
    let name = CString::new(name)?;
    // SAFETY: the descriptor is open and the name ends in a zero byte.
    succeeded(unsafe {
        libc::mknodat(
            folder.as_raw_fd(),
            name.as_ptr(),
            kind.as_raw_mode() | mode as libc::mode_t,
            fs::makedev(major, minor),
        )
    })
}

pub fn create_hard_link(
    folder: &Folder,
    name: &[u8],
    (source_folder, source_name): (&Folder, &[u8]),
) -> io::Result<()> {
    Ok(fs::linkat(source_folder, source_name, folder, name, AtFlags::empty())?)
}

/// Never removes a folder.
pub fn remove(folder: &Folder, name: &[u8]) -> io::Result<()> {
    Ok(fs::unlinkat(folder, name, AtFlags::empty())?)
}

/// Fails unless it is empty.
pub fn remove_directory(folder: &Folder, name: &[u8]) -> io::Result<()> {
    Ok(fs::unlinkat(folder, name, AtFlags::REMOVEDIR)?)
}

/// Asks the system to start writing these bytes out, so that a later sync has less to wait for.
pub fn start_writeback(file: &File, range: Range<u64>) {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes no pointer. It is only a hint, so its result does not matter.
    unsafe {
        libc::sync_file_range(
            file.as_raw_fd(),
            range.start as _,
            (range.end - range.start) as _,
            libc::SYNC_FILE_RANGE_WRITE,
        );
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (file, range);
}

/// The call that remains follows links, so it is used only where nobody else could put one in the way.
fn set_mode_without_proc(folder: &Folder, name: &[u8], mode: u32) -> io::Result<()> {
    let is_trusted = |status: Status| {
        let (user, _) = status.owner;
        user == 0 || user == rustix::process::geteuid().as_raw()
    };
    let around = Status::from(fs::fstat(folder)?);
    let status = Status::at(folder, name)?;
    let is_sticky = around.mode & 0o1000 != 0;
    let is_safe = is_trusted(around) && (around.mode & 0o022 == 0 || is_sticky && is_trusted(status));
    match status.kind {
        FileType::Symlink => Err(Errno::NOTSUP.into()),
        _ if is_safe => Ok(fs::chmodat(folder, name, Mode::from_raw_mode(mode as _), AtFlags::empty())?),
        FileType::Fifo | FileType::Directory => MetadataTarget::Open(&open_file(folder, name)?).set_mode(mode),
        _ => Err(io::Error::other("without /proc, that is not safe in a folder that others can write to")),
    }
}

impl MetadataTarget<'_> {
    pub fn set_owner(self, (uid, gid): (u32, u32)) -> io::Result<()> {
        // To the system, this value means "leave as it is".
        if uid == u32::MAX || gid == u32::MAX {
            return Err(Errno::INVAL.into());
        }
        let uid = Some(Uid::from_raw(uid));
        let gid = Some(Gid::from_raw(gid));
        match self {
            Self::Open(file) => Ok(fs::fchown(file, uid, gid)?),
            Self::Named(folder, name) => Ok(fs::chownat(folder, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW)?),
        }
    }

    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        match self {
            Self::Open(file) => Ok(fs::fchmod(file, Mode::from_raw_mode(mode as _))?),
            Self::Named(folder, name) => {
                let c_name = CString::new(name)?;
                // SAFETY: the descriptor is open and the name ends in a zero byte. The C library
                // is called because it makes up for the flag that older kernels lack.
                let status = unsafe {
                    libc::fchmodat(folder.as_raw_fd(), c_name.as_ptr(), mode as libc::mode_t, libc::AT_SYMLINK_NOFOLLOW)
                };
                match succeeded(status) {
                    Err(error) if error.kind() == io::ErrorKind::Unsupported => {
                        set_mode_without_proc(folder, name, mode)
                    }
                    outcome => outcome,
                }
            }
        }
    }

    pub(in crate::platform) fn set_time(self, (seconds, nanoseconds): (i64, u32)) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT },
            last_modification: Timespec { tv_sec: seconds, tv_nsec: nanoseconds as _ },
        };
        match self {
            Self::Open(file) => fs::futimens(file, &times)?,
            Self::Named(folder, name) => fs::utimensat(folder, name, &times, AtFlags::SYMLINK_NOFOLLOW)?,
        }
        Ok(())
    }
}
