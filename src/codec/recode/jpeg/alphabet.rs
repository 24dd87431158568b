//! The 256 symbols for tokens. Each stands for a class of runs, a class of magnitudes and a sign.

use crate::eah::bits::{BitBurst, split};
use std::sync::LazyLock;

/// For the magnitudes from 0, how many classes of runs may come before. Each larger one has only the empty run.
const RUN_CLASSES: [usize; 8] = [32, 28, 16, 10, 8, 6, 4, 4];
/// Enough for magnitudes up to 4095.
const MAGNITUDE_CLASSES: usize = 44;
/// No symbol leaves more bits open. So one load holds those of four.
pub const MOST_OPEN_BITS: usize = 14;

/// Tokens with fewer zeros, and values from minus this many up to as many, are split by a table.
const COMMON_RUNS: usize = 32;
const COMMON_MAGNITUDES: usize = 32;

/// Some zeros, and then a value, which may be zero too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(4))]
pub struct RunToken {
    pub zeros: u16,
    pub value: i16,
}

/// Where the signs of a context's tokens are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SignPlace {
    /// Both are as likely, so they would only double the code table.
    OpenBits,
    Symbol,
}

/// What a symbol stands for. The bits that it leaves open follow in a bit string.
#[derive(Clone, Copy)]
pub struct TokenClass {
    /// The least run, and above it the least magnitude, in 16 bits each.
    least: u32,
    /// Where among those the open bits are added. No symbol leaves bits of both open.
    shift: u8,
    /// The number of open bits, and how many of them are the sign.
    width: u8,
    sign_bits: u8,
    is_negative: bool,
}

/// The symbols by magnitude class, then run class, then sign.
struct TokenAlphabet {
    /// By [`SignPlace`] and symbol.
    classes: [[TokenClass; 256]; 2],
    /// By magnitude class, its first symbol.
    starts: [u8; MAGNITUDE_CLASSES],
}

/// A token as a symbol and the bits that it leaves open.
#[derive(Clone, Copy, Default)]
struct SplitToken {
    symbol: u8,
    width: u8,
    bits: u16,
}

/// By [`SignPlace`], run and value. Looking a token up takes a third of the time of working it out.
static COMMON_TOKENS: LazyLock<[[[SplitToken; 2 * COMMON_MAGNITUDES]; COMMON_RUNS]; 2]> = LazyLock::new(|| {
    let split = |token: RunToken, signs| {
        if RunToken::can_hold(token.zeros.into(), token.value) { token.split(signs) } else { SplitToken::default() }
    };
    [SignPlace::OpenBits, SignPlace::Symbol].map(|signs| {
        std::array::from_fn(|zeros| {
            std::array::from_fn(|place| {
                split(RunToken { zeros: zeros as u16, value: place as i16 - COMMON_MAGNITUDES as i16 }, signs)
            })
        })
    })
});

/// Splits the tokens of contexts that have their signs in one place.
#[derive(Clone, Copy)]
pub struct TokenSplitter {
    signs: SignPlace,
    common: &'static [[SplitToken; 2 * COMMON_MAGNITUDES]; COMMON_RUNS],
}

impl TokenSplitter {
    pub fn new(signs: SignPlace) -> Self {
        Self { signs, common: &COMMON_TOKENS[signs as usize] }
    }

    /// Gives the token's symbol, and writes the bits that it leaves open.
    #[inline(always)]
    pub fn split(self, token: RunToken, open_bits: &mut BitBurst<'_>) -> u8 {
        let place = (token.value as usize).wrapping_add(COMMON_MAGNITUDES);
        let common = self.common.get(usize::from(token.zeros)).and_then(|by_value| by_value.get(place));
        let split = common.copied().unwrap_or_else(|| token.split(self.signs));
        open_bits.put(split.bits.into(), split.width.into());
        split.symbol
    }
}

impl SignPlace {
    /// By symbol.
    pub fn classes(self) -> &'static [TokenClass; 256] {
        &ALPHABET.classes[self as usize]
    }
}

impl TokenClass {
    #[inline(always)]
    pub fn open_bits(&self) -> u32 {
        self.width.into()
    }

    /// The token that has the open bits at the top of `word`.
    #[inline(always)]
    pub fn join(&self, word: u64) -> RunToken {
        let sign_bits = u32::from(self.sign_bits);
        let bits = (word >> 1).wrapping_shr(!self.open_bits()) as u32;
        let both = self.least + bits.wrapping_shr(sign_bits).wrapping_shl(self.shift.into());
        let sign = ((u32::from(self.is_negative) ^ bits & sign_bits) << 16).wrapping_neg();
        let both = (both ^ sign).wrapping_sub(sign);
        RunToken { zeros: both as u16, value: (both >> 16) as i16 }
    }
}

