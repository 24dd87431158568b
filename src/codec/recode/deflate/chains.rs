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
/// So many links are compared at once.
pub const LINK_GROUP: usize = 16;

fn table<T: Clone + Default, const LEN: usize>() -> Box<[T; LEN]> {
    vec![T::default(); LEN].into_boxed_slice().try_into().ok().expect("that many slots")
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

/// Links each place to the last one before it with the same hash.
///
/// Places have *stamps*, which count on from one text to the next, and wrap. So the places of earlier texts are simply
/// too far back, and nothing is cleared between texts.
pub struct HashLinks {
    /// By hash, the stamp of its last place.
    heads: Box<[u16; SLOTS]>,
    /// By place, the distance to the one before. If there is none, it leads out of the window or out of the text.
    /// The first group is there again at the end.
    distances: Box<[u16; SLOTS + LINK_GROUP]>,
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

    /// The links of the places from `position` on.
    #[inline(always)]
    pub fn group_from(&self, position: usize) -> &[u16; LINK_GROUP] {
        self.distances[position % SLOTS..].first_chunk().expect("the first group is there again")
    }

    /// Links `places` by their first `len` bytes. At most a match's places may have been left out before them.
    fn enter(&mut self, text: &[u8], places: Range<usize>, len: usize) {
        for Range { start, end } in batches(places) {
            if self.greatest_age + (end - self.end) >= SLOTS {
                self.expire_heads();
            }
            self.greatest_age += end - self.end;
            self.end = end;
            let heads = &mut *self.heads;
            let slots = &mut self.distances[start % SLOTS..][..end - start];
            mix_places(text, start, len, slots);
            let mut stamp = self.first_stamp.wrapping_add(start as u16);
            for slot in slots {
                *slot = stamp.wrapping_sub(std::mem::replace(&mut heads[usize::from(*slot)], stamp));
                stamp = stamp.wrapping_add(1);
            }
            if start % SLOTS < LINK_GROUP {
                self.distances.copy_within(..LINK_GROUP, SLOTS);
            }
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
        for Range { start, end } in batches(places) {
            let slots = &mut self.ordinals[start % SLOTS..][..end - start];
            hash_as_maker(text, start, settings.hash_bits, slots);
            for slot in slots {
                let count = &mut counts[usize::from(*slot)];
                *count = count.wrapping_add(1);
                *slot = *count;
            }
        }
    }
}
