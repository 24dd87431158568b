//! PNG's row filters and interlacing, in both directions.

use super::shape::{ImagePass, ImageShape};
use crate::bytes::fault::Decoded;
use crate::platform::cpu::accelerated;
use std::ops::Range;

/// The filters are none, left, above, average and Paeth's.
pub const ROW_FILTERS: usize = 5;

/// What filter `FILTER` expects a byte to be.
#[inline(always)]
fn expected<const FILTER: u8>(left: u8, above: u8, corner: u8) -> u8 {
    match FILTER {
        0 => 0,
        1 => left,
        2 => above,
        3 => left.midpoint(above),
        _ => {
            let from_left = i16::from(above) - i16::from(corner);
            let from_above = i16::from(left) - i16::from(corner);
            let from_corner = (from_left + from_above).abs();
            let other = if from_above.abs() <= from_corner { above } else { corner };
            if from_left.abs() <= from_above.abs().min(from_corner) { left } else { other }
        }
    }
}

/// A row of a pass and the row above it, each after one pixel of zeros.
struct RowPair {
    row: Vec<u8>,
    above: Vec<u8>,
    pixel_len: usize,
}

impl RowPair {
    fn new(shape: &ImageShape, pass: &ImagePass) -> Self {
        let pixel_len = shape.pixel_len();
        let row = vec![0; pixel_len + shape.row_len(pass.width)];
        Self { above: row.clone(), row, pixel_len }
    }

    fn go_down(&mut self) {
        std::mem::swap(&mut self.row, &mut self.above);
    }

    #[inline(always)]
    fn filter<const FILTER: u8>(&self, filtered: &mut [u8]) {
        let bytes = self.row[self.pixel_len..].iter().zip(&self.row);
        let above = self.above[self.pixel_len..].iter().zip(&self.above);
        for (filtered, ((&byte, &left), (&above, &corner))) in filtered.iter_mut().zip(bytes.zip(above)) {
            *filtered = byte.wrapping_sub(expected::<FILTER>(left, above, corner));
        }
    }

    fn unfilter<const FILTER: u8>(&mut self, filtered: &[u8]) {
        let Self { row, above, pixel_len } = self;
        for (left, &byte) in filtered.iter().enumerate() {
            let at = left + *pixel_len;
            row[at] = byte.wrapping_add(expected::<FILTER>(row[left], above[at], above[left]));
        }
    }
}

/// Where the bytes of a pass's row lie among the image's pixels, from left to right.
fn places(shape: &ImageShape, pass: &ImagePass, row: usize) -> impl Iterator<Item = Range<usize>> + use<> {
    let row_len = shape.row_len(shape.width);
    let start = (pass.first_row + row * pass.row_step) * row_len + pass.first_column * shape.pixel_len();
    let step = pass.column_step * shape.pixel_len();
    let (count, len) = if pass.column_step == 1 { (1, row_len) } else { (pass.width, shape.pixel_len()) };
    (0..count).map(move |index| start + index * step..start + index * step + len)
}

/// An image's pixels, row by row, and the filter that each row of each pass had.
pub struct UnfilteredImage {
    pub pixels: Vec<u8>,
    pub filters: Vec<u8>,
}

/// `None` if `filtered` is not an image of this shape, or its passes cannot be put together.
pub fn unfilter(shape: &ImageShape, mut filtered: &[u8]) -> Option<UnfilteredImage> {
    if !shape.can_unfilter() || filtered.len() != shape.filtered_len() {
        return None;
    }
    let mut image = UnfilteredImage { pixels: vec![0; shape.pixels_len()], filters: Vec::new() };
    for pass in shape.passes() {
        let mut rows = RowPair::new(shape, &pass);
        for row in 0..pass.height {
            let (&filter, bytes) = filtered.split_off(..1 + shape.row_len(pass.width))?.split_first()?;
            match filter {
                0 => rows.unfilter::<0>(bytes),
                1 => rows.unfilter::<1>(bytes),
                2 => rows.unfilter::<2>(bytes),
                3 => rows.unfilter::<3>(bytes),
                4 => rows.unfilter::<4>(bytes),
                _ => return None,
            }
            image.filters.push(filter);
            let mut at = rows.pixel_len;
            for place in places(shape, &pass, row) {
                image.pixels[place.clone()].copy_from_slice(&rows.row[at..][..place.len()]);
                at += place.len();
            }
            rows.go_down();
        }
    }
    Some(image)
}

/// The reverse of [`unfilter`]. `next_filter` gives each row's filter, below [`ROW_FILTERS`].
pub fn filter(
    shape: &ImageShape,
    pixels: &[u8],
    mut next_filter: impl FnMut() -> Decoded<u8>,
    filtered: &mut Vec<u8>,
) -> Decoded<()> {
    filtered.clear();
    filtered.reserve_exact(shape.filtered_len());
    for pass in shape.passes() {
        let mut rows = RowPair::new(shape, &pass);
        for row in 0..pass.height {
            let mut at = rows.pixel_len;
            for place in places(shape, &pass, row) {
                rows.row[at..][..place.len()].copy_from_slice(&pixels[place.clone()]);
                at += place.len();
            }
            let filter = next_filter()?;
            filtered.push(filter);
            let start = filtered.len();
            filtered.resize(start + shape.row_len(pass.width), 0);
            let bytes = &mut filtered[start..];
            accelerated!(match filter {
                0 => rows.filter::<0>(bytes),
                1 => rows.filter::<1>(bytes),
                2 => rows.filter::<2>(bytes),
                3 => rows.filter::<3>(bytes),
                _ => rows.filter::<4>(bytes),
            });
            rows.go_down();
        }
    }
    Ok(())
}
