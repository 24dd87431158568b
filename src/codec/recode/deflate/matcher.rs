//! Guesses each token of a piece from its plain text.

use super::chains::HashChains;
use super::contexts::{RANK, TOKEN};
use super::search::{MatchQuery, MatchSearch, ranked_distances};
use super::settings::{Deferral, MatcherSettings};
use super::token::{LONGEST_MATCH, SHORTEST_MATCH, Token};

const LENGTH_CLASSES: usize = 6;
/// No match; or one that is taken, deferred narrowly or deferred clearly, by length and by whether it is far.
const FINDINGS: usize = 1 + 3 * LENGTH_CLASSES * 2;
/// Each finding counts apart after a wrong guess, since those come in clusters.
pub const SITUATIONS: usize = FINDINGS * 2;

/// What the matcher expects at one position.
#[derive(Clone, Copy)]
pub struct TokenGuess {
    pub token: Token,
    /// The match that starts there, even if it is deferred, or else a literal.
    pub found: Token,
    /// The context of its correction.
    pub context: usize,
}

impl TokenGuess {
    /// The context of the rank of a match of this `length` that was not guessed.
    pub fn rank_context(&self, length: usize) -> usize {
        match length.cmp(&self.found.length()) {
            std::cmp::Ordering::Less => RANK,
            std::cmp::Ordering::Greater => RANK + 1,
            std::cmp::Ordering::Equal => RANK + 2 + usize::from(self.token.is_literal()),
        }
    }
}

/// Goes through a text token by token. Its user asks for a guess, and then tells it the true token.
pub struct TokenMatcher<'a> {
    chains: &'a mut HashChains,
    text: &'a [u8],
    settings: MatcherSettings,
    /// Where the next token starts.
    position: usize,
    /// A position further on that has been searched already, and what was found there.
    ahead: Option<(usize, Token)>,
    /// Literals are expected before this position.
    deferred_to: usize,
    was_wrong: bool,
    /// Those that all searches have taken.
    steps: u64,
}

impl<'a> TokenMatcher<'a> {
    /// The tokens start at `position`.
    pub fn new(chains: &'a mut HashChains, text: &'a [u8], position: usize, settings: MatcherSettings) -> Self {
        chains.restart();
        Self { chains, text, settings, position, ahead: None, deferred_to: 0, was_wrong: false, steps: 0 }
    }