const fn run_classes(magnitude_class: usize) -> usize {
    if magnitude_class < RUN_CLASSES.len() { RUN_CLASSES[magnitude_class] } else { 1 }
}

/// The least value of a class that [`split`] gives, and the number of its open bits.
const fn class_start(class: usize, kept: usize) -> (u16, u8) {
    let bits = (class >> kept).saturating_sub(1);
    (((class - (bits << kept)) << bits) as u16, bits as u8)
}

static ALPHABET: TokenAlphabet = {
    let blank = TokenClass { least: 0, shift: 0, width: 0, sign_bits: 0, is_negative: false };
    let mut alphabet = TokenAlphabet { classes: [[blank; 256]; 2], starts: [0; _] };
    let mut symbol = 0;
    let mut class = 0;
    while class < MAGNITUDE_CLASSES {
        alphabet.starts[class] = symbol as u8;
        let (least_magnitude, magnitude_bits) = class_start(class, 2);
        let signs = if class == 0 { 1 } else { 2 };
        let mut index = 0;
        while index < signs * run_classes(class) {
            let (least_run, run_bits) = class_start(index / signs, 1);
            let meaning = TokenClass {
                least: (least_magnitude as u32) << 16 | least_run as u32,
                shift: if magnitude_bits > 0 { 16 } else { 0 },
                width: run_bits + magnitude_bits,
                sign_bits: 0,
                is_negative: index % signs == 1,
            };
            let sign_bits = signs as u8 - 1;
            alphabet.classes[SignPlace::Symbol as usize][symbol] = meaning;
            alphabet.classes[SignPlace::OpenBits as usize][symbol] =
                TokenClass { width: meaning.width + sign_bits, sign_bits, ..meaning };
            symbol += 1;
            index += 1;
        }
        class += 1;
    }
    assert!(symbol == 256);
    alphabet
};

/// By magnitude, the shortest run that no symbol holds together with it.
static RUN_BOUNDS: [u32; RUN_CLASSES.len() + 1] = {
    let mut bounds = [0; _];
    let mut magnitude = 0;
    while magnitude < bounds.len() {
        let (least, bits) = class_start(run_classes(magnitude) - 1, 1);
        bounds[magnitude] = least as u32 + (1 << bits);
        magnitude += 1;
    }
    bounds
};

impl RunToken {
    /// Whether a symbol holds `value` after so many `zeros`.
    #[inline(always)]
    pub fn can_hold(zeros: u32, value: i16) -> bool {
        zeros < RUN_BOUNDS[usize::from(value.unsigned_abs()).min(RUN_CLASSES.len())]
    }

    #[inline(always)]
    fn split(self, signs: SignPlace) -> SplitToken {
        let run = split::<1>(self.zeros.into());
        let magnitude = split::<2>(self.value.unsigned_abs().into());
        let sign_bits = u32::from(self.value != 0);
        let sign = u32::from(self.value < 0);
        let symbol = ALPHABET.starts[usize::from(magnitude.symbol)] + (run.symbol << sign_bits);
        let bits = run.extra | magnitude.extra;
        let width = run.extra_bits + magnitude.extra_bits;
        match signs {
            SignPlace::Symbol => SplitToken { symbol: symbol + sign as u8, width: width as u8, bits: bits as u16 },
            SignPlace::OpenBits => {
                SplitToken { symbol, width: (width + sign_bits) as u8, bits: (bits << sign_bits | sign) as u16 }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eah::bits::{BitWriter, peek};

    #[test]
    fn every_token_that_a_symbol_holds_comes_back() {
        let runs = (0..70).chain([4095, 16383, 16384, 49152, 65535]);
        let values = (-40..=40).chain([-4095, 2048, 4095]);
        let all = runs.flat_map(|zeros| values.clone().map(move |value| RunToken { zeros, value }));
        let tokens: Vec<_> = all.filter(|token| RunToken::can_hold(token.zeros.into(), token.value)).collect();
        assert!(tokens.contains(&RunToken { zeros: 16383, value: -1 }));
        for signs in [SignPlace::OpenBits, SignPlace::Symbol] {
            let mut open_bits = BitWriter::default();
            let symbols: Vec<_> = tokens
                .iter()
                .map(|&token| TokenSplitter::new(signs).split(token, &mut open_bits.burst(MOST_OPEN_BITS)))
                .collect();
            let open_bits = open_bits.finish();
            let mut position = 0;
            for (symbol, &token) in symbols.into_iter().zip(&tokens) {
                let class = &signs.classes()[usize::from(symbol)];
                assert_eq!(class.join(peek(&open_bits.bytes, position)), token);
                position += class.open_bits() as usize;
            }
            assert_eq!(position, open_bits.len);
        }
    }
}
