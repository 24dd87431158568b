//! Guesses, for the lazy parser, how much each match would gain. All amounts are in quarter bits.

use super::symbols::{MIN_MATCH, RecentOffsets, split_offset};
use crate::codec::content::ByteStatistics;
use crate::codec::matching::{HASH_MARGIN, common_length};
use crate::eah::log2;
use crate::platform::cpu::equal_bytes;
use std::hint::select_unpredictable as select;

/// The cost of one bit.
const BIT_COST: i32 = 4;
/// On programs, source and tables, a third more or less of any of these costs under 0.5%. Learning them gains nothing.
const NEW_OFFSET_COST: i32 = 48;
const RECENT_OFFSET_COSTS: [i32; 3] = [26, 29, 32];
/// What each byte of a match gains at most.
const BYTE_WORTH: i32 = 10;
/// For each of the sixteen bytes after a match that agree again, and so may be matched cheaply.
const LIKENESS_WORTH: i32 = 2;
/// What a literal costs in data of few symbols.
const NARROW_LITERAL_COST: i32 = 7;
/// In other data it costs their entropy, but no less than this.
const LEAST_LITERAL_COST: f32 = 16.0;
/// Lengths count up to this, so that a gain cannot overflow.
const LONGEST_SCORED: usize = 1 << 20;
/// A literal that a later start leaves uncovered costs this much for each bit of its price. The rest is made up for,
/// since an earlier start seldom covers it for nothing.
const DELAY_COST_PER_BIT: f32 = 2.5;
/// The prices of literals are worked out again after this many.
const LITERALS_PER_REFRESH: usize = 8192;
/// A match that ends a run of literals must pay this for each doubling of the run past [`LONGEST_FREE_RUN`]. Otherwise two
/// bytes that agree by chance would cut noise in two, and put it among the literals that replace others.
const RUN_DOUBLING_COST: i32 = 4 * BIT_COST;
const LONGEST_FREE_RUN: usize = 128;
/// A match may start this many positions after the first that has one. With more, short matches between get lost.
pub const LONGEST_DELAY: u32 = 3;

/// So many bytes are compared at once: most matches, and the sixteen bytes after them.
const COMPARED: usize = HASH_MARGIN;

/// What literals cost in the part of the block that is being parsed.
pub struct LiteralCosts {
    typical: i32,
    /// By byte, what it costs to start a match after it and not on it.
    delays: [u8; 256],
    counts: [u32; 256],
    /// How many literals came since `delays` was made.
    unpriced: usize,
}

impl LiteralCosts {
    pub fn new() -> Self {
        Self { typical: 0, delays: [(6.0 * DELAY_COST_PER_BIT) as u8; _], counts: [1; _], unpriced: 0 }
    }

    pub fn start_region(&mut self, region: &[u8]) {
        let statistics = ByteStatistics::of(region);
        self.typical = if statistics.is_narrow() {
            NARROW_LITERAL_COST
        } else {
            (BIT_COST as f32 * statistics.bits_per_byte()).max(LEAST_LITERAL_COST) as i32
        };
    }

    /// Counts a run of literals. Only its end stood before a match.
    #[inline(always)]
    pub fn learn(&mut self, literals: &[u8]) {
        let counted = &literals[literals.len().saturating_sub(LONGEST_DELAY as usize)..];
        for &byte in counted {
            self.counts[usize::from(byte)] += 1;
        }
        self.unpriced += counted.len();
        if self.unpriced >= LITERALS_PER_REFRESH {
            self.refresh();
        }
    }

    #[cold]
    fn refresh(&mut self) {
        let total_bits = log2(self.counts.iter().sum::<u32>() as f32);
        for (delay, count) in self.delays.iter_mut().zip(&mut self.counts) {
            *delay = (DELAY_COST_PER_BIT * (total_bits - log2(*count as f32)).clamp(1.0, 12.0)) as u8;
            *count = *count / 2 + 1;
        }
        self.unpriced = 0;
    }
}

/// A match's gain, delay and offset, packed so that the greatest is the best. Taking a maximum needs no branch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct RatedMatch(i64);

impl RatedMatch {
    /// For a match that costs more than its literals would.
    pub const WORTHLESS: Self = Self(i64::MIN);

    #[inline(always)]
    fn new(gain: i32, delay: u32, offset: u32) -> Self {
        Self(i64::from(gain) << 36 | i64::from(delay) << 32 | i64::from(offset))
    }

    /// How far after the rater's position it starts.
    pub fn delay(self) -> usize {
        (self.0 >> 32 & 15) as usize
    }

