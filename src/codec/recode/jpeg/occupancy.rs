//! Finds which planes the writer must code, before it spends any time on them.

use super::planes::{DIAGONALS, PLANES, planes_up_to};
use super::slab::{Tile, TileGrid, reaching};
use super::wavefront::{STRIP_ROWS, count_steps};
use crate::platform::cpu::accelerated;

/// A smaller component takes little time anyway, and leaving out its planes of zeros would add 0.4% to its size.
const FEW_TILES: usize = 2048;
/// But they are left out where it has more steps than one for so many bytes, or they might pass the limit on work.
const BYTES_PER_FULL_STEP: usize = 128;

/// Where one component of a slab has coefficients that are not zero.
pub struct PlaneOccupancy {
    /// A bit for each plane that has any.
    pub planes: u64,
    /// By step, how many diagonals are coded.
    pub diagonals: Vec<u8>,
}

impl PlaneOccupancy {
    /// The slab takes about `coded_len` bytes in the JPEG.
    pub fn of(tiles: &[Tile], grid: TileGrid, coded_len: usize) -> Self {
        let mut by_step = vec![0; count_steps(grid.columns, grid.rows)];
        accelerated!({
            for (row, tiles) in tiles[grid.span()].chunks(grid.columns).enumerate() {
                // A row starts one step after the row above it, or after the last step of the strip above.
                let first_step = row / STRIP_ROWS * (grid.columns - 1) + row;
                for (planes, tile) in by_step[first_step..].iter_mut().zip(tiles) {
                    *planes |= reaching(tile, 1);
                }
            }
        });
        let planes = by_step.iter().fold(0, |all, planes| all | planes);
        let codes_all = grid.len() < FEW_TILES && by_step.len() * BYTES_PER_FULL_STEP <= coded_len;
        let mut diagonals = Vec::with_capacity(by_step.len());
        for planes in by_step {
            let needed = if codes_all { DIAGONALS } else { PLANES[(planes | 1).ilog2() as usize].diagonal() + 1 };
            diagonals.push(needed as u8);
        }
        Self { planes, diagonals }
    }

    /// The planes on the coded diagonals, summed over all steps.
    pub fn planes_in_steps(&self) -> usize {
        self.diagonals.iter().map(|&diagonals| planes_up_to(diagonals.into())).sum()
    }
}
