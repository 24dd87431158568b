//! Predicts each coefficient's value, and the spread of the error, from what is known around it.
//!
//! Both are weighted sums of terms, which spec/jpeg.md lists. The terms of the value say how the picture would go on
//! from the tiles above and to the left. Those of the spread are the errors made nearby. All numbers have 16 bits,
//! which is twice as quick as 32. Signed ones wrap, which only a picture that is out of range makes them do.

use super::planes::{HORIZONTAL, NO_PLANE, PLANES, VERTICAL};
use super::slab::{Tile, TileGrid};
use super::wavefront::{STRIP_ROWS, StepValues, WaveStep, each_row};
use super::weights::{ComponentWeights, PlaneWeights, TERMS};

/// One magnitude for each tile of a step, in 1024ths of a quantisation step.
pub type StepMagnitudes = [u16; STRIP_ROWS];

const ZEROS: StepValues = [0; _];
/// By frequency, what a coefficient adds to the sample at the top or left edge of its tile. DC adds 64.
const EDGE_BASIS: [i16; 8] = [64, 89, 84, 75, 64, 50, 35, 18];
/// Half of what it adds to that sample less the next one.
const SLOPE_BASIS: [i16; 8] = [0, 7, 25, 46, 64, 69, 59, 34];
/// An error of one quantisation step.
pub const ERROR_UNIT: u16 = 1024;
/// Larger errors count as this.
pub const LARGEST_ERROR: u16 = 63;
/// With this bound, the residual of any coefficient of an 8-bit picture fits a token.
const LARGEST_FORECAST: i16 = 2047;

/// What is expected of one plane in the tiles of a step.
pub struct PlaneForecast {
    pub value: StepValues,
    /// How far the true expectation lies above `value`, in 65536ths.
    pub fraction: StepValues,
    /// The expected magnitude of the residual.
    pub spread: StepMagnitudes,
}

/// Sees the terms of each forecast, and supplies the coefficients.
pub trait PlaneCoder {
    /// `term` is in 16ths of an unquantised coefficient.
    #[inline(always)]
    fn see_value_term(&mut self, _index: usize, _term: &StepValues) {}

    #[inline(always)]
    fn see_spread_term(&mut self, _index: usize, _term: &StepMagnitudes) {}

    /// Gives the plane's coefficients, with zeros in the rows that the step has not reached.
    fn settle(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) -> StepValues;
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
    errors: [StepMagnitudes; NO_PLANE + 1],
    /// By plane, the mean error in the two neighbours' history.
    surroundings: [StepMagnitudes; NO_PLANE + 1],
    /// By axis, all ones where the tile has a neighbour.
    has_neighbour: [StepValues; 2],
    /// By axis, how often a coefficient has had the sign of the next higher one. That shows where the detail lies.
    sign_runs: [StepValues; 2],
    agreement: StepValues,
    /// A running mean of the errors in the planes so far.
    activity: StepMagnitudes,
    guide: [StepValues; 64],
    handed_on: [HandedOn; HANDED_ON],
}

/// The numbers that one plane's terms are multiplied by.
struct PlaneFactors {
    plane: usize,
    value_weights: [i16; TERMS],
    spread_weights: [u16; TERMS],
    /// Turns a coefficient into its level.
    level: i16,
    /// 8192 divided by the step.
    reciprocal: i16,
    /// By axis, these turn a coefficient into its share of an edge and of a slope.
    edge: [i16; 2],
    slope: [i16; 2],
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
            spread_weights: weights.spread.map(|weight| weight as u16 * 1024),
            level: 16 * step,
            reciprocal: (8192 + step / 2) / step,
            edge: frequencies.map(|frequency| (step * EDGE_BASIS[frequency] + 2) / 4),
            slope: frequencies.map(|frequency| (step * SLOPE_BASIS[frequency] + 2) / 4),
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
}

