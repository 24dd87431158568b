//! Rebuilds the IDAT chunks of a layer's images.

use super::chunks::{CHUNK_FRAME_LEN, put_image_data_chunk};
use super::contexts::{self, ImageCorrectionReader, ImageForm, LONGEST_TAIL, USUAL_TAIL_LEN, USUAL_ZLIB_HEADER};
use super::predictor::{can_predict, predictor_memory};
use super::residuals::take_pixels;
use super::rows::{ROW_FILTERS, filter};
use super::shape::ImageShape;
use crate::bytes::fault::{Decoded, Fault, ensure};
use crate::bytes::wire::Fields;
use crate::codec::recode::deflate::{CodedLists, DeflateReader};
use crate::codec::recode::limits::MAX_UNPACKED_BYTES;
use crate::codec::uniform::UniformDecoder;
use std::borrow::Cow;

const TOO_SHORT: Fault = Fault::Malformed("an image's chunks are longer than it says");
const WRONG_ROWS: &str = "an image's rows are not as long as it says";

/// The fields of a layer's images. They have been found and measured, but not decoded.
#[derive(Default)]
pub struct PngLists<'a> {
    deflate: CodedLists<'a>,
    images: CodedLists<'a>,
}

impl<'a> PngLists<'a> {
    /// For images whose chunks have `coded_len` bytes in all, and whose filtered rows have `filtered_len`.
    pub fn read(input: &mut Fields<'a>, coded_len: usize, filtered_len: usize) -> Decoded<Self> {
        Ok(Self {
            deflate: DeflateReader::find_lists(input, coded_len)?,
            images: CodedLists::read(input, contexts::COUNT, contexts::most_list_bytes(coded_len, filtered_len))?,
        })
    }

    /// What each list decodes to.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.deflate.lengths().chain(self.images.lengths())
    }
}

/// Rebuilds the images of a layer, in the order in which they were put.
pub struct PngReader {
    deflate: DeflateReader,
    corrections: ImageCorrectionReader,
}

impl PngReader {
    pub fn open(uniform: &mut UniformDecoder, lists: &PngLists<'_>) -> Decoded<Self> {
        Ok(Self {
            deflate: DeflateReader::open(uniform, &lists.deflate)?,
            corrections: ImageCorrectionReader::decode(uniform, &lists.images)?,
        })
    }

    /// The most memory that [`take`](Self::take) needs for a moment, besides that of its [`DeflateReader`].
    pub fn working_memory(len: usize, filtered_len: usize) -> usize {
        /// The rows, and either the pixels or two copies of an only row.
        const COPIES: usize = 3;
        len + COPIES * filtered_len + predictor_memory(filtered_len)
    }

    /// Appends the `len` bytes of the next image's chunks. `plain` is what the writer appended for it.
    pub fn take(&mut self, plain: &[u8], len: usize, filtered_len: usize, out: &mut Vec<u8>) -> Decoded<()> {
        let after_frame = len.checked_sub(CHUNK_FRAME_LEN).ok_or(TOO_SHORT)?;
        let other_chunks = self.corrections.take_value(contexts::CHUNK_COUNT, after_frame / CHUNK_FRAME_LEN)?;
        let zlib_len = after_frame - other_chunks * CHUNK_FRAME_LEN;
        let header = self.corrections.take(contexts::ZLIB_HEADER, u16::MAX.into())? as u16 ^ USUAL_ZLIB_HEADER;
        let mut zlib = Vec::with_capacity(zlib_len);
        zlib.extend(header.to_be_bytes());
        let tail_len = self.corrections.take(contexts::TAIL_LENGTH, LONGEST_TAIL)? ^ USUAL_TAIL_LEN;
        let stream_len = zlib_len.checked_sub(zlib.len() + tail_len).ok_or(TOO_SHORT)?;
        let filtered = self.take_filtered(plain, filtered_len)?;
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

    fn take_filtered<'a>(&mut self, plain: &'a [u8], filtered_len: usize) -> Decoded<Cow<'a, [u8]>> {
        let form = ImageForm::ALL[self.corrections.take_value(contexts::FORM, ImageForm::ALL.len() - 1)?];
        if form == ImageForm::Filtered {
            ensure(plain.len() == filtered_len, WRONG_ROWS)?;
            return Ok(Cow::Borrowed(plain));
        }
        let shape = self.take_shape()?;
        ensure(shape.filtered_len() == filtered_len, WRONG_ROWS)?;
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

    fn take_shape(&mut self) -> Decoded<ImageShape> {
        let mut next = |most| self.corrections.take_value(contexts::SHAPE, most);
        let shape = ImageShape {
            width: next(MAX_UNPACKED_BYTES)?,
            height: next(MAX_UNPACKED_BYTES)?,
            channels: next(4)?,
            depth: next(16)?,
            is_interlaced: next(1)? == 1,
        };
        ensure(shape.is_allowed() && shape.can_unfilter(), "an image has an impossible shape")?;
        Ok(shape)
    }
}
