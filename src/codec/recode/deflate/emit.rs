//! Writes the bits of deflate blocks.

use super::codes::{
    CodeHeader, CodeLengths, DISTANCE_SYMBOLS, FEWEST_DISTANCE_LENGTHS, FEWEST_LITERAL_LENGTHS, FEWEST_STEP_LENGTHS,
    STEP_SYMBOL_ORDER, codewords,
};
use super::token::{DeflateSymbol, END_OF_BLOCK, NO_DISTANCE_SYMBOL, TOKEN_HEADS, Token, head_symbol, symbol_value};
use crate::bytes::fault::{Decoded, Fault};

/// The buffer is filled with zeros in steps of this size.
const GROWTH: usize = 4096;
/// Two codewords of 15 bits, with 5 and 13 extra bits.
pub const MOST_TOKEN_BYTES: usize = 6;

/// Builds a bit string as deflate has it, with the first bit lowest.
#[derive(Default)]
pub struct LowBitWriter {
    /// Longer than what is written, so that a whole word can be stored at any time.
    buffer: Vec<u8>,
    end: BitStringEnd,
}

/// Where a [`LowBitWriter`] goes on. A loop can keep a copy of this in registers.
#[derive(Clone, Copy, Default)]
struct BitStringEnd {
    /// How many bits have been written.
    len: usize,
    /// The bits of the last byte, if it is not full.
    open_byte: u64,
}

impl BitStringEnd {
    #[inline(always)]
    fn put(&mut self, buffer: &mut [u8], value: u64, width: u32) {
        let open_bits = self.len % 8;
        let word = self.open_byte | value << open_bits;
        buffer[self.len / 8..][..8].copy_from_slice(&word.to_le_bytes());
        self.len += width as usize;
        self.open_byte = word >> ((open_bits + width as usize) / 8 * 8);
    }
}

impl LowBitWriter {
    /// Starts afresh, with room for `most_bytes`, so that growing never doubles its memory.
    pub fn restart(&mut self, most_bytes: usize) {
        self.buffer.reserve_exact((most_bytes + 2 * GROWTH).saturating_sub(self.buffer.len()));
        self.end = BitStringEnd::default();
    }

    /// `value` must fit in `width` bits, at most 56.
    #[inline(always)]
    pub fn put(&mut self, value: u64, width: u32) {
        self.make_room(0);
        self.end.put(&mut self.buffer, value, width);
    }

    /// For so many bytes, and then a word.
    #[inline(always)]
    fn make_room(&mut self, bytes: usize) {
        let needed = self.end.len / 8 + bytes + 8;
        if self.buffer.len() < needed {
            self.buffer.resize(needed + GROWTH, 0);
        }
    }

    /// How many bits would fill up the last byte.
    pub fn missing_bits(&self) -> u32 {
        (self.end.len.next_multiple_of(8) - self.end.len) as u32
    }

    /// Filled up with zeros.
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.end.len.div_ceil(8)]
    }

    /// Writes what follows the padding of a stored block.
    pub fn put_stored(&mut self, text: &[u8]) {
        self.put(text.len() as u64, 16);
        self.put(text.len() as u64 ^ 0xffff, 16);
        self.buffer.truncate(self.end.len / 8);
        self.buffer.extend_from_slice(text);
        self.end.len += text.len() * 8;
    }

    pub fn put_header(&mut self, header: &CodeHeader) -> Decoded<()> {
        self.put((header.literal_count - FEWEST_LITERAL_LENGTHS) as u64, 5);
        self.put((header.lengths.len() - header.literal_count - FEWEST_DISTANCE_LENGTHS) as u64, 5);
        self.put((header.step_length_count - FEWEST_STEP_LENGTHS) as u64, 4);
        for &symbol in &STEP_SYMBOL_ORDER[..header.step_length_count] {
            self.put(header.step_lengths[symbol].into(), 3);
        }
        let code = PrefixCode::of(&header.step_lengths)?;
        for step in &header.steps {
            let SpelledSymbol { bits, width, .. } = code.spell(step.symbol());
            self.put(bits.into(), width.into());
        }
        Ok(())
    }

    /// Writes `tokens`, which stand for `text`.
    #[inline(always)]
    pub fn put_tokens(&mut self, tokens: &[Token], text: &[u8], codes: &BlockCodes) {
        self.make_room(tokens.len() * MOST_TOKEN_BYTES);
        let buffer = &mut self.buffer[..];
        let mut end = self.end;
        let mut position = 0;
        for token in tokens {
            let head = codes.heads[token.head(text[position])];
            let symbol = token.distance_symbol();
            let distance = codes.distances[symbol.number];
            let extra = (symbol.extra << distance.codeword_width) & ((1 << distance.width) - 1);
            let bits = u64::from(head.bits) | u64::from(distance.bits | extra) << head.width;
            end.put(buffer, bits, u32::from(head.width) + u32::from(distance.width));
            position += token.text_len();
        }
        self.end = end;
    }

    pub fn put_block_end(&mut self, codes: &BlockCodes) {
        self.put(codes.end.bits.into(), codes.end.width.into());
    }
}

/// A symbol's codeword, and its extra bits.
#[derive(Clone, Copy, Default)]
struct SpelledSymbol {
    bits: u32,
    width: u8,
    codeword_width: u8,
}

/// The codewords of one of deflate's codes. A symbol that has none takes no bits.
struct PrefixCode<const SYMBOLS: usize> {
    codewords: [u16; SYMBOLS],
    lengths: [u8; SYMBOLS],
}

impl<const SYMBOLS: usize> PrefixCode<SYMBOLS> {
    fn of(lengths: &[u8; SYMBOLS]) -> Decoded<Self> {
        let codewords = codewords(lengths).ok_or(Fault::Malformed("a deflate code has too many codewords"))?;
        Ok(Self { codewords, lengths: *lengths })
    }

    #[inline(always)]
    fn spell(&self, DeflateSymbol { number, extra, extra_bits }: DeflateSymbol) -> SpelledSymbol {
        let codeword_width = self.lengths[number];
        let bits = u32::from(self.codewords[number]) | extra << codeword_width;
        SpelledSymbol { bits, width: codeword_width + extra_bits as u8, codeword_width }
    }
}

/// The two codes in which a block's tokens are written.
pub struct BlockCodes {
    heads: [SpelledSymbol; TOKEN_HEADS],
    /// By symbol, with extra bits of 0.
    distances: [SpelledSymbol; DISTANCE_SYMBOLS],
    end: SpelledSymbol,
}

impl BlockCodes {
    pub fn of(lengths: &CodeLengths) -> Decoded<Self> {
        let literal_code = PrefixCode::of(&lengths.literals)?;
        let distance_code = PrefixCode::of(&lengths.distances)?;
        let mut distances = std::array::from_fn(|number| {
            let (_, extra_bits) = symbol_value::<1>(number, 0);
            distance_code.spell(DeflateSymbol { number, extra: 0, extra_bits })
        });
        distances[NO_DISTANCE_SYMBOL] = SpelledSymbol::default();
        Ok(Self {
            heads: std::array::from_fn(|head| literal_code.spell(head_symbol(head))),
            distances,
            end: literal_code.spell(DeflateSymbol { number: END_OF_BLOCK, extra: 0, extra_bits: 0 }),
        })
    }
}
