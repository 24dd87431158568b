//! The order in which tiles are coded: 32 at a time, each from another row.
//!
//! Each row lags one column behind the row above it. So the tiles of one step never need each other, and the predictor
//! works on all of them with vector instructions, yet knows both the tile above and the tile to the left.

use super::slab::{Tile, TileGrid, cut_rows};
use super::vectors::StepValues;
use std::ops::Range;

/// How many rows of tiles form a strip.
pub const STRIP_ROWS: usize = 32;
/// Planes are sorted out of their tiles and back so many at a time. A step seldom needs all.
const SORTED_TOGETHER: usize = 16;

/// The coefficients of one tile in the planes that are sorted together.
type TilePart = [i16; SORTED_TOGETHER];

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

/// How many planes are sorted, where the first so many are coded.
#[inline(always)]
pub fn sorted_planes(coded: usize) -> usize {
    coded.next_multiple_of(SORTED_TOGETHER)
}

impl WaveStep {
    /// The place in `grid` of the tile of a row of the strip.
    #[inline(always)]
    fn tile(&self, grid: TileGrid, row: usize) -> usize {
        grid.start + (self.top - grid.top + row) * grid.columns + self.number - row
    }

    /// Sorts the step's coefficients into `planes`, which are those of [`sorted_planes`]. Rows without a tile get zeros.
    #[inline(always)]
    pub fn gather(&self, tiles: &[Tile], grid: TileGrid, planes: &mut [StepValues]) {
        self.gather_with(
            planes,
            #[inline(always)]
            |row, part| tiles[self.tile(grid, row)].as_chunks().0[part],
        );
    }

    /// The same for the tiles of `guide` that show the same part of the picture. Where several do, it sums magnitudes.
    #[inline(always)]
    pub fn gather_guide(&self, tiles: &[Tile], grid: TileGrid, guide: TileGrid, planes: &mut [StepValues]) {
        if guide.has_shape_of(grid) {
            return self.gather(tiles, guide, planes);
        }
        let right = usize::from(guide.columns >= 2 * grid.columns);
        let down = usize::from(guide.rows >= 2 * grid.rows) * guide.columns;
        let mut firsts = [0; STRIP_ROWS];
        for row in self.rows.clone() {
            let guide_row = (self.top - grid.top + row) * guide.rows / grid.rows;
            firsts[row] = guide.start + guide_row * guide.columns + (self.number - row) * guide.columns / grid.columns;
        }
        self.gather_with(
            planes,
            #[inline(always)]
            |row, part| {
                let mut sums: TilePart = [0; _];
                for offset in [0, right, down, down + right] {
                    let values: &TilePart = &tiles[firsts[row] + offset].as_chunks().0[part];
                    for (sum, value) in sums.iter_mut().zip(values) {
                        *sum += value.abs();
                    }
                }
                sums
            },
        );
    }

    #[inline(always)]
    fn gather_with(&self, planes: &mut [StepValues], part_of: impl Fn(usize, usize) -> TilePart) {
        for (part, planes) in planes.as_chunks_mut::<SORTED_TOGETHER>().0.iter_mut().enumerate() {
            let mut parts = [[0; _]; STRIP_ROWS];
            for row in self.rows.clone() {
                parts[row] = part_of(row, part);
            }
            let parts = parts.as_flattened_mut();
            let planes = planes.as_flattened_mut();
            interleave_halves(parts, planes);
            for _ in 0..STRIP_ROWS.ilog2() / 2 {
                interleave_halves(planes, parts);
                interleave_halves(parts, planes);
            }
        }
    }

    /// The reverse of [`Self::gather`]. The tiles get zeros for the other planes, and `planes` is left in disorder.
    #[inline(always)]
    pub fn scatter(&self, planes: &mut [StepValues], grid: TileGrid, tiles: &mut [Tile]) {
        let sorted = planes.as_chunks_mut::<SORTED_TOGETHER>().0;
        let mut spare = [0; SORTED_TOGETHER * STRIP_ROWS];
        for planes in sorted.iter_mut() {
            let planes = planes.as_flattened_mut();
            for _ in 0..SORTED_TOGETHER.ilog2() / 2 {
                interleave_halves(planes, &mut spare);
                interleave_halves(&spare, planes);
            }
        }
        for part in 0..64 / SORTED_TOGETHER {
            let parts: &[TilePart] =
                sorted.get(part).map_or(&[[0; _]; STRIP_ROWS], |parts| parts.as_flattened().as_chunks().0);
            for (row, values) in self.rows.clone().zip(&parts[self.rows.clone()]) {
                tiles[self.tile(grid, row)].as_chunks_mut().0[part] = *values;
            }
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
