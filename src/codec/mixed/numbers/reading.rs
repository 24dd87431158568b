//! What the bits of a channel's samples mean.

use super::float::{Float, VALUE_BITS};
use super::layout::wrap;
use super::values::{Purpose, ValueReader, ValueWriter};
use crate::bytes::fault::{Decoded, Fault, ensure};

/// The format's bound on the scale of floats, a little beyond the range of a double.
const MAX_EXPONENT: i64 = 1200;
/// How many samples the choice of a reading looks at.
const PROBES: usize = 256;
/// A shift, a step or a scale need not suit one probe in so many, which may be a header or an outlier.
const OUTLIERS_ONE_IN: usize = 16;
/// With fewer changes among the probes, low bits that are all zero may be chance.
const FEWEST_CHANGES: usize = 32;
/// The decimal digits that a double always preserves.
const MOST_DECIMALS: u32 = 15;
/// The steps of floats that were converted from whole numbers, or from sound of 8, 16 or 24 bits.
const BINARY_STEP_EXPONENTS: [i32; 4] = [0, -7, -15, -23];
/// In fixed point, peaks have room to be 64 times as high as most values.
const HEADROOM_BITS: i32 = 7;

/// How a channel's samples are read as numbers. Each reading except [`Self::Float`] turns a sample into a *count*,
/// which is predicted, and a *remainder*, which should be zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SampleReading {
    /// Multiples of 2^`shift`.
    Integer { is_unsigned: bool, shift: u32 },
    /// Predicted in units of 2^`exponent`.
    Float { float: Float, exponent: i32 },
    /// Floats that are multiples of `factor` × 2^`exponent`, such as decimals with few digits.
    Stepped { float: Float, factor: u64, exponent: i32 },
}

impl SampleReading {
    pub fn write(self, values: &mut ValueWriter) {
        let mut put = |value| values.put(Purpose::READING, value);
        match self {
            Self::Integer { is_unsigned, shift } => {
                put(is_unsigned.into());
                put(shift.into());
            }
            Self::Float { exponent, .. } => {
                put(2);
                put(exponent.into());
            }
            Self::Stepped { factor, exponent, .. } => {
                put(3);
                put(exponent.into());
                put(factor as i64);
            }
        }
    }

    pub fn read(values: &mut ValueReader<'_>, bits: u32) -> Decoded<Self> {
        let mut take = || values.take(Purpose::READING);
        let kind = take();
        let scale = take();
        let is_in_range =
            if kind < 2 { (0..bits.into()).contains(&scale) } else { (-MAX_EXPONENT..=MAX_EXPONENT).contains(&scale) };
        ensure(is_in_range, "a channel's scale is out of range")?;
        match (kind, Float::with_bits(bits)) {
            (0 | 1, _) => Ok(Self::Integer { is_unsigned: kind == 1, shift: scale as u32 }),
            (2, Some(float)) => Ok(Self::Float { float, exponent: scale as i32 }),
            (3, Some(float)) => Ok(Self::Stepped { float, exponent: scale as i32, factor: take() as u64 }),
            _ => Err(Fault::Malformed("a channel has an unknown reading")),
        }
    }

    pub fn has_remainders(self) -> bool {
        !matches!(self, Self::Float { .. } | Self::Integer { shift: 0, .. })
    }

    /// The width at which differences of counts wrap round.
    pub fn count_bits(self, bits: u32) -> u32 {
        match self {
            Self::Integer { shift, .. } => bits - shift,
            Self::Float { .. } => bits,
            Self::Stepped { .. } => 64,
        }
    }

    /// A sample's count, or under [`Self::Float`] its rank.
    #[inline(always)]
    pub fn count(self, sample: i64, bits: u32) -> i64 {
        match self {
            Self::Integer { is_unsigned, shift } => (sample ^ -i64::from(is_unsigned) << (bits - 1)) >> shift,
            Self::Float { float, .. } => float.rank(sample),
            Self::Stepped { float, factor, exponent } => {
                let power = f64::from_bits(((1023 + exponent) as u64) << 52);
                let steps = float.to_f64(float.rank(sample)) / (factor as f64 * power);
                if steps.abs() < (1u64 << VALUE_BITS) as f64 { (steps + 0.5f64.copysign(steps)) as i64 } else { 0 }
            }
        }
    }

