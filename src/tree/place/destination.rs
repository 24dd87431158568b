//! The guards that any thread applies as it puts an object in its place.

use super::ledger::{ClaimId, ClaimedFolder};
use crate::format::entry::{Entry, components};
use crate::options::{Existing, ExtractOptions};
use crate::platform::folders::Folders;
use crate::platform::node::{self, FileType, Folder, Status};
use crate::platform::temporary::{IfTaken, Temporary};
use crate::report::{MessageKind, Severity};
use crate::tree::metadata::MetadataPolicy;
use crate::tree::outcome::{Remarks, refusal};
use std::io;

pub const COLLIDES: &str = "its name collides with an earlier entry's";

/// What an earlier entry has to do with a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EarlierEntry {
    Nothing,
    /// This job restored the same path, and the later entry wins.
    Version,
    /// Another path landed there, as this claim.
    Rival(ClaimId),
}

/// The name that an entry has claimed. Its folder exists.
#[derive(Clone, Copy)]
pub struct Placement {
    pub claim: ClaimId,
    /// As [`NameClaim::origin`](super::ledger::NameClaim::origin).
    pub origin: u64,
    pub parent: ClaimedFolder,
    pub earlier: EarlierEntry,
    /// Whether no earlier entry has any bearing on it, so that it may be filled at any time.
    pub is_independent: bool,
}

/// What has the name that an object is about to take. "Own" means that this job restored it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Replaced {
    Nothing,
    OwnFile,
    OwnFolder,
    UsersFile,
}

/// How much of an object exists once it has been created.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Creation {
    /// All of it, as with a link. It may be made under its real name.
    Whole,
    /// Not all of it, as with a file that is yet to be written. It is made under a hidden name.
    Partial,
}

/// An object that is not final yet.
pub struct Staged<T> {
    pub object: T,
    pub name: PendingName,
}

/// The name that an object has for now, and what committing it will replace.
pub struct PendingName {
    pub temporary: Temporary,
    pub replaces: Replaced,
    is_in_new_folder: bool,
}

/// The files that a job reads, which it must neither replace nor delete.
pub struct InputFiles(Vec<Status>);

impl InputFiles {
    pub fn of(options: &ExtractOptions) -> Self {
        Self(options.inputs.iter().flat_map(|file| Status::of(file)).collect())
    }

    pub fn include(&self, found: Status) -> bool {
        // The size tells files apart where inode numbers are made up.
        self.0.iter().any(|input| (input.identity, input.size) == (found.identity, found.size))
    }
}

/// The names of the folders on the way to `path` once it has lost `stripped` names, and the last name.
pub fn split_path(path: &[u8], stripped: usize) -> io::Result<(impl Iterator<Item = &[u8]> + Clone, &[u8])> {
    let mut names = components(path);
    if path.starts_with(b"/") || names.clone().any(|name| name == b"..") {
        return Err(refusal(MessageKind::NotRestored, "its path leads outside the destination"));
    }
    if let Some(last_stripped) = stripped.checked_sub(1) {
        names.nth(last_stripped);
    }
    let name =
        names.next_back().ok_or_else(|| refusal(MessageKind::NotRestored, "its path is the destination itself"))?;
    Ok((names, name))
}

/// The destination, and the rules for it.
pub struct Destination {
    pub root: Folder,
    pub metadata: MetadataPolicy,
    pub existing: Existing,
    /// How many names each path loses at its start.
    pub stripped: usize,
    /// Whether a folder that was there loses the user's attributes that its entry lacks.
    pub clears_attributes: bool,
    inputs: InputFiles,
}

impl Destination {
    pub fn new(root: Folder, options: &ExtractOptions) -> Self {
        Self {
            root,
            metadata: MetadataPolicy::new(options),
            existing: options.existing,
            stripped: options.strip_components,
            clears_attributes: options.delete && !options.no_xattrs,
            inputs: InputFiles::of(options),
        }
    }

