//! Finds the settings with which the matcher guesses a piece best, by trying them on samples of it.

use super::chains::HashChains;
use super::matcher::TokenMatcher;
use super::outline::PieceOutline;
use super::settings::{Deferral, MatcherSettings};
use super::token::{LONGEST_MATCH, SHORTEST_MATCH, Token, WINDOW};

/// A long piece has this many samples, spread evenly.
const SAMPLES: usize = 4;
/// A sample has at most so many tokens. Levels 6 and 9 of zlib differ in about one of a hundred.
const SAMPLE_TOKENS: usize = 1000;
/// Changing the settings costs about as much as this many wrong guesses.
const MISSES_PER_CHANGE: usize = 2;
/// The settings that won last are always tried. Files of a few makers often alternate.
const RECENT_SETTINGS: usize = 3;
/// Wider searches may match as much text as the pieces have had, and this much more.
const SPARE_TRIAL_BYTES: usize = 4 << 20;
/// The trials for one piece end after so many steps of searching, which take about a tenth of a second.
const MOST_TRIAL_STEPS: u64 = 1 << 25;
/// Entering a byte of history takes about a quarter of the time that matching it does.
const HISTORY_BYTES_PER_TRIAL_BYTE: usize = 4;

/// Tokens on which settings are tried.
struct TokenSample<'a> {
    /// From the start of `history`, or before it, to the end of the piece.
    text: &'a [u8],
    /// Where `history` starts in `text`.
    start: usize,
    /// The tokens before the sample, which tell what a maker has skipped.
    history: &'a [Token],
    tokens: &'a [Token],
}

/// Chooses the settings for one piece after another.
#[derive(Default)]
pub struct SettingsEstimator {
    /// The latest first.
    recent: Vec<MatcherSettings>,
    text_bytes: usize,
    trial_bytes: usize,
}

/// The search for one piece's settings.
struct SettingsSearch<'a> {
    chains: &'a mut HashChains,
    samples: Vec<TokenSample<'a>>,
    best: MatcherSettings,
    fewest_misses: usize,
    trial_bytes: usize,
    trial_steps: u64,
}

impl SettingsEstimator {
    /// `current` costs nothing to keep.
    pub fn choose(
        &mut self,
        current: MatcherSettings,
        text: &[u8],
        outline: &PieceOutline,
        chains: &mut HashChains,
    ) -> MatcherSettings {
        let samples = samples(text, outline);
        let mut search = SettingsSearch {
            chains,
            samples,
            best: current,
            fewest_misses: usize::MAX,
            trial_bytes: 0,
            trial_steps: 0,
        };
        search.attempt(current);
        let is_sampled = outline.tokens.len() > SAMPLES * SAMPLE_TOKENS;
        search.fewest_misses = search.fewest_misses.saturating_sub(if is_sampled { 0 } else { MISSES_PER_CHANGE });
        for &settings in &self.recent {
            search.attempt(settings);
        }
        self.text_bytes += text.len();
        if search.fewest_misses > 0 && self.trial_bytes < self.text_bytes + SPARE_TRIAL_BYTES {
            search.trial_bytes = 0;
            search.widen(&outline.tokens);
            self.trial_bytes += search.trial_bytes;
        }
        self.recent.retain(|&settings| settings != search.best);
        self.recent.insert(0, search.best);
        self.recent.truncate(RECENT_SETTINGS);
        search.best
    }
}

