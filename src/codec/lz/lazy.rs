//! The lazy parser: takes the best match here unless one of the next few positions has a better.

use super::REGION;
use super::long_repeats::LongRepeats;
use super::rows::{MatchFinder, SearchReach};
use super::segment::SegmentWriter;
use super::symbols::{FIRST_MATCH_POSITION, RecentOffsets, split_offset};
use crate::codec::content::{ByteStatistics, looks_random};
use crate::codec::matching::{HASH_MARGIN, Match, backward_length, common_length, word_at};
use crate::codec::repeats::Repeat;
use crate::platform::cpu::accelerated;

/// Rough costs, in quarter bits. On programs, source and tables, a third more or less of any costs under 0.5%.
const NEW_OFFSET_COST: i32 = 48;
const RECENT_OFFSET_COSTS: [i32; 3] = [26, 29, 32];
/// What each byte of a match gains at most.
const BYTE_WORTH: i32 = 10;
/// For each of the sixteen bytes after a match that agree again, and so may be matched cheaply.
const LIKENESS_WORTH: i32 = 2;
/// For each position by which a better match starts later.
const DELAY_COST: i32 = 10;
/// The cost of one bit.
const BIT_COST: i32 = 4;
/// What a literal costs in data of few symbols.
const NARROW_LITERAL_COST: i32 = 7;
/// In other data it costs their entropy, but no less than this.
const LEAST_LITERAL_COST: f32 = 16.0;
/// Lengths count up to this, so that a gain cannot overflow.
const LONGEST_SCORED: u32 = 1 << 20;

/// A match this long is taken without looking further.
const GOOD_ENOUGH: u32 = 64;
/// Searching the rows misses the cache. They are searched one position after a match's start only if it is shorter than
/// this, and never further on. Searching them everywhere gains 0.4%, and takes a fifth longer.
const SHORTEST_UNCHALLENGED: u32 = 16;
/// After each 2^this bytes without a match, one more position is skipped. Those are still entered in the tables.
const SKIP_GROWTH_BITS: u32 = 7;
/// The skip stops growing here, so that the start of compressible data is not missed by much.
const LONGEST_SKIP: usize = 6;

/// A match, and about how many quarter bits it gains.
#[derive(Clone, Copy, Default)]
struct ScoredMatch {
    found: Match,
    gain: i32,
}

/// Finds and scores the matches at each position.
struct LazyParser<'a, 'block> {
    data: &'a [u8],
    finder: &'a mut MatchFinder<'block, 1>,
    repeats: LongRepeats<'a>,
    /// What a literal costs in the present region, in quarter bits.
    literal_cost: i32,
    /// What covering one more byte is worth. Less than a literal: a later match might cover it too.
    byte_worth: i32,
}

/// The best of the matches at one position. As a closure, this would not be inlined.
struct BestMatch<'a> {
    data: &'a [u8],
    position: usize,
    literal_cost: i32,
    byte_worth: i32,
    best: Option<ScoredMatch>,
}

impl BestMatch<'_> {
    #[inline(always)]
    fn offer(&mut self, found: Match, cost: i32) {
        let length = found.length.min(LONGEST_SCORED) as i32;
        let gain = length * self.byte_worth - cost
            + LIKENESS_WORTH * likeness(self.data, self.position + found.length as usize, found.offset);
        if length * self.literal_cost > cost && self.best.is_none_or(|best| gain > best.gain) {
            self.best = Some(ScoredMatch { found, gain });
        }
    }

    #[inline(always)]
    fn offer_new(&mut self, found: Match, recent: RecentOffsets) {
        self.offer(found, NEW_OFFSET_COST + BIT_COST * split_offset(found.offset, recent).extra_bits as i32);
    }
}

