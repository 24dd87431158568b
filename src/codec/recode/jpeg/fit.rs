//! Fits the predictor's weights to a picture, by weighted least squares on a sample of its tiles.
//!
//! Only the writer does this. It uses no floating-point operation but the four basic ones, in a fixed order, so every
//! machine finds the same weights.

use super::contexts::ContextGrain;
use super::forecast::{PlaneForecast, TermUse};
use super::occupancy::PlaneOccupancy;
use super::planes::{FIRST_FINE_PLANE, PLANES, planes_up_to};
use super::predictor::{PlaneCoder, TilePredictor};
use super::slab::{TileGrid, TileRows};
use super::step_state::{ERROR_UNIT, LARGEST_ERROR};
use super::vectors::{StepValues, each_row, keep_apart};
use super::wavefront::{STRIP_ROWS, WaveStep, sorted_planes, wave_steps};
use super::weights::{
    ComponentWeights, FINE_TERMS, SPREAD_WEIGHTS, TERMS, VALUE_WEIGHTS, WEIGHT_UNIT, built_in_weights, change_bits,
    spread_order, value_order,
};
use crate::platform::cpu::accelerated;
use std::ops::{Range, RangeInclusive};

/// Each round starts from the weights of the one before, and takes one sampled tile for so many bytes of the JPEG.
/// So the time for fitting is in proportion to what it can save.
const BYTES_PER_SAMPLED_TILE: [usize; 3] = [1600, 800, 200];
/// Past this many bytes, only one in so many counts for the size of the sample, since a large one gains little more.
const FULLY_SAMPLED_BYTES: usize = 200_000;
const LATER_BYTES_ONE_IN: usize = 4;
/// A round is left out where it would be due fewer tiles, since it takes a millisecond even then.
const FEWEST_TILES_DUE: usize = 16;
/// The first component holds most of the bytes, so it gets this many times the sample of another.
const FIRST_COMPONENT_FACTOR: usize = 3;
/// With fewer tiles, the weights would fit the sample's noise.
const SMALLEST_SAMPLE: usize = 512;
/// The sample is made of windows of this many consecutive steps.
const WINDOW_STEPS: usize = 6;
/// The first steps of a window are not used, since they do not know their true neighbours.
const WARM_UP_STEPS: usize = 3;
/// The nats that a stored bit must save within a sample, beyond its own cost, to be likely to help outside it.
const NOISE_MARGIN: f64 = 0.1;
/// A component is made quick, unless the values of the planes that would be fine save so much for each byte of the JPEG.
/// Most photos stay below it, and lose 0.3% of their size. Most screenshots lie above it, and would lose 2%.
const LEAST_FINE_NATS_PER_BYTE: f64 = 0.025;
/// How strongly a weight is drawn to its old value. It settles the terms that a sample says nothing about.
const PULL_BACK: f64 = 0.01;
/// How often each weight is improved as a real number, and then as a whole one. Twice as often saves 0.004%.
const REAL_SWEEPS: usize = 8;
const WHOLE_SWEEPS: usize = 3;

