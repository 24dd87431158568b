//! Writes one layer: recodes the streams that were found in some bytes, and gathers its inner string.

use super::deflate::{DeflateWriter, PieceStart, RecodedPiece};
use super::find::{FoundKind, FoundStream};
use super::limits::{MAX_STRETCHES, SHORTEST_STRETCH};
use super::png::{PngImage, PngWriter};
use super::stretch::{self, RecodedKind, RecodedStretch};
use super::{jpeg, weights};
use crate::bytes::wire::Put;
use crate::codec::recipe::Recipe;
use crate::codec::streams::ByteStringWriter;
use crate::codec::tag::RECODED_TAG;
use crate::codec::uniform::UniformEncoder;
use crate::platform::memory::with_room;
use std::collections::HashMap;
use std::ops::Range;

/// A piece of a deflate stream must be this share of its history, which it stores again, to gain anything.
const LEAST_PIECE_PERCENT: usize = 75;
/// Recoding saves about a third of a deflate stream, so its corrections must take less.
const MOST_CORRECTED_ONE_IN: usize = 3;

/// A layer that has not yet been checked.
pub struct WrittenLayer {
    /// From its tag on.
    pub coded: Vec<u8>,
    pub inner: Vec<u8>,
    pub stretches: Vec<RecodedStretch>,
}

/// Takes the streams of some bytes, in order.
pub struct LayerWriter<'a> {
    data: &'a [u8],
    recipe: Recipe,
    uniform: &'a mut UniformEncoder,
    /// How much longer than `data` the inner string may yet become, with the rows of all images counted in.
    room: usize,
    /// How much of `data` is in the stretches or in the inner string.
    covered: usize,
    stretches: Vec<RecodedStretch>,
    inner: Vec<u8>,
    deflate: DeflateWriter,
    png: PngWriter,
    own_fields: Vec<u8>,
    /// Where each stream that was recoded starts. Once recoded, no method would see that another equals it.
    starts: HashMap<&'a [u8], usize>,
}

impl<'a> LayerWriter<'a> {
    /// Recodes those of `streams` that gain from it, as long as the inner string stays within `most_inner`.
    pub fn write(
        data: &'a [u8],
        streams: &[FoundStream],
        most_inner: usize,
        recipe: Recipe,
        uniform: &'a mut UniformEncoder,
    ) -> WrittenLayer {
        let unpacked: usize = streams.iter().map(|stream| stream.weight).sum();
        let mut writer = Self {
            data,
            recipe,
            uniform,
            room: most_inner.saturating_sub(data.len()),
            covered: 0,
            stretches: Vec::new(),
            inner: with_room(most_inner.min(data.len() + unpacked)),
            deflate: DeflateWriter::default(),
            png: PngWriter::default(),
            own_fields: Vec::new(),
            starts: HashMap::new(),
        };
        for stream in streams {
            if writer.stretches.len() < MAX_STRETCHES {
                writer.add(stream);
            }
        }
        writer.finish()
    }

    fn keep_up_to(&mut self, end: usize) {
        self.inner.extend_from_slice(&self.data[self.covered..end]);
        self.covered = end;
    }

    fn add(&mut self, stream: &FoundStream) {
        let Range { start, end } = match &stream.kind {
            FoundKind::Png(image) => stream.range.start + image.data.start..stream.range.start + image.data.end,
            _ => stream.range.clone(),
        };
        let data = self.data;
        let bytes = &data[start..end];
        if bytes.len() < SHORTEST_STRETCH {
            return;
        }
        self.keep_up_to(start);
        let inner_start = self.inner.len();
        let recoded = match (&stream.kind, self.starts.get(bytes)) {
            (_, Some(first)) => Some((RecodedKind::Copy(start - first), bytes.len())),
            (FoundKind::Jpeg, _) => self.put_jpeg(bytes),
            (FoundKind::Png(image), _) => self.put_png(&data[stream.range.clone()], image),
            (FoundKind::Deflate { start, plain_len }, _) => self.put_deflate(bytes, start, *plain_len),
            (FoundKind::Weights, _) => self.put_weights(bytes),
        };
        let Some((kind, len)) = recoded else { return };
        self.covered = start + len;
        self.starts.entry(&bytes[..len]).or_insert(start);
        self.stretches.push(RecodedStretch { range: start..start + len, inner: inner_start..self.inner.len(), kind });
    }

