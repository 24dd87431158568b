//! Entries one after another, each with its content.

use super::spool::{PipeInput, open_spooled};
use crate::api::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::read::{EntryReader, PullReader, StreamReader};
use crate::report::Severity;
use crate::storage::crypt::Keys;
use crate::storage::trailer_skipper::Trailers;
use crate::threads::resources::Resources;
use std::fmt;
use std::fs::File;
use std::io::{self, Read};

/// Reads the entries of an archive from any [`Read`], in the order in which they are stored.
///
/// ```
/// use eah_archive::pipe;
/// # use eah_archive::{Entry, PackOptions, Writer};
/// # let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
/// # writer.add_file(Entry::file("today.txt"), &b"buy milk"[..])?;
/// # let (bytes, _) = writer.finish()?;
/// # let socket = &bytes[..];
///
/// let mut entries = pipe::Entries::new(socket)?;
/// while let Some(mut next) = entries.next_entry()? {
///     let text = std::io::read_to_string(&mut next)?;
///     println!("{}: {text}", eah_archive::escape(next.entry().path()));
/// #   assert_eq!(text, "buy milk");
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Entries<R> {
    source: EntrySource<R>,
}

/// Where the entries come from.
enum EntrySource<R> {
    /// The pipe itself.
    Stream(Box<PullReader<R>>),
    /// A temporary copy of the archive, with how many of its problems and entries have been handed out.
    Spooled { archive: Box<Archive<File>>, findings_seen: usize, entries_seen: usize },
}

/// Where the current entry's bytes come from.
enum ContentReader<'a, R> {
    Stream(&'a mut PullReader<R>),
    Spooled(EntryReader<'a>),
}

/// The current entry of [`Entries`], and a reader of its content.
///
/// The last bytes come only if the whole has the right CRC. A file that spans blocks may arrive before
/// its size and CRC do; its [`Entry`] then has size 0 and no CRC. As in tar, a hard link may come
/// without content, which is then that of the earlier entry that it names.
pub struct NextEntry<'a, R> {
    content: ContentReader<'a, R>,
    entry: Entry,
}

impl<R: Read> Entries<R> {
    /// Reads the header of a streamable archive, or copies any other to a temporary file.
    pub fn new(input: R) -> Result<Self> {
        Self::with_keys(input, &Keys::default())
    }

    /// The same, for an archive that may be encrypted.
    pub fn with_keys(input: R, keys: &Keys) -> Result<Self> {
        let source = match PipeInput::open(input, None, None)? {
            PipeInput::Stream(piped) => {
                let stream = StreamReader::open(piped, Trailers::Skip, keys, Resources::default())?;
                EntrySource::Stream(Box::new(PullReader::new(stream)))
            }
            PipeInput::Spooled(file) => {
                EntrySource::Spooled { archive: Box::new(open_spooled(file, keys)?), findings_seen: 0, entries_seen: 0 }
            }
        };
        Ok(Self { source })
    }

    /// The next entry, or `None` at the end. Damage is an [`Error::Damaged`], here or on reading,
    /// after which the entries that are left can still be read.
    pub fn next_entry(&mut self) -> Result<Option<NextEntry<'_, R>>> {
        match &mut self.source {
            EntrySource::Stream(reader) => {
                Ok(reader.next_entry()?.map(|entry| NextEntry { content: ContentReader::Stream(reader), entry }))
            }
            EntrySource::Spooled { archive, findings_seen, entries_seen } => {
                let mut problems = archive.findings().iter().filter(|finding| finding.severity == Severity::Problem);
                if let Some(problem) = problems.nth(*findings_seen) {
                    *findings_seen += 1;
                    return Err(Error::Damaged(problem.to_string()));
                }
                let Some(entry) = archive.entries().get(*entries_seen).cloned() else { return Ok(None) };
                *entries_seen += 1;
                Ok(Some(NextEntry { content: ContentReader::Spooled(archive.open_entry(*entries_seen - 1)?), entry }))
            }
        }
    }
}

impl<R> NextEntry<'_, R> {
    /// What is being read.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }
}

impl<R: Read> Read for NextEntry<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match &mut self.content {
            _ if out.is_empty() => Ok(0),
            ContentReader::Stream(reader) => Ok(reader.read(out)?),
            ContentReader::Spooled(reader) => reader.read(out),
        }
    }
}

impl<R> fmt::Debug for Entries<R> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Entries").finish_non_exhaustive()
    }
}

impl<R> fmt::Debug for NextEntry<'_, R> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("NextEntry").field("entry", &self.entry).finish_non_exhaustive()
    }
}
