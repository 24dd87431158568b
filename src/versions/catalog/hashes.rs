//! Strong hashes of stored content, by which it is recognised without being decoded.

use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::format::entry::Content;
use crate::versions::digest::Digest;
use crate::write::ChunkHash;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

/// One size of bundle. A bundle is a run of chunks, which is remembered by one hash.
pub struct Tier {
    /// A chunk ends a bundle where its hash has this many zero bits. So a bundle lies within one of each larger tier.
    pub zero_bits: u32,
    /// How many are remembered. The latest stay, since what has changed once is likely to change again.
    most: usize,
}

/// The largest first. With chunks of 2 KiB, they cover the latest 1 TiB, 16 GiB and 1 GiB, in 96 MiB at most.
pub const TIERS: [Tier; 3] =
    [Tier { zero_bits: 8, most: 1 << 21 }, Tier { zero_bits: 4, most: 1 << 19 }, Tier { zero_bits: 0, most: 1 << 19 }];

/// A bundle's hash, and its position in the content.
type PlacedBundle = (ChunkHash, u64);

/// The bundles of one tier.
#[derive(Default)]
struct BundleTable {
    /// In order of their hashes.
    saved: Vec<PlacedBundle>,
    /// Those of this job, oldest first. They are not looked up, since the writer itself finds repeats among them.
    added: Vec<PlacedBundle>,
}

impl BundleTable {
    fn add(&mut self, bundle: PlacedBundle, most: usize) {
        if self.added.len() == 2 * most {
            self.added.drain(..most);
        }
        self.added.push(bundle);
    }

    fn settle(&mut self, most: usize) {
        self.saved.append(&mut std::mem::take(&mut self.added));
        self.saved.sort_unstable_by_key(|&(hash, position)| (hash, Reverse(position)));
        self.saved.dedup_by_key(|(hash, _)| *hash);
        if self.saved.len() > most {
            let mut positions: Vec<_> = self.saved.iter().map(|&(_, position)| Reverse(position)).collect();
            let (_, &mut Reverse(last_dropped), _) = positions.select_nth_unstable(most);
            self.saved.retain(|&(_, position)| position > last_dropped);
        }
    }
}

/// The digests of whole files, and the hashes of their parts.
#[derive(Default)]
pub struct ContentHashes {
    /// By where a file's stored bytes start and end.
    digests: BTreeMap<(u64, u64), blake3::Hash>,
    tables: [BundleTable; TIERS.len()],
}

impl ContentHashes {
    pub fn digest_of(&self, content: &Content) -> Option<blake3::Hash> {
        if content.stored == 0 {
            return Some(Digest::new(content.holes.clone()).finish());
        }
        self.digests.get(&(content.start, content.end())).copied()
    }

    pub fn add_digest(&mut self, stored: Range<u64>, digest: blake3::Hash) {
        if !stored.is_empty() {
            self.digests.insert((stored.start, stored.end), digest);
        }
    }

    /// Where an earlier job has stored or found a bundle.
    pub fn position_of(&self, tier: usize, hash: ChunkHash) -> Option<u64> {
        let saved = &self.tables[tier].saved;
        saved.binary_search_by_key(&hash, |&(hash, _)| hash).ok().map(|index| saved[index].1)
    }

    pub fn add_bundle(&mut self, tier: usize, hash: ChunkHash, position: u64) {
        self.tables[tier].add((hash, position), TIERS[tier].most);
    }

    /// Forgets all from this position on, which lies between two files. Nothing may have been added since loading.
    pub fn forget_from(&mut self, end: u64) {
        self.digests.retain(|&(start, _), _| start < end);
        for table in &mut self.tables {
            table.saved.retain(|&(_, position)| position < end);
        }
    }

    pub fn write(&mut self, out: &mut Vec<u8>) {
        for (table, tier) in self.tables.iter_mut().zip(&TIERS) {
            table.settle(tier.most);
            out.put_size(table.saved.len());
            for &([first, second, third], position) in &table.saved {
                out.extend([first, second, third, position].map(u64::to_le_bytes).as_flattened());
            }
        }
        for (&(start, end), digest) in &self.digests {
            out.put_varint(start);
            out.put_varint(end - start);
            out.extend_from_slice(digest.as_bytes());
        }
    }

    /// Takes all the fields that are left.
    pub fn read(mut fields: Fields<'_>) -> Decoded<Self> {
        let mut hashes = Self::default();
        for (table, tier) in hashes.tables.iter_mut().zip(&TIERS) {
            for _ in 0..fields.size("a number of hashes", tier.most)? {
                table.saved.push(([fields.u64()?, fields.u64()?, fields.u64()?], fields.u64()?));
            }
        }
        while !fields.rest().is_empty() {
            let start = fields.varint()?;
            let end = start.saturating_add(fields.varint()?);
            hashes.digests.insert((start, end), fields.array()?.into());
        }
        Ok(hashes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_keeps_the_latest_bundles_at_their_latest_places() {
        let mut table = BundleTable::default();
        for numbers in [&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9][..], &[6, 20]] {
            let start = table.saved.iter().map(|&(_, position)| position + 1).max().unwrap_or(0);
            for (position, &number) in (start..).zip(numbers) {
                table.add(([number; 3], position), 4);
            }
            table.settle(4);
        }
        assert_eq!(table.saved, [([6; 3], 10), ([8; 3], 8), ([9; 3], 9), ([20; 3], 11)]);
    }
}
