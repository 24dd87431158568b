//! Finds the match that a maker's hash chain would give, without walking that chain.
//!
//! zlib tries every earlier place with the same hash of three bytes, up to a limit. Here one subtraction tells whether
//! it would have got to a place. So the search is free to follow any chain that a longer match must lie on, and takes
//! that of a gram which is rare.

use super::chains::HashChains;
use super::settings::MatcherSettings;
use super::token::{LONGEST_MATCH, SHORTEST_MATCH, Token, WINDOW};
use crate::codec::matching::{common_length, word_at};
use crate::platform::cpu::equal_bytes;
use std::hint::select_unpredictable;

/// The steps that searches may take for each byte of text. Text needs under one on average, and images up to a few.
const STEPS_PER_BYTE: u64 = 32;
/// Comparing so many bytes counts as a step.
const BYTES_PER_STEP: usize = 32;
/// The steps within which a distance can be told by its rank.
pub const MOST_RANK_STEPS: usize = 127;
/// So many bytes are compared before all are.
const QUAD: usize = 4;

#[inline(always)]
fn quad_at(text: &[u8], position: usize) -> u32 {
    u32::from_le_bytes(*text[position..position + QUAD].first_chunk().expect("four bytes"))
}

/// One search for a match. It finds the nearest of the nice length or, if there is none, the nearest of the longest.
pub struct MatchSearch<'a> {
    chains: &'a HashChains,
    settings: &'a MatcherSettings,
    /// It ends where the longest match would.
    text: &'a [u8],
    position: usize,
    reach: usize,
    /// The greatest depth in the maker's chain.
    chain: usize,
    /// Only a match of at least this length will do.
    least: usize,
    found: Token,
    /// Those of all searches in the text.
    steps: u64,
}

/// What a search is to find.
#[derive(Clone, Copy)]
pub struct MatchQuery {
    pub position: usize,
    /// The shortest length that will do. It is not below that of the settings.
    pub least: usize,
    pub chain: usize,
}

impl<'a> MatchSearch<'a> {
    /// Gives a literal if no match will do. Adds its own steps to `steps`.
    #[inline(always)]
    pub fn run(
        chains: &'a HashChains,
        text: &'a [u8],
        settings: &'a MatcherSettings,
        MatchQuery { position, least, chain }: MatchQuery,
        steps: &mut u64,
    ) -> Token {
        let mut search = Self {
            chains,
            settings,
            text: &text[..text.len().min(position + LONGEST_MATCH)],
            position,
            reach: settings.reach.min(position.saturating_sub(settings.first_source)),
            chain,
            least: least.max(QUAD),
            found: Token::LITERAL,
            steps: *steps,
        };
        if position + search.least <= search.text.len() && search.follow_runs() {
            search.follow_grams();
        }
        if search.found.is_literal() && least == SHORTEST_MATCH && position + least <= text.len() {
            search.follow_triples();
        }
        *steps = search.steps;
        search.found
    }

    /// Counts a step to `distance`, if it may be taken.
    #[inline(always)]
    fn may_step(&mut self, distance: usize) -> bool {
        if distance > self.reach || self.steps >= STEPS_PER_BYTE * self.position as u64 {
            return false;
        }
        self.steps += 1;
        true
    }

    #[inline(always)]
    fn length_from(&mut self, source: usize) -> usize {
        let length = match_length(self.text, source, self.position);
        self.steps += (length / BYTES_PER_STEP) as u64;
        length
    }

    /// Keeps a match that will do, and returns whether a longer one is to be sought.
    #[inline(always)]
    fn keep(&mut self, length: usize, distance: usize) -> bool {
        self.found = Token::matching(length, distance);
        self.least = length + 1;
        length < self.settings.nice && self.position + length < self.text.len()
    }

