//! Block sorting: long repeats out, BWT, runs and their ranks, then EAHn.

mod excise;
mod pieces;
mod queue;
mod rank;
mod runs;
mod shared_decoding;
mod sort;
mod unsort;

use super::form::TransformForm;
use super::repeats::Repeat;
use super::streams::{ByteStringReader, ByteStringWriter};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::platform::memory::recycle;
use crate::threads::sharing::idle_threads;
use pieces::PiecePlan;

/// Unsorting takes four bytes of memory for each.
pub const MAX_PIECE_BYTES: usize = 64 << 20;
/// A piece is unsorted as this many chains at most, walked side by side.
const MAX_CHAINS: usize = 64;
/// Each chain's start is stored, so short pieces get fewer chains.
const MIN_CHAIN_LEN: usize = 4096;

/// Decoding parts apart takes a copy of each, which a single helper would hardly make up for.
const FEWEST_HELPERS: usize = 2;
/// Less than this is decoded before helpers could start.
const SMALLEST_SHARED: usize = 256 << 10;

fn chain_len(piece_len: usize) -> usize {
    piece_len.div_ceil(MAX_CHAINS).next_power_of_two().max(MIN_CHAIN_LEN)
}

/// Sorts `data` without the `repeats` that are worth taking out, in pieces of at most `largest_piece` bytes.
pub fn encode(data: &[u8], repeats: &[Repeat], largest_piece: usize, mut streams: ByteStringWriter<'_>) {
    let PiecePlan { excised, lengths } = PiecePlan::of(data.len(), repeats, largest_piece);
    let mut kept = excise::remove(data, &excised, &mut streams);
    let mut rest = &mut kept[..];
    let pieces = lengths.into_iter().map(|len| rest.split_off_mut(..len).expect("the pieces make up what is kept"));
    streams.put_each(pieces, Vec::new, |suffixes, piece, mut streams| {
        streams.out.put_size(piece.len());
        for row in sort::transform(piece, suffixes) {
            streams.out.put_size(row as usize);
        }
        runs::encode(piece, &mut streams);
    });
}

/// What comes before a piece's runs.
struct PieceHead {
    len: usize,
    /// The row in which each chain starts.
    starts: Vec<u32>,
}

impl PieceHead {
    fn read(input: &mut Fields<'_>, room: usize) -> Decoded<Self> {
        let len = input.size("a piece's length", MAX_PIECE_BYTES.min(room))?;
        ensure(len > 0, "a piece is empty")?;
        let starts = (0..len.div_ceil(chain_len(len)))
            .map(|_| input.size("a chain's first row", len).map(|row| row as u32))
            .collect::<Decoded<Vec<u32>>>()?;
        ensure(!starts.contains(&0), "a chain starts in row 0")?;
        Ok(Self { len, starts })
    }
}

/// Reads the bwt method in both its forms, and holds the memory that one block after another reuses.
#[derive(Default)]
pub struct BwtDecoder {
    /// The rank symbols of the first form.
    symbols: Vec<u8>,
    runs: runs::RunDecoder,
    /// The table that unsorting walks.
    next_rows: Vec<u32>,
}

impl BwtDecoder {
    /// Decodes whole pieces until `out` has `wanted` of the block's `len` bytes. After a fault,
    /// `out` holds what the pieces before it give.
    pub fn decode(
        &mut self,
        form: TransformForm,
        streams: &mut ByteStringReader,
        input: &mut Fields<'_>,
        len: usize,
        wanted: usize,
        out: &mut Vec<u8>,
    ) -> Decoded<()> {
        let repeats = excise::read(streams, input, len).inspect_err(|_| out.clear())?;
        recycle(out, len);
        // The kept bytes go at the end, from where they spread out over the repeats' places.
        let removed = excise::removed_before(&repeats, len);
        let needed = removed + wanted - excise::removed_before(&repeats, wanted);
        let mut done = removed;
        if form == TransformForm::Second && len >= SMALLEST_SHARED && idle_threads() >= FEWEST_HELPERS {
            done += shared_decoding::decode(input, needed - done, &mut out[done..], &mut self.next_rows).unwrap_or(0);
        }
        let mut outcome = Ok(());
        while done < needed && outcome.is_ok() {
            outcome = self.decode_piece(form, streams, input, &mut out[done..]).map(|piece_len| done += piece_len);
        }
        let restored = excise::put_back(out, removed..done, &repeats);
        out.truncate(restored);
        outcome
    }

    /// Fills the start of `room`, and returns how much of it.
    fn decode_piece(
        &mut self,
        form: TransformForm,
        streams: &mut ByteStringReader,
        input: &mut Fields<'_>,
        room: &mut [u8],
    ) -> Decoded<usize> {
        let PieceHead { len, starts } = PieceHead::read(input, room.len())?;
        match form {
            TransformForm::First => rank::decode(streams, input, &mut self.symbols, &mut room[..len])?,
            TransformForm::Second => self.runs.decode(streams, input, &mut room[..len])?,
        }
        unsort::restore(&mut room[..len], &starts, &mut self.next_rows, 1);
        Ok(len)
    }
}
