//! Literals and matches, and the symbols that deflate has for them.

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

    #[inline(always)]
    pub fn length_symbol(self) -> DeflateSymbol {
        if self.length() == LONGEST_MATCH {
            return DeflateSymbol { number: LAST_LENGTH_SYMBOL, extra: 0, extra_bits: 0 };
        }
        DeflateSymbol::of::<2>(self.text_len() - SHORTEST_MATCH, FIRST_LENGTH_SYMBOL)
    }

    #[inline(always)]
    pub fn distance_symbol(self) -> DeflateSymbol {
        DeflateSymbol::of::<1>(self.distance() - 1, 0)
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