    /// Within a run of one byte, no gram is rare. So until a match covers the run, this goes from one earlier run to
    /// the next, and in each to the best place at once. Returns whether the search goes on.
    #[inline(always)]
    fn follow_runs(&mut self) -> bool {
        let Self { text, position, .. } = *self;
        let first = quad_at(text, position);
        if first != first.rotate_left(8) || self.settings.skips_places() {
            return true;
        }
        let run = 1 + common_length(text, position, position + 1);
        let mut distance = 0;
        while self.least <= run {
            distance += self.chains.grams.back_from(position - distance);
            if !self.may_step(distance) {
                return false;
            }
            let source = position - distance;
            if quad_at(text, source) != first {
                continue;
            }
            let Some(spare_depth) = self.chain.checked_sub(self.chains.depth(source, position)) else { return false };
            let mut length = self.length_from(source);
            let missing = run.min(self.settings.nice.max(self.least)).saturating_sub(length);
            let further = run_before(text, source, missing.min(self.reach - distance).min(spare_depth));
            if further > 0 {
                distance += further;
                length = self.length_from(position - distance);
            }
            if length >= self.least && !self.keep(length, distance) {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    fn follow_grams(&mut self) {
        let Self { text, position, chains, .. } = *self;
        let gram_len = self.settings.gram_len();
        let skips_places = self.settings.skips_places();
        let first = quad_at(text, position);
        let (mut followed, mut distance) = self.rarer_gram(0, self.least - gram_len);
        while self.may_step(distance) {
            let source = position - distance;
            let last = self.least - QUAD;
            if quad_at(text, source) == first && !(skips_places && chains.is_skipped(source)) {
                if chains.depth(source, position) > self.chain {
                    return;
                }
                if quad_at(text, source + last) == quad_at(text, position + last) {
                    let length = self.length_from(source);
                    if length >= self.least {
                        let unseen = self.least + 1 - gram_len;
                        if !self.keep(length, distance) {
                            return;
                        }
                        let (offset, nearest) = self.rarer_gram(unseen, self.least - gram_len);
                        if nearest > distance {
                            followed = offset;
                            distance = nearest;
                            continue;
                        }
                    }
                }
            }
            distance += chains.grams.back_from(source + followed);
        }
    }

    /// Of the grams at two offsets, the one that was last seen longer ago: its offset, and that distance. Looking at those
    /// between too would save fewer steps than it takes.
    #[inline(always)]
    fn rarer_gram(&self, first: usize, last: usize) -> (usize, usize) {
        let [first, last] = [first, last].map(|offset| (offset, self.chains.grams.back_from(self.position + offset)));
        select_unpredictable(first.1 > last.1, first, last)
    }

    #[inline(always)]
    fn follow_triples(&mut self) {
        let Self { text, position, chains, .. } = *self;
        let triple_at = |start: usize| text[start..].first_chunk::<SHORTEST_MATCH>();
        self.reach = self.reach.min(self.settings.short_reach);
        let mut distance = chains.triples.back_from(position);
        while self.may_step(distance) {
            let source = position - distance;
            if triple_at(source) == triple_at(position) {
                if self.settings.hash_bits == MatcherSettings::HASH_OF_FOUR
                    || chains.depth(source, position) <= self.chain
                {
                    self.found = Token::matching(SHORTEST_MATCH, distance);
                }
                return;
            }
            distance += chains.triples.back_from(source);
        }
    }
}

/// The same as [`common_length`], but with no branch that depends on a short length.
#[inline(always)]
fn match_length(text: &[u8], source: usize, position: usize) -> usize {
    const HALF: usize = 16;
    const SHORT: usize = 2 * HALF;
    if position + SHORT > text.len() {
        return common_length(text, source, position);
    }
    let [earlier, later] = [source, position].map(|start| text[start..][..SHORT].as_chunks::<HALF>().0);
    let equal = u32::from(equal_bytes(&earlier[0], &later[0])) | u32::from(equal_bytes(&earlier[1], &later[1])) << HALF;
    match equal.trailing_ones() as usize {
        SHORT => SHORT + common_length(text, source + SHORT, position + SHORT),
        length => length,
    }
}

/// How many bytes before `position` equal the one there, up to `most`.
#[inline(always)]
fn run_before(text: &[u8], position: usize, most: usize) -> usize {
    let byte = text[position];
    let mut count = 0;
    while count + 8 <= most && word_at(text, position - count - 8) == u64::from_le_bytes([byte; 8]) {
        count += 8;
    }
    while count < most && text[position - count - 1] == byte {
        count += 1;
    }
    count
}

/// The nearest distances at which the `length` bytes at `position` occur before, as far as a chain tells them.
pub fn ranked_distances<'a>(
    chains: &'a HashChains,
    text: &'a [u8],
    settings: &MatcherSettings,
    position: usize,
    length: usize,
) -> impl Iterator<Item = usize> + use<'a> {
    let links = if length == SHORTEST_MATCH { &chains.triples } else { &chains.grams };
    let most_steps = if length < settings.shortest { 0 } else { MOST_RANK_STEPS };
    let offsets = 0..=length.saturating_sub(settings.gram_len());
    let followed = position + offsets.max_by_key(|offset| links.back_from(position + offset)).unwrap_or(0);
    let text = &text[..position + length];
    let mut distance = 0;
    (0..most_steps)
        .map_while(move |_| {
            distance += links.back_from(followed - distance);
            (distance <= position.min(WINDOW)).then_some(distance)
        })
        .filter(move |distance| common_length(text, position - distance, position) == length)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fastrand::Rng;

    /// Searches at every `spacing`th place, and gives the matches and the steps taken.
    fn search_all(
        chains: &mut HashChains,
        text: &[u8],
        settings: &MatcherSettings,
        spacing: usize,
    ) -> (Vec<Token>, u64) {
        chains.restart();
        let mut steps = 0;
        let search = |position| {
            chains.prepare(text, position, settings);
            let query = MatchQuery { position, least: settings.shortest, chain: settings.chain };
            MatchSearch::run(chains, text, settings, query, &mut steps)
        };
        ((0..text.len()).step_by(spacing).map(search).collect(), steps)
    }

    /// zlib's way, for a text in which no two triples have one hash.
    fn walk_whole_chain(text: &[u8], position: usize, settings: &MatcherSettings) -> Token {
        let text = &text[..text.len().min(position + LONGEST_MATCH)];
        let mut best = Token::LITERAL;
        let reach = settings.reach.min(position.saturating_sub(settings.first_source));
        let candidates = (1..=reach).map(|back| Token::matching(common_length(text, position - back, position), back));
        for candidate in candidates.filter(|token| token.length() >= SHORTEST_MATCH).take(settings.chain) {
            if candidate.length() > best.length().max(settings.shortest - 1) && best.length() < settings.nice {
                best = candidate;
            }
        }
        best
    }

    #[test]
    fn the_search_finds_what_a_walk_along_the_whole_chain_does() {
        const SPACING: usize = 97;
        let mut rng = Rng::with_seed(1);
        let mut chains = HashChains::default();
        for round in 0..24 {
            let mut text = Vec::new();
            while text.len() < 9000 {
                text.extend(std::iter::repeat_n(rng.u8(..3), 1 + (rng.usize(..300) >> rng.usize(..16))));
            }
            let settings = MatcherSettings {
                chain: [4, 128, 4096][round % 3],
                nice: [16, 258][round / 3 % 2],
                shortest: [3, 6][round / 6 % 2],
                reach: rng.usize(500..3000),
                ..MatcherSettings::default()
            };
            let (found, _) = search_all(&mut chains, &text, &settings, SPACING);
            for (index, token) in found.into_iter().enumerate() {
                assert_eq!(token, walk_whole_chain(&text, index * SPACING, &settings), "round {round}, search {index}");
            }
        }
    }

    #[test]
    fn the_worst_text_takes_no_more_steps_than_allowed() {
        let mut rng = Rng::with_seed(2);
        let text: Vec<_> = (0..20_000).map(|_| rng.u8(..2)).collect();
        let settings = MatcherSettings { chain: WINDOW, nice: LONGEST_MATCH, ..MatcherSettings::default() };
        let (_, steps) = search_all(&mut HashChains::default(), &text, &settings, 1);
        assert_eq!(steps.div_ceil(text.len() as u64), STEPS_PER_BYTE);
    }
}
