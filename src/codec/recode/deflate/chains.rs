//! Finds the match that a maker's hash chain would give, without walking that chain.
//!
//! zlib tries every earlier place with the same hash of three bytes, up to a limit. Here each place has an *ordinal* among
//! those of its hash, so one subtraction tells whether zlib would have got to it. The search is then free to follow any
//! chain that a longer match must lie on, and takes that of four bytes that are rare.

use super::settings::MatcherSettings;
use super::token::{LONGEST_MATCH, SHORTEST_MATCH, Token, WINDOW};
use crate::codec::matching::common_length;

/// The size of every table. A place's entries are at its position modulo this.
const SLOTS: usize = 1 << 16;
/// The bytes that the long chains hash.
const WORD: usize = 4;
/// Places are entered so far ahead, since a loop that does nothing else is quickest.
const BATCH: usize = 4096;
/// The steps that searches may take for each byte of text. Real streams need under a tenth of this on average.
const STEPS_PER_BYTE: u64 = 32;
/// Comparing so many bytes counts as a step.
const BYTES_PER_STEP: usize = 32;
/// The steps within which a distance can be told by its rank.
pub const MOST_RANK_STEPS: usize = 127;
/// The longest text whose positions, after those of the texts before, fit the tables.
pub const LONGEST_TEXT: usize = 1 << 30;

fn table<T: Clone + Default>() -> Box<[T; SLOTS]> {
    vec![T::default(); SLOTS].into_boxed_slice().try_into().ok().expect("that many slots")
}

/// The four bytes at `position`, the first lowest, with zeros past the end.
#[inline(always)]
fn word_at(text: &[u8], position: usize) -> u32 {
    #[cold]
    fn near_end(text: &[u8], start: usize) -> [u8; WORD] {
        std::array::from_fn(|index| text.get(start + index).copied().unwrap_or(0))
    }
    u32::from_le_bytes(match text.get(position..position + WORD).and_then(<[u8]>::first_chunk) {
        Some(word) => *word,
        None => near_end(text, position),
    })
}

#[inline(always)]
fn long_hash(word: u32) -> usize {
    (word.wrapping_mul(0x9e37_79b1) >> 16) as usize
}

/// Links each place to the last one before it with the same hash.
struct HashLinks {
    /// By hash, the stamp of its last place.
    heads: Box<[u32; SLOTS]>,
    /// By place, the distance to the one before. It is beyond the window if there is none, and 0 if the place was skipped.
    distances: Box<[u16; SLOTS]>,
}

impl HashLinks {
    fn new() -> Self {
        Self { heads: table(), distances: table() }
    }

    #[inline(always)]
    fn add(&mut self, hash: usize, position: usize, stamp: u32) {
        let last = std::mem::replace(&mut self.heads[hash % SLOTS], stamp);
        self.distances[position % SLOTS] = (stamp - last).min(u16::MAX.into()) as u16;
    }

    #[inline(always)]
    fn back_from(&self, position: usize) -> usize {
        self.distances[position % SLOTS].into()
    }
}

/// The hash chains of one text.
/// Holds the memory that one text after another reuses, and which need not be cleared between them.
pub struct HashChains {
    /// By four bytes, of all places.
    long: HashLinks,
    /// By three bytes, of the places that were not skipped.
    short: HashLinks,
    /// By the maker's hash, how many places have it. Only differences matter, so it may start anywhere and wrap.
    counts: Box<[u16; SLOTS]>,
    /// By place, that count when it was entered.
    ordinals: Box<[u16; SLOTS]>,
    /// A place's stamp is this plus its position. The stamps of earlier texts are too far back to be reached.
    first_stamp: u32,
    /// The first places that `long` and `short` lack.
    long_end: usize,
    short_end: usize,
    steps_taken: u64,
}

impl Default for HashChains {
    fn default() -> Self {
        Self {
            long: HashLinks::new(),
            short: HashLinks::new(),
            counts: table(),
            ordinals: table(),
            first_stamp: 0,
            long_end: 0,
            short_end: 0,
            steps_taken: 0,
        }
    }
}

/// What a search is to find.
#[derive(Clone, Copy)]
pub struct MatchQuery {
    pub position: usize,
    /// Only a match of at least this length will do.
    pub least: usize,
    pub chain: usize,
}

impl HashChains {
    /// Forgets the text before.
    pub fn restart(&mut self) {
        self.first_stamp += (self.long_end.max(self.short_end) + SLOTS) as u32;
        if self.first_stamp as usize > 2 * LONGEST_TEXT {
            self.long.heads.fill(0);
            self.short.heads.fill(0);
            self.first_stamp = SLOTS as u32;
        }
        self.long_end = 0;
        self.short_end = 0;
        self.steps_taken = 0;
    }

    /// Enters all that a search at `position` looks at.
    #[inline(always)]
    pub fn prepare(&mut self, text: &[u8], position: usize, settings: &MatcherSettings) {
        if position + LONGEST_MATCH > self.long_end && self.long_end < text.len() {
            self.enter_long(text, text.len().min(position + BATCH));
        }
        if position >= self.short_end {
            let ahead = if settings.skips_places() { 1 } else { BATCH };
            self.enter_short(text, text.len().min(position + ahead), settings);
        }
    }

