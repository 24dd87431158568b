//! The lazy parser's match finder: for a batch of positions at a time, the latest places that start alike.
//!
//! A table that outgrows the cache costs a hundred nanoseconds for each look-up that the parser has to wait for. Here no
//! look-up waits for the parse or for another look-up, so they overlap. Two small tables hold every position. Two large
//! ones hold only *anchors*, which the content picks, so both copies of a repeat have theirs in the same places.

use super::table::PositionTable;
use super::zones::Zone;
use crate::codec::matching::{hash_at, word_at};
use crate::platform::cpu::{accelerated, prefetch};
use std::hint::select_unpredictable as select;
use std::ops::Range;

/// So many positions are looked up together. What they fetch must stay in the cache until it is parsed.
const BATCH: usize = 1024;
/// The parser sees the candidates of so many positions at once.
pub const WINDOW: usize = 8;

/// What one table remembers.
#[derive(Clone, Copy)]
struct TableShape {
    hashed_bytes: u32,
    most_slot_bits: u32,
    /// Candidates from further back are ignored. So a thread that starts in the middle of a block need enter no more.
    reach: usize,
}

// Chosen on twelve kinds of data. A byte more or less in any hash, or twice the slots, changes the size by under 0.3%.
const NEAR: TableShape = TableShape { hashed_bytes: 4, most_slot_bits: 15, reach: 256 << 10 };
const MIDDLE: TableShape = TableShape { hashed_bytes: 7, most_slot_bits: 17, reach: 1 << 20 };
const FAR: TableShape = TableShape { hashed_bytes: 8, most_slot_bits: 19, reach: usize::MAX };
const FAR_AND_LONG: TableShape = TableShape { hashed_bytes: 16, most_slot_bits: 20, reach: usize::MAX };
const TABLES: usize = 4;

/// By position in the batch, how far back one table's candidate lies. Anything out of range stands for none.
type Offsets = [u32; BATCH + WINDOW];

impl TableShape {
    /// Enters `positions`, which lie in one batch, and notes the offset of each one's candidate.
    #[inline(always)]
    fn enter(
        self,
        table: &mut PositionTable,
        block: &[u8],
        positions: impl Iterator<Item = usize> + Clone,
        hashes: &mut [u64; BATCH],
        offsets: &mut Offsets,
    ) {
        let hash_of = |position| hash_at(&block[position..][..16], 0, self.hashed_bytes);
        table.exchange_all(positions, hash_of, hashes, |position, offset| offsets[position % BATCH] = offset);
    }
}

// A position's *marks* say which tables have a candidate that is worth a look. In the low four bits, that of a table is
// set if its candidate is new there. Two more say that the small tables have one at all, since theirs go on for as long
// as the match does.
const SMALL_TABLES: u8 = 0b11;
const PRESENT_SHIFT: u32 = 4;
/// The marks that count in a window. Matches that only the near table finds are too short to reach back far.
const COUNTED_MARKS: u64 = 0x0e0e_0e0e_0f0f_0f0f;

/// Finds earlier places that start like a position. What it finds follows from the block alone.
pub struct CandidateFinder<'a> {
    block: &'a [u8],
    /// Those that do not end before `entered`.
    zones: &'a [Zone],
    /// A position is an anchor if a hash of its first bytes is below this.
    anchor_bound: u32,
    /// In the order near, middle, far, and far and long.
    tables: [PositionTable; TABLES],
    /// Where the batch ends.
    entered: usize,
    offsets: [Offsets; TABLES],
    marks: [u8; BATCH + WINDOW],
    /// The batch's anchors, counted from its start.
    anchors: [u16; BATCH],
    hashes: [u64; BATCH],
}

/// The candidates of a position and of the next few.
#[derive(Clone, Copy)]
pub struct CandidateWindow<'a> {
    offsets: &'a [Offsets; TABLES],
    /// The first position's place in the batch.
    index: usize,
    /// A byte for each position.
    marks: u64,
}

