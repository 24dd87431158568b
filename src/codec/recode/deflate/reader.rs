//! Rebuilds pieces of deflate streams from their plain text and corrections.

use super::chains::HashChains;
use super::codes::CodeLengths;
use super::contexts::{self, DISTANCE_LOW_BITS, PieceCorrectionReader, SPARE_LIST_BYTES, UsualTokenCount};
use super::corrections::CodedLists;
use super::emit::{BlockCodes, LowBitWriter, MOST_TOKEN_BYTES};
use super::header::{guess_lengths, take_header};
use super::matcher::{TokenGuess, TokenMatcher};
use super::piece::{BATCH_TOKENS, LONGEST_LEAD, may_have_block};
use super::search::MOST_RANK_STEPS;
use super::settings::MatcherSettings;
use super::token::{LONGEST_SPELLED_OUT, SHORTEST_MATCH, Token, WINDOW};
use crate::bytes::fault::{Decoded, Fault, ensure};
use crate::bytes::wire::{Fields, unzigzag};
use crate::codec::uniform::UniformDecoder;
use crate::platform::cpu::accelerated;

/// The numbers that deflate has for the kinds of block.
const STORED: u64 = 0;
const FIXED: u64 = 1;
const DYNAMIC: u64 = 2;

/// A piece that was cut lacks the end of its last block, which has at most 15 bits.
const MOST_SURPLUS: usize = 2;
/// The most that is written between two checks of a piece's length: a header, and a batch of tokens.
const MOST_UNCHECKED_BYTES: usize = 2 * LONGEST_LEAD + MOST_TOKEN_BYTES * BATCH_TOKENS;

/// Rebuilds the pieces of a layer, in the order in which they were put.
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
    /// Finds the corrections of pieces that cover `coded_len` bytes in all.
    pub fn find_lists<'a>(input: &mut Fields<'a>, coded_len: usize) -> Decoded<CodedLists<'a>> {
        CodedLists::read(input, contexts::COUNT, coded_len + SPARE_LIST_BYTES)
    }

    /// The most memory that it needs besides the corrections, where no piece is longer than `len`.
    pub fn working_memory(len: usize) -> usize {
        const TABLES: usize = 1 << 20;
        TABLES + BATCH_TOKENS * size_of::<Token>() + MOST_UNCHECKED_BYTES + len
    }

    pub fn open(uniform: &mut UniformDecoder, lists: &CodedLists<'_>) -> Decoded<Self> {
        Ok(Self {
            corrections: PieceCorrectionReader::decode(uniform, lists)?,
            settings: MatcherSettings::default(),
            usual_tokens: UsualTokenCount::default(),
            chains: None,
            tokens: Vec::new(),
            bits: LowBitWriter::default(),
        })
    }

    /// Appends the `len` bytes of the next piece, whose history and text are `plain`.
    pub fn take(&mut self, plain: &[u8], len: usize, out: &mut Vec<u8>) -> Decoded<()> {
        let Self { corrections, usual_tokens, tokens, bits, .. } = self;
        ensure(len > 0, "a deflate piece is empty")?;
        let history_len = corrections.take(contexts::START, plain.len().min(WINDOW))?;
        let lead_len = corrections.take(contexts::START, LONGEST_LEAD)?;
        let bits_len = lead_len + len;
        bits.restart(bits_len + MOST_UNCHECKED_BYTES);
        bits.put(0, corrections.take(contexts::START, 7)? as u32);
        self.settings = MatcherSettings::take(&self.settings, corrections)?;

        let matcher = TokenMatcher::new(self.chains.get_or_insert_default(), plain, history_len, self.settings);
        let mut blocks = BlockRebuilder { corrections, matcher, text: plain, usual_tokens, tokens, bits, bits_len };
        blocks.rebuild()?;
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
    /// Those of the batch in hand.
    tokens: &'a mut Vec<Token>,
    bits: &'a mut LowBitWriter,
    /// The bytes that `bits` is to have.
    bits_len: usize,
}

impl<'a> BlockRebuilder<'a> {
    /// Writes blocks until they have all the text, and all their bytes.
    fn rebuild(&mut self) -> Decoded<()> {
        let mut index = 0;
        while self.text_left() > 0 || self.bits.bytes().len() < self.bits_len {
            ensure(may_have_block(index, self.matcher.position()), "a deflate piece has too many blocks")?;
            if self.take_flag(contexts::IS_STORED)? {
                self.rebuild_stored()?;
            } else {
                self.rebuild_coded()?;
            }
            self.check_length()?;
            index += 1;
        }
        Ok(())
    }

    fn check_length(&self) -> Decoded<()> {
        ensure(self.bits.bytes().len() <= self.bits_len + MOST_SURPLUS, "a deflate piece is longer than it says")
    }

    fn text_left(&self) -> usize {
        self.text.len() - self.matcher.position()
    }

    fn take_flag(&mut self, context: usize) -> Decoded<bool> {
        Ok(self.corrections.take(context, 1)? == 1)
    }

    /// Writes the first three bits of a block whose first batch the matcher has passed.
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
        let mut tokens_left = self.take_token_count()?;
        let mut text = self.take_batch(tokens_left)?;
        let codes = self.put_codes(text)?;
        loop {
            accelerated!(self.bits.put_tokens(self.tokens, text, &codes));
            tokens_left -= self.tokens.len();
            if tokens_left == 0 || self.text_left() == 0 {
                self.bits.put_block_end(&codes);
                return Ok(());
            }
            self.check_length()?;
            text = self.take_batch(tokens_left)?;
        }
    }

    fn take_token_count(&mut self) -> Decoded<usize> {
        let Some(count) = self.corrections.take(contexts::TOKEN_COUNT, self.text_left() + 1)?.checked_sub(1) else {
            return Ok(self.usual_tokens.count);
        };
        self.usual_tokens.correct(count);
        Ok(count)
    }

    /// Writes all that comes before the tokens of a block, whose first batch stands for `text`.
    fn put_codes(&mut self, text: &[u8]) -> Decoded<BlockCodes> {
        let is_fixed_likely = contexts::is_fixed_likely(self.tokens.len());
        if self.take_flag(contexts::IS_FIXED + usize::from(is_fixed_likely))? != is_fixed_likely {
            self.put_block_start(FIXED)?;
            return BlockCodes::of(&CodeLengths::fixed());
        }
        let header = take_header(&guess_lengths(self.tokens, text), self.corrections)?;
        self.put_block_start(DYNAMIC)?;
        self.bits.put_header(&header)?;
        BlockCodes::of(&header.code_lengths())
    }

    /// Reads the next tokens of a block, but not past the end of the text. Returns the text that they stand for.
    fn take_batch(&mut self, tokens_left: usize) -> Decoded<&'a [u8]> {
        const GREATEST_CORRECTION: usize = 2 + 2 * LONGEST_SPELLED_OUT;
        let start = self.matcher.position();
        let count = tokens_left.min(BATCH_TOKENS);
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
            Ok(&self.text[start..self.matcher.position()])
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
