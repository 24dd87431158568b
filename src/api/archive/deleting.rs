//! Extracting so that the folders on disk end up equal to the archive's, and foreseeing what an extraction would do.

use super::Archive;
use super::extract::{deliver_to, drop_superseded, start_restoring};
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind};
use crate::options::{Existing, ExtractOptions};
use crate::read::{Concatenation, OutputLimit, Reader, Sink};
use crate::report::{ChangeKind, Event, MessageKind, Report, Reporter, Severity, Summary};
use crate::select::Selection;
use crate::storage::source::Source;
use crate::tree::{DeletionScope, Excludes, Preview, Restorer, Surplus, SurplusSurvey};
use crate::versions::is_own_folder;
use std::cell::Cell;
use std::collections::HashSet;
use std::io;
use std::path::Path;

const NOT_ALL_RESTORED: &str = "not every entry could be restored; exclude those, and the rest can be made equal";

/// The job's patterns, for paths that are only on disk.
struct DiskPatterns<'a> {
    /// Its own, since a pattern that matches only on disk is still an error.
    selection: Selection<'a>,
    excludes: &'a Excludes,
}

impl DeletionScope for DiskPatterns<'_> {
    fn is_selected(&mut self, path: &[u8]) -> bool {
        self.selection.wants(&Entry::file(path))
    }

    fn is_named(&self, path: &[u8]) -> bool {
        self.selection.names(path)
    }

    fn has_only_names(&self) -> bool {
        self.selection.has_only_names()
    }

    fn is_excluded(&mut self, path: &[u8], is_folder: bool) -> bool {
        self.excludes.matches_listed(path, is_folder) || self.excludes.may_have_left_out(path, is_folder)
    }

    fn is_own_folder(&self, name: &[u8], names: &[Vec<u8>]) -> bool {
        is_own_folder(name, names)
    }
}

/// Chooses the entries, and lists what is to be deleted. The archive's findings must have been reported.
fn plan(
    reader: Reader<'_>,
    destination: &Path,
    options: &ExtractOptions,
    report: &mut Report<'_>,
) -> Result<(Vec<usize>, Surplus)> {
    let is_index_sound = reader.opened.is_whole && report.summary.problems == 0;
    let entries = reader.entries();
    let mut choice = options.choice(entries)?;
    if options.delete {
        choice.excludes = choice.excludes.restoring_to(destination, options.strip_components);
    }
    let chosen: Vec<_> = (0..entries.len()).filter(|&index| choice.wants(&entries[index])).collect();
    let mut surplus = Surplus::default();
    if options.delete && is_index_sound {
        let selection = Selection::new(&options.patterns, entries)?;
        let mut scope = DiskPatterns { selection, excludes: &choice.excludes };
        surplus = SurplusSurvey::run(destination, entries, &chosen, options, &mut scope, report)?;
    } else if options.delete && reader.opened.doubt_about_time.is_some() {
        refuse_to_delete("another version may be the one that is meant", report);
    } else if options.delete {
        refuse_to_delete("damage may have taken entries from this version's index", report);
    }
    choice.finish(report)?;
    Ok((chosen, surplus))
}

fn refuse_to_delete(cause: &str, report: &mut Report<'_>) {
    report.about_archive(Severity::Problem, MessageKind::NotDeleted, format!("nothing is deleted, since {cause}"));
}

