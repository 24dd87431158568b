//! The optimal parser's match finder, whose hash buckets are one cache line each: the latest twelve positions.

use super::symbols::RecentOffsets;
use super::zones::Zone;
use crate::codec::matching::{Match, common_length, hash_at};
use crate::platform::cpu::{positions_of, prefetch};
use crate::platform::memory::with_room;
use std::ops::Range;

/// The table for near matches takes 256 KiB, so that it stays in the cache.
const NEAR_BITS: u32 = 16;
/// The bytes hashed in data of few symbols, where shorter strings repeat by chance.
const NARROW_HASH: u32 = 16;
/// So many positions and their tags fill one cache line.
const WAYS: usize = 12;
/// Rows are fetched this many positions before their use.
const LOOKAHEAD: usize = 24;
/// The same for the slots of the table for near matches.
const NEAR_LOOKAHEAD: usize = 8;
/// An offset this near a recent one is cheap to code.
const SHORT_STEP: u32 = 128;
/// Beside a match this long, a cheaper offset is not worth measuring for.
const LONG_ENOUGH: usize = 256;
/// Of a long repeat, only this many positions at either end are entered.
pub const ENTERED_PER_END: usize = 16;

/// Which positions a finder enters in its tables.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entering {
    /// All those of the zones.
    WholeZones,
    /// Of each match that the parser takes, only the ends. That is quicker, but then the tables depend on the parse, and
    /// the block cannot be cut into portions.
    SkipsMatches,
}

/// How much a finder remembers.
#[derive(Clone, Copy)]
pub struct FinderSettings<const TABLES: usize> {
    /// The bytes hashed for the small table that has only the latest position.
    pub near_hash: u32,
    /// For each table of rows, shortest hash first: the bytes hashed, and the most rows as a power of two.
    pub tables: [(u32, u32); TABLES],
    /// Whether to report a match that is not the longest, if its offset is a short step from a recent one.
    pub reports_steps: bool,
}

/// The latest positions with one hash, as a ring that fills downwards.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct HashRow {
    /// For each way, one more byte of the hash. The last of the sixteen is instead the way that was filled last.
    tags: [u8; 16],
    positions: [u32; WAYS],
}

impl HashRow {
    #[inline(always)]
    fn enter(&mut self, tag: u8, position: usize) {
        let way = usize::from(self.tags[15].wrapping_sub(1)).min(WAYS - 1);
        self.tags[15] = way as u8;
        self.tags[way] = tag;
        self.positions[way] = position as u32;
    }

    /// The positions with this tag, latest first.
    #[inline(always)]
    fn candidates(&self, tag: u8) -> impl Iterator<Item = usize> + Clone {
        const ALL: u32 = (1 << WAYS) - 1;
        let latest = u32::from(self.tags[15]);
        let equal = u32::from(positions_of(&self.tags, tag)) & ALL;
        let mut ways = (equal | equal << WAYS) & ALL << latest;
        std::iter::from_fn(move || {
            let way = (ways != 0).then_some(ways.trailing_zeros() as usize)?;
            ways &= ways - 1;
            Some(self.positions[way.min(way.wrapping_sub(WAYS))] as usize)
        })
    }
}

/// The rows for one length of hash.
struct RowTable {
    rows: Vec<HashRow>,
    /// A hash that is shifted down by this is a row's number above a tag.
    shift: u32,
    /// How many bytes are hashed.
    hash_length: u32,
}

impl RowTable {
    fn new(len: usize, (hash_length, most_bits): (u32, u32)) -> Self {
        let bits = most_bits.min((len / 8).max(16).ilog2());
        let mut rows = with_room(1 << bits);
        rows.resize(1 << bits, HashRow::default());
        Self { rows, shift: 56 - bits, hash_length }
    }

    /// The row's number, and the tag.
    #[inline(always)]
    fn key(&self, data: &[u8], position: usize) -> (usize, u8) {
        let key = (hash_at(data, position, self.hash_length) >> self.shift) as usize;
        (key >> 8, key as u8)
    }

    #[inline(always)]
    fn fetch(&self, data: &[u8], position: usize) {
        let (row, _) = self.key(data, position);
        prefetch(&self.rows, row);
    }

    #[inline(always)]
    fn candidates(&self, data: &[u8], position: usize) -> impl Iterator<Item = usize> {
        let (row, tag) = self.key(data, position);
        self.rows[row].candidates(tag)
    }

    #[inline(always)]
    fn row_at(&mut self, data: &[u8], position: usize) -> (&mut HashRow, u8) {
        let (row, tag) = self.key(data, position);
        (&mut self.rows[row], tag)
    }
}

/// Finds earlier places that start like a position, for the optimal parser.
pub struct MatchFinder<'a, const TABLES: usize> {
    block: &'a [u8],
    settings: FinderSettings<TABLES>,
    entering: Entering,
    /// The latest position by a short hash, for the near matches that the rows' hashes are too long for.
    near: Box<[u32; 1 << NEAR_BITS]>,
    tables: [RowTable; TABLES],
    /// The rest of the zone that is being entered.
    zone: Zone,
    later_zones: &'a [Zone],
}

