//! Checks every file against its CRC without putting any together.
//!
//! References and versions let a small archive stand for a vast content. But the CRC of a range
//! follows from the CRCs of all that lies before its two ends. So each block is decoded once, only
//! those are kept, and the time is in proportion to the blocks and the index.

use super::one_pass::RecordWalk;
use crate::bytes::fault::Fault;
use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::format::entry::{Content, ContentState, Hole};
use crate::format::holes::{joined_crc, with_zeros};
use crate::format::record::checksum_matches;
use crate::read::blocks::{CodedBlock, IdleBuffers, cause_of_loss, decoding_pool};
use crate::read::seeking::BlockReader;
use crate::report::Report;
use crate::storage::damage_messages::{FAILS_CRC, MISSING};
use crate::threads::pool::Worker;
use crate::threads::resources::Resources;
use std::collections::HashMap;
use std::ops::Range;

/// The CRC of some bytes. If they are lost, the fault of their block, where that is intact.
type PieceCrc = std::result::Result<u32, Option<Fault>>;

/// Knows the CRC of the range between any two cuts.
pub struct RangeCrcs {
    /// Ascending, from 0.
    cuts: Vec<u64>,
    /// For each cut reached so far, the CRC of all before it, and the last cut up to it that ends lost bytes.
    before: Vec<(u32, usize)>,
    /// By the cut that ends a lost piece, why its intact block did not decode.
    faults: HashMap<usize, Fault>,
    /// The numbers of the blocks that failed their checksums or did not decode, ascending.
    pub damaged_blocks: Vec<usize>,
}

impl RangeCrcs {
    fn new(cuts: impl Iterator<Item = u64>) -> Self {
        let mut cuts: Vec<_> = cuts.chain([0]).collect();
        cuts.sort_unstable();
        cuts.dedup();
        cuts.shrink_to_fit();
        Self { cuts, before: vec![(0, 0)], faults: HashMap::new(), damaged_blocks: Vec::new() }
    }

    /// The range whose CRC is to be pushed next.
    fn next_piece(&self) -> Option<Range<u64>> {
        self.cuts.get(self.before.len()).map(|&end| self.cuts[self.before.len() - 1]..end)
    }

    fn push(&mut self, piece: PieceCrc) {
        let cut = self.before.len();
        let (crc32, last_lost) = self.before[cut - 1];
        self.faults.extend(piece.err().flatten().map(|fault| (cut, fault)));
        let joined = joined_crc(crc32, piece.unwrap_or(0), self.cuts[cut] - self.cuts[cut - 1]);
        self.before.push((joined, if piece.is_ok() { last_lost } else { cut }));
    }

    fn lose_up_to(&mut self, position: u64) {
        while self.next_piece().is_some_and(|piece| piece.end <= position) {
            self.push(Err(None));
        }
    }

    fn cut_at(&self, position: u64) -> usize {
        self.cuts.partition_point(|&cut| cut < position)
    }

    fn of(&self, range: Range<u64>) -> PieceCrc {
        let first = self.cut_at(range.start);
        let (before_start, _) = self.before[first];
        let (before_end, last_lost) = self.before[self.cut_at(range.end)];
        if last_lost > first {
            return Err(self.faults.get(&last_lost).copied());
        }
        Ok(before_end ^ joined_crc(before_start, 0, range.end - range.start))
    }

    /// Why a file is lost, if it is.
    pub fn check(&self, content: &Content) -> std::result::Result<(), String> {
        if content.state != ContentState::Closed {
            return Err(MISSING.to_owned());
        }
        let mut crc32 = 0;
        let mut start = content.start;
        for hole in content.holes().iter().chain([&Hole { at: content.stored, len: 0 }]) {
            let end = content.start + hole.at;
            crc32 = with_zeros(joined_crc(crc32, self.of(start..end).map_err(cause_of_loss)?, end - start), hole.len);
            start = end;
        }
        if checksum_matches(crc32, content.crc32) { Ok(()) } else { Err(FAILS_CRC.to_owned()) }
    }
}

/// Decodes a block, and keeps only the CRCs of its pieces.
#[derive(Default)]
struct CrcWorker {
    decoder: BlockDecoder,
    buffer: Vec<u8>,
}

/// What a worker found in one block.
struct CheckedBlock {
    /// From each cut to the next.
    pieces: Vec<PieceCrc>,
    sound: bool,
    /// Its memory can be used again.
    payload: Vec<u8>,
}

