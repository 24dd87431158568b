//! Linear prediction from the neighbours to the left and in the rows above, for bitmaps and grids.

use super::channel::{ANY_WIDTH, LEAD, Predictor, multiply};
use super::values::{Purpose, ValueReader, ValueWriter};
use crate::bytes::fault::{Decoded, ensure};
use crate::platform::cpu::accelerated;
use std::ops::Range;

/// How many neighbours have a weight.
const TAPS: usize = 12;
/// Weights are in units of 2 to minus this power.
const WEIGHT_BITS: u32 = 12;
const MIN_ROW: usize = 3;
const MAX_ROW: usize = 1 << 17;
/// With rows of this length, the neighbours are most of the last 14 values. That serves arrays without rows.
pub const NO_ROW: usize = 6;
/// A fit looks at no more than one value in so many, to bound its share of the time.
const FITTED_ONE_IN: usize = 16;
/// Four points for each weight.
const FEWEST_POINTS: usize = 4 * TAPS;
/// Larger weights come only from equations that are nearly singular.
const LARGEST_WEIGHT: f64 = 16.0;

/// Predicts the step from the value on the left, from how the other neighbours differ from that value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    /// The length of a row, in values.
    pub row: usize,
    weights: [i64; TAPS],
}

impl Grid {
    /// What a channel starts with.
    pub const FIRST: Self = Self { row: NO_ROW, weights: [0; TAPS] };

    pub fn write(&self, previous: &Self, values: &mut ValueWriter) {
        values.put(Purpose::ROW, self.row as i64 - previous.row as i64);
        for (weight, earlier) in self.weights.iter().zip(previous.weights) {
            values.put(Purpose::WEIGHT, weight - earlier);
        }
    }

    pub fn read(previous: &Self, values: &mut ValueReader<'_>) -> Decoded<Self> {
        let row = values.take(Purpose::ROW).wrapping_add(previous.row as i64);
        ensure((MIN_ROW as i64..=MAX_ROW as i64).contains(&row), "a row's length is out of range")?;
        Ok(Self {
            row: row as usize,
            weights: previous.weights.map(|earlier| earlier.wrapping_add(values.take(Purpose::WEIGHT))),
        })
    }

    /// The first index at which all neighbours are values of the channel.
    fn first_surrounded(&self) -> usize {
        LEAD + 2 * self.row + 2
    }

    #[inline(always)]
    fn differences(&self, before: &[i64]) -> [i64; TAPS] {
        let five = |rows: usize| {
            *before[before.len() - rows * self.row - 2..].first_chunk::<5>().expect("rows are longer than 2")
        };
        let [.., third, second, left] = *before.last_chunk::<3>().expect("the lead is longer");
        let [a, b, c, d, e] = five(1);
        let [f, g, h, i, j] = five(2);
        [second, a, b, c, d, e, f, g, h, i, j, third].map(|neighbour| neighbour.wrapping_sub(left))
    }

    /// Fits the weights to at most `points` of the `indices`, by least squares. Each round counts
    /// a point less the worse the round before predicted it, so that edges and headers do not rule.
    pub fn fit(row: usize, values: &[i64], indices: Range<usize>, points: usize) -> Self {
        let mut grid = Self { row, weights: [0; TAPS] };
        let points = points.min(indices.len() / FITTED_ONE_IN).max(FEWEST_POINTS);
        // The first round only has to come near.
        for points in [points / 2, points] {
            let probes =
                (indices.start.max(grid.first_surrounded())..indices.end).step_by((indices.len() / points) | 1);
            let miss =
                |index: usize| values[index].wrapping_sub(grid.predict::<ANY_WIDTH>(&values[..index])).unsigned_abs();
            let mut misses: Vec<_> = probes.clone().step_by(4).map(miss).filter(|&miss| miss > 0).collect();
            if misses.len() < 2 {
                break;
            }
            let middle = misses.len() / 2;
            let (_, &mut typical, _) = misses.select_nth_unstable(middle);
            // The last column is the right-hand side.
            let mut equations = [[0.0; 16]; TAPS];
            accelerated!({
                for index in probes.clone() {
                    let mut terms = [0.0; 16];
                    terms[..TAPS]
                        .copy_from_slice(&grid.differences(&values[..index]).map(|difference| difference as f64));
                    terms[TAPS] = values[index].wrapping_sub(values[index - 1]) as f64;
                    let spread = miss(index) as f64 + 2.0 * typical as f64;
                    let trust = 1.0 / (spread * spread);
                    for (equation, term) in equations.iter_mut().zip(terms) {
                        *equation = std::array::from_fn(|column| equation[column] + trust * term * terms[column]);
                    }
                }
            });
            grid.weights = solve(equations).map(|weight| {
                let scaled = weight.clamp(-LARGEST_WEIGHT, LARGEST_WEIGHT) * f64::from(1 << WEIGHT_BITS);
                (scaled + 0.5f64.copysign(scaled)) as i64
            });
        }
        grid
    }
}