/// Whether the content of all these entries can be read.
fn are_intact(reader: Reader<'_>, chosen: &[usize], options: &ExtractOptions, report: &Report<'_>) -> Result<bool> {
    let files = chosen.iter().copied().filter(|&index| reader.entries()[index].has_content()).collect();
    let mut is_any_lost = false;
    let mut quiet =
        Reporter::new(Some(&report.cancel), |event: Event<'_>| is_any_lost |= tells_of_missing_entry(&event));
    let mut nowhere = io::sink();
    let fills_holes = false;
    deliver_to(&mut Concatenation::new(&mut nowhere, fills_holes), reader, files, options, &mut quiet)?;
    Ok(!is_any_lost)
}

fn tells_of_missing_entry(event: &Event<'_>) -> bool {
    let Event::Message(message) = event else { return false };
    let is_refused = (message.severity, message.kind) == (Severity::Problem, MessageKind::AlreadyExists);
    message.path.is_some() && (is_refused || matches!(message.kind, MessageKind::Lost | MessageKind::NotRestored))
}

/// Whether restoring these entries would refuse any.
fn foresees_refusal<'a>(
    mut preview: Preview,
    entries: impl Iterator<Item = &'a Entry>,
    report: &Report<'_>,
) -> Result<bool> {
    let mut is_any_refused = false;
    let mut quiet =
        Reporter::new(Some(&report.cancel), |event: Event<'_>| is_any_refused |= tells_of_missing_entry(&event));
    for entry in entries {
        report.check_cancelled()?;
        preview.foresee(entry, &mut quiet)?;
    }
    Ok(is_any_refused)
}

/// Restores what it can, and only then deletes. Entries whose places were taken by folders come last.
fn restore_and_delete(
    restorer: &mut Restorer,
    reader: Reader<'_>,
    (chosen, surplus): (Vec<usize>, Surplus),
    options: &ExtractOptions,
    is_any_missing: &Cell<bool>,
    report: &mut Report<'_>,
) -> Result<()> {
    let entries = reader.entries();
    let waiting_inodes: HashSet<_> = surplus.obstructed.iter().map(|&index| entries[index].inode).collect();
    let (waiting, others): (Vec<_>, _) = chosen.into_iter().partition(|&index| {
        entries[index].kind() != EntryKind::Directory && waiting_inodes.contains(&entries[index].inode)
    });
    deliver_to(restorer, reader, others, options, report)?;
    restorer.catch_up(report)?;
    report.check_cancelled()?;
    if surplus.is_empty() {
        return Ok(());
    }
    // The file that stays in its place may need the others, or one of them may be its last copy.
    if is_any_missing.get() || !are_intact(reader, &waiting, options, report)? {
        refuse_to_delete(NOT_ALL_RESTORED, report);
    } else {
        surplus.delete(report)?;
    }
    deliver_to(restorer, reader, waiting, options, report)
}

/// Fails before anything is changed, where restoring would fail on the way.
fn check_size(entries: &[Entry], chosen: &[usize], options: &ExtractOptions) -> Result<()> {
    let mut limit = OutputLimit::new(options.max_size);
    let mut inodes = HashSet::new();
    for entry in chosen.iter().map(|&index| &entries[index]).filter(|entry| inodes.insert(entry.inode)) {
        limit.spend(entry.content.size)?;
    }
    Ok(())
}

impl<S: Source> Archive<S> {
    /// The options with all that deleting implies.
    fn with_implied(&self, options: &ExtractOptions) -> Result<ExtractOptions> {
        let mut options = options.clone();
        if options.delete {
            if options.existing == Existing::Skip {
                return Err(Error::Invalid("a job that deletes must also replace the files that exist".to_owned()));
            }
            options.existing = Existing::Replace;
            options.inputs.extend(self.own_file.clone());
        }
        Ok(options)
    }

    pub(super) fn extract_and_delete(
        &self,
        destination: &Path,
        options: &ExtractOptions,
        mut on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        let options = &self.with_implied(options)?;
        let is_any_missing = Cell::new(false);
        let watch = |event: Event<'_>| {
            is_any_missing.set(is_any_missing.get() || tells_of_missing_entry(&event));
            on_event(event);
        };
        self.run(options.cancel.as_ref(), watch, |reader, report| {
            let (mut chosen, surplus) = plan(reader, destination, options, report)?;
            let mut restorer = start_restoring(reader, destination, &mut chosen, options, report)?;
            check_size(reader.entries(), &chosen, options)?;
            let outcome =
                restore_and_delete(&mut restorer, reader, (chosen, surplus), options, &is_any_missing, report);
            outcome.and(restorer.finish(report))
        })
    }

    /// No content is read, so lost files go unnoticed.
    pub(super) fn preview_extraction(
        &self,
        destination: &Path,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        let options = &self.with_implied(options)?;
        self.run(options.cancel.as_ref(), on_event, |reader, report| {
            let entries = reader.entries();
            let (mut chosen, surplus) = plan(reader, destination, options, report)?;
            drop_superseded(&mut chosen, entries);
            check_size(entries, &chosen, options)?;
            let mut preview = Preview::new(destination, entries, options)?;
            let mut obstructed: HashSet<_> = surplus.obstructed.iter().copied().collect();
            chosen.sort_by_key(|&index| entries[index].path());
            let others = chosen.iter().filter(|&index| !obstructed.contains(index)).map(|&index| &entries[index]);
            if !surplus.is_empty() && foresees_refusal(Preview::new(destination, entries, options)?, others, report)? {
                refuse_to_delete(NOT_ALL_RESTORED, report);
                obstructed.clear();
            } else {
                surplus.announce(report);
            }
            for index in chosen {
                report.check_cancelled()?;
                if obstructed.contains(&index) {
                    Preview::announce(&entries[index], ChangeKind::Added, report);
                } else {
                    preview.foresee(&entries[index], report)?;
                }
            }
            Ok(())
        })
    }
}
