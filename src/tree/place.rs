//! Gives each entry its name in the destination, in the archive's order.
//!
//! Every guard against writing outside the destination, or over what is there, is in this module
//! or in [`Folders`]. Whatever could depend on an earlier entry waits for the [`RestorePool`], so the
//! result does not depend on timing.

mod destination;
mod folders;
mod ledger;
mod preview;
mod restore_pool;

pub use destination::{Creation, Destination, InputFiles, Placement, Replaced, Staged};
pub use folders::PassedFolders;
pub use preview::Preview;

use super::outcome::refusal;
use super::spelling::{could_be_short_name, folded};
use crate::format::entry::components;
use crate::options::ExtractOptions;
use crate::platform::folders::Folders;
use crate::platform::listing::names_in;
use crate::platform::node::{Folder, Status};
use crate::report::{Cancel, MessageKind};
use destination::EarlierEntry;
use folders::{UnfinishedFolder, passes_acl};
use ledger::{ClaimId, ClaimedFolder, Ledger, NameHolder};
use restore_pool::RestorePool;
use std::collections::{BTreeMap, HashSet};
use std::io;
use std::sync::Arc;

/// What a job has done with a path so far.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameState {
    /// No entry had it, or it is a folder.
    Untouched,
    /// An entry had it, and was not restored.
    PassedOver,
    Restored,
}

/// Decides, in the archive's order, which name each entry gets and what it may replace.
pub struct Placer {
    pub destination: Arc<Destination>,
    pub pool: RestorePool,
    /// For the caller's thread. Each worker has its own.
    pub folders: Folders,
    pub passed: PassedFolders,
    /// The destination itself.
    top_folder: ClaimedFolder,
    ledger: Ledger,
    /// The folders that get their metadata at the end.
    unfinished: BTreeMap<ClaimId, UnfinishedFolder>,
    /// The names in the folder that was last listed.
    listed: Option<(ClaimId, HashSet<Vec<u8>>)>,
}

impl Placer {
    pub fn new(root: Folder, options: &ExtractOptions, cancel: Cancel) -> Self {
        let destination = Arc::new(Destination::new(Arc::clone(&root), options));
        let mut placer = Self {
            pool: RestorePool::new(Arc::clone(&destination), options.resources(), cancel),
            destination,
            top_folder: ClaimedFolder { id: Ledger::DESTINATION, is_new: false, passes_acl: passes_acl(&root, b".") },
            folders: Folders::new(Arc::clone(&root)),
            passed: PassedFolders::new(options),
            ledger: Ledger::default(),
            unfinished: BTreeMap::new(),
            listed: None,
        };
        placer.clear_leftovers(&root, b".");
        placer
    }

