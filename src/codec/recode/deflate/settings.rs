//! The settings with which the matcher imitates one maker of deflate streams or another.

use super::contexts::{PieceCorrectionReader, PieceCorrectionWriter, SETTING};
use super::token::{LONGEST_MATCH, SHORTEST_MATCH, WINDOW};
use crate::bytes::fault::{Decoded, ensure};

/// When a match is given up for literals and a later match. The numbers are the spec's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deferral {
    Never = 0,
    /// If the next byte starts a longer match, as in zlib.
    Longer = 1,
    /// If the next byte starts a match that is better, counting its distance too, as in libdeflate.
    Cheaper = 2,
    /// The same, looking at the next two bytes.
    CheaperOfTwo = 3,
    /// If the match after it reaches back over all but its first byte, as in zlib-ng.
    Covered = 4,
}

impl Deferral {
    pub const ALL: [Self; 5] = [Self::Never, Self::Longer, Self::Cheaper, Self::CheaperOfTwo, Self::Covered];
}

/// How the matcher looks for matches, and which it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MatcherSettings {
    pub deferral: Deferral,
    /// How many earlier places with the same hash are considered.
    pub chain: usize,
    /// A match of this length ends the search.
    pub nice: usize,
    /// A match of this length is not deferred. If none ever is, the places inside a longer one are skipped.
    pub lazy: usize,
    /// After a match of this length, a longer one is sought in only a quarter of the chain.
    pub good: usize,
    pub shortest: usize,
    /// The greatest distance of a match of the shortest length.
    pub short_reach: usize,
    /// The greatest distance of any match.
    pub reach: usize,
    /// The width of zlib's hash of three bytes, or one of the constants for other hashes.
    pub hash_bits: usize,
    /// The first place that a match may copy: 1 for zlib, where 0 stands for none.
    pub first_source: usize,
    /// How many places at the end of a match are not skipped: 0 or 1.
    pub kept: usize,
}

impl Default for MatcherSettings {
    /// zlib's default level.
    fn default() -> Self {
        Self {
            deferral: Deferral::Longer,
            chain: 128,
            nice: 128,
            lazy: 16,
            good: 8,
            shortest: SHORTEST_MATCH,
            short_reach: 4096,
            reach: WINDOW - Self::ZLIB_MARGIN,
            hash_bits: 15,
            first_source: 1,
            kept: 0,
        }
    }
}

impl MatcherSettings {
    pub const HASH_OF_FOUR: usize = 0;
    pub const HASH_OF_QUICK_MINIZ: usize = 1;
    /// zlib's matches reach back so much less than its window.
    pub const ZLIB_MARGIN: usize = 263;

    /// Whether the places inside some matches are left out of the chains.
    pub fn skips_places(&self) -> bool {
        self.deferral == Deferral::Never && self.lazy < LONGEST_MATCH
    }

    /// How many bytes the chains of grams hash. Longer grams are rarer, but a match must have one.
    pub fn gram_len(&self) -> usize {
        self.shortest.clamp(4, 8)
    }

    fn numbers(&self) -> [usize; 11] {
        let Self { deferral, chain, nice, lazy, good, shortest, short_reach, reach, hash_bits, first_source, kept } =
            *self;
        [deferral as usize, chain, nice, lazy, good, shortest, short_reach, reach, hash_bits, first_source, kept]
    }

    /// Stores what differs from `previous`.
    pub fn put(&self, previous: &Self, corrections: &mut PieceCorrectionWriter) {
        for (number, guess) in self.numbers().into_iter().zip(previous.numbers()) {
            corrections.put(SETTING, number ^ guess);
        }
    }

    pub fn take(previous: &Self, corrections: &mut PieceCorrectionReader) -> Decoded<Self> {
        let mut numbers = previous.numbers();
        for number in &mut numbers {
            *number ^= corrections.take(SETTING, u16::MAX.into())?;
        }
        let [deferral, chain, nice, lazy, good, shortest, short_reach, reach, hash_bits, first_source, kept] = numbers;
        let is_valid = deferral < Deferral::ALL.len()
            && (SHORTEST_MATCH..=LONGEST_MATCH).contains(&shortest)
            && reach <= WINDOW
            && hash_bits <= 16
            && kept <= 1;
        ensure(is_valid, "a deflate matcher has impossible settings")?;
        let deferral = Deferral::ALL[deferral];
        Ok(Self { deferral, chain, nice, lazy, good, shortest, short_reach, reach, hash_bits, first_source, kept })
    }
}
