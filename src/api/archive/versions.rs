//! Salvaging an archive's versions, and comparing one with another or with the disk.

use super::Archive;
use crate::calendar::VersionChoice;
use crate::error::Result;
use crate::options::{ExtractOptions, PackOptions};
use crate::read::Reader;
use crate::report::{Event, Report, Summary};
use crate::storage::source::Source;
use crate::versions::{self, Difference, VersionDiff};
use std::io::Write;
use std::path::Path;

impl<S: Source> Archive<S> {
    /// Writes a sound archive of all that damage has left of all versions, under the same key. Each file and version that
    /// is left out is a problem. The summary counts the entries of the newest version.
    ///
    /// Versions keep their numbers and times. One whose index is damaged keeps the entries that can still be read.
    /// The `options` say how to code what is left of damaged blocks. Sound ones are copied.
    pub fn salvage(
        &self,
        mut out: impl Write,
        options: &PackOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        let settings = PackOptions { encryption: None, reproducible: None, ..options.clone() }.settings()?;
        Report::run(options.cancel.as_ref(), on_event, |report| {
            self.at_newest(|reader| versions::salvage(reader, settings, &mut out, report))
        })
    }

    /// Compares the entries with what lies under their paths in `folder`, byte for byte, and finds what their folders
    /// hold besides. They agree only if there is neither a difference nor a problem.
    ///
    /// Of the options, only `patterns`, `threads`, `memory` and `cancel` count.
    pub fn diff(
        &self,
        folder: impl AsRef<Path>,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<(Vec<Difference>, Summary)> {
        let mut differences = Vec::new();
        let summary = self.run(options.cancel.as_ref(), on_event, |reader, report| {
            differences = versions::diff(reader, folder.as_ref(), options, report)?;
            Ok(())
        })?;
        Ok((differences, summary))
    }

    /// As [`diff`](Self::diff), but compares the open version with another. Content is read only where the indexes
    /// leave a doubt, so this does not show that it is sound.
    pub fn diff_against(
        &self,
        other: VersionChoice,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<(VersionDiff, Summary)> {
        let other = self.opened.open_chosen(&self.source, other)?;
        let mut diff = VersionDiff::default();
        let summary = self.run(options.cancel.as_ref(), on_event, |reader, report| {
            for finding in &other.findings {
                report.send(finding);
            }
            diff = versions::diff_versions([reader, Reader { opened: &other, ..reader }], options, report)?;
            Ok(())
        })?;
        Ok((diff, summary))
    }
}
