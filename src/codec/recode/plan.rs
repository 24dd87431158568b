//! What the writer knows of a block before it recodes it, and the memory that this will take.

use super::deflate::{DeflateWriter, WINDOW};
use super::find::{FoundKind, FoundStream};
use super::jpeg;
use super::limits::{BlockBudget, MAX_UNPACKED_BYTES};
use super::png::PngWriter;
use crate::codec::recipe::Recipe;

/// While a layer is written and read back, so many strings are held, none much longer than the longest inner string:
/// the block, the layer's bytes, its inner string, its fields, and its bytes and fields as they are read back.
const STRINGS_HELD: u64 = 6;
/// Memory is set aside for an image in a deflate stream that is so many times as long as the block. Only the JPEG of a
/// nearly blank page deflates that well.
const LONGEST_IMAGE_PER_BYTE: usize = 8;

/// What is known of a block before it is recoded.
#[derive(Clone)]
pub struct RecodePlan {
    /// Ascending. Weights are not among them, since those need not be whole.
    pub streams: Vec<FoundStream>,
    /// The streams within streams are recoded only while an inner string stays within this.
    pub most_inner: usize,
    /// The most memory that recoding may take. Streams that would need more are left as they are.
    pub most_memory: u64,
}

impl RecodePlan {
    pub fn new(streams: Vec<FoundStream>, most_inner: usize) -> Self {
        Self { streams, most_inner, most_memory: u64::MAX }
    }

    /// Sets aside the memory that a block of `len` bytes can use, but no more than `most`. Returns how much that is.
    pub fn claim_memory(&mut self, len: usize, recipe: Recipe, most: u64) -> u64 {
        let mut longest = longest_inner(len, &self.streams);
        let mut for_stream = self.streams.iter().map(working_memory).max().unwrap_or(0);
        let deflate = || self.streams.iter().filter(|stream| matches!(stream.kind, FoundKind::Deflate { .. }));
        // What lies within deflate streams is not known yet.
        if deflate().next().is_some() {
            longest = longest.max(self.most_inner.min(len + BlockBudget::new(len).work));
            for_stream = for_stream.max(DeflateWriter::working_memory(len, longest));
        }
        if deflate().any(|stream| matches!(stream.kind, FoundKind::Deflate { holds_streams: true, .. })) {
            let image_len = longest.min(len.saturating_mul(LONGEST_IMAGE_PER_BYTE));
            for_stream =
                for_stream.max(jpeg::encoding_memory(image_len)).max(PngWriter::working_memory(image_len, longest));
        }
        let wanted = (recipe.bytes_per_thread(longest) as u64).max(STRINGS_HELD * longest as u64 + for_stream as u64);
        self.most_memory = wanted.min(most);
        self.most_memory
    }

    /// The longest inner string that can be coded within the memory.
    pub(super) fn affordable_inner(&self, recipe: Recipe) -> usize {
        (self.most_memory / recipe.bytes_per_thread(1) as u64).min(MAX_UNPACKED_BYTES as u64) as usize
    }
}

/// About the most that `len` bytes can unpack to, if they hold these `streams`.
pub fn longest_inner(len: usize, streams: &[FoundStream]) -> usize {
    let growth = |stream: &FoundStream| match &stream.kind {
        FoundKind::Deflate { plain_len, .. } => plain_len.saturating_sub(stream.range.len()),
        FoundKind::Png(image) => image.filtered_len(),
        FoundKind::Jpeg | FoundKind::Weights => 0,
    };
    // A piece that continues a stream stores its history too.
    let history = if streams.is_empty() { 0 } else { WINDOW };
    streams.iter().map(growth).fold(len + history, usize::saturating_add).min(MAX_UNPACKED_BYTES)
}

/// What `most_memory` leaves for one stream at a time, where no string is longer than `longest`.
pub fn memory_for_stream(most_memory: u64, longest: usize) -> u64 {
    most_memory.saturating_sub(STRINGS_HELD * longest as u64)
}

/// The most memory that recoding a stream, or reading it back, needs for a moment.
pub fn working_memory(stream: &FoundStream) -> usize {
    let len = stream.range.len();
    match &stream.kind {
        FoundKind::Jpeg => jpeg::encoding_memory(len),
        FoundKind::Png(image) => PngWriter::working_memory(len, image.filtered_len()),
        FoundKind::Deflate { plain_len, .. } => DeflateWriter::working_memory(len, *plain_len),
        // Their stretches are short.
        FoundKind::Weights => 0,
    }
}
