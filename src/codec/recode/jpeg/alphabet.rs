//! The 256 symbols for tokens. Each stands for a class of runs, a class of magnitudes and a sign.

use crate::eah::bits::{BitBurst, BitReader, split};

/// For the magnitudes from 0, how many classes of runs may come before. Each larger one has only the empty run.
const RUN_CLASSES: [usize; 8] = [32, 28, 16, 10, 8, 6, 4, 4];
/// Enough for magnitudes up to 4095.
const MAGNITUDE_CLASSES: usize = 44;
/// No symbol leaves more bits open.
pub const MOST_OPEN_BITS: usize = 14;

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
#[repr(align(16))]
struct TokenClass {
    /// The least run, and above it the least magnitude, in 16 bits each.
    least: u32,
    /// Where among those the open bits are added. No symbol leaves bits of both open.
    shift: u8,
    /// By [`SignPlace`], the number of open bits, and how many of them are the sign.
    widths: [u8; 2],
    sign_bits: [u8; 2],
    is_negative: bool,
}

/// The symbols by magnitude class, then run class, then sign.
struct TokenAlphabet {
    classes: [TokenClass; 256],
    /// By magnitude class, its first symbol.
    starts: [u8; MAGNITUDE_CLASSES],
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
    let blank = TokenClass { least: 0, shift: 0, widths: [0; 2], sign_bits: [0; 2], is_negative: false };
    let mut alphabet = TokenAlphabet { classes: [blank; 256], starts: [0; _] };
    let mut symbol = 0;
    let mut class = 0;
    while class < MAGNITUDE_CLASSES {
        alphabet.starts[class] = symbol as u8;
        let (least_magnitude, magnitude_bits) = class_start(class, 2);
        let signs = if class == 0 { 1 } else { 2 };
        let mut index = 0;
        while index < signs * run_classes(class) {
            let (least_run, run_bits) = class_start(index / signs, 1);
            let width = run_bits + magnitude_bits;
            alphabet.classes[symbol] = TokenClass {
                least: (least_magnitude as u32) << 16 | least_run as u32,
                shift: if magnitude_bits > 0 { 16 } else { 0 },
                widths: [width + signs as u8 - 1, width],
                sign_bits: [signs as u8 - 1, 0],
                is_negative: index % signs == 1,
            };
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

    /// Gives the token's symbol, and writes the bits that it leaves open.
    #[inline(always)]
    pub fn split(self, signs: SignPlace, open_bits: &mut BitBurst<'_>) -> u8 {
        let run = split::<1>(self.zeros.into());
        let magnitude = split::<2>(self.value.unsigned_abs().into());
        let sign_bits = u32::from(self.value != 0);
        let sign = u32::from(self.value < 0);
        let symbol = ALPHABET.starts[usize::from(magnitude.symbol)] + (run.symbol << sign_bits);
        let bits = run.extra | magnitude.extra;
        let width = run.extra_bits + magnitude.extra_bits;
        if signs == SignPlace::Symbol {
            open_bits.put(bits, width);
            return symbol + sign as u8;
        }
        open_bits.put(bits << sign_bits | sign, width + sign_bits);
        symbol
    }

    /// The reverse of [`Self::split`].
    #[inline(always)]
    pub fn join(symbol: u8, signs: SignPlace, open_bits: &mut BitReader<'_>) -> Self {
        let class = &ALPHABET.classes[usize::from(symbol)];
        let sign_bits = u32::from(class.sign_bits[signs as usize]);
        let bits = open_bits.take_padded(class.widths[signs as usize].into()) as u32;
        let both = class.least + (bits >> sign_bits << class.shift);
        let sign = ((u32::from(class.is_negative) ^ bits & sign_bits) << 16).wrapping_neg();
        let both = (both ^ sign).wrapping_sub(sign);
        Self { zeros: both as u16, value: (both >> 16) as i16 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eah::bits::BitWriter;

    #[test]
    fn every_token_that_a_symbol_holds_comes_back() {
        let runs = (0..70).chain([4095, 16383, 16384, 49152, 65535]);
        let values = (-40..=40).chain([-4095, 2048, 4095]);
        let all = runs.flat_map(|zeros| values.clone().map(move |value| RunToken { zeros, value }));
        let tokens: Vec<_> = all.filter(|token| RunToken::can_hold(token.zeros.into(), token.value)).collect();
        assert!(tokens.contains(&RunToken { zeros: 16383, value: -1 }));
        for signs in [SignPlace::OpenBits, SignPlace::Symbol] {
            let mut open_bits = BitWriter::default();
            let symbols: Vec<_> =
                tokens.iter().map(|token| token.split(signs, &mut open_bits.burst(MOST_OPEN_BITS))).collect();
            let open_bits = open_bits.finish();
            let mut reader = BitReader::new(&open_bits.bytes, open_bits.len);
            let back: Vec<_> = symbols.into_iter().map(|symbol| RunToken::join(symbol, signs, &mut reader)).collect();
            assert_eq!(back, tokens);
            assert_eq!(reader.finish(), Ok(()));
        }
    }
}
