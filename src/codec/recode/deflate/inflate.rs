//! Inflates a piece of a deflate stream, and finds where it ends.

use super::parser::{BlockItem, DeflateBlockKind, DeflateParser, InflateStop, InputCursor, peek_low};
use super::piece::{Piece, PieceEnd, PieceStart, may_have_block};
use super::token::Token;
use crate::codec::matching::copy_match;
use std::ops::Range;

/// Inflates deflate streams.
/// Holds the memory that one stream after another reuses.
#[derive(Default)]
pub struct Inflater {
    pub(super) parser: DeflateParser,
}

/// The text of a piece, as it grows at the end of a buffer.
struct GrowingText<'a> {
    plain: &'a mut Vec<u8>,
    /// Where the history starts in `plain`.
    floor: usize,
    /// The most that `plain` may hold.
    ceiling: usize,
}

impl GrowingText<'_> {
    /// With the history.
    #[inline(always)]
    fn len(&self) -> usize {
        self.plain.len() - self.floor
    }

    #[inline(always)]
    fn check_room(&self, len: usize) -> Result<(), InflateStop> {
        if self.plain.len() + len <= self.ceiling { Ok(()) } else { Err(InflateStop::Paused) }
    }
}

impl Inflater {
    /// Appends the history of `start` to `plain`, and then at most `most_plain` bytes of the piece's text.
    /// A stored block is never cut, so with less than 64 KiB there may be no progress.
    pub fn inflate(&mut self, bytes: &[u8], start: &PieceStart, most_plain: usize, plain: &mut Vec<u8>) -> Piece {
        let input = start.lead_into(bytes, most_plain);
        let floor = plain.len();
        plain.extend_from_slice(&start.history);
        let ceiling = plain.len().saturating_add(most_plain);
        let mut cursor = InputCursor { input: &input, position: start.idle_bits };
        let mut open_header = 0..0;
        let outcome = self.inflate_blocks(&mut cursor, &mut GrowingText { plain, floor, ceiling }, &mut open_header);

        let end = cursor.position.div_ceil(8).max(start.lead.len());
        let left_over = cursor.position..end * 8;
        let padding = peek_low(&input, left_over.start) % (1 << (left_over.len() % 8));
        Piece {
            len: end - start.lead.len(),
            end_bit: cursor.position,
            ends_cleanly: open_header.is_empty() && padding == 0,
            end: match outcome {
                Ok(()) => PieceEnd::Finished,
                Err(InflateStop::Invalid) => PieceEnd::Invalid,
                Err(InflateStop::Paused) => {
                    PieceEnd::Paused(PieceStart::after(&plain[floor..], &input, [open_header, left_over]))
                }
            },
        }
    }

    /// Stops after a whole block or a token. In the second case, `open_header` gets the bits before the block's tokens.
    fn inflate_blocks(
        &mut self,
        cursor: &mut InputCursor<'_>,
        text: &mut GrowingText<'_>,
        open_header: &mut Range<usize>,
    ) -> Result<(), InflateStop> {
        let mut index = 0;
        while may_have_block(index, text.len()) {
            let text_before = text.len();
            let mut ahead = *cursor;
            let block = self.parser.start_block(&mut ahead)?;
            if let DeflateBlockKind::Stored { len, .. } = block.kind {
                text.check_room(len)?;
                text.plain.extend_from_slice(&ahead.input[ahead.position / 8 - len..][..len]);
            } else {
                let header = cursor.position..ahead.position;
                if let Err(stop) = self.inflate_tokens(&mut ahead, text) {
                    if text.len() > text_before {
                        *open_header = header;
                        *cursor = ahead;
                    }
                    return Err(stop);
                }
            }
            *cursor = ahead;
            if block.is_final {
                return Ok(());
            }
            index += 1;
        }
        Err(InflateStop::Invalid)
    }

    /// Reads up to the end of the block, or stops before the first token that it cannot take.
    fn inflate_tokens(&self, cursor: &mut InputCursor<'_>, text: &mut GrowingText<'_>) -> Result<(), InflateStop> {
        let mut ahead = *cursor;
        loop {
            match self.parser.take_item(&mut ahead)? {
                BlockItem::Literal(byte) => {
                    text.check_room(1)?;
                    text.plain.push(byte);
                }
                BlockItem::Match(token) if token.distance() > text.len() => return Err(InflateStop::Invalid),
                BlockItem::Match(token) => {
                    text.check_room(token.text_len())?;
                    append_match(text.plain, token);
                }
                BlockItem::End => {
                    cursor.position = ahead.position;
                    return Ok(());
                }
            }
            cursor.position = ahead.position;
        }
    }
}

#[inline(always)]
fn append_match(plain: &mut Vec<u8>, token: Token) {
    /// Copying a fixed number of bytes takes no call, and most matches are this short.
    const SHORT: usize = 16;
    let start = plain.len();
    let source = start - token.distance();
    if token.text_len() <= SHORT && token.distance() >= SHORT {
        let bytes: [u8; SHORT] = *plain[source..].first_chunk().expect("the distance is that long");
        plain.extend_from_slice(&bytes);
        plain.truncate(start + token.text_len());
    } else {
        plain.resize(start + token.text_len(), 0);
        copy_match(plain, start, token.distance(), token.text_len());
    }
}
