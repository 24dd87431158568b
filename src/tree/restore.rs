//! Turns entries back into files, folders, links and special files.
//!
//! A file that arrives in one piece goes to a pool of threads. The rest is done on the caller's thread.

mod files;
mod links;
mod rejoin;

use super::adapt::Adapter;
use super::outcome::{Announcer, Outcome, Remarks, Written};
use super::place::{PassedFolders, Placement, Placer};
use super::spelling::{Respelled, Speller};
use crate::error::{Error, Result, cause_of};
use crate::format::entry::{ContentState, Entry, EntryKind, components};
use crate::options::{Existing, ExtractOptions};
use crate::platform::folders::open_folder;
use crate::read::{OutputLimit, SharedBytes, Sink, TransferEnd};
use crate::report::{MessageKind, Report, Severity};
use crate::text::escape;
use files::{NewFile, Original};
use rejoin::LinkGroups;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// So many files are not worth starting a thread for.
const FILES_WITHOUT_POOL: u64 = 16;

/// How far the current content has got.
#[derive(Default)]
enum ContentProgress {
    #[default]
    Nothing,
    Announced,
    Whole(SharedBytes),
    Growing(Box<GrowingFile>),
}

/// The file that takes a content's bytes as they come.
struct GrowingFile {
    new: NewFile,
    /// Which of the content's names it is for. Those before could not be placed.
    name: usize,
    remarks: Remarks,
    failure: Option<io::Error>,
}

/// The sink that restores entries into a folder.
pub struct Restorer {
    placer: Placer,
    adapter: Adapter,
    speller: Option<Speller>,
    announcer: Announcer,
    /// The reader keeps to this limit too, but does not know of the links that become copies.
    output_limit: OutputLimit,
    /// The entries that share the current content.
    names: Vec<Entry>,
    progress: ContentProgress,
    /// How many files have been met so far.
    files: u64,
    /// By inode, the entries without content that chosen hard links are names for.
    pub link_targets: HashMap<u64, Entry>,
    /// By inode, the name under which such an entry was restored.
    first_names: HashMap<u64, Arc<[u8]>>,
    /// The symbolic links that are yet to be told what they lead to.
    unsettled_symlinks: Vec<Arc<[u8]>>,
    /// Only for a job that skips what is there.
    link_groups: Option<LinkGroups>,
}

impl Restorer {
    /// `known` are the archive's entries, if they can be had beforehand.
    pub fn new(folder: &Path, known: &[Entry], options: &ExtractOptions, report: &Report<'_>) -> Result<Self> {
        let root = std::fs::create_dir_all(folder)
            .and_then(|()| open_folder(folder))
            .map_err(Error::file(folder, "extract into it"))?;
        Ok(Self {
            placer: Placer::new(root, options, report.cancel.clone()),
            adapter: Adapter::new(options),
            speller: Speller::for_this_system(known, options.strip_components),
            announcer: Announcer::new(folder.to_owned()),
            output_limit: OutputLimit::new(options.max_size),
            names: Vec::new(),
            progress: ContentProgress::Nothing,
            files: 0,
            link_targets: HashMap::new(),
            first_names: HashMap::new(),
            unsettled_symlinks: Vec::new(),
            link_groups: if options.existing == Existing::Skip { Some(LinkGroups::default()) } else { None },
        })
    }

    pub fn passed_folders(&self) -> PassedFolders {
        self.placer.passed.clone()
    }

    /// Call this even after a failure, so that no thread is left writing and no folder keeps a temporary mode.
    pub fn finish(mut self, report: &mut Report<'_>) -> Result<()> {
        self.progress = ContentProgress::Nothing;
        self.settle_symlinks();
        if let Some(groups) = self.link_groups.take() {
            self.rejoin_links(groups, &report.cancel);
        }
        self.placer.finish_folders();
        let mut first_error = Ok(());
        while let Some(outcome) = self.placer.pool.next_outcome() {
            first_error = first_error.and(self.announcer.announce(outcome, report));
        }
        self.announcer.sum_up(report);
        // The pool drops its work when the job is cancelled.
        first_error.and_then(|()| report.check_cancelled())
    }

    /// The entry as the options ask for it, under a path that the system can hold.
    fn adapt(&mut self, entry: &Entry) -> Entry {
        let entry = self.adapter.adapt(entry);
        let entry = self.spell(entry);
        if let Some(groups) = &mut self.link_groups {
            groups.note(&entry);
        }
        entry
    }

