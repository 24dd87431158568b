//! Makes and merges folders, and gives them their metadata last, so that read-only ones can be filled.

use super::destination::EarlierEntry;
use super::ledger::{ClaimedFolder, NameHolder};
use super::{Destination, Placement, Placer};
use crate::format::entry::{Entry, EntryKind, components};
use crate::options::{Existing, ExtractOptions};
use crate::platform::folders::{Folders, descend};
use crate::platform::node::{self, FileType, Folder, MetadataTarget, Status};
use crate::platform::xattr;
use crate::report::{MessageKind, Severity};
use crate::tree::adapt::Adapter;
use crate::tree::leftovers::clear_leftovers_in;
use crate::tree::metadata::complain;
use crate::tree::outcome::{Outcome, Remarks, Written};
use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

const OWNER_ALL: u32 = 0o700;

/// The folders that were not chosen. One that has to be made anyway gets its metadata from here.
/// Clones share them.
#[derive(Clone)]
pub struct PassedFolders {
    shared: Rc<RefCell<PassedEntries>>,
}

/// The entries of the folders that were not chosen, by path.
struct PassedEntries {
    adapter: Adapter,
    by_path: HashMap<Vec<u8>, Entry>,
}

fn tidy(path: &[u8]) -> Vec<u8> {
    components(path).collect::<Vec<_>>().join(&b'/')
}

impl PassedFolders {
    pub(super) fn new(options: &ExtractOptions) -> Self {
        Self {
            shared: Rc::new(RefCell::new(PassedEntries { adapter: Adapter::new(options), by_path: HashMap::new() })),
        }
    }

    /// Takes note of an entry that was not chosen, if it is a folder.
    pub fn note(&self, entry: &Entry) {
        if entry.kind() == EntryKind::Directory && entry.is_confined() {
            self.shared.borrow_mut().by_path.insert(tidy(entry.path()), entry.clone());
        }
    }

    fn find(&self, path: &[u8]) -> Option<Entry> {
        let PassedEntries { adapter, by_path } = &mut *self.shared.borrow_mut();
        by_path.get(&tidy(path)).map(|entry| adapter.adapt(entry))
    }
}

/// What is left to do for a folder at the end.
pub enum UnfinishedFolder {
    Restore {
        entry: Entry,
        may_have_acl: bool,
    },
    /// It was made for something in it, and is the first `len` bytes of `path`. Its entry may be yet to come.
    Parent {
        path: Arc<[u8]>,
        len: usize,
        may_have_acl: bool,
    },
    /// It was there, and was unlocked.
    Lock {
        path: Arc<[u8]>,
        mode: u32,
    },
}

/// In doubt, it does.
pub fn passes_acl(parent: &Folder, name: &[u8]) -> bool {
    let default_acl = match node::open_directory(parent, name) {
        Ok(folder) => xattr::get(MetadataTarget::Open(&folder), xattr::DEFAULT_ACL),
        Err(_) => xattr::get(MetadataTarget::Named(parent, name), xattr::DEFAULT_ACL),
    };
    !matches!(default_acl, Ok(None))
}

/// Returns whether it was made, and what has the name.
fn make_or_find(parent: &Folder, name: &[u8], mode: u32) -> io::Result<(bool, Status)> {
    match (node::create_directory(parent, name, mode), Status::at(parent, name)) {
        (Err(error), Err(_)) => Err(error),
        (made, found) => Ok((made.is_ok(), found?)),
    }
}

/// If this fails, each entry in the folder says so.
fn unlock(parent: &Folder, name: &[u8], status: Status) -> bool {
    status.mode & OWNER_ALL != OWNER_ALL
        && MetadataTarget::Named(parent, name).set_mode(status.mode | OWNER_ALL).is_ok()
}

impl Placer {
    /// Makes or merges an entry's folder. The metadata of one that was already there is replaced only as a file would be.
    pub fn make_folder(&mut self, entry: &Entry, remarks: &mut Remarks) -> Written {
        let placement = self.claim(&entry.path)?;
        let (parent, name) = self.locate(entry.path())?;
        let mode = self.destination.metadata.first_mode(entry, placement.parent.passes_acl);
        let (mut is_made, mut status) = make_or_find(&parent, name, mode)?;
        if status.kind != FileType::Directory {
            if !self.destination.may_replace(placement.earlier, status, remarks)? {
                return Ok(None);
            }
            node::remove(&parent, name).and_then(|()| node::create_directory(&parent, name, mode))?;
            is_made = true;
            status = Status::at(&parent, name)?;
        }
        let folder = self.enter(placement, entry.path(), (&parent, name), is_made);
        if folder.id != placement.claim {
            let text = "its name collides with an earlier folder's, with which it is merged";
            remarks.add(Severity::Problem, MessageKind::Collision, text);
            return Ok(None);
        }
        if !folder.is_new && self.destination.existing != Existing::Replace {
            self.unlock_if_ours(placement, entry, (&parent, name), status);
            return Ok(None);
        }
        unlock(&parent, name, status);
        let may_have_acl = !folder.is_new || folder.passes_acl;
        self.unfinished.insert(placement.claim, UnfinishedFolder::Restore { entry: entry.clone(), may_have_acl });
        Ok(Some(0))
    }

