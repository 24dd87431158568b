//! Turns pieces of deflate streams into plain text and corrections.

use super::chains::HashChains;
use super::contexts::{self, DISTANCE_LOW_BITS, PieceCorrectionWriter, SPARE_LIST_BYTES, UsualTokenCount};
use super::corrections::ListLengths;
use super::estimate::SettingsEstimator;
use super::header::{guess_lengths, put_header};
use super::inflate::{DeflateBlock, DeflateBlockKind, Inflater, PieceOutline};
use super::matcher::{TokenGuess, TokenMatcher};
use super::piece::{LONGEST_TEXT, PieceStart};
use super::search::MOST_RANK_STEPS;
use super::settings::MatcherSettings;
use super::token::{Token, WINDOW};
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

/// Gathers the corrections of all the pieces of a block.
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
        let most_plain = most_plain.min(LONGEST_TEXT - WINDOW);
        let len = self.inflater.outline(bytes, start, most_plain, plain, &mut self.outline).len;
        let text = &plain[floor..];
        if len == 0 || text.len() == start.history.len() {
            plain.truncate(floor);
            return None;
        }
        let mark = self.mark();
        let list_bytes_before = self.corrections.list_bytes();
        self.put_outline(start, text);
        let last_byte = if self.outline.ends_cleanly { 0 } else { 1 + usize::from(bytes[len - 1]) };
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

    /// Appends the corrections of all pieces, and starts afresh.
    pub fn finish(&mut self, recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
        self.corrections.write(recipe, uniform, out);
        *self = Self { chains: self.chains.take(), ..Self::default() };
    }

    fn put_outline(&mut self, start: &PieceStart, text: &[u8]) {
        let Self { corrections, progress, outline, .. } = self;
        for number in [start.history.len(), start.lead.len(), start.idle_bits] {
            corrections.put(contexts::START, number);
        }
        let chains = self.chains.get_or_insert_default();
        let settings = self.estimator.choose(progress.settings, text, outline, chains);
        settings.put(&progress.settings, corrections);
        progress.settings = settings;

        let matcher = TokenMatcher::new(chains, text, start.history.len(), settings);
        let mut blocks = BlockCorrector { corrections, matcher, text, usual_tokens: &mut progress.usual_tokens };
        for block in &outline.blocks {
            blocks.put(block, &outline.tokens[block.tokens.clone()]);
        }
    }
}

/// Compares the deflate blocks of one piece with what a reader would guess.
struct BlockCorrector<'a> {
    corrections: &'a mut PieceCorrectionWriter,
    matcher: TokenMatcher<'a>,
    text: &'a [u8],
    usual_tokens: &'a mut UsualTokenCount,
}

impl BlockCorrector<'_> {
    fn put(&mut self, block: &DeflateBlock, tokens: &[Token]) {
        let ends_text = block.text.end == self.text.len();
        self.corrections.put(contexts::IS_STORED, matches!(block.kind, DeflateBlockKind::Stored { .. }).into());
        if let DeflateBlockKind::Stored { padding } = block.kind {
            self.corrections.put_value(contexts::STORED_LENGTH, block.text.len());
            self.corrections.put(contexts::PADDING, padding.into());
            self.matcher.pass_stored(block.text.len());
        } else {
            self.put_token_count(tokens.len(), block.text.end);
            self.put_tokens(tokens);
            let is_fixed_likely = contexts::is_fixed_likely(tokens.len());
            let is_fixed = matches!(block.kind, DeflateBlockKind::Fixed);
            self.corrections
                .put(contexts::IS_FIXED + usize::from(is_fixed_likely), (is_fixed != is_fixed_likely).into());
        }
        if let DeflateBlockKind::Dynamic(header) = &block.kind {
            put_header(header, &guess_lengths(tokens, &self.text[block.text.clone()]), self.corrections);
        }
        self.corrections.put(contexts::IS_FINAL, (block.is_final != ends_text).into());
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
