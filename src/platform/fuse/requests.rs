//! Answers the kernel's requests, and lets it cache every answer.

use super::place::NodePlace;
use super::{Admission, FileSystem, MAX_NAME_BYTES, NodeKind, NodeStatus, Unreadable};
use fuser::{
    AccessFlags, Errno, FileAttr, FileHandle, FileType, FopenFlags, Generation, INodeNo, InitFlags, KernelConfig,
    LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory, ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyLseek,
    ReplyOpen, ReplyStatfs, ReplyXattr, Request,
};
use rustix::process::{getgid, getuid};
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

/// How long the kernel may cache an answer. Nothing in a mount ever changes.
const FOR_EVER: Duration = Duration::from_secs(365 * 24 * 60 * 60);
/// The unit of `st_blocks`.
const SECTOR_BYTES: u32 = 512;
/// What programs are told to read at a time.
const READ_BYTES: u32 = 128 << 10;

/// Translates between the kernel's requests and a [`FileSystem`].
pub struct Requests {
    files: Arc<dyn FileSystem>,
    admission: Admission,
    /// The user and group who mounted.
    user: (u32, u32),
    /// What the kernel said that it can do.
    offered: InitFlags,
}

/// Returns from a request about a node that cannot be had.
macro_rules! or_refuse {
    ($place:expr, $reply:ident) => {
        match $place {
            Ok(place) => place,
            Err(errno) => return $reply.error(errno),
        }
    };
}

impl Requests {
    pub fn new(files: Arc<dyn FileSystem>, admission: Admission) -> Self {
        Self { files, admission, user: (getuid().as_raw(), getgid().as_raw()), offered: InitFlags::empty() }
    }

    fn locate(&self, inode: INodeNo) -> Result<NodePlace, Errno> {
        NodePlace::of(inode, &self.files)
    }

    /// Where a folder's names are.
    fn enter(&self, inode: INodeNo) -> Result<NodePlace, Errno> {
        self.locate(inode)?.entered()
    }

    fn describe(&self, ino: INodeNo, status: &NodeStatus) -> FileAttr {
        let (seconds, nanoseconds) = status.modified;
        let (major, minor) = status.device;
        let whole = Duration::from_secs(seconds.unsigned_abs());
        let time = if seconds < 0 { UNIX_EPOCH.checked_sub(whole) } else { UNIX_EPOCH.checked_add(whole) };
        let time = time.and_then(|time| time.checked_add(Duration::from_nanos(nanoseconds.into())));
        let time = time.unwrap_or(UNIX_EPOCH);
        let (uid, gid) = status.owner.unwrap_or(self.user);
        FileAttr {
            ino,
            size: status.size,
            blocks: status.stored.div_ceil(SECTOR_BYTES.into()),
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind: file_type(status.kind),
            perm: (status.mode & 0o7777) as u16,
            nlink: status.links,
            uid,
            gid,
            // The kernel's own packing, with 12 bits of major and 20 of minor.
            rdev: minor & 0xff | (major & 0xfff) << 8 | (minor & 0xf_ff00) << 12,
            blksize: READ_BYTES,
            flags: 0,
        }
    }

    /// A kernel that can do without these requests stops sending them, which saves two round trips for each file.
    fn open_unless(&self, can_do_without: InitFlags, reply: ReplyOpen) {
        if self.offered.contains(can_do_without) {
            reply.error(Errno::ENOSYS);
        } else {
            reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE);
        }
    }
}

fn file_type(kind: NodeKind) -> FileType {
    match kind {
        NodeKind::File => FileType::RegularFile,
        NodeKind::Folder => FileType::Directory,
        NodeKind::Symlink => FileType::Symlink,
        NodeKind::Fifo => FileType::NamedPipe,
        NodeKind::CharDevice => FileType::CharDevice,
        NodeKind::BlockDevice => FileType::BlockDevice,
    }
}

/// A `room` of 0 asks for the size.
fn reply_within(room: u32, bytes: &[u8], reply: ReplyXattr) {
    match room {
        0 => reply.size(bytes.len() as u32),
        _ if bytes.len() > room as usize => reply.error(Errno::ERANGE),
        _ => reply.data(bytes),
    }
}