impl SettingsSearch<'_> {
    /// Keeps `settings` if they beat the best so far.
    fn attempt(&mut self, settings: MatcherSettings) {
        let is_tried = settings == self.best && self.fewest_misses < usize::MAX;
        if self.fewest_misses == 0 || is_tried || self.trial_steps > MOST_TRIAL_STEPS {
            return;
        }
        let mut misses = 0;
        for sample in &self.samples {
            let mut matcher = TokenMatcher::new(self.chains, sample.text, sample.start, settings);
            for &token in sample.history {
                matcher.pass_token(token);
            }
            self.trial_bytes += matcher.position() / HISTORY_BYTES_PER_TRIAL_BYTE;
            for &token in sample.tokens {
                let guess = matcher.guess();
                matcher.advance(token, &guess);
                self.trial_bytes += token.text_len();
                misses += usize::from(token != guess.token);
                if misses >= self.fewest_misses {
                    break;
                }
            }
            self.trial_steps += matcher.steps();
            if misses >= self.fewest_misses {
                return;
            }
        }
        self.best = settings;
        self.fewest_misses = misses;
    }

    /// Tries the levels of known makers, and then changes one setting of the best at a time.
    fn widen(&mut self, tokens: &[Token]) {
        let matches = || tokens.iter().filter(|token| !token.is_literal());
        let Some(shortest) = matches().map(|token| token.text_len()).min() else {
            return self.attempt(MatcherSettings { reach: 0, ..MatcherSettings::default() });
        };
        let farthest = matches().map(|token| token.distance()).max().unwrap_or(0);
        if farthest == 1 {
            self.attempt(MatcherSettings { reach: 1, first_source: 0, ..greedy(1, LONGEST_MATCH, LONGEST_MATCH) });
        }
        for settings in known_settings().filter(|settings| settings.reach + 1 >= farthest) {
            self.attempt(match shortest {
                FILTERED_SHORTEST.. => MatcherSettings { shortest: FILTERED_SHORTEST, short_reach: WINDOW, ..settings },
                _ => settings,
            });
        }
        let window = (farthest + MatcherSettings::ZLIB_MARGIN - 1).next_power_of_two();
        self.vary(&[WINDOW.min(window - MatcherSettings::ZLIB_MARGIN), WINDOW], |settings| &mut settings.reach);
        self.vary(&[shortest, SHORTEST_MATCH, 4, 5], |settings| &mut settings.shortest);
        self.vary(&[1024, 4096, 8192, WINDOW], |settings| &mut settings.short_reach);
        self.vary(&[15, 16, 14, 13, 12, 11, 10, 9, 8, MatcherSettings::HASH_OF_FOUR], |settings| {
            &mut settings.hash_bits
        });
        self.vary(&Deferral::ALL, |settings| &mut settings.deferral);
        self.vary(&[1, 2, 4, 6, 8, 16, 24, 32, 64, 128, 256, 512, 1024, 4096, WINDOW], |settings| &mut settings.chain);
        self.vary(&[8, 16, 32, 64, 128, LONGEST_MATCH], |settings| &mut settings.nice);
        self.vary(&[4, 8, 16, 32, 64, 128, LONGEST_MATCH], |settings| &mut settings.lazy);
        self.vary(&[4, 8, 32, LONGEST_MATCH], |settings| &mut settings.good);
        self.vary(&[0, 1], |settings| &mut settings.first_source);
        self.vary(&[0, 1], |settings| &mut settings.kept);
    }

    fn vary<T: Copy>(&mut self, values: &[T], field: fn(&mut MatcherSettings) -> &mut T) {
        for &value in values {
            let mut settings = self.best;
            *field(&mut settings) = value;
            self.attempt(settings);
        }
    }
}

/// zlib's strategy for filtered data, which libpng uses, takes no shorter match.
const FILTERED_SHORTEST: usize = 6;

/// A level of zlib that defers no match.
fn greedy(chain: usize, nice: usize, lazy: usize) -> MatcherSettings {
    MatcherSettings { deferral: Deferral::Never, chain, nice, lazy, short_reach: WINDOW, ..MatcherSettings::default() }
}

