//! Restores what has no content of its own: links, FIFOs and device nodes.

use super::Restorer;
use super::files::{self, Original};
use crate::error::{Result, cause_of};
use crate::format::entry::{Content, Entry, EntryKind};
use crate::platform::node::{self, FileType, Folder, MetadataTarget, Status};
use crate::platform::xattr;
use crate::report::{MessageKind, Severity};
use crate::tree::outcome::{Outcome, Remarks, Written};
use crate::tree::place::{Creation, Placement, Staged};
use std::cell::Cell;
use std::io;
use std::sync::Arc;

/// Windows follows no more links than this in one path.
const LONGEST_CHAIN: usize = 63;

impl Restorer {
    /// Restores an entry that has no content and is no folder.
    pub(super) fn restore_special(&mut self, entry: &Entry) -> Result<()> {
        if let Some(first) = self.first_names.get(&entry.inode).cloned() {
            return self.restore_link(entry, &first);
        }
        let stand_in;
        let model = match (entry.kind(), self.link_targets.get(&entry.inode)) {
            (EntryKind::HardLink, None) => return self.restore_link(entry, entry.link_target().unwrap_or_default()),
            (EntryKind::HardLink, Some(target)) => {
                stand_in = Entry { path: Arc::clone(&entry.path), ..self.adapter.adapt(target) };
                &stand_in
            }
            _ => entry,
        };
        let placement = self.placer.claim(&entry.path);
        if self.fill_here(entry, placement, |restorer, placement, remarks| {
            restorer.make_special(model, placement, remarks)
        }) && self.link_targets.contains_key(&entry.inode)
        {
            self.first_names.insert(entry.inode, Arc::clone(&entry.path));
        }
        Ok(())
    }

    fn make_special(&mut self, entry: &Entry, placement: Placement, remarks: &mut Remarks) -> Written {
        let place = self.placer.locate(entry.path())?;
        let destination = &self.placer.destination;
        let create = |folder: &Folder, name: &[u8]| {
            let kind = match entry.kind() {
                EntryKind::Symlink => {
                    return node::create_symlink(folder, name, entry.link_target().unwrap_or_default());
                }
                EntryKind::CharDevice => FileType::CharacterDevice,
                EntryKind::BlockDevice => FileType::BlockDevice,
                _ => FileType::Fifo,
            };
            let mode = destination.metadata.first_mode(entry, placement.parent.passes_acl);
            node::create_special(folder, name, kind, mode, entry.device().unwrap_or_default())
        };
        let Some(Staged { name, .. }) = destination.stage(place, placement, Creation::Whole, remarks, create)? else {
            return Ok(None);
        };
        let node = MetadataTarget::Named(name.temporary.folder(), name.temporary.name());
        destination.metadata.apply(entry, node, placement.parent.passes_acl, remarks)?;
        name.commit(entry)?;
        if cfg!(windows) && entry.kind() == EntryKind::Symlink {
            self.unsettled_symlinks.push(Arc::clone(&entry.path));
        }
        Ok(Some(0))
    }

    pub(super) fn settle_symlinks(&mut self) {
        for _ in 0..LONGEST_CHAIN {
            let waiting = self.unsettled_symlinks.len();
            for path in std::mem::take(&mut self.unsettled_symlinks) {
                match self.placer.locate(&path).and_then(|(folder, name)| node::settle_symlink(&folder, name)) {
                    Ok(false) => self.unsettled_symlinks.push(path),
                    settled => self.placer.pool.record(Outcome::of(&path, |_| settled.map(|_| None))),
                }
            }
            if self.unsettled_symlinks.len() == waiting {
                break;
            }
        }
    }

    /// Makes `entry` one more name for what was restored as `target`, or failing that a copy of it.
    pub(super) fn restore_link(&mut self, entry: &Entry, target: &[u8]) -> Result<()> {
        let placement = match self.placer.claim(&entry.path) {
            Ok(placement) => placement,
            Err(error) => {
                self.placer.pool.record(Outcome::of(&entry.path, |_| Err(error)));
                return Ok(());
            }
        };
        // A link that is skipped needs no target, so a missing one is an error only on creating.
        let source = self.placer.locate_restored(target);
        let creation = if source.is_ok() { Creation::Whole } else { Creation::Partial };
        let is_refused = Cell::new(false);
        let create = |folder: &Folder, name: &[u8]| {
            let (source_folder, source_name) = source.as_ref().map_err(|error| io::Error::other(error.to_string()))?;
            let linked = node::create_hard_link(folder, name, (source_folder, source_name));
            is_refused.set(linked.as_ref().is_err_and(|error| error.kind() != io::ErrorKind::AlreadyExists));
            linked
        };
        let mut outcome = Outcome::of(&entry.path, |remarks| {
            let place = self.placer.locate(entry.path())?;
            let staged = self.placer.destination.stage(place, placement, creation, remarks, create)?;
            staged.map(|staged| staged.name.commit(entry).map(|()| 0)).transpose()
        });
        if is_refused.get()
            && let Err(refusal) = &outcome.written
            && let Ok((folder, name)) = &source
            && let Ok(model) = describe(entry, folder, name)
        {
            self.output_limit.spend(model.size())?;
            let notice = format!("restored as a copy, since a hard link cannot be made: {}", cause_of(refusal));
            outcome = Outcome::of(&entry.path, |remarks| {
                let written = self.make_copy(&model, (folder, name), placement, remarks)?;
                Ok(written.inspect(|_| remarks.add(Severity::Notice, MessageKind::Adapted, notice)))
            });
        }
        self.record(placement, outcome);
        Ok(())
    }

    fn make_copy(
        &mut self,
        model: &Entry,
        (folder, name): (&Folder, &[u8]),
        placement: Placement,
        remarks: &mut Remarks,
    ) -> Written {
        if model.kind() != EntryKind::File {
            return self.make_special(model, placement, remarks);
        }
        let original = Original::File(node::open_file(folder, name)?);
        files::write(&self.placer.destination, &mut self.placer.folders, model, placement, &original, remarks)
    }
}

/// An entry with the path of `link`, for a copy of what is on the disk. On a pipe, the target's own entry has gone by.
fn describe(link: &Entry, folder: &Folder, name: &[u8]) -> io::Result<Entry> {
    let status = Status::at(folder, name)?;
    let path = link.path();
    let (major, minor) = status.device;
    let entry = match status.kind {
        FileType::RegularFile if link.has_content() => Entry { content: link.content.clone(), ..Entry::file(path) },
        FileType::RegularFile => Entry {
            content: Content { stored: status.size, size: status.size, ..Content::default() },
            ..Entry::file(path)
        },
        FileType::Symlink => Entry::symlink(path, node::read_link(folder, name)?),
        FileType::Fifo => Entry::fifo(path),
        FileType::CharacterDevice => Entry::char_device(path, major, minor),
        FileType::BlockDevice => Entry::block_device(path, major, minor),
        _ => return Err(io::ErrorKind::Unsupported.into()),
    };
    let (uid, gid) = status.owner;
    let (seconds, nanoseconds) = status.modified;
    let entry = entry.with_mode(status.mode).with_owner(uid, gid).with_modified(seconds, nanoseconds);
    Ok(xattr::read_all_in(folder, name)?
        .into_iter()
        .fold(entry, |entry, (name, value)| entry.with_attribute(name, value)))
}