impl Worker for CrcWorker {
    /// With the cuts in the block, from its start to its end.
    type Task = (CodedBlock, Vec<usize>);
    type Output = CheckedBlock;

    fn run(&mut self, (coded, cuts): Self::Task) -> CheckedBlock {
        let buffer = std::mem::take(&mut self.buffer);
        let (block, payload) = CodedBlock { buffer, ..coded }.decode(&mut self.decoder);
        let pieces =
            cuts.windows(2).map(|ends| block.bytes.get(ends[0]..ends[1]).map(crc32fast::hash).ok_or(block.fault));
        let checked = CheckedBlock { pieces: pieces.collect(), sound: block.sound, payload };
        self.buffer = block.bytes.into_buffer().unwrap_or_default();
        checked
    }
}

impl BlockReader<'_> {
    /// Decodes all blocks and reports the damaged ones. The result can check any of `contents`, each of
    /// which should come once.
    pub fn content_crcs<'c>(
        self,
        contents: impl Iterator<Item = &'c Content>,
        resources: Resources,
        report: &mut Report<'_>,
    ) -> Result<RangeCrcs> {
        self.content_crcs_from(contents, None, resources, report)
    }

    /// The same, but the blocks come from `walk`, if there is one.
    pub(super) fn content_crcs_from<'c>(
        self,
        contents: impl Iterator<Item = &'c Content>,
        walk: Option<RecordWalk<'_>>,
        resources: Resources,
        report: &mut Report<'_>,
    ) -> Result<RangeCrcs> {
        let map = &self.layout.map;
        let of_files = contents.filter(|content| content.state == ContentState::Closed).flat_map(|content| {
            content.holes().iter().map(|hole| content.start + hole.at).chain([content.start, content.end()])
        });
        let of_map = map.extents.iter().flat_map(|extent| [extent.position, extent.end()]);
        let mut content = RangeCrcs::new(of_files.chain(of_map));

        let source_of = |piece| map.within(piece).next().map(|extent| extent.source_range());
        let sources = content.cuts.windows(2).filter_map(|ends| source_of(ends[0]..ends[1]));
        let spans = self.layout.blocks.iter().map(|block| block.span.start..block.span.end());
        let mut unique = RangeCrcs::new(sources.chain(spans).flat_map(|range| [range.start, range.end]));
        self.check_blocks(&mut unique, walk, resources, report)?;

        while let Some(piece) = content.next_piece() {
            content.push(source_of(piece).map_or(Err(None), |source| unique.of(source)));
        }
        content.damaged_blocks = unique.damaged_blocks;
        Ok(content)
    }

    fn check_blocks(
        self,
        unique: &mut RangeCrcs,
        mut walk: Option<RecordWalk<'_>>,
        resources: Resources,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let blocks = &self.layout.blocks;
        report.expect(blocks.iter().map(|block| block.span.len as u64).sum())?;
        if walk.is_none() {
            self.expect(0..blocks.len());
        }
        let largest = blocks.iter().map(|block| block.span.len).max().unwrap_or(0);
        let (mut pool, mut allowance) = decoding_pool::<CrcWorker>(resources, largest, 0)?;
        let mut unread = 0..blocks.len();
        let mut idle = IdleBuffers::default();
        for (number, place) in blocks.iter().enumerate() {
            while !pool.is_full()
                && let Some(next) = unread.next()
            {
                let span = blocks[next].span;
                let cuts = &unique.cuts[unique.cut_at(span.start)..=unique.cut_at(span.end())];
                let cuts = cuts.iter().map(|&cut| span.len_before(cut)).collect();
                let coded = match &mut walk {
                    Some(walk) => walk.next_block(next, &mut idle)?,
                    None => self.read_block(next, span.len, &mut idle)?,
                };
                let threads = allowance.admit(coded.memory())?;
                pool.submit_with_threads((coded, cuts), threads);
            }
            let checked = pool.wait().expect("this block was submitted above, or before");
            idle.payloads.push(checked.payload);
            unique.lose_up_to(place.span.start);
            for piece in checked.pieces {
                unique.push(piece);
            }
            if !checked.sound {
                unique.damaged_blocks.push(number);
                self.report_damaged_block(number, report);
            }
            report.advance(place.span.len as u64)?;
        }
        unique.lose_up_to(u64::MAX);
        walk.map_or(Ok(()), RecordWalk::finish)
    }
}