    /// Like the three that follow, this returns how many of the bytes it has taken, unless it declines.
    fn put_jpeg(&mut self, bytes: &[u8]) -> Option<(RecodedKind, usize)> {
        let inner_start = self.inner.len();
        let mut fields = Vec::new();
        let writer = string_writer(self.uniform, self.recipe, &mut fields);
        if !jpeg::encode(bytes, &mut self.inner, writer) || self.inner.len() - inner_start + fields.len() >= bytes.len()
        {
            self.inner.truncate(inner_start);
            return None;
        }
        self.own_fields.put_counted(&fields);
        Some((RecodedKind::Jpeg, bytes.len()))
    }

    fn put_weights(&mut self, bytes: &[u8]) -> Option<(RecodedKind, usize)> {
        let mut fields = Vec::with_capacity(bytes.len());
        weights::encode(bytes, string_writer(self.uniform, self.recipe, &mut fields));
        if fields.len() >= bytes.len() {
            return None;
        }
        self.own_fields.put_counted(&fields);
        Some((RecodedKind::Weights, bytes.len()))
    }

    fn put_png(&mut self, file: &[u8], image: &PngImage) -> Option<(RecodedKind, usize)> {
        let room = self.room.checked_sub(image.filtered_len())?;
        self.png.put(file, image, self.recipe, self.uniform, &mut self.inner)?;
        self.room = room;
        Some((RecodedKind::Png, image.data.len()))
    }

    fn put_deflate(&mut self, bytes: &[u8], start: &PieceStart, plain_len: usize) -> Option<(RecodedKind, usize)> {
        /// The limit that is given must be past the piece's end, and leave room for a stored block.
        const SLACK: usize = 128 << 10;
        let most_inner = self.room + bytes.len();
        if bytes.len() < start.history_len() * LEAST_PIECE_PERCENT / 100 || start.history_len() + plain_len > most_inner
        {
            return None;
        }
        let inner_start = self.inner.len();
        let mark = self.deflate.mark();
        let RecodedPiece { len, correction_bytes } =
            self.deflate.put(bytes, start, plain_len + SLACK, &mut self.inner)?;
        match (self.room + len).checked_sub(self.inner.len() - inner_start) {
            Some(room) if len >= SHORTEST_STRETCH && correction_bytes * MOST_CORRECTED_ONE_IN < len => {
                self.room = room.min(self.room);
                Some((RecodedKind::Deflate, len))
            }
            _ => {
                self.deflate.rewind(mark);
                self.inner.truncate(inner_start);
                None
            }
        }
    }

    fn finish(mut self) -> WrittenLayer {
        self.keep_up_to(self.data.len());
        let has = |kind| self.stretches.iter().any(|stretch| stretch.kind == kind);
        let mut deflate_fields = Vec::new();
        if has(RecodedKind::Deflate) {
            self.deflate.finish(self.recipe, self.uniform, &mut deflate_fields);
        }
        let mut png_fields = Vec::new();
        if has(RecodedKind::Png) {
            self.png.finish(self.recipe, self.uniform, &mut png_fields);
        }
        let mut coded = vec![RECODED_TAG];
        string_writer(self.uniform, self.recipe, &mut coded).put(&stretch::write(&self.stretches));
        for fields in [deflate_fields, png_fields, self.own_fields] {
            coded.put_counted(&fields);
        }
        WrittenLayer { coded, inner: self.inner, stretches: self.stretches }
    }
}

fn string_writer<'a>(uniform: &'a mut UniformEncoder, recipe: Recipe, out: &'a mut Vec<u8>) -> ByteStringWriter<'a> {
    ByteStringWriter { encoder: &mut uniform.transforms.eah, most_tables: recipe.level.most_tables(), out }
}
