//! The hash table of the fast and the lazy parser.

use crate::platform::cpu::prefetch;
use crate::platform::memory::zeroed;

/// The latest position for each hash. The bits above a position hold more of the hash, so that a wrong candidate is
/// seldom fetched.
pub struct PositionTable {
    slots: Vec<u32>,
    /// Turns a hash into the number of a slot.
    shift: u32,
    position_mask: u32,
}

impl PositionTable {
    pub fn new(most_slot_bits: u32, block_len: usize) -> Self {
        let position_bits = block_len.max(256).next_power_of_two().ilog2();
        let bits = most_slot_bits.min(position_bits);
        Self { slots: zeroed(1 << bits), shift: 64 - bits, position_mask: (1 << position_bits) - 1 }
    }

    /// Stores `position`, and returns the earlier one with the same hash.
    #[inline(always)]
    pub fn exchange(&mut self, hash: u64, position: usize) -> Option<usize> {
        let check = (hash >> 15) as u32 & !self.position_mask;
        let earlier = (std::mem::replace(&mut self.slots[(hash >> self.shift) as usize], check | position as u32)
            ^ check) as usize;
        (earlier < position).then_some(earlier)
    }

    /// Stores `positions`, with all their slots fetched first, so that the cache misses overlap. `note` gets each with the
    /// offset of its candidate. Where the hashes differ, that exceeds any position.
    #[inline(always)]
    pub fn exchange_all(
        &mut self,
        positions: impl Iterator<Item = usize> + Clone,
        hash_of: impl Fn(usize) -> u64,
        hashes: &mut [u64],
        mut note: impl FnMut(usize, u32),
    ) {
        let Self { shift, position_mask, .. } = *self;
        let slots = self.slots.as_mut_slice();
        for (position, hash) in positions.clone().zip(&mut *hashes) {
            *hash = hash_of(position);
            prefetch(slots, (*hash >> shift) as usize);
        }
        for (position, &hash) in positions.zip(&*hashes) {
            let entry = (hash >> 10) as u32 & !position_mask | position as u32;
            let earlier = std::mem::replace(&mut slots[(hash >> shift) as usize], entry);
            note(position, entry.wrapping_sub(earlier));
        }
    }
}
