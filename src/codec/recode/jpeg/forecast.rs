//! Forecasts a coefficient's value, and the spread of the error.
//!
//! Both are weighted sums of terms, which spec/jpeg.md lists. The terms of the value say how the picture would go on
//! from the tiles above and to the left. Those of the spread are the errors made nearby. All numbers have 16 bits,
//! which fills vectors twice as well as 32. Those of the value wrap, which only extreme pictures make them do.

use super::factors::{PlaneFactors, is_subtracted};
use super::planes::{HORIZONTAL, PLANES, VERTICAL};
use super::step_state::{ERROR_UNIT, HISTORY, LEVELS, LineSums, StepState, far_edge};
use super::vectors::{StepValues, ZEROS, each_row, high_product};
use super::wavefront::STRIP_ROWS;
use super::weights::TERMS;

/// With this bound, the residual of any coefficient of an 8-bit picture fits a token.
const LARGEST_FORECAST: i16 = 2047;

// The two values of the parameter `IS_DC`.
const DC_PLANE: bool = true;
const AC_PLANE: bool = false;

/// What is expected of one plane in the tiles of a step.
#[derive(Default)]
#[repr(align(64))]
pub struct PlaneForecast {
    pub value: StepValues,
    /// How far the true expectation lies above `value`, in 65536ths.
    pub fraction: StepValues,
    /// The expected magnitude of the residual, in [`ERROR_UNIT`]s. It is never negative.
    pub spread: StepValues,
    /// In 16ths of an unquantised coefficient. The terms are filled in only with [`TermUse::Kept`].
    pub value_terms: [StepValues; TERMS],
    pub spread_terms: [StepValues; TERMS],
}

/// What becomes of a forecast's terms. Only fitting needs them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TermUse {
    Dropped,
    Kept,
}

impl StepState {
    #[inline(always)]
    pub fn forecast(&self, factors: &PlaneFactors, terms: TermUse, forecast: &mut PlaneForecast) {
        if factors.plane == 0 {
            self.forecast_from::<DC_PLANE>(factors, terms, &self.expected_dc(), forecast);
        } else {
            self.forecast_from::<AC_PLANE>(factors, terms, &ZEROS, forecast);
        }
    }

    /// The terms have the numbers of the spec. The loop has no branch once it is inlined,
    /// so the compiler runs it on 16 rows at a time.
    #[inline(always)]
    fn forecast_from<const IS_DC: bool>(
        &self,
        factors: &PlaneFactors,
        terms: TermUse,
        start: &StepValues,
        forecast: &mut PlaneForecast,
    ) {
        let plane = factors.plane % 64;
        let shape = &PLANES[plane];
        let first = self.along(plane, shape.axes[0]);
        let second = self.along(plane, shape.axes[1]);
        let guide = &self.guide[plane];
        let [corner, latest] = [&self.errors[shape.corner], &self.errors[plane + 1]];
        let [a, b, c, d, e] = shape.ring;
        let ring = [&self.errors[a], &self.errors[b], &self.errors[c], &self.errors[d], &self.errors[e]];
        for row in 0..STRIP_ROWS {
            let [v0, v1, v2, v3, v4, v5, v6] = first.value_terms(row);
            let [v7, v8, v9, v10, v11, v12, v13] = second.value_terms(row);
            let guided = if IS_DC { 0 } else { guide[row] };
            let v14 = high_product(guided.wrapping_mul(factors.level), self.agreement[row]);
            let value_terms = [v0, v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11, v12, v13, v14];
            let mut eighths = start[row] >> 1;
            for (index, &term) in value_terms.iter().enumerate() {
                let product = high_product(term, factors.value_weights[index]);
                eighths =
                    if is_subtracted(index) { eighths.wrapping_sub(product) } else { eighths.wrapping_add(product) };
            }
            let fraction = eighths.wrapping_mul(factors.reciprocal);
            let rounded = high_product(eighths, factors.reciprocal) - (fraction >> 15);
            forecast.value[row] = rounded.clamp(-LARGEST_FORECAST, LARGEST_FORECAST);
            forecast.fraction[row] = fraction;

            let [s0, s1, s2, s3] = first.spread_terms(row, factors.reciprocal);
            let [s4, s5, s6, s7] = second.spread_terms(row, factors.reciprocal);
            let s10 = corner[row].saturating_add(latest[row]);
            let s11 = ring.iter().fold(0i16, |sum, errors| sum.saturating_add(errors[row] >> 2));
            let size = if IS_DC { v0 >> 1 } else { eighths };
            let s13 = high_product(size.saturating_abs().min(1023) << 5, factors.reciprocal).min(511) << 6;
            let s14 = guided.saturating_abs().min(511) << 6;
            let s9 = self.surroundings[plane][row];
            let spread_terms =
                [s0, s1, s2, s3, s4, s5, s6, s7, ERROR_UNIT / 8, s9, s10, s11, self.activity[row], s13, s14];
            let mut spread = 0i16;
            for (&term, &weight) in spread_terms.iter().zip(&factors.spread_weights) {
                spread = spread.saturating_add(high_product(term, weight));
            }
            forecast.spread[row] = spread;
            if terms == TermUse::Kept {
                for index in 0..TERMS {
                    forecast.value_terms[index][row] = value_terms[index];
                    forecast.spread_terms[index][row] = spread_terms[index];
                }
            }
        }
    }

