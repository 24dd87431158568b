//! Finds content that was stored before, at any distance, and says which of it is worth a reference.

mod chunker;
mod earlier;
mod guard;
mod hints;
mod seen;

pub use chunker::{Chunk, ChunkHash, Chunker, Stitcher};
pub use earlier::{EarlierBytes, LessonLifetime};

use crate::codec::Level;
use crate::error::Result;
use crate::format::references::ContentMap;
use chunker::{LONGEST_AVERAGE, SHORTEST_AVERAGE, shortened};
use guard::{GuardedChunk, StreamGuard};
use hints::Hints;
use seen::{SeenChunks, as_group};
use std::ops::Range;

/// Any run of this length is worth a reference. Shorter ones are left to the codec where it can see their source.
const ALWAYS_WORTH: u64 = 16 << 10;
/// A reference, stored twice, costs about as much as this many bytes of ordinary content.
const NEVER_WORTH: u64 = 256;
/// Consecutive chunks form a chunk group, which is remembered as one too.
/// A chunk ends a group where its hash has this many zero bits. Once the chunks are too many to remember,
/// long repeats are still found whole, by their groups.
const GROUP_BITS: u32 = 4;

/// The average length of a chunk. Chunks of 2 KiB find an eighth more in disk images than those of 8 KiB, and take
/// longer to hash.
const AVERAGE_CHUNK: usize = 2 << 10;
const FAST_AVERAGE_CHUNK: usize = 8 << 10;
/// How many hashes are remembered. With either length of chunk, that covers about 2 GiB before the first thinning.
const SEEN_SLOTS: usize = 1 << 20;
const FAST_SEEN_SLOTS: usize = 1 << 18;
/// The fastest level's small hash table seldom finds a repeat from further back than this.
const FAST_CODEC_REACH: u64 = 256 << 10;

/// Marks a source as a position in the content of earlier versions, where it need not be stored in one piece.
const EARLIER: u64 = 1 << 63;

/// The next bytes of a file: new ones, or a repeat.
pub enum FilePart<'a> {
    Fresh(&'a [u8]),
    /// The same bytes as this range of the unique content.
    Repeat(Range<u64>),
}

/// Takes a file's parts in order.
type Emit<'a> = dyn FnMut(FilePart<'_>) -> Result<()> + 'a;

/// Deduplicates the files of one section, against each other and against the earlier content that it was taught.
pub struct RepeatFinder {
    pub chunker: Chunker,
    stitcher: Stitcher,
    runs: RunJoiner,
    /// The memory that hints and those who give them may take.
    lookahead_bytes: usize,
    /// For the file in hand, if the content is to be recoded.
    guard: Option<StreamGuard>,
}

/// Joins the chunks whose sources follow each other.
struct RunJoiner {
    seen: SeenChunks,
    hints: Hints,
    /// Leads from sources that are marked [`EARLIER`] to the unique content.
    earlier: ContentMap,
    /// Where the next fresh byte will lie in the unique content.
    unique_end: u64,
    /// The source of the run so far, and its bytes while it is too short to be sure of.
    source: Range<u64>,
    held: Vec<u8>,
    /// The source of the run before.
    last_source: Range<u64>,
    /// How far back within a block the codec finds repeats.
    codec_reach: u64,
    /// Where the block that is being filled starts in the unique content.
    block_start: u64,
    /// What a run must reach in this file. Small files are not scattered over blocks for small gains.
    least_run: Option<u64>,
    /// Whether the file is a small copy of one with compressed streams. Those may lie in blocks of their own, where no
    /// codec sees them.
    is_copy_of_streams: bool,
}

impl RepeatFinder {
    /// For content that will be stored from `unique_start` on.
    pub fn new(level: Level, unique_start: u64) -> Self {
        let is_fast = level == Level::FAST;
        let runs = RunJoiner {
            seen: SeenChunks::new(if is_fast { FAST_SEEN_SLOTS } else { SEEN_SLOTS }),
            hints: Hints::default(),
            earlier: ContentMap::default(),
            unique_end: unique_start,
            source: 0..0,
            held: Vec::new(),
            last_source: 0..0,
            codec_reach: if is_fast { FAST_CODEC_REACH } else { u64::MAX },
            block_start: 0,
            least_run: None,
            is_copy_of_streams: false,
        };
        let chunker = Chunker::new(if is_fast { FAST_AVERAGE_CHUNK } else { AVERAGE_CHUNK }).hurrying_through_noise();
        Self { chunker, stitcher: Stitcher::default(), runs, lookahead_bytes: 0, guard: None }
    }

    /// From now on, no compressed stream is broken up by a reference that saves less than recoding it would.
    pub fn guard_streams(&mut self) {
        self.guard = Some(StreamGuard::default());
    }

