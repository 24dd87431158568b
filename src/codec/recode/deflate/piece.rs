//! Pieces of a deflate stream, each of which can be inflated and rebuilt alone.

use super::emit::LowBitWriter;
use super::parser::peek_low;
use super::token::WINDOW;
use std::borrow::Cow;
use std::ops::Range;

/// The longest header has under 2,320 bits, and a lead adds less than two bytes to it.
pub const LONGEST_LEAD: usize = 300;
/// A block's header is guessed from its first so many tokens, so that no more need be held at once. Most makers write
/// shorter blocks. Some write one for a whole image, and correcting its header then adds under 0.2%.
pub const BATCH_TOKENS: usize = 1 << 17;

/// Whether a piece may have a block with this index, counted from 0, after so much text. Each block may need a header,
/// and guessing one takes as long as matching about 32 bytes can.
pub fn may_have_block(index: usize, text_before: usize) -> bool {
    index < 16 + text_before / 32
}

/// Where a piece begins. The default is the start of a stream.
#[derive(Clone, Default)]
pub struct PieceStart {
    /// The plain text that matches can reach back to.
    pub(super) history: Vec<u8>,
    /// Bytes to imagine before the piece, so that it starts with a deflate block. They hold the header of the block that
    /// was cut, and the bits that the piece before left over in its last byte.
    pub(super) lead: Vec<u8>,
    /// How many bits at the start of `lead` mean nothing.
    pub(super) idle_bits: usize,
}

/// What was inflated in one go.
pub struct Piece {
    /// The bytes of input that it covers.
    pub len: usize,
    pub end: PieceEnd,
    /// The bit after its last token or block, counted from the start of the lead.
    pub(super) end_bit: usize,
    /// Whether its last block has its end, and only zeros follow that in its byte.
    pub(super) ends_cleanly: bool,
}

/// Why a piece ends.
pub enum PieceEnd {
    /// The stream's last block has ended.
    Finished,
    /// The input ran out, or the plain text would have grown too long. The next piece has this start.
    Paused(PieceStart),
    /// What follows is not deflate, or has more blocks than a piece may.
    Invalid,
}

impl PieceStart {
    pub fn history_len(&self) -> usize {
        self.history.len()
    }

    /// The start of a piece that follows `text`, and whose lead has the bits of `input` in `parts`.
    pub(super) fn after(text: &[u8], input: &[u8], parts: [Range<usize>; 2]) -> Self {
        let bits: usize = parts.iter().map(Range::len).sum();
        let idle_bits = bits.next_multiple_of(8) - bits;
        let mut lead = LowBitWriter::default();
        lead.put(0, idle_bits as u32);
        for bit in parts.into_iter().flatten() {
            lead.put(peek_low(input, bit) & 1, 1);
        }
        Self { history: text[text.len().saturating_sub(WINDOW)..].to_vec(), lead: lead.bytes().to_vec(), idle_bits }
    }

    /// The lead, and as many of `bytes` as `most_plain` bytes of text can need.
    pub(super) fn lead_into<'a>(&self, bytes: &'a [u8], most_plain: usize) -> Cow<'a, [u8]> {
        /// A match of three bytes can take 48 bits.
        const MOST_BYTES_PER_TEXT_BYTE: usize = 2;
        const ROOM_FOR_HEADERS: usize = 1 << 20;
        /// Positions are counted in bits, also where `usize` has 32.
        const MOST_INPUT: usize = 1 << 28;
        let bytes = &bytes[..bytes.len().min(MOST_INPUT)];
        if self.lead.is_empty() {
            return Cow::Borrowed(bytes);
        }
        let needed = most_plain.saturating_mul(MOST_BYTES_PER_TEXT_BYTE).saturating_add(ROOM_FOR_HEADERS);
        Cow::Owned([&self.lead, &bytes[..bytes.len().min(needed)]].concat())
    }
}
