//! Hands out slices of blocks in an order that is known beforehand, decoding each block once.
//!
//! Blocks are decoded ahead, in the order in which they are first needed. When the next one takes
//! over, what is still needed of the last is put aside: in memory up to a budget, and then in a file.

use super::block_reader::BlockReader;
use super::layout::Slice;
use crate::bytes::ranges::{Packed, RangeSet};
use crate::error::Result;
use crate::read::blocks::{Block, DecodeWorker, IdleBuffers, SharedBytes, decoding_pool};
use crate::storage::scratch::Scratch;
use crate::threads::pool::Pool;
use crate::threads::resources::{Resources, ThreadAllowance};
use std::collections::{HashMap, VecDeque};
use std::path::PathBuf;

/// Under a memory limit, kept parts get an eighth of it. The decoders need the rest.
const BUDGET_DIVISOR: usize = 8;
/// The memory for kept parts is two blocks, so that a file made of two earlier ones needs no disk, but at least this.
const LEAST_BUDGET: usize = 32 << 20;
/// A lone block of less than this is decoded before threads could share it.
const SMALLEST_SHARED_BLOCK: usize = 1 << 20;
/// Spilled parts may be tiny, so this much is gathered for each write.
const SPILL_BUFFER: usize = 1 << 20;

/// Which blocks a feed will be asked for, and what of each.
#[derive(Default)]
pub struct FeedOrder {
    /// The blocks, in the order in which they are first needed.
    blocks: VecDeque<usize>,
    needs: HashMap<usize, BlockNeed>,
}

/// What is needed of one block.
#[derive(Default)]
struct BlockNeed {
    /// How much of its start must be decoded.
    len: usize,
    /// What is asked for after another block has taken over.
    later: RangeSet,
    /// In how many slices that is asked for.
    later_slices: u64,
}

impl FeedOrder {
    pub fn add(&mut self, Slice { block, range }: Slice) {
        let need = self.needs.entry(block).or_insert_with(|| {
            self.blocks.push_back(block);
            BlockNeed::default()
        });
        need.len = need.len.max(range.end);
        if self.blocks.back() != Some(&block) {
            need.later.add(range.start as u64..range.end as u64);
            need.later_slices += 1;
        }
    }
}

/// What was put aside of a block.
struct KeptBlock {
    /// Its bytes are whatever `place` says is in memory.
    block: Block,
    /// How much of the block could be decoded.
    decoded_len: usize,
    place: KeptPlace,
    /// It is dropped once this many more slices are taken.
    slices_left: u64,
}

/// Where the kept parts of a block are. `Packed` says which parts they are.
enum KeptPlace {
    WholeInMemory,
    InMemory(Packed),
    /// In the temporary file, from this offset on.
    Spilled(Packed, u64),
}

/// Decodes blocks ahead on a pool, and hands out their slices in the order that was planned.
pub struct BlockFeed<'a> {
    reader: BlockReader<'a>,
    order: FeedOrder,
    pool: Pool<DecodeWorker>,
    allowance: ThreadAllowance,
    idle: IdleBuffers,
    /// The block that slices are being taken from, and its number.
    current: Option<(usize, Block)>,
    /// By number, the earlier blocks that are still needed.
    kept: HashMap<usize, KeptBlock>,
    /// How many more bytes of those may stay in memory.
    free_budget: usize,
    /// Holds those that may not.
    spill: Scratch,
}

impl<'a> BlockReader<'a> {
    /// A feed of these slices, which must all be taken in this order.
    pub fn feed(self, slices: impl Iterator<Item = Slice>, resources: Resources) -> Result<BlockFeed<'a>> {
        let mut order = FeedOrder::default();
        for slice in slices {
            order.add(slice);
        }
        BlockFeed::new(self, order, resources, std::env::temp_dir())
    }
}

