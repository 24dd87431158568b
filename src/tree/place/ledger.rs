//! The names that entries have claimed in the destination, and what became of each.
//!
//! It goes by names alone, because some file systems make up their inode numbers.

use crate::tree::spelling::fold_loosely;
use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;
use std::hash::{BuildHasher, Hash, Hasher, RandomState};

/// Stands for one name in one folder.
pub type ClaimId = usize;

/// A folder in the destination that this job has made or entered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ClaimedFolder {
    /// What the names in it are claimed under. Two names of one folder share it.
    pub id: ClaimId,
    /// Whether this job made it.
    pub is_new: bool,
    /// Whether what is made in it may inherit an ACL.
    pub passes_acl: bool,
}

/// What has a claimed name now.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameHolder {
    /// Nothing, or something that was there before the job.
    Unknown,
    /// Something that this job restored, other than a folder.
    Restored,
    Folder(ClaimedFolder),
}

/// One name in one folder, which some entry has asked for.
pub struct NameClaim {
    pub name: Box<[u8]>,
    /// Tells apart the paths that lead here, by losing their first names or through merged folders.
    pub origin: u64,
    pub holder: NameHolder,
}

/// A claim, and how it relates to the earlier ones.
pub struct ClaimResult {
    pub id: ClaimId,
    /// Whether an earlier entry claimed the same name.
    pub is_repeated: bool,
    /// An earlier name in that folder, which some file systems take for the same.
    pub lookalike: Option<ClaimId>,
}

/// All claims of one job, by folder and name.
#[derive(Default)]
pub struct Ledger {
    pub claims: Vec<NameClaim>,
    /// By folder and [`Ledger::likeness`].
    first_spellings: HashMap<(ClaimId, u64), ClaimId>,
    /// By folder and name, for names that look like an earlier one.
    other_spellings: HashMap<(ClaimId, Box<[u8]>), ClaimId>,
    hasher: RandomState,
    /// A buffer for [`Ledger::likeness`].
    folded: Vec<u8>,
}

impl Ledger {
    /// Stands for the destination itself, which no entry claims.
    pub const DESTINATION: ClaimId = ClaimId::MAX;

    /// Equal for names that a file system may take for one.
    fn likeness(&mut self, name: &[u8]) -> u64 {
        fold_loosely(name, &mut self.folded);
        self.hasher.hash_one(&self.folded)
    }

    pub fn origin<'a>(&self, folders: impl Iterator<Item = &'a [u8]>) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        for name in folders {
            name.hash(&mut hasher);
        }
        hasher.finish()
    }

    pub fn find(&mut self, folder: ClaimId, name: &[u8]) -> Option<&NameClaim> {
        let likeness = self.likeness(name);
        let first = &self.claims[*self.first_spellings.get(&(folder, likeness))?];
        if *first.name == *name {
            return Some(first);
        }
        self.other_spellings.get(&(folder, name.into())).map(|&id| &self.claims[id])
    }

    pub fn claim(&mut self, folder: ClaimId, name: &[u8], origin: u64) -> ClaimResult {
        let likeness = self.likeness(name);
        let next = self.claims.len();
        let (id, lookalike) = match self.first_spellings.entry((folder, likeness)) {
            Slot::Vacant(slot) => (*slot.insert(next), None),
            Slot::Occupied(first) if *self.claims[*first.get()].name == *name => (*first.get(), None),
            Slot::Occupied(first) => {
                (*self.other_spellings.entry((folder, name.into())).or_insert(next), Some(*first.get()))
            }
        };
        if id == next {
            self.claims.push(NameClaim { name: name.into(), origin, holder: NameHolder::Unknown });
        }
        ClaimResult { id, is_repeated: id != next, lookalike }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_a_file_system_may_confuse_are_lookalikes() {
        let are_alike = |first: &str, second: &str| {
            let mut ledger = Ledger::default();
            let first = ledger.claim(0, first.as_bytes(), 0).id;
            assert_eq!(ledger.claim(1, second.as_bytes(), 0).lookalike, None);
            ledger.claim(0, second.as_bytes(), 0).lookalike == Some(first)
        };
        for (first, second) in [("README", "readme"), ("\u{c9}", "e\u{301}"), ("Stra\u{df}e", "STRASSE"), ("a. ", "a")]
        {
            assert!(are_alike(first, second), "{first}");
        }
        assert!(!are_alike("a", "a") && !are_alike("a", "b") && !are_alike("a", ".a"));
    }
}