    /// Makes ready to learn [`EarlierBytes`] of what `earlier` maps, and match them: `total` bytes in all.
    /// The fewer they are, the finer they are cut, so that an edit costs little more than itself.
    pub fn expect_earlier(&mut self, earlier: ContentMap, total: u64) {
        let fitting = (total * 2 / self.runs.seen.most as u64).next_power_of_two() as usize;
        self.chunker = Chunker::new(fitting.clamp(SHORTEST_AVERAGE, LONGEST_AVERAGE));
        self.runs.earlier = earlier;
    }

    /// Allows for hints from someone who holds back up to `held_bytes` of the content.
    pub fn expect_hints(&mut self, held_bytes: usize) {
        self.lookahead_bytes = held_bytes + Hints::MOST_BYTES;
    }

    /// Says that a chunk which is about to come lies at this position of the earlier content. That is not checked.
    pub fn hint_at_content(&mut self, hash: ChunkHash, position: u64) {
        self.runs.hints.insert(hash, EARLIER | position);
    }

    pub fn most_bytes(&self) -> usize {
        self.runs.seen.most_bytes() + self.lookahead_bytes
    }

    /// Takes the next piece of a file. After its last, all of the file has been emitted.
    pub fn push(
        &mut self,
        piece: &[u8],
        known: &[Chunk],
        is_last: bool,
        block_start: u64,
        emit: &mut Emit<'_>,
    ) -> Result<()> {
        let runs = &mut self.runs;
        runs.block_start = block_start;
        runs.least_run.get_or_insert(if is_last { NEVER_WORTH.max(piece.len() as u64 / 4) } else { NEVER_WORTH });
        let chunks = self.stitcher.push(self.chunker, piece, known, is_last);
        let kept = match &mut self.guard {
            Some(guard) => runs.chunks_to_keep(guard, piece, &chunks, is_last),
            None => Vec::new(),
        };
        let mut kept = &kept[..];
        for group in chunks.split_inclusive(ends_group) {
            runs.push_group(group, kept.split_off(..group.len()).unwrap_or_default(), emit)?;
        }
        if is_last {
            runs.end_run(emit)?;
            runs.least_run = None;
            if let Some(guard) = &mut self.guard {
                *guard = StreamGuard::default();
            }
        }
        Ok(())
    }
}

fn ends_group((_, hash): &(&[u8], ChunkHash)) -> bool {
    hash[1].trailing_zeros() >= GROUP_BITS
}

fn group_hash(group: &[(&[u8], ChunkHash)]) -> Option<ChunkHash> {
    if group.len() < 2 {
        return None;
    }
    Some(as_group(hash_of_hashes(group.iter().map(|(_, hash)| hash))))
}

/// Stands for a run of chunks.
pub fn hash_of_hashes<'a>(hashes: impl Iterator<Item = &'a ChunkHash>) -> ChunkHash {
    let bytes: Vec<_> = hashes.flatten().flat_map(|word| word.to_le_bytes()).collect();
    // Keyed, so that no chunk's bytes can pass for a list of hashes.
    shortened(blake3::keyed_hash(&[0; 32], &bytes))
}

impl RunJoiner {
    fn source_of(&self, chunk: &ChunkHash) -> Option<u64> {
        self.seen.get(chunk).or_else(|| self.hints.get(chunk))
    }

    /// For each chunk, whether it must be stored even if it is a repeat. Empty if none must.
    fn chunks_to_keep(
        &mut self,
        guard: &mut StreamGuard,
        piece: &[u8],
        chunks: &[(&[u8], ChunkHash)],
        is_last: bool,
    ) -> Vec<bool> {
        let mut guarded = Vec::with_capacity(chunks.len());
        for group in chunks.split_inclusive(ends_group) {
            let is_group_seen =
                self.seen.zero_bits > 0 && group_hash(group).is_some_and(|hash| self.seen.get(&hash).is_some());
            for (bytes, hash) in group {
                let is_repeat = is_group_seen || self.source_of(hash).is_some();
                guarded.push(GuardedChunk { bytes, is_repeat, is_kept: false });
            }
        }
        guard.mark(piece, &mut guarded, is_last);
        let is_all_repeated = guarded.iter().all(|chunk| chunk.is_repeat);
        self.is_copy_of_streams = is_all_repeated && is_last && guard.has_streams_within(piece.len());
        if is_all_repeated { Vec::new() } else { guarded.iter().map(|chunk| chunk.is_kept).collect() }
    }

