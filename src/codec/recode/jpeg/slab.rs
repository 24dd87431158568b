//! The coefficients of some rows of a picture. Holding only those bounds the memory.

use super::headers::{JpegHeaders, JpegScan};
use super::wavefront::STRIP_ROWS;
use crate::platform::cpu::positions_of;
use crate::platform::memory::recycle;
use std::ops::Range;

/// A tier has so many rows of MCUs, and so whole strips of each component. It is all that a reader holds at once.
pub const TIER_ROWS: usize = STRIP_ROWS;

/// The coefficients of 8 by 8 samples, in zigzag order. JPEG calls this a block.
pub type Tile = [i16; 64];

/// Where one component's tiles lie among [`TileRows`], row by row.
#[derive(Clone, Copy, Debug)]
pub struct TileGrid {
    pub start: usize,
    pub columns: usize,
    pub rows: usize,
    /// How many rows of the slab lie above these.
    pub top: usize,
}

impl TileGrid {
    pub fn len(self) -> usize {
        self.columns * self.rows
    }

    pub fn has_shape_of(self, other: Self) -> bool {
        self.columns == other.columns && self.rows == other.rows
    }

    pub fn span(self) -> Range<usize> {
        self.start..self.start + self.len()
    }
}

/// All tiles of a range of MCU rows: a slab in the writer, and a tier in the reader.
#[derive(Default)]
pub struct TileRows {
    coefficients: Vec<i16>,
    /// By component.
    pub grids: Vec<TileGrid>,
    mcu_rows: Range<usize>,
}

/// The order in which a scan visits [`TileRows`]: rows of units, each of which has one tile for every place.
pub struct ScanRoute {
    pub columns: usize,
    pub rows: usize,
    pub places: Vec<UnitPlace>,
}

/// One tile of every unit.
pub struct UnitPlace {
    /// Which of the scan's members it belongs to.
    pub member: usize,
    first: usize,
    column_stride: usize,
    row_stride: usize,
}

impl UnitPlace {
    #[inline(always)]
    pub fn tile(&self, column: usize, row: usize) -> usize {
        self.first + column * self.column_stride + row * self.row_stride
    }
}

impl TileRows {
    /// Makes room for `mcu_rows` of the slab that starts at the row `slab_top`. The coefficients are unspecified.
    pub fn reset(&mut self, headers: &JpegHeaders<'_>, mcu_rows: Range<usize>, slab_top: usize) {
        self.grids.clear();
        let mut start = 0;
        for (index, component) in headers.components.iter().enumerate() {
            let [columns, rows] = headers.grid_shape(index, mcu_rows.len());
            let grid = TileGrid { start, columns, rows, top: (mcu_rows.start - slab_top) * component.down };
            self.grids.push(grid);
            start += grid.len();
        }
        recycle(&mut self.coefficients, start * 64);
        self.mcu_rows = mcu_rows;
    }

    pub fn tiles(&self) -> &[Tile] {
        self.coefficients.as_chunks().0
    }

    pub fn tiles_mut(&mut self) -> &mut [Tile] {
        self.coefficients.as_chunks_mut().0
    }

    pub fn route(&self, headers: &JpegHeaders<'_>, scan: &JpegScan<'_>) -> ScanRoute {
        if let [only] = &scan.members[..] {
            let component = &headers.components[only.component];
            let grid = self.grids[only.component];
            let [columns, rows] = headers.visible_tiles(component);
            let rows = grid.rows.min(rows - self.mcu_rows.start * component.down);
            let place = UnitPlace { member: 0, first: grid.start, column_stride: 1, row_stride: grid.columns };
            return ScanRoute { columns, rows, places: vec![place] };
        }
        let mut places = Vec::new();
        for (member, index) in scan.members.iter().map(|member| member.component).enumerate() {
            let component = &headers.components[index];
            let grid = self.grids[index];
            for row in 0..component.down {
                places.extend((0..component.across).map(|column| UnitPlace {
                    member,
                    first: grid.start + row * grid.columns + column,
                    column_stride: component.across,
                    row_stride: component.down * grid.columns,
                }));
            }
        }
        ScanRoute { columns: headers.mcu_columns(), rows: self.mcu_rows.len(), places }
    }
}

/// Cuts `rows` into parts of `height`. The last has the rest.
pub fn cut_rows(rows: Range<usize>, height: usize) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(height).map(move |first| first..end.min(first + height))
}

/// Bit `k` is set where coefficient `k` has at least the magnitude `least`.
#[inline(always)]
pub fn reaching(tile: &Tile, least: u16) -> u64 {
    let mut flags = [0; 64];
    for (flag, value) in flags.iter_mut().zip(tile) {
        *flag = if value.unsigned_abs() >= least { 0xff } else { 0 };
    }
    let mut mask = 0;
    for (quarter, flags) in flags.as_chunks().0.iter().enumerate() {
        mask |= u64::from(positions_of(flags, 0xff)) << (16 * quarter);
    }
    mask
}

/// The bits of `band`, which ends at 64 or before.
#[inline(always)]
pub fn band_mask(band: &Range<usize>) -> u64 {
    ((1u128 << band.end) - (1u128 << band.start)) as u64
}