/// Gaussian elimination. The ridge keeps neighbours that say the same from getting huge opposite weights.
fn solve(mut equations: [[f64; 16]; TAPS]) -> [f64; TAPS] {
    for (index, equation) in equations.iter_mut().enumerate() {
        equation[index] += equation[index] * 1e-10 + 0.5;
    }
    for pivot in 0..TAPS {
        let scaled = equations[pivot].map(|term| term / equations[pivot][pivot]);
        for equation in &mut equations {
            *equation = std::array::from_fn(|column| equation[column] - equation[pivot] * scaled[column]);
        }
        equations[pivot] = scaled;
    }
    equations.map(|equation| equation[TAPS])
}

impl Predictor for Grid {
    #[inline(always)]
    fn predict<const NARROW: bool>(&self, before: &[i64]) -> i64 {
        let left = before[before.len() - 1];
        if before.len() < self.first_surrounded() {
            return left;
        }
        let products = self
            .differences(before)
            .into_iter()
            .zip(self.weights)
            .map(|(difference, weight)| multiply::<NARROW>(difference, weight));
        left.wrapping_add(products.fold(1 << (WEIGHT_BITS - 1), i64::wrapping_add) >> WEIGHT_BITS)
    }

    fn weights(&self) -> &[i64] {
        &self.weights
    }

    #[inline(always)]
    fn expect(&self, quick: u64, slow: u64, sizes: &[u64]) -> u64 {
        if sizes.len() < self.first_surrounded() {
            return quick;
        }
        let [left, middle, right, beyond] =
            *sizes[sizes.len() - self.row - 1..].first_chunk().expect("rows are longer than 2");
        (3 * quick + slow) / 8 + left + 2 * middle + 2 * right + beyond + sizes[sizes.len() - 1]
    }
}

/// Finds the length of rows: the distance at which the steps between values are most alike.
#[derive(Default)]
pub struct RowLengthFinder {
    /// The step from each value to the next, on a logarithmic scale around 128.
    steps: Vec<u8>,
}

impl RowLengthFinder {
    /// So many windows of so many steps are compared with those at each distance.
    const WINDOWS: usize = 4;
    const WINDOW: usize = 128;

    /// The likeliest length up to `longest`, judged from the start of `values`.
    pub fn find(&mut self, values: &[i64], longest: usize) -> usize {
        let values = &values[..values.len().min(2 * longest)];
        let longest = values.len() / 2;
        if longest < Self::WINDOW + 16 {
            return NO_ROW;
        }
        self.steps.clear();
        self.steps.extend(values.windows(2).map(|pair| {
            let step = pair[1].wrapping_sub(pair[0]);
            // Eighths of an octave: the exponent of a float and three bits of its fraction.
            let size = (((step.unsigned_abs().min(1 << 60) as i64 + 1) as f32).to_bits() >> 20) - (127 << 3);
            (if step < 0 { 128u32.wrapping_sub(size) } else { 128 + size }) as u8
        }));
        // The liveliest window of each quarter, since a flat one is alike at any distance.
        let starts: Vec<_> = (0..longest - Self::WINDOW).step_by(Self::WINDOW).collect();
        let liveliness =
            |&&start: &&usize| self.steps[start..][..Self::WINDOW].windows(2).filter(|pair| pair[0] != pair[1]).count();
        let starts = starts
            .chunks(starts.len().div_ceil(Self::WINDOWS))
            .filter_map(|quarter| quarter.iter().max_by_key(liveliness));
        let mut distances = vec![0u32; longest];
        accelerated!({
            for &start in starts {
                let window: &[u8; Self::WINDOW] = self.steps[start..].first_chunk().expect("starts leave room");
                for (distance, later) in
                    distances.iter_mut().zip(self.steps[start..].array_windows::<{ Self::WINDOW }>())
                {
                    *distance += window.iter().zip(later).map(|(a, b)| u32::from(a.abs_diff(*b))).sum::<u32>();
                }
            }
        });
        // In smooth data the nearest steps are alike too, so look only beyond the first peak.
        let first = (8..longest - 4).find(|&lag| distances[lag + 4] <= distances[lag]).unwrap_or(8);
        (first..longest).min_by_key(|&lag| distances[lag]).unwrap_or(NO_ROW)
    }
}
