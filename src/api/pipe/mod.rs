//! Reading an archive that cannot seek.
//!
//! One that was written [`streamable`](crate::PackOptions::streamable) is read once from front to back,
//! in memory that does not grow with the content. Its damage is reported and passed over, but not mended.
//! Any other is first copied to a temporary file, and then read as an [`Archive`](crate::Archive).

mod entries;
mod extract;
mod spool;

pub use entries::{Entries, NextEntry};

use crate::api::locked;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::options::ExtractOptions;
use crate::read::{Piped, StreamReader, verify_locked_stream, verify_stream};
use crate::report::{Event, Report, Summary};
use crate::select::Selection;
use crate::storage::crypt::Keys;
use crate::storage::trailer_skipper::Trailers;
use crate::threads::resources::Resources;
use spool::{PipeInput, open_spooled, spool};
use std::ffi::OsString;
use std::io::Read;
use std::path::Path;

/// The entries that match, as for [`ExtractOptions::patterns`], in the order in which they are stored.
pub fn list(input: impl Read, patterns: &[OsString], on_event: impl FnMut(Event<'_>)) -> Result<(Vec<Entry>, Summary)> {
    list_with_keys(input, patterns, &Keys::default(), on_event)
}

/// The same, for an archive that may be encrypted.
pub fn list_with_keys(
    mut input: impl Read,
    patterns: &[OsString],
    keys: &Keys,
    on_event: impl FnMut(Event<'_>),
) -> Result<(Vec<Entry>, Summary)> {
    let mut entries = Vec::new();
    let summary = Report::run(None, on_event, |report| {
        entries = match PipeInput::open(&mut input as &mut dyn Read, None, None)? {
            PipeInput::Stream(piped) => {
                StreamReader::open(piped, Trailers::Skip, keys, Resources::default())?.list(report)?
            }
            PipeInput::Spooled(file) => {
                let archive = open_spooled(file, keys)?;
                for finding in archive.findings() {
                    report.send(finding);
                }
                archive.entries().to_vec()
            }
        };
        let mut selection = Selection::new(patterns, &entries)?;
        entries.retain(|entry| selection.wants(entry));
        for entry in &entries {
            report.count_entry(entry.path(), entry.own_size());
        }
        selection.finish()
    })?;
    Ok((entries, summary))
}

/// Restores entries into `destination`, as [`Archive::extract`](crate::Archive::extract) does. A temporary
/// copy of the archive, if one is needed, goes there too.
///
/// In a streamable archive, a pattern is tried both as a name and as a glob, and one that matches nothing
/// fails at the end.
pub fn extract(
    mut input: impl Read,
    destination: impl AsRef<Path>,
    options: &ExtractOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    // These need the whole index before they start.
    if options.delete || options.dry_run {
        let folder = if options.dry_run { None } else { Some(destination.as_ref()) };
        let file = spool(Piped::open(input)?.into_input(), folder, options.cancel.as_ref())?;
        return open_spooled(file, &options.keys)?.extract(destination, options, on_event);
    }
    match PipeInput::open(&mut input as &mut dyn Read, Some(destination.as_ref()), options.cancel.as_ref())? {
        PipeInput::Stream(piped) => extract::extract(piped, destination, options, on_event),
        PipeInput::Spooled(file) => open_spooled(file, &options.keys)?.extract(destination, options, on_event),
    }
}

/// Checks every byte. An encrypted archive for which there are no keys is checked as by [`locked::verify`].
/// Of the options, only `keys`, `threads`, `memory` and `cancel` count.
pub fn verify(mut input: impl Read, options: &ExtractOptions, on_event: impl FnMut(Event<'_>)) -> Result<Summary> {
    let keys = &options.keys;
    let cancel = options.cancel.as_ref();
    match PipeInput::open(&mut input as &mut dyn Read, None, cancel)? {
        PipeInput::Stream(piped) if piped.header.encrypted && keys.is_empty() => {
            Report::run(cancel, on_event, |report| verify_locked_stream(piped, report))
        }
        PipeInput::Stream(piped) => Report::run(cancel, on_event, |report| {
            verify_stream(StreamReader::open(piped, Trailers::Check, keys, options.resources())?, report)
        }),
        PipeInput::Spooled(file) => match open_spooled(file.try_clone().map_err(Error::Read)?, keys) {
            Err(Error::KeyNeeded { .. }) if keys.is_empty() => locked::verify(&file, on_event),
            opened => opened?.verify(options, on_event),
        },
    }
}
