//! Deflate's prefix codes, and the header in which a block describes its own.

use super::token::{DeflateSymbol, END_OF_BLOCK};

/// Literals, the end of a block and lengths share one code, the *literal code*.
pub const LITERAL_SYMBOLS: usize = 288;
pub const DISTANCE_SYMBOLS: usize = 32;
/// The *step code* is the one in which a header's steps are written.
pub const STEP_SYMBOLS: usize = 19;
pub const LONGEST_CODEWORD: usize = 15;
pub const LONGEST_STEP_CODEWORD: usize = 7;

pub const FEWEST_LITERAL_LENGTHS: usize = END_OF_BLOCK + 1;
pub const FEWEST_DISTANCE_LENGTHS: usize = 1;
pub const FEWEST_STEP_LENGTHS: usize = 4;
/// The order in which a header gives the lengths of the step code.
pub const STEP_SYMBOL_ORDER: [usize; STEP_SYMBOLS] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// The length of each symbol's codeword in a block, or 0 where it has none.
#[derive(Clone)]
pub struct CodeLengths {
    pub literals: [u8; LITERAL_SYMBOLS],
    pub distances: [u8; DISTANCE_SYMBOLS],
}

impl CodeLengths {
    /// Those of a block that has no header.
    pub fn fixed() -> Self {
        let literals = std::array::from_fn(|symbol| match symbol {
            144..=255 => 9,
            256..=279 => 7,
            _ => 8,
        });
        Self { literals, distances: [5; DISTANCE_SYMBOLS] }
    }
}

/// How a header gives the next code lengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderStep {
    /// One length.
    Length(u8),
    /// The length before, 3 to 6 times.
    Repeat(u8),
    /// 3 to 138 zeros.
    Zeros(u8),
}

impl HeaderStep {
    pub const MOST_REPEATS: u8 = 6;
    pub const MOST_ZEROS: u8 = 138;
    pub const SHORTEST_RUN: u8 = 3;
    /// From here on, zeros have another symbol.
    pub const MANY_ZEROS: u8 = 11;

    /// How many lengths it gives.
    pub fn count(self) -> usize {
        match self {
            Self::Length(_) => 1,
            Self::Repeat(count) | Self::Zeros(count) => count.into(),
        }
    }

    pub fn symbol(self) -> DeflateSymbol {
        let (number, extra, extra_bits) = match self {
            Self::Length(length) => (length.into(), 0, 0),
            Self::Repeat(count) => (16, count - Self::SHORTEST_RUN, 2),
            Self::Zeros(count @ ..Self::MANY_ZEROS) => (17, count - Self::SHORTEST_RUN, 3),
            Self::Zeros(count) => (18, count - Self::MANY_ZEROS, 7),
        };
        DeflateSymbol { number, extra: extra.into(), extra_bits }
    }
}

/// All that the header of a block with its own codes says, and how it says it.
#[derive(Clone)]
pub struct CodeHeader {
    /// The lengths of the literal code that the header gives, and then those of the distance code.
    pub lengths: Vec<u8>,
    /// How many of `lengths` belong to the literal code.
    pub literal_count: usize,
    pub steps: Vec<HeaderStep>,
    /// By symbol.
    pub step_lengths: [u8; STEP_SYMBOLS],
    /// How many of `step_lengths` are written.
    pub step_length_count: usize,
}

impl CodeHeader {
    pub fn code_lengths(&self) -> CodeLengths {
        let (literals, distances) = self.lengths.split_at(self.literal_count);
        let mut lengths = CodeLengths { literals: [0; LITERAL_SYMBOLS], distances: [0; DISTANCE_SYMBOLS] };
        lengths.literals[..literals.len()].copy_from_slice(literals);
        lengths.distances[..distances.len()].copy_from_slice(distances);
        lengths
    }
}

/// Each symbol's canonical codeword, with its first bit lowest. `None` if there are more codewords than can be told apart.
pub fn codewords<const SYMBOLS: usize>(lengths: &[u8; SYMBOLS]) -> Option<[u16; SYMBOLS]> {
    let mut counts = [0u32; LONGEST_CODEWORD + 1];
    for &length in lengths.iter().filter(|&&length| length > 0) {
        counts[usize::from(length)] += 1;
    }
    let mut next = [0u32; LONGEST_CODEWORD + 1];
    for length in 1..=LONGEST_CODEWORD {
        next[length] = (next[length - 1] + counts[length - 1]) * 2;
    }
    if next[LONGEST_CODEWORD] + counts[LONGEST_CODEWORD] > 1 << LONGEST_CODEWORD {
        return None;
    }
    let mut codewords = [0; SYMBOLS];
    for (codeword, &length) in codewords.iter_mut().zip(lengths).filter(|(_, length)| **length > 0) {
        *codeword = (next[usize::from(length)] as u16).reverse_bits() >> (16 - length);
        next[usize::from(length)] += 1;
    }
    Some(codewords)
}
