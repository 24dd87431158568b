//! Finds long repeats at any distance, by looking only at anchors that the content picks.

use super::matching::{backward_length, common_length};
use crate::platform::cpu::prefetch;
use crate::platform::memory::zeroed;

/// A long repeat: the `length` bytes at `start` equal those `offset` before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Repeat {
    pub start: u32,
    pub length: u32,
    pub offset: u32,
}

impl Repeat {
    pub fn end(&self) -> usize {
        (self.start + self.length) as usize
    }
}

/// The rolling hash moves two bits a byte, so it covers this many. No repeat is shorter.
pub const WINDOW: usize = 32;
/// Anchors are gathered a batch ahead of their use, so that their slots can be prefetched.
const BATCH: usize = 2048;
/// A position is an *anchor* if the hash of the window before it is below this, as one in 32 is.
/// Equal windows hash alike, so both copies of a repeat have their anchors in the same places.
const ANCHOR_BOUND: u64 = 1 << 59;

/// Arbitrary values for each byte, from the SplitMix64 finaliser.
const GEAR: [u64; 256] = {
    let mut gear = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut value = (byte as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        gear[byte] = value ^ value >> 31;
        byte += 1;
    }
    gear
};

#[inline(always)]
fn roll(hash: u64, byte: u8) -> u64 {
    (hash << 2).wrapping_add(GEAR[usize::from(byte)])
}

/// Repeats that do not overlap, in order. About one position in 32 is an anchor.
pub fn find(data: &[u8]) -> Vec<Repeat> {
    let slot_bits = (data.len() / 32).max(256).ilog2();
    // A slot holds 32 more bits of the hash above the position, which spares most comparisons.
    let mut slots = zeroed(1 << slot_bits);
    let slot_of = |anchor: u64| ((anchor / BATCH as u64).wrapping_mul(GEAR[0] | 1) >> (64 - slot_bits)) as usize;
    // Each has its place in the batch as the lowest bits of its hash.
    let mut anchors = [0; BATCH];
    let mut repeats = Vec::new();
    let mut next = WINDOW;
    let mut covered = 0;
    while next < data.len() {
        let end = data.len().min(next + BATCH);
        let mut hash = data[next - WINDOW..next].iter().fold(0, |hash, &byte| roll(hash, byte));
        let mut count = 0;
        for (index, &byte) in data[next..end].iter().enumerate() {
            anchors[count % BATCH] = hash & !(BATCH as u64 - 1) | index as u64;
            count += usize::from(hash < ANCHOR_BOUND);
            hash = roll(hash, byte);
        }
        for &anchor in &anchors[..count] {
            prefetch(&slots, slot_of(anchor));
        }
        for &anchor in &anchors[..count] {
            let position = next + anchor as usize % BATCH - WINDOW;
            let tagged = anchor >> 24 << 32 | position as u64;
            let earlier = std::mem::replace(&mut slots[slot_of(anchor)], tagged);
            let offset = tagged.wrapping_sub(earlier) as usize;
            if earlier >> 32 != tagged >> 32 || position < covered || offset == 0 {
                continue;
            }
            let before = backward_length(data, position, offset, covered);
            let length = before + common_length(data, position - offset, position);
            if length >= WINDOW {
                repeats.push(Repeat {
                    start: (position - before) as u32,
                    length: length as u32,
                    offset: offset as u32,
                });
                covered = position - before + length;
            }
        }
        next = end.max(covered);
    }
    repeats
}

/// Whether stretches of random-looking data come twice, as when two files share a part.
/// Its anchors lie about 64 KiB apart, so it is fast and sees only large repeats.
pub fn any_in_random(data: &[u8]) -> bool {
    const ANCHOR: [u8; 2] = [0x9d, 0x37];
    let mut marks: Vec<_> =
        memchr::memmem::find_iter(data, &ANCHOR).filter_map(|position| data.get(position..position + 16)).collect();
    let all = marks.len();
    marks.sort_unstable();
    marks.dedup();
    marks.len() < all
}

/// Whether cutting `data` in the middle would lose few long repeats.
pub fn halves_are_unrelated(data: &[u8]) -> bool {
    /// Shorter repeats often have another copy in their own half.
    const SHORTEST_COUNTED: u32 = 128;
    /// The cut may lose repeats that cover less than one byte in so many.
    const LOST_ONE_IN: usize = 50;
    let middle = (data.len() / 2) as u32;
    let crosses = |repeat: &Repeat| {
        repeat.start >= middle && repeat.start - repeat.offset < middle && repeat.length >= SHORTEST_COUNTED
    };
    let lost: usize = find(data).into_iter().filter(crosses).map(|repeat| repeat.length as usize).sum();
    lost < data.len() / LOST_ONE_IN
}