impl CandidateWindow<'_> {
    /// How many positions can be passed over, since they have no candidate.
    #[inline(always)]
    pub fn blank_positions(self) -> u32 {
        (self.marks.trailing_zeros() / 8).min((BATCH - self.index) as u32)
    }

    /// Each candidate's offset, and how many positions into the window it was found. None reaches before the block from
    /// the window's start.
    #[inline(always)]
    pub fn candidates(self) -> impl Iterator<Item = (u32, u32)> {
        let mut marks = self.marks & COUNTED_MARKS | self.marks >> PRESENT_SHIFT & u64::from(SMALL_TABLES);
        std::iter::from_fn(move || {
            if marks == 0 {
                return None;
            }
            let bit = marks.trailing_zeros();
            marks &= marks - 1;
            Some((self.offsets[bit as usize % TABLES][self.index + bit as usize / 8], bit / 8))
        })
    }
}

impl<'a> CandidateFinder<'a> {
    pub fn new(block: &'a [u8], zones: &'a [Zone], anchor_one_in: u32) -> Self {
        Self {
            block,
            zones,
            anchor_bound: u32::MAX / anchor_one_in,
            tables: [NEAR, MIDDLE, FAR, FAR_AND_LONG]
                .map(|shape| PositionTable::new(shape.most_slot_bits, block.len())),
            entered: 0,
            offsets: [[0; _]; _],
            marks: [0; _],
            anchors: [0; _],
            hashes: [0; _],
        }
    }

    /// Positions must not fall.
    #[inline(always)]
    pub fn window_at(&mut self, position: usize) -> CandidateWindow<'_> {
        if position >= self.entered {
            self.move_to(position / BATCH * BATCH);
        }
        let index = position % BATCH;
        CandidateWindow { offsets: &self.offsets, index, marks: word_at(&self.marks, index) }
    }

    #[inline(never)]
    fn move_to(&mut self, batch_start: usize) {
        accelerated!({
            let mut anchor_count = 0;
            while self.entered <= batch_start {
                if self.entered == batch_start {
                    self.offsets = [[0; _]; _];
                }
                anchor_count = self.enter_batch(batch_start - self.entered);
            }
            self.fetch_far_candidates(batch_start, anchor_count);
            self.mark(batch_start);
        });
    }

    /// Enters the next batch, which lies `distance` before the one that is wanted. Returns how many anchors it has.
    #[inline(always)]
    fn enter_batch(&mut self, distance: usize) -> usize {
        let Self { block, anchor_bound, .. } = *self;
        let batch = self.entered..self.entered + BATCH;
        let [near, middle, far, far_and_long] = &mut self.tables;
        let [near_offsets, middle_offsets, far_offsets, long_offsets] = &mut self.offsets;
        let mut anchor_count = 0;
        let mut is_narrow = false;
        for zone in self.zones.iter().take_while(|zone| (zone.start as usize) < batch.end) {
            let positions = batch.start.max(zone.start as usize)..batch.end.min(zone.end as usize);
            // Among few symbols, all but the longest hash agree by chance.
            is_narrow = zone.is_narrow;
            if !is_narrow && distance <= NEAR.reach {
                NEAR.enter(near, block, positions.clone(), &mut self.hashes, near_offsets);
            }
            if !is_narrow && distance <= MIDDLE.reach {
                MIDDLE.enter(middle, block, positions.clone(), &mut self.hashes, middle_offsets);
            }
            anchor_count = add_anchors(block, positions, anchor_bound, &mut self.anchors, anchor_count);
        }
        let anchors = self.anchors[..anchor_count].iter().map(|&index| batch.start + usize::from(index));
        if !is_narrow {
            FAR.enter(far, block, anchors.clone(), &mut self.hashes, far_offsets);
        }
        FAR_AND_LONG.enter(far_and_long, block, anchors, &mut self.hashes, long_offsets);
        let passed = self.zones.iter().take_while(|zone| zone.end as usize <= batch.end).count();
        self.zones = &self.zones[passed..];
        self.entered = batch.end;
        anchor_count
    }

    #[inline(always)]
    fn fetch_far_candidates(&self, batch_start: usize, anchor_count: usize) {
        let [_, _, far, long] = &self.offsets;
        for &index in &self.anchors[..anchor_count] {
            let position = batch_start + usize::from(index);
            for offsets in [far, long] {
                let offset = offsets[position % BATCH] as usize;
                let earlier = position - select(offset < position, offset, 0);
                // The parser compares 48 bytes, from a little before the anchor.
                prefetch(self.block, earlier.wrapping_sub(4));
                prefetch(self.block, earlier + 40);
            }
        }
    }

    /// Of equal candidates, only one is marked.
    #[inline(always)]
    fn mark(&mut self, batch_start: usize) {
        let [near, middle, far, long] = &self.offsets;
        let mut present = [0; BATCH];
        for (index, marks) in present.iter_mut().enumerate() {
            let furthest = (batch_start + index) as i32 - WINDOW as i32;
            let counts = |offset: u32, shape: TableShape| {
                (offset as i32 > 0) & (offset as i32 <= furthest.min(shape.reach.min(i32::MAX as usize) as i32))
            };
            let has_middle = counts(middle[index], MIDDLE);
            let is_other = |offset: u32| (offset != middle[index]) | !has_middle;
            let has_near = counts(near[index], NEAR) & is_other(near[index]);
            let has_far = counts(far[index], FAR) & is_other(far[index]) & (far[index] != long[index]);
            let has_long = counts(long[index], FAR_AND_LONG) & is_other(long[index]);
            let small = u32::from(has_near) | u32::from(has_middle) << 1;
            *marks = (small << PRESENT_SHIFT | u32::from(has_far) << 2 | u32::from(has_long) << 3) as u8;
        }
        self.marks[0] = present[0];
        for index in 1..BATCH {
            let changed = u8::from(near[index] != near[index - 1]) | u8::from(middle[index] != middle[index - 1]) << 1;
            self.marks[index] = present[index] | present[index] >> PRESENT_SHIFT & changed;
        }
    }
}

