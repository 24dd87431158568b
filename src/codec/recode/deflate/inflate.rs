//! Inflates a piece of a deflate stream, and can note all that is needed to write it again.

use super::codes::{
    CodeHeader, CodeLengths, DISTANCE_SYMBOLS, FEWEST_DISTANCE_LENGTHS, FEWEST_LITERAL_LENGTHS, FEWEST_STEP_LENGTHS,
    HeaderStep, LITERAL_SYMBOLS, STEP_SYMBOL_ORDER, STEP_SYMBOLS, codewords,
};
use super::piece::{Piece, PieceEnd, PieceStart};
use super::token::{
    END_OF_BLOCK, FIRST_LENGTH_SYMBOL, LAST_DISTANCE_SYMBOL, LAST_LENGTH_SYMBOL, LONGEST_MATCH, LONGEST_SPELLED_OUT,
    SHORTEST_MATCH, Token, symbol_value,
};
use crate::codec::matching::copy_match;
use crate::eah::bits::padded_word;
use std::ops::Range;

/// One lookup settles codewords of up to so many bits. More would take longer to set up than short streams repay.
const FIRST_LOOKUP_BITS: u32 = 9;
const SECOND_LOOKUP_BITS: u32 = 6;

/// At least 57 bits from bit `position` on, the first lowest, with zeros past the end.
#[inline(always)]
pub fn peek_low(bytes: &[u8], position: usize) -> u64 {
    u64::from_le_bytes(padded_word(bytes, position / 8)) >> (position % 8)
}

/// Finds the symbol whose codeword some bits start with.
#[derive(Default)]
struct CodewordLookup {
    /// The first table, and then the second ones. An entry is `symbol << 4 | length`. A length of 0 stands for a longer
    /// codeword, and the rest of the entry is then the number of its second table, or 0 if there is no such codeword.
    entries: Vec<u16>,
}

impl CodewordLookup {
    /// What bits that are no codeword give. It is no symbol of any code.
    const NO_SYMBOL: usize = LITERAL_SYMBOLS;

    fn load<const SYMBOLS: usize>(&mut self, lengths: &[u8; SYMBOLS]) -> Result<(), InflateStop> {
        let codewords = codewords(lengths).ok_or(InflateStop::Invalid)?;
        self.entries.clear();
        self.entries.resize((1 << FIRST_LOOKUP_BITS) + (1 << SECOND_LOOKUP_BITS), 0);
        for (symbol, &length) in lengths.iter().enumerate().filter(|(_, length)| **length > 0) {
            let codeword = usize::from(codewords[symbol]);
            let (slots, step) = match u32::from(length).checked_sub(FIRST_LOOKUP_BITS) {
                None | Some(0) => (codeword..1 << FIRST_LOOKUP_BITS, 1 << length),
                Some(more_bits) => {
                    let start = self.second_table(codeword % (1 << FIRST_LOOKUP_BITS));
                    (start + (codeword >> FIRST_LOOKUP_BITS)..start + (1 << SECOND_LOOKUP_BITS), 1 << more_bits)
                }
            };
            for entry in self.entries[slots].iter_mut().step_by(step) {
                *entry = (symbol as u16) << 4 | u16::from(length);
            }
        }
        Ok(())
    }

    /// Where the second table for `slot` of the first starts. It is added if need be.
    fn second_table(&mut self, slot: usize) -> usize {
        if self.entries[slot] == 0 {
            let end = self.entries.len();
            self.entries[slot] = (((end - (1 << FIRST_LOOKUP_BITS)) >> SECOND_LOOKUP_BITS) << 4) as u16;
            self.entries.resize(end + (1 << SECOND_LOOKUP_BITS), 0);
        }
        Self::second_start(self.entries[slot])
    }

    fn second_start(entry: u16) -> usize {
        (1 << FIRST_LOOKUP_BITS) + (usize::from(entry >> 4) << SECOND_LOOKUP_BITS)
    }

    /// The symbol, and the length of its codeword.
    #[inline(always)]
    fn find(&self, bits: u64) -> (usize, u32) {
        let mut entry = self.entries[bits as usize % (1 << FIRST_LOOKUP_BITS)];
        if entry.is_multiple_of(16) {
            let slot = (bits >> FIRST_LOOKUP_BITS) as usize % (1 << SECOND_LOOKUP_BITS);
            entry = self.entries[Self::second_start(entry) + slot];
            if entry == 0 {
                return (Self::NO_SYMBOL, FIRST_LOOKUP_BITS + SECOND_LOOKUP_BITS);
            }
        }
        (usize::from(entry >> 4), u32::from(entry % 16))
    }
}

