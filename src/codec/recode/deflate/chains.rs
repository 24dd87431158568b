//! The tables in which the matcher looks for earlier places with the same bytes.

use super::settings::MatcherSettings;
use super::token::{LONGEST_MATCH, SHORTEST_MATCH, WINDOW};
use crate::eah::bits::padded_word;
use crate::platform::cpu::accelerated;
use std::ops::Range;

/// The size of every table. A place's entries are at its position modulo this.
const SLOTS: usize = 1 << 16;
/// Places are entered so far ahead, since a loop that does nothing else is quickest.
const BATCH: usize = 2048;

fn table<T: Clone + Default>() -> Box<[T; SLOTS]> {
    vec![T::default(); SLOTS].into_boxed_slice().try_into().ok().expect("that many slots")
}

/// Calls `visit` with each position in `range`, and the hash of the eight bytes there: the first lowest, and zeros past
/// the end of `text`.
#[inline(always)]
fn visit_hashes(text: &[u8], range: Range<usize>, hash: impl Fn(u64) -> u16, mut visit: impl FnMut(usize, usize)) {
    let mut position = range.start;
    for &word in text[range.start..text.len().min(range.end + 7)].array_windows() {
        visit(position, hash(u64::from_le_bytes(word)).into());
        position += 1;
    }
    for position in position..range.end {
        visit(position, hash(u64::from_le_bytes(padded_word(text, position))).into());
    }
}

/// Links each place to the last one before it with the same hash.
///
/// Places have *stamps*, which count on from one text to the next, and wrap. So the places of earlier texts are simply
/// too far back, and nothing is cleared between texts.
pub struct HashLinks {
    /// By hash, the stamp of its last place.
    heads: Box<[u16; SLOTS]>,
    /// By place, the distance to the one before. If there is none, it leads out of the window or out of the text.
    distances: Box<[u16; SLOTS]>,
    /// The stamp of position 0.
    first_stamp: u16,
    /// The position after the last place entered.
    end: usize,
    /// No head is further than this from `end`.
    greatest_age: usize,
}

impl HashLinks {
    const OUT_OF_WINDOW: u16 = WINDOW as u16 + 1;

    fn new() -> Self {
        let first_stamp = Self::OUT_OF_WINDOW;
        Self { heads: table(), distances: table(), first_stamp, end: 0, greatest_age: first_stamp.into() }
    }

    fn restart(&mut self) {
        self.first_stamp = self.first_stamp.wrapping_add(std::mem::take(&mut self.end) as u16);
    }

    #[inline(always)]
    pub fn back_from(&self, position: usize) -> usize {
        self.distances[position % SLOTS].into()
    }

    /// Links `places` by their first `len` bytes. At most a match's places may have been left out before them.
    fn enter(&mut self, text: &[u8], places: Range<usize>, len: usize) {
        const MIXER: u64 = 0x9e37_79b1_85eb_ca87;
        let mixer = MIXER << (64 - 8 * len);
        for start in places.clone().step_by(BATCH) {
            let end = places.end.min(start + BATCH);
            if self.greatest_age + (end - self.end) >= SLOTS {
                self.expire_heads();
            }
            self.greatest_age += end - self.end;
            self.end = end;
            let first_stamp = self.first_stamp;
            let heads = &mut *self.heads;
            let distances = &mut *self.distances;
            let link = move |position: usize, hash: usize| {
                let stamp = first_stamp.wrapping_add(position as u16);
                distances[position % SLOTS] = stamp.wrapping_sub(std::mem::replace(&mut heads[hash], stamp));
            };
            visit_hashes(text, start..end, |word| (word.wrapping_mul(mixer) >> 48) as u16, link);
        }
    }

    /// Moves old heads up to just outside the window, before their stamps would wrap into it.
    fn expire_heads(&mut self) {
        let now = self.first_stamp.wrapping_add(self.end as u16);
        let heads = &mut *self.heads;
        accelerated!(for head in heads {
            *head = now.wrapping_sub(now.wrapping_sub(*head).min(Self::OUT_OF_WINDOW));
        });
        self.greatest_age = Self::OUT_OF_WINDOW.into();
    }
}