impl LazyParser<'_, '_> {
    #[inline(always)]
    fn best_at(&mut self, position: usize, recent: RecentOffsets, reach: SearchReach) -> Option<ScoredMatch> {
        let Self { data, literal_cost, byte_worth, .. } = *self;
        let mut candidates = BestMatch { data, position, literal_cost, byte_worth, best: None };
        self.finder.enter_until(position);
        if reach != SearchReach::Nearest {
            self.finder.fetch_candidates(position);
        }
        let pair = word_at(data, position) as u16;
        for (offset, cost) in recent.offsets.into_iter().zip(RECENT_OFFSET_COSTS) {
            let earlier = position - offset as usize;
            if word_at(data, earlier) as u16 == pair {
                candidates.offer(Match { length: common_length(data, earlier, position) as u32, offset }, cost);
            }
        }
        self.finder.search(
            data,
            position,
            recent,
            reach,
            #[inline(always)]
            |found| candidates.offer_new(found, recent),
        );
        if let Some(found) = self.repeats.at(position) {
            candidates.offer_new(found, recent);
        }
        candidates.best
    }
}

/// How many of the sixteen bytes at `position` agree with those `offset` before.
#[inline(always)]
fn likeness(data: &[u8], position: usize, offset: u32) -> i32 {
    let later = data[position..].first_chunk::<16>();
    let earlier = data[position - offset as usize..].first_chunk::<16>();
    let Some(later) = later else { return 0 };
    let Some(earlier) = earlier else { return 0 };
    let mut agreeing = 0u8;
    for (a, b) in later.iter().zip(earlier) {
        agreeing += u8::from(a == b);
    }
    agreeing.into()
}

/// `lookahead` is how many positions after a match's start may offer a better one.
pub fn parse(
    data: &[u8],
    repeats: &[Repeat],
    finder: &mut MatchFinder<'_, 1>,
    lookahead: usize,
    writer: &mut SegmentWriter<'_>,
) {
    accelerated!({
        let mut parser = LazyParser {
            data,
            finder,
            repeats: LongRepeats::within(repeats, writer.position..data.len()),
            literal_cost: 0,
            byte_worth: 0,
        };
        let limit = data.len().saturating_sub(HASH_MARGIN);
        let mut position = writer.position.max(FIRST_MATCH_POSITION);
        let mut region_end = 0;
        while position < limit {
            if position >= region_end {
                region_end = limit.min(position + REGION);
                if looks_random(&data[position..region_end]) {
                    position = parser.repeats.take_all(position..region_end, writer);
                    continue;
                }
                let statistics = ByteStatistics::of(&data[position..region_end]);
                parser.literal_cost = if statistics.is_narrow() {
                    NARROW_LITERAL_COST
                } else {
                    (BIT_COST as f32 * statistics.bits_per_byte()).max(LEAST_LITERAL_COST) as i32
                };
                parser.byte_worth = parser.literal_cost.min(BYTE_WORTH);
            }
            let Some(mut best) = parser.best_at(position, writer.recent, SearchReach::RowsPast(0)) else {
                position += 1 + ((position - writer.position) >> SKIP_GROWTH_BITS).min(LONGEST_SKIP);
                continue;
            };
            let mut start = position;
            while position < start + lookahead
                && position + 1 < limit
                && position + 1 < start + best.found.length as usize
                && best.found.length < GOOD_ENOUGH
            {
                position += 1;
                let delay = (position - start) as i32;
                let is_searched = delay == 1 && best.found.length < SHORTEST_UNCHALLENGED;
                let reach = if is_searched {
                    SearchReach::RowsPast(best.found.length as usize - 1)
                } else {
                    SearchReach::Nearest
                };
                if let Some(later) = parser
                    .best_at(position, writer.recent, reach)
                    .filter(|later| later.gain > best.gain + DELAY_COST * delay)
                {
                    best = later;
                    start = position;
                }
            }
            let before = backward_length(data, start, best.found.offset as usize, writer.position);
            writer.push(start - before, Match { length: best.found.length + before as u32, ..best.found });
            position = writer.position;
        }
    });
}
