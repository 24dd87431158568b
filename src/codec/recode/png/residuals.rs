//! Stores and fetches the errors of the pixel predictor.

use super::contexts::{ERROR, FLAT, ImageCorrectionReader, ImageCorrectionWriter};
use super::predictor::{PixelPredictor, SampleCoder, SampleGuess};
use super::shape::ImageShape;
use crate::bytes::fault::Decoded;

impl SampleCoder for ImageCorrectionWriter {
    #[inline(always)]
    fn code_flat(&mut self, differs: bool) -> Decoded<bool> {
        self.put(FLAT, differs.into());
        Ok(differs)
    }

    #[inline(always)]
    fn code_sample(&mut self, guess: SampleGuess, sample: u8) -> Decoded<u8> {
        let rank = guess.rank_of(sample).into();
        if guess.is_calm() {
            self.put(ERROR + guess.context, rank);
        } else {
            self.put_value(ERROR + guess.context, rank);
        }
        Ok(sample)
    }
}

impl SampleCoder for ImageCorrectionReader {
    #[inline(always)]
    fn code_flat(&mut self, _: bool) -> Decoded<bool> {
        Ok(self.take(FLAT, 1)? == 1)
    }

    #[inline(always)]
    fn code_sample(&mut self, guess: SampleGuess, _: u8) -> Decoded<u8> {
        let context = ERROR + guess.context;
        let most = u8::MAX.into();
        let rank = if guess.is_calm() { self.take(context, most)? } else { self.take_value(context, most)? };
        Ok(guess.sample_at(rank as u8))
    }
}

/// Adds the errors of `pixels`, which are whole rows of an image of this shape.
pub fn put_pixels(shape: &ImageShape, pixels: &[u8], corrections: &mut ImageCorrectionWriter) {
    let mut predictor = PixelPredictor::new(shape);
    for row in pixels.chunks_exact(shape.row_len(shape.width)) {
        predictor.code_row(Some(row), corrections).expect("storing cannot fail");
    }
}

pub fn take_pixels(shape: &ImageShape, corrections: &mut ImageCorrectionReader) -> Decoded<Vec<u8>> {
    let mut predictor = PixelPredictor::new(shape);
    let mut pixels = Vec::with_capacity(shape.pixels_len());
    for _ in 0..shape.height {
        pixels.extend_from_slice(predictor.code_row(None, corrections)?);
    }
    Ok(pixels)
}
