//! Where on disk each of an archive's top paths came from.

use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::platform::bytes_of;
use crate::tree::{DiskTree, Root};
use std::collections::BTreeMap;

/// More paths than this come from a list, whose names are chosen with care, and would make the record large.
const MOST_ROOTS: usize = 1000;

/// Where on disk a root was when it was last stored.
#[derive(Clone, PartialEq, Eq)]
pub struct RootPlace {
    /// Absolute, and without links.
    pub real: Vec<u8>,
    /// Absolute, with any links that it was typed with.
    pub typed: Vec<u8>,
    pub inode: u64,
}

impl RootPlace {
    pub fn of(root: &Root, tree: &DiskTree) -> Self {
        let typed = std::path::absolute(root.on_disk()).unwrap_or_else(|_| root.real.clone());
        let (_, inode) = tree.found_at(&root.stored).map(|found| found.identity).unwrap_or_default();
        Self { real: bytes_of(&root.real).to_vec(), typed: bytes_of(&typed).to_vec(), inode }
    }
}

/// The same for each root that updates of one archive have been given.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct RootPlaces {
    pub by_stored_path: BTreeMap<Vec<u8>, RootPlace>,
}

impl RootPlaces {
    pub fn record(&mut self, tree: &DiskTree) {
        if tree.is_everything {
            self.by_stored_path.clear();
        }
        for root in &tree.roots {
            self.by_stored_path.remove(&root.stored);
        }
        if self.by_stored_path.len() + tree.roots.len() <= MOST_ROOTS {
            let root_places = tree.roots.iter().map(|root| (root.stored.clone(), RootPlace::of(root, tree)));
            self.by_stored_path.extend(root_places);
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        for (stored, place) in &self.by_stored_path {
            for path in [stored, &place.real, &place.typed] {
                out.put_counted(path);
            }
            out.put_varint(place.inode);
        }
    }

    /// Takes all the fields that are left.
    pub fn read(mut fields: Fields<'_>) -> Decoded<Self> {
        let mut by_stored_path = BTreeMap::new();
        while !fields.rest().is_empty() {
            let mut path = || fields.counted("a path", usize::MAX).map(<[u8]>::to_vec);
            let stored = path()?;
            let real = path()?;
            let typed = path()?;
            by_stored_path.insert(stored, RootPlace { real, typed, inode: fields.varint()? });
        }
        Ok(Self { by_stored_path })
    }
}