    fn spell(&mut self, entry: Entry) -> Entry {
        let Some(speller) = &mut self.speller else { return entry };
        let (entry, respelled) = speller.spell(entry, |path| self.placer.is_alias(path));
        for Respelled { path, name, cause } in respelled {
            self.placer.pool.record(Outcome::of(&path.into(), |remarks| {
                let text = format!("restored as {}, since {cause}", escape(name.as_bytes()));
                remarks.add(Severity::Notice, MessageKind::Adapted, text);
                Ok(None)
            }));
        }
        entry
    }

    fn announce(&mut self, report: &mut Report<'_>) -> Result<()> {
        while let Some(outcome) = self.placer.pool.next_due_outcome() {
            self.announcer.announce(outcome, report)?;
        }
        Ok(())
    }

    /// Returns whether the entry was restored.
    fn record(&mut self, placement: Placement, outcome: Outcome) -> bool {
        let is_restored = outcome.is_restored();
        if is_restored {
            self.placer.mark_restored(placement);
        }
        self.placer.pool.record(outcome);
        is_restored
    }

    /// Returns whether the entry was restored.
    fn fill_here(
        &mut self,
        entry: &Entry,
        placement: io::Result<Placement>,
        work: impl FnOnce(&mut Self, Placement, &mut Remarks) -> Written,
    ) -> bool {
        match placement {
            Ok(placement) => {
                let outcome = Outcome::of(&entry.path, |remarks| work(self, placement, remarks));
                self.record(placement, outcome)
            }
            Err(error) => {
                self.placer.pool.record(Outcome::of(&entry.path, |_| Err(error)));
                false
            }
        }
    }

    /// Opens a file for the first of the content's names that can be placed.
    fn start_growing(&mut self) -> ContentProgress {
        self.placer.pool.start_batch();
        for (name, entry) in self.names.iter().enumerate() {
            let mut remarks = Remarks::default();
            let created = self.placer.claim(&entry.path).and_then(|placement| {
                NewFile::create(&self.placer.destination, &mut self.placer.folders, entry, placement, &mut remarks)
            });
            match created {
                Ok(Some(new)) => {
                    return ContentProgress::Growing(Box::new(GrowingFile { new, name, remarks, failure: None }));
                }
                refused => {
                    let written = refused.map(|_| None);
                    self.placer.pool.record(Outcome { path: Arc::clone(&entry.path), remarks, written });
                }
            }
        }
        ContentProgress::Nothing
    }

    fn grow(&mut self, action: impl FnOnce(&File) -> io::Result<()>) {
        if matches!(self.progress, ContentProgress::Announced) {
            self.progress = self.start_growing();
        }
        if let ContentProgress::Growing(growing) = &mut self.progress
            && growing.failure.is_none()
        {
            growing.failure = action(growing.new.file()).err();
        }
    }

    fn finish_growing(&mut self, growing: GrowingFile, names: &[Entry], report: &mut Report<'_>) -> Result<()> {
        let GrowingFile { new, name, mut remarks, failure } = growing;
        let first = &names[name];
        let others = &names[name + 1..];
        let placement = new.placement;
        self.output_limit.spend(first.size())?;
        let mut original = None;
        let written = failure.map_or(Ok(()), Err).and_then(|()| {
            if !others.is_empty() {
                original = Some(new.file().try_clone()?);
            }
            new.commit(&self.placer.destination, first, &mut remarks)
        });
        let failure = written.as_ref().err().map(|error| (error.kind(), cause_of(error)));
        self.record(placement, Outcome { path: Arc::clone(&first.path), remarks, written });
        if let Some((kind, cause)) = failure {
            for entry in others {
                self.placer.pool.record(Outcome::of(&entry.path, |_| Err(io::Error::new(kind, cause.clone()))));
            }
            return Ok(());
        }
        original.map_or(Ok(()), |original| self.restore_names(others, &Original::File(original), Some(first), report))
    }

