//! What each number about an image is for. The numbers are the spec's.

use super::predictor;
use crate::codec::recode::deflate::{CorrectionReader, CorrectionWriter};
use crate::codec::recode::limits::MAX_UNPACKED_BYTES;

pub const CHUNK_COUNT: usize = 0;
pub const CHUNK_LENGTH: usize = 1;
pub const ZLIB_HEADER: usize = 2;
pub const TAIL_LENGTH: usize = 3;
pub const TAIL: usize = 4;
pub const FORM: usize = 5;
pub const SHAPE: usize = 6;
/// Five contexts, by the filter of the row before.
pub const ROW_FILTER: usize = 7;
/// Whether a pixel differs from neighbours that are all equal.
pub const FLAT: usize = 12;
/// All other contexts, by the size of error that is expected.
pub const ERROR: usize = 13;
pub const COUNT: usize = ERROR + predictor::ERROR_CONTEXTS;

/// The numbers about all the images of a layer, as they are gathered.
pub type ImageCorrectionWriter = CorrectionWriter<COUNT>;
/// The numbers about all the images of a layer, as they are read.
pub type ImageCorrectionReader = CorrectionReader<COUNT>;

pub const ZLIB_HEADER_LEN: usize = 2;
/// That of zlib's default level.
pub const USUAL_ZLIB_HEADER: u16 = 0x789c;
/// What follows the deflate stream is nearly always its checksum alone.
pub const USUAL_TAIL_LEN: usize = 4;
pub const LONGEST_TAIL: usize = 255;

/// How an image's rows are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImageForm {
    /// In the plain text, as the stream has them.
    Filtered = 0,
    /// In the plain text, with their filters and interlacing undone.
    Pixels = 1,
    /// As the errors of the predictor.
    Predicted = 2,
}

impl ImageForm {
    pub const ALL: [Self; 3] = [Self::Filtered, Self::Pixels, Self::Predicted];
}

/// The most bytes in the lists of images whose chunks and filtered rows have these lengths.
pub fn most_list_bytes(coded_len: usize, filtered_len: usize) -> usize {
    coded_len.saturating_mul(4).saturating_add(filtered_len).saturating_add(1024).min(MAX_UNPACKED_BYTES)
}
