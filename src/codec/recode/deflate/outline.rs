//! The choices that the maker of a piece made, a part at a time. All its tokens would take up to four times its text.

use super::parser::{BlockItem, DeflateBlockKind, DeflateBlockStart, DeflateParser, InputCursor};
use super::piece::BATCH_TOKENS;
use super::token::Token;
use std::ops::Range;

/// An outline is full at so many tokens, which take 4 MiB. A piece's settings are chosen from its first.
pub const OUTLINE_TOKENS: usize = 1 << 20;
/// Or at so many batches. Each can have a header, which takes 1 KB.
const OUTLINE_BATCHES: usize = 1 << 10;

/// A deflate block, or at most [`BATCH_TOKENS`] tokens of a longer one.
pub struct TokenBatch {
    /// `None` if it continues the batch before.
    pub start: Option<DeflateBlockStart>,
    /// Whether its block, or the piece, ends with it.
    pub is_last: bool,
    /// Its place in the plain text, which starts with the history.
    pub text: Range<usize>,
    /// Its place among the outline's tokens.
    pub tokens: Range<usize>,
}

impl TokenBatch {
    /// Whether it has text that no tokens stand for.
    pub fn is_stored_text(&self) -> bool {
        self.tokens.is_empty() && !self.text.is_empty()
    }
}

/// Some batches that follow each other, with their tokens.
#[derive(Default)]
pub struct PieceOutline {
    pub batches: Vec<TokenBatch>,
    pub tokens: Vec<Token>,
}

/// Goes through a piece that has been inflated, and so is known to be valid.
pub struct OutlineReader<'a> {
    parser: &'a mut DeflateParser,
    cursor: InputCursor<'a>,
    end_bit: usize,
    /// The length of the text so far, with the history.
    text_len: usize,
    is_within_block: bool,
}

impl<'a> OutlineReader<'a> {
    const IS_VALID: &'static str = "these bits have been inflated";

    /// The piece has these `bits` of `input`.
    pub fn new(parser: &'a mut DeflateParser, input: &'a [u8], bits: Range<usize>, history_len: usize) -> Self {
        let cursor = InputCursor { input, position: bits.start };
        Self { parser, cursor, end_bit: bits.end, text_len: history_len, is_within_block: false }
    }

    /// Replaces `outline` by the next one. That has no batches once the piece has ended.
    pub fn read(&mut self, outline: &mut PieceOutline) {
        let PieceOutline { batches, tokens } = outline;
        batches.clear();
        tokens.clear();
        while self.cursor.position < self.end_bit
            && tokens.len() + BATCH_TOKENS <= OUTLINE_TOKENS
            && batches.len() < OUTLINE_BATCHES
        {
            batches.push(self.read_batch(tokens));
        }
    }

    fn read_batch(&mut self, tokens: &mut Vec<Token>) -> TokenBatch {
        let first_token = tokens.len();
        let text_start = self.text_len;
        let mut start = None;
        if !self.is_within_block {
            start = Some(self.parser.start_block(&mut self.cursor).expect(Self::IS_VALID));
        }
        if let Some(DeflateBlockStart { kind: DeflateBlockKind::Stored { len, .. }, .. }) = start {
            self.text_len += len;
        } else {
            self.is_within_block = self.read_tokens(tokens);
        }
        let is_last = !self.is_within_block;
        TokenBatch { start, is_last, text: text_start..self.text_len, tokens: first_token..tokens.len() }
    }

    /// Returns whether the block goes on.
    fn read_tokens(&mut self, tokens: &mut Vec<Token>) -> bool {
        for _ in 0..BATCH_TOKENS {
            let token = match self.parser.take_item(&mut self.cursor).expect(Self::IS_VALID) {
                BlockItem::Literal(_) => Token::LITERAL,
                BlockItem::Match(token) => token,
                BlockItem::End => return false,
            };
            tokens.push(token);
            self.text_len += token.text_len();
            if self.cursor.position == self.end_bit {
                return false;
            }
        }
        true
    }
}
