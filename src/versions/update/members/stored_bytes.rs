//! Compares a large member with stored content as both go by, so that neither need be held.

use crate::error::{Error, Result};
use crate::format::entry::Content;
use crate::read::{BlockFeed, Reader, SharedBytes, Slice};
use crate::report::Report;
use crate::threads::resources::Resources;
use crate::write::{PIECE_BYTES, read_piece};
use std::io::{self, Read};

/// Reads the stored bytes of one content. It ends early where they are damaged or missing.
pub struct StoredBytes<'a> {
    feed: BlockFeed<'a>,
    slices: std::vec::IntoIter<Slice>,
    current: SharedBytes,
    /// How much of `current` has been given out.
    used: usize,
}

impl<'a> StoredBytes<'a> {
    pub fn open(reader: Reader<'a>, content: &Content, resources: Resources) -> Result<Self> {
        let blocks = reader.blocks()?;
        let is_whole = blocks.layout.holds(content.range());
        let slices = if is_whole { blocks.layout.slices(content.range()).collect() } else { Vec::new() };
        // The writer's threads have the rest of the memory.
        let feed = blocks.feed(slices.iter().cloned(), Resources { threads: 1, ..resources })?;
        Ok(Self { feed, slices: slices.into_iter(), current: SharedBytes::default(), used: 0 })
    }
}

impl Read for StoredBytes<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.used == self.current.len() {
            let Some(slice) = self.slices.next() else { return Ok(0) };
            let Some(bytes) = self.feed.take_sound(&slice)? else {
                self.slices = Vec::new().into_iter();
                return Ok(0);
            };
            self.current = bytes;
            self.used = 0;
        }
        let count = (&self.current[self.used..]).read(out)?;
        self.used += count;
        Ok(count)
    }
}

/// Where a member first differs from stored content.
pub struct FirstDifference {
    /// How many bytes were equal.
    pub equal: u64,
    /// The member's bytes after those, as far as they have been read.
    pub piece: Vec<u8>,
}

/// `None` if they are equal. The inner error is the member's.
pub fn first_difference(
    member: &mut dyn Read,
    mut stored: StoredBytes<'_>,
    report: &Report<'_>,
) -> Result<io::Result<Option<FirstDifference>>> {
    let mut equal = 0;
    let mut piece = vec![0; PIECE_BYTES];
    let mut stored_piece = vec![0; PIECE_BYTES];
    loop {
        report.check_cancelled()?;
        let (len, outcome) = read_piece(member, &mut piece);
        if let Err(error) = outcome {
            return Ok(Err(error));
        }
        let (stored_len, outcome) = read_piece(&mut stored, &mut stored_piece);
        outcome.map_err(Error::Read)?;
        if piece[..len] != stored_piece[..stored_len] {
            piece.truncate(len);
            return Ok(Ok(Some(FirstDifference { equal, piece })));
        }
        if len < PIECE_BYTES {
            return Ok(Ok(None));
        }
        equal += len as u64;
    }
}