    /// Restores names of one content, after `restored` if that is one of them too.
    fn restore_names(
        &mut self,
        names: &[Entry],
        original: &Original,
        restored: Option<&Entry>,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let has_links = names.iter().any(|entry| entry.kind() == EntryKind::HardLink);
        let mut first_of_inode: HashMap<_, _> = restored.map(|first| (first.inode, first)).into_iter().collect();
        for entry in names {
            self.announce(report)?;
            if let Some(target) = first_of_inode.get(&entry.inode) {
                self.restore_link(entry, target.path())?;
                continue;
            }
            self.output_limit.spend(entry.size())?;
            self.files += 1;
            let may_delegate = !has_links && self.files > FILES_WITHOUT_POOL;
            match (self.placer.claim(&entry.path), original) {
                (Ok(placement), Original::Bytes(bytes)) if placement.is_independent && may_delegate => {
                    self.delegate(entry.clone(), placement, Original::Bytes(bytes.clone()));
                }
                (placement, _) => {
                    let is_restored = self.fill_here(entry, placement, |Self { placer, .. }, placement, remarks| {
                        files::write(&placer.destination, &mut placer.folders, entry, placement, original, remarks)
                    });
                    if is_restored {
                        first_of_inode.insert(entry.inode, entry);
                    }
                }
            }
        }
        Ok(())
    }

    fn delegate(&mut self, entry: Entry, placement: Placement, original: Original) {
        // The pool says if it was not.
        self.placer.mark_restored(placement);
        let path = Arc::clone(&entry.path);
        let bytes = entry.content.start..entry.content.end();
        self.placer.pool.fill(path, placement.claim, bytes, move |destination, folders| {
            Outcome::of(&entry.path, |remarks| {
                files::write(destination, folders, &entry, placement, &original, remarks)
            })
        });
    }
}

impl Sink for Restorer {
    fn catch_up(&mut self, report: &mut Report<'_>) -> Result<()> {
        while let Some(outcome) = self.placer.pool.next_outcome() {
            self.announcer.announce(outcome, report)?;
        }
        Ok(())
    }

    fn spill_folder(&self) -> PathBuf {
        self.announcer.destination.clone()
    }

    fn other(&mut self, entry: &Entry, report: &mut Report<'_>) -> Result<()> {
        let entry = self.adapt(entry);
        if entry.kind() != EntryKind::Directory {
            self.restore_special(&entry)?;
        } else if !entry.is_confined() || components(entry.path()).next().is_some() {
            // The destination itself belongs to the user, whatever the archive says of it.
            let outcome = Outcome::of(&entry.path, |remarks| self.placer.make_folder(&entry, remarks));
            self.placer.pool.record(outcome);
        }
        self.announce(report)
    }

    fn begin(&mut self, names: &[Entry], report: &mut Report<'_>) -> Result<()> {
        self.names.clear();
        for entry in names {
            let entry = self.adapt(entry);
            self.names.push(entry);
        }
        self.progress = ContentProgress::Announced;
        self.placer.pool.move_to(names[0].content.start);
        self.announce(report)
    }

    fn write(&mut self, bytes: SharedBytes) -> Result<()> {
        let content = &self.names[0].content;
        let is_whole = content.state == ContentState::Closed
            && content.size == content.stored
            && content.size == bytes.len() as u64;
        match self.progress {
            ContentProgress::Announced if is_whole => self.progress = ContentProgress::Whole(bytes),
            _ => self.grow(|mut file| file.write_all(&bytes)),
        }
        Ok(())
    }

    fn skip_hole(&mut self, len: u64) -> Result<()> {
        self.grow(|mut file| file.seek_relative(len as i64));
        Ok(())
    }

    fn end(&mut self, closed: &[Entry], ending: TransferEnd, report: &mut Report<'_>) -> Result<()> {
        let mut names = std::mem::take(&mut self.names);
        // On a pipe, the size may have become known only now.
        for entry in &mut names {
            entry.content = closed[0].content.clone();
        }
        match std::mem::take(&mut self.progress) {
            _ if ending == TransferEnd::Void => (),
            ContentProgress::Nothing => (),
            ContentProgress::Announced => {
                self.restore_names(&names, &Original::Bytes(SharedBytes::default()), None, report)?
            }
            ContentProgress::Whole(bytes) => self.restore_names(&names, &Original::Bytes(bytes), None, report)?,
            ContentProgress::Growing(growing) => self.finish_growing(*growing, &names, report)?,
        }
        self.placer.pool.move_to(closed[0].content.end());
        self.names = names;
        self.announce(report)
    }
}
