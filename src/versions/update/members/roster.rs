//! Keeps track of the members that have come, and works out at the end how the new version differs from the last.

use crate::convert::hard_link_target;
use crate::format::entry::{Content, Entry, EntryKind, Role};
use crate::versions::plan::is_unchanged;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

/// A member that is not a hard link. Its entry has its content, once that is known.
struct RosterInode {
    entry: Entry,
    /// Whether its bytes are new. The section then has its entry already.
    is_new: bool,
}

/// The members so far, and what their paths stand for.
#[derive(Default)]
pub struct Roster {
    inodes: Vec<RosterInode>,
    /// By path, the number of the latest member's inode.
    names: BTreeMap<Arc<[u8]>, usize>,
    /// By path, the inode of the last file that was written under it.
    written: HashMap<Arc<[u8]>, usize>,
    /// The paths of the members that could not be read.
    unreadable: HashSet<Vec<u8>>,
}

/// How a version differs from the one before.
#[derive(Default)]
pub struct MemberChanges {
    /// The files whose bytes are new.
    pub new_files: Vec<Entry>,
    /// Hard links to those, by path.
    pub new_links: Vec<Entry>,
    /// Unlinked entries that bring no new bytes, removals among them.
    pub placed: Vec<Entry>,
}

impl MemberChanges {
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.new_files.iter().chain(&self.new_links).chain(&self.placed)
    }
}

impl Roster {
    /// Returns the number of its inode.
    pub fn add(&mut self, entry: Entry) -> usize {
        let inode =
            hard_link_target(&entry).and_then(|target| self.names.get(target).copied()).unwrap_or(self.inodes.len());
        self.names.insert(Arc::clone(&entry.path), inode);
        if inode == self.inodes.len() {
            self.inodes.push(RosterInode { entry, is_new: false });
        }
        inode
    }

    pub fn is_empty(&self) -> bool {
        self.inodes.is_empty()
    }

    pub fn entry(&self, inode: usize) -> &Entry {
        &self.inodes[inode].entry
    }

    pub fn set_earlier_content(&mut self, inode: usize, content: Content) {
        self.inodes[inode].entry.content = content;
    }

    /// For a file that has just been written.
    pub fn set_new_content(&mut self, inode: usize, content: Content) {
        let RosterInode { entry, is_new } = &mut self.inodes[inode];
        entry.content = content;
        *is_new = true;
        self.written.insert(Arc::clone(&entry.path), inode);
    }

    #[cfg(feature = "convert")]
    pub fn note_unreadable(&mut self, path: &[u8]) {
        self.unreadable.insert(path.to_vec());
    }

    /// `old` are the unlinked entries of the version before, by path.
    pub fn changes(&self, old: &BTreeMap<Arc<[u8]>, Entry>) -> MemberChanges {
        let mut names_of = vec![Vec::new(); self.inodes.len()];
        for (path, &inode) in &self.names {
            names_of[inode].push(path);
        }
        let mut changes = MemberChanges::default();
        let mut kept_inodes = HashSet::new();
        let mut unchanged = Vec::new();
        for (inode, names) in names_of.iter().enumerate().filter(|(_, names)| !names.is_empty()) {
            let RosterInode { entry, is_new } = &self.inodes[inode];
            if *is_new && names.contains(&&entry.path) && self.written.get(&entry.path) == Some(&inode) {
                changes.new_files.push(entry.clone());
                let link = Entry { content: Content::default(), ..entry.as_hard_link(Some(entry.path())) };
                let others = names.iter().filter(|&&path| *path != entry.path);
                changes.new_links.extend(others.map(|&path| Entry { path: Arc::clone(path), ..link.clone() }));
                continue;
            }
            // A file that was written under a name hides the old entry, even if a later member has that name.
            let old_inode = |path: &Arc<[u8]>| {
                let old = old.get(path).filter(|old| is_unchanged(old, entry, Some(&entry.content)))?;
                (!self.written.contains_key(path)).then_some(old.inode)
            };
            let first = old_inode(names[0]);
            let is_one_inode = names[1..].iter().all(|path| old_inode(path) == first);
            if first.is_some_and(|first| is_one_inode && kept_inodes.insert(first)) {
                unchanged.push(inode);
            } else {
                changes.placed.extend(self.under_names(inode, names));
            }
        }
        let gone = old.keys().filter(|&path| !self.names.contains_key(path) && !self.unreadable.contains(&path[..]));
        for (inode, path) in (self.inodes.len() as u64..).zip(gone) {
            changes.placed.push(Entry { role: Role::Removal, inode, ..Entry::new(path, EntryKind::Directory, 0) });
        }

        // A version that states no time is dated by the newest entry in its own section, so that must be there.
        let time_of = |&inode: &usize| self.entry(inode).modified;
        if let Some(newest_change) = changes.entries().map(|entry| entry.modified).max()
            && let Some(newest) = unchanged.into_iter().max_by_key(time_of)
            && time_of(&newest) > newest_change
        {
            changes.placed.extend(self.under_names(newest, &names_of[newest]));
        }
        changes
    }

    fn under_names(&self, inode: usize, names: &[&Arc<[u8]>]) -> Vec<Entry> {
        let named = |&path| Entry { path: Arc::clone(path), inode: inode as u64, ..self.entry(inode).clone() };
        names.iter().map(named).collect()
    }
}
