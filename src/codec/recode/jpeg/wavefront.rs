//! The order in which tiles are coded: 32 at a time, each from another row.
//!
//! Each row lags one column behind the row above it. So the tiles of one step never need each other, and the predictor
//! works on all of them with vector instructions, yet knows both the tile above and the tile to the left.

use super::slab::{Tile, TileGrid, cut_rows};
use super::vectors::StepValues;
use std::ops::Range;

/// How many rows of tiles form a strip.
pub const STRIP_ROWS: usize = 32;

/// The tiles that are coded together. Row `r` of the strip is at column `number - r`.
pub struct WaveStep {
    /// The strip's first row, within the slab.
    pub top: usize,
    pub number: usize,
    /// The rows of the strip that have a tile in this step.
    pub rows: Range<usize>,
}

/// How many steps [`wave_steps`] gives for so many tiles.
pub fn count_steps(columns: usize, rows: usize) -> usize {
    rows.div_ceil(STRIP_ROWS) * (columns - 1) + rows
}

/// The steps of some `rows` of a slab's grid, which start a strip.
pub fn wave_steps(columns: usize, rows: Range<usize>) -> impl Iterator<Item = WaveStep> {
    cut_rows(rows, STRIP_ROWS).flat_map(move |strip| {
        let top = strip.start;
        let height = strip.len();
        (0..columns + height - 1).map(move |number| {
            let rows = (number + 1).saturating_sub(columns)..height.min(number + 1);
            WaveStep { top, number, rows }
        })
    })
}

impl WaveStep {
    /// The place in `grid` of the tile of a row of the strip.
    #[inline(always)]
    fn tile(&self, grid: TileGrid, row: usize) -> usize {
        grid.start + (self.top - grid.top + row) * grid.columns + self.number - row
    }

    /// Sorts the step's coefficients by plane. Rows without a tile get zeros.
    #[inline(always)]
    pub fn gather(&self, tiles: &[Tile], grid: TileGrid, planes: &mut [StepValues; 64]) {
        self.gather_with(
            planes,
            #[inline(always)]
            |row| tiles[self.tile(grid, row)],
        );
    }

    /// The same for the tiles of `guide` that show the same part of the picture. Where several do, it sums magnitudes.
    #[inline(always)]
    pub fn gather_guide(&self, tiles: &[Tile], grid: TileGrid, guide: TileGrid, planes: &mut [StepValues; 64]) {
        if guide.has_shape_of(grid) {
            return self.gather(tiles, guide, planes);
        }
        let right = usize::from(guide.columns >= 2 * grid.columns);
        let down = usize::from(guide.rows >= 2 * grid.rows) * guide.columns;
        self.gather_with(
            planes,
            #[inline(always)]
            |row| {
                let guide_row = (self.top - grid.top + row) * guide.rows / grid.rows;
                let first =
                    guide.start + guide_row * guide.columns + (self.number - row) * guide.columns / grid.columns;
                let mut sums = [0; 64];
                for offset in [0, right, down, down + right] {
                    for (sum, value) in sums.iter_mut().zip(&tiles[first + offset]) {
                        *sum += value.abs();
                    }
                }
                sums
            },
        );
    }

    #[inline(always)]
    fn gather_with(&self, planes: &mut [StepValues; 64], tile_of: impl Fn(usize) -> Tile) {
        let mut tiles = [[0; 64]; STRIP_ROWS];
        for row in self.rows.clone() {
            tiles[row] = tile_of(row);
        }
        let tiles = tiles.as_flattened_mut();
        let planes = planes.as_flattened_mut();
        interleave_halves(tiles, planes);
        for _ in 0..STRIP_ROWS.ilog2() / 2 {
            interleave_halves(planes, tiles);
            interleave_halves(tiles, planes);
        }
    }

    /// The reverse of [`Self::gather`]. It leaves `planes` in disorder.
    #[inline(always)]
    pub fn scatter(&self, planes: &mut [StepValues; 64], grid: TileGrid, tiles: &mut [Tile]) {
        let mut spare = [0; 64 * STRIP_ROWS];
        let planes = planes.as_flattened_mut();
        for _ in 0..64u32.ilog2() / 2 {
            interleave_halves(planes, &mut spare);
            interleave_halves(&spare, planes);
        }
        for row in self.rows.clone() {
            tiles[self.tile(grid, row)] = planes.as_chunks().0[row];
        }
    }
}

/// Moves the top bit of each index to the bottom. Doing so for each bit of a row's number transposes a matrix, and
/// takes a third of the time of moving its numbers one by one.
#[inline(always)]
fn interleave_halves(from: &[i16], to: &mut [i16]) {
    let (first, second) = from.split_at(from.len() / 2);
    for (pair, (&a, &b)) in to.as_chunks_mut().0.iter_mut().zip(first.iter().zip(second)) {
        *pair = [a, b];
    }
}
