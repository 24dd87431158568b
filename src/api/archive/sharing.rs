//! Using one open archive from many places.

use super::{Archive, EntryKey};
use crate::error::Result;
use crate::format::entry::Entry;
use crate::read::EntryCursor;
use crate::storage::source::Source;
use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::num::NonZeroUsize;
use std::sync::Arc;

/// An [`EntryReader`](crate::EntryReader) that keeps its archive open, and so borrows nothing.
pub struct OwnedEntryReader<S = Box<dyn Source>> {
    archive: Arc<Archive<S>>,
    cursor: EntryCursor,
}

impl<S: Source> Archive<S> {
    /// As [`open_entry`](Self::open_entry), for a reader that outlives the caller.
    ///
    /// ```
    /// use eah_archive::Archive;
    /// use std::sync::Arc;
    /// # use eah_archive::{Entry, PackOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
    /// # writer.add_file(Entry::file("today.txt"), &b"buy milk"[..])?;
    /// # let (bytes, _) = writer.finish()?;
    ///
    /// let today = Arc::new(Archive::new(std::io::Cursor::new(bytes))?).open_owned_entry("today.txt")?;
    /// let text = std::thread::spawn(|| std::io::read_to_string(today)).join().unwrap()?;
    /// assert_eq!(text, "buy milk");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn open_owned_entry(self: &Arc<Self>, key: impl EntryKey) -> Result<OwnedEntryReader<S>> {
        Ok(OwnedEntryReader { cursor: self.open_entry(key)?.into_cursor(), archive: Arc::clone(self) })
    }

    /// Splits the files into `count` lists, for workers that each open the archive and read one list in its order.
    ///
    /// Lists need the same block only where that evens out their bytes, and the workers then fetch at most a quarter
    /// more than one would. So with few blocks, the lists are uneven, and the last are empty.
    pub fn partitions(&self, count: NonZeroUsize) -> Result<Vec<Vec<&Entry>>> {
        let entries_of = |files: Vec<usize>| files.into_iter().map(|index| &self.entries()[index]).collect();
        Ok(self.reader().partitions(count)?.into_iter().map(entries_of).collect())
    }

    /// Opens the same version of the same source again, and needs no key for that. It serves jobs such as extracting,
    /// which want an archive to themselves, while others share this one.
    pub fn reopen(&self) -> Result<Self>
    where
        S: Clone,
    {
        let mut opened = self.opened.open_other(&self.source, Some(self.version()))?;
        // A version that is asked for by its number raises no doubt that it is the one that was meant.
        for finding in self.findings() {
            if !opened.findings.contains(finding) {
                opened.findings.retain(|milder| milder.text != finding.text);
                opened.findings.push(finding.clone());
            }
        }
        opened.is_whole &= self.opened.is_whole;
        opened.doubt_about_time.clone_from(&self.opened.doubt_about_time);
        Ok(Self { source: self.source.clone(), opened, own_file: self.own_file.clone() })
    }
}

impl<S: Source> OwnedEntryReader<S> {
    /// What is being read.
    pub fn entry(&self) -> &Entry {
        self.cursor.entry(self.archive.reader())
    }
}

impl<S: Source> Read for OwnedEntryReader<S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.cursor.read(self.archive.reader(), out)
    }
}

impl<S: Source> Seek for OwnedEntryReader<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.cursor.seek(self.archive.reader(), to)
    }
}

impl<S: Source> fmt::Debug for OwnedEntryReader<S> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("OwnedEntryReader").field("entry", self.entry()).finish_non_exhaustive()
    }
}
