//! The jobs that go through all of an archive's blocks.

use super::Archive;
use crate::error::Result;
use crate::options::ExtractOptions;
use crate::read::BlockInfo;
use crate::report::{Event, Report, Summary};
use crate::storage::source::Source;
use std::io::Write;

impl<S: Source> Archive<S> {
    /// Checks every byte of every version. All damage is a problem, even what the recovery data can mend. Of the
    /// options, only `threads`, `memory` and `cancel` count.
    pub fn verify(&mut self, options: &ExtractOptions, on_event: impl FnMut(Event<'_>)) -> Result<Summary> {
        Report::run(options.cancel.as_ref(), on_event, |report| {
            self.at_newest(|reader| reader.verify(options.resources(), report))
        })
    }

    /// Writes the archive as it was before any damage. If that cannot be done, it fails before
    /// writing anything.
    pub fn repair(&mut self, mut out: impl Write, on_event: impl FnMut(Event<'_>)) -> Result<Summary> {
        Report::run(None, on_event, |report| self.at_newest(|reader| reader.repair(&mut out, report)))
    }

    /// Decodes each block, and tells `on_block` how it was coded.
    pub fn inspect(&mut self, mut on_block: impl FnMut(BlockInfo), on_event: impl FnMut(Event<'_>)) -> Result<Summary> {
        self.run(None, on_event, |reader, report| reader.inspect(&mut on_block, report))
    }
}
