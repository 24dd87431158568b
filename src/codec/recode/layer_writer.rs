//! Writes one layer: recodes the streams that were found in some bytes, and gathers its inner string.

use super::deflate::{DeflateWriter, PieceStart, RecodedPiece};
use super::find::{FoundKind, FoundStream};
use super::limits::{BlockBudget, SHORTEST_STRETCH};
use super::plan::{longest_inner, memory_for_stream, working_memory};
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
/// A short match is copied with a few bytes too many.
const SPARE_INNER_BYTES: usize = 64;

/// What a layer may take.
#[derive(Clone, Copy)]
pub struct LayerLimits {
    pub budget: BlockBudget,
    /// With the rows of all images counted in.
    pub most_inner: usize,
    /// For the whole block, which has `block_len` bytes.
    pub most_memory: u64,
    pub block_len: usize,
}

/// A layer that has not yet been checked.
pub struct WrittenLayer {
    /// From its tag on.
    pub coded: Vec<u8>,
    pub inner: Vec<u8>,
    pub stretches: Vec<RecodedStretch>,
    /// For the layers after it.
    pub budget_left: BlockBudget,
}

/// Takes the streams of some bytes, in order.
pub struct LayerWriter<'a> {
    data: &'a [u8],
    recipe: Recipe,
    uniform: &'a mut UniformEncoder,
    /// How much longer than `data` the inner string may yet become, with the rows of all images counted in.
    room: usize,
    budget: BlockBudget,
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
    /// Recodes those of `streams` that gain from it, as far as the `limits` allow.
    pub fn write(
        data: &'a [u8],
        streams: &[FoundStream],
        limits: LayerLimits,
        recipe: Recipe,
        uniform: &'a mut UniformEncoder,
    ) -> WrittenLayer {
        let longest = longest_inner(data.len(), streams).min(limits.most_inner);
        let for_stream = memory_for_stream(limits.most_memory, longest.max(limits.block_len));
        let mut writer = Self {
            data,
            recipe,
            uniform,
            room: limits.most_inner.saturating_sub(data.len()),
            budget: limits.budget,
            covered: 0,
            stretches: Vec::new(),
            inner: with_room(longest + SPARE_INNER_BYTES),
            deflate: DeflateWriter::default(),
            png: PngWriter::default(),
            own_fields: Vec::new(),
            starts: HashMap::new(),
        };
        for stream in streams {
            if working_memory(stream) as u64 <= for_stream {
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
        let most_work = most_work(stream, bytes.len());
        if bytes.len() < SHORTEST_STRETCH || !self.budget.allows(most_work) {
            return;
        }
        self.keep_up_to(start);
        let inner_start = self.inner.len();
        let recoded = match (&stream.kind, self.starts.get(bytes)) {
            (_, Some(first)) => Some((RecodedKind::Copy(start - first), bytes.len())),
            (FoundKind::Jpeg, _) => self.put_jpeg(bytes),
            (FoundKind::Png(image), _) => self.put_png(&data[stream.range.clone()], image),
            (FoundKind::Deflate { start, plain_len, .. }, _) => self.put_deflate(bytes, start, *plain_len),
            (FoundKind::Weights, _) => self.put_weights(bytes),
        };
        let Some((kind, len)) = recoded else { return };
        self.budget.spend(kind.work(len, self.inner.len() - inner_start)).expect("the budget allows more");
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
        let filtered_len = self.png.put(file, image, self.recipe, self.uniform, &mut self.inner)?;
        self.room = room;
        Some((RecodedKind::Png(filtered_len), image.data.len()))
    }

    fn put_deflate(&mut self, bytes: &[u8], start: &PieceStart, plain_len: usize) -> Option<(RecodedKind, usize)> {
        let most_inner = self.room + bytes.len();
        if bytes.len() < start.history_len() * LEAST_PIECE_PERCENT / 100 || start.history_len() + plain_len > most_inner
        {
            return None;
        }
        let inner_start = self.inner.len();
        let mark = self.deflate.mark();
        let RecodedPiece { len, correction_bytes } = self.deflate.put(bytes, start, plain_len, &mut self.inner)?;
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
        let mut deflate_fields = Vec::new();
        if self.stretches.iter().any(|stretch| stretch.kind == RecodedKind::Deflate) {
            self.deflate.finish(self.recipe, self.uniform, &mut deflate_fields);
        }
        let mut png_fields = Vec::new();
        if self.stretches.iter().any(|stretch| matches!(stretch.kind, RecodedKind::Png(_))) {
            self.png.finish(self.recipe, self.uniform, &mut png_fields);
        }
        let mut coded = vec![RECODED_TAG];
        string_writer(self.uniform, self.recipe, &mut coded).put(&stretch::write(&self.stretches));
        for fields in [deflate_fields, png_fields, self.own_fields] {
            coded.put_counted(&fields);
        }
        WrittenLayer { coded, inner: self.inner, stretches: self.stretches, budget_left: self.budget }
    }
}

/// The most that `len` bytes of a stream can take from the budget.
fn most_work(stream: &FoundStream, len: usize) -> usize {
    match &stream.kind {
        FoundKind::Jpeg => RecodedKind::Jpeg.work(len, len),
        FoundKind::Png(image) => RecodedKind::Png(image.filtered_len()).work(len, 0),
        FoundKind::Deflate { start, plain_len, .. } => RecodedKind::Deflate.work(len, start.history_len() + plain_len),
        FoundKind::Weights => RecodedKind::Weights.work(len, 0),
    }
}

fn string_writer<'a>(uniform: &'a mut UniformEncoder, recipe: Recipe, out: &'a mut Vec<u8>) -> ByteStringWriter<'a> {
    ByteStringWriter { encoder: &mut uniform.transforms.eah, most_tables: recipe.level.most_tables(), out }
}