    #[inline(always)]
    fn along(&self, plane: usize, axis: usize) -> AlongAxis<'_> {
        let axis = axis % 2;
        let shape = &PLANES[plane];
        let line = shape.frequencies[1 - axis] % 8;
        let [next, second] = shape.higher[axis];
        AlongAxis {
            sums: &self.lines[axis][line],
            other_gap: if line == 0 { &self.lines[1 - axis][0].gap } else { &ZEROS },
            has_gap: if line == 0 { &self.has_both } else { &self.has_neighbour[axis] },
            neighbour_slope: self.handed_on[far_edge(axis, line) + 1].beside(axis),
            neighbour_level: self.handed_on[LEVELS + plane].beside(axis),
            higher_levels: [self.handed_on[LEVELS + next].own(), self.handed_on[LEVELS + second].own()],
            sign_runs: &self.sign_runs[axis],
            higher_errors: [&self.errors[next], &self.errors[second]],
            lower_surroundings: &self.surroundings[shape.lower[axis]],
        }
    }

    /// The DC that closes the gaps to both neighbours. The edge whose other coefficients were predicted better counts more.
    #[inline(always)]
    fn expected_dc(&self) -> StepValues {
        let doubt = |axis: usize, [a, b, c]: [usize; 3]| {
            let neighbour = self.handed_on[HISTORY].beside(axis);
            let errors = &self.errors;
            each_row!(|row| (errors[a][row] >> 7)
                + (errors[b][row] >> 7)
                + (errors[c][row] >> 7)
                + (neighbour[row] >> 6)
                + 4)
        };
        let doubt_above = doubt(VERTICAL, [1, 5, 6]);
        let doubt_left = doubt(HORIZONTAL, [2, 3, 9]);
        // Long division, since vector instructions have none.
        let mut remainder = doubt_left;
        let mut share_above = ZEROS;
        for _ in 0..5 {
            let fits = each_row!(|row| i16::from(2 * remainder[row] >= doubt_above[row] + doubt_left[row]));
            remainder = each_row!(|row| 2 * remainder[row] - fits[row] * (doubt_above[row] + doubt_left[row]));
            share_above = each_row!(|row| 2 * share_above[row] + fits[row]);
        }
        let [from_above, from_left] = [&self.lines[VERTICAL][0].gap, &self.lines[HORIZONTAL][0].gap];
        let has_left = &self.has_neighbour[HORIZONTAL];
        each_row!(|row| {
            let start = from_left[row] & has_left[row] | from_above[row] & !has_left[row];
            let tilt = from_above[row].wrapping_sub(from_left[row]) & self.has_both[row];
            start.wrapping_add(high_product(tilt, 1024 * share_above[row] + 512).wrapping_mul(2))
        })
    }
}

/// What is known along one axis of a plane.
struct AlongAxis<'a> {
    sums: &'a LineSums,
    /// The gap in line 0 holds the unknown DC. So does that of the other axis, which is therefore subtracted.
    other_gap: &'a StepValues,
    has_gap: &'a StepValues,
    neighbour_slope: &'a StepValues,
    neighbour_level: &'a StepValues,
    higher_levels: [&'a StepValues; 2],
    sign_runs: &'a StepValues,
    higher_errors: [&'a StepValues; 2],
    lower_surroundings: &'a StepValues,
}

impl AlongAxis<'_> {
    #[inline(always)]
    fn value_terms(&self, row: usize) -> [i16; 7] {
        [
            self.sums.gap[row].wrapping_sub(self.other_gap[row]) & self.has_gap[row],
            self.neighbour_slope[row],
            self.sums.near_slope[row],
            self.sums.far_edge[row],
            self.neighbour_level[row],
            self.higher_levels[1][row],
            high_product(self.higher_levels[0][row], self.sign_runs[row]),
        ]
    }

    #[inline(always)]
    fn spread_terms(&self, row: usize, reciprocal: i16) -> [i16; 4] {
        let slopes =
            self.neighbour_slope[row].saturating_abs().saturating_add(self.sums.near_slope[row].saturating_abs());
        let roughness = high_product(slopes, 3 * reciprocal).min(2047) << 4;
        [self.higher_errors[0][row], self.higher_errors[1][row], self.lower_surroundings[row], roughness]
    }
}
