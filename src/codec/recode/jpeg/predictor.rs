//! Predicts each coefficient's value, and the spread of the error, from what is known around it.
//!
//! Both are weighted sums of terms, which spec/jpeg.md lists. The terms of the value say how the picture would go on
//! from the tiles above and to the left. Those of the spread are the errors made nearby. All numbers have 16 bits,
//! which is twice as quick as 32. Those of the value wrap, which only a picture that is out of range makes them do.

use super::planes::{HORIZONTAL, NO_PLANE, PLANES, VERTICAL};
use super::slab::{Tile, TileGrid};
use super::wavefront::{STRIP_ROWS, StepValues, WaveStep, each_row};
use super::weights::{ComponentWeights, PlaneWeights, TERMS};

const ZEROS: StepValues = [0; _];
/// By frequency, what a coefficient adds to the sample at the top or left edge of its tile. DC adds 64.
const EDGE_BASIS: [i16; 8] = [64, 89, 84, 75, 64, 50, 35, 18];
/// Half of what it adds to that sample less the next one.
const SLOPE_BASIS: [i16; 8] = [0, 7, 25, 46, 64, 69, 59, 34];
/// An error of one quantisation step.
pub const ERROR_UNIT: i16 = 1024;
/// Larger errors count as this.
pub const LARGEST_ERROR: i16 = 31;
/// With this bound, the residual of any coefficient of an 8-bit picture fits a token.
const LARGEST_FORECAST: i16 = 2047;

/// What is expected of one plane in the tiles of a step.
#[repr(align(64))]
pub struct PlaneForecast {
    pub value: StepValues,
    /// How far the true expectation lies above `value`, in 65536ths.
    pub fraction: StepValues,
    /// The expected magnitude of the residual, in [`ERROR_UNIT`]s. It is never negative.
    pub spread: StepValues,
    /// In 16ths of an unquantised coefficient. The terms are filled in only for a coder that needs them.
    pub value_terms: [StepValues; TERMS],
    pub spread_terms: [StepValues; TERMS],
}

/// Supplies the coefficients of each plane, once it has their forecast.
pub trait PlaneCoder {
    const NEEDS_TERMS: bool = false;

    /// Gives zeros in the rows that the step has not reached.
    fn settle(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) -> &StepValues;
}

/// A number that each tile hands on to the tiles to its right and below it.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct HandedOn([i16; Self::FIRST_ROW + STRIP_ROWS]);

impl HandedOn {
    /// The place before this is for the row above the strip. The others before it keep the rows aligned.
    const FIRST_ROW: usize = 16;

    /// That of the tiles above, or to the left, until the step sets its own.
    #[inline(always)]
    fn beside(&self, axis: usize) -> &StepValues {
        self.0[Self::FIRST_ROW - 1 + axis % 2..].first_chunk().expect("there is a place for each row")
    }

    #[inline(always)]
    fn own(&self) -> &StepValues {
        self.beside(HORIZONTAL)
    }

    #[inline(always)]
    fn set(&mut self, numbers: StepValues) {
        self.0[Self::FIRST_ROW..].copy_from_slice(&numbers);
    }
}

// Where each kind of number is among those that are handed on.
/// By plane, the coefficient times 16 steps.
const LEVELS: usize = 0;
/// By plane, half the mean error of this tile and of those before it.
const HISTORY: usize = LEVELS + NO_PLANE + 1;
/// By axis and line, the sample at the bottom or right edge, and then the slope there.
const FAR_EDGES: usize = HISTORY + 64;
/// How often this component's signs have been those of the guide.
const AGREEMENT: usize = FAR_EDGES + 2 * 8 * 2;
const HANDED_ON: usize = AGREEMENT + 1;

/// The sums over the known coefficients of one column or row of the tiles.
#[derive(Clone, Copy)]
struct LineSums {
    /// The neighbouring tile's sample at the shared edge, less this tile's.
    gap: StepValues,
    near_slope: StepValues,
    far_edge: StepValues,
    far_slope: StepValues,
}