/// The weights for one component of a slab that takes about `coded_len` bytes in the JPEG.
pub fn fit_weights(
    slab: &TileRows,
    component: usize,
    occupancy: &PlaneOccupancy,
    step_sizes: &[u8; 64],
    coded_len: usize,
) -> ComponentWeights {
    let grid = slab.grids[component];
    let built_in = built_in_weights(component);
    let mut weights = ComponentWeights { planes: [None; 64], is_quick: false };
    for (plane, shape) in PLANES.iter().enumerate() {
        if occupancy.planes >> plane & 1 == 1 {
            weights.planes[plane] = Some(built_in[shape.class]);
        }
    }
    let own_len = if component == 0 { coded_len } else { coded_len / FIRST_COMPONENT_FACTOR };
    let own_len = own_len.min(FULLY_SAMPLED_BYTES) + own_len.saturating_sub(FULLY_SAMPLED_BYTES) / LATER_BYTES_ONE_IN;
    for (round, bytes_per_tile) in BYTES_PER_SAMPLED_TILE.into_iter().enumerate() {
        if coded_len / bytes_per_tile < FEWEST_TILES_DUE {
            continue;
        }
        let predictor = TilePredictor::new(
            component,
            [grid.columns, grid.rows],
            step_sizes,
            &weights,
            ContextGrain::for_len(coded_len),
        );
        let mut sampler = TermSampler::new(step_sizes, &weights);
        let sampled = sampler.sample(slab, grid, occupancy, predictor, SMALLEST_SAMPLE.max(own_len / bytes_per_tile));
        let share = sampled as f64 / grid.len() as f64;
        let bit_price = std::f64::consts::LN_2 * share + NOISE_MARGIN * (1.0 - share);
        let mut latest = built_in;
        let mut fine_nats = 0.0;
        for (plane, [value, spread]) in sampler.sums.iter().enumerate() {
            let Some(used) = weights.planes[plane] else { continue };
            let shape = &PLANES[plane];
            let latest = &mut latest[shape.class];
            if !weights.is_fine(plane) {
                let equations = value.finish(value_order(shape), &used.value);
                latest.value = equations.choose(&latest.value, TERMS, VALUE_WEIGHTS, bit_price);
                if plane >= FIRST_FINE_PLANE {
                    fine_nats -= equations.cost(&latest.value) / share;
                }
            }
            let terms = if weights.is_fine(plane) { FINE_TERMS } else { TERMS };
            let equations = spread.finish(spread_order(shape), &used.spread);
            latest.spread = equations.choose(&latest.spread, terms, SPREAD_WEIGHTS, bit_price);
            weights.planes[plane] = Some(*latest);
        }
        if round == 0 {
            weights.is_quick = fine_nats < LEAST_FINE_NATS_PER_BYTE * coded_len as f64;
        }
    }
    weights
}

/// One real number for each tile of a step.
type StepReals = [f32; STRIP_ROWS];

/// Sums up the terms and the errors that the predictor meets.
#[repr(align(64))]
struct TermSampler<'a> {
    values: [StepValues; 64],
    step_sizes: &'a [u8; 64],
    is_fine: [bool; 64],
    /// The rows of the current step that count.
    rows: Range<usize>,
    /// By plane, for the value and for the spread.
    sums: Vec<[ProductSums; 2]>,
}

impl<'a> TermSampler<'a> {
    fn new(step_sizes: &'a [u8; 64], weights: &ComponentWeights) -> Self {
        let empty = ProductSums { products: [[0.0; 8]; _], errors: [[0.0; 8]; _] };
        Self {
            values: [[0; _]; 64],
            step_sizes,
            is_fine: std::array::from_fn(|plane| weights.is_fine(plane)),
            rows: 0..0,
            sums: vec![[empty; 2]; 64],
        }
    }

    /// Runs `predictor` on about `wanted` tiles from all over `grid`, and returns how many there were.
    fn sample(
        &mut self,
        slab: &TileRows,
        grid: TileGrid,
        occupancy: &PlaneOccupancy,
        mut predictor: TilePredictor,
        wanted: usize,
    ) -> usize {
        // A step takes as long for one tile as for 32, so a thin picture gets a smaller sample.
        let tiles = grid.len().max(occupancy.diagonals.len() * STRIP_ROWS / 2);
        let period = (tiles * (WINDOW_STEPS - WARM_UP_STEPS) / WINDOW_STEPS / wanted).max(1);
        let mut sampled = 0;
        accelerated!({
            for (count, (step, &diagonals)) in
                wave_steps(grid.columns, 0..grid.rows).zip(&occupancy.diagonals).enumerate()
            {
                if count / WINDOW_STEPS % period != period / 2 {
                    continue;
                }
                self.rows = match period {
                    1 => step.rows.clone(),
                    _ if count % WINDOW_STEPS < WARM_UP_STEPS => 0..0,
                    // Where windows are apart, the first row of a strip does not know the tiles above it.
                    _ => step.rows.start.max(1)..step.rows.end,
                };
                sampled += self.rows.len();
                let planes = planes_up_to(diagonals.into());
                step.gather(slab.tiles(), grid, &mut self.values[..sorted_planes(planes)]);
                predictor.run_step(&step, planes, slab, self);
            }
        });
        sampled
    }
}