    /// The sample that has this count and no remainder.
    #[inline(always)]
    pub fn sample(self, count: i64, bits: u32) -> i64 {
        match self {
            Self::Integer { is_unsigned, shift } => count << shift ^ -i64::from(is_unsigned) << (bits - 1),
            Self::Float { float, .. } => float.rank(count),
            Self::Stepped { float, factor, exponent } => float.rank(float.nearest(count, factor, exponent)),
        }
    }

    #[inline(always)]
    pub fn remainder(self, sample: i64, count: i64, bits: u32) -> i64 {
        wrap(sample.wrapping_sub(self.sample(count, bits)), bits)
    }

    pub fn choose(samples: &[i64], bits: u32) -> Self {
        // An odd step does not fall in with rows of a round length.
        let probes: Vec<_> = samples.iter().copied().step_by((samples.len() / PROBES) | 1).collect();
        Float::with_bits(bits)
            .and_then(|float| Self::as_floats(float, &probes, bits))
            .unwrap_or_else(|| Self::as_integers(&probes, bits))
    }

    fn as_integers(probes: &[i64], bits: u32) -> Self {
        // Signed numbers gather round zero, and unsigned ones cross the middle of their range.
        let near = |centre: i64| {
            probes.iter().filter(|&&sample| wrap(sample ^ centre, bits).unsigned_abs() >> (bits - 4) == 0).count()
        };
        let crosses_zero = probes.iter().filter(|&&sample| sample < 0 && sample >> (bits - 5) == -1).count();
        let is_unsigned = near(1 << (bits - 1)) > crosses_zero && probes.iter().any(|&sample| sample < 0);
        let mut zeros: Vec<_> =
            probes.iter().filter(|&&sample| sample != 0).map(|sample| sample.trailing_zeros()).collect();
        zeros.sort_unstable();
        let is_varied = probes.windows(2).filter(|pair| pair[0] != pair[1]).count() >= FEWEST_CHANGES;
        Self::Integer { is_unsigned, shift: if is_varied { zeros[zeros.len() / OUTLIERS_ONE_IN] } else { 0 } }
    }

    fn as_floats(float: Float, probes: &[i64], bits: u32) -> Option<Self> {
        let nonzero: Vec<_> = probes.iter().copied().filter(|&sample| sample << (65 - bits) != 0).collect();
        let exponents = nonzero.iter().filter_map(|&sample| float.exponent(float.rank(sample)));
        let mut exponents: Vec<_> = exponents.collect();
        if exponents.len() * 4 <= nonzero.len() * 3 {
            return None;
        }
        exponents.sort_unstable();
        let low = exponents[exponents.len() / 2];
        let high = exponents[exponents.len() * (OUTLIERS_ONE_IN - 1) / OUTLIERS_ONE_IN];
        // A step must be coarser than the floats themselves, or it only adds remainders.
        let finest = low - float.fraction_bits as i32 + 1;
        let decimal = (1..=MOST_DECIMALS).map(|digits| {
            let power = 10u128.pow(digits);
            let shift = 64 + power.ilog2();
            ((((1 << shift) + power / 2) / power) as u64, -(shift as i32))
        });
        let binary = BINARY_STEP_EXPONENTS.map(|exponent| (1, exponent));
        let steps =
            binary.into_iter().chain(decimal).filter(|&(factor, exponent)| factor.ilog2() as i32 + exponent >= finest);
        let fitting = steps.filter(|&(factor, exponent)| {
            let reading = Self::Stepped { float, factor, exponent };
            let mut misfits =
                nonzero.iter().filter(|&&sample| reading.remainder(sample, reading.count(sample, bits), bits) != 0);
            misfits.nth(nonzero.len() / OUTLIERS_ONE_IN).is_none()
        });
        Some(match fitting.max_by_key(|&(factor, exponent)| factor.ilog2() as i32 + exponent) {
            Some((factor, exponent)) => Self::Stepped { float, factor, exponent },
            None => Self::Float { float, exponent: high + HEADROOM_BITS - VALUE_BITS as i32 },
        })
    }
}
