//! Linear prediction from the last few samples, for sound and other signals in one dimension.
//!
//! A predictor is stored as its reflection coefficients, which bear far coarser rounding than its weights.

use super::channel::{ChannelSpan, ChannelState, CountCoder, LEAD, Predictor, multiply};
use super::values::{Purpose, ValueReader, ValueWriter};
use crate::bytes::fault::{Decoded, ensure};
use crate::eah::log2;
use crate::platform::cpu::accelerated;

pub const MAX_ORDER: usize = LEAD;
/// A channel's *fineness* is how many bits its coefficients have beyond the least.
pub const MAX_FINENESS: u32 = 6;
/// Weights are in units of 2 to minus this power.
const WEIGHT_BITS: u32 = 15;
/// The precision in which weights are derived.
const WORKING_BITS: u32 = 24;

/// A predictor for one span, as it is stored.
#[derive(Clone, Copy, Default)]
pub struct Wave {
    /// How many earlier values it uses.
    pub order: usize,
    /// The rounded reflection coefficients. Zero from `order` on.
    codes: [i64; MAX_ORDER],
}

/// A code runs from minus to plus 2 to this power. The first two coefficients matter most.
fn code_bits(fineness: u32, index: usize) -> u32 {
    fineness + if index < 2 { 5 } else { 4 }
}

/// A parabola puts the codes closest together near ±1, where an error costs most.
fn reflection(code: i64, bits: u32) -> i64 {
    (code * ((2 << bits) - code.abs())) << WORKING_BITS >> (2 * bits)
}

impl Wave {
    /// What the next span's code is written against. Later coefficients are less steady.
    fn forecast(&self, index: usize) -> i64 {
        if index < 2 { self.codes[index] } else { self.codes[index] * 3 / 4 }
    }

    pub fn write(&self, previous: &Self, values: &mut ValueWriter) {
        values.put(Purpose::ORDER, self.order as i64);
        for index in 0..self.order {
            values.put(Purpose::reflection(index), self.codes[index] - previous.forecast(index));
        }
    }

    pub fn read(previous: &Self, fineness: u32, values: &mut ValueReader<'_>) -> Decoded<Self> {
        let mut wave = Self {
            order: values.take_size(Purpose::ORDER, MAX_ORDER, "a predictor's order is out of range")?,
            ..Self::default()
        };
        for index in 0..wave.order {
            let code = values.take(Purpose::reflection(index)).wrapping_add(previous.forecast(index));
            ensure(code.unsigned_abs() <= 1 << code_bits(fineness, index), "a reflection coefficient is out of range")?;
            wave.codes[index] = code;
        }
        Ok(wave)
    }

    /// The weights of the last `TAPS` values, the oldest first.
    fn taps<const TAPS: usize>(&self, fineness: u32) -> Taps<TAPS> {
        let mut weights = [0i64; TAPS];
        for index in 0..self.order.min(TAPS) {
            let reflection = reflection(self.codes[index], code_bits(fineness, index));
            let earlier = weights;
            for (weight, mirrored) in weights.iter_mut().zip(earlier[..index].iter().rev()) {
                *weight = weight.wrapping_sub(reflection.wrapping_mul(*mirrored) >> WORKING_BITS);
            }
            weights[index] = reflection;
        }
        weights.reverse();
        const DROPPED: u32 = WORKING_BITS - WEIGHT_BITS;
        Taps { weights: weights.map(|weight| (weight + (1 << (DROPPED - 1))) >> DROPPED) }
    }

    /// Loops of a fixed length are several times quicker.
    pub fn run(&self, fineness: u32, channel: &mut ChannelState, span: ChannelSpan, coder: &mut impl CountCoder) {
        match self.order {
            ..=4 => channel.run(span, &self.taps::<4>(fineness), coder),
            5..=8 => channel.run(span, &self.taps::<8>(fineness), coder),
            9..=12 => channel.run(span, &self.taps::<12>(fineness), coder),
            13..=20 => channel.run(span, &self.taps::<20>(fineness), coder),
            _ => channel.run(span, &self.taps::<MAX_ORDER>(fineness), coder),
        }
    }

    pub fn predictor(&self, fineness: u32) -> impl Predictor + use<> {
        self.taps::<MAX_ORDER>(fineness)
    }
}

/// A wave as it is run: one weight for each of the last `TAPS` values.
struct Taps<const TAPS: usize> {
    weights: [i64; TAPS],
}

impl<const TAPS: usize> Predictor for Taps<TAPS> {
    #[inline(always)]
    fn predict<const NARROW: bool>(&self, before: &[i64]) -> i64 {
        let recent: &[i64; TAPS] = before.last_chunk().expect("the lead is as long as any order");
        let products = recent.iter().zip(&self.weights).map(|(value, weight)| multiply::<NARROW>(*value, *weight));
        products.fold(1 << (WEIGHT_BITS - 1), i64::wrapping_add) >> WEIGHT_BITS
    }