impl PlaneCoder for TermSampler<'_> {
    const TERM_USE: TermUse = TermUse::Kept;

    /// Weights each tile so that half its squared error is about its cost in nats, for Laplace-distributed residuals.
    #[inline(always)]
    fn code(&mut self, _: &WaveStep, plane: usize, forecast: &PlaneForecast) {
        let values = &self.values[plane];
        if self.rows.is_empty() {
            return;
        }
        let mut counts = [0.0; STRIP_ROWS];
        counts[self.rows.clone()].fill(1.0);
        let residuals = each_row!(|row| values[row] - forecast.value[row]);
        let spreads = each_row!(|row| f32::from(forecast.spread[row]) / f32::from(ERROR_UNIT));
        let [value_sums, spread_sums] = &mut self.sums[plane];

        let is_fine = self.is_fine[plane];
        if !is_fine {
            let unit = 16.0 * f32::from(self.step_sizes[plane]) * f32::from(WEIGHT_UNIT);
            let errors = each_row!(|row| f32::from(residuals[row]) - f32::from(forecast.fraction[row]) / 65536.0);
            let weights = each_row!(|row| counts[row] / (value_variance(spreads[row], errors[row]) * unit * unit));
            value_sums.add(&forecast.value_terms, &each_row!(|row| errors[row] * unit), &weights);
        }

        let unit = f32::from(ERROR_UNIT) * f32::from(WEIGHT_UNIT);
        let errors = each_row!(|row| (f32::from(residuals[row].abs().min(LARGEST_ERROR)) - spreads[row]) * unit);
        let weights = each_row!(|row| counts[row] / (spread_variance(spreads[row]) * unit * unit));
        spread_sums.add(&forecast.spread_terms[..if is_fine { FINE_TERMS } else { TERMS }], &errors, &weights);
    }

    #[inline(always)]
    fn coefficients(&mut self, plane: usize, _: &PlaneForecast) -> &StepValues {
        &self.values[plane]
    }
}

/// Dividing a squared error by its own size makes the fit minimise magnitudes. The constants allow for rounding.
#[inline(always)]
fn value_variance(spread: f32, error: f32) -> f32 {
    (spread + 0.1) * (error.abs() + 0.5 * spread + 0.3)
}

/// About the variance of a residual's magnitude, where its mean is `spread`.
#[inline(always)]
fn spread_variance(spread: f32) -> f32 {
    (spread + 0.01) * (spread + 0.7)
}

/// The sums of a least-squares problem. Each is kept in eight parts, which vector instructions update together.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct ProductSums {
    /// Of each term with itself and those before it.
    products: [[f32; 8]; TERMS * (TERMS + 1) / 2],
    /// Of each term with the error.
    errors: [[f32; 8]; TERMS],
}

impl ProductSums {
    #[inline(always)]
    fn add(&mut self, whole_terms: &[StepValues], errors: &StepReals, weights: &StepReals) {
        let mut terms = [[0.0; STRIP_ROWS]; TERMS];
        for (real, &whole) in terms.as_flattened_mut().iter_mut().zip(whole_terms.as_flattened()) {
            *real = f32::from(whole);
        }
        for (index, term) in terms[..whole_terms.len()].iter().enumerate() {
            let weighted = each_row!(|row| term[row] * weights[row]);
            add_products(&mut self.errors[index], &weighted, errors);
            for (sums, other) in self.products[index * (index + 1) / 2..].iter_mut().zip(&terms[..=index]) {
                add_products(sums, &weighted, other);
                keep_apart();
            }
        }
    }

