//! Writes one regular file, on any thread.

use crate::format::entry::{Entry, Hole};
use crate::platform::closing;
use crate::platform::folders::Folders;
use crate::platform::node::{self, MetadataTarget};
use crate::read::SharedBytes;
use crate::tree::outcome::{Remarks, Written};
use crate::tree::place::{Creation, Destination, Placement, Replaced, Staged};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

/// Where a file's bytes come from.
pub enum Original {
    /// All of them. There are no holes.
    Bytes(SharedBytes),
    /// A file that is already restored.
    File(File),
}

/// A file that is being written under a hidden name.
pub struct NewFile {
    staged: Staged<File>,
    pub placement: Placement,
}

impl NewFile {
    /// `None` means that the entry is skipped.
    pub fn create(
        destination: &Destination,
        folders: &mut Folders,
        entry: &Entry,
        placement: Placement,
        remarks: &mut Remarks,
    ) -> io::Result<Option<Self>> {
        let mode = destination.metadata.first_mode(entry, placement.parent.passes_acl);
        let place = destination.locate(folders, entry.path())?;
        let staged = destination.stage(place, placement, Creation::Partial, remarks, |folder, name| {
            node::create_file(folder, name, mode)
        })?;
        if let Some(staged) = &staged
            && !entry.content.holes().is_empty()
        {
            node::allow_holes(&staged.object);
        }
        Ok(staged.map(|staged| Self { staged, placement }))
    }

    /// It can be read too, whatever its mode.
    pub fn file(&self) -> &File {
        &self.staged.object
    }

    /// The file gets its name only once the system has had its chance to say that writing failed.
    pub fn commit(self, destination: &Destination, entry: &Entry, remarks: &mut Remarks) -> Written {
        let Staged { object: file, name } = self.staged;
        if !entry.content.holes().is_empty() {
            file.set_len(entry.size())?;
        }
        // Syncing is slow, so it is kept for where there is something to lose.
        if name.replaces == Replaced::UsersFile {
            closing::sync(&file)?;
        }
        destination.metadata.apply(entry, MetadataTarget::Open(&file), self.placement.parent.passes_acl, remarks)?;
        closing::close(file)?;
        name.commit(entry).map(|()| Some(entry.size()))
    }
}

pub fn write(
    destination: &Destination,
    folders: &mut Folders,
    entry: &Entry,
    placement: Placement,
    original: &Original,
    remarks: &mut Remarks,
) -> Written {
    let Some(new) = NewFile::create(destination, folders, entry, placement, remarks)? else { return Ok(None) };
    match original {
        Original::Bytes(bytes) => new.file().write_all(bytes)?,
        Original::File(original) => copy_around_holes(entry, original, new.file())?,
    }
    new.commit(destination, entry, remarks)
}

fn copy_around_holes(entry: &Entry, mut original: &File, mut copy: &File) -> io::Result<()> {
    let (stored, holes) = entry.stored_layout();
    let mut copied = 0;
    let mut position = 0;
    for hole in holes.iter().chain([&Hole { at: stored, len: 0 }]) {
        original.seek(SeekFrom::Start(position))?;
        copy.seek(SeekFrom::Start(position))?;
        if io::copy(&mut original.take(hole.at - copied), &mut copy)? < hole.at - copied {
            return Err(io::Error::other("the file that it is a copy of was changed meanwhile"));
        }
        position += hole.at - copied + hole.len;
        copied = hole.at;
    }
    Ok(())
}
