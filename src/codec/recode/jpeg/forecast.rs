//! Forecasts a coefficient's value, and the spread of the error.
//!
//! Both are weighted sums of terms, which spec/jpeg.md lists. The terms of the value say how the picture would go on
//! from the tiles above and to the left. Those of the spread are the errors made nearby. All numbers have 16 bits,
//! which fills vectors twice as well as 32. Those of the value wrap, which only extreme pictures make them do.

use super::factors::{PlaneFactors, is_subtracted};
use super::planes::{HORIZONTAL, PLACE_STRIDES, PLANES, VERTICAL};
use super::step_state::{ERROR_UNIT, HISTORY, LEVELS, LineSums, StepState, far_edge};
use super::vectors::{StepValues, ZEROS, each_row, high_product, in_lanes, magnitude};
use super::wavefront::STRIP_ROWS;
use super::weights::{FINE_TERMS, TERMS};

/// With this bound, the residual of any coefficient of an 8-bit picture fits a token.
const LARGEST_FORECAST: i16 = 2047;

/// How much greater the place of the plane in the next row is.
const ROW: usize = PLACE_STRIDES[VERTICAL];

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
    /// Those of the residuals, which follow from the numbers above.
    pub contexts: [u8; STRIP_ROWS],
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
    /// For a plane that is not fine.
    #[inline(always)]
    pub fn forecast(&self, factors: &PlaneFactors, terms: TermUse, forecast: &mut PlaneForecast) {
        if factors.plane == 0 {
            self.forecast_from::<DC_PLANE>(factors, terms, &self.expected_dc(), forecast);
        } else {
            self.forecast_from::<AC_PLANE>(factors, terms, &ZEROS, forecast);
        }
    }

    #[inline(always)]
    pub fn forecast_fine(&self, factors: &PlaneFactors, terms: TermUse, forecast: &mut PlaneForecast) {
        let nearby = self.nearby(factors, &self.guide[factors.plane % 64]);
        let mut spread = ZEROS;
        let mut kept_spread = [ZEROS; TERMS];
        in_lanes(
            #[inline(always)]
            |row, lane| {
                let spread_terms = nearby.spread_terms(row);
                spread[row] = weigh_spread(&spread_terms, factors, lane);
                if terms == TermUse::Kept {
                    keep_terms(&spread_terms, row, &mut kept_spread);
                }
            },
        );
        forecast.value = ZEROS;
        forecast.fraction = ZEROS;
        forecast.spread = spread;
        if terms == TermUse::Kept {
            forecast.spread_terms = kept_spread;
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
        let vertical = self.along(factors, VERTICAL);
        let horizontal = self.along(factors, HORIZONTAL);
        let nearby = self.nearby(factors, if IS_DC { &ZEROS } else { &self.guide[factors.plane % 64] });
        let latest_errors = PLANES.get(factors.plane + 1).map_or(&ZEROS, |latest| &self.errors[latest.place]);
        // Were the loop to write to `forecast`, it would first test that against each of its inputs for overlap.
        let mut values = ZEROS;
        let mut fractions = ZEROS;
        let mut spread = ZEROS;
        let mut kept_value = [ZEROS; TERMS];
        let mut kept_spread = [ZEROS; TERMS];
        in_lanes(
            #[inline(always)]
            |row, lane| {
                let reciprocal = factors.reciprocal.0[lane];
                let [v0, v1, v2, v3, v4, v5, v6] = vertical.value_terms(row);
                let [v7, v8, v9, v10, v11, v12, v13] = horizontal.value_terms(row);
                let v14 = high_product(nearby.guide[row].wrapping_mul(factors.level.0[lane]), self.agreement[row]);
                let value_terms = [v0, v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11, v12, v13, v14];
                let mut eighths = start[row] >> 1;
                for (index, &term) in value_terms.iter().enumerate() {
                    let product = high_product(term, factors.value_weights[index].0[lane]);
                    eighths = if is_subtracted(index) {
                        eighths.wrapping_sub(product)
                    } else {
                        eighths.wrapping_add(product)
                    };
                }
                let fraction = eighths.wrapping_mul(reciprocal);
                let rounded = high_product(eighths, reciprocal) - (fraction >> 15);
                values[row] = rounded.clamp(-LARGEST_FORECAST, LARGEST_FORECAST);
                fractions[row] = fraction;

                let [s0, s1, s2, s3, s4, s5, s6, s7, corner, s9, s10] = nearby.spread_terms(row);
                let s8 = corner.saturating_add(latest_errors[row]);
                let s11 = nearby.ring(row);
                let s12 = vertical.roughness(row, reciprocal);
                let s13 = horizontal.roughness(row, reciprocal);
                let size = if IS_DC { v0 >> 1 } else { eighths };
                let s14 = high_product(magnitude(size).min(1023) << 5, reciprocal).min(511) << 6;
                let spread_terms = [s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11, s12, s13, s14];
                spread[row] = weigh_spread(&spread_terms, factors, lane);
                if terms == TermUse::Kept {
                    keep_terms(&value_terms, row, &mut kept_value);
                    keep_terms(&spread_terms, row, &mut kept_spread);
                }
            },
        );
        forecast.value = values;
        forecast.fraction = fractions;
        forecast.spread = spread;
        if terms == TermUse::Kept {
            forecast.value_terms = kept_value;
            forecast.spread_terms = kept_spread;
        }
    }

    #[inline(always)]
    fn nearby<'a>(&'a self, factors: &PlaneFactors, guide: &'a StepValues) -> NearbyErrors<'a> {
        let place = factors.shape.place;
        NearbyErrors {
            errors: self.errors[place..].first_chunk().expect("three rows lie below the tile"),
            surroundings: self.surroundings[place - ROW..].first_chunk().expect("it ends at the plane"),
            activity: &self.activity,
            guide,
        }
    }

    #[inline(always)]
    fn along(&self, factors: &PlaneFactors, axis: usize) -> AlongAxis<'_> {
        let line = factors.shape.frequencies[1 - axis] % 8;
        let levels: &[_; 2 * ROW + 1] =
            self.levels[factors.shape.place..].first_chunk().expect("rows lie below the tile");
        AlongAxis {
            sums: &self.lines[axis][line],
            other_gap: if line == 0 { &self.lines[1 - axis][0].gap } else { &ZEROS },
            has_gap: if line == 0 { &self.has_both } else { &self.has_neighbour[axis] },
            neighbour_slope: self.handed_on[far_edge(axis, line) + 1].beside(axis),
            neighbour_level: self.handed_on[LEVELS + factors.plane % 64].beside(axis),
            higher_levels: [&levels[PLACE_STRIDES[axis]], &levels[2 * PLACE_STRIDES[axis]]],
            sign_runs: &self.sign_runs[axis],
        }
    }

    /// The DC that closes the gaps to both neighbours. The edge whose other coefficients were predicted better counts more.
    #[inline(always)]
    fn expected_dc(&self) -> StepValues {
        let doubt = |axis: usize, planes: [usize; 3]| {
            let [a, b, c] = [PLANES[planes[0]].place, PLANES[planes[1]].place, PLANES[planes[2]].place];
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

#[inline(always)]
fn weigh_spread<const COUNT: usize>(terms: &[i16; COUNT], factors: &PlaneFactors, lane: usize) -> i16 {
    let mut spread = 0i16;
    for (index, &term) in terms.iter().enumerate() {
        spread = spread.saturating_add(high_product(term, factors.spread_weights[index].0[lane]));
    }
    spread
}

#[inline(always)]
fn keep_terms<const COUNT: usize>(terms: &[i16; COUNT], row: usize, kept: &mut [StepValues; TERMS]) {
    for (index, &term) in terms.iter().enumerate() {
        kept[index][row] = term;
    }
}

/// What is known of the errors around a plane.
struct NearbyErrors<'a> {
    /// From its own place on.
    errors: &'a [StepValues; 3 * ROW + 1],
    /// From the place above its own.
    surroundings: &'a [StepValues; ROW + 1],
    activity: &'a StepValues,
    guide: &'a StepValues,
}

impl NearbyErrors<'_> {
    #[inline(always)]
    fn spread_terms(&self, row: usize) -> [i16; FINE_TERMS] {
        [
            self.errors[ROW][row],
            self.errors[2 * ROW][row],
            self.surroundings[0][row],
            self.errors[1][row],
            self.errors[2][row],
            self.surroundings[ROW - 1][row],
            ERROR_UNIT / 8,
            self.surroundings[ROW][row],
            self.errors[ROW + 1][row],
            self.activity[row],
            magnitude(self.guide[row]).min(511) << 6,
        ]
    }

    /// The errors of the higher planes that are further away.
    #[inline(always)]
    fn ring(&self, row: usize) -> i16 {
        const RING: [usize; 5] = [3 * ROW, 2 * ROW + 1, 2 * ROW + 2, ROW + 2, 3];
        RING.iter().fold(0, |sum, &place| sum.saturating_add(self.errors[place][row] >> 2))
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
    fn roughness(&self, row: usize, reciprocal: i16) -> i16 {
        // With `magnitude`, the compiler would multiply in 32 bits.
        let slopes =
            self.neighbour_slope[row].saturating_abs().saturating_add(self.sums.near_slope[row].saturating_abs());
        high_product(slopes, 3 * reciprocal).min(2047) << 4
    }
}
