//! The Reed-Solomon code: computing a group's parity as it streams by, and mending with it.

use crate::format::recovery::{
    Geometry, Group, LARGEST_SHARD, SHARD_SIZE_SETTLED, Trailer, push_checksums, write_trailer,
};
use crate::threads::pool::{Pool, Worker};
use reed_solomon_simd::engine::{DefaultEngine, Engine, ShardsRefMut, utils::xor};
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};

/// The crate's unit: 32 field elements.
const UNIT: usize = 64;
/// Shards, in the form that the Reed-Solomon crate takes.
type Units = Vec<[u8; UNIT]>;

/// Consecutive data shards, in whole chunks of as many shards as the code has parity.
struct ShardBatch {
    units: Units,
    /// How many of its bytes are used.
    len: usize,
    shard_bytes: usize,
    chunk_shards: usize,
    /// How many data shards of the group come before it.
    shards_before: usize,
}

/// A batch with its part of the sum in its first chunk, and its shards' checksums.
type SummedBatch = (ShardBatch, Vec<u8>);

/// Computes what one batch adds to its group's parity.
#[derive(Default)]
struct ParityWorker;

impl Worker for ParityWorker {
    type Task = ShardBatch;
    type Output = SummedBatch;

    fn run(&mut self, mut batch: ShardBatch) -> Self::Output {
        let shards = batch.chunk_shards;
        let shard_units = batch.shard_bytes / UNIT;
        let used = &mut batch.units[..batch.len.div_ceil(UNIT).next_multiple_of(shards * shard_units)];
        used.as_flattened_mut()[batch.len..].fill(0);
        let mut checksums = Vec::new();
        push_checksums(
            &used.as_flattened()[..batch.len.next_multiple_of(batch.shard_bytes)],
            batch.shard_bytes,
            &mut checksums,
        );
        let engine = DefaultEngine::new();
        for (number, chunk) in used.chunks_mut(shards * shard_units).enumerate() {
            // Data shard i is the code's symbol number `shards + i`.
            let first_symbol = batch.shards_before + (number + 1) * shards;
            engine.ifft(&mut ShardsRefMut::new(shards, shard_units, chunk), 0, shards, shards, first_symbol);
        }
        let (sum, others) = used.split_at_mut(shards * shard_units);
        for chunk in others.chunks(sum.len()) {
            xor(sum, chunk);
        }
        (batch, checksums)
    }
}

/// The crate's own encoder keeps all data shards. Parity is a sum over chunks of them, so this
/// one drives its transforms directly, on worker threads, and keeps only that sum.
pub struct ParityEncoder {
    /// How many data shards are transformed together: as many as the code has parity shards.
    chunk_shards: usize,
    batch_bytes: usize,
    pool: Pool<ParityWorker>,
    /// The batch that is being filled.
    pending: Units,
    pending_bytes: usize,
    /// The memory of finished batches, for the next ones.
    idle_buffers: Vec<Units>,
    /// How many shards of this group have gone to the workers.
    shards_sent: usize,
    /// What the finished batches add up to.
    sum: Units,
    /// Of their shards.
    checksums: Vec<u8>,
}

impl ParityEncoder {
    pub fn new(geometry: Geometry, threads: usize) -> Self {
        // A few threads keep up with any disk.
        const MOST_THREADS: usize = 4;
        // Batches wait for them up to about this much, which evens out a writer that works in bursts.
        const QUEUED_BYTES: usize = 4 << 20;
        let chunk_shards = geometry.code_parity_shards();
        let batch_bytes =
            if geometry.has_parity() { (chunk_shards * LARGEST_SHARD).max(SHARD_SIZE_SETTLED) } else { 0 };
        let pool = Pool::new(threads.min(MOST_THREADS), QUEUED_BYTES / batch_bytes.max(SHARD_SIZE_SETTLED), 0);
        Self {
            chunk_shards,
            batch_bytes,
            pool,
            pending: Vec::new(),
            pending_bytes: 0,
            idle_buffers: Vec::new(),
            shards_sent: 0,
            sum: Vec::new(),
            checksums: Vec::new(),
        }
    }