    /// The names of the folders on the way to an entry's `path`, and the last name.
    pub fn split<'a>(
        &self,
        path: &'a [u8],
    ) -> io::Result<(impl Iterator<Item = &'a [u8]> + Clone + use<'a>, &'a [u8])> {
        split_path(path, self.stripped)
    }

    /// The folder that holds `path`, and the last name.
    pub fn locate<'a>(&self, folders: &mut Folders, path: &'a [u8]) -> io::Result<(Folder, &'a [u8])> {
        let (names, name) = self.split(path)?;
        Ok((folders.reach(names)?, name))
    }

    /// Whether an entry may replace what has its name. `Ok(false)` skips it silently.
    pub fn may_replace(&self, earlier: EarlierEntry, occupant: Status, remarks: &mut Remarks) -> io::Result<bool> {
        match (earlier, self.existing) {
            (EarlierEntry::Version, _) => Ok(true),
            (EarlierEntry::Rival(_), Existing::Report | Existing::Skip) => {
                Err(refusal(MessageKind::Collision, COLLIDES))
            }
            // Windows leaves so few collisions after the speller that none is ever meant.
            (EarlierEntry::Rival(_), _) if cfg!(windows) => Err(refusal(MessageKind::Collision, COLLIDES)),
            (_, Existing::Skip) => Ok(false),
            _ if self.inputs.include(occupant) => {
                Err(refusal(MessageKind::AlreadyExists, "it would replace the archive that is being read"))
            }
            (_, Existing::Report) => Err(refusal(MessageKind::AlreadyExists, "it already exists, and was kept")),
            _ if occupant.kind == FileType::Directory => {
                Err(refusal(MessageKind::AlreadyExists, "a folder is in its place"))
            }
            (EarlierEntry::Rival(_), _) => {
                remarks.add(Severity::Problem, MessageKind::Collision, format!("{COLLIDES}, which it replaces"));
                Ok(true)
            }
            (EarlierEntry::Nothing, _) => Ok(true),
        }
    }

    /// Runs `create` for the entry. It gets the real name at once only if `create` makes it whole
    /// in one step and that name is free. `None` means that the entry is skipped.
    pub fn stage<T>(
        &self,
        (folder, name): (Folder, &[u8]),
        placement: Placement,
        creation: Creation,
        remarks: &mut Remarks,
        create: impl Fn(&Folder, &[u8]) -> io::Result<T>,
    ) -> io::Result<Option<Staged<T>>> {
        let is_in_new_folder = placement.parent.is_new;
        let staged = |(temporary, object), replaces| {
            Some(Staged { object, name: PendingName { temporary, replaces, is_in_new_folder } })
        };
        if creation == Creation::Whole {
            match Temporary::named(&folder, name, &create) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => (),
                created => return Ok(staged(created?, Replaced::Nothing)),
            }
        }
        // Should the name be taken after all, committing fails.
        let is_surely_free = placement.is_independent && is_in_new_folder && creation == Creation::Partial;
        let replaces = if is_surely_free {
            Replaced::Nothing
        } else {
            match Status::at(&folder, name) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Replaced::Nothing,
                Err(error) => return Err(error),
                Ok(occupant) if !self.may_replace(placement.earlier, occupant, remarks)? => return Ok(None),
                Ok(occupant) if occupant.kind == FileType::Directory => Replaced::OwnFolder,
                Ok(_) if placement.earlier == EarlierEntry::Version => Replaced::OwnFile,
                Ok(_) => Replaced::UsersFile,
            }
        };
        Ok(staged(Temporary::hidden(&folder, create)?, replaces))
    }
}

impl PendingName {
    pub fn commit(self, entry: &Entry) -> io::Result<()> {
        let name = components(entry.path()).next_back().unwrap_or_default();
        if self.replaces == Replaced::OwnFolder {
            node::remove_directory(self.temporary.folder(), name).map_err(|error| match error.kind() {
                io::ErrorKind::DirectoryNotEmpty => {
                    refusal(MessageKind::Collision, "its name collides with a folder that holds earlier entries")
                }
                _ => error,
            })?;
        }
        let if_taken = match self.replaces {
            Replaced::OwnFile | Replaced::UsersFile => IfTaken::Replace,
            // An empty file that a crash left would pass for restored when the job is resumed.
            Replaced::Nothing | Replaced::OwnFolder => IfTaken::Fail,
        };
        self.temporary.keep_as(name, if_taken).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists if self.is_in_new_folder => refusal(MessageKind::Collision, COLLIDES),
            _ => error,
        })
    }
}
