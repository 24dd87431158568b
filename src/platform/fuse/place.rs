//! Gives one series of inode numbers to the nodes of a file system and of all that are grafted onto it.

use super::{FileSystem, NodeId, NodeStatus, ROOT};
use fuser::{Errno, INodeNo};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

/// The node that an inode number stands for.
pub struct NodePlace {
    pub files: Arc<dyn FileSystem>,
    pub node: NodeId,
    /// The folder of the top file system that `files` is grafted onto, or [`ROOT`] if it is the top one.
    graft: NodeId,
}

/// The kernel's numbers start at 1, for the root.
fn inode(graft: NodeId, node: NodeId) -> INodeNo {
    INodeNo((u64::from(graft) << NodeId::BITS | u64::from(node)) + 1)
}

impl NodePlace {
    pub fn of(inode: INodeNo, top: &Arc<dyn FileSystem>) -> Result<Self, Errno> {
        let number = u64::from(inode).checked_sub(1).ok_or(Errno::ENOENT)?;
        let root = Self { files: Arc::clone(top), node: ROOT, graft: ROOT };
        match (number >> NodeId::BITS) as NodeId {
            ROOT => root.at(number as NodeId),
            graft => root.at(graft)?.entered()?.at(number as NodeId),
        }
    }

    fn at(self, node: NodeId) -> Result<Self, Errno> {
        if node < self.files.node_count() { Ok(Self { node, ..self }) } else { Err(Errno::ENOENT) }
    }

    /// The root of what is grafted onto this folder, or else the folder itself.
    pub fn entered(self) -> Result<Self, Errno> {
        match self.files.graft(self.node).map_err(|_| Errno::EIO)? {
            Some(files) => Ok(Self { files, node: ROOT, graft: self.node }),
            None => Ok(self),
        }
    }

    /// For a node of the same file system. A grafted root has the number of the folder that shows it.
    pub fn inode_of(&self, node: NodeId) -> INodeNo {
        if node == ROOT { inode(ROOT, self.graft) } else { inode(self.graft, node) }
    }

    pub fn status(&self) -> NodeStatus {
        self.files.status(self.node)
    }

    /// A folder's names from place `from` on, each with the place that follows it.
    pub fn listing(&self, from: u64) -> impl Iterator<Item = (u64, &OsStr, INodeNo, NodeStatus)> {
        (from..u64::MAX).map_while(move |place| {
            let (name, node) = match place {
                0 => (&b"."[..], self.node),
                1 => (&b".."[..], self.files.parent(self.node)),
                _ => self.files.child(self.node, usize::try_from(place - 2).ok()?)?,
            };
            let leaves_root = place == 1 && self.node == ROOT;
            let number = if leaves_root { inode(ROOT, ROOT) } else { self.inode_of(node) };
            Some((place + 1, OsStr::from_bytes(name), number, self.files.status(node)))
        })
    }
}
