//! Which positions of a block a match finder remembers.
//!
//! That follows from the block alone, and not from how it is parsed. So a thread that starts in the middle of a block can
//! build the very tables that a thread would have which had parsed all before.

use super::REGION;
use crate::codec::content::{ByteStatistics, looks_random};
use crate::codec::matching::HASH_MARGIN;
use crate::codec::repeats::Repeat;

/// Positions that are entered in the tables.
#[derive(Clone, Copy, Default)]
pub struct Zone {
    pub start: u32,
    pub end: u32,
    /// Whether it has few symbols.
    pub is_narrow: bool,
}

/// All but compressed data, and the inside of long repeats, whose bytes the tables have seen before. Of a repeat,
/// `kept_per_end` positions at either end are entered.
pub fn find(data: &[u8], mut repeats: &[Repeat], kept_per_end: usize) -> Vec<Zone> {
    let limit = data.len().saturating_sub(HASH_MARGIN);
    let mut zones = Vec::new();
    let mut start = 0;
    while start < limit {
        let region_start = start / REGION * REGION;
        let region_end = limit.min(region_start + REGION);
        let region = &data[region_start..region_end];
        let is_random = looks_random(region);
        let is_narrow = ByteStatistics::of(region).is_narrow();
        let mut add = |start: usize, end: usize| {
            if start < end && !is_random {
                zones.push(Zone { start: start as u32, end: end as u32, is_narrow });
            }
        };
        while let [repeat, later @ ..] = repeats
            && repeat.start as usize + kept_per_end < region_end
        {
            if repeat.length as usize > 2 * kept_per_end {
                add(start, repeat.start as usize + kept_per_end);
                start = start.max(repeat.end() - kept_per_end);
            }
            repeats = later;
        }
        add(start, region_end);
        start = start.max(region_end);
    }
    zones
}
