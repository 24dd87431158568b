//! The inverse BWT. Each step misses the cache, so many chains are walked at once.

use super::{MAX_CHAINS, chain_len};
use crate::platform::cpu::{accelerated, prefetch};
use crate::platform::memory::recycle;
use crate::threads::sharing::share;

/// Chains lie a power of two apart and would fight for one cache set, so they are written in tiles.
const TILE: usize = 64;
/// With fewer, a core would not keep enough loads under way.
const FEWEST_CHAINS_PER_THREAD: usize = 16;
/// The table for a first guess takes 16 KiB, and so stays in the cache.
const COARSE_BITS: u32 = 14;

/// The first byte of each row of the sorted matrix. Row 0 is the empty suffix.
struct FirstColumn {
    /// By byte, where its rows end.
    ends: [u32; 256],
    /// By `row >> shift`, the lowest byte that the row can have.
    coarse: [u8; 1 << COARSE_BITS],
    shift: u32,
}

impl FirstColumn {
    fn new(ends: [u32; 256]) -> Self {
        let shift = (ends[255].ilog2() + 1).saturating_sub(COARSE_BITS);
        let mut coarse = [0; 1 << COARSE_BITS];
        let mut filled = 0;
        for (byte, end) in ends.into_iter().enumerate() {
            let until = end.div_ceil(1 << shift) as usize;
            coarse[filled..until].fill(byte as u8);
            filled = until;
        }
        Self { ends, coarse, shift }
    }

    #[inline(always)]
    fn byte_in(&self, row: u32) -> u8 {
        let mut byte = self.coarse[(row >> self.shift) as usize % (1 << COARSE_BITS)];
        while self.ends[usize::from(byte)] <= row {
            byte += 1;
        }
        byte
    }
}

/// Replaces a BWT with its text. `starts` are rows from 1 to the piece's length; whatever their
/// values, every step stays in range. The chains are shared among up to so many `threads`.
pub fn restore(piece: &mut [u8], starts: &[u32], next_rows: &mut Vec<u32>, threads: usize) {
    recycle(next_rows, piece.len() + 1);
    let first = FirstColumn::new(link_rows(piece, starts[0] as usize, next_rows));
    let stride = chain_len(piece.len());
    let chains_per_thread = starts.len().div_ceil(threads).max(FEWEST_CHAINS_PER_THREAD);
    let groups = piece.chunks_mut(chains_per_thread * stride).zip(starts.chunks(chains_per_thread));
    share(groups, &mut (), || (), |(), (text, starts)| walk_chains(text, stride, starts, &first, next_rows));
}

/// Fills `text` with one chain of `stride` bytes from each of the `starts`.
fn walk_chains(text: &mut [u8], stride: usize, starts: &[u32], first: &FirstColumn, next_rows: &[u32]) {
    let mut rows = starts.to_vec();
    let mut tiles = [[0; TILE]; MAX_CHAINS];
    accelerated!({
        for done in (0..stride.min(text.len())).step_by(TILE) {
            for step in 0..TILE {
                for (row, tile) in rows.iter_mut().zip(&mut tiles) {
                    tile[step] = first.byte_in(*row);
                    *row = next_rows[*row as usize];
                    prefetch(next_rows, *row as usize);
                }
            }
            for (chain, tile) in text.chunks_mut(stride).zip(&tiles) {
                if let Some(rest) = chain.get_mut(done..) {
                    let count = rest.len().min(TILE);
                    rest[..count].copy_from_slice(&tile[..count]);
                }
            }
        }
    });
}

/// Links each row to the row of the suffix one byte later. Returns where each byte's rows end.
fn link_rows(last_column: &[u8], whole_text_row: usize, next_rows: &mut [u32]) -> [u32; 256] {
    // Runs of one byte would make each increment wait for the last, so four counters take turns.
    let mut counts = [[0; 256]; 4];
    let (quads, tail) = last_column.as_chunks::<4>();
    for quad in quads {
        for (counts, &byte) in counts.iter_mut().zip(quad) {
            counts[usize::from(byte)] += 1;
        }
    }
    for &byte in tail {
        counts[0][usize::from(byte)] += 1;
    }
    let mut total = 1;
    let mut cursors = std::array::from_fn(|byte| {
        let count: u32 = counts.iter().map(|counts| counts[byte]).sum();
        total += count;
        total - count
    });

    next_rows[0] = whole_text_row as u32;
    // The whole text's row has no byte before it, and is left out of the column.
    let (before, after) = last_column.split_at(whole_text_row);
    for (part, first_row) in [(before, 0), (after, whole_text_row as u32 + 1)] {
        for (index, &byte) in part.iter().enumerate() {
            let cursor = &mut cursors[usize::from(byte)];
            next_rows[*cursor as usize] = first_row + index as u32;
            *cursor += 1;
        }
    }
    cursors
}
