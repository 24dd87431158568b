//! Runs a predictor over a channel. The writer and the reader share this loop, and differ only in
//! how they code each error.

use super::layout::wrap;
use super::reading::SampleReading;
use super::values::Purpose;
use crate::platform::cpu::accelerated;
use crate::platform::memory::recycle;
use std::ops::Range;

/// Zeros before a channel's first value, for predictors to look back on. Indices include them.
pub const LEAD: usize = 32;
/// Spans are counted in this many samples.
pub const SPAN_UNIT: usize = 32;
/// A gain of 2 to this power adds the previous channel's whole surprise.
pub const GAIN_BITS: u32 = 6;
/// Sizes are capped, so that their weighted sums cannot overflow.
const LARGEST_SIZE: u64 = 1 << 52;

// The two values of the parameter `NARROW`.
const FITS_32_BITS: bool = true;
pub const ANY_WIDTH: bool = false;

/// Guesses a channel's next value, and how wrong that guess will be, from the values before.
pub trait Predictor {
    /// The value that follows `before`. `NARROW` promises what [`multiply`] needs.
    fn predict<const NARROW: bool>(&self, before: &[i64]) -> i64;

    fn weights(&self) -> &[i64];

    /// Sixteen times the size of error to expect, given the running averages and the sizes so far.
    fn expect(&self, quick: u64, slow: u64, sizes: &[u64]) -> u64;
}

/// Vector units multiply 32-bit numbers far more quickly. If `NARROW`, both factors must be such.
#[inline(always)]
pub fn multiply<const NARROW: bool>(value: i64, weight: i64) -> i64 {
    if NARROW { i64::from(value as i32) * i64::from(weight as i32) } else { value.wrapping_mul(weight) }
}

/// The writer's or the reader's end of a channel's errors.
pub trait CountCoder {
    /// Whether the channel holds its values already. Storing them again would stall the loads that follow.
    const HAS_VALUES: bool;

    /// Writes or reads the count at `index` as its difference from `expected`, which wraps at `bits`. Returns the
    /// count.
    fn code(&mut self, index: usize, purpose: Purpose, expected: i64, bits: u32) -> i64;
}

/// What prediction knows of the channel in hand. The fields have the spec's names.
#[derive(Default)]
pub struct ChannelState {
    /// The spec's *x*: the counts, or for floats their values in fixed point.
    pub values: Vec<i64>,
    /// Each value less what its predictor said. Ahead of the loop, these are still those of the channel before.
    pub surprises: Vec<i64>,
    /// The magnitude of each error.
    sizes: Vec<u64>,
    /// Two moving averages of sixteen times the sizes: one follows them quickly, and one slowly.
    quick: u64,
    slow: u64,
    last_count: i64,
}

impl ChannelState {
    /// Prepares for a channel of `frames` values.
    pub fn begin(&mut self, frames: usize, is_first: bool) {
        recycle(&mut self.values, LEAD + frames);
        recycle(&mut self.sizes, LEAD + frames);
        self.values[..LEAD].fill(0);
        self.sizes[..LEAD].fill(0);
        if is_first {
            recycle(&mut self.surprises, LEAD + frames);
        }
        self.quick = 0;
        self.slow = 0;
        self.last_count = 0;
    }

    #[inline(always)]
    pub fn run(&mut self, span: ChannelSpan, predictor: &impl Predictor, coder: &mut impl CountCoder) {
        let is_narrow = span.count_bits < 32 && predictor.weights().iter().all(|&weight| i32::try_from(weight).is_ok());
        accelerated!({
            if is_narrow {
                self.run_as::<FITS_32_BITS, _>(span, predictor, coder)
            } else {
                self.run_as::<ANY_WIDTH, _>(span, predictor, coder)
            }
        });
    }

    #[inline(always)]
    fn run_as<const NARROW: bool, S: CountCoder>(
        &mut self,
        span: ChannelSpan,
        predictor: &impl Predictor,
        coder: &mut S,
    ) {
        let Range { start, end } = span.indices;
        let values = &mut self.values[..end];
        let surprises = &mut self.surprises[..end];
        let sizes = &mut self.sizes[..end];
        let mut quick = self.quick;
        let mut slow = self.slow;
        let mut last_count = self.last_count;
        for index in start.max(LEAD)..end {
            let own = predictor.predict::<NARROW>(&values[..index]);
            let predicted = own
                .wrapping_add(surprises[index].wrapping_mul(span.gain).wrapping_add(1 << (GAIN_BITS - 1)) >> GAIN_BITS);
            let level = predictor.expect(quick, slow, &sizes[..index]);
            let (value, size) = match span.reading {
                SampleReading::Float { float, exponent } if !NARROW => {
                    // Marks for missing data lie beyond fixed point, and come in runs.
                    let expected =
                        if predicted == values[index - 1] { last_count } else { float.nearest(predicted, 1, exponent) };
                    // Floats lie closer together near zero, so there the same error spans more ranks.
                    let top_bit = (predicted.unsigned_abs() | level >> 4 | 1).ilog2() as i32;
                    let size = half_octaves(level) + 2 * (float.fraction_bits as i32 - top_bit);
                    let size = if level == 0 { 0 } else { size.clamp(1, Purpose::LARGEST_ERROR) };
                    last_count = coder.code(index, Purpose::error(size), expected, span.count_bits);
                    let value = float.to_fixed(last_count, exponent);
                    (value, value.wrapping_sub(predicted).unsigned_abs())
                }
                _ => {
                    let value = coder.code(index, Purpose::error(half_octaves(level)), predicted, span.count_bits);
                    (value, wrap(value.wrapping_sub(predicted), span.count_bits).unsigned_abs())
                }
            };
            let size = size.min(LARGEST_SIZE);
            if !S::HAS_VALUES {
                values[index] = value;
            }
            surprises[index] = value.wrapping_sub(own);
            sizes[index] = size;
            quick = (3 * quick + 16 * size) >> 2;
            slow = (15 * slow + 16 * size) >> 4;
        }
        self.quick = quick;
        self.slow = slow;
        self.last_count = last_count;
    }
}

/// Some samples of a channel that share a predictor.
#[derive(Clone)]
pub struct ChannelSpan {
    pub indices: Range<usize>,
    pub reading: SampleReading,
    /// The width at which errors wrap round.
    pub count_bits: u32,
    /// The share of the previous channel's surprise that is added to each prediction, in 64ths.
    pub gain: i64,
}

/// About twice the logarithm, and 0 only for 0.
#[inline(always)]
fn half_octaves(level: u64) -> i32 {
    let open = (level | 2).ilog2() - 1;
    (2 * open + (level >> open) as u32) as i32
}
