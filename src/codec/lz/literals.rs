//! The contexts of literals, which the writer and the reader work out alike.

use super::symbols::NEW_OFFSET;
use crate::bytes::fault::{Decoded, Fault};
use std::hint::select_unpredictable as select;

/// What guides a stream of literals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LiteralMode {
    /// The byte before or, for a run's first, the byte that the last match expected.
    Text = 1,
    /// The byte before, and part of the one before that.
    Pairs = 2,
    /// Numbers that have changed: the difference from the bytes they replace is coded.
    Difference = 3,
}

impl LiteralMode {
    pub const ALL: [Self; 3] = [Self::Text, Self::Pairs, Self::Difference];

    pub fn from_number(number: u8) -> Decoded<Self> {
        Self::ALL
            .into_iter()
            .find(|&mode| mode as u8 == number)
            .ok_or(Fault::Malformed("literals have an unknown mode"))
    }
}

/// Literals between two matches.
#[derive(Clone, Copy, Default)]
pub struct LiteralRun {
    pub start: u32,
    pub len: u32,
    /// The offset of the match before.
    pub last_offset: u32,
    /// The offset of the match after.
    pub next_offset: u32,
    /// Which of the recent offsets that is, or [`NEW_OFFSET`].
    pub source: u8,
}

impl LiteralRun {
    /// Whether a new offset follows. Literals before a recent offset usually replace a few bytes in the midst of a
    /// longer match, and are called *replacing*. The two kinds have a stream and a mode each.
    #[inline(always)]
    pub fn is_new(&self) -> bool {
        usize::from(self.source) == NEW_OFFSET
    }
}

/// The symbol for a difference that was guessed.
const GUESSED: u8 = 0x80;

/// A one-to-one map between bytes and symbols.
#[derive(Clone, Copy)]
pub struct LiteralMapping {
    /// Subtracted from the byte.
    base: u8,
    /// The difference that trades places with [`GUESSED`].
    guess: u8,
}

impl LiteralMapping {
    const PLAIN: Self = Self { base: 0, guess: GUESSED };

    #[inline(always)]
    pub fn symbol(self, byte: u8) -> u8 {
        self.swap(byte.wrapping_sub(self.base))
    }

    #[inline(always)]
    pub fn byte(self, symbol: u8) -> u8 {
        self.swap(symbol).wrapping_add(self.base)
    }

    #[inline(always)]
    fn swap(self, value: u8) -> u8 {
        select(value == self.guess, GUESSED, select(value == GUESSED, self.guess, value))
    }
}

/// The writer's or the reader's end of a stream of literals.
pub trait LiteralCoder {
    /// False for a parser that only asks what literals would cost.
    const LEARNS: bool = true;

    /// The block, which is known up to the literal in hand.
    fn block(&self) -> &[u8];

    /// Writes or reads the literal at `position`, and returns it.
    fn pass(&mut self, position: usize, context: u32, mapping: LiteralMapping) -> u8;

    /// Zero stands in for bytes before the block.
    #[inline(always)]
    fn back(&self, position: usize, distance: u32) -> u8 {
        self.block().get(position.wrapping_sub(distance as usize)).copied().unwrap_or(0)
    }
}

/// The difference last seen in some situation. When code or data has moved, many addresses change alike.
#[derive(Clone, Copy, Default)]
struct DifferenceGuess {
    difference: u8,
    /// Whether it was right the last two times, the latest in the lowest bit.
    record: u8,
}

/// One for each run length up to 8, place in the run up to 8, and value of the byte or difference before.
const GUESSES: usize = 1 << 14;

/// Works out the context and the mapping of each literal in one stream, and hands them to a [`LiteralCoder`].
pub struct LiteralGuide {
    mode: LiteralMode,
    /// Empty unless the mode is [`LiteralMode::Difference`].
    guesses: Vec<DifferenceGuess>,
}

impl LiteralGuide {
    pub fn new(mode: LiteralMode) -> Self {
        Self {
            mode,
            guesses: vec![DifferenceGuess::default(); if mode == LiteralMode::Difference { GUESSES } else { 0 }],
        }
    }

    /// `run` must not be empty.
    #[inline(always)]
    pub fn pass(&mut self, run: LiteralRun, coder: &mut impl LiteralCoder) {
        let start = run.start as usize;
        let later = start + 1..start + run.len as usize;
        let before = u32::from(coder.back(start, 1));
        match self.mode {
            LiteralMode::Text => {
                let expected = u32::from(coder.back(start, run.last_offset));
                let mut byte = coder.pass(start, 256 + expected, LiteralMapping::PLAIN);
                for position in later {
                    byte = coder.pass(position, u32::from(byte), LiteralMapping::PLAIN);
                }
            }
            LiteralMode::Pairs => {
                let mut older = before;
                let mut byte = coder.pass(start, 2048 + before, LiteralMapping::PLAIN);
                for position in later {
                    let context = older >> 5 << 8 | u32::from(byte);
                    older = u32::from(byte);
                    byte = coder.pass(position, context, LiteralMapping::PLAIN);
                }
            }
            LiteralMode::Difference => self.pass_differences(run, before as u8, coder),
        }
    }

    #[inline(always)]
    fn pass_differences<C: LiteralCoder>(&mut self, run: LiteralRun, mut clue: u8, coder: &mut C) {
        let guesses = &mut self.guesses[..GUESSES];
        let offset = if run.is_new() { run.last_offset } else { run.next_offset };
        let size = run.len.min(8) - 1;
        let mut borrow = false;
        for index in 0..run.len {
            let position = run.start + index;
            let guess = &mut guesses[((size * 8 + index.min(7)) * 256 + u32::from(clue)) as usize];
            let record = u32::from(guess.record);
            let shape = (size * 4 + index.min(3)) * 16 + position % 8 * 2 + u32::from(run.source == 0);
            let replaced = coder.back(position as usize, offset);
            let mapping = LiteralMapping { base: replaced.wrapping_add(u8::from(borrow)), guess: guess.difference };
            let byte = coder.pass(position as usize, record * 512 + shape, mapping);
            borrow = u32::from(byte) < u32::from(replaced) + u32::from(borrow);
            clue = byte.wrapping_sub(mapping.base);
            if C::LEARNS {
                let right = clue == guess.difference;
                // One miss does not unseat a guess that was just right.
                guess.difference = select(record & 1 != 0, guess.difference, clue);
                guess.record = (guess.record * 2 + u8::from(right)) % 4;
            }
        }
    }
}
