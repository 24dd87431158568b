//! Makes hard links whole again when a job is resumed.
//!
//! If some names of a file are there already, the missing ones are restored as a new file. At the end they
//! become names of the one that was there, but only if the two are equal in every byte and all metadata.

use super::Restorer;
use crate::error::cause_of;
use crate::format::entry::{Entry, EntryKind};
use crate::platform::file::read_exact_at;
use crate::platform::node::{self, FileType, Folder, Status};
use crate::platform::temporary::{IfTaken, Temporary};
use crate::platform::xattr;
use crate::report::{Cancel, MessageKind, Severity};
use crate::text::escape;
use crate::tree::outcome::Outcome;
use crate::tree::place::NameState;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::sync::Arc;

/// Files are compared this much at a time, which is enough to make the system calls cheap.
const COMPARED_BYTES: u64 = 256 << 10;
/// Bounds the memory for skipping holes. Any further ones are read.
const MOST_SKIPPED_HOLES: usize = 1 << 16;

/// The paths of the hard links that a job has met, by the path of their target.
#[derive(Default)]
pub struct LinkGroups(BTreeMap<Arc<[u8]>, BTreeSet<Arc<[u8]>>>);

impl LinkGroups {
    pub fn note(&mut self, entry: &Entry) {
        if entry.kind() == EntryKind::HardLink
            && let Some(target) = entry.link_target()
        {
            self.0.entry(target.into()).or_default().insert(Arc::clone(&entry.path));
        }
    }
}

/// Something in the destination, as it was when it was looked up.
struct Located<'a> {
    folder: Folder,
    name: &'a [u8],
    status: Status,
}

impl Restorer {
    pub(super) fn rejoin_links(&mut self, groups: LinkGroups, cancel: &Cancel) {
        for (target, mut paths) in groups.0 {
            paths.insert(target);
            let mut kept = Vec::new();
            let mut restored = Vec::new();
            for path in paths {
                match self.placer.state_of(&path) {
                    NameState::Restored => restored.push(path),
                    NameState::PassedOver if self.look_up(&path).is_ok() => kept.push(path),
                    _ => (),
                }
            }
            if !kept.is_empty() && !cancel.is_cancelled() {
                self.rejoin_group(&restored, &kept, cancel);
            }
        }
    }

    fn rejoin_group(&mut self, restored: &[Arc<[u8]>], kept: &[Arc<[u8]>], cancel: &Cancel) {
        // The restored names are nearly always one file, which is then compared only once.
        let mut comparisons = BTreeMap::new();
        for path in restored {
            let Ok(new) = self.look_up(path) else { continue };
            let twin = comparisons
                .entry((new.status.identity, new.status.size, new.status.modified))
                .or_insert_with(|| self.find_twin(&new, kept, cancel).map_err(|error| cause_of(&error)));
            let linked = twin.clone().and_then(|twin| self.link(&new, twin).map_err(|error| cause_of(&error)));
            if let Err(cause) = linked {
                let text = format!("not linked to {}, which was already there: {cause}", escape(&kept[0]));
                self.placer.pool.record(Outcome::of(path, |remarks| {
                    remarks.add(Severity::Notice, MessageKind::Adapted, text);
                    Ok(None)
                }));
            }
        }
    }

    fn look_up<'a>(&mut self, path: &'a [u8]) -> io::Result<Located<'a>> {
        let (folder, name) = self.placer.locate(path)?;
        let status = Status::at(&folder, name)?;
        Ok(Located { folder, name, status })
    }

    /// The first of the `kept` paths that is just what was restored as `new`.
    fn find_twin<'a>(&mut self, new: &Located<'_>, kept: &'a [Arc<[u8]>], cancel: &Cancel) -> io::Result<&'a [u8]> {
        let mut names_of_file = BTreeMap::new();
        for path in kept {
            *names_of_file.entry(self.look_up(path)?.status.identity).or_insert(0) += 1;
        }
        let mut cause = "it differs from the archive's";
        for path in kept {
            let old = self.look_up(path)?;
            let Some(known_names) = names_of_file.remove(&old.status.identity) else { continue };
            // One of the others might lie outside the destination.
            if old.status.links > known_names {
                cause = "it has other names too";
            } else if are_equal(new, &old, cancel)? {
                return Ok(path);
            }
        }
        Err(io::Error::other(cause))
    }

    /// Puts one more name for `twin` in the place of `new`, which this job made.
    fn link(&mut self, new: &Located<'_>, twin: &[u8]) -> io::Result<()> {
        let (twin_folder, twin_name) = self.placer.locate(twin)?;
        let create = |folder: &Folder, name: &[u8]| node::create_hard_link(folder, name, (&twin_folder, twin_name));
        let (link, ()) = Temporary::hidden(&new.folder, create)?;
        link.keep_as(new.name, IfTaken::Replace)
    }
}

fn are_equal(first: &Located<'_>, second: &Located<'_>, cancel: &Cancel) -> io::Result<bool> {
    let metadata =
        |Status { kind, mode, owner, size, modified, device, .. }| (kind, mode, owner, size, modified, device);
    let attributes = |one: &Located<'_>| xattr::read_all_in(&one.folder, one.name);
    if metadata(first.status) != metadata(second.status) || attributes(first)? != attributes(second)? {
        return Ok(false);
    }
    let target = |one: &Located<'_>| node::read_link(&one.folder, one.name);
    let open = |one: &Located<'_>| node::open_file(&one.folder, one.name);
    match first.status.kind {
        FileType::RegularFile => have_equal_bytes(&open(first)?, &open(second)?, first.status.size, cancel),
        FileType::Symlink => Ok(target(first)? == target(second)?),
        _ => Ok(true),
    }
}

fn have_equal_bytes(first: &File, second: &File, size: u64, cancel: &Cancel) -> io::Result<bool> {
    let mut shared_holes = node::find_holes(first, size, MOST_SKIPPED_HOLES);
    if shared_holes != node::find_holes(second, size, MOST_SKIPPED_HOLES) {
        shared_holes.clear();
    }
    // The end of the file serves as one last, empty hole.
    shared_holes.push(size..size);
    let mut first_bytes = vec![0; size.min(COMPARED_BYTES) as usize];
    let mut second_bytes = first_bytes.clone();
    let mut position = 0;
    for hole in shared_holes {
        while position < hole.start {
            if cancel.is_cancelled() {
                return Err(io::Error::other("the job was cancelled"));
            }
            let len = (hole.start - position).min(COMPARED_BYTES) as usize;
            read_exact_at(first, &mut first_bytes[..len], position)?;
            read_exact_at(second, &mut second_bytes[..len], position)?;
            if first_bytes[..len] != second_bytes[..len] {
                return Ok(false);
            }
            position += len as u64;
        }
        position = hole.end;
    }
    Ok(true)
}
