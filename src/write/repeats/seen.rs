//! Remembers where chunks lie, in bounded memory.

use super::chunker::ChunkHash;
use std::collections::HashMap;

/// A group's hash ends in this many zero bits, so that it outlasts as many thinnings more than a chunk's.
const GROUP_BONUS: u32 = 8;

/// The positions of chunks, by their hashes. When it is full, it is thinned: it keeps only the hashes that end in one
/// more zero bit. Those are the same hashes wherever their bytes come again.
pub struct SeenChunks {
    positions: HashMap<ChunkHash, u64>,
    /// How many hashes it can hold.
    pub most: usize,
    /// How often it was thinned.
    pub zero_bits: u32,
}

/// Makes a hash that of a chunk group.
pub fn as_group([first, second, third]: ChunkHash) -> ChunkHash {
    [first << GROUP_BONUS, second, third]
}

impl SeenChunks {
    pub fn new(slots: usize) -> Self {
        // A map grows when it is seven eighths full.
        Self { positions: HashMap::new(), most: slots / 8 * 7, zero_bits: 0 }
    }

    /// The map, and its half-size copy while it grows or is thinned.
    pub fn most_bytes(&self) -> usize {
        self.most * 2 * size_of::<(ChunkHash, u64)>()
    }

    pub fn get(&self, hash: &ChunkHash) -> Option<u64> {
        self.positions.get(hash).copied()
    }

    /// The first position of a hash stays.
    pub fn insert(&mut self, hash: ChunkHash, position: u64) {
        if self.positions.len() >= self.most {
            self.zero_bits += 1;
            let kept: Vec<_> =
                self.positions.drain().filter(|(hash, _)| hash[0].trailing_zeros() >= self.zero_bits).collect();
            self.positions.extend(kept);
        }
        if hash[0].trailing_zeros() >= self.zero_bits {
            self.positions.entry(hash).or_insert(position);
        }
    }
}