impl fuser::Filesystem for Requests {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        self.offered = config.capabilities();
        let wanted = InitFlags::FUSE_DO_READDIRPLUS | InitFlags::FUSE_PARALLEL_DIROPS | InitFlags::FUSE_CACHE_SYMLINKS;
        // Each of them only saves time.
        let _ = config.add_capabilities(wanted & self.offered);
        if self.admission == Admission::ByModes {
            // By the mode alone, a file's group would get all that its ACL gives to anybody.
            let unable = |_| io::Error::new(io::ErrorKind::Unsupported, "this kernel cannot check ACLs in a mount");
            config.add_capabilities(InitFlags::FUSE_POSIX_ACL).map_err(unable)?;
        }
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let folder = or_refuse!(self.enter(parent), reply);
        match folder.files.find(folder.node, name.as_bytes()).map(|node| (node, folder.files.status(node))) {
            Some((_, status)) if status.is_lost => reply.error(Errno::EIO),
            Some((node, status)) => {
                reply.entry(&FOR_EVER, &self.describe(folder.inode_of(node), &status), Generation(0))
            }
            None if name.len() > MAX_NAME_BYTES => reply.error(Errno::ENAMETOOLONG),
            None => {
                // Inode 0 says that there is no such name, in a way that the kernel remembers.
                reply.entry(&FOR_EVER, &self.describe(INodeNo(0), &folder.status()), Generation(0));
            }
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let status = or_refuse!(self.locate(inode), reply).status();
        reply.attr(&FOR_EVER, &self.describe(inode, &status));
    }

    fn access(&self, _: &Request, inode: INodeNo, wanted: AccessFlags, reply: ReplyEmpty) {
        let status = or_refuse!(self.locate(inode), reply).status();
        let can_run = status.kind == NodeKind::Folder || status.mode & 0o111 != 0;
        if wanted.contains(AccessFlags::X_OK) && !can_run { reply.error(Errno::EACCES) } else { reply.ok() }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        let NodePlace { files, node, .. } = or_refuse!(self.locate(inode), reply);
        match files.link_target(node) {
            Some(target) => reply.data(target),
            None => reply.error(Errno::EINVAL),
        }
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        self.open_unless(InitFlags::FUSE_NO_OPEN_SUPPORT, reply);
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        self.open_unless(InitFlags::FUSE_NO_OPENDIR_SUPPORT, reply);
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let NodePlace { files, node, .. } = or_refuse!(self.locate(inode), reply);
        match files.read(node, offset..offset.saturating_add(size.into())) {
            Ok(bytes) => reply.data(&bytes),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn lseek(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: i64, whence: i32, reply: ReplyLseek) {
        let NodePlace { files, node, .. } = or_refuse!(self.locate(inode), reply);
        if !matches!(whence, libc::SEEK_HOLE | libc::SEEK_DATA) {
            return reply.error(Errno::EINVAL);
        }
        match files.seek(node, offset.cast_unsigned(), whence == libc::SEEK_HOLE) {
            Ok(Some(position)) => reply.offset(position.cast_signed()),
            Ok(None) => reply.error(Errno::ENXIO),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn readdir(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectory) {
        let folder = or_refuse!(self.enter(inode), reply);
        for (next, name, inode, status) in folder.listing(offset) {
            if reply.add(inode, next, file_type(status.kind), name) {
                break;
            }
        }
        reply.ok();
    }

    fn readdirplus(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectoryPlus) {
        let folder = or_refuse!(self.enter(inode), reply);
        for (next, name, inode, status) in folder.listing(offset) {
            // A lost name must be looked up, and fail, or it would pass for an empty file.
            let lifetime = if status.is_lost { Duration::ZERO } else { FOR_EVER };
            let description = self.describe(inode, &status);
            if reply.add(description.ino, next, name, &lifetime, &description, Generation(0)) {
                break;
            }
        }
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let sectors = self.files.stored_bytes().div_ceil(SECTOR_BYTES.into());
        let nodes = self.files.node_count();
        reply.statfs(sectors, 0, 0, nodes.into(), 0, READ_BYTES, MAX_NAME_BYTES as u32, SECTOR_BYTES);
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, wanted: &OsStr, room: u32, reply: ReplyXattr) {
        let NodePlace { files, node, .. } = or_refuse!(self.locate(inode), reply);
        match files.attributes(node).into_iter().rfind(|&(name, _)| name == wanted.as_bytes()) {
            Some((_, value)) => reply_within(room, value, reply),
            None => reply.error(Errno::ENODATA),
        }
    }

    fn listxattr(&self, request: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let NodePlace { files, node, .. } = or_refuse!(self.locate(inode), reply);
        let mut list = Vec::new();
        for (name, _) in files.attributes(node) {
            // The kernel gives the values of trusted attributes to root alone.
            if !name.is_empty() && !name.contains(&0) && (request.uid() == Some(0) || !name.starts_with(b"trusted.")) {
                list.extend(name.iter().chain(&[0]));
            }
        }
        reply_within(room, &list, reply);
    }
}
