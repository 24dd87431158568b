//! The jobs that write entries out: to a disk, or one after another.

use super::Archive;
use super::lookup::find_file;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, components};
use crate::options::ExtractOptions;
use crate::platform::bytes_of;
use crate::read::{Concatenation, OutputLimit, Reader, Sink, group_by_content};
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use crate::select::Selection;
use crate::storage::source::Source;
use crate::tree::{Excludes, Restorer};
use std::borrow::Cow;
use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

/// Which entries the options ask for.
pub struct EntryChoice<'a> {
    selection: Selection<'a>,
    pub(super) excludes: Excludes,
    /// How many names are taken from the start of each path.
    stripped: usize,
    /// Whether any entry was wanted.
    has_wanted: bool,
    /// Whether any entry was left out because nothing remains of its path.
    has_too_short: bool,
}

impl ExtractOptions {
    /// A pattern that names one of the `known` entries is not also taken as a glob.
    pub(crate) fn choice(&self, known: &[Entry]) -> Result<EntryChoice<'_>> {
        Ok(EntryChoice {
            selection: Selection::new(&self.patterns, known)?,
            excludes: Excludes::new(&self.exclude)?,
            stripped: self.strip_components,
            has_wanted: false,
            has_too_short: false,
        })
    }
}

impl EntryChoice<'_> {
    pub fn wants(&mut self, entry: &Entry) -> bool {
        // Both are asked, so that each pattern learns whether it matched.
        let is_excluded = self.excludes.matches_listed(entry.path(), entry.kind() == EntryKind::Directory);
        if !self.selection.wants(entry) || is_excluded {
            return false;
        }
        let is_too_short = self.stripped > 0 && components(entry.path()).nth(self.stripped).is_none();
        self.has_too_short |= is_too_short;
        self.has_wanted |= !is_too_short;
        !is_too_short
    }

    /// Fails if a pattern that chooses entries has matched nothing.
    pub fn finish(self, report: &mut Report<'_>) -> Result<()> {
        self.selection.finish()?;
        self.excludes.report_unmatched(report);
        if self.has_too_short && !self.has_wanted {
            report.about_archive(
                Severity::Notice,
                MessageKind::Advice,
                "stripping leading names leaves nothing of any path",
            );
        }
        Ok(())
    }
}

/// The numbers of the entries that are asked for, in order.
pub fn choose(options: &ExtractOptions, entries: &[Entry], report: &mut Report<'_>) -> Result<Vec<usize>> {
    let mut choice = options.choice(entries)?;
    let chosen = (0..entries.len()).filter(|&index| choice.wants(&entries[index])).collect();
    choice.finish(report)?;
    Ok(chosen)
}

/// Where a path occurs twice the later entry wins, which the order of the blocks would not ensure.
/// A folder stays, for the sake of what is in it.
pub(super) fn drop_superseded(chosen: &mut Vec<usize>, entries: &[Entry]) {
    let mut later = HashSet::with_capacity(chosen.len());
    chosen.reverse();
    chosen.retain(|&index| {
        let entry = &entries[index];
        let path = entries[index].path();
        let is_tidy = components(path).map(|name| name.len() + 1).sum::<usize>() == path.len() + 1;
        let tidy = if is_tidy { Cow::from(path) } else { components(path).collect::<Vec<_>>().join(&b'/').into() };
        !entry.is_confined() || later.insert(tidy) || entry.kind() == EntryKind::Directory
    });
    chosen.reverse();
}

/// Takes the entries that later ones replace out of `chosen`.
pub(super) fn start_restoring(
    reader: Reader<'_>,
    destination: &Path,
    chosen: &mut Vec<usize>,
    options: &ExtractOptions,
    report: &Report<'_>,
) -> Result<Restorer> {
    let entries = reader.entries();
    let mut restorer = Restorer::new(destination, entries, options, report)?;
    let passed = restorer.passed_folders();
    for (index, entry) in entries.iter().enumerate() {
        if chosen.binary_search(&index).is_err() {
            passed.note(entry);
        }
    }
    drop_superseded(chosen, entries);
    restorer.link_targets = reader.special_link_targets(chosen);
    Ok(restorer)
}

/// In the order that reads each block once.
pub(super) fn deliver_to(
    sink: &mut dyn Sink,
    reader: Reader<'_>,
    chosen: Vec<usize>,
    options: &ExtractOptions,
    report: &mut Report<'_>,
) -> Result<()> {
    let ordered = group_by_content(reader.entries(), chosen);
    let joins_identical_files = true;
    let limit = OutputLimit::new(options.max_size);
    reader.deliver(&ordered, joins_identical_files, options.resources(), limit, sink, report)
}

impl<S: Source> Archive<S> {
    /// Restores entries into `destination`, which is created if need be. Nothing outside it is touched.
    pub fn extract(
        &mut self,
        destination: impl AsRef<Path>,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        if options.dry_run {
            return self.preview_extraction(destination.as_ref(), options, on_event);
        }
        if options.delete {
            return self.extract_and_delete(destination.as_ref(), options, on_event);
        }
        self.run(options.cancel.as_ref(), on_event, |reader, report| {
            let mut chosen = choose(options, reader.entries(), report)?;
            let mut restorer = start_restoring(reader, destination.as_ref(), &mut chosen, options, report)?;
            let outcome = deliver_to(&mut restorer, reader, chosen, options, report);
            outcome.and(restorer.finish(report))
        })
    }

    /// Writes the files that [`ExtractOptions::patterns`] names, in that order, one after another.
    /// Here the patterns are paths only.
    pub fn cat(
        &mut self,
        mut out: impl Write,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        self.run(options.cancel.as_ref(), on_event, |reader, report| {
            let chosen =
                options.patterns.iter().map(|path| find_file(reader, bytes_of(path))).collect::<Result<Vec<_>>>()?;
            let fills_holes = true;
            let mut sink = Concatenation::new(&mut out, fills_holes);
            let joins_identical_files = false;
            reader.deliver(
                &chosen,
                joins_identical_files,
                options.resources(),
                OutputLimit::new(options.max_size),
                &mut sink,
                report,
            )?;
            report.summary.entries = sink.files;
            report.summary.content_bytes = sink.bytes;
            out.flush().map_err(Error::Write)
        })
    }
}
