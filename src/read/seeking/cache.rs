//! Decoded blocks that threads share, within a bound.

use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::platform::memory::usable_bytes;
use crate::read::blocks::Block;
use crate::threads::sync::lock;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, OnceLock};

/// A dropped block's memory is used again if it is at most an eighth too large, since the cache does not count the
/// excess.
const REUSE_SLACK_DIVISOR: usize = 8;
/// Holds a tree of ordinary size whole, so that reading it in any order decodes each block once.
const DEFAULT_CAPACITY: u64 = 512 << 20;
/// What a slot costs besides its bytes.
const SLOT_BYTES: u64 = 256;

/// Keeps the decoded blocks that were used last, for readers whose order is not known beforehand.
#[derive(Default)]
pub struct BlockCache {
    /// Unknown until it is set or first needed.
    capacity: OnceLock<u64>,
    slots: Mutex<Slots>,
    idle_decoders: Mutex<Vec<BlockDecoder>>,
}

/// The cache's bookkeeping, under one lock that is never held while a block is decoded.
#[derive(Default)]
struct Slots {
    by_block: HashMap<usize, Slot>,
    /// The blocks' numbers, by when they were last used.
    by_use: BTreeMap<u64, usize>,
    /// Counts the uses of all blocks.
    clock: u64,
    /// The cost of all slots together.
    bytes: u64,
}

/// The place of one block in the cache.
#[derive(Default)]
struct Slot {
    /// Locked while it is decoded, so that other threads wait and do not decode it too.
    block: Arc<Mutex<Option<Block>>>,
    /// The clock's count when it was last used.
    last_use: u64,
    /// Its cost, or 0 while it waits for its block.
    bytes: u64,
}

impl BlockCache {
    pub fn with_capacity(bytes: u64) -> Self {
        Self { capacity: bytes.into(), ..Self::default() }
    }

    pub fn capacity(&self) -> u64 {
        *self.capacity.get_or_init(|| DEFAULT_CAPACITY.min(usable_bytes() / 4))
    }

    /// How much of the capacity a block of `len` bytes takes.
    pub fn cost_of(len: usize) -> u64 {
        SLOT_BYTES + len as u64
    }

    /// Whether the block is here, or on its way.
    pub fn has(&self, number: usize) -> bool {
        lock(&self.slots).by_block.contains_key(&number)
    }

    /// Whether all `len` bytes of the block are here.
    pub fn has_whole(&self, number: usize, len: usize) -> bool {
        lock(&self.slots).by_block.get(&number).is_some_and(|slot| slot.bytes == Self::cost_of(len))
    }

    /// Drops now what a block of `len` bytes would push out, and returns memory that it can take over.
    pub fn make_room(&self, len: usize) -> Option<Vec<u8>> {
        let dropped = lock(&self.slots).shrink_to(self.capacity().saturating_sub(Self::cost_of(len)), None);
        let buffer_of = |slot: Slot| Arc::into_inner(slot.block)?.into_inner().ok()??.bytes.into_buffer();
        dropped
            .into_iter()
            .filter_map(buffer_of)
            .find(|buffer| (len..=len + len / REUSE_SLACK_DIVISOR).contains(&buffer.capacity()))
    }

    /// Block `number`, with at least its first `wanted` bytes if it is sound.
    ///
    /// `decode` is told how many bytes to decode. The first time that is only `wanted`, so that one
    /// file is quick to get. The second time it is all, so that many are.
    pub fn get(
        &self,
        number: usize,
        wanted: usize,
        decode: impl FnOnce(usize, &mut BlockDecoder) -> Result<Block>,
    ) -> Result<Block> {
        let slot = Arc::clone(&lock(&self.slots).touch(number).block);
        let mut cached = lock(&slot);
        let wanted = match &*cached {
            Some(block) if block.bytes.len() >= wanted || !block.sound => return Ok(block.clone()),
            Some(block) => block.span.len,
            None => wanted,
        };
        *cached = None;
        let mut decoder = lock(&self.idle_decoders).pop().unwrap_or_default();
        let block = decode(wanted, &mut decoder)?;
        lock(&self.idle_decoders).push(decoder);
        *cached = Some(block.clone());
        let mut slots = lock(&self.slots);
        slots.account(number, Arc::clone(&slot), Self::cost_of(block.bytes.len()));
        // The newest block stays, however large it is.
        slots.shrink_to(self.capacity(), Some(number));
        Ok(block)
    }
}

impl Slots {
    fn touch(&mut self, number: usize) -> &mut Slot {
        self.clock += 1;
        let slot = self.by_block.entry(number).or_default();
        self.by_use.remove(&std::mem::replace(&mut slot.last_use, self.clock));
        self.by_use.insert(self.clock, number);
        slot
    }

    /// The slot may have been dropped while its block was decoded, so the block is put back.
    fn account(&mut self, number: usize, block: Arc<Mutex<Option<Block>>>, bytes: u64) {
        let slot = self.touch(number);
        slot.block = block;
        let before = std::mem::replace(&mut slot.bytes, bytes);
        self.bytes = self.bytes - before + bytes;
    }

    /// Returns the slots that had to go. Those that wait for their block stay, or it would be decoded twice.
    fn shrink_to(&mut self, capacity: u64, spared: Option<usize>) -> Vec<Slot> {
        let mut dropped = Vec::new();
        while self.bytes > capacity
            && let Some(&oldest) =
                self.by_use.values().find(|&&number| Some(number) != spared && self.by_block[&number].bytes > 0)
            && let Some(slot) = self.by_block.remove(&oldest)
        {
            self.by_use.remove(&slot.last_use);
            self.bytes -= slot.bytes;
            dropped.push(slot);
        }
        dropped
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::record::Span;

    /// What the cache asks to have decoded, as these blocks and lengths are wanted of it.
    fn decodings(capacity: u64, wants: &[(usize, usize)]) -> Vec<(usize, usize)> {
        let cache = BlockCache::with_capacity(capacity);
        let mut decoded = Vec::new();
        for &(number, wanted) in wants {
            let decode = |len, _: &mut _| {
                decoded.push((number, len));
                Ok(Block { span: Span { start: 0, len: 10_000 }, bytes: vec![0; len].into(), sound: true, fault: None })
            };
            assert!(cache.get(number, wanted, decode).unwrap().bytes.len() >= wanted);
        }
        decoded
    }

    #[test]
    fn a_block_is_decoded_in_part_and_then_whole() {
        assert_eq!(decodings(1 << 20, &[(0, 10), (0, 5), (0, 20), (0, 9000)]), [(0, 10), (0, 10_000)]);
    }

    #[test]
    fn a_part_of_a_block_is_not_the_whole() {
        let cache = BlockCache::with_capacity(1 << 20);
        let decode = |len, _: &mut _| {
            Ok(Block { span: Span { start: 0, len: 10_000 }, bytes: vec![0; len].into(), sound: true, fault: None })
        };
        for (wanted, is_whole) in [(10, false), (20, true)] {
            cache.get(0, wanted, decode).unwrap();
            assert_eq!([0, 1].map(|number| cache.has_whole(number, 10_000)), [is_whole, false]);
        }
    }

    #[test]
    fn the_block_used_longest_ago_makes_room() {
        let wants = [0, 1, 0, 2, 0, 1].map(|number| (number, 10_000));
        assert_eq!(decodings(25_000, &wants), [0, 1, 2, 1].map(|number| (number, 10_000)));
        assert_eq!(decodings(0, &[(0, 10), (0, 10), (1, 10), (0, 10)]).len(), 3);
    }
}