    /// `used` are the weights that made the errors. The `order` of the weights by term is its own inverse.
    fn finish(&self, order: [usize; TERMS], used: &[i8; TERMS]) -> NormalEquations {
        let total = |parts: &[f32; 8]| parts.iter().copied().map(f64::from).sum::<f64>();
        let totals = self.products.each_ref().map(total);
        let products = order.map(|a| order.map(|b| totals[a.max(b) * (a.max(b) + 1) / 2 + a.min(b)]));
        let targets = std::array::from_fn(|index| {
            total(&self.errors[order[index]]) + dot(&products[index], &used.map(f64::from))
        });
        NormalEquations { products, targets }
    }
}

#[inline(always)]
fn add_products(sums: &mut [f32; 8], a: &StepReals, b: &StepReals) {
    let products = each_row!(|row| a[row] * b[row]);
    let mut parts = *sums;
    for (part, sum) in parts.iter_mut().enumerate() {
        *sum += (products[part] + products[part + 8]) + (products[part + 16] + products[part + 24]);
    }
    *sums = parts;
}

fn dot(a: &[f64; TERMS], b: &[f64; TERMS]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The cost in nats of any weights *w*, as half of *w* times `products` times *w*, less `targets` times *w*.
struct NormalEquations {
    products: [[f64; TERMS]; TERMS],
    targets: [f64; TERMS],
}

impl NormalEquations {
    /// How much more `weights` cost than zeros would.
    fn cost(&self, weights: &[i8; TERMS]) -> f64 {
        let weights = weights.map(f64::from);
        0.5 * dot(&weights, &self.products.each_ref().map(|row| dot(row, &weights))) - dot(&weights, &self.targets)
    }

    /// The `allowed` weights that cost least, where each bit of a change from `before` costs `bit_price`.
    /// Only the first so many `terms` change.
    fn choose(&self, before: &[i8; TERMS], terms: usize, allowed: RangeInclusive<i8>, bit_price: f64) -> [i8; TERMS] {
        let start = before.map(f64::from);
        let mut weights = start;
        let mut slopes: [f64; TERMS] =
            std::array::from_fn(|term| dot(&self.products[term], &start) - self.targets[term]);
        let inverse_curvatures: [f64; TERMS] =
            std::array::from_fn(|term| 1.0 / (self.products[term][term] + PULL_BACK));
        let mut gain = 0.0;
        let price = |term: usize, weight: f64| bit_price * f64::from(change_bits((weight - start[term]) as i32));
        for sweep in 0..REAL_SWEEPS + WHOLE_SWEEPS {
            for term in 0..terms {
                let curvature = self.products[term][term];
                let slope = slopes[term];
                let current = weights[term];
                let cost = |weight: f64| (weight - current) * (slope + 0.5 * curvature * (weight - current));
                let best = current - (slope + PULL_BACK * (current - start[term])) * inverse_curvatures[term];
                let mut chosen = best.clamp(f64::from(*allowed.start()), f64::from(*allowed.end()));
                if sweep >= REAL_SWEEPS {
                    let change = ((chosen + 128.5) as i32 - 128) - i32::from(before[term]);
                    let offers =
                        [0, change / 2, change - change.signum(), change].map(|change| start[term] + f64::from(change));
                    let total = |weight: &f64| cost(*weight) + price(term, *weight);
                    chosen = offers.into_iter().min_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or(current);
                }
                if chosen == current {
                    continue;
                }
                gain -= cost(chosen);
                weights[term] = chosen;
                for (slope, product) in slopes.iter_mut().zip(&self.products[term]) {
                    *slope += product * (chosen - current);
                }
            }
        }
        let stored: f64 = (0..terms).map(|term| price(term, weights[term])).sum();
        if gain > stored { weights.map(|weight| weight as i8) } else { *before }
    }
}
