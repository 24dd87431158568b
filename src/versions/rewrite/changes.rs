//! Works out a version's changes anew, once the versions just before it are dropped.
//!
//! Adding up their changes would keep the names of files that only they had, and cannot be done where one is damaged.

use crate::format::entry::{Entry, EntryKind, Role};
use crate::read::state::same_entry;
use std::collections::HashMap;

/// `None` for a path that occurs twice.
fn by_path(entries: &[Entry]) -> HashMap<&[u8], Option<&Entry>> {
    let mut paths = HashMap::with_capacity(entries.len());
    for entry in entries {
        paths.entry(entry.path()).and_modify(|known| *known = None).or_insert(Some(entry));
    }
    paths
}

/// The changes that turn the `earlier` entries into the `later` ones. All are unlinked.
pub fn changes_between(earlier: &[Entry], later: &[Entry]) -> Vec<Entry> {
    if earlier.is_empty() {
        return later.to_vec();
    }
    let mut old = by_path(earlier);
    let new = by_path(later);
    // Names from different sections are never one file. So a file stays as it is only if all its names were those of
    // one earlier file, which no other file has become.
    let mut was: HashMap<u64, Option<u64>> = HashMap::with_capacity(later.len());
    for entry in later {
        let unchanged = match (old.get(entry.path()), new[entry.path()]) {
            (Some(Some(before)), Some(_)) if same_entry(before, entry) && before.is_partial() == entry.is_partial() => {
                Some(before.inode)
            }
            _ => None,
        };
        let of_file = was.entry(entry.inode).or_insert(unchanged);
        if *of_file != unchanged {
            *of_file = None;
        }
    }
    let mut heirs = HashMap::new();
    let mut stays =
        |entry: &Entry| was[&entry.inode].is_some_and(|old| *heirs.entry(old).or_insert(entry.inode) == entry.inode);
    let mut changes: Vec<_> = later.iter().filter(|entry| !stays(entry)).cloned().collect();

    let mut inode = later.iter().map(|entry| entry.inode).max().unwrap_or(0);
    for path in earlier.iter().map(Entry::path) {
        if !new.contains_key(path) && old.remove(path).is_some() {
            inode += 1;
            changes.push(Entry { role: Role::Removal, inode, ..Entry::new(path, EntryKind::Directory, 0) });
        }
    }
    changes
}