/// What has been learnt of the tiles of the current step.
#[repr(align(64))]
struct StepState {
    /// By axis and line.
    lines: [[LineSums; 8]; 2],
    /// By plane, the magnitude of the residual.
    errors: [StepValues; NO_PLANE + 1],
    /// By plane, the mean error in the two neighbours' history.
    surroundings: [StepValues; NO_PLANE + 1],
    /// By axis, all ones where the tile has a neighbour.
    has_neighbour: [StepValues; 2],
    has_both: StepValues,
    /// By axis, how often a coefficient has had the sign of the next higher one. That shows where the detail lies.
    sign_runs: [StepValues; 2],
    agreement: StepValues,
    /// A running mean of the errors in the planes so far.
    activity: StepValues,
    guide: [StepValues; 64],
    handed_on: [HandedOn; HANDED_ON],
    /// The first row of the strip that handed those on.
    strip_top: usize,
}

/// The numbers that one plane's terms are multiplied by.
struct PlaneFactors {
    plane: usize,
    value_weights: [i16; TERMS],
    spread_weights: [i16; TERMS],
    /// Turns a coefficient into its level.
    level: i16,
    /// 8192 divided by the step.
    reciprocal: i16,
    /// By axis, these turn a coefficient into its share of the near edge, near slope, far edge and far slope.
    shares: [[i16; 4]; 2],
}

impl PlaneFactors {
    fn new(plane: usize, weights: &PlaneWeights, step: u8) -> Self {
        let step = i16::from(step);
        let frequencies = PLANES[plane].frequencies;
        Self {
            plane,
            value_weights: std::array::from_fn(|index| {
                i16::from(weights.value[index]) * if is_subtracted(index) { -512 } else { 512 }
            }),
            spread_weights: weights.spread.map(|weight| i16::from(weight) * 1024),
            level: 16 * step,
            reciprocal: (8192 + step / 2) / step,
            shares: frequencies.map(|frequency| {
                let [edge, slope] = [EDGE_BASIS, SLOPE_BASIS].map(|basis| (step * basis[frequency] + 2) / 4);
                // A wave of odd frequency has opposite signs at the two edges.
                if frequency.is_multiple_of(2) { [edge, slope, edge, slope] } else { [edge, slope, -edge, -slope] }
            }),
        }
    }
}

/// Products are rounded down. Every other one is negated and subtracted, so that their errors cancel.
#[inline(always)]
fn is_subtracted(index: usize) -> bool {
    index % 2 == 1
}

/// Goes through the tiles of one component.
pub struct TilePredictor {
    grid: TileGrid,
    /// The component before this one, which is complete.
    guide: Option<TileGrid>,
    /// For the planes that are coded, in that order.
    factors: Vec<PlaneFactors>,
    /// By column, what the last row of the previous strip handed on.
    above_strip: Vec<[i16; HANDED_ON]>,
    state: Box<StepState>,
    forecast: Box<PlaneForecast>,
}

impl TilePredictor {
    pub fn new(grids: &[TileGrid], component: usize, steps: &[u8; 64], weights: &ComponentWeights) -> Self {
        let grid = grids[component];
        let line = LineSums { gap: ZEROS, near_slope: ZEROS, far_edge: ZEROS, far_slope: ZEROS };
        let state = StepState {
            lines: [[line; 8]; 2],
            errors: [ZEROS; _],
            surroundings: [ZEROS; _],
            has_neighbour: [ZEROS; 2],
            has_both: ZEROS,
            sign_runs: [ZEROS; 2],
            agreement: ZEROS,
            activity: ZEROS,
            guide: [ZEROS; 64],
            handed_on: [HandedOn([0; _]); _],
            strip_top: 0,
        };
        let factors_of = |plane: usize| Some(PlaneFactors::new(plane, weights[plane].as_ref()?, steps[plane]));
        Self {
            grid,
            guide: grids[..component].last().copied(),
            factors: (0..64).rev().filter_map(factors_of).collect(),
            above_strip: vec![[0; _]; if grid.rows > STRIP_ROWS { grid.columns } else { 0 }],
            state: Box::new(state),
            forecast: Box::new(PlaneForecast {
                value: ZEROS,
                fraction: ZEROS,
                spread: ZEROS,
                value_terms: [ZEROS; _],
                spread_terms: [ZEROS; _],
            }),
        }
    }

