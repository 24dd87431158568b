//! Chooses the form in which an image will be smallest.

use super::chunks::PngImage;
use super::contexts::{ImageCorrectionWriter, ImageForm};
use super::predictor::can_predict;
use super::residuals::put_pixels;
use super::rows::UnfilteredImage;
use crate::codec::recipe::{Level, Method, Recipe};
use crate::codec::uniform::UniformEncoder;

/// The predictor is tried on one band of so many rows in every [`BAND_SPACING`].
const BAND_ROWS: usize = 16;
const BAND_SPACING: usize = 96;
/// Lower levels miss the short matches of pixels, and overrate their size by up to a half.
const PIXEL_TRIAL_LEVEL: Level = Level::new(3).unwrap();
/// Filtered rows take about so much at the default level, of what they take at the quickest.
const FILTERED_PERCENT_OF_QUICK: u64 = 88;
/// The predictor must win by a little, since only the plain text finds what one image shares with another.
const PREDICTED_PERCENT_OF_ENTROPY: u64 = 105;

pub fn choose_form(
    image: &PngImage,
    filtered: &[u8],
    unfiltered: &UnfilteredImage,
    recipe: Recipe,
    uniform: &mut UniformEncoder,
) -> ImageForm {
    let may_predict = !image.has_palette && can_predict(&image.shape);
    if !may_predict && unfiltered.filters.iter().all(|&filter| filter == 0) {
        return ImageForm::Pixels;
    }
    let mut trial = Vec::new();
    let trial_recipe = Recipe { method: Method::Lz, level: PIXEL_TRIAL_LEVEL, is_one_of_few: false, ..recipe };
    uniform.transforms.encode(&unfiltered.pixels, trial_recipe, &mut trial);
    let as_pixels = trial.len() as u64;
    let as_filtered = uniform.transforms.quick_size(filtered) as u64 * FILTERED_PERCENT_OF_QUICK / 100;
    if may_predict && predicted_size(image, &unfiltered.pixels) < as_pixels.min(as_filtered) {
        ImageForm::Predicted
    } else if as_filtered < as_pixels {
        ImageForm::Filtered
    } else {
        ImageForm::Pixels
    }
}

fn predicted_size(image: &PngImage, pixels: &[u8]) -> u64 {
    /// Entropy understates a small sample's size, so a small image is tried whole.
    const LARGEST_TRIED_WHOLE: usize = 64 << 10;
    let row_len = image.shape.row_len(image.shape.width);
    let band_rows = if pixels.len() <= LARGEST_TRIED_WHOLE { BAND_SPACING } else { BAND_ROWS };
    let mut sample = Vec::new();
    for rows in pixels.chunks(BAND_SPACING * row_len) {
        sample.extend_from_slice(&rows[rows.len().saturating_sub(band_rows * row_len)..]);
    }
    let mut corrections = ImageCorrectionWriter::default();
    put_pixels(&image.shape, &sample, &mut corrections);
    corrections.entropy_bytes() as u64 * pixels.len() as u64 / sample.len() as u64 * PREDICTED_PERCENT_OF_ENTROPY / 100
}
