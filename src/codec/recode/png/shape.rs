//! The size and layout of an image.

use crate::codec::recode::limits::MAX_UNPACKED_BYTES;

/// The passes of an interlaced image: the column and row of the first pixel, and the steps to the next.
const ADAM7: [[usize; 4]; 7] =
    [[0, 0, 8, 8], [4, 0, 8, 8], [0, 4, 4, 8], [2, 0, 4, 4], [0, 2, 2, 4], [1, 0, 2, 2], [0, 1, 1, 2]];
const WHOLE: [[usize; 4]; 1] = [[0, 0, 1, 1]];

/// What a PNG's header says about its rows.
#[derive(Clone, Copy)]
pub struct ImageShape {
    pub width: usize,
    pub height: usize,
    /// The samples of a pixel, from 1 to 4.
    pub channels: usize,
    /// The bits of a sample: 1, 2, 4, 8 or 16.
    pub depth: usize,
    pub is_interlaced: bool,
}

/// Pixels that are filtered as an image of their own. Without interlacing, that is all of them.
#[derive(Clone, Copy)]
pub struct ImagePass {
    pub first_column: usize,
    pub first_row: usize,
    pub column_step: usize,
    pub row_step: usize,
    pub width: usize,
    pub height: usize,
}

impl ImageShape {
    /// Whether it is possible, and within the format's limit. The other methods rely on that.
    pub fn is_allowed(&self) -> bool {
        let is_known = matches!((self.channels, self.depth), (1, 1 | 2 | 4) | (1..=4, 8 | 16));
        let sides = 1..=MAX_UNPACKED_BYTES;
        is_known
            && sides.contains(&self.width)
            && sides.contains(&self.height)
            && self.wide_filtered_len() <= MAX_UNPACKED_BYTES as u64
    }

    /// How far back a filter looks for the byte to the left.
    pub fn pixel_len(&self) -> usize {
        (self.channels * self.depth).div_ceil(8)
    }

    pub fn row_len(&self, width: usize) -> usize {
        self.wide_row_len(width) as usize
    }

    /// The bytes of all rows, each with its filter's number.
    pub fn filtered_len(&self) -> usize {
        self.wide_filtered_len() as usize
    }

    pub fn pixels_len(&self) -> usize {
        self.height * self.row_len(self.width)
    }

    /// Whether the passes can be put together byte by byte.
    pub fn can_unfilter(&self) -> bool {
        !self.is_interlaced || self.depth >= 8
    }

    /// Those that have pixels.
    pub fn passes(self) -> impl Iterator<Item = ImagePass> {
        let grids: &[[usize; 4]] = if self.is_interlaced { &ADAM7 } else { &WHOLE };
        let pass = move |&[first_column, first_row, column_step, row_step]: &[usize; 4]| {
            let width = self.width.saturating_sub(first_column).div_ceil(column_step);
            let height = self.height.saturating_sub(first_row).div_ceil(row_step);
            ImagePass { first_column, first_row, column_step, row_step, width, height }
        };
        grids.iter().map(pass).filter(|pass| pass.width > 0 && pass.height > 0)
    }

    fn wide_row_len(&self, width: usize) -> u64 {
        (width as u64 * (self.channels * self.depth) as u64).div_ceil(8)
    }

    fn wide_filtered_len(&self) -> u64 {
        self.passes().map(|pass| pass.height as u64 * (1 + self.wide_row_len(pass.width))).sum()
    }
}