/// Puts the anchors among `positions` after the first `count`, and returns how many there are then.
#[inline(always)]
fn add_anchors(
    block: &[u8],
    positions: Range<usize>,
    bound: u32,
    anchors: &mut [u16; BATCH],
    mut count: usize,
) -> usize {
    /// With this, a run of zeros has no anchors.
    const SALT: u32 = 0x5a5a_1234;
    const MIXER: u32 = 0x85eb_ca6b;
    let starts = block[positions.start..positions.end + 3].array_windows();
    for (index, start) in ((positions.start % BATCH) as u16..).zip(starts) {
        anchors[count % BATCH] = index;
        count += usize::from((u32::from_le_bytes(*start) ^ SALT).wrapping_mul(MIXER) < bound);
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::lz::zones;

    /// Words from a vocabulary that is too large for the small tables.
    fn words(len: usize) -> Vec<u8> {
        let mut rng = fastrand::Rng::with_seed(1);
        let vocabulary: Vec<Vec<u8>> =
            (0..40_000).map(|_| (0..rng.usize(3..30)).map(|_| rng.u8(32..96)).collect()).collect();
        std::iter::repeat_with(|| &vocabulary[rng.usize(..vocabulary.len())]).flatten().copied().take(len).collect()
    }

    #[test]
    fn a_finder_that_starts_late_finds_the_same() {
        let block = words(1_400_000);
        let zones = zones::find(&block, &[], 0);
        let mut early = CandidateFinder::new(&block, &zones, 3);
        let mut late = CandidateFinder::new(&block, &zones, 3);
        let mut beyond_the_small_tables = 0;
        for position in (0..1_399_000).step_by(5) {
            let found: Vec<_> = early.window_at(position).candidates().collect();
            assert!(found.iter().all(|&(offset, _)| (1..=position).contains(&(offset as usize))));
            if position > 1_300_000 {
                assert_eq!(late.window_at(position).candidates().collect::<Vec<_>>(), found);
                beyond_the_small_tables += found.iter().filter(|&&(offset, _)| offset as usize > MIDDLE.reach).count();
            }
        }
        assert!(beyond_the_small_tables > 100, "{beyond_the_small_tables}");
    }
}
