//! Where a file's bytes are.

use std::ops::Range;
use std::sync::Arc;

/// `len` zero bytes that are not stored, after `at` bytes that are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    pub at: u64,
    pub len: u64,
}

/// How much is known of an entry's bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ContentState {
    /// The entry is not a file.
    #[default]
    Absent,
    /// Its length and CRC are still to come.
    Open,
    /// Its length and CRC are known.
    Closed,
    /// The writer could not finish it, and its names do not count.
    Withdrawn,
    /// The table that describes it is lost.
    Unknown,
}

/// A file's bytes: a stretch of all the content, with holes put in.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Content {
    pub state: ContentState,
    /// Where its stored bytes start in the content.
    pub start: u64,
    /// How many bytes are stored.
    pub stored: u64,
    /// Its length with the holes.
    pub size: u64,
    /// Of the whole file, with the holes as zeros.
    pub crc32: u32,
    pub holes: Option<Arc<Vec<Hole>>>,
    /// The number of the entry that brought this content.
    pub owner: u64,
}

impl Content {
    pub fn holes(&self) -> &[Hole] {
        self.holes.as_deref().map_or(&[], Vec::as_slice)
    }

    pub fn range(&self) -> Range<u64> {
        self.start..self.end()
    }

    pub fn end(&self) -> u64 {
        self.start + self.stored
    }
}