    /// Forecasts each of the first `planes` that has weights, and learns its coefficients from `coder`.
    #[inline(always)]
    pub fn run_step<Coder: PlaneCoder>(&mut self, step: &WaveStep, planes: usize, tiles: &[Tile], coder: &mut Coder) {
        let state = &mut *self.state;
        if let Some(guide) = self.guide {
            step.gather_guide(tiles, self.grid, guide, &mut state.guide);
        }
        let guide_has_signs = self.guide.is_some_and(|guide| guide.has_shape_of(self.grid));
        state.open_step(step, self.above_strip.get(step.number));
        for factors in &self.factors {
            if factors.plane >= planes {
                state.learn_zeros(factors.plane);
                continue;
            }
            state.forecast::<Coder>(factors, &mut self.forecast);
            keep_apart();
            let values = coder.settle(step, factors.plane, &self.forecast);
            keep_apart();
            state.learn(factors, &self.forecast, values);
            if guide_has_signs && factors.plane > 0 {
                let guide = &state.guide[factors.plane];
                state.agreement =
                    each_row!(|row| state.agreement[row].saturating_add(4096 * sign_product(values[row], guide[row])));
            }
        }
        state.close_step();
        if step.rows.end == STRIP_ROWS
            && let Some(above) = self.above_strip.get_mut(step.number + 1 - STRIP_ROWS)
        {
            for (above, numbers) in above.iter_mut().zip(&state.handed_on) {
                *above = numbers.own()[STRIP_ROWS - 1];
            }
        }
    }
}

impl StepState {
    #[inline(always)]
    fn open_step(&mut self, step: &WaveStep, above_strip: Option<&[i16; HANDED_ON]>) {
        if step.top != self.strip_top {
            self.strip_top = step.top;
            self.handed_on.fill(HandedOn([0; _]));
        }
        if let Some(above) = above_strip {
            for (numbers, &above) in self.handed_on.iter_mut().zip(above) {
                numbers.0[HandedOn::FIRST_ROW - 1] = above;
            }
        }
        let started_rows = step.number.min(STRIP_ROWS) as i16;
        self.has_neighbour = [[-1; _], each_row!(|row| -i16::from((row as i16) < started_rows))];
        self.has_neighbour[VERTICAL][0] = -i16::from(step.top > 0);
        self.has_both = each_row!(|row| self.has_neighbour[VERTICAL][row] & self.has_neighbour[HORIZONTAL][row]);
        for (surroundings, history) in self.surroundings.iter_mut().zip(&self.handed_on[HISTORY..FAR_EDGES]) {
            let [above, left] = [history.beside(VERTICAL), history.beside(HORIZONTAL)];
            // Where one neighbour is missing, the other counts twice.
            *surroundings = each_row!(|row| (above[row] + left[row]) * (2 + self.has_both[row]));
            keep_apart();
        }
        for axis in [VERTICAL, HORIZONTAL] {
            for (line, sums) in self.lines[axis].iter_mut().enumerate() {
                let gap = *self.handed_on[far_edge(axis, line)].beside(axis);
                *sums = LineSums { gap, near_slope: ZEROS, far_edge: ZEROS, far_slope: ZEROS };
            }
        }
        let [above, left] = [self.handed_on[AGREEMENT].beside(VERTICAL), self.handed_on[AGREEMENT].beside(HORIZONTAL)];
        self.agreement = each_row!(|row| 3 * ((above[row] >> 3) + (left[row] >> 3)));
        self.sign_runs = [ZEROS; 2];
        self.activity = ZEROS;
    }

    #[inline(always)]
    fn forecast<Coder: PlaneCoder>(&self, factors: &PlaneFactors, forecast: &mut PlaneForecast) {
        if factors.plane == 0 {
            self.forecast_from::<Coder, true>(factors, &self.expected_dc(), forecast);
        } else {
            self.forecast_from::<Coder, false>(factors, &ZEROS, forecast);
        }
    }

