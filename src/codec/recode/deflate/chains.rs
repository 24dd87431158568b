//! The tables in which the matcher looks for earlier places with the same bytes.

use super::hashes::{hash_as_maker, mix_places};
use super::settings::MatcherSettings;
use super::token::{LONGEST_MATCH, SHORTEST_MATCH, WINDOW};
use crate::platform::cpu::accelerated;
use std::ops::Range;

/// The size of every table. A place's entries are at its position modulo this.
const SLOTS: usize = 1 << 16;
/// Places are entered so far ahead, since a loop that does nothing else is quickest.
const BATCH: usize = 2048;

fn table<T: Clone + Default>() -> Box<[T; SLOTS]> {
    vec![T::default(); SLOTS].into_boxed_slice().try_into().ok().expect("that many slots")
}

/// Cuts `places` into batches, none of which goes round the end of a table.
#[inline(always)]
fn batches(mut places: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let end = places.end.min(places.start + BATCH.min(SLOTS - places.start % SLOTS));
        let batch = std::mem::replace(&mut places.start, end)..end;
        if batch.is_empty() { None } else { Some(batch) }
    })
}

#[inline(always)]
fn slots_of<T>(table: &mut [T; SLOTS], batch: Range<usize>) -> &mut [T] {
    &mut table[batch.start % SLOTS..][..batch.len()]
}

/// Links each place to the last one before it with the same hash.
///
/// Places have *stamps*, which count on from one text to the next, and wrap. So the places of earlier texts are simply
/// too far back, and nothing is cleared between texts.
pub struct HashLinks {
    /// By hash, the stamp of its last place.
    heads: Box<[u16; SLOTS]>,
    /// By place, the distance to the one before. If there is none, it leads out of the window or out of the text. Until
    /// the place is linked, this is its hash.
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

    /// Notes the hashes of the first `len` bytes of a batch of `places`, until they are linked.
    fn hash(&mut self, text: &[u8], places: Range<usize>, len: usize) {
        mix_places(text, places.start, len, slots_of(&mut self.distances, places));
    }

    /// Links a batch of `places`, which have been hashed. At most a match's places may have been left out before them.
    #[inline(always)]
    fn link(&mut self, places: Range<usize>) {
        if self.greatest_age + (places.end - self.end) >= SLOTS {
            self.expire_heads();
        }
        self.greatest_age += places.end - self.end;
        self.end = places.end;
        let heads = &mut *self.heads;
        let mut stamp = self.first_stamp.wrapping_add(places.start as u16);
        for slot in slots_of(&mut self.distances, places) {
            *slot = stamp.wrapping_sub(std::mem::replace(&mut heads[usize::from(*slot)], stamp));
            stamp = stamp.wrapping_add(1);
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
    /// By place, that count when it was entered. Until then, its hash.
    ordinals: Box<[u16; SLOTS]>,
    /// By place, whether it was skipped. Only kept if the settings skip any.
    skipped: Box<[bool; SLOTS]>,
    /// The first place that has been neither counted nor skipped.
    counted_end: usize,
    /// Searches before this position need no more places entered.
    prepared_end: usize,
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
            prepared_end: 0,
        }
    }
}

impl HashChains {
    /// Forgets the text before.
    pub fn restart(&mut self) {
        self.grams.restart();
        self.triples.restart();
        self.counted_end = 0;
        self.prepared_end = 0;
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

    /// Whether a search at `position` would end without a step. Most do that give a literal, and this is quicker.
    #[inline(always)]
    pub fn is_new(&self, position: usize, settings: &MatcherSettings) -> bool {
        let reach = settings.reach.min(position);
        let is_triple_new = self.triples.back_from(position) > reach.min(settings.short_reach);
        (self.grams.back_from(position) > reach) & (is_triple_new | (settings.shortest > SHORTEST_MATCH))
    }

    /// Enters all that a search at `position` looks at.
    #[inline(always)]
    pub fn prepare(&mut self, text: &[u8], position: usize, settings: &MatcherSettings) {
        if position >= self.prepared_end {
            self.enter_more(text, position, settings);
        }
    }

    fn enter_more(&mut self, text: &[u8], position: usize, settings: &MatcherSettings) {
        // Which later places are skipped is not known yet.
        let countable_end = if settings.skips_places() { position + 1 } else { text.len() };
        if position + LONGEST_MATCH > self.grams.end {
            for batch in batches(self.grams.end..text.len().min(position + BATCH)) {
                self.hash(text, batch.clone(), settings);
                self.grams.link(batch);
                self.count(countable_end, settings);
            }
        }
        self.count(countable_end, settings);
        let lookahead = if self.grams.end == text.len() { 0 } else { LONGEST_MATCH - 1 };
        self.prepared_end = self.counted_end.min(self.grams.end - lookahead);
    }

    /// Leaves out the `length` places from `position` on, but for the first.
    pub fn skip(&mut self, text: &[u8], position: usize, length: usize, settings: &MatcherSettings) {
        self.prepare(text, position, settings);
        for skipped in position + 1..position + length {
            self.skipped[skipped % SLOTS] = true;
        }
        self.counted_end = position + length;
    }

    fn hash(&mut self, text: &[u8], places: Range<usize>, settings: &MatcherSettings) {
        self.grams.hash(text, places.clone(), settings.gram_len());
        if settings.shortest == SHORTEST_MATCH {
            self.triples.hash(text, places.clone(), SHORTEST_MATCH);
        }
        if settings.skips_places() {
            slots_of(&mut self.skipped, places.clone()).fill(false);
        }
        hash_as_maker(text, places.start, settings.hash_bits, slots_of(&mut self.ordinals, places));
    }

    /// Counts the places before `end` that have been hashed, and links their triples.
    #[inline(always)]
    fn count(&mut self, end: usize, settings: &MatcherSettings) {
        for batch in batches(self.counted_end..end.min(self.grams.end)) {
            self.counted_end = batch.end;
            if settings.shortest == SHORTEST_MATCH {
                self.triples.link(batch.clone());
            }
            let counts = &mut *self.counts;
            for slot in slots_of(&mut self.ordinals, batch) {
                let count = &mut counts[usize::from(*slot)];
                *count = count.wrapping_add(1);
                *slot = *count;
            }
        }
    }
}