/// Why inflating stops before the stream's end.
#[derive(Clone, Copy, PartialEq, Eq)]
enum InflateStop {
    Paused,
    Invalid,
}

/// How a deflate block holds its text.
pub enum DeflateBlockKind {
    /// With the bits that fill up the byte before its length.
    Stored {
        padding: u8,
    },
    Fixed,
    Dynamic(Box<CodeHeader>),
}

/// A deflate block, as it was found. The last of a piece may lack its end.
pub struct DeflateBlock {
    pub kind: DeflateBlockKind,
    pub is_final: bool,
    /// Its place in the plain text, which starts with the history.
    pub text: Range<usize>,
    /// Its place among the piece's tokens.
    pub tokens: Range<usize>,
}

impl DeflateBlock {
    /// Whether it has text that no tokens stand for.
    pub fn is_stored_text(&self) -> bool {
        self.tokens.is_empty() && !self.text.is_empty()
    }
}

/// Whether a piece may have a block with this index, counted from 0, after so much text. Each block may need a header,
/// and guessing one takes as long as matching about 32 bytes can.
pub fn may_have_block(index: usize, text_before: usize) -> bool {
    index < 16 + text_before / 32
}

/// All the choices that the maker of a piece made.
#[derive(Default)]
pub struct PieceOutline {
    pub blocks: Vec<DeflateBlock>,
    pub tokens: Vec<Token>,
    /// Whether the last block has its end, and only zeros follow that in its byte.
    pub ends_cleanly: bool,
    /// How many of the blocks have a header.
    headers: usize,
}

impl PieceOutline {
    fn has_room_for_block(&self, text_before: usize) -> bool {
        /// A header of ten bytes can take 1 KB here. zlib writes one for at least 16 KiB of text.
        const MOST_HEADERS: usize = 1 << 15;
        self.headers < MOST_HEADERS && may_have_block(self.blocks.len(), text_before)
    }
}

/// Inflates deflate streams.
/// Holds the memory that one stream after another reuses.
#[derive(Default)]
pub struct Inflater {
    literals: CodewordLookup,
    distances: CodewordLookup,
    steps: CodewordLookup,
    /// Whether the lookups are those of the fixed codes.
    has_fixed_codes: bool,
}

/// The state of an [`Inflater`] within a piece.
struct InflateCursor<'a> {
    input: &'a [u8],
    /// The next bit of `input`.
    position: usize,
    plain: &'a mut Vec<u8>,
    /// Where the history starts in `plain`.
    floor: usize,
    /// The most that `plain` may hold.
    ceiling: usize,
    outline: Option<&'a mut PieceOutline>,
}

impl Inflater {
    /// Appends the history of `start` to `plain`, and then at most `most_plain` bytes of the piece's text.
    /// A stored block is never cut, so with less than 64 KiB there may be no progress.
    pub fn inflate(&mut self, bytes: &[u8], start: &PieceStart, most_plain: usize, plain: &mut Vec<u8>) -> Piece {
        self.run(bytes, start, most_plain, plain, None)
    }

    /// The same, but it also fills `outline`. It stops where the blocks get too many.
    pub(super) fn outline(
        &mut self,
        bytes: &[u8],
        start: &PieceStart,
        most_plain: usize,
        plain: &mut Vec<u8>,
        outline: &mut PieceOutline,
    ) -> Piece {
        outline.blocks.clear();
        outline.tokens.clear();
        outline.headers = 0;
        self.run(bytes, start, most_plain, plain, Some(outline))
    }

