//! Finds and deletes what lies in an archive's folders on disk, but is not in the archive.
//!
//! All of it is listed before anything is restored, and nothing but that list is ever deleted. Folders are reached one
//! name at a time, never through a link, and a folder is removed only once it is empty.

mod expected;
mod ignored;
mod survey;

pub use survey::{DeletionScope, SurplusSurvey};

use crate::error::{Result, cause_of};
use crate::format::entry::components;
use crate::platform::folders::Folders;
use crate::platform::node::{self, FileType, Folder, MetadataTarget, Status};
use crate::report::{ChangeKind, MessageKind, Report};
use std::collections::HashMap;
use std::io;

const OWNER_ALL: u32 = 0o700;

/// One object that is to be deleted.
struct Deletion {
    /// The path that it would have in the archive.
    path: Vec<u8>,
    /// Its path below the destination.
    on_disk: Vec<u8>,
    kind: FileType,
}

/// All that one job is to delete.
#[derive(Default)]
pub struct Surplus {
    /// A folder comes after all that is in it.
    deletions: Vec<Deletion>,
    /// The numbers of the entries that are no folders, and whose places are taken by folders in that list.
    pub obstructed: Vec<usize>,
    /// The destination. `None` if it does not exist yet.
    root: Option<Folder>,
}

impl Surplus {
    pub fn is_empty(&self) -> bool {
        self.deletions.is_empty()
    }

    /// For a dry run.
    pub fn announce(&self, report: &mut Report<'_>) {
        for deletion in &self.deletions {
            deletion.announce(report);
        }
    }

    pub fn delete(&self, report: &mut Report<'_>) -> Result<()> {
        let Some(root) = &self.root else { return Ok(()) };
        let mut folders = Folders::new(Folder::clone(root));
        let mut former_modes = HashMap::new();
        // A read-only folder cannot be emptied.
        for folder in self.deletions.iter().rev().filter(|deletion| deletion.kind == FileType::Directory) {
            if let Ok((parent, name)) = folder.locate(root, &mut folders)
                && let Ok(Status { kind: FileType::Directory, mode, .. }) = Status::at(&parent, name)
                && mode & OWNER_ALL != OWNER_ALL
                && MetadataTarget::Named(&parent, name).set_mode(mode | OWNER_ALL).is_ok()
            {
                former_modes.insert(&folder.on_disk, mode);
            }
        }
        for deletion in &self.deletions {
            let is_cancelled = report.cancel.is_cancelled();
            if !is_cancelled && deletion.carry_out(root, &mut folders, report) {
                continue;
            }
            if let Some(&mode) = former_modes.get(&deletion.on_disk)
                && let Ok((parent, name)) = deletion.locate(root, &mut folders)
            {
                // That it is still there has been said.
                let _ = MetadataTarget::Named(&parent, name).set_mode(mode);
            }
        }
        report.check_cancelled()
    }
}

impl Deletion {
    /// Its folder, and its name in that.
    fn locate(&self, root: &Folder, folders: &mut Folders) -> io::Result<(Folder, &[u8])> {
        let mut names = components(&self.on_disk);
        let name = names.next_back().unwrap_or_default();
        let folder = folders.reach(names)?;
        // Something may have been mounted since the list was made.
        if device_of(&folder)? != device_of(root)? {
            return Err(io::Error::other("it is on another file system"));
        }
        Ok((folder, name))
    }

    fn announce(&self, report: &mut Report<'_>) {
        report.summary.removed += 1;
        report.announce_change(&self.path, ChangeKind::Removed);
    }

    /// Returns whether it is gone.
    fn carry_out(&self, root: &Folder, folders: &mut Folders, report: &mut Report<'_>) -> bool {
        let removed = self.locate(root, folders).and_then(|(folder, name)| match self.kind {
            FileType::Directory => node::remove_directory(&folder, name),
            _ => node::remove(&folder, name),
        });
        match removed {
            Ok(()) => self.announce(report),
            Err(error) if error.kind() == io::ErrorKind::NotFound => (),
            Err(error) => {
                report.problem(MessageKind::NotDeleted, &self.path, format!("not deleted: {}", cause_of(&error)));
                return false;
            }
        }
        true
    }
}

fn device_of(folder: &Folder) -> io::Result<u64> {
    let (device, _) = Status::at(folder, b".")?.identity;
    Ok(device)
}
