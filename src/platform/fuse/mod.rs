//! Shows a read-only file system at a folder. Only Linux can, and only with the `mount` feature.
#![cfg_attr(not(all(feature = "mount", target_os = "linux")), allow(dead_code))]

#[cfg(all(feature = "mount", target_os = "linux"))]
mod place;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod requests;
#[cfg_attr(not(all(feature = "mount", target_os = "linux")), path = "absent.rs")]
mod session;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod unmount;

pub use session::Session;

use std::io;
use std::ops::Range;
use std::sync::Arc;

/// The device through which the kernel sends its requests.
pub const DEVICE: &str = "/dev/fuse";

/// Who may enter a mount.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    /// Only the user who mounts. The kernel need not check modes, as that user can read the archive anyway.
    OwnUser,
    /// Anybody, as far as the owners, modes and ACLs allow.
    ByModes,
}

/// Why a [`Session`] could not start.
pub enum StartError {
    /// The folder is on a mount whose server has gone.
    DeadMount,
    /// Another FUSE mount is at the folder.
    AlreadyMounted,
    /// [`DEVICE`] cannot be opened.
    NoDevice(io::Error),
    /// The kernel, or `fusermount3`, did not make the mount.
    Refused(io::Error),
    Other(io::Error),
}

impl From<io::Error> for StartError {
    fn from(error: io::Error) -> Self {
        Self::Other(error)
    }
}

/// Nodes are numbered from 0 without gaps.
pub type NodeId = u32;
pub const ROOT: NodeId = 0;
/// Linux's `NAME_MAX`.
pub const MAX_NAME_BYTES: usize = 255;
/// Linux's `PATH_MAX`, without the closing zero.
pub const MAX_TARGET_BYTES: usize = 4095;

/// What a node of a mount is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeKind {
    File,
    Folder,
    Symlink,
    Fifo,
    CharDevice,
    BlockDevice,
}

/// What `stat` shows of a node.
pub struct NodeStatus {
    pub kind: NodeKind,
    pub mode: u32,
    /// Without one, the node belongs to whoever mounted it.
    pub owner: Option<(u32, u32)>,
    /// Seconds from 1970, and nanoseconds.
    pub modified: (i64, u32),
    pub size: u64,
    /// The size without holes.
    pub stored: u64,
    pub links: u32,
    /// The major and minor number of a device node.
    pub device: (u32, u32),
    /// Its name is listed, but any use of it fails.
    pub is_lost: bool,
}

/// The content cannot be had. The file system has told the user why.
#[derive(Debug)]
pub struct Unreadable;

/// Nothing in it ever changes. It is asked only about nodes that it has.
pub trait FileSystem: Send + Sync {
    fn node_count(&self) -> u32;

    fn stored_bytes(&self) -> u64;

    fn status(&self, node: NodeId) -> NodeStatus;

    fn parent(&self, folder: NodeId) -> NodeId;

    fn find(&self, folder: NodeId, name: &[u8]) -> Option<NodeId>;

    fn child(&self, folder: NodeId, index: usize) -> Option<(&[u8], NodeId)>;

    fn link_target(&self, node: NodeId) -> Option<&[u8]>;

    fn attributes(&self, node: NodeId) -> Vec<(&[u8], &[u8])>;

    /// All of `range` that lies within the file.
    fn read(&self, file: NodeId, range: Range<u64>) -> Result<Vec<u8>, Unreadable>;

    /// The first position from `from` on that is in a hole, or is not. The end of the file counts as a hole.
    fn seek(&self, file: NodeId, from: u64, wants_hole: bool) -> Result<Option<u64>, Unreadable>;

    /// The file system whose root's names this folder shows in place of its own, if there is one. That has no grafts
    /// in turn, and the root has none.
    fn graft(&self, _folder: NodeId) -> Result<Option<Arc<dyn FileSystem>>, Unreadable> {
        Ok(None)
    }
}
