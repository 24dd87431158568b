//! Reads one layer, and restores its bytes from its inner string.

use super::deflate::{CodedLists, DeflateReader};
use super::limits::BlockBudget;
use super::png::{PngLists, PngReader};
use super::stretch::{self, RecodedKind, RecodedStretch};
use super::{jpeg, weights};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::streams::ByteStringReader;
use crate::codec::uniform::{SCRATCH_PER_BYTE, UniformDecoder};

const FIELDS_SIZE: &str = "the size of a layer's fields";

/// A layer's stretches, and the fields that they need besides the inner string.
pub struct Layer<'a> {
    /// How many bytes it decodes to.
    pub len: usize,
    pub stretches: Vec<RecodedStretch>,
    pub inner_len: usize,
    deflate_lists: CodedLists<'a>,
    png_lists: PngLists<'a>,
    /// Those of each JPEG and each stretch of weights.
    own_fields: &'a [u8],
}

impl<'a> Layer<'a> {
    /// `input` is just past the tag. Only the stretch list is decoded.
    pub fn read(
        streams: &mut ByteStringReader,
        input: &mut Fields<'a>,
        len: usize,
        budget: &mut BlockBudget,
    ) -> Decoded<Self> {
        let mut list = Vec::new();
        streams.take(input, stretch::most_list_bytes(len), &mut list)?;
        let (stretches, inner_len) = stretch::read(Fields::new(&list), len, budget)?;
        let mut deflate_len = 0;
        let mut png_len = 0;
        let mut rows_len = 0;
        for stretch in &stretches {
            match stretch.kind {
                RecodedKind::Deflate => deflate_len += stretch.range.len(),
                RecodedKind::Png(filtered_len) => {
                    png_len += stretch.range.len();
                    rows_len += filtered_len;
                }
                _ => (),
            }
        }
        Ok(Self {
            len,
            stretches,
            inner_len,
            deflate_lists: read_lists(input, deflate_len, |fields| DeflateReader::find_lists(fields, deflate_len))?,
            png_lists: read_lists(input, png_len, |fields| PngLists::read(fields, png_len, rows_len))?,
            own_fields: input.counted(FIELDS_SIZE, usize::MAX)?,
        })
    }

    /// The most memory that restoring it needs, besides its own bytes and its inner string.
    pub fn working_memory(&self) -> u64 {
        let list_lengths = || self.deflate_lists.lengths().chain(self.png_lists.lengths());
        // The two readers of deflate keep their memory. All else is freed after each list or stretch.
        let mut for_deflate = 0;
        let mut for_png = 0;
        let mut for_a_moment = SCRATCH_PER_BYTE * list_lengths().max().unwrap_or(0);
        for stretch in &self.stretches {
            let len = stretch.range.len();
            match stretch.kind {
                RecodedKind::Deflate => for_deflate = for_deflate.max(DeflateReader::working_memory(len)),
                RecodedKind::Png(filtered_len) => {
                    for_png = for_png.max(DeflateReader::working_memory(len));
                    for_a_moment = for_a_moment.max(PngReader::working_memory(len, filtered_len));
                }
                RecodedKind::Jpeg => for_a_moment = for_a_moment.max(jpeg::decoding_memory(len)),
                RecodedKind::Weights => for_a_moment = for_a_moment.max(weights::decoding_memory(len)),
                RecodedKind::Copy(_) => (),
            }
        }
        list_lengths().chain([for_deflate, for_png, for_a_moment]).map(|bytes| bytes as u64).sum()
    }

    /// How much of the inner string gives the first `wanted` bytes.
    pub fn inner_wanted(&self, wanted: usize) -> usize {
        let needed = &self.stretches[..self.stretches.partition_point(|stretch| stretch.range.start < wanted)];
        needed.last().map_or(wanted, |last| last.inner.end + wanted.saturating_sub(last.range.end))
    }

