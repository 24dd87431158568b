//! The public face of an archive that can seek.

#[cfg(not(target_family = "wasm"))]
mod checking;
#[cfg(not(target_family = "wasm"))]
mod deleting;
#[cfg(not(target_family = "wasm"))]
mod export;
#[cfg(not(target_family = "wasm"))]
mod extract;
mod history;
mod lookup;
#[cfg(not(target_family = "wasm"))]
mod mount;
mod sharing;
#[cfg(not(target_family = "wasm"))]
mod versions;

pub use lookup::EntryKey;
pub use sharing::OwnedEntryReader;

use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::options::ReadOptions;
use crate::read::{BlockCache, Opened, Reader};
use crate::report::{Cancel, Event, Message, Report, Summary};
use crate::storage::s3::S3Object;
use crate::storage::source::{Seeking, Source};
use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::sync::Arc;

/// One version of an archive, open for reading. Damage is mended from the recovery data as it is met; the archive itself is
/// never written to.
///
/// Threads can read entries at once through a shared reference. They share one cache of decoded blocks.
///
/// ```
/// use eah_archive::Archive;
/// # use eah_archive::{Entry, PackOptions, Writer};
/// # let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
/// # writer.add_file(Entry::file("a.txt"), &b"one"[..])?;
/// # writer.add_file(Entry::file("b.txt"), &b"two"[..])?;
/// # let (bytes, _) = writer.finish()?;
///
/// let archive = Archive::from_slice(&bytes)?;
/// let read = |name: &str| std::io::read_to_string(archive.open_entry(name)?);
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert_eq!(read("a.txt").unwrap(), "one"));
///     scope.spawn(|| assert_eq!(read("b.txt").unwrap(), "two"));
/// });
/// # Ok::<(), eah_archive::Error>(())
/// ```
pub struct Archive<S = Box<dyn Source>> {
    source: S,
    opened: Opened,
    /// The same file as `source`, if it was opened by its path.
    own_file: Option<Arc<File>>,
}

impl Archive {
    /// Opens a file, or `s3://BUCKET/KEY`, and reads its index.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &ReadOptions::default())
    }

    /// The same, with options.
    pub fn open_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        if S3Object::is_url(path) {
            return Self::from_source_with(Box::new(S3Object::new(path, &options.s3)?), options);
        }
        let file = if path.is_dir() { Err(io::ErrorKind::IsADirectory.into()) } else { File::open(path) };
        let file = Arc::new(file.map_err(Error::file(path, "open it"))?);
        Ok(Self { own_file: Some(Arc::clone(&file)), ..Self::from_source_with(Box::new(file), options)? })
    }

    /// Reads the index of the archive that fills `source`.
    pub fn new(source: impl Read + Seek + Send + 'static) -> Result<Self> {
        Self::from_source(Box::new(Seeking::new(source)))
    }
}

impl<'a> Archive<&'a [u8]> {
    /// Reads the index of an archive in memory, which stays borrowed.
    pub fn from_slice(bytes: &'a [u8]) -> Result<Self> {
        Self::from_source(bytes)
    }
}

impl<S: Source> Archive<S> {
    /// Reads the index of the archive that fills `source`.
    pub fn from_source(source: S) -> Result<Self> {
        Self::from_source_with(source, &ReadOptions::default())
    }

    /// The same, with options.
    pub fn from_source_with(source: S, options: &ReadOptions) -> Result<Self> {
        let opened = match options.at {
            Some(choice) => Opened::open_at(&source, choice, &options.keys)?,
            None => Opened::open(&source, options.version, &options.keys)?,
        };
        Ok(Self { source, opened, own_file: None })
    }

    /// The number of the version that is open.
    pub fn version(&self) -> u64 {
        self.opened.version.number
    }

    /// Bounds the decoded blocks that are kept for reading entries one by one. The default is
    /// 512 MiB, or a quarter of the memory. Each open [`EntryReader`](crate::EntryReader) may hold one block more.
    pub fn set_cache_size(&mut self, bytes: u64) {
        self.opened.cache = BlockCache::with_capacity(bytes);
    }

    /// What was found wrong on opening. After a [`Severity::Problem`](crate::Severity::Problem),
    /// entries may be missing. Each job repeats these to its callback.
    pub fn findings(&self) -> &[Message] {
        &self.opened.findings
    }

    /// Warnings of the damage that has been mended so far, one for each version. Jobs send these to their callback,
    /// which an [`EntryReader`](crate::EntryReader) lacks.
    pub fn mending_warnings(&self) -> Vec<Message> {
        self.opened.mending_warnings()
    }

    /// All entries, in the order in which they are stored.
    pub fn entries(&self) -> &[Entry] {
        self.reader().entries()
    }

    fn reader(&self) -> Reader<'_> {
        Reader { source: &self.source, opened: &self.opened }
    }

    /// For the jobs that cover all versions, whichever is open.
    fn at_newest<T>(&self, job: impl FnOnce(Reader<'_>) -> Result<T>) -> Result<T> {
        if self.version() == self.opened.newest {
            return job(self.reader());
        }
        job(Reader { source: &self.source, opened: &self.opened.open_other(&self.source, None)? })
    }

    fn run(
        &self,
        cancel: Option<&Cancel>,
        on_event: impl FnMut(Event<'_>),
        job: impl FnOnce(Reader<'_>, &mut Report<'_>) -> Result<()>,
    ) -> Result<Summary> {
        Report::run(cancel, on_event, |report| {
            for finding in self.findings() {
                report.send(finding);
            }
            job(self.reader(), report)
        })
    }
}

impl<S: Source> fmt::Debug for Archive<S> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Archive")
            .field("entries", &self.entries().len())
            .field("findings", &self.findings())
            .finish_non_exhaustive()
    }
}
