//! The stored bytes of files, from memory that is bounded, and filled ahead of the readers.
//!
//! Blocks hold files by likeness, so a walk through the tree goes to and fro between them. If they do not all fit,
//! keeping whole ones would cost a block for nearly every file. So part of the memory keeps only what comes next.

use super::decoders::Decoders;
use super::forecast::{ExpectedRead, Forecast};
use super::pieces::{FilePosition, Pieces};
use super::tree::NodeTree;
use crate::codec::BlockDecoder;
use crate::error::{Error, Result};
use crate::format::entry::Content;
use crate::read::{Block, BlockCache, BlockReader, IdleBuffers, MISSING, Opened, Reader, SharedBytes};
use crate::report::Message;
use crate::storage::source::Source;
use crate::threads::resources::Resources;
use crate::threads::sync::lock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};

/// A forecast takes one step for so many bytes of a block, which keeps it cheaper than decoding that.
const BYTES_PER_STEP: usize = 256;
/// How many files, or pieces of files, the read-ahead looks at. It bounds the time for one look.
const AHEAD_STEPS: usize = 4096;
/// How far blocks are decoded ahead: one block of the largest size that a level uses.
const AHEAD_BYTES: u64 = 64 << 20;
/// Each decoder has memory of its own, outside the budget.
const MOST_DECODERS: usize = 8;
/// Each of these threads only waits for a decoder, and the readers need decoders too.
const MOST_READ_AHEAD_THREADS: usize = 4;
/// Where all blocks fit in memory, decoding ahead evicts nothing, so even a small machine goes this far.
const FEWEST_BLOCKS_AHEAD: usize = 8;

/// How the memory is shared out.
struct MemoryBudget {
    for_blocks: u64,
    /// For the pieces that are saved from blocks. It is 0 if all blocks fit.
    for_pieces: u64,
    /// How many blocks may be decoded at once, and ahead of a reader.
    decoders: usize,
    blocks_ahead: usize,
}

impl MemoryBudget {
    fn new(capacity: u64, block_lens: impl Iterator<Item = usize> + Clone, cores: usize) -> Self {
        let costs = block_lens.map(BlockCache::cost_of);
        let all = costs.clone().sum::<u64>();
        let largest = costs.max().unwrap_or(1);
        if all <= capacity {
            return Self {
                for_blocks: capacity,
                for_pieces: 0,
                decoders: cores,
                blocks_ahead: FEWEST_BLOCKS_AHEAD.max(2 * cores),
            };
        }
        // Half must hold a block and the next. With less, the cache still keeps the newest block.
        let for_blocks = if capacity >= 4 * largest { capacity / 2 } else { 0 };
        let blocks_ahead = (for_blocks / largest / 2).min(2 * cores as u64) as usize;
        Self { for_blocks, for_pieces: capacity - for_blocks, decoders: (blocks_ahead + 1).min(cores), blocks_ahead }
    }
}

/// Gives the stored bytes of any file, from the saved pieces, the block cache or the decoders.
pub struct ContentStore {
    source: Box<dyn Source>,
    opened: Opened,
    pub tree: NodeTree,
    forecast: Forecast,
    budget: MemoryBudget,
    pieces: Mutex<Pieces>,
    /// The clock by which pieces fall due.
    served_bytes: AtomicU64,
    decoders: Decoders,
    /// The first warning that damage was mended.
    pub mending: OnceLock<Message>,
}

/// Bytes of a file. If they come with a doubt, only the file's own CRC can vouch for them.
pub struct FetchedBytes {
    pub bytes: SharedBytes,
    pub doubt: Option<String>,
}

impl ContentStore {
    pub fn new(source: Box<dyn Source>, mut opened: Opened, tree: NodeTree) -> Result<Arc<Self>> {
        let blocks = Reader { source: &*source, opened: &opened }.own_blocks()?;
        let lens = blocks.layout.blocks.iter().map(|block| block.span.len);
        let budget =
            MemoryBudget::new(opened.cache.capacity(), lens, Resources::default().light_threads().min(MOST_DECODERS));
        opened.cache = BlockCache::with_capacity(budget.for_blocks);
        Ok(Arc::new_cyclic(|store: &Weak<Self>| {
            let store = store.clone();
            let decode = move |number, place, decoder: &mut _| Some(store.upgrade()?.decode(number, place, decoder));
            Self {
                source,
                opened,
                forecast: Forecast::new(&tree),
                tree,
                pieces: Pieces::with_capacity(budget.for_pieces).into(),
                decoders: Decoders::start(budget.decoders, decode),
                budget,
                served_bytes: AtomicU64::new(0),
                mending: OnceLock::new(),
            }
        }))
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader { source: &*self.source, opened: &self.opened }
    }