    /// Puts at least the first `wanted` bytes in `out`, which is empty. It stops without a fault where `inner` does.
    pub fn restore(&self, uniform: &mut UniformDecoder, inner: &[u8], wanted: usize, out: &mut Vec<u8>) -> Decoded<()> {
        let mut restorer = StretchRestorer::open(self, uniform)?;
        let mut taken = 0;
        for stretch in &self.stretches {
            out.extend_from_slice(&inner[taken..stretch.inner.start.min(inner.len())]);
            if out.len() >= wanted || inner.len() < stretch.inner.end {
                return Ok(());
            }
            restorer.restore(stretch, inner, out).inspect_err(|_| out.truncate(stretch.range.start))?;
            taken = stretch.inner.end;
        }
        out.extend_from_slice(&inner[taken..]);
        restorer.finish()
    }

    /// The numbers of the stretches that do not come back as `original` has them.
    pub fn wrong_stretches(&self, uniform: &mut UniformDecoder, inner: &[u8], original: &[u8]) -> Decoded<Vec<usize>> {
        let mut restorer = StretchRestorer::open(self, uniform)?;
        let mut wrong = Vec::new();
        let mut out = Vec::with_capacity(self.len);
        let mut taken = 0;
        for (number, stretch) in self.stretches.iter().enumerate() {
            let checked = out.len();
            out.extend_from_slice(&inner[taken..stretch.inner.start]);
            taken = stretch.inner.end;
            let expected = &original[checked..stretch.range.end];
            if restorer.restore(stretch, inner, &mut out).is_err() || out[checked..] != *expected {
                wrong.push(number);
                out.truncate(checked);
                out.extend_from_slice(expected);
            }
        }
        if wrong.is_empty() {
            ensure(inner[taken..] == original[out.len()..], "a layer's end differs")?;
            restorer.finish()?;
        }
        Ok(wrong)
    }
}

/// The lists for stretches of `coded_len` bytes in all. Without such stretches, the field is empty.
fn read_lists<'a, Lists: Default>(
    input: &mut Fields<'a>,
    coded_len: usize,
    read: impl FnOnce(&mut Fields<'a>) -> Decoded<Lists>,
) -> Decoded<Lists> {
    let mut fields = Fields::new(input.counted(FIELDS_SIZE, usize::MAX)?);
    let lists = if coded_len > 0 { read(&mut fields)? } else { Lists::default() };
    fields.finish().map(|()| lists)
}

/// Restores a layer's stretches, in order.
struct StretchRestorer<'a> {
    uniform: &'a mut UniformDecoder,
    deflate: DeflateReader,
    png: PngReader,
    own_fields: Fields<'a>,
}

impl<'a> StretchRestorer<'a> {
    fn open(layer: &Layer<'a>, uniform: &'a mut UniformDecoder) -> Decoded<Self> {
        let deflate = DeflateReader::open(uniform, &layer.deflate_lists);
        let png = PngReader::open(uniform, &layer.png_lists);
        uniform.free_scratch();
        Ok(Self { uniform, deflate: deflate?, png: png?, own_fields: Fields::new(layer.own_fields) })
    }

    /// Appends the stretch to `out`, which holds all of the layer before it.
    fn restore(&mut self, stretch: &RecodedStretch, inner: &[u8], out: &mut Vec<u8>) -> Decoded<()> {
        let RecodedStretch { range, kind, .. } = stretch;
        let own_inner = &inner[stretch.inner.clone()];
        match *kind {
            RecodedKind::Deflate => self.deflate.take(own_inner, range.len(), out),
            RecodedKind::Png(filtered_len) => self.png.take(own_inner, range.len(), filtered_len, out),
            RecodedKind::Copy(distance) => {
                out.extend_from_within(range.start - distance..range.end - distance);
                Ok(())
            }
            RecodedKind::Jpeg | RecodedKind::Weights => {
                let mut fields = Fields::new(self.own_fields.counted("the size of a stretch's fields", usize::MAX)?);
                let streams = &mut self.uniform.transforms.streams;
                out.resize(range.end, 0);
                if *kind == RecodedKind::Jpeg {
                    jpeg::decode(own_inner, &mut fields, streams, &mut out[range.start..])?;
                } else {
                    weights::decode(&mut fields, streams, &mut out[range.start..])?;
                }
                fields.finish()
            }
        }
    }

    fn finish(self) -> Decoded<()> {
        self.deflate.finish()?;
        self.png.finish()?;
        self.own_fields.finish()
    }
}
