//! Answers the kernel's requests, and lets it cache every answer.

use super::{FileSystem, MAX_NAME_BYTES, NodeId, NodeKind, NodeStatus, Unreadable};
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
    /// The user and group who mounted.
    user: (u32, u32),
    /// What the kernel said that it can do.
    offered: InitFlags,
}

/// Returns from a request about a node that does not exist.
macro_rules! node_or_refuse {
    ($requests:ident, $inode:ident, $reply:ident) => {
        match u64::from($inode).checked_sub(1).filter(|&node| node < $requests.files.node_count().into()) {
            Some(node) => node as NodeId,
            None => return $reply.error(Errno::ENOENT),
        }
    };
}

impl Requests {
    pub fn new(files: Arc<dyn FileSystem>) -> Self {
        Self { files, user: (getuid().as_raw(), getgid().as_raw()), offered: InitFlags::empty() }
    }

    fn describe(&self, node: NodeId, status: &NodeStatus) -> FileAttr {
        let (seconds, nanoseconds) = status.modified;
        let (major, minor) = status.device;
        let whole = Duration::from_secs(seconds.unsigned_abs());
        let time = if seconds < 0 { UNIX_EPOCH.checked_sub(whole) } else { UNIX_EPOCH.checked_add(whole) };
        let time = time.and_then(|time| time.checked_add(Duration::from_nanos(nanoseconds.into())));
        let time = time.unwrap_or(UNIX_EPOCH);
        let (uid, gid) = status.owner.unwrap_or(self.user);
        FileAttr {
            ino: INodeNo(u64::from(node) + 1),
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

    /// A folder's names from place `from` on, each with the place that follows it.
    fn listing(&self, folder: NodeId, from: u64) -> impl Iterator<Item = (u64, &OsStr, NodeId)> {
        (from..u64::MAX).map_while(move |place| {
            let (name, node) = match place {
                0 => (&b"."[..], folder),
                1 => (&b".."[..], self.files.parent(folder)),
                _ => self.files.child(folder, usize::try_from(place - 2).ok()?)?,
            };
            Some((place + 1, OsStr::from_bytes(name), node))
        })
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
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let folder = node_or_refuse!(self, parent, reply);
        match self.files.find(folder, name.as_bytes()).map(|node| (node, self.files.status(node))) {
            Some((_, status)) if status.is_lost => reply.error(Errno::EIO),
            Some((node, status)) => reply.entry(&FOR_EVER, &self.describe(node, &status), Generation(0)),
            None if name.len() > MAX_NAME_BYTES => reply.error(Errno::ENAMETOOLONG),
            None => {
                // Inode 0 says that there is no such name, in a way that the kernel remembers.
                let nothing = FileAttr { ino: INodeNo(0), ..self.describe(folder, &self.files.status(folder)) };
                reply.entry(&FOR_EVER, &nothing, Generation(0));
            }
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let node = node_or_refuse!(self, inode, reply);
        reply.attr(&FOR_EVER, &self.describe(node, &self.files.status(node)));
    }

    fn access(&self, _: &Request, inode: INodeNo, wanted: AccessFlags, reply: ReplyEmpty) {
        let status = self.files.status(node_or_refuse!(self, inode, reply));
        let can_run = status.kind == NodeKind::Folder || status.mode & 0o111 != 0;
        if wanted.contains(AccessFlags::X_OK) && !can_run { reply.error(Errno::EACCES) } else { reply.ok() }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        match self.files.link_target(node_or_refuse!(self, inode, reply)) {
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
        match self.files.read(node_or_refuse!(self, inode, reply), offset..offset.saturating_add(size.into())) {
            Ok(bytes) => reply.data(&bytes),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn lseek(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: i64, whence: i32, reply: ReplyLseek) {
        let file = node_or_refuse!(self, inode, reply);
        if !matches!(whence, libc::SEEK_HOLE | libc::SEEK_DATA) {
            return reply.error(Errno::EINVAL);
        }
        match self.files.seek(file, offset.cast_unsigned(), whence == libc::SEEK_HOLE) {
            Ok(Some(position)) => reply.offset(position.cast_signed()),
            Ok(None) => reply.error(Errno::ENXIO),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn readdir(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectory) {
        for (next, name, node) in self.listing(node_or_refuse!(self, inode, reply), offset) {
            if reply.add(INodeNo(u64::from(node) + 1), next, file_type(self.files.status(node).kind), name) {
                break;
            }
        }
        reply.ok();
    }

    fn readdirplus(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectoryPlus) {
        for (next, name, node) in self.listing(node_or_refuse!(self, inode, reply), offset) {
            let status = self.files.status(node);
            // A lost name must be looked up, and fail, or it would pass for an empty file.
            let lifetime = if status.is_lost { Duration::ZERO } else { FOR_EVER };
            let description = self.describe(node, &status);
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
        let attributes = self.files.attributes(node_or_refuse!(self, inode, reply));
        match attributes.into_iter().rfind(|&(name, _)| name == wanted.as_bytes()) {
            Some((_, value)) => reply_within(room, value, reply),
            None => reply.error(Errno::ENODATA),
        }
    }

    fn listxattr(&self, request: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let mut list = Vec::new();
        for (name, _) in self.files.attributes(node_or_refuse!(self, inode, reply)) {
            // The kernel gives the values of trusted attributes to root alone.
            if !name.is_empty() && !name.contains(&0) && (request.uid() == Some(0) || !name.starts_with(b"trusted.")) {
                list.extend(name.iter().chain(&[0]));
            }
        }
        reply_within(room, &list, reply);
    }
}