    /// Leaves out the places of a match at `position`, but for the first.
    pub fn skip(&mut self, text: &[u8], position: usize, length: usize, settings: &MatcherSettings) {
        self.enter_short(text, position + 1, settings);
        for skipped in position + 1..position + length {
            self.short.distances[skipped % SLOTS] = 0;
        }
        self.short_end = position + length;
    }

    fn enter_long(&mut self, text: &[u8], end: usize) {
        let first_stamp = self.first_stamp;
        let long = &mut self.long;
        for position in self.long_end..end {
            long.add(long_hash(word_at(text, position)), position, first_stamp + position as u32);
        }
        self.long_end = end;
    }

    fn enter_short(&mut self, text: &[u8], end: usize, settings: &MatcherSettings) {
        let has_hash_of_four = settings.hash_bits == MatcherSettings::HASH_OF_FOUR;
        let bits = if has_hash_of_four { 15 } else { settings.hash_bits as u32 };
        let shift = bits.div_ceil(3);
        let first_stamp = self.first_stamp;
        let Self { short, counts, ordinals, .. } = self;
        for position in self.short_end..end {
            let word = word_at(text, position);
            let [first, second, third, _] = word.to_le_bytes().map(usize::from);
            let hash = (first << (2 * shift) ^ second << shift ^ third) % (1 << bits);
            short.add(hash, position, first_stamp + position as u32);
            let count = &mut counts[if has_hash_of_four { long_hash(word) } else { hash % SLOTS }];
            *count = count.wrapping_add(1);
            ordinals[position % SLOTS] = *count;
        }
        self.short_end = end;
    }

    /// The nearest match of the nice length or, if there is none, the nearest of the longest. A literal if none will do.
    #[inline(always)]
    pub fn search(&mut self, text: &[u8], query: MatchQuery, settings: &MatcherSettings) -> Token {
        let position = query.position;
        let text = &text[..text.len().min(position + LONGEST_MATCH)];
        if position + query.least > text.len() {
            return Token::LITERAL;
        }
        let reach = settings.reach.min(position.saturating_sub(settings.first_source));
        let found = self.search_long(text, query, reach, settings);
        if found.is_literal() && query.least == SHORTEST_MATCH {
            return self.search_short(text, query, reach.min(settings.short_reach));
        }
        found
    }

    #[inline(always)]
    fn step_limit(position: usize) -> u64 {
        STEPS_PER_BYTE * position as u64
    }

    /// `text` ends where the longest match would.
    #[inline(always)]
    fn search_long(&mut self, text: &[u8], query: MatchQuery, reach: usize, settings: &MatcherSettings) -> Token {
        let position = query.position;
        let mut found = Token::LITERAL;
        // Where the last four bytes of a match that would do start in it.
        let mut tail = query.least.saturating_sub(WORD);
        if position + tail + WORD > text.len() {
            return found;
        }
        let first_word = word_at(text, position);
        let ordinal = self.ordinals[position % SLOTS];
        let step_limit = Self::step_limit(position);
        let mut steps = self.steps_taken;
        // Where the four bytes start whose chain is followed.
        let mut followed = tail;
        let mut distance = self.long.back_from(position + followed);
        while distance <= reach && steps < step_limit {
            steps += 1;
            let source = position - distance;
            if word_at(text, source) == first_word && (!settings.skips_places() || self.short.back_from(source) > 0) {
                if usize::from(ordinal.wrapping_sub(self.ordinals[source % SLOTS])) > query.chain {
                    break;
                }
                if word_at(text, source + tail) == word_at(text, position + tail) {
                    let length = common_length(text, source, position);
                    steps += (length / BYTES_PER_STEP) as u64;
                    if length >= tail + WORD {
                        found = Token::matching(length, distance);
                        if length >= settings.nice || position + length == text.len() {
                            break;
                        }
                        tail = length + 1 - WORD;
                        let nearest_tail = self.long.back_from(position + tail);
                        if nearest_tail > distance {
                            followed = tail;
                            distance = nearest_tail;
                            continue;
                        }
                    }
                }
            }
            distance += self.long.back_from(source + followed);
        }
        self.steps_taken = steps;
        found
    }

    #[inline(always)]
    fn search_short(&mut self, text: &[u8], query: MatchQuery, reach: usize) -> Token {
        let position = query.position;
        let word = word_at(text, position);
        let step_limit = Self::step_limit(position).min(self.steps_taken + query.chain as u64);
        let mut distance = self.short.back_from(position);
        while distance <= reach && self.steps_taken < step_limit {
            self.steps_taken += 1;
            if (word_at(text, position - distance) ^ word) << 8 == 0 {
                return Token::matching(SHORTEST_MATCH, distance);
            }
            distance += self.short.back_from(position - distance);
        }
        Token::LITERAL
    }

    /// The nearest distances at which the `length` bytes at `position` occur before, whatever the settings allow.
    pub fn distances<'a>(&'a self, text: &'a [u8], position: usize, length: usize) -> impl Iterator<Item = usize> + 'a {
        let links = if length < WORD { &self.short } else { &self.long };
        let followed = position + length.saturating_sub(WORD);
        let text = &text[..position + length];
        let next = move |&distance: &usize| {
            let further = distance + links.back_from(followed - distance);
            (further <= position.min(WINDOW)).then_some(further)
        };
        std::iter::successors(next(&0), next)
            .take(MOST_RANK_STEPS)
            .filter(move |distance| common_length(text, position - distance, position) == length)
    }
}
