//! Reads a part of a source from front to back.

use crate::storage::source::Source;
use std::io::{self, Read};
use std::ops::Range;

/// A reader of one range of a source. Any number of them can share the source.
pub struct SourceRange<'a> {
    source: &'a dyn Source,
    unread: Range<u64>,
}

impl<'a> SourceRange<'a> {
    pub fn new(source: &'a dyn Source, range: Range<u64>) -> Self {
        Self { source, unread: range }
    }
}

impl Read for SourceRange<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.unread.end.saturating_sub(self.unread.start).min(out.len() as u64) as usize;
        if count > 0 {
            self.source.read_into(self.unread.start, &mut out[..count])?;
        }
        self.unread.start += count as u64;
        Ok(count)
    }
}

/// Up to `most` bytes from `offset` on: fewer where the source ends.
pub fn read_up_to(source: &dyn Source, offset: u64, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; source.size()?.saturating_sub(offset).min(most as u64) as usize];
    SourceRange::new(source, offset..u64::MAX).read_exact(&mut bytes)?;
    Ok(bytes)
}