    /// How many threads are worth having for [`Self::prepare`].
    pub fn helpers(&self) -> usize {
        self.budget.blocks_ahead.min(self.budget.decoders).min(MOST_READ_AHEAD_THREADS)
    }

    /// At least one byte from `place` on, and `most` at most.
    pub fn fetch(&self, content: &Content, place: FilePosition, most: u64) -> Result<FetchedBytes> {
        let missing = || Error::Damaged(MISSING.to_owned());
        if let Some(bytes) = lock(&self.pieces).get(place) {
            let bytes = bytes.part(0..most.min(bytes.len() as u64) as usize).ok_or_else(missing)?;
            return Ok(FetchedBytes { bytes, doubt: None });
        }
        let blocks = self.reader().own_blocks()?;
        let start = content.start + place.stored;
        let slice = blocks.layout.slices(start..start + most).next().ok_or_else(missing)?;
        let block = self.block(blocks, slice.block, place)?;
        let bytes = block.bytes.part(slice.range).ok_or_else(|| Error::Damaged(block.failure()))?;
        let doubt = if block.sound { None } else { Some(block.failure()) };
        Ok(FetchedBytes { bytes, doubt })
    }

    /// Notes that `len` bytes have gone to a reader, and returns how many had before.
    pub fn served(&self, content: &Content, place: FilePosition, len: u64) -> u64 {
        lock(&self.pieces).served(place, len);
        if place.stored + len == content.stored {
            self.forecast.mark_read(place.file);
        }
        self.served_bytes.fetch_add(len, Ordering::Relaxed)
    }

    /// Decodes the blocks that the next `reach` bytes after `place` lie in, unless the cache has them already.
    pub fn prepare(&self, place: FilePosition, reach: u64) -> Result<()> {
        let blocks = self.reader().own_blocks()?;
        let mut numbers = Vec::new();
        for next in self.expected(blocks, place, AHEAD_STEPS) {
            if next.distance >= reach.min(AHEAD_BYTES) || numbers.len() > self.budget.blocks_ahead {
                break;
            }
            if !numbers.contains(&next.block) && lock(&self.pieces).get(next.place).is_none() {
                numbers.push(next.block);
            }
        }
        for number in numbers {
            if !blocks.cache.has(number) {
                self.block(blocks, number, place)?;
            }
        }
        Ok(())
    }

    fn expected<'a>(
        &'a self,
        blocks: BlockReader<'a>,
        from: FilePosition,
        steps: usize,
    ) -> impl Iterator<Item = ExpectedRead> {
        self.forecast.after(from, steps, (&self.tree, self.reader(), blocks))
    }

    /// Always the whole block: few mounts are made for one file.
    fn block(&self, blocks: BlockReader<'_>, number: usize, reader_at: FilePosition) -> Result<Block> {
        blocks.cache.get(number, blocks.layout.blocks[number].span.len, |_, _| self.decoders.decode(number, reader_at))
    }

    fn decode(&self, number: usize, reader_at: FilePosition, decoder: &mut BlockDecoder) -> Result<Block> {
        let blocks = self.reader().own_blocks()?;
        let len = blocks.layout.blocks[number].span.len;
        let mut idle = IdleBuffers { buffers: Vec::from_iter(blocks.cache.make_room(len)), ..IdleBuffers::default() };
        blocks.expect([number]);
        let (block, _) = blocks.read_block(number, len, &mut idle)?.decode(decoder);
        if let Some(warning) = blocks.layout.plain_section_of(number).section.mended_warning() {
            self.mending.get_or_init(|| warning);
        }
        if block.sound && self.budget.for_pieces > 0 {
            self.save_pieces(blocks, number, &block, reader_at);
        }
        Ok(block)
    }

    fn save_pieces(&self, blocks: BlockReader<'_>, number: usize, block: &Block, reader_at: FilePosition) {
        let now = self.served_bytes.load(Ordering::Relaxed);
        let expected = self.expected(blocks, reader_at, block.span.len / BYTES_PER_STEP);
        for next in expected.take_while(|next| next.distance < 2 * self.budget.for_pieces) {
            if next.block == number
                && let Some(bytes) = block.bytes.get(next.range)
            {
                lock(&self.pieces).offer(next.place, bytes, now + next.distance, now);
            }
        }
    }
}
