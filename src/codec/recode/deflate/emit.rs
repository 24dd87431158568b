//! Writes the bits of deflate blocks.

use super::codes::{
    CodeHeader, CodeLengths, DISTANCE_SYMBOLS, FEWEST_DISTANCE_LENGTHS, FEWEST_LITERAL_LENGTHS, FEWEST_STEP_LENGTHS,
    LITERAL_SYMBOLS, STEP_SYMBOL_ORDER, codewords,
};
use super::token::{DeflateSymbol, END_OF_BLOCK, Token};
use crate::bytes::fault::{Decoded, Fault};

/// The buffer is filled with zeros in steps of this size.
const GROWTH: usize = 4096;

/// Builds a bit string as deflate has it, with the first bit lowest.
#[derive(Default)]
pub struct LowBitWriter {
    /// Longer than what is written, so that a whole word can be stored at any time.
    buffer: Vec<u8>,
    /// How many bits have been written.
    len: usize,
    /// The bits of the last byte, if it is not full.
    open_byte: u64,
}

impl LowBitWriter {
    /// Starts afresh, with room for `most_bytes`, so that growing never doubles its memory.
    pub fn restart(&mut self, most_bytes: usize) {
        self.buffer.reserve_exact((most_bytes + GROWTH).saturating_sub(self.buffer.len()));
        self.len = 0;
        self.open_byte = 0;
    }

    /// `value` must fit in `width` bits, at most 56.
    #[inline(always)]
    pub fn put(&mut self, value: u64, width: u32) {
        let start = self.len / 8;
        if start + 8 > self.buffer.len() {
            self.grow();
        }
        let word = self.open_byte | value << (self.len % 8);
        self.buffer[start..start + 8].copy_from_slice(&word.to_le_bytes());
        self.len += width as usize;
        self.open_byte = word >> ((self.len / 8 - start) * 8);
    }

    #[cold]
    fn grow(&mut self) {
        self.buffer.resize(self.buffer.len() + GROWTH, 0);
    }

    /// How many bits would fill up the last byte.
    pub fn missing_bits(&self) -> u32 {
        (self.len.next_multiple_of(8) - self.len) as u32
    }

    /// Filled up with zeros.
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.len.div_ceil(8)]
    }

    /// Writes what follows the padding of a stored block.
    pub fn put_stored(&mut self, text: &[u8]) {
        self.put(text.len() as u64, 16);
        self.put(text.len() as u64 ^ 0xffff, 16);
        self.buffer.truncate(self.len / 8);
        self.buffer.extend_from_slice(text);
        self.len += text.len() * 8;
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
            let (bits, width) = code.spell(step.symbol());
            self.put(bits, width);
        }
        Ok(())
    }

    /// Writes `tokens`, which stand for `text`.
    #[inline(always)]
    pub fn put_tokens(&mut self, tokens: &[Token], text: &[u8], codes: &BlockCodes) {
        let mut position = 0;
        for token in tokens {
            if token.is_literal() {
                let (bits, width) = codes.literals.codeword(text[position].into());
                self.put(bits, width);
            } else {
                let (length, length_width) = codes.literals.spell(token.length_symbol());
                let (distance, distance_width) = codes.distances.spell(token.distance_symbol());
                self.put(length | distance << length_width, length_width + distance_width);
            }
            position += token.text_len();
        }
    }

    pub fn put_block_end(&mut self, codes: &BlockCodes) {
        let (bits, width) = codes.literals.codeword(END_OF_BLOCK);
        self.put(bits, width);
    }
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

    /// The bits, and their number.
    #[inline(always)]
    fn codeword(&self, symbol: usize) -> (u64, u32) {
        (self.codewords[symbol].into(), self.lengths[symbol].into())
    }

    /// The same, with the extra bits.
    #[inline(always)]
    fn spell(&self, symbol: DeflateSymbol) -> (u64, u32) {
        let (bits, width) = self.codeword(symbol.number);
        (bits | u64::from(symbol.extra) << width, width + symbol.extra_bits)
    }
}

/// The two codes in which a block's tokens are written.
pub struct BlockCodes {
    literals: PrefixCode<LITERAL_SYMBOLS>,
    distances: PrefixCode<DISTANCE_SYMBOLS>,
}

impl BlockCodes {
    pub fn of(lengths: &CodeLengths) -> Decoded<Self> {
        Ok(Self { literals: PrefixCode::of(&lengths.literals)?, distances: PrefixCode::of(&lengths.distances)? })
    }
}
