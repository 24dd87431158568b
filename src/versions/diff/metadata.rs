//! Compares all that an entry has, apart from its bytes.

use crate::format::entry::{Entry, EntryKind};
use crate::platform::node::{InodeId, held_mode, held_owner, held_time};
use crate::tree::Found;
use std::collections::{BTreeMap, HashMap};

/// Only what the system can hold is compared.
pub fn differing_metadata(stored: &Entry, found: &Found) -> Vec<&'static str> {
    let on_disk = &found.entry;
    let is_folder = stored.kind == EntryKind::Directory;
    let agreement = FieldAgreement {
        content: stored.size() == found.size,
        mode: held_mode(stored.mode, is_folder) == on_disk.mode,
        owner: held_owner(stored.owner()) == on_disk.owner(),
        time: held_time(stored.modified()) == on_disk.modified(),
    };
    differing_aspects(stored, on_disk, agreement)
}

/// For two unlinked entries of an archive.
pub fn differing_between(a: &Entry, b: &Entry) -> Vec<&'static str> {
    let agreement = FieldAgreement {
        content: a.crc32().zip(b.crc32()).is_none_or(|(crc_a, crc_b)| crc_a == crc_b && a.size() == b.size()),
        mode: a.mode == b.mode,
        owner: a.owner() == b.owner(),
        time: a.modified == b.modified,
    };
    differing_aspects(a, b, agreement)
}

/// The fields that are compared in one way with the disk, and in another between versions.
struct FieldAgreement {
    /// As far as shows without reading it.
    content: bool,
    mode: bool,
    owner: bool,
    time: bool,
}

fn differing_aspects(a: &Entry, b: &Entry, agrees: FieldAgreement) -> Vec<&'static str> {
    if a.kind != b.kind {
        return vec!["type"];
    }
    let sorted_attributes = |entry| Entry::attributes(entry).collect::<BTreeMap<_, _>>();
    [
        ("content", a.kind == EntryKind::File && !agrees.content),
        ("target", a.link_target() != b.link_target()),
        ("device", a.device() != b.device()),
        ("mode", a.kind != EntryKind::Symlink && !agrees.mode),
        ("owner", !agrees.owner),
        // A folder's time only repeats that something in it came or went.
        ("time", a.kind != EntryKind::Directory && !agrees.time),
        ("attributes", sorted_attributes(a) != sorted_attributes(b)),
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
