//! What the indexes tell of all versions.

use super::Archive;
use crate::error::Result;
use crate::report::{Event, Report, Reporter};
use crate::storage::source::Source;
use crate::versions::{self, ArchiveInfo, VersionInfo};
use std::ffi::OsString;

impl<S: Source> Archive<S> {
    /// All versions, oldest first, with their changes to the paths that match. Patterns are as for
    /// [`ExtractOptions::patterns`](crate::ExtractOptions::patterns), and each must match in some version.
    /// Damage is told to the callback.
    pub fn history(&self, patterns: &[OsString], on_event: impl FnMut(Event<'_>)) -> Result<Vec<VersionInfo>> {
        let mut versions = Vec::new();
        let _ = Report::run(None, on_event, |report| {
            versions = self.at_newest(|reader| versions::history(reader, patterns, report))?;
            Ok(())
        })?;
        Ok(versions)
    }

    /// Describes the whole archive, whichever version is open. Damage that shows on the way is told to the callback.
    pub fn info(&self, on_event: impl FnMut(Event<'_>)) -> Result<ArchiveInfo> {
        self.at_newest(|reader| versions::info(reader, &mut Reporter::new(None, on_event)))
    }
}
