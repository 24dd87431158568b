//! Hands a parser the block's long repeats, which its tables are too small to remember.

use super::segment::SegmentWriter;
use crate::codec::matching::Match;
use crate::codec::repeats::{Repeat, WINDOW};
use std::ops::Range;

/// Walks a block's long repeats alongside a parser.
pub struct LongRepeats<'a> {
    /// The repeats that the parser has not passed yet.
    ahead: &'a [Repeat],
    /// No match may go past this.
    end: usize,
}

impl<'a> LongRepeats<'a> {
    pub fn within(repeats: &'a [Repeat], range: Range<usize>) -> Self {
        Self { ahead: &repeats[repeats.partition_point(|repeat| repeat.end() <= range.start)..], end: range.end }
    }

    /// Parses a region of compressed data, where searching byte by byte is slow and finds nothing.
    /// Returns where to go on.
    pub fn take_all(&mut self, region: Range<usize>, writer: &mut SegmentWriter<'_>) -> usize {
        for repeat in self.ahead.iter().take_while(|repeat| (repeat.start as usize) < region.end) {
            let start = writer.position.max(repeat.start as usize);
            let end = repeat.end().min(self.end);
            if start + WINDOW <= end {
                writer.push(start, Match { length: (end - start) as u32, offset: repeat.offset });
            }
        }
        let next = region.end.max(writer.position);
        self.at(next);
        next
    }

    /// What remains of the repeat that covers `position`.
    #[inline(always)]
    pub fn at(&mut self, position: usize) -> Option<Match> {
        while self.ahead.first()?.end() <= position {
            self.ahead = &self.ahead[1..];
        }
        let repeat = self.ahead[0];
        if repeat.start as usize > position {
            return None;
        }
        Some(Match { length: (repeat.end().min(self.end) - position) as u32, offset: repeat.offset })
    }
}
