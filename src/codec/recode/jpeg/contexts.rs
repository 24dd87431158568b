//! Turns a forecast into the context of its residual.

use super::forecast::PlaneForecast;
use super::tokens::FIRST_LEANING_CONTEXT;
use super::vectors::{each_row, high_product, keep_apart, magnitude};
use super::wavefront::STRIP_ROWS;
use crate::bytes::fault::Decoded;
use crate::eah::bits::{BitReader, BitWriter};

/// The context of each step's change in the number of diagonals that are coded. No spread is large enough to have it.
pub const DIAGONALS_CONTEXT: u8 = 63;
/// From this many quarter octaves of spread, which is 1.5, under a third of the residuals are zeros.
const FIRST_DENSE_SPREAD: usize = 42;

/// How finely forecasts are told apart. Each context needs a code table, so a small picture does better with few.
#[derive(Clone, Copy)]
pub struct ContextGrain {
    /// How many low bits of the spread's logarithm are dropped, up to 3.
    dropped_bits: u8,
    /// The ratios of the fraction to the spread, in 256ths, above which a forecast leans to one side, and then
    /// further. A threshold of 0 is unused.
    thresholds: [u8; 3],
}

impl ContextGrain {
    /// The best of eleven grains, on some 90 pictures of 2 KB to 5 MB.
    pub fn for_len(coded_len: usize) -> Self {
        match coded_len {
            ..14_000 => Self { dropped_bits: 2, thresholds: [0; 3] },
            14_000..50_000 => Self { dropped_bits: 2, thresholds: [64, 0, 0] },
            50_000..150_000 => Self { dropped_bits: 1, thresholds: [56, 0, 0] },
            150_000..600_000 => Self { dropped_bits: 1, thresholds: [32, 96, 0] },
            _ => Self { dropped_bits: 0, thresholds: [24, 64, 128] },
        }
    }

    pub fn write(self, bits: &mut BitWriter) {
        bits.put(self.dropped_bits.into(), 2);
        for threshold in self.thresholds {
            bits.put(threshold.into(), 8);
        }
    }

    pub fn read(bits: &mut BitReader<'_>) -> Decoded<Self> {
        let mut grain = Self { dropped_bits: bits.take(2)? as u8, thresholds: [0; 3] };
        for threshold in &mut grain.thresholds {
            *threshold = bits.take(8)? as u8;
        }
        Ok(grain)
    }

    /// Whether zeros are rare among the residuals of `context`.
    pub fn is_dense(self, context: usize) -> bool {
        context != usize::from(DIAGONALS_CONTEXT)
            && (context % FIRST_LEANING_CONTEXT) << self.dropped_bits >= FIRST_DENSE_SPREAD
    }

    #[inline(always)]
    pub fn contexts(self, forecast: &PlaneForecast) -> [u8; STRIP_ROWS] {
        let dropped_bits = self.dropped_bits % 4;
        let thresholds = self.thresholds.map(|threshold| i16::from(threshold) << 7);
        let contexts = each_row!(|row| {
            let spread = forecast.spread[row];
            let distance = magnitude(forecast.fraction[row]) >> 7;
            let leans = |threshold| {
                i16::from((threshold > 0) & (distance > high_product(spread.saturating_add(32), threshold)))
            };
            let leaning = leans(thresholds[0]) + leans(thresholds[1]) + leans(thresholds[2]);
            FIRST_LEANING_CONTEXT as i16 * leaning + (quarter_octaves(spread) >> dropped_bits)
        });
        keep_apart();
        each_row!(|row| contexts[row] as u8)
    }

    /// The same for a fine plane, which never leans.
    #[inline(always)]
    pub fn fine_contexts(self, forecast: &PlaneForecast) -> [u8; STRIP_ROWS] {
        let contexts = each_row!(|row| quarter_octaves(forecast.spread[row]) >> (self.dropped_bits % 4));
        keep_apart();
        each_row!(|row| contexts[row] as u8)
    }
}

/// Four times the place of the highest one, plus the two bits after it. It is 0 for 0.
#[inline(always)]
fn quarter_octaves(mut number: i16) -> i16 {
    let mut quarters = 60;
    for shift in [8, 4, 2, 1] {
        let is_small = number as u16 >> (16 - shift) == 0;
        // The compiler would turn a choice between the two into a variable shift, which AVX2 lacks for 16 bits.
        number = (number as u16).max((number << shift & -i16::from(is_small)) as u16) as i16;
        quarters -= if is_small { 4 * shift } else { 0 };
    }
    quarters + (number >> 13 & 3)
}
