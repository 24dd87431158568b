//! Turns pieces of deflate streams into plain text and corrections.

use super::chains::HashChains;
use super::codes::CodeHeader;
use super::contexts::{self, DISTANCE_LOW_BITS, PieceCorrectionWriter, SPARE_LIST_BYTES, UsualTokenCount};
use super::corrections::ListLengths;
use super::estimate::SettingsEstimator;
use super::header::{guess_lengths, put_header};
use super::inflate::Inflater;
use super::matcher::{TokenGuess, TokenMatcher};
use super::outline::{OUTLINE_TOKENS, OutlineReader, PieceOutline, TokenBatch};
use super::parser::{DeflateBlockKind, DeflateBlockStart};
use super::piece::PieceStart;
use super::search::MOST_RANK_STEPS;
use super::settings::MatcherSettings;
use super::token::Token;
use crate::bytes::wire::zigzag;
use crate::codec::recipe::Recipe;
use crate::codec::uniform::UniformEncoder;
use crate::platform::cpu::accelerated;

/// What became of a piece.
pub struct RecodedPiece {
    /// The bytes of input that it covers.
    pub len: usize,
    /// About how much its corrections will take.
    pub correction_bytes: usize,
}

/// What one piece leaves to the next.
#[derive(Clone, Copy, Default)]
struct WriterProgress {
    settings: MatcherSettings,
    usual_tokens: UsualTokenCount,
    /// The bytes that all pieces cover.
    covered: usize,
}

/// A time to which a [`DeflateWriter`] can go back.
pub struct CorrectionMark {
    lists: ListLengths<{ contexts::COUNT }>,
    progress: WriterProgress,
}

/// Gathers the corrections of all the pieces of a layer.
#[derive(Default)]
pub struct DeflateWriter {
    corrections: PieceCorrectionWriter,
    progress: WriterProgress,
    inflater: Inflater,
    outline: PieceOutline,
    estimator: SettingsEstimator,
    /// Large, and so made only when needed.
    chains: Option<HashChains>,
}

impl DeflateWriter {
    /// The most memory that it needs besides the text and the corrections, for a piece of these lengths.
    pub fn working_memory(len: usize, text_len: usize) -> usize {
        const TABLES_AND_HEADERS: usize = 3 << 20;
        TABLES_AND_HEADERS + len + size_of::<Token>() * text_len.min(OUTLINE_TOKENS)
    }

    /// Takes as much of `bytes` as is deflate and has at most `most_plain` bytes of text. Appends the history of `start`
    /// and that text to `plain`. If there is no text, or it takes too many corrections, nothing is changed.
    pub fn put(
        &mut self,
        bytes: &[u8],
        start: &PieceStart,
        most_plain: usize,
        plain: &mut Vec<u8>,
    ) -> Option<RecodedPiece> {
        let floor = plain.len();
        let piece = self.inflater.inflate(bytes, start, most_plain, plain);
        let len = piece.len;
        let text = &plain[floor..];
        if len == 0 || text.len() == start.history.len() {
            plain.truncate(floor);
            return None;
        }
        let mark = self.mark();
        let list_bytes_before = self.corrections.list_bytes();
        self.put_blocks(&start.lead_into(&bytes[..len], most_plain), piece.end_bit, start, text);
        let last_byte = if piece.ends_cleanly { 0 } else { 1 + usize::from(bytes[len - 1]) };
        self.corrections.put(contexts::LAST_BYTE, last_byte);
        self.progress.covered += len;

        let list_bytes = self.corrections.list_bytes();
        if list_bytes > self.progress.covered + SPARE_LIST_BYTES {
            self.rewind(mark);
            plain.truncate(floor);
            return None;
        }
        /// The lists of makers that need many corrections shrink to about a third.
        const LIST_BYTES_PER_CODED_BYTE: usize = 3;
        Some(RecodedPiece { len, correction_bytes: (list_bytes - list_bytes_before) / LIST_BYTES_PER_CODED_BYTE })
    }

    pub fn mark(&self) -> CorrectionMark {
        CorrectionMark { lists: self.corrections.mark(), progress: self.progress }
    }

    /// Takes back the pieces that were put since `mark`.
    pub fn rewind(&mut self, mark: CorrectionMark) {
        self.corrections.rewind(&mark.lists);
        self.progress = mark.progress;
    }

    /// Appends the corrections of all pieces.
    pub fn finish(self, recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
        self.corrections.write(recipe, uniform, out);
    }

