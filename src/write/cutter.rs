//! Cuts the content that a block would take into blocks that suit recoding.
//!
//! A stream must lie whole in one block, unless it is deflate data, which can be cut into pieces. What a block unpacks
//! to must fit the memory of an ordinary block. And a photo should cost little more to read than it would alone.

use crate::codec::recode::{FoundKind, FoundStream, OpenDeflate, RecodePlan, StreamFinder};
use std::ops::Range;

/// Very small blocks are asked for to limit damage or delay, and not memory.
const LEAST_INNER_BYTES: usize = 1 << 20;
/// Streams within streams may make an inner string this much longer than a block.
const NESTED_PERCENT: usize = 150;
/// On average, content is unpacked to at most so many times its size. That bounds the time that a zip bomb takes.
const WORK_PER_BYTE: usize = 64;
/// Small photos share a block up to this size. Decoding so much takes about as long as starting the program.
const PHOTO_BLOCK_BYTES: usize = 32 << 10;

/// Whether the bytes that come next may continue the last of those in hand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlockEnding {
    WithinFile,
    Final,
}

/// One block to be.
pub struct PlannedBlock {
    pub range: Range<usize>,
    pub plan: RecodePlan,
}

/// Finds the streams in a section's unique content, and decides where its blocks end.
pub struct BlockCutter {
    finder: StreamFinder,
    largest_block: usize,
    most_inner: usize,
    /// Where in the gathered bytes a file starts, or a reference interrupts one. No stream goes across such a seam.
    seams: Vec<usize>,
    /// The stream that the first of the gathered bytes continue.
    open: Option<OpenDeflate>,
}

impl BlockCutter {
    pub fn new(largest_block: usize) -> Self {
        let most_inner = largest_block.max(LEAST_INNER_BYTES);
        Self { finder: StreamFinder::new(most_inner), largest_block, most_inner, seams: Vec::new(), open: None }
    }

    /// Notes that the bytes after the first `gathered` do not follow on from those.
    pub fn add_seam(&mut self, gathered: usize) {
        if gathered == 0 {
            self.open = None;
        } else if self.seams.last() != Some(&gathered) {
            self.seams.push(gathered);
        }
    }

    /// Blocks for the start of `bytes`. What they leave is shorter than the largest block, and must come first next time.
    pub fn cut(&mut self, bytes: &[u8], ending: BlockEnding) -> Vec<PlannedBlock> {
        self.finder.work_left = bytes.len().saturating_mul(WORK_PER_BYTE).saturating_add(2 * self.most_inner);
        let is_continued = self.open.is_some();
        let mut streams = Vec::new();
        let mut photos = Vec::new();
        let mut cuts = Vec::new();
        let mut start = 0;
        let seams = std::mem::take(&mut self.seams);
        let last = seams.len();
        for (number, end) in seams.into_iter().chain([bytes.len()]).enumerate() {
            let may_go_on = number == last && ending == BlockEnding::WithinFile;
            let most_postponed = if may_go_on { self.largest_block } else { 0 };
            let survey = self.finder.find(&bytes[..end], start, self.open.take(), most_postponed);
            if survey
                .streams
                .first()
                .is_some_and(|first| first.range.start == start && matches!(first.kind, FoundKind::Jpeg))
            {
                photos.push(start..survey.settled);
            }
            // The last piece of a stream cannot be recoded anew without the others, so no other file may share its fate.
            if (number == 0 && is_continued) || number == last {
                cuts.push(survey.settled);
            }
            // A file that fills a block has little in common with its neighbours, which may want another method.
            if survey.streams.iter().map(|stream| stream.weight).sum::<usize>() > self.most_inner {
                cuts.extend([start, survey.settled]);
            }
            streams.extend(survey.streams);
            self.open = survey.open;
            start = end;
        }
        cuts.extend(cuts_around_photos(&photos));
        cuts.sort_unstable();
        self.blocks_between(&cuts, streams)
    }

