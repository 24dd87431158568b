//! An archive's paths as a tree, under the names that they get on disk.

use crate::format::entry::{Entry, EntryKind, components};
use crate::text::join;
use crate::tree::spelling::Speller;
use std::collections::BTreeMap;

/// One path that an entry has, or that leads to an entry.
#[derive(Default)]
pub struct ExpectedPath {
    /// As in the archive.
    pub path: Vec<u8>,
    /// The number of the path that it is in.
    parent: usize,
    /// The numbers of the paths in it, by their names on disk.
    pub children: BTreeMap<Vec<u8>, usize>,
    /// Whether a folder's entry has it. A folder that has no entry was never listed by whoever packed it.
    pub is_stored_folder: bool,
    /// Whether that entry says that the folder was not listed.
    pub is_partial: bool,
    /// That entry's time of modification.
    pub modified: (i64, u32),
    /// Whether it, or a folder above it, has an entry in it that is no folder. The top does not count.
    is_among_files: bool,
    /// The numbers of the chosen entries that have it, and are no folders.
    pub chosen_files: Vec<usize>,
    /// Whether an entry with this path, or below it, is chosen.
    pub leads_to_chosen: bool,
}

impl ExpectedPath {
    /// Whether it looks like a folder that was packed only for what lies below it. Earlier releases and tar files do
    /// not mark those.
    pub fn may_only_lead_to_packed(&self) -> bool {
        !self.is_among_files && !self.children.is_empty()
    }
}

/// All paths of a version, whether they are chosen or not.
pub struct ExpectedTree {
    pub paths: Vec<ExpectedPath>,
    /// The numbers of those that stand for the destination.
    pub tops: Vec<usize>,
}

impl ExpectedTree {
    /// `chosen` is ascending. Each path loses `stripped` names on disk.
    pub fn new(entries: &[Entry], chosen: &[usize], stripped: usize) -> Self {
        let mut tree = Self { paths: vec![ExpectedPath::default()], tops: vec![0] };
        let mut speller = Speller::for_this_system(entries, stripped);
        for (number, entry) in entries.iter().enumerate().filter(|(_, entry)| entry.is_confined()) {
            let spelled = speller.as_mut().map(|speller| speller.spell(entry.clone(), |_| false).0);
            let is_chosen = chosen.binary_search(&number).is_ok();
            let mut place = 0;
            let mut parent = 0;
            for (name, on_disk) in components(entry.path()).zip(components(spelled.as_ref().unwrap_or(entry).path())) {
                parent = place;
                place = tree.child(place, name, on_disk);
                tree.paths[place].leads_to_chosen |= is_chosen;
            }
            if entry.kind() == EntryKind::Directory {
                tree.paths[place].is_stored_folder = true;
                tree.paths[place].is_partial = entry.is_partial();
                tree.paths[place].modified = entry.modified();
                continue;
            }
            tree.paths[parent].is_among_files = parent > 0;
            if is_chosen {
                tree.paths[place].chosen_files.push(number);
            }
        }
        // A path's number is above its parent's.
        for place in 1..tree.paths.len() {
            let parent = tree.paths[place].parent;
            tree.paths[place].is_among_files |= tree.paths[parent].is_among_files;
        }
        for _ in 0..stripped {
            let below = tree.tops.iter().flat_map(|&top| tree.paths[top].children.values().copied());
            tree.tops = below.filter(|&place| tree.paths[place].leads_to_chosen).collect();
            if tree.tops.is_empty() {
                break;
            }
        }
        tree
    }

    fn child(&mut self, parent: usize, name: &[u8], on_disk: &[u8]) -> usize {
        if let Some(&known) = self.paths[parent].children.get(on_disk) {
            return known;
        }
        let place = self.paths.len();
        self.paths.push(ExpectedPath { path: join(&self.paths[parent].path, name), parent, ..ExpectedPath::default() });
        self.paths[parent].children.insert(on_disk.to_vec(), place);
        place
    }
}