impl TilePredictor {
    pub fn new(grids: &[TileGrid], component: usize, steps: &[u8; 64], weights: &ComponentWeights) -> Self {
        let grid = grids[component];
        let line = LineSums { gap: ZEROS, near_slope: ZEROS, far_edge: ZEROS, far_slope: ZEROS };
        let state = StepState {
            lines: [[line; 8]; 2],
            errors: [[0; _]; _],
            surroundings: [[0; _]; _],
            has_neighbour: [ZEROS; 2],
            sign_runs: [ZEROS; 2],
            agreement: ZEROS,
            activity: [0; _],
            guide: [ZEROS; 64],
            handed_on: [HandedOn([0; _]); _],
        };
        let factors_of = |plane: usize| Some(PlaneFactors::new(plane, weights[plane].as_ref()?, steps[plane]));
        Self {
            grid,
            guide: grids[..component].last().copied(),
            factors: (0..64).rev().filter_map(factors_of).collect(),
            above_strip: vec![[0; _]; if grid.rows > STRIP_ROWS { grid.columns } else { 0 }],
            state: Box::new(state),
        }
    }

    /// Forecasts each plane that has weights, and learns its coefficients from `coder`.
    #[inline(always)]
    pub fn run_step(&mut self, step: &WaveStep, tiles: &[Tile], coder: &mut impl PlaneCoder) {
        let state = &mut *self.state;
        if let Some(guide) = self.guide {
            step.gather_guide(tiles, self.grid, guide, &mut state.guide);
        }
        let guide_has_signs = self.guide.is_some_and(|guide| guide.has_shape_of(self.grid));
        state.open_step(step, self.above_strip.get(step.number));
        for factors in &self.factors {
            let forecast = state.forecast(factors, coder);
            let values = coder.settle(step, factors.plane, &forecast);
            state.learn(factors, &forecast, &values);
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
        if step.number == 0 {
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
        let lacks_one =
            each_row!(|row| !(self.has_neighbour[VERTICAL][row] & self.has_neighbour[HORIZONTAL][row]) as u16);
        for (surroundings, history) in self.surroundings.iter_mut().zip(&self.handed_on[HISTORY..FAR_EDGES]) {
            let [above, left] = [history.beside(VERTICAL), history.beside(HORIZONTAL)];
            let sums = each_row!(|row| above[row] as u16 + left[row] as u16);
            *surroundings = each_row!(|row| sums[row].saturating_add(sums[row] & lacks_one[row]));
            keep_loop();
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
        self.activity = [0; _];
    }

    #[inline(always)]
    fn forecast(&self, factors: &PlaneFactors, coder: &mut impl PlaneCoder) -> PlaneForecast {
        let plane = factors.plane % 64;
        let shape = &PLANES[plane];
        let mut sum = ValueSum { sum: ZEROS, weights: &factors.value_weights };
        let mut spread = SpreadSum { sum: [0; _], weights: &factors.spread_weights };
        self.add_axis::<0>(factors, &mut sum, &mut spread, coder);
        self.add_axis::<1>(factors, &mut sum, &mut spread, coder);
        let guide = &self.guide[plane];
        if plane == 0 {
            let expected = self.expected_dc();
            sum.add(14, ZEROS, coder);
            sum.sum = each_row!(|row| sum.sum[row].wrapping_add(expected[row] >> 1));
        } else {
            sum.add(
                14,
                each_row!(|row| high_product(guide[row].wrapping_mul(factors.level), self.agreement[row])),
                coder,
            );
        }
        let fraction = each_row!(|row| sum.sum[row].wrapping_mul(factors.reciprocal));
        let rounded = each_row!(|row| high_product(sum.sum[row], factors.reciprocal) - (fraction[row] >> 15));
        let value = each_row!(|row| rounded[row].clamp(-LARGEST_FORECAST, LARGEST_FORECAST));

        let errors = &self.errors;
        spread.add(8, [ERROR_UNIT / 8; _], coder);
        spread.add(9, self.surroundings[plane], coder);
        let [diagonal, latest] = [&errors[shape.diagonal], &errors[plane + 1]];
        spread.add(10, each_row!(|row| diagonal[row].saturating_add(latest[row])), coder);
        let mut ring = [0u16; STRIP_ROWS];
        for other in shape.ring {
            ring = each_row!(|row| ring[row].saturating_add(errors[other][row] >> 2));
        }
        spread.add(11, ring, coder);
        spread.add(12, self.activity, coder);
        if plane == 0 {
            let tilt = self.tilt(VERTICAL);
            spread.add(13, each_row!(|row| in_error_units(tilt[row].unsigned_abs() >> 1, factors.reciprocal)), coder);
            spread.add(14, [0; _], coder);
        } else {
            spread.add(13, each_row!(|row| in_error_units(sum.sum[row].unsigned_abs(), factors.reciprocal)), coder);
            spread.add(14, each_row!(|row| guide[row].unsigned_abs().min(1023) * (ERROR_UNIT / 16)), coder);
        }
        PlaneForecast { value, fraction, spread: spread.sum }
    }

    /// Adds the terms of the plane's first or second axis.
    #[inline(always)]
    fn add_axis<const PLACE: usize>(
        &self,
        factors: &PlaneFactors,
        sum: &mut ValueSum<'_>,
        spread: &mut SpreadSum<'_>,
        coder: &mut impl PlaneCoder,
    ) {
        let plane = factors.plane % 64;
        let shape = &PLANES[plane];
        let axis = shape.axes[PLACE] % 2;
        let line = shape.frequencies[1 - axis] % 8;
        let sums = &self.lines[axis][line];
        let [next, second] = shape.higher[axis];
        let neighbour_slope = self.handed_on[far_edge(axis, line) + 1].beside(axis);

        let first = 7 * PLACE;
        let gap =
            if line > 0 { each_row!(|row| sums.gap[row] & self.has_neighbour[axis][row]) } else { self.tilt(axis) };
        sum.add(first, gap, coder);
        sum.add(first + 1, *neighbour_slope, coder);
        sum.add(first + 2, sums.near_slope, coder);
        sum.add(first + 3, sums.far_edge, coder);
        sum.add(first + 4, *self.handed_on[LEVELS + plane].beside(axis), coder);
        sum.add(first + 5, *self.handed_on[LEVELS + second].own(), coder);
        let next_level = self.handed_on[LEVELS + next].own();
        sum.add(first + 6, each_row!(|row| high_product(next_level[row], self.sign_runs[axis][row])), coder);

        let first = 4 * PLACE;
        spread.add(first, self.errors[next], coder);
        spread.add(first + 1, self.errors[second], coder);
        spread.add(first + 2, self.surroundings[shape.lower[axis]], coder);
        let slopes =
            each_row!(|row| neighbour_slope[row].unsigned_abs().saturating_add(sums.near_slope[row].unsigned_abs()));
        spread.add(
            first + 3,
            each_row!(|row| unsigned_high_product(slopes[row], 7 * factors.reciprocal as u16).min(8191) << 3),
            coder,
        );
    }

    /// The gap in the first line of an axis holds the unknown DC. So does the other axis's, but their difference doesn't.
    #[inline(always)]
    fn tilt(&self, axis: usize) -> StepValues {
        let [own, other] = [&self.lines[axis][0].gap, &self.lines[1 - axis][0].gap];
        let [has_above, has_left] = &self.has_neighbour;
        each_row!(|row| own[row].wrapping_sub(other[row]) & has_above[row] & has_left[row])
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
                + (neighbour[row] as u16 >> 6)
                + 4)
        };
        let doubt_above = doubt(VERTICAL, [1, 5, 6]);
        let doubt_left = doubt(HORIZONTAL, [2, 3, 9]);
        // Long division, since vector instructions have none.
        let mut remainder = doubt_left;
        let mut share_above = ZEROS;
        for _ in 0..5 {
            let fits = each_row!(|row| u16::from(2 * remainder[row] >= doubt_above[row] + doubt_left[row]));
            remainder = each_row!(|row| 2 * remainder[row] - fits[row] * (doubt_above[row] + doubt_left[row]));
            share_above = each_row!(|row| 2 * share_above[row] + fits[row] as i16);
        }
        let tilt = self.tilt(VERTICAL);
        let [from_above, from_left] = [&self.lines[VERTICAL][0].gap, &self.lines[HORIZONTAL][0].gap];
        let has_left = &self.has_neighbour[HORIZONTAL];
        each_row!(|row| {
            let start = from_left[row] & has_left[row] | from_above[row] & !has_left[row];
            start.wrapping_add(high_product(tilt[row], 1024 * share_above[row] + 512).wrapping_mul(2))
        })
    }

    #[inline(always)]
    fn learn(&mut self, factors: &PlaneFactors, forecast: &PlaneForecast, values: &StepValues) {
        let plane = factors.plane % 64;
        let shape = &PLANES[plane];
        let errors = each_row!(
            |row| values[row].wrapping_sub(forecast.value[row]).unsigned_abs().min(LARGEST_ERROR) * ERROR_UNIT
        );
        let surroundings = &self.surroundings[plane];
        let history = each_row!(|row| (unsigned_high_product(surroundings[row], 3 << 13) + (errors[row] >> 3)) as i16);
        self.handed_on[HISTORY + plane].set(history);
        self.errors[plane] = errors;
        self.activity = each_row!(|row| unsigned_high_product(self.activity[row], 31 << 11) + (errors[row] >> 5));
        if plane > 0 {
            self.handed_on[LEVELS + plane].set(each_row!(|row| values[row].wrapping_mul(factors.level)));
        }
        for axis in [VERTICAL, HORIZONTAL] {
            let sums = &mut self.lines[axis][shape.frequencies[1 - axis] % 8];
            let edge = each_row!(|row| values[row].wrapping_mul(factors.edge[axis]));
            let slope = each_row!(|row| values[row].wrapping_mul(factors.slope[axis]));
            // A wave of odd frequency has opposite signs at the two edges.
            let far_sign = if shape.frequencies[axis].is_multiple_of(2) { 1 } else { -1 };
            sums.gap = each_row!(|row| sums.gap[row].wrapping_sub(edge[row]));
            sums.near_slope = each_row!(|row| sums.near_slope[row].wrapping_add(slope[row]));
            sums.far_edge = each_row!(|row| sums.far_edge[row].wrapping_add(edge[row].wrapping_mul(far_sign)));
            sums.far_slope = each_row!(|row| sums.far_slope[row].wrapping_add(slope[row].wrapping_mul(far_sign)));
            let next = self.handed_on[LEVELS + shape.higher[axis][0]].own();
            let runs = &mut self.sign_runs[axis];
            *runs = each_row!(
                |row| (runs[row] - (runs[row] >> 3)).saturating_add(8192 * sign_product(values[row], next[row]))
            );
        }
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

/// The expected coefficients so far, in eighths of an unquantised one.
struct ValueSum<'a> {
    sum: StepValues,
    weights: &'a [i16; TERMS],
}

impl ValueSum<'_> {
    #[inline(always)]
    fn add(&mut self, index: usize, term: StepValues, coder: &mut impl PlaneCoder) {
        coder.see_value_term(index, &term);
        let products = each_row!(|row| high_product(term[row], self.weights[index]));
        self.sum = if is_subtracted(index) {
            each_row!(|row| self.sum[row].wrapping_sub(products[row]))
        } else {
            each_row!(|row| self.sum[row].wrapping_add(products[row]))
        };
    }
}

/// The expected errors so far.
struct SpreadSum<'a> {
    sum: StepMagnitudes,
    weights: &'a [u16; TERMS],
}