    fn weights(&self) -> &[i64] {
        &self.weights
    }

    #[inline(always)]
    fn expect(&self, quick: u64, slow: u64, _sizes: &[u64]) -> u64 {
        (quick + 3 * slow) >> 2
    }
}

/// Finds predictors by the autocorrelation method.
#[derive(Default)]
pub struct WaveFitter {
    /// The span's values, faded in and out.
    windowed: Vec<f64>,
}

impl WaveFitter {
    /// The best predictor of at most `most_order` for `values`, and about how many bits they take with it.
    pub fn fit(&mut self, values: &[i64], most_order: usize, fineness: u32) -> (Wave, f32) {
        /// About what a coefficient takes to store at fineness 0.
        const COEFFICIENT_BITS: f32 = 3.5;
        /// At ±1 the error would become zero, and the next step would divide by it.
        const LARGEST_REFLECTION: f64 = 0.999_999_9;
        let (correlations, window_energy) = accelerated!(self.correlate(values, most_order));
        let bits_for = |error: f64| 0.5 * values.len() as f32 * log2((error / window_energy).min(1e37) as f32 + 0.1);
        let mut wave = Wave::default();
        let mut weights = [0.0; MAX_ORDER];
        let mut error = correlations[0] * (1.0 + 1e-13) + 1e-3;
        let mut rounding_loss = 1.0;
        let mut side_bits = 0.0;
        let mut least_bits = bits_for(error);
        for index in 0..most_order {
            let explained: f64 = weights
                .iter()
                .zip(correlations[1..=index].iter().rev())
                .map(|(weight, correlation)| weight * correlation)
                .sum();
            let exact = ((correlations[index + 1] - explained) / error).clamp(-LARGEST_REFLECTION, LARGEST_REFLECTION);
            let earlier = weights;
            for (weight, mirrored) in weights.iter_mut().zip(earlier[..index].iter().rev()) {
                *weight -= exact * mirrored;
            }
            weights[index] = exact;
            error *= 1.0 - exact * exact;

            let bits = code_bits(fineness, index);
            let code = nearest_code(exact, bits);
            let miss = exact - reflection(code, bits) as f64 / f64::from(1 << WORKING_BITS);
            wave.codes[index] = code;
            rounding_loss *= 1.0 + miss * miss / (1.0 - exact * exact);
            side_bits += fineness as f32 + COEFFICIENT_BITS;
            let total = bits_for(error * rounding_loss) + side_bits;
            if total < least_bits {
                least_bits = total;
                wave.order = index + 1;
            }
        }
        wave.codes[wave.order..].fill(0);
        (wave, least_bits)
    }

    /// The sums keep their lanes apart, so that vector code and plain code add in the same order.
    #[inline(always)]
    fn correlate(&mut self, values: &[i64], most_order: usize) -> ([f64; MAX_ORDER + 1], f64) {
        const LANES: usize = 16;
        /// One value in so many at either end is faded, so that the cut does not look like part of the signal.
        const TAPERED_ONE_IN: usize = 6;
        let len = values.len();
        let taper = len / TAPERED_ONE_IN;
        self.windowed.clear();
        self.windowed.extend(values.iter().map(|&value| value as f64));
        let step = 1.0 / taper as f64;
        for index in 0..taper {
            let rise = (index as f64 + 0.5) * step;
            let weight = rise * rise * (3.0 - 2.0 * rise);
            self.windowed[index] *= weight;
            self.windowed[len - 1 - index] *= weight;
        }
        let padded = len.next_multiple_of(LANES);
        self.windowed.resize(padded + MAX_ORDER, 0.0);
        let mut correlations = [0.0; MAX_ORDER + 1];
        for (lag, correlation) in correlations.iter_mut().enumerate().take(most_order + 1) {
            let mut sums = [0.0; LANES];
            for (early, late) in
                self.windowed[..padded].as_chunks::<LANES>().0.iter().zip(self.windowed[lag..].as_chunks::<LANES>().0)
            {
                sums = std::array::from_fn(|lane| sums[lane] + early[lane] * late[lane]);
            }
            let quarters: [f64; 4] =
                std::array::from_fn(|lane| (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12]));
            *correlation = quarters.iter().sum();
        }
        // The square of the taper averages 13/35.
        (correlations, len as f64 - 2.0 * taper as f64 * (22.0 / 35.0))
    }
}

/// Inverts the parabola with an integer square root.
fn nearest_code(exact: f64, bits: u32) -> i64 {
    let doubled_gap = (((1.0 - exact.abs()) * f64::from(4 << (2 * bits))) as u32).isqrt();
    let magnitude = (1 << bits) - i64::from(doubled_gap.div_ceil(2));
    if exact < 0.0 { -magnitude } else { magnitude }
}