    pub fn locate<'a>(&mut self, path: &'a [u8]) -> io::Result<(Folder, &'a [u8])> {
        self.destination.locate(&mut self.folders, path)
    }

    /// Claims the name for an entry, and makes the folders that are missing on the way to it.
    pub fn claim(&mut self, path: &Arc<[u8]>) -> io::Result<Placement> {
        let (names, _) = self.destination.split(path)?;
        let mut parent = self.top_folder;
        for name in names {
            parent = match self.ledger.find(parent.id, name).map(|claim| claim.holder) {
                Some(NameHolder::Folder(folder)) => folder,
                _ => self.make_parent(path, name.as_ptr_range().end.addr() - path.as_ptr().addr(), parent)?,
            };
        }
        self.claim_in(parent, path)
    }

    fn claim_in(&mut self, parent: ClaimedFolder, path: &[u8]) -> io::Result<Placement> {
        let name = components(path).next_back().unwrap_or_default();
        let origin = self.origin(path);
        let claimed = self.ledger.claim(parent.id, name, origin);
        let lookalike = claimed.lookalike.or(could_be_short_name(name).then_some(claimed.id));
        let is_independent = !claimed.is_repeated && lookalike.is_none();
        if !is_independent {
            self.catch_up();
        }
        let claim = &self.ledger.claims[claimed.id];
        let earlier = match (claim.holder, lookalike) {
            _ if claim.origin != origin => EarlierEntry::Rival(claimed.id),
            (NameHolder::Restored | NameHolder::Folder(ClaimedFolder { is_new: true, .. }), _) => EarlierEntry::Version,
            (NameHolder::Unknown, Some(other)) if self.lands_on(other, parent, path)? => EarlierEntry::Rival(other),
            _ => EarlierEntry::Nothing,
        };
        Ok(Placement { claim: claimed.id, origin, parent, earlier, is_independent })
    }

    fn origin(&self, path: &[u8]) -> u64 {
        self.ledger.origin(components(path).rev().skip(1))
    }

    /// Whether the file system takes the last name of `path` and that of `other` for one.
    fn lands_on(&mut self, other: ClaimId, parent: ClaimedFolder, path: &[u8]) -> io::Result<bool> {
        let (folder, name) = self.locate(path)?;
        let other = &self.ledger.claims[other].name[..];
        let (Ok(own), Ok(others)) = (Status::at(&folder, name), Status::at(&folder, other)) else { return Ok(false) };
        let has_both = |listed: &Option<(ClaimId, HashSet<Vec<u8>>)>| {
            listed.as_ref().is_some_and(|(id, names)| *id == parent.id && names.contains(name) && names.contains(other))
        };
        if !has_both(&self.listed) {
            let Ok(names) = names_in(&folder) else {
                return Ok(name != other && own.identity == others.identity);
            };
            self.listed = Some((parent.id, names));
        }
        Ok(!has_both(&self.listed))
    }

    /// Whether `path` leads to something that has another name, in any case.
    pub fn is_alias(&mut self, path: &[u8]) -> bool {
        self.catch_up();
        let Ok((folder, name)) = self.locate(path) else { return false };
        let fold = |name: &[u8]| folded(&String::from_utf8_lossy(name));
        let is_listed = |names: HashSet<Vec<u8>>| names.iter().any(|other| fold(other) == fold(name));
        Status::at(&folder, name).is_ok() && !names_in(&folder).is_ok_and(is_listed)
    }

    /// Notes that something other than a folder now has the name.
    pub fn mark_restored(&mut self, placement: Placement) {
        self.mark(placement, NameHolder::Restored);
        self.unfinished.remove(&placement.claim);
    }

    fn mark(&mut self, placement: Placement, holder: NameHolder) {
        if let EarlierEntry::Rival(rival) = placement.earlier
            && self.ledger.claims[rival].holder == NameHolder::Restored
        {
            self.ledger.claims[rival].holder = NameHolder::Unknown;
        }
        let claim = &mut self.ledger.claims[placement.claim];
        claim.holder = holder;
        claim.origin = placement.origin;
    }

    fn catch_up(&mut self) {
        for claim in self.pool.catch_up() {
            self.ledger.claims[claim].holder = NameHolder::Unknown;
        }
    }

    /// Finds what a hard link is to share. Only what this job restored will do.
    pub fn locate_restored<'a>(&mut self, path: &'a [u8]) -> io::Result<(Folder, &'a [u8])> {
        if self.state_of(path) == NameState::Restored {
            return self.locate(path);
        }
        Err(refusal(
            MessageKind::NotRestored,
            "it is a hard link to an entry that was not restored; extract the two together",
        ))
    }

    pub fn state_of(&mut self, path: &[u8]) -> NameState {
        self.catch_up();
        match self.holder_of(path) {
            Some(NameHolder::Restored) => NameState::Restored,
            Some(NameHolder::Unknown) => NameState::PassedOver,
            Some(NameHolder::Folder(_)) | None => NameState::Untouched,
        }
    }

    /// `None` unless an entry with this very path has claimed the name.
    fn holder_of(&mut self, path: &[u8]) -> Option<NameHolder> {
        let (names, name) = self.destination.split(path).ok()?;
        let origin = self.origin(path);
        let mut parent = self.top_folder;
        for name in names {
            let NameHolder::Folder(folder) = self.ledger.find(parent.id, name)?.holder else { return None };
            parent = folder;
        }
        let claim = self.ledger.find(parent.id, name)?;
        (claim.origin == origin).then_some(claim.holder)
    }
}
