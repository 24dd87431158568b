//! Turns stretches of DNA round, so that they read as the strand that came earlier in the block.
//!
//! A sequence may be written as either strand, and one is the other's reverse complement. LZ sees
//! no likeness between the two.

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::codec::content::samples;
use crate::platform::cpu::{accelerated, positions_of};
use crate::platform::memory::{with_room, zeroed};
use std::ops::Range;

/// The bases in a word. Chance matches of so many are rare in a block, and mutations spare most.
const WORD: usize = 24;
/// A stretch is turned if this many more of its words are known from the other strand than from its own.
const LEAST_LEAD: i32 = 4;
/// A lead that has not reached that within so many anchors is taken for chance.
const MOST_UNDECIDED: usize = 64;
/// A change of strand is placed at most this far before the first word that shows it.
const LONGEST_BACKDATING: usize = 2 * WORD;
/// Shorter stretches save less than they cost, and the list must stay far shorter than the block.
const SHORTEST_TURNED: usize = 4 * WORD;
/// The format's bound on the same.
const MIN_TURNED: usize = 32;

#[inline(always)]
fn complement(byte: u8) -> u8 {
    let is_weak = matches!(byte | 0x20, b'a' | b't');
    let is_strong = matches!(byte | 0x20, b'c' | b'g');
    byte ^ (u8::from(is_weak) * (b'A' ^ b'T')) ^ (u8::from(is_strong) * (b'C' ^ b'G'))
}

/// Its own inverse.
pub fn turn(bases: &mut [u8]) {
    bases.reverse();
    for base in bases {
        *base = complement(*base);
    }
}

/// Whether `data` is at least half bases, and long enough to repeat.
fn may_apply(data: &[u8]) -> bool {
    const SHORTEST: usize = 4096;
    const SAMPLES: usize = 32;
    const SAMPLE_BYTES: usize = 32;
    let is_base = |byte: &&u8| complement(**byte) != **byte;
    data.len() >= SHORTEST
        && samples(data, SAMPLES, SAMPLE_BYTES).flatten().filter(is_base).count() >= SAMPLES * SAMPLE_BYTES / 2
}

/// The stretches that match better if they are turned.
pub fn find(data: &[u8]) -> Vec<Range<usize>> {
    if !may_apply(data) {
        return Vec::new();
    }
    let mut aligner = StrandAligner::new(data.len());
    let anchors = accelerated!(anchors(data));
    for anchor in anchors {
        aligner.visit(anchor);
    }
    aligner.close();
    aligner.turned
}

/// A word that is picked whichever strand it is read from.
#[derive(Clone, Copy, Default)]
struct StrandAnchor {
    /// Where the word ends in the block.
    end: u32,
    /// A hash of the word. It is the same for both strands, except for the lowest bit.
    mark: u32,
}

/// A word is an anchor if its middle reads `ACGT`, `AGCT` or `CATG`, each its own reverse complement.
/// That is about one in 85, and a vector comparison finds them.
#[inline(always)]
fn anchors(data: &[u8]) -> Vec<StrandAnchor> {
    const LANES: usize = 64;
    const MIDDLE: usize = WORD / 2 - 2;
    let mut anchors = with_room(data.len() / 64);
    for (index, window) in data.windows(LANES + WORD).step_by(LANES - 3).enumerate() {
        let letters = window[MIDDLE..].first_chunk::<LANES>().expect("inside the window").map(|byte| byte | 0x20);
        let places = |base| {
            letters.as_chunks().0.iter().rev().fold(0, |mask, part| mask << 16 | u64::from(positions_of(part, base)))
        };
        let a = places(b'a');
        let c = places(b'c');
        let g = places(b'g');
        let t = places(b't');
        let mut hits = a & t >> 3 & (c >> 1 & g >> 2 | g >> 1 & c >> 2) | c & a >> 1 & t >> 2 & g >> 3;
        while hits != 0 {
            let lane = hits.trailing_zeros() as usize;
            anchors.push(StrandAnchor {
                end: (index * (LANES - 3) + lane + WORD) as u32,
                mark: mark(&window[lane..][..WORD]),
            });
            hits &= hits - 1;
        }
    }
    anchors
}

#[inline(always)]
fn mark(word: &[u8]) -> u32 {
    // Bits 1 and 2 of a letter tell the four bases apart, and bit 2 alone tells one from its complement.
    let mut forward = 0;
    let mut backward = 0;
    for eight in word.as_chunks::<8>().0 {
        const BASE_BITS: u64 = 0x0303_0303_0303_0303;
        let bases = u64::from_le_bytes(*eight) >> 1 & BASE_BITS;
        forward = forward << 2 | bases;
        backward = backward >> 2 & (BASE_BITS * 5) | (bases.swap_bytes() ^ 0x0202_0202_0202_0202) << 4;
    }
    (forward.min(backward).wrapping_mul(0x9e37_79b1_85eb_ca87) >> 32) as u32 & !1 | u32::from(forward < backward)
}

