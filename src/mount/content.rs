//! What all versions in a mount share: the archive's blocks, the memory for them, and the threads that decode them.

use super::decoders::Decoders;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::read::{BlockCache, BlockReader, Opened, Reader};
use crate::storage::source::Source;
use crate::threads::resources::Resources;
use std::sync::Arc;

/// Each decoder has memory of its own, outside the budget.
const MOST_DECODERS: usize = 8;
/// Where all blocks fit in memory, decoding ahead evicts nothing, so even a small machine goes this far.
const FEWEST_BLOCKS_AHEAD: usize = 8;

/// How the memory is shared out.
pub struct MemoryBudget {
    for_blocks: u64,
    /// For the pieces that are saved from blocks, in each open version. It is 0 if all blocks fit.
    pub for_pieces: u64,
    /// How many blocks may be decoded at once, and ahead of a reader.
    pub decoders: usize,
    pub blocks_ahead: usize,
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

/// The content that a mount serves.
pub struct MountedContent {
    source: Box<dyn Source>,
    /// Without its entries. The layout of the content is read already.
    opened: Opened,
    pub budget: MemoryBudget,
    pub decoders: Decoders,
    /// The length of all blocks, once they are decoded.
    pub unique_bytes: u64,
}

impl MountedContent {
    /// Returns that version's entries too.
    pub fn of_one_version(source: Box<dyn Source>, opened: Opened) -> Result<(Arc<Self>, Vec<Entry>)> {
        Self::new(source, opened, 1)
    }

    /// `opened` must be the newest version. At most `most_open` are served at a time.
    pub fn of_all_versions(source: Box<dyn Source>, opened: Opened, most_open: usize) -> Result<Arc<Self>> {
        // Once the whole layout is there, a version's own is never asked for.
        Reader { source: &*source, opened: &opened }.blocks()?;
        Self::new(source, opened, most_open).map(|(content, _)| content)
    }

    fn new(source: Box<dyn Source>, mut opened: Opened, most_open: usize) -> Result<(Arc<Self>, Vec<Entry>)> {
        let blocks = Reader { source: &*source, opened: &opened }.own_blocks()?;
        let lens = blocks.layout.blocks.iter().map(|block| block.span.len);
        let unique_bytes = lens.clone().map(|len| len as u64).sum();
        let cores = Resources::default().light_threads().min(MOST_DECODERS);
        let mut budget = MemoryBudget::new(opened.cache.capacity(), lens, cores);
        budget.for_pieces /= most_open as u64;
        opened.cache = BlockCache::with_capacity(budget.for_blocks);
        let entries = opened.take_entries();
        let decoders = Decoders::start(budget.decoders);
        Ok((Arc::new(Self { source, opened, budget, decoders, unique_bytes }), entries))
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader { source: &*self.source, opened: &self.opened }
    }

    pub fn blocks(&self) -> Result<BlockReader<'_>> {
        self.reader().own_blocks()
    }
}
