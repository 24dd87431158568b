//! Looking back at an archive's versions, and across at the disk.

use super::Archive;
use crate::error::Result;
use crate::options::ExtractOptions;
use crate::report::{Event, Report, Summary};
use crate::storage::source::Source;
use crate::versions::{self, Difference, VersionInfo};
use std::ffi::OsString;
use std::path::Path;

impl<S: Source> Archive<S> {
    /// All versions, oldest first, with their changes to the paths that match. Patterns are as for
    /// [`ExtractOptions::patterns`], and each must match in some version. Damage is told to the callback.
    pub fn history(&self, patterns: &[OsString], on_event: impl FnMut(Event<'_>)) -> Result<Vec<VersionInfo>> {
        let mut versions = Vec::new();
        let _ = Report::run(None, on_event, |report| {
            versions = self.at_newest(|reader| versions::history(reader, patterns, report))?;
            Ok(())
        })?;
        Ok(versions)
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
}
