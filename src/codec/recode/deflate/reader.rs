//! Rebuilds pieces of deflate streams from their plain text and corrections.

use super::chains::HashChains;
use super::codes::CodeLengths;
use super::contexts::{self, DISTANCE_LOW_BITS, PieceCorrectionReader, SPARE_LIST_BYTES, UsualTokenCount};
use super::emit::{BlockCodes, LowBitWriter};
use super::header::{guess_lengths, take_header};
use super::inflate::may_have_block;
use super::matcher::{TokenGuess, TokenMatcher};
use super::piece::{LONGEST_LEAD, LONGEST_TEXT};
use super::search::MOST_RANK_STEPS;
use super::settings::MatcherSettings;
use super::token::{LONGEST_SPELLED_OUT, SHORTEST_MATCH, Token, WINDOW};
use crate::bytes::fault::{Decoded, Fault, ensure, within};
use crate::bytes::wire::{Fields, unzigzag};
use crate::codec::uniform::UniformDecoder;
use crate::platform::cpu::accelerated;

/// The numbers that deflate has for the kinds of block.
const STORED: u64 = 0;
const FIXED: u64 = 1;
const DYNAMIC: u64 = 2;

/// Rebuilds the pieces of a block, in the order in which they were put.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct DeflateReader {
    corrections: PieceCorrectionReader,
    settings: MatcherSettings,
    usual_tokens: UsualTokenCount,
    /// Large, and so made only when needed.
    chains: Option<HashChains>,
    tokens: Vec<Token>,
    bits: LowBitWriter,
}

impl DeflateReader {
    /// Reads the corrections of pieces that cover at most `coded_len` bytes in all.
    pub fn open(&mut self, uniform: &mut UniformDecoder, input: &mut Fields<'_>, coded_len: usize) -> Decoded<()> {
        self.settings = MatcherSettings::default();
        self.usual_tokens = UsualTokenCount::default();
        self.corrections = PieceCorrectionReader::read(uniform, input, coded_len.saturating_add(SPARE_LIST_BYTES))?;
        Ok(())
    }

    /// Appends the `len` bytes of the next piece, whose history and text are `plain`.
    pub fn take(&mut self, plain: &[u8], len: usize, out: &mut Vec<u8>) -> Decoded<()> {
        let Self { corrections, usual_tokens, tokens, bits, .. } = self;
        within("a deflate piece's text", plain.len() as u64, LONGEST_TEXT)?;
        ensure(len > 0, "a deflate piece is empty")?;
        let history_len = corrections.take(contexts::START, plain.len().min(WINDOW))?;
        let lead_len = corrections.take(contexts::START, LONGEST_LEAD)?;
        bits.clear();
        bits.put(0, corrections.take(contexts::START, 7)? as u32);
        self.settings = MatcherSettings::take(&self.settings, corrections)?;

        let matcher = TokenMatcher::new(self.chains.get_or_insert_default(), plain, history_len, self.settings);
        let mut blocks = BlockRebuilder { corrections, matcher, text: plain, usual_tokens, tokens, bits };
        blocks.rebuild(lead_len + len)?;
        let last_byte = corrections.take(contexts::LAST_BYTE, 256)?;
        out.extend_from_slice(&bits.bytes()[lead_len..][..len]);
        if last_byte > 0 {
            out.pop();
            out.push((last_byte - 1) as u8);
        }
        Ok(())
    }

    /// Fails unless the pieces have used all corrections.
    pub fn finish(&self) -> Decoded<()> {
        self.corrections.finish()
    }
}

/// Writes the deflate blocks of one piece.
struct BlockRebuilder<'a> {
    corrections: &'a mut PieceCorrectionReader,
    matcher: TokenMatcher<'a>,
    text: &'a [u8],
    usual_tokens: &'a mut UsualTokenCount,
    /// Those of the block in hand.
    tokens: &'a mut Vec<Token>,
    bits: &'a mut LowBitWriter,
}

