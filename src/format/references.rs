//! Says which bytes of the content repeat earlier ones, and so are not stored.
//!
//! The *content* is the bytes of all files but their holes. The blocks hold the *unique* content,
//! which is the same without the repeats.

use super::limits::MAX_FILE_BYTES;
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::ranges::{Packed, RangeSet};
use crate::bytes::wire::{Fields, Put};
use std::ops::Range;

/// `len` bytes of content from `position` on, which are the unique content from `source` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    pub position: u64,
    pub source: u64,
    pub len: u64,
}

impl Extent {
    pub fn end(self) -> u64 {
        self.position + self.len
    }

    pub fn source_range(self) -> Range<u64> {
        self.source..self.source + self.len
    }
}

/// A place in the content, and how much unique content comes before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mark {
    pub position: u64,
    pub unique: u64,
}

impl Mark {
    /// The first place that is before neither.
    pub fn furthest(self, other: Self) -> Self {
        Self { position: self.position.max(other.position), unique: self.unique.max(other.unique) }
    }
}

/// What one table says of the content from `start` to `end`.
#[derive(Clone, Default)]
pub struct Mapping {
    pub start: Mark,
    pub end: Mark,
    /// One whose source is where the unique content had got to is fresh. The others are references.
    pub extents: Vec<Extent>,
    /// Whether the last extent is fresh, so that more fresh bytes can join it.
    fresh_at_end: bool,
}

impl Mapping {
    pub fn starting_at(start: Mark) -> Self {
        Self { start, end: start, extents: Vec::new(), fresh_at_end: false }
    }

    /// Adds `len` bytes that come next in the blocks.
    pub fn push_fresh(&mut self, len: u64) {
        self.push(self.end.unique, len, self.fresh_at_end);
        self.end.unique += len;
        self.fresh_at_end = true;
    }

    pub fn push_reference(&mut self, source: u64, len: u64) {
        let continues = self.extents.last().is_some_and(|last| last.source_range().end == source);
        self.push(source, len, continues);
        self.fresh_at_end = false;
    }

    fn push(&mut self, source: u64, len: u64, continues: bool) {
        match self.extents.last_mut() {
            Some(last) if continues => last.len += len,
            _ => self.extents.push(Extent { position: self.end.position, source, len }),
        }
        self.end.position += len;
    }

    /// Each extent as its length, and for a reference how far its source is from the end of the last one's.
    pub fn write_column(&self) -> Vec<u8> {
        let mut column = Vec::new();
        let mut unique = self.start.unique;
        let mut source_end = 0;
        for extent in &self.extents {
            let is_reference = extent.source < unique;
            column.put_varint((extent.len - 1) << 1 | u64::from(is_reference));
            if is_reference {
                column.put_signed(extent.source.wrapping_sub(source_end) as i64);
                source_end = extent.source_range().end;
            } else {
                unique += extent.len;
            }
        }
        column
    }

    /// `weigh` is called before each extent is kept.
    pub fn read_column(start: Mark, column: &[u8], mut weigh: impl FnMut() -> Decoded<()>) -> Decoded<Self> {
        let mut mapping = Self::starting_at(start);
        let mut fields = Fields::new(column);
        let mut source_end = 0u64;
        ensure(start.unique <= start.position && start.position <= MAX_FILE_BYTES, "a map starts outside the content")?;
        while !fields.rest().is_empty() {
            weigh()?;
            let first = fields.varint()?;
            let len = (first >> 1) + 1;
            ensure(len <= MAX_FILE_BYTES - mapping.end.position, "a map runs past any content's end")?;
            if first & 1 == 0 {
                mapping.push_fresh(len);
                continue;
            }
            let source = source_end.wrapping_add_signed(fields.signed()?);
            source_end = source.saturating_add(len);
            ensure(source_end <= mapping.end.unique, "a reference points to bytes that do not come before it")?;
            mapping.push_reference(source, len);
        }
        Ok(mapping)
    }
}

/// The extents of all the content, ascending. After damage, there may be gaps between them.
#[derive(Clone, Default)]
pub struct ContentMap {
    pub extents: Vec<Extent>,
}

impl ContentMap {
    /// For an archive without references.
    pub fn identity() -> Self {
        Self { extents: vec![Extent { position: 0, source: 0, len: MAX_FILE_BYTES }] }
    }

    /// All content that comes from these parts of the unique content.
    pub fn content_of(&self, unique: &Packed) -> Packed {
        let mut content = RangeSet::default();
        for extent in &self.extents {
            let shift = extent.position.wrapping_sub(extent.source);
            for part in unique.within(extent.source_range()) {
                content.add(part.start.wrapping_add(shift)..part.end.wrapping_add(shift));
            }
        }
        content.packed()
    }

    /// Only the extents that have some of this content.
    pub fn touching(&self, content: &Packed) -> Self {
        let touches = |extent: &Extent| content.count_in(extent.position..extent.end()) > 0;
        Self { extents: self.extents.iter().copied().filter(touches).collect() }
    }

    /// The parts of the extents that lie in `range`.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = Extent> + Clone {
        let first = self.extents.partition_point(|extent| extent.end() <= range.start);
        self.extents[first..].iter().map_while(move |extent| {
            let position = extent.position.max(range.start);
            let end = extent.end().min(range.end);
            if position >= end {
                return None;
            }
            let source = extent.source + (position - extent.position);
            Some(Extent { position, source, len: end - position })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytes::fault::Fault;

    const START: Mark = Mark { position: 500, unique: 100 };

    #[test]
    fn fresh_bytes_never_join_a_reference_to_those_just_before() {
        let mut mapping = Mapping::starting_at(START);
        mapping.push_reference(80, 10);
        mapping.push_reference(90, 10);
        mapping.push_fresh(5);
        mapping.push_fresh(5);
        mapping.push_reference(0, 7);
        let read = Mapping::read_column(START, &mapping.write_column(), || Ok(())).unwrap();
        let extents = [(500, 80, 20), (520, 100, 10), (530, 0, 7)].map(|(position, source, len)| Extent {
            position,
            source,
            len,
        });
        assert_eq!((read.extents, read.end), (extents.to_vec(), Mark { position: 537, unique: 110 }));
    }

    #[test]
    fn a_reference_may_only_point_back() {
        for source in [91, -1] {
            let mut column = vec![9 << 1 | 1];
            column.put_signed(source);
            let fault = Mapping::read_column(START, &column, || Ok(())).err();
            assert_eq!(fault, Some(Fault::Malformed("a reference points to bytes that do not come before it")));
        }
    }
}
