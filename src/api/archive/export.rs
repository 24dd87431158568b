//! The jobs that write entries as another program's archive.

use super::Archive;
use super::extract::choose;
use crate::convert::tar;
use crate::error::Result;
use crate::format::entry::{Entry, EntryKind, components};
use crate::options::ExtractOptions;
use crate::read::{OutputLimit, Reader};
use crate::report::{Event, Report, Summary};
use crate::storage::source::Source;
use crate::threads::resources::Resources;
use crate::tree::Adapter;
use std::io::Write;

/// Writes the chosen entries in one format, each with the path and the metadata that a function gives it.
type WriteMembers = fn(
    Reader<'_>,
    Vec<usize>,
    &mut dyn FnMut(&Entry) -> Entry,
    &mut dyn Write,
    Resources,
    OutputLimit,
    &mut Report<'_>,
) -> Result<()>;

/// Takes names from the start of an entry's path, and of a hard link's target.
fn strip(mut entry: Entry, count: usize) -> Entry {
    let shorten = |path: &[u8]| components(path).skip(count).collect::<Vec<_>>().join(&b'/').into();
    if count > 0 {
        entry.path = shorten(entry.path());
        if entry.kind() == EntryKind::HardLink {
            entry.extra_mut().link_target = entry.link_target().map(shorten);
        }
    }
    entry
}

/// Gives each entry the path and the metadata that its member is to have.
fn outgoing(options: &ExtractOptions) -> impl FnMut(&Entry) -> Entry {
    let mut adapter = Adapter::new(options);
    move |entry| strip(adapter.adapt(entry), options.strip_components)
}

impl<S: Source> Archive<S> {
    /// Writes entries as a pax tar file, in the tree's order. Files of up to 16 MiB pass through
    /// a temporary file on the way.
    pub fn write_tar(
        &mut self,
        mut out: impl Write,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        self.export(tar::export, &mut out, options, on_event)
    }

    /// As [`Self::write_tar`], but compressed with gzip, on several threads.
    #[cfg(feature = "convert")]
    pub fn write_gzipped_tar(
        &mut self,
        mut out: impl Write,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        let mut resources = options.resources();
        let mut gzip = crate::convert::gzip::GzipWriter::new(&mut out, &mut resources);
        let summary =
            self.write_tar(&mut gzip, &ExtractOptions { memory: resources.memory, ..options.clone() }, on_event)?;
        gzip.finish().map(|()| summary).map_err(crate::error::Error::Write)
    }

    /// Writes entries as a zip file, compressed with deflate. The output need not seek.
    ///
    /// Warnings sum up what a zip file cannot hold. Devices and FIFOs are left out, and each is a problem.
    #[cfg(feature = "convert")]
    pub fn write_zip(
        &mut self,
        mut out: impl Write,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        self.export(crate::convert::zip::export, &mut out, options, on_event)
    }

    fn export(
        &mut self,
        write: WriteMembers,
        out: &mut dyn Write,
        options: &ExtractOptions,
        on_event: impl FnMut(Event<'_>),
    ) -> Result<Summary> {
        self.run(options.cancel.as_ref(), on_event, |reader, report| {
            let chosen = choose(options, reader.entries(), report)?;
            let limit = OutputLimit::new(options.max_size);
            write(reader, chosen, &mut outgoing(options), out, options.resources(), limit, report)
        })
    }
}
