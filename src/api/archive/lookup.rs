//! Finding entries, and opening them one by one.

use super::Archive;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind};
use crate::platform::bytes_of;
use crate::read::{EntryReader, Reader};
use crate::select::{Selection, spellings};
use crate::storage::source::Source;
use crate::text::escape;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Names an entry: its index in [`Archive::entries`], or its path as text, as bytes or as a [`Path`].
/// Of several entries with one path, the last is meant.
pub trait EntryKey: sealed::AsKey {}

impl<T: sealed::AsKey + ?Sized> EntryKey for T {}

mod sealed {
    /// The two ways to name an entry.
    #[derive(Debug)]
    pub enum PathOrIndex<'a> {
        Index(usize),
        Path(&'a [u8]),
    }

    /// What an `EntryKey` must do. It is private, so that only this crate adds kinds of key.
    pub trait AsKey {
        fn as_key(&self) -> PathOrIndex<'_>;
    }
}

use sealed::{AsKey, PathOrIndex};

impl AsKey for usize {
    fn as_key(&self) -> PathOrIndex<'_> {
        PathOrIndex::Index(*self)
    }
}

impl AsKey for [u8] {
    fn as_key(&self) -> PathOrIndex<'_> {
        PathOrIndex::Path(self)
    }
}

impl<T: AsKey + ?Sized> AsKey for &T {
    fn as_key(&self) -> PathOrIndex<'_> {
        (**self).as_key()
    }
}

macro_rules! keys_by_path {
    ($($name:ty),*) => {$(
        impl AsKey for $name {
            fn as_key(&self) -> PathOrIndex<'_> {
                PathOrIndex::Path(bytes_of(self))
            }
        }
    )*};
}

keys_by_path!(str, String, Path, PathBuf);

fn find(reader: Reader<'_>, key: PathOrIndex<'_>) -> Result<usize> {
    match key {
        PathOrIndex::Index(index) if index < reader.entries().len() => Ok(index),
        PathOrIndex::Index(index) => Err(Error::NoMatch(format!("the index {index}"))),
        PathOrIndex::Path(typed) => spellings(typed)
            .find_map(|path| reader.find(&path))
            .or_else(|| reader.find(typed))
            .ok_or_else(|| Error::NoMatch(format!("`{}`", escape(typed)))),
    }
}

pub fn find_file(reader: Reader<'_>, path: &[u8]) -> Result<usize> {
    let index = find(reader, PathOrIndex::Path(path))?;
    let entry = &reader.entries()[index];
    let instead = match (entry.kind(), entry.link_target()) {
        _ if entry.has_content() => return Ok(index),
        (EntryKind::Directory, _) => "a folder".to_owned(),
        (_, Some(target)) => format!("a link to {}", escape(target)),
        _ => "a special file".to_owned(),
    };
    Err(Error::Invalid(format!("`{}` is {instead}, not a file", escape(path))))
}

impl<S: Source> Archive<S> {
    /// The entries that match, as for [`ExtractOptions::patterns`](crate::ExtractOptions::patterns).
    /// Each pattern must match one.
    pub fn select(&self, patterns: &[OsString]) -> Result<Vec<&Entry>> {
        Ok(Selection::choose(patterns, self.entries())?.into_iter().map(|index| &self.entries()[index]).collect())
    }

    /// Looks an entry up.
    ///
    /// ```
    /// # use eah_archive::{Archive, Entry, PackOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
    /// # writer.add_file(Entry::file("notes/today.txt"), &b"buy milk"[..])?;
    /// # let (bytes, _) = writer.finish()?;
    /// # let archive = Archive::from_slice(&bytes)?;
    /// assert_eq!(archive.entry("notes/today.txt").map(Entry::size), Some(8));
    /// assert_eq!(archive.entry(std::path::Path::new("notes").join("today.txt")), archive.entry(0));
    /// assert_eq!(archive.entry("notes/tomorrow.txt"), None);
    /// # Ok::<(), eah_archive::Error>(())
    /// ```
    pub fn entry(&self, key: impl EntryKey) -> Option<&Entry> {
        find(self.reader(), key.as_key()).ok().map(|index| &self.entries()[index])
    }

    /// Opens an entry of any kind for reading.
    pub fn open_entry(&self, key: impl EntryKey) -> Result<EntryReader<'_>> {
        let entry = self.reader().open_entry(find(self.reader(), key.as_key())?);
        entry.check_known()?;
        Ok(entry)
    }

    /// Opens the file with this path. Of several, it is the last. Anything but a file is an error.
    pub fn open_file(&mut self, path: impl AsRef<[u8]>) -> Result<EntryReader<'_>> {
        self.open_entry(find_file(self.reader(), path.as_ref())?)
    }

    /// A reader for each entry, in the order in which they are stored, which is the quickest.
    ///
    /// ```
    /// # use eah_archive::{Archive, Entry, PackOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
    /// # writer.add_file(Entry::file("today.txt"), &b"buy milk"[..])?;
    /// # let (bytes, _) = writer.finish()?;
    /// # let archive = Archive::from_slice(&bytes)?;
    /// for mut reader in archive.iter() {
    ///     let len = std::io::copy(&mut reader, &mut std::io::sink())?;
    ///     println!("{}: {len} bytes", eah_archive::escape(reader.entry().path()));
    /// #   assert_eq!(len, 8);
    /// }
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn iter(&self) -> impl ExactSizeIterator<Item = EntryReader<'_>> + DoubleEndedIterator {
        (0..self.entries().len()).map(|index| self.reader().open_entry(index))
    }
}
