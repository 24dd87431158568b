//! The order in which tiles are coded: 32 at a time, each from another row.
//!
//! Each row lags one column behind the row above it. So the tiles of one step never need each other, and the predictor
//! works on all of them with vector instructions, yet knows both the tile above and the tile to the left.

use super::slab::{Tile, TileGrid};
use std::ops::Range;

/// How many rows of tiles form a strip.
pub const STRIP_ROWS: usize = 32;

/// One coefficient of each tile of a step.
pub type StepValues = [i16; STRIP_ROWS];

/// Makes an array from an expression for each row of a strip, in a loop that compiles to vector instructions.
macro_rules! each_row {
    (|$row:ident| $number:expr) => {{
        $crate::codec::recode::jpeg::wavefront::by_row(
            #[inline(always)]
            |$row: usize| $number,
        )
    }};
}
pub(super) use each_row;

#[inline(always)]
pub fn by_row<T: Copy + Default>(number_of: impl Fn(usize) -> T) -> [T; STRIP_ROWS] {
    let mut numbers = [T::default(); STRIP_ROWS];
    for (row, number) in numbers.iter_mut().enumerate() {
        *number = number_of(row);
    }
    numbers
}

/// The tiles that are coded together. Row `r` of the strip is at column `number - r`.
pub struct WaveStep {
    /// The strip's first row.
    pub top: usize,
    pub number: usize,
    /// The rows of the strip that have a tile in this step.
    pub rows: Range<usize>,
}

pub fn wave_steps(grid: TileGrid) -> impl Iterator<Item = WaveStep> {
    (0..grid.rows).step_by(STRIP_ROWS).flat_map(move |top| {
        let height = STRIP_ROWS.min(grid.rows - top);
        (0..grid.columns + height - 1).map(move |number| {
            let rows = (number + 1).saturating_sub(grid.columns)..height.min(number + 1);
            WaveStep { top, number, rows }
        })
    })
}

impl WaveStep {
    /// The place in `grid` of the tile of a row of the strip.
    #[inline(always)]
    fn tile(&self, grid: TileGrid, row: usize) -> usize {
        grid.start + (self.top + row) * grid.columns + self.number - row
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
                let guide_row = (self.top + row) * guide.rows / grid.rows;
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
        if self.rows.len() < STRIP_ROWS {
            planes.fill([0; _]);
        }
        for row in self.rows.clone() {
            for (plane, value) in planes.iter_mut().zip(tile_of(row)) {
                plane[row % STRIP_ROWS] = value;
            }
        }
    }

    /// The reverse of [`Self::gather`].
    #[inline(always)]
    pub fn scatter(&self, planes: &[StepValues; 64], grid: TileGrid, tiles: &mut [Tile]) {
        for row in self.rows.clone() {
            for (value, plane) in tiles[self.tile(grid, row)].iter_mut().zip(planes) {
                *value = plane[row % STRIP_ROWS];
            }
        }
    }
}
