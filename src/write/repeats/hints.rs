//! Where the chunks that are about to come were stored before.

use super::chunker::ChunkHash;
use std::collections::HashMap;

/// As many as fit in a map of 2^18 slots. That is more than the chunks of what is ever looked ahead, at their shortest.
const HINTS_PER_MAP: usize = (1 << 18) / 8 * 7;

/// The sources of chunks, by their hashes. It is never thinned: the oldest hints go, which have been used by then.
#[derive(Default)]
pub struct Hints {
    newer: HashMap<ChunkHash, u64>,
    older: HashMap<ChunkHash, u64>,
}

impl Hints {
    /// Both maps, and the half-size copy of one while it grows.
    pub const MOST_BYTES: usize = 3 * HINTS_PER_MAP * size_of::<(ChunkHash, u64)>();

    pub fn get(&self, hash: &ChunkHash) -> Option<u64> {
        self.newer.get(hash).or_else(|| self.older.get(hash)).copied()
    }

    pub fn insert(&mut self, hash: ChunkHash, source: u64) {
        if self.newer.len() >= HINTS_PER_MAP {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        self.newer.insert(hash, source);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_hints_stay_and_the_oldest_go() {
        let mut hints = Hints::default();
        let count = 2 * HINTS_PER_MAP as u64 + 1;
        for number in 0..count {
            hints.insert([number; 3], number);
        }
        let oldest_kept = count - HINTS_PER_MAP as u64;
        assert_eq!(
            [0, oldest_kept, count - 1].map(|number| hints.get(&[number; 3])),
            [None, Some(oldest_kept), Some(count - 1)]
        );
    }
}
