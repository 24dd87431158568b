//! Rebuilds the IDAT chunks of a block's images.

use super::chunks::{CHUNK_FRAME_LEN, put_image_data_chunk};
use super::contexts::{self, ImageCorrectionReader, ImageForm, LONGEST_TAIL, USUAL_TAIL_LEN, USUAL_ZLIB_HEADER};
use super::predictor::can_predict;
use super::residuals::take_pixels;
use super::rows::{ROW_FILTERS, filter};
use super::shape::{ImageShape, LARGEST_IMAGE};
use crate::bytes::fault::{Decoded, Fault, ensure, within};
use crate::bytes::wire::Fields;
use crate::codec::recode::deflate::DeflateReader;
use crate::codec::uniform::UniformDecoder;
use std::borrow::Cow;

const TOO_SHORT: Fault = Fault::Malformed("an image's chunks are longer than it says");

/// Rebuilds the images of a block, in the order in which they were put.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct PngReader {
    deflate: DeflateReader,
    corrections: ImageCorrectionReader,
    /// How many bytes of filtered rows the images still to come may have.
    allowance: usize,
}

impl PngReader {
    /// Reads the fields of images whose chunks have at most `coded_len` bytes in all, and whose filtered rows have at
    /// most `most_filtered`.
    pub fn open(
        &mut self,
        uniform: &mut UniformDecoder,
        input: &mut Fields<'_>,
        coded_len: usize,
        most_filtered: usize,
    ) -> Decoded<()> {
        self.allowance = most_filtered;
        self.deflate.open(uniform, input, coded_len)?;
        self.corrections =
            ImageCorrectionReader::read(uniform, input, contexts::most_list_bytes(coded_len, most_filtered))?;
        Ok(())
    }

    /// Appends the `len` bytes of the next image's chunks. `plain` is what the writer appended for it.
    pub fn take(&mut self, plain: &[u8], len: usize, out: &mut Vec<u8>) -> Decoded<()> {
        let after_frame = len.checked_sub(CHUNK_FRAME_LEN).ok_or(TOO_SHORT)?;
        let other_chunks = self.corrections.take_value(contexts::CHUNK_COUNT, after_frame / CHUNK_FRAME_LEN)?;
        let zlib_len = after_frame - other_chunks * CHUNK_FRAME_LEN;
        let header = self.corrections.take(contexts::ZLIB_HEADER, u16::MAX.into())? as u16 ^ USUAL_ZLIB_HEADER;
        let mut zlib = header.to_be_bytes().to_vec();
        let tail_len = self.corrections.take(contexts::TAIL_LENGTH, LONGEST_TAIL)? ^ USUAL_TAIL_LEN;
        let stream_len = zlib_len.checked_sub(zlib.len() + tail_len).ok_or(TOO_SHORT)?;
        let filtered = self.take_filtered(plain)?;
        self.deflate.take(&filtered, stream_len, &mut zlib)?;
        for _ in 0..tail_len {
            zlib.push(self.corrections.take_value(contexts::TAIL, u8::MAX.into())? as u8);
        }

        let mut rest = &zlib[..];
        let mut chunk_len = 0;
        for _ in 0..other_chunks {
            chunk_len ^= self.corrections.take(contexts::CHUNK_LENGTH, u32::MAX as usize)?;
            put_image_data_chunk(rest.split_off(..chunk_len).ok_or(TOO_SHORT)?, out);
        }
        put_image_data_chunk(rest, out);
        Ok(())
    }

    /// Fails unless the images have used all their fields.
    pub fn finish(&self) -> Decoded<()> {
        self.deflate.finish()?;
        self.corrections.finish()
    }

    fn take_filtered<'a>(&mut self, plain: &'a [u8]) -> Decoded<Cow<'a, [u8]>> {
        let form = ImageForm::ALL[self.corrections.take_value(contexts::FORM, ImageForm::ALL.len() - 1)?];
        if form == ImageForm::Filtered {
            self.spend(plain.len())?;
            return Ok(Cow::Borrowed(plain));
        }
        let shape = self.take_shape()?;
        self.spend(shape.filtered_len())?;
        let pixels = if form == ImageForm::Predicted {
            ensure(can_predict(&shape) && plain.is_empty(), "an image cannot have been predicted")?;
            Cow::Owned(take_pixels(&shape, &mut self.corrections)?)
        } else {
            ensure(plain.len() == shape.pixels_len(), "an image's pixels do not fit its shape")?;
            Cow::Borrowed(plain)
        };
        let mut previous = 0;
        let next_filter = || {
            previous =
                (previous + self.corrections.take(contexts::ROW_FILTER + previous, ROW_FILTERS - 1)?) % ROW_FILTERS;
            Ok(previous as u8)
        };
        let mut filtered = Vec::new();
        filter(&shape, &pixels, next_filter, &mut filtered)?;
        Ok(Cow::Owned(filtered))
    }

    fn spend(&mut self, filtered_len: usize) -> Decoded<()> {
        self.allowance -= within("the size of an image", filtered_len as u64, self.allowance)?;
        Ok(())
    }

    fn take_shape(&mut self) -> Decoded<ImageShape> {
        let mut next = |most| self.corrections.take_value(contexts::SHAPE, most);
        let shape = ImageShape {
            width: next(LARGEST_IMAGE)?,
            height: next(LARGEST_IMAGE)?,
            channels: next(4)?,
            depth: next(16)?,
            is_interlaced: next(1)? == 1,
        };
        ensure(shape.is_allowed() && shape.can_unfilter(), "an image has an impossible shape")?;
        Ok(shape)
    }
}
