//! Foresees what restoring would do with each entry, by the same rules, and changes nothing.

use super::destination::{COLLIDES, Destination, EarlierEntry, split_path};
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, components};
use crate::options::{Existing, ExtractOptions};
use crate::platform::folders::{Folders, open_folder};
use crate::platform::node::{self, FileType, Status};
use crate::report::{ChangeKind, MessageKind, Report};
use crate::text::join;
use crate::tree::outcome::{Announcer, Outcome, Remarks, refusal};
use crate::tree::spelling::Speller;
use std::collections::HashMap;
use std::io;
use std::path::Path;

/// The destination as it would be after the entries so far.
pub struct Preview {
    /// `None` if the destination does not exist yet.
    existing: Option<(Destination, Folders)>,
    stripped: usize,
    speller: Option<Speller>,
    announcer: Announcer,
    /// By their paths below the destination, the objects that would have been made.
    made: HashMap<Vec<u8>, EntryKind>,
}

impl Preview {
    pub fn new(folder: &Path, known: &[Entry], options: &ExtractOptions) -> Result<Self> {
        let root = match open_folder(folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            opened => Some(opened.map_err(Error::file(folder, "extract into it"))?),
        };
        Ok(Self {
            existing: root.map(|root| (Destination::new(root.clone(), options), Folders::new(root))),
            stripped: options.strip_components,
            speller: Speller::for_this_system(known, options.strip_components),
            announcer: Announcer::new(folder.to_owned()),
            made: HashMap::new(),
        })
    }

    /// Counts an entry, and says what would become of its path.
    pub fn announce(entry: &Entry, kind: ChangeKind, report: &mut Report<'_>) {
        report.summary.entries += 1;
        report.summary.content_bytes = report.summary.content_bytes.saturating_add(entry.own_size());
        report.announce_change(entry.path(), kind);
    }

    /// Announces what the entry would change, or why it would be refused. A folder must come before what is in it.
    pub fn foresee(&mut self, entry: &Entry, report: &mut Report<'_>) -> Result<()> {
        let spelled = self.speller.as_mut().map(|speller| speller.spell(entry.clone(), |_| false).0);
        let outcome = Outcome::of(&entry.path, |remarks| {
            if let Some(kind) = self.change_by(spelled.as_ref().unwrap_or(entry), remarks, report)? {
                Self::announce(entry, kind, report);
            }
            Ok(None)
        });
        self.announcer.announce(outcome, report)
    }

    /// Announces the folders that would be made for the entry's sake. Returns its path below the destination, and what
    /// is there now.
    fn reach(&mut self, path: &[u8], report: &mut Report<'_>) -> io::Result<(Vec<u8>, Option<Status>)> {
        let (way, name) = split_path(path, self.stripped)?;
        let mut on_disk = Vec::new();
        // It becomes `None` at the first folder that would be new.
        let mut folders = self.existing.as_mut().map(|(_, folders)| folders);
        let mut folder = folders.as_mut().and_then(|folders| folders.reach(way.clone()).ok());
        for (depth, name) in (1..).zip(way.clone()) {
            on_disk = join(&on_disk, name);
            match self.made.get(&on_disk) {
                Some(EntryKind::Directory) => (),
                Some(_) => return Err(io::ErrorKind::NotADirectory.into()),
                None if folder.is_some() => continue,
                None => {
                    match folders.as_mut().map(|folders| folders.reach(way.clone().take(depth))) {
                        Some(Ok(_)) => continue,
                        Some(Err(error)) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                        _ => (),
                    }
                    let names: Vec<_> = components(path).take(self.stripped + depth).collect();
                    report.announce_change(&names.join(&b'/'), ChangeKind::Added);
                    self.made.insert(on_disk.clone(), EntryKind::Directory);
                }
            }
            folders = None;
            folder = None;
        }
        let occupant = match folder.map(|folder| Status::at(&folder, name)) {
            Some(Err(error)) if error.kind() == io::ErrorKind::NotFound => None,
            found => found.transpose()?,
        };
        Ok((join(&on_disk, name), occupant))
    }

    fn change_by(
        &mut self,
        entry: &Entry,
        remarks: &mut Remarks,
        report: &mut Report<'_>,
    ) -> io::Result<Option<ChangeKind>> {
        let is_folder = entry.kind() == EntryKind::Directory;
        if is_folder && entry.is_confined() && components(entry.path()).next().is_none() {
            return Ok(None);
        }
        let (on_disk, occupant) = self.reach(entry.path(), report)?;
        match self.made.get(&on_disk) {
            Some(EntryKind::Directory) if is_folder => return Ok(None),
            Some(_) => return Err(refusal(MessageKind::Collision, COLLIDES)),
            None => (),
        }
        let mut change = ChangeKind::Added;
        if let Some(((destination, _), occupant)) = self.existing.as_ref().zip(occupant) {
            if is_folder && occupant.kind == FileType::Directory {
                let stored = (node::held_mode(entry.mode(), is_folder), node::held_time(entry.modified()));
                let changes = destination.existing == Existing::Replace && stored != (occupant.mode, occupant.modified);
                return Ok(changes.then_some(ChangeKind::Changed));
            }
            if !destination.may_replace(EarlierEntry::Nothing, occupant, remarks)? {
                return Ok(None);
            }
            change = ChangeKind::Changed;
        }
        self.made.insert(on_disk, entry.kind());
        Ok(Some(change))
    }
}