/// The hash chains of one text.
/// Holds the memory that one text after another reuses.
pub struct HashChains {
    /// By their *grams*, which are their first four to eight bytes.
    pub grams: HashLinks,
    /// By three bytes. Only kept if matches may be so short. Skipped places are left out.
    pub triples: HashLinks,
    /// By the maker's hash, how many places have it. Only differences matter, so it may start anywhere, and wrap.
    counts: Box<[u16; SLOTS]>,
    /// By place, that count when it was entered.
    ordinals: Box<[u16; SLOTS]>,
    /// By place, whether it was skipped. Only kept if the settings skip any.
    skipped: Box<[bool; SLOTS]>,
    /// The first place that has been neither counted nor skipped.
    counted_end: usize,
}

impl Default for HashChains {
    fn default() -> Self {
        Self {
            grams: HashLinks::new(),
            triples: HashLinks::new(),
            counts: table(),
            ordinals: table(),
            skipped: table(),
            counted_end: 0,
        }
    }
}

impl HashChains {
    /// Forgets the text before.
    pub fn restart(&mut self) {
        self.grams.restart();
        self.triples.restart();
        self.counted_end = 0;
    }

    /// How many steps the maker's own chain takes from `position` to `source`, which must have the same hash.
    #[inline(always)]
    pub fn depth(&self, source: usize, position: usize) -> usize {
        self.ordinals[position % SLOTS].wrapping_sub(self.ordinals[source % SLOTS]).into()
    }

    #[inline(always)]
    pub fn is_skipped(&self, position: usize) -> bool {
        self.skipped[position % SLOTS]
    }

    /// Enters all that a search at `position` looks at.
    #[inline(always)]
    pub fn prepare(&mut self, text: &[u8], position: usize, settings: &MatcherSettings) {
        if position + LONGEST_MATCH > self.grams.end && self.grams.end < text.len() {
            self.grams.enter(text, self.grams.end..text.len().min(position + BATCH), settings.gram_len());
        }
        if position >= self.counted_end {
            let ahead = if settings.skips_places() { 1 } else { BATCH };
            self.count(text, text.len().min(position + ahead), settings);
        }
    }

    /// Leaves out the `length` places from `position` on, but for the first.
    pub fn skip(&mut self, text: &[u8], position: usize, length: usize, settings: &MatcherSettings) {
        self.count(text, position + 1, settings);
        for skipped in position + 1..position + length {
            self.skipped[skipped % SLOTS] = true;
        }
        self.counted_end = position + length;
    }

    fn count(&mut self, text: &[u8], end: usize, settings: &MatcherSettings) {
        let places = std::mem::replace(&mut self.counted_end, end)..end;
        if settings.skips_places() {
            for position in places.clone() {
                self.skipped[position % SLOTS] = false;
            }
        }
        if settings.shortest == SHORTEST_MATCH {
            self.triples.enter(text, places.clone(), SHORTEST_MATCH);
        }
        let counts = &mut *self.counts;
        let ordinals = &mut *self.ordinals;
        let count = move |position: usize, hash: usize| {
            counts[hash] = counts[hash].wrapping_add(1);
            ordinals[position % SLOTS] = counts[hash];
        };
        match settings.hash_bits {
            MatcherSettings::HASH_OF_FOUR => visit_hashes(text, places, zlib_ng_hash, count),
            MatcherSettings::HASH_OF_QUICK_MINIZ => visit_hashes(text, places, quick_miniz_hash, count),
            bits => accelerated!(visit_hashes(text, places, |word| zlib_hash(word, bits as u32), count)),
        }
    }
}

/// Of the low four bytes.
#[inline(always)]
fn zlib_ng_hash(word: u64) -> u16 {
    ((word as u32).wrapping_mul(0x9e37_79b1) >> 16) as u16
}

/// Of the low three bytes.
#[inline(always)]
fn zlib_hash(word: u64, bits: u32) -> u16 {
    let [first, second, third, _] = (word as u32).to_le_bytes().map(u32::from);
    let shift = bits.div_ceil(3);
    (((first << shift ^ second) << shift ^ third) % (1 << bits)) as u16
}

/// Of the low three bytes.
#[inline(always)]
fn quick_miniz_hash(word: u64) -> u16 {
    let triple = word % (1 << 24);
    ((triple ^ triple >> 17) % (1 << 12)) as u16
}
