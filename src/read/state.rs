//! Works out a version's entries from the changes that lead to it.

use crate::format::entry::{Entry, EntryKind, Role};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// Gives the entries of one step after another numbers that no others have.
#[derive(Default)]
struct Numbering {
    next: u64,
}

impl Numbering {
    fn apply(&mut self, entries: &mut [Entry]) {
        let first = self.next;
        for entry in entries {
            entry.inode += first;
            entry.content.owner += if entry.has_content() { first } else { 0 };
            self.next = self.next.max(entry.inode + 1);
        }
    }
}

/// The entries of the version that these steps lead to from an empty archive. The last step comes first.
pub fn resulting_entries(steps: impl ExactSizeIterator<Item = Vec<Entry>>) -> Vec<Entry> {
    let keeps_removals = false;
    merge(steps, keeps_removals)
}

/// Joins the entries of steps, the last of which comes first. An entry replaces all of its path in earlier steps.
pub fn merge(steps: impl ExactSizeIterator<Item = Vec<Entry>>, keeps_removals: bool) -> Vec<Entry> {
    let count = steps.len();
    let mut numbering = Numbering::default();
    let mut later = HashSet::new();
    let mut kept = Vec::new();
    for (number, mut entries) in steps.enumerate() {
        numbering.apply(&mut entries);
        if !later.is_empty() {
            // The names that are left of a file stay one file, whichever of them is replaced.
            let had_links = unlink(&mut entries);
            entries.retain(|entry| !later.contains(&entry.path));
            if had_links {
                relink(&mut entries);
            }
        }
        if number + 1 < count {
            later.extend(entries.iter().map(|entry| Arc::clone(&entry.path)));
        }
        entries.retain(|entry| keeps_removals || entry.role != Role::Removal);
        kept.push(entries);
    }
    let mut merged = kept.pop().unwrap_or_default();
    merged.extend(kept.into_iter().rev().flatten());
    merged
}

/// Turns each hard link into an entry like its target, so that it needs no other. Only their inodes still tie them.
/// Returns whether there were any.
pub fn unlink(entries: &mut [Entry]) -> bool {
    let is_link = |entry: &&Entry| entry.kind == EntryKind::HardLink;
    let linked: HashSet<_> = entries.iter().filter(is_link).map(|link| link.inode).collect();
    if linked.is_empty() {
        return false;
    }
    let targets = entries.iter().filter(|entry| !is_link(entry) && linked.contains(&entry.inode));
    let targets: HashMap<_, _> = targets.map(|target| (target.inode, target.clone())).collect();
    for link in entries.iter_mut().filter(|entry| entry.kind == EntryKind::HardLink) {
        if let Some(target) = targets.get(&link.inode) {
            *link = Entry { path: Arc::clone(&link.path), ..target.clone() };
        } else if link.has_content() {
            link.kind = EntryKind::File;
            link.extra_mut().link_target = None;
        }
    }
    true
}

/// Turns each entry into a hard link whose inode an earlier one has, if a path still leads to that.
pub fn relink(entries: &mut [Entry]) {
    let mut inodes: Vec<_> = entries.iter().map(|entry| entry.inode).collect();
    inodes.sort_unstable();
    let shared: HashSet<_> = inodes.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]).collect();
    if shared.is_empty() {
        return;
    }
    let mut path_of = HashMap::new();
    let mut inode_at = HashMap::new();
    for entry in entries {
        if let Some(replaced) = inode_at.remove(&entry.path) {
            path_of.remove(&replaced);
        }
        if let Some(target) = path_of.get(&entry.inode) {
            *entry = entry.as_hard_link(Some(Arc::as_ref(target)));
        } else if shared.contains(&entry.inode) {
            path_of.insert(entry.inode, Arc::clone(&entry.path));
            inode_at.insert(Arc::clone(&entry.path), entry.inode);
        }
    }
}

/// Whether two [`unlink`]ed entries agree in all but their paths, inodes and bytes. The mark of a partial folder does
/// not count either, since a summary that an earlier release wrote lacks it.
pub fn same_metadata(a: &Entry, b: &Entry) -> bool {
    (a.kind, a.mode, a.owner(), a.modified, a.link_target(), a.device(), a.attribute_list())
        == (b.kind, b.mode, b.owner(), b.modified, b.link_target(), b.device(), b.attribute_list())
}

/// Whether they also have the very same stored bytes, and the same role if that is a removal.
pub fn same_entry(a: &Entry, b: &Entry) -> bool {
    let bytes = |entry: &Entry| if entry.content.stored > 0 { entry.content.range() } else { 0..0 };
    match (a.role == Role::Removal, b.role == Role::Removal) {
        (false, false) => {
            same_metadata(a, b)
                && (&a.owner_names, a.crc32(), a.content.holes(), bytes(a))
                    == (&b.owner_names, b.crc32(), b.content.holes(), bytes(b))
        }
        (a, b) => a == b,
    }
}