impl<'a, const TABLES: usize> MatchFinder<'a, TABLES> {
    pub fn new(block: &'a [u8], zones: &'a [Zone], settings: FinderSettings<TABLES>, entering: Entering) -> Self {
        let near = vec![0; 1 << NEAR_BITS].try_into().expect("of that length");
        let tables = settings.tables.map(|shape| RowTable::new(block.len(), shape));
        Self { block, settings, entering, near, tables, zone: Zone::default(), later_zones: zones }
    }

    #[inline(always)]
    fn near_slot(&self, position: usize) -> usize {
        (hash_at(self.block, position, self.settings.near_hash) >> (64 - NEAR_BITS)) as usize
    }

    /// Enters the positions before this one that lie in zones. Positions must not fall.
    #[inline(always)]
    pub fn enter_until(&mut self, position: usize) {
        let next = self.zone.start as usize;
        if self.entering == Entering::SkipsMatches && position.saturating_sub(next) > 2 * ENTERED_PER_END {
            self.fetch_rows_from(position - ENTERED_PER_END);
            self.enter_all_until(next + ENTERED_PER_END);
            self.skip_to(position - ENTERED_PER_END);
        }
        self.enter_all_until(position);
    }

    #[inline(always)]
    fn skip_to(&mut self, position: usize) {
        while position >= self.zone.end as usize {
            self.start_next_zone();
        }
        self.zone.start = self.zone.start.max(position as u32);
    }

    #[inline(always)]
    fn enter_all_until(&mut self, position: usize) {
        while position >= self.zone.end as usize {
            self.enter(self.zone.start as usize..self.zone.end as usize);
            self.start_next_zone();
        }
        // Most calls come after one literal, and need no loop.
        if position == self.zone.start as usize + 1 {
            self.enter(position - 1..position);
            self.zone.start += 1;
        } else if position > self.zone.start as usize {
            self.enter(self.zone.start as usize..position);
            self.zone.start = position as u32;
        }
    }

    #[inline(always)]
    fn enter(&mut self, positions: Range<usize>) {
        let block = self.block;
        for position in positions {
            self.near[self.near_slot(position)] = position as u32;
            for table in &mut self.tables {
                table.fetch(block, position + LOOKAHEAD);
                let (row, tag) = table.row_at(block, position);
                row.enter(tag, position);
            }
        }
    }

    #[inline(always)]
    fn start_next_zone(&mut self) {
        let Some((&zone, later)) = self.later_zones.split_first() else {
            self.zone = Zone { start: u32::MAX, end: u32::MAX, ..self.zone };
            return;
        };
        self.zone = zone;
        self.later_zones = later;
        for (table, (hash_length, _)) in self.tables.iter_mut().zip(self.settings.tables) {
            table.hash_length = if zone.is_narrow { NARROW_HASH } else { hash_length };
        }
        self.fetch_rows_from(zone.start as usize);
    }

    /// For the positions that no earlier one looks ahead to.
    #[inline(always)]
    fn fetch_rows_from(&self, start: usize) {
        for table in &self.tables {
            for position in start..start + LOOKAHEAD {
                table.fetch(self.block, position);
            }
        }
    }

    /// Starts to fetch the bytes of a position's candidates.
    #[inline(always)]
    pub fn fetch_candidates(&self, position: usize) {
        prefetch(&self.near[..], self.near_slot(position + NEAR_LOOKAHEAD));
        prefetch(self.block, self.near[self.near_slot(position)] as usize);
        for table in &self.tables {
            for earlier in table.candidates(self.block, position) {
                prefetch(self.block, earlier + 8);
            }
        }
    }

    /// The latest position that may start as this one does.
    #[inline(always)]
    fn nearest(&self, position: usize) -> Option<usize> {
        if self.zone.is_narrow { None } else { Some(self.near[self.near_slot(position)] as usize) }
    }

    /// Reports matches in `data` at the position that was entered up to: each that is the longest so far, or a short step.
    #[inline(always)]
    pub fn search(&self, data: &[u8], position: usize, recent: RecentOffsets, mut report: impl FnMut(Match)) {
        let mut longest = self.settings.near_hash as usize - 1;
        if let Some(nearest) = self.nearest(position) {
            let length = common_length(data, nearest, position);
            if length > longest {
                longest = length;
                report(Match { length: length as u32, offset: (position - nearest) as u32 });
            }
        }
        longest = longest.max(3);
        for table in &self.tables {
            for earlier in table.candidates(data, position) {
                let Some(ending) = data.get(position + longest - 3..position + longest + 1) else { break };
                let offset = (position - earlier) as u32;
                let is_step = self.settings.reports_steps
                    && longest < LONG_ENOUGH
                    && recent.offsets.iter().any(|base| offset.abs_diff(*base).wrapping_sub(1) < SHORT_STEP);
                if is_step || data[earlier + longest - 3..earlier + longest + 1] == *ending {
                    let length = common_length(data, earlier, position);
                    if length > longest || (is_step && length >= 4) {
                        longest = longest.max(length);
                        report(Match { length: length as u32, offset });
                    }
                }
            }
        }
    }
}
