//! An archive's entries as a tree of numbered nodes.

use super::names::{self, MountedName, PathComponent};
use crate::error::{Error, Result};
use crate::format::entry::{ContentState, Entry, EntryKind, components};
use crate::platform::fuse::{NodeId, NodeKind, NodeStatus, ROOT};
use crate::report::Message;
use std::ops::Range;

/// Nodes are numbered as a walk meets them, and a folder lists its folders last. So whether a program
/// follows the listing or takes files before folders, it reads in the order of the numbers.
pub struct NodeTree {
    nodes: Vec<TreeNode>,
    children: Vec<Child>,
}

/// A file, folder or link in the mount. Hard links share one.
struct TreeNode {
    /// For an implied folder, the first entry beneath it.
    entry: u32,
    /// Whether it is a folder that has no entry, and only occurs in paths.
    is_implied: bool,
    links: u32,
    parent: NodeId,
    /// Its part of [`NodeTree::children`].
    children: Range<u32>,
}

/// One name in a folder, and the node that it leads to.
struct Child {
    component: PathComponent,
    is_folder: bool,
    node: NodeId,
}

impl NodeTree {
    pub fn build(entries: &[Entry], complain: &mut dyn FnMut(Message)) -> Result<Self> {
        let found = entries.iter().map(|entry| components(entry.path()).count().max(1) as u64).sum();
        if found >= u32::MAX.into() {
            return Err(Error::OverLimit { what: "the number of names in all paths", found, limit: u32::MAX.into() });
        }
        let mut names: Vec<_> = (0..).zip(names::resolve(entries, complain)).collect();
        let (_, root) = names.swap_remove(0);
        names.sort_unstable_by(|(_, a), (_, b)| {
            let key = |name: &MountedName| (name.is_folder(entries), name.component.bytes(entries));
            a.parent.cmp(&b.parent).then_with(|| key(a).cmp(&key(b)))
        });
        let children = names.iter().map(|(_, name)| Child {
            component: name.component,
            is_folder: name.is_folder(entries),
            node: ROOT,
        });
        let mut tree = Self { nodes: Vec::with_capacity(names.len() + 1), children: children.collect() };
        let start_of = |folder: u32| names.partition_point(|(_, name)| name.parent < folder) as u32;
        let mut node_of_model = vec![None; entries.len()];
        let mut waiting = vec![tree.add(root, ROOT, start_of(0)..start_of(1))];
        while let Some((folder, places)) = waiting.last_mut() {
            let (folder, Some(place)) = (*folder, places.next()) else {
                waiting.pop();
                continue;
            };
            let (number, name) = names[place as usize];
            let next = tree.nodes.len() as NodeId;
            let node = match name.model {
                Some(model) if !name.is_folder(entries) => *node_of_model[model as usize].get_or_insert(next),
                _ => next,
            };
            tree.children[place as usize].node = node;
            if name.is_folder(entries) {
                tree.nodes[folder as usize].links += 1;
                waiting.push(tree.add(name, folder, start_of(number)..start_of(number + 1)));
            } else if node == next {
                tree.add(name, folder, 0..0);
                tree.nodes[node as usize].links = 1;
            } else {
                tree.nodes[node as usize].links += 1;
            }
        }
        Ok(tree)
    }

    fn add(&mut self, name: MountedName, parent: NodeId, children: Range<u32>) -> (NodeId, Range<u32>) {
        let entry = name.model.unwrap_or(name.component.entry);
        let is_implied = name.model.is_none();
        self.nodes.push(TreeNode { entry, is_implied, links: 2, parent, children: children.clone() });
        (self.len() - 1, children)
    }

    pub fn len(&self) -> u32 {
        self.nodes.len() as u32
    }

    /// An implied folder has none.
    pub fn entry<'a>(&self, entries: &'a [Entry], node: NodeId) -> Option<&'a Entry> {
        let node = &self.nodes[node as usize];
        if node.is_implied { None } else { Some(&entries[node.entry as usize]) }
    }

    pub fn parent(&self, folder: NodeId) -> NodeId {
        self.nodes[folder as usize].parent
    }

    fn children(&self, folder: NodeId) -> &[Child] {
        let places = &self.nodes[folder as usize].children;
        &self.children[places.start as usize..places.end as usize]
    }

    pub fn child<'a>(&self, entries: &'a [Entry], folder: NodeId, index: usize) -> Option<(&'a [u8], NodeId)> {
        self.children(folder).get(index).map(|child| (child.component.bytes(entries), child.node))
    }

    pub fn find(&self, entries: &[Entry], folder: NodeId, name: &[u8]) -> Option<NodeId> {
        let children = self.children(folder);
        let key = |child: &Child| (child.is_folder, child.component.bytes(entries));
        let search = |is_folder| children.binary_search_by(|child| key(child).cmp(&(is_folder, name))).ok();
        // The other names are sorted apart from the folders.
        [false, true].into_iter().find_map(search).map(|place| children[place].node)
    }

    pub fn status(&self, entries: &[Entry], node: NodeId) -> NodeStatus {
        let entry = self.entry(entries, node);
        let node = &self.nodes[node as usize];
        let kind = match entry.map_or(EntryKind::Directory, Entry::kind) {
            EntryKind::File | EntryKind::HardLink => NodeKind::File,
            EntryKind::Directory => NodeKind::Folder,
            EntryKind::Symlink => NodeKind::Symlink,
            EntryKind::Fifo => NodeKind::Fifo,
            EntryKind::CharDevice => NodeKind::CharDevice,
            EntryKind::BlockDevice => NodeKind::BlockDevice,
        };
        let target = if kind == NodeKind::Symlink { entry.and_then(Entry::link_target) } else { None };
        NodeStatus {
            kind,
            mode: entry.map_or(0o755, Entry::mode),
            owner: entry.map(Entry::owner),
            modified: entries.get(node.entry as usize).map_or((0, 0), Entry::modified),
            size: target.map_or(entry.map_or(0, Entry::size), |target| target.len() as u64),
            stored: entry.map_or(0, |entry| entry.content.stored),
            links: node.links,
            device: entry.and_then(Entry::device).unwrap_or_default(),
            is_lost: entry.is_some_and(is_lost),
        }
    }
}

/// Whether the index alone shows that the content cannot be had. No read would show it, as the size may be 0.
pub fn is_lost(entry: &Entry) -> bool {
    entry.has_content()
        && (entry.content.state != ContentState::Closed || entry.size() == 0 && entry.content.crc32 != 0)
}
