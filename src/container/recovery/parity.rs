//! The Reed-Solomon code: computing a group's parity as it streams by, and mending with it.

use super::geometry::{Geometry, Group, LARGEST_SHARD};
use super::trailer::{Trailer, write_trailer};
use reed_solomon_simd::engine::{DefaultEngine, Engine, ShardsRefMut, utils::xor};
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};

/// The crate's unit: 32 field elements.
const UNIT: usize = 64;
/// A group this long has the largest shards, whatever follows.
const SHARD_SIZE_SETTLED: usize = 512 << 10;

/// The crate's own encoder keeps all data shards. Parity is a sum over chunks of them, so this
/// one drives its transforms directly and keeps only that sum.
pub struct ParityEncoder {
    geometry: Geometry,
    pending: Vec<[u8; UNIT]>,
    pending_bytes: usize,
    sum: Vec<[u8; UNIT]>,
    /// Of the group's data shards so far.
    checksums: Vec<u8>,
}

impl ParityEncoder {
    pub fn new(geometry: Geometry) -> Self {
        let bytes: usize = if geometry.share() == 0 {
            0
        } else {
            (geometry.code_parity_shards() * LARGEST_SHARD).max(SHARD_SIZE_SETTLED)
        };
        Self {
            geometry,
            pending: vec![[0; UNIT]; bytes / UNIT],
            pending_bytes: 0,
            sum: Vec::new(),
            checksums: Vec::new(),
        }
    }

    /// Takes more bytes of the current group.
    pub fn absorb(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() && !self.pending.is_empty() {
            let room: &mut [u8] = &mut self.pending.as_flattened_mut()[self.pending_bytes..];
            let count: usize = room.len().min(bytes.len());
            room[..count].copy_from_slice(&bytes[..count]);
            bytes = &bytes[count..];
            self.pending_bytes += count;
            if self.pending_bytes == self.pending.len() * UNIT {
                self.fold_pending(LARGEST_SHARD);
            }
        }
    }

    fn fold_pending(&mut self, shard_bytes: usize) {
        let chunk_shards: usize = self.geometry.code_parity_shards();
        let chunk_units: usize = chunk_shards * shard_bytes / UNIT;
        let len: usize = std::mem::take(&mut self.pending_bytes);
        let mut shards_before: usize = self.checksums.len() / 4;
        let used: &mut [[u8; UNIT]] = &mut self.pending[..len.div_ceil(UNIT).next_multiple_of(chunk_units)];
        used.as_flattened_mut()[len..].fill(0);
        push_checksums(&used.as_flattened()[..len.next_multiple_of(shard_bytes)], shard_bytes, &mut self.checksums);
        self.sum.resize(chunk_units, [0; UNIT]);
        let engine: DefaultEngine = DefaultEngine::new();
        for chunk in used.chunks_mut(chunk_units) {
            // Data shard i is the code's symbol number `chunk_shards + i`.
            shards_before += chunk_shards;
            engine.ifft(
                &mut ShardsRefMut::new(chunk_shards, shard_bytes / UNIT, chunk),
                0,
                chunk_shards,
                chunk_shards,
                shards_before,
            );
            xor(&mut self.sum, chunk);
        }
    }

    /// The trailer for all that was absorbed, which must be exactly `group`. Starts the next group.
    pub fn finish(&mut self, group: Group) -> Vec<u8> {
        if group.parity_shards == 0 {
            return Vec::new();
        }
        self.fold_pending(group.shard_bytes);
        let (mut sum, mut checksums): (Vec<[u8; UNIT]>, Vec<u8>) =
            (std::mem::take(&mut self.sum), std::mem::take(&mut self.checksums));
        let shards: usize = self.geometry.code_parity_shards();
        DefaultEngine::new().fft(
            &mut ShardsRefMut::new(shards, group.shard_bytes / UNIT, &mut sum),
            0,
            shards,
            group.parity_shards,
            0,
        );
        let parity: &[u8] = &sum.as_flattened()[..group.parity_shards * group.shard_bytes];
        push_checksums(parity, group.shard_bytes, &mut checksums);
        write_trailer(group, &checksums, parity)
    }
}

fn push_checksums(shards: &[u8], shard_bytes: usize, checksums: &mut Vec<u8>) {
    checksums.extend(shards.chunks(shard_bytes).flat_map(|shard: &[u8]| crc32fast::hash(shard).to_le_bytes()));
}

/// The damaged data shards by number, each with its true bytes. `None` if too many are damaged.
///
/// `data` is padded with zeros to whole shards, and `trailer` to its full length.
pub fn mend(group: Group, data: &[u8], trailer: &[u8]) -> Option<Vec<(usize, Vec<u8>)>> {
    let trailer: Trailer<'_> = Trailer::split(group, trailer);
    let shards = data.chunks(group.shard_bytes).chain(trailer.parity.chunks(group.shard_bytes));
    let sound: Vec<(usize, &[u8])> =
        shards.enumerate().filter(|(number, shard): &(usize, &[u8])| trailer.vouches_for(*number, shard)).collect();
    let count: usize = group.data_shards();
    if sound.get(count - 1)?.0 == count - 1 {
        return Some(Vec::new());
    }
    let mut decoder: HighRateDecoder<DefaultEngine> =
        HighRateDecoder::new(count, group.geometry.code_parity_shards(), group.shard_bytes, DefaultEngine::new(), None)
            .ok()?;
    for (number, shard) in sound {
        match number.checked_sub(count) {
            None => decoder.add_original_shard(number, shard).ok()?,
            Some(parity_number) => decoder.add_recovery_shard(parity_number, shard).ok()?,
        }
    }
    let mended: Vec<(usize, Vec<u8>)> = decoder
        .decode()
        .ok()?
        .restored_original_iter()
        .map(|(number, shard): (usize, &[u8])| (number, shard.to_vec()))
        .collect();
    Some(mended)
}
