//! Small hashes of stored chunks, by which an update finds where the archive may hold parts of a new file.
//!
//! They are only hints. What they point to is decoded and compared by strong hashes before anything refers to it.

use crate::bytes::fault::Decoded;
use crate::bytes::ranges::Packed;
use crate::bytes::wire::{Fields, Put};
use fastcdc::v2020::{Normalization, cut, select_masks};
use std::cmp::Reverse;
use std::sync::{Arc, Mutex};

/// As for repeats at the default level. A shared part of a few times this length has a whole chunk in it.
const AVERAGE_CHUNK: usize = 2 << 10;
const LEAST_CHUNK: usize = AVERAGE_CHUNK / 4;
pub const LONGEST_CHUNK: usize = 8 * AVERAGE_CHUNK;
/// These take 16 MiB, and cover 2 GiB before any are thinned out.
const MOST_LANDMARKS: usize = 1 << 20;
/// Thinning goes by a key's low bits, of which this many are a CRC's.
const MOST_ZERO_BITS: u32 = 32;

/// A chunk's length, above its CRC.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LandmarkKey(u64);

impl LandmarkKey {
    /// For the chunk at the start of `bytes`, of which there must be [`LONGEST_CHUNK`] unless they are the last.
    pub fn at_start_of(bytes: &[u8]) -> Self {
        let (strict, lax) = select_masks(AVERAGE_CHUNK, Normalization::Level1);
        let (_, len) = cut(bytes, LEAST_CHUNK, AVERAGE_CHUNK, LONGEST_CHUNK, strict, lax, strict << 1, lax << 1);
        Self((len as u64) << 32 | u64::from(crc32fast::hash(&bytes[..len])))
    }

    pub fn chunk_len(self) -> usize {
        (self.0 >> 32) as usize
    }

    fn survives(self, zero_bits: u32) -> bool {
        self.0.trailing_zeros() >= zero_bits
    }
}

/// A chunk, and its position in the unique content.
pub type Landmark = (LandmarkKey, u64);

/// The landmarks of a block, which starts at `position` of the unique content.
pub fn landmarks_in(mut block: &[u8], mut position: u64) -> Vec<Landmark> {
    let mut landmarks = Vec::with_capacity(block.len() / AVERAGE_CHUNK);
    while block.len() >= LEAST_CHUNK {
        let key = LandmarkKey::at_start_of(block);
        landmarks.push((key, position));
        block = &block[key.chunk_len()..];
        position += key.chunk_len() as u64;
    }
    landmarks
}

/// When there are too many, only the keys that end in one more zero bit stay. Those are the same keys wherever their
/// bytes come again, so long repeats are still found.
#[derive(Clone, Default)]
pub struct Landmarks {
    /// In order of their keys, once [`settle`](Self::settle) has run.
    all: Vec<Landmark>,
    zero_bits: u32,
    /// The position in the unique content up to which blocks have been added.
    pub covered: u64,
}

/// Landmarks that a writer adds to, for its caller.
pub type SharedLandmarks = Arc<Mutex<Landmarks>>;

impl Landmarks {
    pub fn add(&mut self, more: Vec<Landmark>) {
        self.all.extend(more.into_iter().filter(|(key, _)| key.survives(self.zero_bits)));
        if self.all.len() > 2 * MOST_LANDMARKS {
            self.settle();
        }
    }

    /// Makes what was added findable. Of equal chunks the latest stays, since it is the last to be pruned.
    pub fn settle(&mut self) {
        self.all.sort_by_key(|&(key, position)| (key, Reverse(position)));
        self.all.dedup_by_key(|(key, _)| *key);
        while self.all.len() > MOST_LANDMARKS && self.zero_bits < MOST_ZERO_BITS {
            self.zero_bits += 1;
            self.all.retain(|(key, _)| key.survives(self.zero_bits));
        }
    }

    pub fn position_of(&self, key: LandmarkKey) -> Option<u64> {
        if !key.survives(self.zero_bits) {
            return None;
        }
        let index = self.all.binary_search_by_key(&key, |&(key, _)| key).ok()?;
        Some(self.all[index].1)
    }

    /// About how many bytes there are from one landmark to the next.
    pub fn spacing(&self) -> u64 {
        (AVERAGE_CHUNK as u64) << self.zero_bits
    }

    /// Follows the unique content when all but the `kept` ranges are cut out of it.
    pub fn keep_only(&mut self, kept: &Packed) {
        self.all.retain_mut(|(key, position)| {
            let len = key.chunk_len() as u64;
            let is_kept = kept.count_in(*position..position.saturating_add(len)) == len;
            *position = kept.rank(*position);
            is_kept
        });
        self.covered = kept.rank(self.covered);
    }

    pub fn write(&mut self) -> Vec<u8> {
        self.settle();
        let mut bytes = Vec::with_capacity((self.all.len() + 4) * size_of::<Landmark>());
        bytes.put_varint(self.zero_bits.into());
        bytes.put_varint(self.covered);
        for (LandmarkKey(key), position) in &self.all {
            bytes.extend_from_slice(&key.to_le_bytes());
            bytes.extend_from_slice(&position.to_le_bytes());
        }
        bytes
    }

    pub fn read(bytes: &[u8]) -> Decoded<Self> {
        let mut fields = Fields::new(bytes);
        let zero_bits = fields.size("the thinning of landmarks", MOST_ZERO_BITS as usize)? as u32;
        let covered = fields.varint()?;
        let mut all = Vec::with_capacity(fields.rest().len() / size_of::<Landmark>());
        while !fields.rest().is_empty() {
            all.push((LandmarkKey(fields.u64()?), fields.u64()?));
        }
        Ok(Self { all, zero_bits, covered })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn too_many_are_thinned_evenly_and_those_that_stay_are_found() {
        let mut rng = fastrand::Rng::with_seed(1);
        let added: Vec<_> = (0..MOST_LANDMARKS as u64 * 5 / 4).map(|at| (LandmarkKey(rng.u64(..)), at)).collect();
        let mut landmarks = Landmarks::default();
        landmarks.add(added.clone());
        let landmarks = Landmarks::read(&landmarks.write()).unwrap();
        assert_eq!(landmarks.spacing(), 2 * AVERAGE_CHUNK as u64);
        for part in [&added[..1000], &added[added.len() - 1000..]] {
            let found = part.iter().filter(|&&(key, at)| landmarks.position_of(key) == Some(at)).count();
            assert!((400..600).contains(&found), "{found}");
        }
    }
}
