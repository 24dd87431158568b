//! Decodes a block's pieces, and their parts, on several threads.
//!
//! Only decoding a part tells its length, and so where its piece ends. But a part starts with a number of at most 256,
//! and nearly every piece with a larger one, so they can be told apart at a glance. If that guess or anything else
//! fails, the caller decodes the block in order, which also finds the right fault.

use super::runs::{MOST_PART_BYTES, RunDecoder, skip_part};
use super::{PieceHead, unsort};
use crate::bytes::wire::Fields;
use crate::codec::streams::ByteStringReader;
use crate::platform::memory::recycle;
use crate::threads::sharing::{idle_threads, share};
use std::sync::atomic::{AtomicUsize, Ordering};

/// An encoder's part has about a million runs. A block that is cut much finer is not worth listing.
const LEAST_BYTES_PER_PART: usize = 16 << 10;

/// A piece that has been found, but not decoded.
struct CodedPiece<'a> {
    head: PieceHead,
    /// Where each part starts.
    parts: Vec<Fields<'a>>,
}

/// Fills the start of `room` with whole pieces, at least `needed` bytes of it, and returns how many. After a `None`,
/// `input` is as it was.
pub fn decode(input: &mut Fields<'_>, needed: usize, mut room: &mut [u8], next_rows: &mut Vec<u32>) -> Option<usize> {
    let mut rest = *input;
    let mut pieces = Vec::new();
    let mut filled = 0;
    while filled < needed {
        let piece = find_piece(&mut rest, room.len())?;
        filled += piece.head.len;
        pieces.push((room.split_off_mut(..piece.head.len)?, piece));
    }
    let restore = |next_rows: &mut Vec<u32>, (bytes, piece): (&mut [u8], CodedPiece<'_>)| {
        decode_parts(&piece.parts, bytes)?;
        unsort::restore(bytes, &piece.head.starts, next_rows, 1 + idle_threads());
        Some(())
    };
    share(pieces.into_iter(), next_rows, Vec::new, restore).into_iter().collect::<Option<()>>()?;
    *input = rest;
    Some(filled)
}

fn find_piece<'a>(input: &mut Fields<'a>, room: usize) -> Option<CodedPiece<'a>> {
    let head = PieceHead::read(input, room).ok()?;
    let mut parts = Vec::new();
    while { *input }.varint().is_ok_and(|number| number <= MOST_PART_BYTES as u64) {
        if parts.len() >= head.len / LEAST_BYTES_PER_PART {
            return None;
        }
        parts.push(*input);
        skip_part(input, head.len).ok()?;
    }
    Some(CodedPiece { head, parts })
}

/// What one thread needs to decode a part whose place is not known yet.
#[derive(Default)]
struct PartDecoder {
    runs: RunDecoder,
    streams: ByteStringReader,
    room: Vec<u8>,
}

fn decode_parts(parts: &[Fields<'_>], mut sorted: &mut [u8]) -> Option<()> {
    let len = sorted.len();
    let total = AtomicUsize::new(0);
    let decode = |decoder: &mut PartDecoder, mut part: Fields<'_>| {
        // This bounds the time and the memory that malformed parts can take.
        if total.load(Ordering::Relaxed) > len {
            return None;
        }
        recycle(&mut decoder.room, len);
        let part_len = decoder.runs.decode_next(&mut decoder.streams, &mut part, &mut decoder.room);
        total.fetch_add(part_len.unwrap_or(len + 1), Ordering::Relaxed);
        Some(decoder.room[..part_len.ok()?].to_vec())
    };
    for part in share(parts.iter().copied(), &mut PartDecoder::default(), PartDecoder::default, decode) {
        let part = part?;
        sorted.split_off_mut(..part.len())?.copy_from_slice(&part);
    }
    sorted.is_empty().then_some(())
}