    /// Takes more bytes of the current group.
    pub fn absorb(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() && self.batch_bytes > 0 {
            if self.pending.is_empty() {
                self.pending = self.idle_buffers.pop().unwrap_or_else(|| vec![[0; UNIT]; self.batch_bytes / UNIT]);
            }
            let room = &mut self.pending.as_flattened_mut()[self.pending_bytes..];
            let count = room.len().min(bytes.len());
            room[..count].copy_from_slice(&bytes[..count]);
            bytes = &bytes[count..];
            self.pending_bytes += count;
            if self.pending_bytes == self.batch_bytes {
                self.send_pending(LARGEST_SHARD);
                self.collect(Pool::make_room);
            }
        }
    }

    fn send_pending(&mut self, shard_bytes: usize) {
        let units = std::mem::take(&mut self.pending);
        let len = std::mem::take(&mut self.pending_bytes);
        self.pool.submit(ShardBatch {
            units,
            len,
            shard_bytes,
            chunk_shards: self.chunk_shards,
            shards_before: self.shards_sent,
        });
        self.shards_sent += len / shard_bytes;
    }

    fn collect(&mut self, next: fn(&mut Pool<ParityWorker>) -> Option<SummedBatch>) {
        while let Some((batch, checksums)) = next(&mut self.pool) {
            let chunk_units = self.chunk_shards * batch.shard_bytes / UNIT;
            self.sum.resize(chunk_units, [0; UNIT]);
            xor(&mut self.sum, &batch.units[..chunk_units]);
            self.checksums.extend(checksums);
            self.idle_buffers.push(batch.units);
        }
    }

    /// The trailer for all that was absorbed, which must be exactly `group`. Starts the next group.
    pub fn finish(&mut self, group: Group) -> Vec<u8> {
        if group.parity_shards == 0 {
            return Vec::new();
        }
        if self.pending_bytes > 0 {
            self.send_pending(group.shard_bytes);
        }
        self.collect(Pool::wait);
        self.shards_sent = 0;
        let mut sum = std::mem::take(&mut self.sum);
        let mut checksums = std::mem::take(&mut self.checksums);
        let shards = self.chunk_shards;
        DefaultEngine::new().fft(
            &mut ShardsRefMut::new(shards, group.shard_bytes / UNIT, &mut sum),
            0,
            shards,
            group.parity_shards,
            0,
        );
        let parity = &sum.as_flattened()[..group.parity_shards * group.shard_bytes];
        push_checksums(parity, group.shard_bytes, &mut checksums);
        write_trailer(group, &checksums, parity)
    }
}

/// The damaged data shards by number, each with its true bytes. `None` if too many are damaged.
///
/// `data` is padded with zeros to whole shards, and `trailer` to its full length.
pub fn mend(group: Group, data: &[u8], trailer: &[u8]) -> Option<Vec<(usize, Vec<u8>)>> {
    let trailer = Trailer::split(group, trailer);
    let shards = data.chunks(group.shard_bytes).chain(trailer.parity.chunks(group.shard_bytes));
    let sound: Vec<_> = shards.enumerate().filter(|(number, shard)| trailer.vouches_for(*number, shard)).collect();
    let count = group.data_shards();
    if sound.get(count - 1)?.0 == count - 1 {
        return Some(Vec::new());
    }
    let mut decoder =
        HighRateDecoder::new(count, group.geometry.code_parity_shards(), group.shard_bytes, DefaultEngine::new(), None)
            .ok()?;
    for (number, shard) in sound {
        match number.checked_sub(count) {
            None => decoder.add_original_shard(number, shard).ok()?,
            Some(parity_number) => decoder.add_recovery_shard(parity_number, shard).ok()?,
        }
    }
    let mended: Vec<_> =
        decoder.decode().ok()?.restored_original_iter().map(|(number, shard)| (number, shard.to_vec())).collect();
    Some(mended)
}
