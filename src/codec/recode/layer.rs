//! Reads one layer, and restores its bytes from its inner string.

use super::deflate::DeflateReader;
use super::png::PngReader;
use super::stretch::{self, RecodedKind, RecodedStretch};
use super::{jpeg, weights};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::uniform::UniformDecoder;

/// A layer's stretches, and the fields that they need besides the inner string.
pub struct Layer<'a> {
    /// How many bytes it decodes to.
    pub len: usize,
    pub stretches: Vec<RecodedStretch>,
    pub inner_len: usize,
    /// The block's limit on what a layer unpacks to.
    most_inner: usize,
    deflate_fields: &'a [u8],
    png_fields: &'a [u8],
    /// Those of each JPEG and each stretch of weights.
    own_fields: &'a [u8],
}

impl<'a> Layer<'a> {
    /// `input` is just past the tag.
    pub fn read(uniform: &mut UniformDecoder, input: &mut Fields<'a>, len: usize, most_inner: usize) -> Decoded<Self> {
        let mut list = Vec::new();
        uniform.transforms.streams.take(input, stretch::most_list_bytes(len), &mut list)?;
        let (stretches, inner_len) = stretch::read(Fields::new(&list), len, most_inner)?;
        let mut fields = || input.counted("the size of a layer's fields", usize::MAX);
        Ok(Self {
            len,
            stretches,
            inner_len,
            most_inner,
            deflate_fields: fields()?,
            png_fields: fields()?,
            own_fields: fields()?,
        })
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

    fn bytes_of(&self, kind: RecodedKind) -> usize {
        self.stretches.iter().filter(|stretch| stretch.kind == kind).map(|stretch| stretch.range.len()).sum()
    }
}

/// Restores a layer's stretches, in order.
struct StretchRestorer<'a> {
    uniform: &'a mut UniformDecoder,
    /// These two have been opened only if the layer has such a stretch.
    deflate: DeflateReader,
    png: PngReader,
    own_fields: Fields<'a>,
}

impl<'a> StretchRestorer<'a> {
    fn open(layer: &Layer<'a>, uniform: &'a mut UniformDecoder) -> Decoded<Self> {
        let mut deflate = DeflateReader::default();
        let mut deflate_fields = Fields::new(layer.deflate_fields);
        if let len @ 1.. = layer.bytes_of(RecodedKind::Deflate) {
            deflate.open(uniform, &mut deflate_fields, len)?;
        }
        deflate_fields.finish()?;
        let mut png = PngReader::default();
        let mut png_fields = Fields::new(layer.png_fields);
        if let len @ 1.. = layer.bytes_of(RecodedKind::Png) {
            png.open(uniform, &mut png_fields, len, layer.most_inner)?;
        }
        png_fields.finish()?;
        Ok(Self { uniform, deflate, png, own_fields: Fields::new(layer.own_fields) })
    }

    /// Appends the stretch to `out`, which holds all of the layer before it.
    fn restore(&mut self, stretch: &RecodedStretch, inner: &[u8], out: &mut Vec<u8>) -> Decoded<()> {
        let RecodedStretch { range, kind, .. } = stretch;
        let own_inner = &inner[stretch.inner.clone()];
        match *kind {
            RecodedKind::Deflate => self.deflate.take(own_inner, range.len(), out),
            RecodedKind::Png => self.png.take(own_inner, range.len(), out),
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