impl BlockRebuilder<'_> {
    /// Writes blocks until they have all the text, and at least `len` bytes.
    fn rebuild(&mut self, len: usize) -> Decoded<()> {
        /// A piece that was cut lacks the end of its last block, which has at most 15 bits.
        const MOST_SURPLUS: usize = 2;
        let mut index = 0;
        while self.text_left() > 0 || self.bits.bytes().len() < len {
            ensure(may_have_block(index, self.matcher.position()), "a deflate piece has too many blocks")?;
            if self.take_flag(contexts::IS_STORED)? {
                self.rebuild_stored()?;
            } else {
                self.rebuild_coded()?;
            }
            ensure(self.bits.bytes().len() <= len + MOST_SURPLUS, "a deflate piece is longer than it says")?;
            index += 1;
        }
        Ok(())
    }

    fn text_left(&self) -> usize {
        self.text.len() - self.matcher.position()
    }

    fn take_flag(&mut self, context: usize) -> Decoded<bool> {
        Ok(self.corrections.take(context, 1)? == 1)
    }

    /// Writes the first three bits of a block whose text the matcher has passed.
    fn put_block_start(&mut self, kind: u64) -> Decoded<()> {
        let is_final = self.take_flag(contexts::IS_FINAL)? != (self.text_left() == 0);
        self.bits.put(u64::from(is_final) | kind << 1, 3);
        Ok(())
    }

    fn rebuild_stored(&mut self) -> Decoded<()> {
        let len = self.corrections.take_value(contexts::STORED_LENGTH, self.text_left().min(u16::MAX.into()))?;
        let text = &self.text[self.matcher.position()..][..len];
        self.matcher.pass_stored(len);
        self.put_block_start(STORED)?;
        let padding_bits = self.bits.missing_bits();
        self.bits.put(self.corrections.take(contexts::PADDING, (1 << padding_bits) - 1)? as u64, padding_bits);
        self.bits.put_stored(text);
        Ok(())
    }

    fn rebuild_coded(&mut self) -> Decoded<()> {
        let start = self.matcher.position();
        let count = match self.corrections.take(contexts::TOKEN_COUNT, self.text_left() + 1)?.checked_sub(1) {
            None => self.usual_tokens.count,
            Some(count) => {
                self.usual_tokens.correct(count);
                count
            }
        };
        self.take_tokens(count)?;
        let text = &self.text[start..self.matcher.position()];
        let is_fixed_likely = contexts::is_fixed_likely(self.tokens.len());
        let lengths = if self.take_flag(contexts::IS_FIXED + usize::from(is_fixed_likely))? != is_fixed_likely {
            self.put_block_start(FIXED)?;
            CodeLengths::fixed()
        } else {
            let header = take_header(&guess_lengths(self.tokens, text), self.corrections)?;
            self.put_block_start(DYNAMIC)?;
            self.bits.put_header(&header)?;
            header.code_lengths()
        };
        let codes = BlockCodes::of(&lengths)?;
        accelerated!(self.bits.put_tokens(self.tokens, text, &codes));
        Ok(())
    }

    /// Stops early at the end of the text.
    fn take_tokens(&mut self, count: usize) -> Decoded<()> {
        const GREATEST_CORRECTION: usize = 2 + 2 * LONGEST_SPELLED_OUT;
        self.tokens.clear();
        accelerated!({
            while self.tokens.len() < count && self.text_left() > 0 {
                let guess = self.matcher.guess();
                let token = match self.corrections.take(guess.context, GREATEST_CORRECTION)? {
                    0 => guess.token,
                    1 => Token::LITERAL,
                    correction => self.take_match(unzigzag(correction as u64 - 2), &guess)?,
                };
                self.matcher.advance(token, &guess);
                self.tokens.push(token);
            }
            Ok(())
        })
    }

    /// A match that is `change` bytes longer than what the matcher found.
    fn take_match(&mut self, change: i64, guess: &TokenGuess) -> Decoded<Token> {
        let length = guess.found.length().saturating_add_signed(change as isize);
        let text_len = Token::matching(length, 1).text_len();
        let is_possible = (SHORTEST_MATCH..=LONGEST_SPELLED_OUT).contains(&length) && text_len <= self.text_left();
        ensure(is_possible, "a deflate match has an impossible length")?;
        let distance = match self.corrections.take(guess.rank_context(length), MOST_RANK_STEPS)? {
            MOST_RANK_STEPS => {
                let high = self.corrections.take_value(contexts::DISTANCE_HIGH, (WINDOW - 1) >> DISTANCE_LOW_BITS)?;
                let low = self.corrections.take_value(contexts::DISTANCE_LOW, (1 << DISTANCE_LOW_BITS) - 1)?;
                (high << DISTANCE_LOW_BITS | low) + 1
            }
            rank => self
                .matcher
                .distances(text_len)
                .nth(rank)
                .ok_or(Fault::Malformed("a deflate match has no such rank"))?,
        };
        Ok(Token::matching(length, distance))
    }
}