/// The levels of common makers, the commonest first.
fn known_settings() -> impl Iterator<Item = MatcherSettings> {
    const ALL: usize = LONGEST_MATCH;
    let zlib = |chain, nice, lazy, good| MatcherSettings { chain, nice, lazy, good, ..MatcherSettings::default() };
    let by_four = |settings| MatcherSettings {
        hash_bits: MatcherSettings::HASH_OF_FOUR,
        shortest: 4,
        short_reach: WINDOW,
        ..settings
    };
    let whole_window =
        |short_reach, settings| MatcherSettings { reach: WINDOW, first_source: 0, short_reach, ..settings };
    let zlib_ng = |chain, nice| MatcherSettings { deferral: Deferral::Covered, ..by_four(zlib(chain, nice, ALL, ALL)) };
    let libdeflate = |deferral, chain, nice| MatcherSettings {
        deferral,
        shortest: SHORTEST_MATCH,
        ..whole_window(8192, by_four(zlib(chain, nice, nice, ALL)))
    };
    [
        zlib(4096, ALL, ALL, 32),
        zlib(128, 128, 16, 8),
        MatcherSettings { hash_bits: 16, ..zlib(4096, ALL, ALL, 32) },
        greedy(4, 8, 4),
        greedy(8, 16, 5),
        greedy(32, 32, 6),
        zlib(16, 16, 4, 4),
        zlib(32, 32, 16, 8),
        zlib(256, 128, 32, 8),
        zlib(1024, ALL, 128, 32),
        // Chromium's zlib, and zlib-ng at its high, middle and low levels.
        by_four(zlib(128, 128, 16, 8)),
        by_four(zlib(4096, ALL, ALL, 32)),
        zlib_ng(128, 128),
        by_four(MatcherSettings { kept: 1, ..greedy(4, 8, 4) }),
        by_four(greedy(1, ALL, 0)),
        // Go and miniz, each at its lowest level and its default.
        whole_window(WINDOW, by_four(MatcherSettings { kept: 1, ..greedy(1, ALL, 0) })),
        whole_window(8191, MatcherSettings { hash_bits: MatcherSettings::HASH_OF_QUICK_MINIZ, ..greedy(1, ALL, 0) }),
        whole_window(4096, by_four(zlib(128, 128, 16, ALL))),
        whole_window(8191, zlib(128, ALL, 128, 32)),
        libdeflate(Deferral::Cheaper, 35, 65),
        libdeflate(Deferral::CheaperOfTwo, 600, ALL),
        // The nearest to an optimal parse, as by 7-Zip or zopfli.
        whole_window(WINDOW, zlib(WINDOW, ALL, ALL, ALL)),
    ]
    .into_iter()
}

/// A short outline is sampled whole.
fn samples<'a>(text: &'a [u8], outline: &'a PieceOutline) -> Vec<TokenSample<'a>> {
    let spacing = outline.tokens.len().div_ceil(SAMPLES);
    let is_whole = spacing <= SAMPLE_TOKENS;
    let mut samples = Vec::new();
    let mut next = if is_whole { 0 } else { spacing - SAMPLE_TOKENS };
    // Stored blocks have text but no tokens, so samples lie in runs of other blocks.
    for run in outline.batches.chunk_by(|a, b| !a.is_stored_text() && !b.is_stored_text()) {
        let run_tokens = run[0].tokens.start..run[run.len() - 1].tokens.end;
        while next.max(run_tokens.start) < run_tokens.end && samples.len() < SAMPLES {
            let (before, rest) = outline.tokens[run_tokens.clone()].split_at(next.saturating_sub(run_tokens.start));
            let position = run[0].text.start + before.iter().map(|token| token.text_len()).sum::<usize>();
            let mut start = position;
            let mut history = before.len();
            while history > 0 && position - start < WINDOW {
                history -= 1;
                start -= before[history].text_len();
            }
            let floor = start.min(position.saturating_sub(WINDOW));
            let tokens = if is_whole { rest } else { &rest[..rest.len().min(SAMPLE_TOKENS)] };
            samples.push(TokenSample {
                text: &text[floor..],
                start: start - floor,
                history: &before[history..],
                tokens,
            });
            next = if is_whole { run_tokens.end } else { next + spacing };
        }
    }
    samples
}
