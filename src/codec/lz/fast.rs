//! The fast parser: greedy, with one candidate each from a long and a short hash.

use super::REGION;
use super::segment::SegmentWriter;
use super::symbols::FIRST_MATCH_POSITION;
use super::table::PositionTable;
use crate::codec::content::ByteStatistics;
use crate::codec::matching::{HASH_MARGIN, Match, backward_length, common_length, hash_at, word_at};
use crate::platform::cpu::accelerated;

/// The table by the short hash has a quarter of the slots of that by the long one.
const SHORT_BITS_FEWER: u32 = 2;
/// After each 2^this bytes without a match, the step grows by one.
const SKIP_GROWTH_BITS: u32 = 6;
/// The step stops growing, so that the parser notices soon when the data becomes compressible again.
const LONGEST_SKIP: usize = 62;
/// The bytes that each of the two tables hashes.
const LONG_HASH: u32 = 8;
const SHORT_HASH: u32 = 5;

pub fn parse(data: &[u8], slot_bits: u32, writer: &mut SegmentWriter<'_>) {
    accelerated!({
        let mut long = PositionTable::new(slot_bits, data.len());
        let mut short = PositionTable::new(slot_bits - SHORT_BITS_FEWER, data.len());
        let limit = data.len().saturating_sub(HASH_MARGIN);
        let mut position = FIRST_MATCH_POSITION;
        while position < limit {
            let end = limit.min(position + REGION);
            position = if ByteStatistics::of(&data[position..end]).is_narrow() {
                parse_narrow(data, position, end, &mut long, writer)
            } else {
                parse_region(data, position, end, &mut long, &mut short, writer)
            };
        }
    });
}

/// Extends the match backwards and writes it. Returns where it ends.
#[inline(always)]
fn emit(data: &[u8], position: usize, earlier: usize, length: usize, writer: &mut SegmentWriter<'_>) -> usize {
    let offset = position - earlier;
    let before = backward_length(data, position, offset, writer.position);
    writer.push(position - before, Match { length: (before + length) as u32, offset: offset as u32 });
    position + length
}

#[inline(always)]
fn parse_region(
    data: &[u8],
    mut position: usize,
    end: usize,
    long: &mut PositionTable,
    short: &mut PositionTable,
    writer: &mut SegmentWriter<'_>,
) -> usize {
    while position < end {
        let word = word_at(data, position);
        let long_candidate = long.exchange(hash_at(data, position, LONG_HASH), position);
        let short_candidate = short.exchange(hash_at(data, position, SHORT_HASH), position);
        let repeated = position + 1 - writer.recent.offsets[0] as usize;

        let (start, earlier) = if word_at(data, repeated) as u32 == (word >> 8) as u32 {
            (position + 1, repeated)
        } else if let Some(earlier) = long_candidate.filter(|&earlier| word_at(data, earlier) == word) {
            (position, earlier)
        } else if let Some(earlier) = short_candidate.filter(|&earlier| word_at(data, earlier) as u32 == word as u32) {
            match long.exchange(hash_at(data, position + 1, LONG_HASH), position + 1) {
                Some(better) if word_at(data, better) == word_at(data, position + 1) => (position + 1, better),
                _ => (position, earlier),
            }
        } else {
            position += 1 + ((position - writer.position) >> SKIP_GROWTH_BITS).min(LONGEST_SKIP);
            continue;
        };
        let inside = position + 2;
        position = emit(data, start, earlier, 4 + common_length(data, earlier + 4, start + 4), writer);
        if position < end {
            long.exchange(hash_at(data, inside, LONG_HASH), inside);
            short.exchange(hash_at(data, inside, SHORT_HASH), inside);
            // Strings that cross a match's end are new. Entering three of them and not one saves 2% of text.
            for late in [position - 4, position - 2, position - 1] {
                long.exchange(hash_at(data, late, LONG_HASH), late);
            }
            short.exchange(hash_at(data, position - 1, SHORT_HASH), position - 1);
        }
    }
    position
}

/// Only long matches pay here, so the table keeps one position in 32 and reaches that much further.
#[inline(always)]
fn parse_narrow(
    data: &[u8],
    mut position: usize,
    end: usize,
    long: &mut PositionTable,
    writer: &mut SegmentWriter<'_>,
) -> usize {
    /// Sixteen bases are 32 bits, so chance seldom makes them agree within a block.
    const NARROW_HASH: usize = 16;
    const KEPT_ONE_IN: u64 = 32;
    /// Literals take about two bits each here, so shorter matches cost about as much as they save.
    const SHORTEST_NEW: usize = 24;
    /// The latest offset is tried only this near the last match, where a changed base may have ended it.
    const LONGEST_INTERRUPTION: usize = 16;
    while position < end {
        let repeated = position - writer.recent.offsets[0] as usize;
        let hash = hash_at(data, position, NARROW_HASH as u32);
        if position - writer.position < LONGEST_INTERRUPTION && word_at(data, repeated) == word_at(data, position) {
            position = emit(data, position, repeated, common_length(data, repeated, position), writer);
            continue;
        }
        if hash >> 32 & (KEPT_ONE_IN - 1) == 0
            && let Some(earlier) = long.exchange(hash, position)
        {
            let length = common_length(data, earlier, position);
            if length >= NARROW_HASH
                && length + backward_length(data, position, position - earlier, writer.position) >= SHORTEST_NEW
            {
                position = emit(data, position, earlier, length, writer);
                continue;
            }
        }
        position += 1;
    }
    position
}