impl<'a> BlockFeed<'a> {
    pub fn new(
        reader: BlockReader<'a>,
        order: FeedOrder,
        mut resources: Resources,
        spill_folder: PathBuf,
    ) -> Result<Self> {
        let largest = order.blocks.iter().map(|&block| reader.layout.blocks[block].span.len).max().unwrap_or(0);
        let mut budget = 0;
        if order.needs.values().any(|need| need.later_slices > 0) {
            budget = LEAST_BUDGET.max(2 * largest).min(
                resources
                    .memory
                    .map_or(usize::MAX, |most| usize::try_from(most).unwrap_or(usize::MAX) / BUDGET_DIVISOR),
            );
            // Small inputs must reach the file too.
            budget = if cfg!(fuzzing) { largest / 2 } else { budget };
        }
        reader.expect(order.blocks.iter().copied());
        if order.blocks.len() <= 1 && largest < SMALLEST_SHARED_BLOCK {
            resources.threads = 1;
        }
        let (pool, allowance) = decoding_pool(resources, largest, budget)?;
        Ok(Self {
            reader,
            order,
            pool,
            allowance,
            idle: IdleBuffers::default(),
            current: None,
            kept: HashMap::new(),
            free_budget: budget,
            spill: Scratch::new(spill_folder, SPILL_BUFFER, reader.layout.is_encrypted()),
        })
    }

    /// The slice's bytes if they could be decoded, and their block. Slices must come as they were planned.
    pub fn take(&mut self, slice: &Slice) -> Result<(Option<SharedBytes>, Block)> {
        if let Some(kept) = self.kept.get_mut(&slice.block) {
            let taken = (kept.bytes(slice, &self.spill)?, kept.block.clone());
            kept.slices_left -= 1;
            if kept.slices_left == 0 {
                self.free_budget += self.kept.remove(&slice.block).map_or(0, |kept| kept.block.bytes.len());
            }
            return Ok(taken);
        }
        let block = match self.current.take() {
            Some((number, block)) if number == slice.block => block,
            last => {
                if let Some((number, block)) = last {
                    self.retire(number, block)?;
                }
                self.decode_next()?
            }
        };
        self.current = Some((slice.block, block.clone()));
        Ok((block.bytes.part(slice.range.clone()), block))
    }

    /// The slice's bytes, or `None` if its block is damaged.
    pub fn take_sound(&mut self, slice: &Slice) -> Result<Option<SharedBytes>> {
        let (bytes, block) = self.take(slice)?;
        Ok(if block.sound { bytes } else { None })
    }

    fn decode_next(&mut self) -> Result<Block> {
        while !self.pool.is_full()
            && let Some(next) = self.order.blocks.pop_front()
        {
            let coded = self.reader.read_block(next, self.order.needs[&next].len, &mut self.idle)?;
            let threads = self.allowance.admit(coded.memory())?;
            self.pool.submit_with_threads(coded, threads);
        }
        let (block, payload) = self.pool.wait().expect("every block taken was planned");
        self.idle.payloads.push(payload);
        Ok(block)
    }

    fn retire(&mut self, number: usize, mut block: Block) -> Result<()> {
        let need = self.order.needs.remove(&number).unwrap_or_default();
        let whole = std::mem::take(&mut block.bytes);
        let later = need.later.packed();
        if need.later_slices > 0 {
            let decoded = |position: u64| whole.len().min(position as usize);
            let parts = later.ranges.iter().map(|range| &whole[decoded(range.start)..decoded(range.end)]);
            let place = if whole.len() <= self.free_budget.min(2 * later.len as usize) {
                block.bytes = whole.clone();
                KeptPlace::WholeInMemory
            } else if later.len as usize <= self.free_budget {
                block.bytes = parts.collect::<Vec<_>>().concat().into();
                KeptPlace::InMemory(later)
            } else {
                let offset = self.spill.len();
                for part in parts {
                    self.spill.append(part)?;
                }
                KeptPlace::Spilled(later, offset)
            };
            self.free_budget -= block.bytes.len();
            self.kept
                .insert(number, KeptBlock { block, decoded_len: whole.len(), place, slices_left: need.later_slices });
        }
        self.idle.buffers.extend(whole.into_buffer());
        Ok(())
    }
}

impl KeptBlock {
    fn bytes(&self, Slice { range, .. }: &Slice, spill: &Scratch) -> Result<Option<SharedBytes>> {
        Ok(match &self.place {
            _ if range.end > self.decoded_len => None,
            KeptPlace::WholeInMemory => self.block.bytes.part(range.clone()),
            KeptPlace::InMemory(packed) => {
                let start = packed.rank(range.start as u64) as usize;
                self.block.bytes.part(start..start + range.len())
            }
            KeptPlace::Spilled(packed, offset) => {
                let mut bytes = vec![0; range.len()];
                spill.read(offset + packed.rank(range.start as u64), &mut bytes)?;
                Some(bytes.into())
            }
        })
    }
}