    fn run(
        &mut self,
        bytes: &[u8],
        start: &PieceStart,
        most_plain: usize,
        plain: &mut Vec<u8>,
        outline: Option<&mut PieceOutline>,
    ) -> Piece {
        /// Positions are counted in bits.
        const MOST_INPUT: usize = usize::MAX / 16;
        let input = start.lead_into(&bytes[..bytes.len().min(MOST_INPUT)], most_plain);
        let floor = plain.len();
        plain.extend_from_slice(&start.history);
        let ceiling = plain.len().saturating_add(most_plain);
        let mut cursor = InflateCursor { input: &input, position: start.idle_bits, plain, floor, ceiling, outline };
        let mut open_header = 0..0;
        let outcome = self.inflate_blocks(&mut cursor, &mut open_header);

        let end = cursor.position.div_ceil(8).max(start.lead.len());
        let left_over = cursor.position..end * 8;
        if let Some(outline) = cursor.outline {
            let padding = peek_low(&input, left_over.start) % (1 << (left_over.len() % 8));
            outline.ends_cleanly = open_header.is_empty() && padding == 0;
        }
        Piece {
            len: end - start.lead.len(),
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
        cursor: &mut InflateCursor<'_>,
        open_header: &mut Range<usize>,
    ) -> Result<(), InflateStop> {
        loop {
            let block_start = cursor.position;
            let text_start = cursor.text_len();
            if cursor.outline.as_ref().is_some_and(|outline| !outline.has_room_for_block(text_start)) {
                return Err(InflateStop::Invalid);
            }
            let is_final = peek_low(cursor.input, block_start) & 1 == 1;
            let kind = self.start_block(cursor).inspect_err(|_| cursor.position = block_start)?;
            let header = block_start..cursor.position;
            let outcome = match kind {
                DeflateBlockKind::Stored { .. } => Ok(()),
                _ => self.inflate_tokens(cursor),
            };
            let text = text_start..cursor.text_len();
            if outcome.is_err() {
                if text.is_empty() {
                    cursor.position = block_start;
                    return outcome;
                }
                *open_header = header;
            }
            if let Some(outline) = &mut cursor.outline {
                let tokens = outline.blocks.last().map_or(0, |block| block.tokens.end)..outline.tokens.len();
                outline.headers += usize::from(matches!(kind, DeflateBlockKind::Dynamic(_)));
                outline.blocks.push(DeflateBlock { kind, is_final, text, tokens });
            }
            if is_final || outcome.is_err() {
                return outcome;
            }
        }
    }

    /// Reads up to a block's first token, or all of a stored block.
    fn start_block(&mut self, cursor: &mut InflateCursor<'_>) -> Result<DeflateBlockKind, InflateStop> {
        match cursor.take(3)? >> 1 {
            0 => cursor.copy_stored(),
            1 => {
                if !self.has_fixed_codes {
                    self.load(&CodeLengths::fixed())?;
                    self.has_fixed_codes = true;
                }
                Ok(DeflateBlockKind::Fixed)
            }
            2 => {
                let header = self.read_header(cursor)?;
                self.has_fixed_codes = false;
                self.load(&header.code_lengths())?;
                Ok(DeflateBlockKind::Dynamic(Box::new(header)))
            }
            _ => Err(InflateStop::Invalid),
        }
    }

    fn load(&mut self, lengths: &CodeLengths) -> Result<(), InflateStop> {
        if lengths.literals[END_OF_BLOCK] == 0 {
            return Err(InflateStop::Invalid);
        }
        self.literals.load(&lengths.literals)?;
        self.distances.load(&lengths.distances)
    }

    fn read_header(&mut self, cursor: &mut InflateCursor<'_>) -> Result<CodeHeader, InflateStop> {
        let literal_count = FEWEST_LITERAL_LENGTHS + cursor.take(5)?;
        let count = literal_count + FEWEST_DISTANCE_LENGTHS + cursor.take(5)?;
        let step_length_count = FEWEST_STEP_LENGTHS + cursor.take(4)?;
        let mut step_lengths = [0; STEP_SYMBOLS];
        for &symbol in &STEP_SYMBOL_ORDER[..step_length_count] {
            step_lengths[symbol] = cursor.take(3)? as u8;
        }
        self.steps.load(&step_lengths)?;

        let mut lengths = Vec::with_capacity(LITERAL_SYMBOLS + DISTANCE_SYMBOLS);
        let mut steps = Vec::with_capacity(count);
        while lengths.len() < count {
            let (symbol, codeword_bits) = self.steps.find(peek_low(cursor.input, cursor.position));
            cursor.take(codeword_bits)?;
            let step = match symbol {
                0..=15 => HeaderStep::Length(symbol as u8),
                16 => HeaderStep::Repeat(HeaderStep::SHORTEST_RUN + cursor.take(2)? as u8),
                17 => HeaderStep::Zeros(HeaderStep::SHORTEST_RUN + cursor.take(3)? as u8),
                18 => HeaderStep::Zeros(HeaderStep::MANY_ZEROS + cursor.take(7)? as u8),
                _ => return Err(InflateStop::Invalid),
            };
            let length = match step {
                HeaderStep::Length(length) => length,
                HeaderStep::Repeat(_) => *lengths.last().ok_or(InflateStop::Invalid)?,
                HeaderStep::Zeros(_) => 0,
            };
            lengths.resize(lengths.len() + step.count(), length);
            steps.push(step);
        }
        if lengths.len() > count {
            return Err(InflateStop::Invalid);
        }
        Ok(CodeHeader { lengths, literal_count, steps, step_lengths, step_length_count })
    }

    /// Reads up to the end of the block, or stops before the first token that it cannot take.
    fn inflate_tokens(&self, cursor: &mut InflateCursor<'_>) -> Result<(), InflateStop> {
        let input_bits = cursor.input.len() * 8;
        loop {
            let bits = peek_low(cursor.input, cursor.position);
            let (symbol, mut used) = self.literals.find(bits);
            let token = match symbol {
                ..=END_OF_BLOCK => Some(Token::LITERAL),
                _ => self.read_match(symbol, bits, &mut used),
            };
            if cursor.position + used as usize > input_bits {
                return Err(InflateStop::Paused);
            }
            if symbol == END_OF_BLOCK {
                cursor.position += used as usize;
                return Ok(());
            }
            let token = token.filter(|token| token.distance() <= cursor.text_len()).ok_or(InflateStop::Invalid)?;
            if cursor.plain.len() + token.text_len() > cursor.ceiling {
                return Err(InflateStop::Paused);
            }
            cursor.position += used as usize;
            if token.is_literal() {
                cursor.plain.push(symbol as u8);
            } else {
                append_match(cursor.plain, token);
            }
            if let Some(outline) = &mut cursor.outline {
                outline.tokens.push(token);
            }
        }
    }

    /// Reads the rest of a match from `bits`, of which `used` have been read, and adds to that.
    #[inline(always)]
    fn read_match(&self, symbol: usize, bits: u64, used: &mut u32) -> Option<Token> {
        let length = match symbol {
            ..LAST_LENGTH_SYMBOL => {
                let (value, extra_bits) = symbol_value::<2>(symbol - FIRST_LENGTH_SYMBOL, bits >> *used);
                *used += extra_bits;
                if SHORTEST_MATCH + value == LONGEST_MATCH { LONGEST_SPELLED_OUT } else { SHORTEST_MATCH + value }
            }
            LAST_LENGTH_SYMBOL => LONGEST_MATCH,
            _ => return None,
        };
        let (symbol, codeword_bits) = self.distances.find(bits >> *used);
        *used += codeword_bits;
        if symbol > LAST_DISTANCE_SYMBOL {
            return None;
        }
        let (value, extra_bits) = symbol_value::<1>(symbol, bits >> *used);
        *used += extra_bits;
        Some(Token::matching(length, value + 1))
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

impl InflateCursor<'_> {
    /// With the history.
    fn text_len(&self) -> usize {
        self.plain.len() - self.floor
    }

    fn take(&mut self, width: u32) -> Result<usize, InflateStop> {
        let value = peek_low(self.input, self.position) as usize % (1 << width);
        self.position += width as usize;
        if self.position <= self.input.len() * 8 { Ok(value) } else { Err(InflateStop::Paused) }
    }

    fn copy_stored(&mut self) -> Result<DeflateBlockKind, InflateStop> {
        let padding = self.take((self.position.next_multiple_of(8) - self.position) as u32)? as u8;
        let len = self.take(16)?;
        if self.take(16)? != len ^ 0xffff {
            return Err(InflateStop::Invalid);
        }
        match self.input[self.position / 8..].get(..len) {
            Some(text) if self.plain.len() + len <= self.ceiling => self.plain.extend_from_slice(text),
            _ => return Err(InflateStop::Paused),
        }
        self.position += len * 8;
        Ok(DeflateBlockKind::Stored { padding })
    }
}