    /// `input` starts with the lead, and has been inflated up to `end_bit`.
    fn put_blocks(&mut self, input: &[u8], end_bit: usize, start: &PieceStart, text: &[u8]) {
        let Self { corrections, progress, outline, .. } = self;
        let mut reader =
            OutlineReader::new(&mut self.inflater.parser, input, start.idle_bits..end_bit, start.history.len());
        reader.read(outline);
        for number in [start.history.len(), start.lead.len(), start.idle_bits] {
            corrections.put(contexts::START, number);
        }
        let chains = self.chains.get_or_insert_default();
        let settings = self.estimator.choose(progress.settings, text, outline, chains);
        settings.put(&progress.settings, corrections);
        progress.settings = settings;

        let matcher = TokenMatcher::new(chains, text, start.history.len(), settings);
        let usual_tokens = &mut progress.usual_tokens;
        let mut blocks = BlockCorrector { corrections, matcher, text, usual_tokens, tokens_in_block: 0 };
        while !outline.batches.is_empty() {
            for batch in &outline.batches {
                blocks.put(batch, &outline.tokens[batch.tokens.clone()]);
            }
            reader.read(outline);
        }
    }
}

/// Compares the deflate blocks of one piece with what a reader would guess.
struct BlockCorrector<'a> {
    corrections: &'a mut PieceCorrectionWriter,
    matcher: TokenMatcher<'a>,
    text: &'a [u8],
    usual_tokens: &'a mut UsualTokenCount,
    /// So far.
    tokens_in_block: usize,
}

impl BlockCorrector<'_> {
    fn put(&mut self, batch: &TokenBatch, tokens: &[Token]) {
        if let Some(DeflateBlockStart { kind, is_final }) = &batch.start {
            self.corrections.put(contexts::IS_FINAL, (*is_final != (batch.text.end == self.text.len())).into());
            self.corrections.put(contexts::IS_STORED, matches!(kind, DeflateBlockKind::Stored { .. }).into());
            match kind {
                &DeflateBlockKind::Stored { padding, len } => return self.put_stored(padding, len),
                DeflateBlockKind::Fixed => self.put_codes(None, batch, tokens),
                DeflateBlockKind::Dynamic(header) => self.put_codes(Some(header), batch, tokens),
            }
            self.tokens_in_block = 0;
        }
        self.put_tokens(tokens);
        self.tokens_in_block += tokens.len();
        if batch.is_last {
            self.put_token_count(self.tokens_in_block, batch.text.end);
        }
    }

    fn put_stored(&mut self, padding: u8, len: usize) {
        self.corrections.put_value(contexts::STORED_LENGTH, len);
        self.corrections.put(contexts::PADDING, padding.into());
        self.matcher.pass_stored(len);
    }

    /// For a block that starts with `batch`. Without a header, it has the fixed codes.
    fn put_codes(&mut self, header: Option<&CodeHeader>, batch: &TokenBatch, tokens: &[Token]) {
        let is_fixed_likely = contexts::is_fixed_likely(tokens.len());
        let is_surprise = header.is_none() != is_fixed_likely;
        self.corrections.put(contexts::IS_FIXED + usize::from(is_fixed_likely), is_surprise.into());
        if let Some(header) = header {
            put_header(header, &guess_lengths(tokens, &self.text[batch.text.clone()]), self.corrections);
        }
    }

    fn put_token_count(&mut self, count: usize, text_end: usize) {
        let usual = self.usual_tokens.count;
        if count == usual || (count < usual && text_end == self.text.len()) {
            self.corrections.put(contexts::TOKEN_COUNT, 0);
        } else {
            self.corrections.put(contexts::TOKEN_COUNT, count + 1);
            self.usual_tokens.correct(count);
        }
    }

    fn put_tokens(&mut self, tokens: &[Token]) {
        accelerated!({
            for &token in tokens {
                let guess = self.matcher.guess();
                if token == guess.token {
                    self.corrections.put(guess.context, 0);
                } else {
                    self.put_other_token(token, &guess);
                }
                self.matcher.advance(token, &guess);
            }
        });
    }

    fn put_other_token(&mut self, token: Token, guess: &TokenGuess) {
        if token.is_literal() {
            return self.corrections.put(guess.context, 1);
        }
        let change = token.length() as i64 - guess.found.length() as i64;
        self.corrections.put(guess.context, 2 + zigzag(change) as usize);
        let rank = self.matcher.distances(token.text_len()).position(|distance| distance == token.distance());
        self.corrections.put(guess.rank_context(token.length()), rank.unwrap_or(MOST_RANK_STEPS));
        if rank.is_none() {
            self.corrections.put_value(contexts::DISTANCE_HIGH, (token.distance() - 1) >> DISTANCE_LOW_BITS);
            self.corrections.put_value(contexts::DISTANCE_LOW, (token.distance() - 1) % (1 << DISTANCE_LOW_BITS));
        }
    }
}