    fn push_group(&mut self, group: &[(&[u8], ChunkHash)], kept: &[bool], emit: &mut Emit<'_>) -> Result<()> {
        let hash = group_hash(group);
        // Until the table is thinned, every chunk is found on its own.
        if self.seen.zero_bits > 0
            && !kept.contains(&true)
            && let Some(hash) = &hash
            && let Some(mut source) = self.seen.get(hash)
        {
            for (bytes, _) in group {
                self.push_repeated(bytes, source, emit)?;
                source += bytes.len() as u64;
            }
            return Ok(());
        }
        let mut start = None;
        let mut is_all_fresh = true;
        for (number, (bytes, hash)) in group.iter().enumerate() {
            if kept.get(number) != Some(&true)
                && let Some(source) = self.source_of(hash)
            {
                is_all_fresh = false;
                self.push_repeated(bytes, source, emit)?;
                continue;
            }
            self.end_run(emit)?;
            start.get_or_insert(self.unique_end);
            self.seen.insert(*hash, self.unique_end);
            self.unique_end += bytes.len() as u64;
            emit(FilePart::Fresh(bytes))?;
        }
        if is_all_fresh
            && let Some(hash) = hash
            && let Some(start) = start
        {
            self.seen.insert(hash, start);
        }
        Ok(())
    }

    fn push_repeated(&mut self, bytes: &[u8], source: u64, emit: &mut Emit<'_>) -> Result<()> {
        if source != self.source.end {
            self.end_run(emit)?;
            self.source = source..source;
        }
        self.source.end += bytes.len() as u64;
        if self.source.end - self.source.start < ALWAYS_WORTH {
            self.held.extend_from_slice(bytes);
        }
        Ok(())
    }

    fn end_run(&mut self, emit: &mut Emit<'_>) -> Result<()> {
        let source = std::mem::take(&mut self.source);
        if source.is_empty() {
            return Ok(());
        }
        let len = source.end - source.start;
        let codec_sees_it = source.start >= self.block_start.max(self.unique_end.saturating_sub(self.codec_reach));
        // Periodic bytes are one match to the codec, and would be countless references.
        let is_periodic = std::mem::replace(&mut self.last_source, source.clone()) == source;
        let is_earlier = source.start >= EARLIER;
        let always_worth = if self.is_copy_of_streams { NEVER_WORTH } else { ALWAYS_WORTH };
        let is_worth =
            len >= always_worth || (!is_periodic && (is_earlier || (Some(len) >= self.least_run && !codec_sees_it)));
        if is_worth && is_earlier {
            for extent in self.earlier.within(source.start - EARLIER..source.end - EARLIER) {
                emit(FilePart::Repeat(extent.source_range()))?;
            }
        } else if is_worth {
            emit(FilePart::Repeat(source))?;
        } else {
            self.unique_end += len;
            emit(FilePart::Fresh(&self.held))?;
        }
        self.held.clear();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The unique content that is left of `files`, each of which is checked to come back from it.
    fn unique_len(mut finder: RepeatFinder, files: &[&[u8]]) -> usize {
        let mut unique = Vec::<u8>::new();
        for file in files {
            let mut restored = Vec::<u8>::new();
            let count = file.len().div_ceil(1 << 20);
            for (number, piece) in file.chunks(1 << 20).enumerate() {
                let block_start = unique.len() as u64;
                let mut emit = |part: FilePart<'_>| {
                    match part {
                        FilePart::Fresh(bytes) => {
                            unique.extend(bytes);
                            restored.extend(bytes);
                        }
                        FilePart::Repeat(source) => {
                            restored.extend(&unique[source.start as usize..source.end as usize])
                        }
                    }
                    Ok(())
                };
                finder.push(piece, &[], number + 1 == count, block_start, &mut emit).unwrap();
            }
            assert!(restored == *file);
        }
        unique.len()
    }

    fn random(len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        fastrand::Rng::with_seed(len as u64).fill(&mut bytes);
        bytes
    }

    #[test]
    fn a_shifted_copy_costs_a_few_chunks() {
        // Chunks are about 2 KiB, and 8 KiB in noise.
        for (mask, cost) in [(0x7f, 8_000), (0xff, 30_000)] {
            let file: Vec<_> = random(3_000_000).iter().map(|byte| byte & mask).collect();
            let edited = [&b"new start"[..], &file[..1_500_000], &file[1_500_100..]].concat();
            let found = unique_len(RepeatFinder::new(Level::DEFAULT, 0), &[&file, &edited]);
            assert!(found < file.len() + cost, "{found}");
        }
    }

    #[test]
    fn a_full_table_still_finds_most_of_a_long_repeat() {
        let file = random(8_000_000);
        let mut finder = RepeatFinder::new(Level::DEFAULT, 0);
        finder.runs.seen = SeenChunks::new(512);
        let found = unique_len(finder, &[&file, &file[1..]]);
        assert!(found < file.len() * 11 / 10, "{found}");
    }

    #[test]
    fn a_small_file_is_not_scattered_for_a_small_gain() {
        let first = random(100_000);
        let other = random(90_000);
        let second = [&other[..], &first[..12_000]].concat();
        assert_eq!(unique_len(RepeatFinder::new(Level::DEFAULT, 0), &[&first, &second]), 202_000);
    }
}
