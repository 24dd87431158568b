//! Literals and matches, and the symbols that deflate has for them.

use std::hint::select_unpredictable;

pub const SHORTEST_MATCH: usize = 3;
pub const LONGEST_MATCH: usize = 258;
/// The greatest distance of a match.
pub const WINDOW: usize = 1 << 15;
/// Stands for a length of 258 that is written as symbol 284 with all extra bits set, and not as symbol 285.
pub const LONGEST_SPELLED_OUT: usize = 259;

pub const END_OF_BLOCK: usize = 256;
pub const FIRST_LENGTH_SYMBOL: usize = 257;
pub const LAST_LENGTH_SYMBOL: usize = 285;
pub const LAST_DISTANCE_SYMBOL: usize = 29;
/// No distance has this symbol.
pub const NO_DISTANCE_SYMBOL: usize = 31;

/// Literals and matches alternate at random. Tables by their *heads* let both be treated alike, without a branch.
pub const TOKEN_HEADS: usize = FIRST_LENGTH_HEAD + LONGEST_SPELLED_OUT - SHORTEST_MATCH + 1;
const FIRST_LENGTH_HEAD: usize = 256;

/// A literal or a match of a deflate stream. A literal's byte is found in the plain text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    length: u16,
    distance: u16,
}

impl Token {
    pub const LITERAL: Self = Self { length: 1, distance: 0 };

    #[inline(always)]
    pub fn matching(length: usize, distance: usize) -> Self {
        Self { length: length as u16, distance: distance as u16 }
    }

    #[inline(always)]
    pub fn is_literal(self) -> bool {
        self.distance == 0
    }

    /// 1 for a literal. May be [`LONGEST_SPELLED_OUT`].
    #[inline(always)]
    pub fn length(self) -> usize {
        self.length.into()
    }

    /// The bytes of plain text that it stands for.
    #[inline(always)]
    pub fn text_len(self) -> usize {
        self.length().min(LONGEST_MATCH)
    }

    #[inline(always)]
    pub fn distance(self) -> usize {
        self.distance.into()
    }

    /// One number for its literal or its length, below [`TOKEN_HEADS`]. `byte` is the first that it stands for.
    #[inline(always)]
    pub fn head(self, byte: u8) -> usize {
        select_unpredictable(self.is_literal(), byte.into(), FIRST_LENGTH_HEAD - SHORTEST_MATCH + self.length())
    }

    /// That of a literal is [`NO_DISTANCE_SYMBOL`].
    #[inline(always)]
    pub fn distance_symbol(self) -> DeflateSymbol {
        DeflateSymbol::of::<1>(self.distance.wrapping_sub(1).into(), 0)
    }
}

/// The symbol for what [`Token::head`] gives.
#[inline(always)]
pub fn head_symbol(head: usize) -> DeflateSymbol {
    let alone = |number| DeflateSymbol { number, extra: 0, extra_bits: 0 };
    match (head + SHORTEST_MATCH).saturating_sub(FIRST_LENGTH_HEAD) {
        ..SHORTEST_MATCH => alone(head),
        LONGEST_MATCH => alone(LAST_LENGTH_SYMBOL),
        length => DeflateSymbol::of::<2>(length.min(LONGEST_MATCH) - SHORTEST_MATCH, FIRST_LENGTH_SYMBOL),
    }
}

/// A symbol for a length or a distance, with the bits that follow its codeword.
#[derive(Clone, Copy)]
pub struct DeflateSymbol {
    pub number: usize,
    pub extra: u32,
    pub extra_bits: u32,
}

impl DeflateSymbol {
    /// The symbols from `first` on tell a value's leading one and `KEPT` bits after it.
    #[inline(always)]
    fn of<const KEPT: u32>(value: usize, first: usize) -> Self {
        let split = crate::eah::bits::split::<KEPT>(value as u32);
        Self { number: first + usize::from(split.symbol), extra: split.extra, extra_bits: split.extra_bits }
    }
}

/// The reverse of [`DeflateSymbol::of`]: the value of the symbol `index` places after the first, given the bits that
/// follow it, and how many of those it uses.
#[inline(always)]
pub fn symbol_value<const KEPT: u32>(index: usize, following: u64) -> (usize, u32) {
    let extra_bits = (index as u32 >> KEPT).saturating_sub(1);
    let base = (index - ((extra_bits as usize) << KEPT)) << extra_bits;
    (base | following as usize & ((1 << extra_bits) - 1), extra_bits)
}