    #[inline(always)]
    pub fn position(&self) -> usize {
        self.position
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// There must be text left.
    #[inline(always)]
    pub fn guess(&mut self) -> TokenGuess {
        // Most streams are zlib's from level 4 on. A copy of the code in which these settings are constants is quicker.
        match self.settings {
            usual @ MatcherSettings { deferral: Deferral::Longer, shortest: SHORTEST_MATCH, .. } => {
                self.guess_with(&MatcherSettings { deferral: Deferral::Longer, shortest: SHORTEST_MATCH, ..usual })
            }
            other => self.guess_with(&other),
        }
    }

    /// Like the searches below, this takes a copy of the matcher's own settings.
    #[inline(always)]
    fn guess_with(&mut self, settings: &MatcherSettings) -> TokenGuess {
        let found = match self.ahead {
            _ if self.position < self.deferred_to => Token::LITERAL,
            Some((position, found)) if position == self.position => found,
            _ => self.first_match(settings, self.position),
        };
        let context = TOKEN + usize::from(self.was_wrong) * FINDINGS;
        if found.is_literal() {
            return TokenGuess { token: found, found, context };
        }
        let (token, outcome) = match self.better_match(settings, found) {
            None => (found, 0),
            Some((position, better)) => {
                self.ahead = Some((position, better));
                self.deferred_to = position;
                (Token::LITERAL, 1 + usize::from(better.length() > found.length() + 1))
            }
        };
        TokenGuess { token, found, context: context + 1 + outcome * LENGTH_CLASSES * 2 + match_class(found) }
    }

    /// Goes past the true token, after a guess.
    #[inline(always)]
    pub fn advance(&mut self, token: Token, guess: &TokenGuess) {
        self.was_wrong = token != guess.token;
        self.pass_token(token);
    }

    /// Goes past a token without a guess.
    #[inline(always)]
    pub fn pass_token(&mut self, token: Token) {
        if self.settings.skips_places() && token.text_len() > self.settings.lazy.max(1) {
            self.chains.skip(self.text, self.position, token.text_len() - self.settings.kept, &self.settings);
        }
        self.position += token.text_len();
    }

    /// Goes past the text of a stored block.
    pub fn pass_stored(&mut self, len: usize) {
        self.position += len;
    }

    /// The nearest distances that a match of `length` bytes can have here. That many must be left.
    pub fn distances(&mut self, length: usize) -> impl Iterator<Item = usize> {
        self.chains.prepare(self.text, self.position, &self.settings);
        ranked_distances(self.chains, self.text, &self.settings, self.position, length)
    }

    #[inline(always)]
    fn search(&mut self, settings: &MatcherSettings, position: usize, least: usize, chain: usize) -> Token {
        self.chains.prepare(self.text, position, &self.settings);
        MatchSearch::run(self.chains, self.text, settings, MatchQuery { position, least, chain }, &mut self.steps)
    }

    #[inline(always)]
    fn first_match(&mut self, settings: &MatcherSettings, position: usize) -> Token {
        let MatcherSettings { shortest, short_reach, chain, .. } = *settings;
        self.chains.prepare(self.text, position, &self.settings);
        if self.chains.is_new(position, settings) {
            return Token::LITERAL;
        }
        let found = self.search(settings, position, shortest, chain);
        if found.length() == shortest && found.distance() > short_reach { Token::LITERAL } else { found }
    }

    /// A later match for which `found` is given up, with its position.
    #[inline(always)]
    fn better_match(&mut self, settings: &MatcherSettings, found: Token) -> Option<(usize, Token)> {
        let MatcherSettings { deferral, chain, lazy, good, .. } = *settings;
        match deferral {
            Deferral::Never => None,
            _ if found.length() >= lazy => None,
            Deferral::Longer => {
                let chain = if found.length() >= good { chain / 4 } else { chain };
                let next = self.search(settings, self.position + 1, found.length() + 1, chain);
                (!next.is_literal()).then_some((self.position + 1, next))
            }
            Deferral::Cheaper => self.cheaper_match(found, 1),
            Deferral::CheaperOfTwo => self.cheaper_match(found, 1).or_else(|| self.cheaper_match(found, 2)),
            Deferral::Covered => self.covering_match(found),
        }
    }

    /// A match after so many `literals` that is worth them. A byte counts as much as four doublings of the distance.
    fn cheaper_match(&mut self, found: Token, literals: usize) -> Option<(usize, Token)> {
        let position = self.position + literals;
        let settings = self.settings;
        let next = self.search(&settings, position, found.length(), settings.chain >> literals);
        if next.is_literal() {
            return None;
        }
        let worth = |token: Token| 4 * token.length() as i32 - token.distance().ilog2() as i32;
        (worth(next) - worth(found) > 4 * literals as i32 - 2).then_some((position, next))
    }

    fn covering_match(&mut self, found: Token) -> Option<(usize, Token)> {
        let start = self.position + 1;
        let end = self.position + found.length();
        let settings = self.settings;
        let next = self.first_match(&settings, end);
        self.ahead = Some((end, next));
        let length = found.length() - 1 + next.length();
        let covers = !next.is_literal()
            && length < LONGEST_MATCH - 1
            && next.distance() <= start
            && self.text[start..end] == self.text[start - next.distance()..end - next.distance()];
        covers.then_some((start, Token::matching(length, next.distance())))
    }
}

/// Short and far matches are those that makers disagree on.
#[inline(always)]
fn match_class(found: Token) -> usize {
    const FAR: usize = 1024;
    const CLASS_BY_LENGTH: [u8; 17] = [0, 0, 0, 0, 1, 2, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 5];
    usize::from(CLASS_BY_LENGTH[found.length().min(16)]) * 2 + usize::from(found.distance() > FAR)
}