    pub fn offset(self) -> u32 {
        self.0 as u32
    }
}

/// Rates the matches that start at one position, or at most [`LONGEST_DELAY`] later.
pub struct MatchRater<'a> {
    data: &'a [u8],
    position: usize,
    recent: RecentOffsets,
    literal_cost: i32,
    /// What it costs to end the run of literals here.
    run_cost: i32,
    /// Byte `i` is what a delay of `i` costs.
    delay_costs: u32,
}

/// Bit `i` is set where the byte `i` after `position` equals the one `offset` before it.
#[inline(always)]
pub fn agreement(data: &[u8], position: usize, offset: u32) -> u64 {
    let (later, _) = data[position..][..COMPARED].as_chunks();
    let (earlier, _) = data[position - offset as usize..][..COMPARED].as_chunks();
    let part = |index: usize| u64::from(equal_bytes(&later[index], &earlier[index])) << (16 * index);
    part(0) | part(1) | part(2)
}

/// How many bytes come before the first two in a row that agree.
#[inline(always)]
pub fn first_pair(agreement: u64) -> u32 {
    (agreement & agreement >> 1).trailing_zeros()
}

impl<'a> MatchRater<'a> {
    /// `run` literals come before `position`.
    #[inline(always)]
    pub fn new(data: &'a [u8], position: usize, run: usize, recent: RecentOffsets, costs: &LiteralCosts) -> Self {
        let delay = |index: usize| u32::from(costs.delays[usize::from(data[position + index])]);
        let delay_costs = (delay(0) << 8 | delay(1) << 16 | delay(2) << 24).wrapping_mul(0x01_0101);
        let run_cost = RUN_DOUBLING_COST * (run / LONGEST_FREE_RUN).max(1).ilog2() as i32;
        Self { data, position, recent, literal_cost: costs.typical, run_cost, delay_costs }
    }

    /// The first match at the recent offset in place `source`.
    #[inline(always)]
    pub fn recent(&self, source: usize, agreement: u64) -> RatedMatch {
        let start = first_pair(agreement).min(LONGEST_DELAY + 1);
        let end = start + (agreement >> start).trailing_ones();
        self.rate(self.recent.offsets[source], agreement, start, end, RECENT_OFFSET_COSTS[source])
    }

    /// The match that covers the byte `found_at` after the position.
    #[inline(always)]
    pub fn candidate(&self, offset: u32, found_at: u32) -> RatedMatch {
        let agreement = agreement(self.data, self.position, offset);
        let start = u64::BITS - (!agreement & ((1 << found_at) - 1)).leading_zeros();
        let end = found_at + (agreement >> found_at).trailing_ones();
        let cost = NEW_OFFSET_COST + BIT_COST * split_offset(offset, self.recent).extra_bits as i32;
        self.rate(offset, agreement, start, end, cost)
    }

    #[inline(always)]
    fn rate(&self, offset: u32, agreement: u64, start: u32, mut end: u32, cost: i32) -> RatedMatch {
        let mut likeness = ((agreement >> end) as u16).count_ones();
        if end as usize > COMPARED - 16 {
            (end, likeness) = measure_long(self.data, self.position, end, offset);
        }
        let length = (end - start) as i32;
        // A byte is worth less than a literal costs, since a later match might cover it too.
        let worth = length * self.literal_cost.min(BYTE_WORTH) + LIKENESS_WORTH * likeness as i32;
        let delay_cost = i32::from(self.delay_costs.wrapping_shr(8 * start) as u8);
        let pays = (length * self.literal_cost + likeness as i32 > cost + self.run_cost) & (length >= MIN_MATCH as i32);
        let rated = RatedMatch::new(worth - cost - delay_cost, start, offset);
        select(pays & (start <= LONGEST_DELAY), rated, RatedMatch::WORTHLESS)
    }
}

/// Where a match that reaches at least to `known_end` ends, and how many of the next sixteen bytes agree.
#[inline(always)]
fn measure_long(data: &[u8], position: usize, known_end: u32, offset: u32) -> (u32, u32) {
    let from = position + known_end as usize;
    let scored = &data[..data.len().min(from + LONGEST_SCORED)];
    let end = from + common_length(scored, from - offset as usize, from);
    let likeness = match (data[end..].first_chunk(), data[end - offset as usize..].first_chunk()) {
        (Some(later), Some(earlier)) => equal_bytes(later, earlier).count_ones(),
        _ => 0,
    };
    ((end - position) as u32, likeness)
}
