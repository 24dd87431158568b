//! Compares all that an entry has, apart from its bytes.

use crate::format::entry::{Entry, EntryKind};
use crate::platform::node::{InodeId, held_mode, held_owner, held_time};
use crate::tree::Found;
use std::collections::{BTreeMap, HashMap};

/// Only what the system can hold is compared.
pub fn differing_metadata(stored: &Entry, found: &Found) -> Vec<&'static str> {
    let on_disk = &found.entry;
    if stored.kind != on_disk.kind {
        return vec!["type"];
    }
    let is_folder = stored.kind == EntryKind::Directory;
    let sorted_attributes = |entry| Entry::attributes(entry).collect::<BTreeMap<_, _>>();
    [
        ("content", stored.kind == EntryKind::File && stored.size() != found.size),
        ("target", stored.link_target() != on_disk.link_target()),
        ("device", stored.device() != on_disk.device()),
        ("mode", stored.kind != EntryKind::Symlink && held_mode(stored.mode, is_folder) != on_disk.mode),
        ("owner", held_owner(stored.owner()) != on_disk.owner()),
        // A folder's time only repeats that something in it came or went.
        ("time", !is_folder && held_time(stored.modified()) != on_disk.modified()),
        ("attributes", sorted_attributes(stored) != sorted_attributes(on_disk)),
    ]
    .into_iter()
    .filter_map(|(aspect, differs)| differs.then_some(aspect))
    .collect()
}

/// Checks that names are one file on disk if, and only if, they are one in the archive.
#[derive(Default)]
pub struct LinkCheck {
    /// For each file of the archive, the first file on disk that had one of its names.
    on_disk: HashMap<u64, InodeId>,
    /// The other way round, for files on disk that have several names.
    in_archive: HashMap<InodeId, u64>,
}

impl LinkCheck {
    /// Whether this name agrees with the names before it.
    pub fn agree(&mut self, stored: &Entry, found: &Found) -> bool {
        let is_split = *self.on_disk.entry(stored.inode).or_insert(found.identity) != found.identity;
        let is_joined =
            found.has_other_names && *self.in_archive.entry(found.identity).or_insert(stored.inode) != stored.inode;
        !is_split && !is_joined
    }
}
