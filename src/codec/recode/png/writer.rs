//! Recodes the images of a layer.

use super::choose::choose_form;
use super::chunks::{PngImage, image_data_parts};
use super::contexts::{
    self, ImageCorrectionWriter, ImageForm, LONGEST_TAIL, USUAL_TAIL_LEN, USUAL_ZLIB_HEADER, ZLIB_HEADER_LEN,
};
use super::predictor::predictor_memory;
use super::residuals::put_pixels;
use super::rows::{ROW_FILTERS, UnfilteredImage, unfilter};
use super::shape::ImageShape;
use crate::codec::recipe::Recipe;
use crate::codec::recode::deflate::{DeflateWriter, PieceStart};
use crate::codec::uniform::UniformEncoder;

/// Gathers all that the images of a layer need besides their plain text.
#[derive(Default)]
pub struct PngWriter {
    deflate: DeflateWriter,
    corrections: ImageCorrectionWriter,
    /// The sums over all images of the lengths of their chunks, and of their filtered rows.
    coded_len: usize,
    filtered_len: usize,
}

impl PngWriter {
    /// The most memory that [`put`](Self::put) needs besides the text and the corrections. Reading back needs less.
    pub fn working_memory(len: usize, filtered_len: usize) -> usize {
        /// The pixels, the rows' filters, and a trial of LZ.
        const BYTES_PER_FILTERED_BYTE: usize = 5;
        let stream = DeflateWriter::working_memory(len, filtered_len) + len;
        stream + BYTES_PER_FILTERED_BYTE * filtered_len + predictor_memory(filtered_len)
    }

    /// Takes the data of `image`, which was found in `bytes`. Appends its filtered rows, its pixels or nothing to `plain`.
    /// Returns the length of its filtered rows. If the data is damaged or odd, nothing is changed.
    pub fn put(
        &mut self,
        bytes: &[u8],
        image: &PngImage,
        recipe: Recipe,
        uniform: &mut UniformEncoder,
        plain: &mut Vec<u8>,
    ) -> Option<usize> {
        let parts = image_data_parts(&bytes[image.data.clone()])?;
        let zlib = parts.concat();
        let (&header, stream) = zlib.split_first_chunk::<ZLIB_HEADER_LEN>()?;
        let mark = self.deflate.mark();
        let floor = plain.len();
        let piece = self.deflate.put(stream, &PieceStart::default(), image.filtered_len(), plain)?;
        let tail = &stream[piece.len..];
        if tail.len() > LONGEST_TAIL {
            self.deflate.rewind(mark);
            plain.truncate(floor);
            return None;
        }
        let filtered_len = plain.len() - floor;
        self.coded_len += image.data.len();
        self.filtered_len += filtered_len;
        self.put_chunk_lengths(&parts);
        self.corrections.put(contexts::ZLIB_HEADER, (u16::from_be_bytes(header) ^ USUAL_ZLIB_HEADER).into());
        self.corrections.put(contexts::TAIL_LENGTH, tail.len() ^ USUAL_TAIL_LEN);
        for &byte in tail {
            self.corrections.put_value(contexts::TAIL, byte.into());
        }

        let mut form = ImageForm::Filtered;
        if let Some(unfiltered) = unfilter(&image.shape, &plain[floor..]) {
            form = choose_form(image, &plain[floor..], &unfiltered, recipe, uniform);
            if form == ImageForm::Predicted && !self.try_predicted(&image.shape, &unfiltered) {
                form = ImageForm::Pixels;
            }
            if form != ImageForm::Filtered {
                plain.truncate(floor);
            }
            if form == ImageForm::Pixels {
                self.put_layout(&image.shape, &unfiltered.filters);
                plain.extend_from_slice(&unfiltered.pixels);
            }
        }
        self.corrections.put_value(contexts::FORM, form as usize);
        Some(filtered_len)
    }

    /// Appends the fields of all images.
    pub fn finish(self, recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
        self.deflate.finish(recipe, uniform, out);
        self.corrections.write(recipe, uniform, out);
    }

    /// The last chunk has what the others leave.
    fn put_chunk_lengths(&mut self, parts: &[&[u8]]) {
        let others = &parts[..parts.len() - 1];
        self.corrections.put_value(contexts::CHUNK_COUNT, others.len());
        let mut previous = 0;
        for part in others {
            self.corrections.put(contexts::CHUNK_LENGTH, part.len() ^ previous);
            previous = part.len();
        }
    }

    fn put_layout(&mut self, shape: &ImageShape, filters: &[u8]) {
        for number in [shape.width, shape.height, shape.channels, shape.depth, shape.is_interlaced.into()] {
            self.corrections.put_value(contexts::SHAPE, number);
        }
        let mut previous = 0;
        for &filter in filters {
            let filter = usize::from(filter);
            self.corrections.put(contexts::ROW_FILTER + previous, (filter + ROW_FILTERS - previous) % ROW_FILTERS);
            previous = filter;
        }
    }

    /// Changes nothing if the errors would make the lists longer than a reader allows, as only noise does.
    fn try_predicted(&mut self, shape: &ImageShape, image: &UnfilteredImage) -> bool {
        let mark = self.corrections.mark();
        self.put_layout(shape, &image.filters);
        put_pixels(shape, &image.pixels, &mut self.corrections);
        let most = contexts::most_list_bytes(self.coded_len, self.filtered_len);
        let fits = self.corrections.list_bytes() < most;
        if !fits {
            self.corrections.rewind(&mark);
        }
        fits
    }
}
