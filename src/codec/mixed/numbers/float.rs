//! IEEE 754 numbers to fixed point and back, in integer arithmetic.
//!
//! A float's *rank* is its bits as a signed integer, with all but the sign inverted if it is
//! negative. Ranks order as the floats do.

/// Fixed-point values stay below 2 to this power, which leaves room for a predictor's weights.
pub const VALUE_BITS: u32 = 46;
/// Measurements lie within 2 to plus or minus this power, where few integers do if they are read as floats.
const PLAUSIBLE_EXPONENT: i32 = 40;

/// One of the two formats: 32 bits or 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Float {
    pub fraction_bits: u32,
    /// What is added to an exponent to store it.
    bias: i32,
}

impl Float {
    pub fn with_bits(bits: u32) -> Option<Self> {
        match bits {
            32 => Some(Self { fraction_bits: 23, bias: 127 }),
            64 => Some(Self { fraction_bits: 52, bias: 1023 }),
            _ => None,
        }
    }

    /// A sample's rank, and a rank's sample.
    #[inline(always)]
    pub fn rank(self, sample: i64) -> i64 {
        sample ^ (sample >> 63 & (((2 * self.bias as u64 + 2) << self.fraction_bits) - 1) as i64)
    }

    /// The power of two at or just below the float's magnitude, if that is plausible for a measurement.
    pub fn exponent(self, rank: i64) -> Option<i32> {
        let exponent = ((rank ^ rank >> 63) >> self.fraction_bits) as i32 - self.bias;
        (exponent.abs() < PLAUSIBLE_EXPONENT).then_some(exponent)
    }

    /// The float in units of 2^`exponent`, rounded towards zero and capped.
    #[inline(always)]
    pub fn to_fixed(self, rank: i64, exponent: i32) -> i64 {
        let sign = rank >> 63;
        let biased = ((rank ^ sign) >> self.fraction_bits) as i32;
        let top_bit = (biased - self.bias - exponent).min(VALUE_BITS as i32 - 1);
        let at_top = ((rank ^ sign) as u64) << (63 - self.fraction_bits) | 1 << 63;
        let magnitude = if biased == 0 || top_bit < 0 { 0 } else { (at_top >> (63 - top_bit)) as i64 };
        (magnitude ^ sign) - sign
    }

    /// The rank of `value` × `factor` × 2^`exponent`, with halves rounded away from zero.
    #[inline(always)]
    pub fn nearest(self, value: i64, factor: u64, exponent: i32) -> i64 {
        let product = u128::from(value.unsigned_abs()) * u128::from(factor);
        let Some(top_bit) = product.checked_ilog2() else { return 0 };
        let biased = top_bit as i32 + exponent + self.bias;
        if !(1..=2 * self.bias).contains(&biased) {
            return 0;
        }
        let at_top = (product << (127 - top_bit) >> 64) as u64;
        let significand = ((at_top >> (62 - self.fraction_bits)) + 1) >> 1;
        (((biased as i64 - 1) << self.fraction_bits) + significand as i64) ^ value >> 63
    }

    /// For a writer's guesses only.
    pub fn to_f64(self, rank: i64) -> f64 {
        let sample = self.rank(rank);
        if self.fraction_bits == 23 { f32::from_bits(sample as u32).into() } else { f64::from_bits(sample as u64) }
    }
}