    /// The loop has no branch, so the compiler runs it on 16 rows at a time.
    #[inline(always)]
    fn forecast_from<Coder: PlaneCoder, const IS_DC: bool>(
        &self,
        factors: &PlaneFactors,
        start: &StepValues,
        forecast: &mut PlaneForecast,
    ) {
        let plane = factors.plane % 64;
        let shape = &PLANES[plane];
        let first = self.along(plane, shape.axes[0]);
        let second = self.along(plane, shape.axes[1]);
        let guide = &self.guide[plane];
        let [diagonal, latest] = [&self.errors[shape.diagonal], &self.errors[plane + 1]];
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
            let s10 = diagonal[row].saturating_add(latest[row]);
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
            if Coder::NEEDS_TERMS {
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

    #[inline(always)]
    fn learn(&mut self, factors: &PlaneFactors, forecast: &PlaneForecast, values: &StepValues) {
        let plane = factors.plane % 64;
        let shape = &PLANES[plane];
        let errors =
            each_row!(|row| values[row].wrapping_sub(forecast.value[row]).wrapping_abs().min(LARGEST_ERROR) << 10);
        self.set_errors(plane, &errors);
        self.activity = each_row!(|row| 2 * high_product(self.activity[row], 31 << 10) + (errors[row] >> 5));
        if plane > 0 {
            self.handed_on[LEVELS + plane].set(each_row!(|row| values[row].wrapping_mul(factors.level)));
        }
        for axis in [VERTICAL, HORIZONTAL] {
            let sums = &mut self.lines[axis][shape.frequencies[1 - axis] % 8];
            let [edge, slope, far_edge, far_slope] = factors.shares[axis];
            let next = self.handed_on[LEVELS + shape.higher[axis][0]].own();
            let runs = &mut self.sign_runs[axis];
            sums.gap = each_row!(|row| sums.gap[row].wrapping_sub(values[row].wrapping_mul(edge)));
            sums.near_slope = each_row!(|row| sums.near_slope[row].wrapping_add(values[row].wrapping_mul(slope)));
            sums.far_edge = each_row!(|row| sums.far_edge[row].wrapping_add(values[row].wrapping_mul(far_edge)));
            sums.far_slope = each_row!(|row| sums.far_slope[row].wrapping_add(values[row].wrapping_mul(far_slope)));
            *runs = each_row!(
                |row| (runs[row] - (runs[row] >> 3)).saturating_add(8192 * sign_product(values[row], next[row]))
            );
        }
    }

    /// The same for zeros without errors, in a step that has had nothing else so far.
    #[inline(always)]
    fn learn_zeros(&mut self, plane: usize) {
        self.set_errors(plane % 64, &ZEROS);
        self.handed_on[LEVELS + plane].set(ZEROS);
    }

    #[inline(always)]
    fn set_errors(&mut self, plane: usize, errors: &StepValues) {
        let surroundings = &self.surroundings[plane];
        self.handed_on[HISTORY + plane]
            .set(each_row!(|row| high_product(surroundings[row], 3 << 13) + (errors[row] >> 3)));
        self.errors[plane] = *errors;
    }

    #[inline(always)]
    fn close_step(&mut self) {
        for axis in [VERTICAL, HORIZONTAL] {
            for (line, sums) in self.lines[axis].iter().enumerate() {
                self.handed_on[far_edge(axis, line)].set(sums.far_edge);
                self.handed_on[far_edge(axis, line) + 1].set(sums.far_slope);
            }
        }
        self.handed_on[AGREEMENT].set(self.agreement);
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

/// Where the sample at the far edge of a line is handed on. The slope there comes next.
#[inline(always)]
fn far_edge(axis: usize, line: usize) -> usize {
    FAR_EDGES + 2 * (8 * axis + line)
}

#[inline(always)]
pub fn high_product(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b)) >> 16) as i16
}

#[inline(always)]
fn sign_product(a: i16, b: i16) -> i16 {
    a.clamp(-1, 1) * b.clamp(-1, 1)
}

/// Keeps the compiler from merging the code before and after, such as the turns of a loop whose body is vectors
/// already. What it makes of that is several times slower.
#[inline(always)]
pub fn keep_apart() {
    std::hint::black_box(());
}