    /// Makes or finds the folder that is the first `len` bytes of `path`. It replaces nothing.
    pub(super) fn make_parent(
        &mut self,
        path: &Arc<[u8]>,
        len: usize,
        above: ClaimedFolder,
    ) -> io::Result<ClaimedFolder> {
        let placement = self.claim_in(above, &path[..len])?;
        let (parent, name) = self.locate(&path[..len])?;
        let entry = self.passed.find(&path[..len]);
        let mode = entry.as_ref().map_or(0o777, |entry| self.destination.metadata.first_mode(entry, above.passes_acl));
        let (is_made, status) = make_or_find(&parent, name, mode)?;
        match status.kind {
            FileType::Directory => (),
            FileType::Symlink => return Err(io::Error::other("its path leads through a symbolic link")),
            _ => return Err(io::ErrorKind::NotADirectory.into()),
        }
        if is_made {
            unlock(&parent, name, status);
            let unfinished = UnfinishedFolder::Parent { path: Arc::clone(path), len, may_have_acl: above.passes_acl };
            self.unfinished.insert(placement.claim, unfinished);
        } else if let Some(entry) = entry {
            self.unlock_if_ours(placement, &entry, (&parent, name), status);
        }
        Ok(self.enter(placement, &path[..len], (&parent, name), is_made))
    }

    fn enter(
        &mut self,
        placement: Placement,
        path: &[u8],
        (parent, name): (&Folder, &[u8]),
        is_made: bool,
    ) -> ClaimedFolder {
        let known_as = if let EarlierEntry::Rival(rival) = placement.earlier { rival } else { placement.claim };
        let folder = match self.ledger.claims[known_as].holder {
            _ if is_made => {
                ClaimedFolder { id: placement.claim, is_new: true, passes_acl: placement.parent.passes_acl }
            }
            NameHolder::Folder(folder) => folder,
            _ => {
                if let Ok(folder) = descend(parent, name) {
                    self.clear_leftovers(&folder, path);
                }
                ClaimedFolder { id: placement.claim, is_new: false, passes_acl: passes_acl(parent, name) }
            }
        };
        self.mark(placement, NameHolder::Folder(folder));
        folder
    }

    /// For a folder that was there before the job, and that the archive knows as `path`.
    pub(super) fn clear_leftovers(&mut self, folder: &Folder, path: &[u8]) {
        for message in clear_leftovers_in(folder, Path::new("")) {
            self.pool.record(Outcome::of(&path.into(), |remarks| {
                remarks.add(message.severity, message.kind, message.text);
                Ok(None)
            }));
        }
    }

    /// A folder that is read-only in the archive too was locked by an earlier run, and not against this one.
    fn unlock_if_ours(
        &mut self,
        placement: Placement,
        entry: &Entry,
        (parent, name): (&Folder, &[u8]),
        status: Status,
    ) {
        if !self.destination.metadata.as_root && entry.mode() & OWNER_ALL != OWNER_ALL && unlock(parent, name, status) {
            self.unfinished
                .insert(placement.claim, UnfinishedFolder::Lock { path: Arc::clone(&entry.path), mode: status.mode });
        }
    }

    /// Hands the pool the last work on each folder: children before parents, whose new mode may lock them.
    pub fn finish_folders(&mut self) {
        let mut jobs = Vec::new();
        for unfinished in std::mem::take(&mut self.unfinished).into_values() {
            jobs.extend(match unfinished {
                UnfinishedFolder::Restore { entry, may_have_acl } => Some((entry, LastStep::Restore { may_have_acl })),
                UnfinishedFolder::Parent { path, len, may_have_acl } => {
                    self.passed.find(&path[..len]).map(|entry| (entry, LastStep::Restore { may_have_acl }))
                }
                UnfinishedFolder::Lock { path, mode } => Some((Entry::directory(path).with_mode(mode), LastStep::Lock)),
            });
        }
        let depth_of = |entry: &Entry| components(entry.path()).count();
        jobs.sort_by_cached_key(|(entry, _)| Reverse(depth_of(entry)));
        let mut last_depth = None;
        for (entry, step) in jobs {
            if last_depth.replace(depth_of(&entry)) != Some(depth_of(&entry)) {
                self.catch_up();
            }
            self.pool.tidy_up(Arc::clone(&entry.path), move |destination, folders| {
                Outcome::of(&entry.path, |remarks| {
                    if let Err(error) = step.take(&entry, destination, folders, remarks) {
                        complain(remarks, "set its mode and time", &error);
                    }
                    Ok(None)
                })
            });
        }
    }
}

/// What is done to a folder once all in it is restored: it gets its metadata, or the mode that it had before.
enum LastStep {
    Restore { may_have_acl: bool },
    Lock,
}

impl LastStep {
    fn take(
        self,
        entry: &Entry,
        destination: &Destination,
        folders: &mut Folders,
        remarks: &mut Remarks,
    ) -> io::Result<()> {
        let (parent, name) = destination.locate(folders, entry.path())?;
        let folder = node::open_directory(&parent, name)?;
        match self {
            Self::Restore { may_have_acl } => {
                if destination.clears_attributes
                    && let Err(error) = clear_other_attributes(entry, &parent, name, &folder)
                {
                    complain(remarks, "remove the attributes that the archive lacks", &error);
                }
                destination.metadata.apply(entry, MetadataTarget::Open(&folder), may_have_acl, remarks)
            }
            Self::Lock => MetadataTarget::Open(&folder).set_mode(entry.mode()),
        }
    }
}

/// The system's own attributes, such as security labels, stay.
fn clear_other_attributes(entry: &Entry, parent: &Folder, name: &[u8], folder: &File) -> io::Result<()> {
    for (found, _) in xattr::read_all_in(parent, name)? {
        if found.starts_with(b"user.") && entry.attributes().all(|(stored, _)| stored != found) {
            xattr::remove(MetadataTarget::Open(folder), &found)?;
        }
    }
    Ok(())
}