/// Follows which strand leads, and remembers each word as it reads once turned.
struct StrandAligner {
    /// A hash table of the words seen so far.
    marks: Vec<u32>,
    turned: Vec<Range<usize>>,
    /// Whether the last of `turned` is still growing.
    is_turning: bool,
    /// The anchors since the present strand was last confirmed.
    undecided: Vec<StrandAnchor>,
    /// How many more of those are known from the other strand than from the present one.
    lead: i32,
    /// Where the first word of that lead starts.
    lead_start: usize,
    /// Up to here the strand is settled.
    confirmed_end: usize,
}

impl StrandAligner {
    fn new(len: usize) -> Self {
        let marks = zeroed((len / 32).next_power_of_two());
        Self {
            marks,
            turned: Vec::new(),
            is_turning: false,
            undecided: Vec::new(),
            lead: 0,
            lead_start: 0,
            confirmed_end: 0,
        }
    }

    fn slot(&self, mark: u32) -> usize {
        (mark >> 1) as usize & (self.marks.len() - 1)
    }

    fn visit(&mut self, anchor: StrandAnchor) {
        self.undecided.push(anchor);
        match self.marks[self.slot(anchor.mark)] ^ anchor.mark ^ u32::from(self.is_turning) {
            0 => self.lead = (self.lead - 1).max(0),
            1 => {
                if self.lead == 0 {
                    self.lead_start = anchor.end as usize - WORD;
                }
                self.lead += 1;
            }
            _ if self.lead > 0 && self.undecided.len() < MOST_UNDECIDED => return,
            _ => self.lead = 0,
        }
        if self.lead >= LEAST_LEAD {
            // The change lies somewhere between the last word for one strand and the first for the other.
            let change = self.lead_start.min(
                self.confirmed_end.midpoint(self.lead_start).max(self.lead_start.saturating_sub(LONGEST_BACKDATING)),
            );
            self.confirmed_end = change;
            self.close();
            self.is_turning = !self.is_turning;
            if self.is_turning {
                self.turned.push(change..change);
            }
            self.lead = 0;
        }
        if self.lead == 0 {
            self.confirmed_end = anchor.end as usize;
            for index in 0..self.undecided.len() {
                let mark = self.undecided[index].mark;
                let slot = self.slot(mark);
                self.marks[slot] = mark ^ u32::from(self.is_turning);
            }
            self.undecided.clear();
        }
    }

    /// Ends the stretch that is being turned, if any.
    fn close(&mut self) {
        if self.is_turning
            && let Some(last) = self.turned.last_mut()
        {
            last.end = self.confirmed_end;
            if last.end < last.start + SHORTEST_TURNED {
                self.turned.pop();
            }
        }
    }
}

pub fn write(turned: &[Range<usize>]) -> Vec<u8> {
    let mut list = Vec::new();
    let mut end = 0;
    for range in turned {
        list.put_size(range.start - end);
        list.put_size(range.len());
        end = range.end;
    }
    list
}

pub fn read(mut list: Fields<'_>, len: usize) -> Decoded<Vec<Range<usize>>> {
    let mut turned = Vec::new();
    let mut end = 0;
    while !list.rest().is_empty() {
        let start = end + list.size("the gap before a turned strand", len)?;
        end = start + list.size("the length of a turned strand", len)?;
        ensure(end <= len && end >= start + MIN_TURNED, "a turned strand is too short, or lies outside the block")?;
        turned.push(start..end);
    }
    Ok(turned)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytes::fault::Fault;

    #[test]
    fn a_stretch_of_the_other_strand_is_turned() {
        let mut rng = fastrand::Rng::with_seed(1);
        let genome: Vec<_> = (0..60_000).map(|_| b"ACGT"[rng.usize(..4)]).collect();
        let mut data = genome.repeat(2);
        turn(&mut data[80_000..100_000]);
        let turned = find(&data);
        let [only] = &turned[..] else { panic!("{turned:?}") };
        assert!(only.start.abs_diff(80_000) < 500 && only.end.abs_diff(100_000) < 500, "{only:?}");
        turn(&mut data[only.clone()]);
        assert!(memchr::memmem::find(&data[60_000..], &genome[21_000..39_000]).is_some());
        assert_eq!(read(Fields::new(&write(&turned)), data.len()), Ok(turned));
    }

    #[test]
    fn only_bases_have_a_complement() {
        let mut bytes = *b"ACGTacgtN>\n";
        turn(&mut bytes);
        assert_eq!(&bytes, b"\n>NacgtACGT");
    }

    #[test]
    fn short_and_misplaced_strands_are_refused() {
        let refusal = Err(Fault::Malformed("a turned strand is too short, or lies outside the block"));
        assert_eq!(read(Fields::new(&[0, 31]), 100), refusal);
        assert_eq!(read(Fields::new(&[60, 41]), 100), refusal);
    }
}