impl SpreadSum<'_> {
    #[inline(always)]
    fn add(&mut self, index: usize, term: StepMagnitudes, coder: &mut impl PlaneCoder) {
        coder.see_spread_term(index, &term);
        self.sum = each_row!(|row| self.sum[row].saturating_add(unsigned_high_product(term[row], self.weights[index])));
    }
}

/// Where the sample at the far edge of a line is handed on. The slope there comes next.
#[inline(always)]
fn far_edge(axis: usize, line: usize) -> usize {
    FAR_EDGES + 2 * (8 * axis + line)
}

/// Turns eighths of an unquantised coefficient into 1024ths of a step, in steps of 16.
#[inline(always)]
fn in_error_units(eighths: u16, reciprocal: i16) -> u16 {
    unsigned_high_product(eighths.min(511) << 7, 4 * reciprocal as u16).min(4095) << 4
}

#[inline(always)]
fn high_product(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b)) >> 16) as i16
}

#[inline(always)]
pub fn unsigned_high_product(a: u16, b: u16) -> u16 {
    ((u32::from(a) * u32::from(b)) >> 16) as u16
}

#[inline(always)]
fn sign_product(a: i16, b: i16) -> i16 {
    a.clamp(-1, 1) * b.clamp(-1, 1)
}

/// Keeps the compiler from vectorising across the turns of a loop whose body is vectors already. That is far slower.
#[inline(always)]
pub fn keep_loop() {
    std::hint::black_box(());
}
