//! Reads the headers and tokens of deflate blocks from their bits. It knows nothing of the text.

use super::codes::{
    CodeHeader, CodeLengths, DISTANCE_SYMBOLS, FEWEST_DISTANCE_LENGTHS, FEWEST_LITERAL_LENGTHS, FEWEST_STEP_LENGTHS,
    HeaderStep, LITERAL_SYMBOLS, STEP_SYMBOL_ORDER, STEP_SYMBOLS, codewords,
};
use super::token::{
    END_OF_BLOCK, FIRST_LENGTH_SYMBOL, LAST_DISTANCE_SYMBOL, LAST_LENGTH_SYMBOL, LONGEST_MATCH, LONGEST_SPELLED_OUT,
    SHORTEST_MATCH, Token, symbol_value,
};
use crate::eah::bits::padded_word;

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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InflateStop {
    Paused,
    Invalid,
}

/// How a deflate block holds its text.
pub enum DeflateBlockKind {
    Stored {
        /// The bits that fill up the byte before its length.
        padding: u8,
        len: usize,
    },
    Fixed,
    Dynamic(Box<CodeHeader>),
}

/// All that a deflate block says before its text.
pub struct DeflateBlockStart {
    pub kind: DeflateBlockKind,
    pub is_final: bool,
}

/// What comes next in a block that has codes.
#[derive(Clone, Copy)]
pub enum BlockItem {
    Literal(u8),
    Match(Token),
    End,
}

/// A place in the bits of a deflate stream.
#[derive(Clone, Copy)]
pub struct InputCursor<'a> {
    /// So short that its bits can be counted.
    pub input: &'a [u8],
    /// The next bit.
    pub position: usize,
}

impl InputCursor<'_> {
    #[inline(always)]
    fn peek(&self) -> u64 {
        peek_low(self.input, self.position)
    }

    #[inline(always)]
    fn pass(&mut self, bits: usize) -> Result<(), InflateStop> {
        self.position += bits;
        if self.position <= self.input.len() * 8 { Ok(()) } else { Err(InflateStop::Paused) }
    }

    fn take(&mut self, width: u32) -> Result<usize, InflateStop> {
        let value = self.peek() as usize % (1 << width);
        self.pass(width as usize).map(|()| value)
    }

    fn pass_stored(&mut self) -> Result<DeflateBlockKind, InflateStop> {
        let padding = self.take((self.position.next_multiple_of(8) - self.position) as u32)? as u8;
        let len = self.take(16)?;
        if self.take(16)? != len ^ 0xffff {
            return Err(InflateStop::Invalid);
        }
        self.pass(len * 8)?;
        Ok(DeflateBlockKind::Stored { padding, len })
    }
}

/// Reads one deflate block after another, and holds the codes of the one in hand.
#[derive(Default)]
pub struct DeflateParser {
    literals: CodewordLookup,
    distances: CodewordLookup,
    steps: CodewordLookup,
    /// Whether the lookups are those of the fixed codes.
    has_fixed_codes: bool,
}

impl DeflateParser {
    /// Reads up to a block's first token, or past all of a stored block.
    pub fn start_block(&mut self, cursor: &mut InputCursor<'_>) -> Result<DeflateBlockStart, InflateStop> {
        let is_final = cursor.take(1)? == 1;
        let kind = match cursor.take(2)? {
            0 => cursor.pass_stored()?,
            1 => {
                if !self.has_fixed_codes {
                    self.load(&CodeLengths::fixed())?;
                    self.has_fixed_codes = true;
                }
                DeflateBlockKind::Fixed
            }
            2 => {
                let header = self.read_header(cursor)?;
                self.has_fixed_codes = false;
                self.load(&header.code_lengths())?;
                DeflateBlockKind::Dynamic(Box::new(header))
            }
            _ => return Err(InflateStop::Invalid),
        };
        Ok(DeflateBlockStart { kind, is_final })
    }

    #[inline(always)]
    pub fn take_item(&self, cursor: &mut InputCursor<'_>) -> Result<BlockItem, InflateStop> {
        let bits = cursor.peek();
        let (symbol, mut used) = self.literals.find(bits);
        let item = match symbol {
            ..END_OF_BLOCK => Some(BlockItem::Literal(symbol as u8)),
            END_OF_BLOCK => Some(BlockItem::End),
            _ => self.read_match(symbol, bits, &mut used).map(BlockItem::Match),
        };
        cursor.pass(used as usize)?;
        item.ok_or(InflateStop::Invalid)
    }

    fn load(&mut self, lengths: &CodeLengths) -> Result<(), InflateStop> {
        if lengths.literals[END_OF_BLOCK] == 0 {
            return Err(InflateStop::Invalid);
        }
        self.literals.load(&lengths.literals)?;
        self.distances.load(&lengths.distances)
    }

    fn read_header(&mut self, cursor: &mut InputCursor<'_>) -> Result<CodeHeader, InflateStop> {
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
            let (symbol, codeword_bits) = self.steps.find(cursor.peek());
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
