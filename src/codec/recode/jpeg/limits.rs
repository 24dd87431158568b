//! The format's limits on a recoded JPEG. They keep time and memory in proportion to its length.

use super::headers::JpegHeaders;
use super::markers::MAX_LEN;
use super::slab::{TIER_ROWS, Tile, cut_rows};
use super::wavefront::{STRIP_ROWS, count_steps};
use crate::bytes::fault::{Decoded, Fault};

/// Photos need up to about 15, screenshots and nearly blank pages 30, and a strip of 16 pixels nearly 50.
pub const WORK_PER_BYTE: u64 = 64;
/// So many tiles take 32 MiB. The widest row of MCUs has half as many.
pub const MAX_SLAB_TILES: usize = 1 << 18;
/// Any JPEG may have so many tiles in a tier, which is enough for a width of 2720 pixels in colour.
const FREE_TIER_TILES: usize = 1 << 15;
/// It may have one more for so many of its bytes.
const BYTES_PER_TIER_TILE: usize = 16;
/// Photos have under 2.
const TOKENS_PER_BYTE: usize = 4;

/// What a reader spends time on.
#[derive(Clone, Copy)]
pub enum Chore {
    /// Making its tables and buffers.
    Slab,
    /// Making its codes.
    Scan,
    /// It takes as long for one tile as for 32.
    Step,
    PlaneInStep,
    TileInScan,
    Token,
}

impl Chore {
    /// Each was timed alone, in a JPEG made of little else. A unit of work took up to 14 ns, on a busy machine.
    const fn work(self) -> u64 {
        match self {
            Self::Slab => 8192,
            Self::Scan => 512,
            Self::Step => 128,
            Self::PlaneInStep => 16,
            Self::TileInScan | Self::Token => 1,
        }
    }
}

/// Counts the work of decoding a JPEG, and fails when that is too much for its length.
pub struct JpegWork {
    jpeg_len: usize,
    done: u64,
}

impl JpegWork {
    /// Starts with all work that does not depend on the coefficients.
    pub fn foreseen(headers: &JpegHeaders<'_>, slab_rows: usize, jpeg_len: usize) -> Decoded<Self> {
        let mut work = Self { jpeg_len, done: 0 };
        work.add(Chore::Scan, headers.scans.len())?;
        for member in headers.scans.iter().flat_map(|scan| &scan.members) {
            let [columns, rows] = headers.grid_shape(member.component, headers.mcu_rows());
            work.add(Chore::TileInScan, columns * rows)?;
        }
        for slab in cut_rows(0..headers.mcu_rows(), slab_rows) {
            work.add(Chore::Slab, 1)?;
            for component in 0..headers.components.len() {
                let [columns, rows] = headers.grid_shape(component, slab.len());
                work.add(Chore::Step, count_steps(columns, rows))?;
            }
        }
        Ok(work)
    }

    #[inline(always)]
    pub fn add(&mut self, chore: Chore, count: usize) -> Decoded<()> {
        self.done += chore.work() * count as u64;
        let limit = WORK_PER_BYTE * self.jpeg_len as u64;
        if self.done > limit {
            return Err(Fault::OverLimit { what: "a JPEG's work", found: self.done, limit });
        }
        Ok(())
    }

    /// The most tokens that a slab of so many tiles may have.
    pub fn most_tokens(&self, slab_tiles: usize) -> usize {
        most_tokens(slab_tiles, self.jpeg_len)
    }
}

fn most_tokens(slab_tiles: usize, jpeg_len: usize) -> usize {
    (64 * slab_tiles).min(TOKENS_PER_BYTE * jpeg_len)
}

fn most_tier_tiles(jpeg_len: usize) -> usize {
    MAX_SLAB_TILES.min(FREE_TIER_TILES + jpeg_len / BYTES_PER_TIER_TILE)
}

/// The greatest height of a slab, in rows of MCUs. It is 0 if not even one row is allowed.
pub fn most_slab_rows(headers: &JpegHeaders<'_>, jpeg_len: usize) -> usize {
    let tier_rows = most_tier_tiles(jpeg_len) / headers.tiles_per_mcu_row();
    let rows = if tier_rows < TIER_ROWS { tier_rows } else { MAX_SLAB_TILES / headers.tiles_per_mcu_row() };
    rows.min(headers.mcu_rows())
}

/// Code tables, batches of residuals, and the predictors' states.
const FIXED_MEMORY: usize = 4 << 20;

/// The most bytes that decoding any JPEG of `jpeg_len` allocates at once.
pub fn decoding_memory(jpeg_len: usize) -> usize {
    let jpeg_len = jpeg_len.min(MAX_LEN);
    let tier = most_tier_tiles(jpeg_len) * size_of::<Tile>();
    // What the strips hand on takes under an eighth of a tier.
    let tiles = tier + tier / 8;
    let tokens = 4 * most_tokens(MAX_SLAB_TILES, jpeg_len);
    // A scan and its pending corrections may each have room for over twice their length.
    let scans_and_quirks = 6 * jpeg_len;
    FIXED_MEMORY + tiles + tokens + scans_and_quirks
}

/// The same for encoding it. That holds a whole slab.
pub fn encoding_memory(jpeg_len: usize) -> usize {
    let jpeg_len = jpeg_len.min(MAX_LEN);
    let most_tiles = jpeg_len * (WORK_PER_BYTE * STRIP_ROWS as u64 / Chore::Step.work()) as usize;
    let slab = MAX_SLAB_TILES.min(most_tiles) * size_of::<Tile>();
    // First in a list with room to grow, and as a key. The lists are freed before the codewords take their place.
    let tokens = 10 * most_tokens(MAX_SLAB_TILES, jpeg_len);
    let scans_quirks_and_fields = 5 * jpeg_len;
    2 * FIXED_MEMORY + slab + slab / 8 + tokens + scans_quirks_and_fields
}