    fn blocks_between(&self, cuts: &[usize], streams: Vec<FoundStream>) -> Vec<PlannedBlock> {
        let mut blocks = Vec::new();
        let mut streams = streams.into_iter().peekable();
        let mut start = 0;
        for &end in cuts {
            if end > start {
                let own = std::iter::from_fn(|| streams.next_if(|stream| stream.range.start < end)).collect();
                self.divide(start..end, own, &mut blocks);
                start = end;
            }
        }
        blocks
    }

    /// Adds as few blocks for `range` as will do, all of about one weight.
    fn divide(&self, range: Range<usize>, streams: Vec<FoundStream>, blocks: &mut Vec<PlannedBlock>) {
        let unpacked: usize = streams.iter().map(|stream| stream.weight).sum();
        let between = range.len() - streams.iter().map(|stream| stream.range.len()).sum::<usize>();
        let total = unpacked + between;
        // A few small streams are no reason to cut a block of text in two.
        let most_total = self.most_inner + self.most_inner / 8;
        let count = unpacked.div_ceil(self.most_inner).max(total.div_ceil(most_total));
        let aim = total / count.max(1);

        let starting_at = |start| PlannedBlock {
            range: start..range.end,
            plan: RecodePlan::new(Vec::new(), self.most_inner / 100 * NESTED_PERCENT),
        };
        let mut block = starting_at(range.start);
        let mut covered = range.start;
        // The weight of all before the stream in hand, and of all before the block.
        let mut passed = 0;
        let mut passed_at_block = 0;
        let mut next_cut = aim;
        for stream in streams {
            passed += stream.range.start - covered;
            covered = stream.range.end;
            let is_due = passed + stream.weight / 2 > next_cut || passed - passed_at_block + stream.weight > most_total;
            // An image that is too heavy for any block need not leave a sliver before it.
            if is_due && passed - passed_at_block > aim / 8 {
                block.range.end = stream.range.start;
                blocks.push(std::mem::replace(&mut block, starting_at(stream.range.start)));
                passed_at_block = passed;
                next_cut = (passed + aim / 2).next_multiple_of(aim.max(1));
            }
            passed += stream.weight;
            let start = stream.range.start - block.range.start;
            block.plan.streams.push(stream.moved_to(start));
        }
        blocks.push(block);
    }
}

/// Gives each of the `photos` a block of its own, or lets a few small ones share one.
fn cuts_around_photos(photos: &[Range<usize>]) -> Vec<usize> {
    let mut cuts = Vec::new();
    for run in photos.chunk_by(|earlier, later| earlier.end == later.start) {
        let first_cut = cuts.len();
        let mut block_start = run[0].start;
        for photo in run {
            if photo.end - block_start >= PHOTO_BLOCK_BYTES {
                cuts.push(photo.end);
                block_start = photo.end;
            }
        }
        // A lone icon is not worth parting the files around it.
        if cuts.len() > first_cut {
            cuts.extend([run[0].start, run[run.len() - 1].end]);
        }
    }
    cuts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn photos_get_blocks_of_their_own_and_icons_do_not() {
        let mut cuts = cuts_around_photos(&[10..5000, 6000..90_000, 90_000..99_000, 99_000..130_000, 130_000..131_000]);
        cuts.sort_unstable();
        assert_eq!(cuts, [6000, 90_000, 130_000, 131_000]);
    }

    #[test]
    fn heavy_streams_are_shared_out_evenly() {
        let stream = |number: usize| FoundStream {
            range: number * 1000 + 50..(number + 1) * 1000,
            weight: 100_000,
            kind: FoundKind::Weights,
        };
        let mut blocks = Vec::new();
        BlockCutter::new(1 << 20).divide(0..30_000, (0..30).map(stream).collect(), &mut blocks);
        let counts: Vec<_> = blocks.iter().map(|block| block.plan.streams.len()).collect();
        assert_eq!(counts, [10; 3]);
        assert_eq!(blocks[1].range, 10_050..20_050);
        assert_eq!(blocks[1].plan.streams[1].range, 1000..1950);
    }
}
