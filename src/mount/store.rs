//! The stored bytes of files, from memory that is bounded, and filled ahead of the readers.
//!
//! Blocks hold files by likeness, so a walk through the tree goes to and fro between them. If they do not all fit,
//! keeping whole ones would cost a block for nearly every file. So part of the memory keeps only what comes next.

use super::content::MountedContent;
use super::forecast::{ExpectedRead, Forecast};
use super::pieces::{FilePosition, Pieces};
use super::tree::NodeTree;
use crate::codec::BlockDecoder;
use crate::error::{Error, Result};
use crate::format::entry::{Content, Entry};
use crate::read::{Block, BlockReader, IdleBuffers, MISSING, SharedBytes};
use crate::report::Message;
use crate::threads::sync::lock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// A forecast takes one step for so many bytes of a block, which keeps it cheaper than decoding that.
const BYTES_PER_STEP: usize = 256;
/// How many files, or pieces of files, the read-ahead looks at. It bounds the time for one look.
const AHEAD_STEPS: usize = 4096;
/// How far blocks are decoded ahead: one block of the largest size that a level uses.
const AHEAD_BYTES: u64 = 64 << 20;
/// Each of these threads only waits for a decoder, and the readers need decoders too.
const MOST_READ_AHEAD_THREADS: usize = 4;

/// Gives the stored bytes of any file, from the saved pieces, the block cache or the decoders.
pub struct ContentStore {
    content: Arc<MountedContent>,
    /// Those of one version.
    pub entries: Vec<Entry>,
    pub tree: NodeTree,
    forecast: Forecast,
    pieces: Mutex<Pieces>,
    /// The clock by which pieces fall due.
    served_bytes: AtomicU64,
    /// The first warning that damage was mended.
    pub mending: OnceLock<Message>,
}

/// Bytes of a file. If they come with a doubt, only the file's own CRC can vouch for them.
pub struct FetchedBytes {
    pub bytes: SharedBytes,
    pub doubt: Option<String>,
}

impl ContentStore {
    pub fn new(content: Arc<MountedContent>, entries: Vec<Entry>, tree: NodeTree) -> Arc<Self> {
        Arc::new(Self {
            entries,
            forecast: Forecast::new(&tree),
            tree,
            pieces: Pieces::with_capacity(content.budget.for_pieces).into(),
            content,
            served_bytes: AtomicU64::new(0),
            mending: OnceLock::new(),
        })
    }

    /// How many threads are worth having for [`Self::prepare`].
    pub fn helpers(&self) -> usize {
        self.content.budget.blocks_ahead.min(self.content.budget.decoders).min(MOST_READ_AHEAD_THREADS)
    }

    /// At least one byte from `place` on, and `most` at most.
    pub fn fetch(self: &Arc<Self>, content: &Content, place: FilePosition, most: u64) -> Result<FetchedBytes> {
        let missing = || Error::Damaged(MISSING.to_owned());
        if let Some(bytes) = lock(&self.pieces).get(place) {
            let bytes = bytes.part(0..most.min(bytes.len() as u64) as usize).ok_or_else(missing)?;
            return Ok(FetchedBytes { bytes, doubt: None });
        }
        let blocks = self.content.blocks()?;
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
    pub fn prepare(self: &Arc<Self>, place: FilePosition, reach: u64) -> Result<()> {
        let blocks = self.content.blocks()?;
        let mut numbers = Vec::new();
        for next in self.expected(blocks, place, AHEAD_STEPS) {
            if next.distance >= reach.min(AHEAD_BYTES) || numbers.len() > self.content.budget.blocks_ahead {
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
        self.forecast.after(from, steps, (&self.tree, &self.entries, blocks))
    }

    /// Always the whole block: few mounts are made for one file.
    fn block(self: &Arc<Self>, blocks: BlockReader<'_>, number: usize, reader_at: FilePosition) -> Result<Block> {
        blocks.cache.get(number, blocks.layout.blocks[number].span.len, |_, _| {
            let store = Arc::clone(self);
            self.content.decoders.run(Box::new(move |decoder| store.decode(number, reader_at, decoder)))
        })
    }

    fn decode(&self, number: usize, reader_at: FilePosition, decoder: &mut BlockDecoder) -> Result<Block> {
        let blocks = self.content.blocks()?;
        let len = blocks.layout.blocks[number].span.len;
        let mut idle = IdleBuffers { buffers: Vec::from_iter(blocks.cache.make_room(len)), ..IdleBuffers::default() };
        blocks.expect([number]);
        let (block, _) = blocks.read_block(number, len, &mut idle)?.decode(decoder);
        if let Some(warning) = blocks.layout.plain_section_of(number).section.mended_warning() {
            self.mending.get_or_init(|| warning);
        }
        if block.sound && self.content.budget.for_pieces > 0 {
            self.save_pieces(blocks, number, &block, reader_at);
        }
        Ok(block)
    }

    fn save_pieces(&self, blocks: BlockReader<'_>, number: usize, block: &Block, reader_at: FilePosition) {
        let now = self.served_bytes.load(Ordering::Relaxed);
        let expected = self.expected(blocks, reader_at, block.span.len / BYTES_PER_STEP);
        for next in expected.take_while(|next| next.distance < 2 * self.content.budget.for_pieces) {
            if next.block == number
                && let Some(bytes) = block.bytes.get(next.range)
            {
                lock(&self.pieces).offer(next.place, bytes, now + next.distance, now);
            }
        }
    }
}
