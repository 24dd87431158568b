//! What each correction of a deflate piece is about. The numbers are the spec's.

use super::corrections::{CorrectionReader, CorrectionWriter};

/// The lengths of the history and of the lead, and the idle bits.
pub const START: usize = 0;
pub const SETTING: usize = 1;
pub const LAST_BYTE: usize = 2;
pub const IS_STORED: usize = 3;
pub const STORED_LENGTH: usize = 4;
pub const PADDING: usize = 5;
pub const TOKEN_COUNT: usize = 6;
pub const IS_FINAL: usize = 7;
/// Two contexts: for blocks of many tokens, and of few.
pub const IS_FIXED: usize = 8;
/// How many code lengths a header gives.
pub const LENGTH_COUNT: usize = 10;
pub const STEP: usize = 11;
pub const STEP_LENGTH: usize = 12;
/// Three contexts: for symbols that are guessed to have no codeword, a short one, and a long one.
pub const CODE_LENGTH: usize = 13;
pub const DISTANCE_HIGH: usize = 16;
pub const DISTANCE_LOW: usize = 17;
/// Four contexts, by how the match differs from the guess.
pub const RANK: usize = 18;
/// All other contexts, by what the matcher found.
pub const TOKEN: usize = 22;
pub const COUNT: usize = TOKEN + super::matcher::SITUATIONS;

/// The corrections of all the pieces of a layer, as they are gathered.
pub type PieceCorrectionWriter = CorrectionWriter<COUNT>;
/// The corrections of all the pieces of a layer, as they are read.
pub type PieceCorrectionReader = CorrectionReader<COUNT>;

/// The lists may be as long as the pieces, and this much longer.
pub const SPARE_LIST_BYTES: usize = 1024;

/// A distance that has no rank is stored in two parts, so that the low one is a varint of one byte.
pub const DISTANCE_LOW_BITS: u32 = 7;

/// Whether a block of so many tokens is guessed to have the fixed codes. With fewer, zlib's header seldom pays.
pub fn is_fixed_likely(tokens: usize) -> bool {
    tokens < 64
}

/// Guesses how many tokens a block has, unless the text ends first. Most makers end a block when a buffer is full.
#[derive(Clone, Copy)]
pub struct UsualTokenCount {
    pub count: usize,
    last_other: usize,
}

impl Default for UsualTokenCount {
    fn default() -> Self {
        const ZLIB_BUFFER: usize = (1 << 14) - 1;
        Self { count: ZLIB_BUFFER, last_other: 0 }
    }
}

impl UsualTokenCount {
    /// Learns from a wrong guess. One short block is more likely a flush than a smaller buffer.
    pub fn correct(&mut self, count: usize) {
        if count > self.count || (count > 0 && count == self.last_other) {
            self.count = count;
        }
        self.last_other = count;
    }
}
