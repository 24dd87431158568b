//! What the predictor knows of the tiles of a step and of their neighbours, and how each plane adds to it.

use super::factors::PlaneFactors;
use super::planes::{HORIZONTAL, PLACE_STRIDES, PLACES, PLANES, VERTICAL};
use super::vectors::{StepValues, ZEROS, each_row, high_product, keep_apart, sign_product};
use super::wavefront::{STRIP_ROWS, WaveStep};

/// An error of 1 in a coefficient.
pub const ERROR_UNIT: i16 = 1024;
/// Larger errors count as this.
pub const LARGEST_ERROR: i16 = 31;

/// A number that each tile hands on to the tiles to its right and below it.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct HandedOn([i16; Self::FIRST_ROW + STRIP_ROWS]);

impl HandedOn {
    /// The place before this is for the row above the strip. The others before it keep the rows aligned.
    const FIRST_ROW: usize = 16;

    /// That of the tiles above, or to the left, until the step sets its own.
    #[inline(always)]
    pub fn beside(&self, axis: usize) -> &StepValues {
        self.0[Self::FIRST_ROW - 1 + axis % 2..].first_chunk().expect("there is a place for each row")
    }

    #[inline(always)]
    pub fn own(&self) -> &StepValues {
        self.beside(HORIZONTAL)
    }

    #[inline(always)]
    fn set(&mut self, numbers: StepValues) {
        self.0[Self::FIRST_ROW..].copy_from_slice(&numbers);
    }
}

// Where each kind of number is among those that are handed on.
/// By plane, for those that are not fine.
pub const LEVELS: usize = 0;
/// By plane, half the mean error of this tile and of those before it.
pub const HISTORY: usize = LEVELS + 64;
/// By axis and line, the sample at the bottom or right edge, and then the slope there.
const FAR_EDGES: usize = HISTORY + 64;
/// How often this component's signs have been those of the guide.
const AGREEMENT: usize = FAR_EDGES + 2 * 8 * 2;
pub const HANDED_ON: usize = AGREEMENT + 1;

/// The sums over the known coefficients of one column or row of the tiles.
#[derive(Clone, Copy)]
pub struct LineSums {
    /// The neighbouring tile's sample at the shared edge, less this tile's.
    pub gap: StepValues,
    pub near_slope: StepValues,
    pub far_edge: StepValues,
    pub far_slope: StepValues,
}

/// What has been learnt of the tiles of the current step.
#[repr(align(64))]
pub struct StepState {
    /// By axis and line.
    pub lines: [[LineSums; 8]; 2],
    /// By place, the magnitude of the residual.
    pub errors: [StepValues; PLACES],
    /// By place, the mean error in the two neighbours' history.
    pub surroundings: [StepValues; PLACES],
    /// By place, the coefficient times 16 step sizes.
    pub levels: [StepValues; PLACES],
    /// By axis, all ones where the tile has a neighbour.
    pub has_neighbour: [StepValues; 2],
    pub has_both: StepValues,
    /// By axis, how often a coefficient has had the sign of the next higher one. That shows where the detail lies.
    pub sign_runs: [StepValues; 2],
    pub agreement: StepValues,
    /// A running mean of the errors in the planes so far.
    pub activity: StepValues,
    pub guide: [StepValues; 64],
    pub handed_on: [HandedOn; HANDED_ON],
    /// The first row of the strip that handed those on.
    strip_top: usize,
}

impl StepState {
    pub fn new() -> Self {
        let line = LineSums { gap: ZEROS, near_slope: ZEROS, far_edge: ZEROS, far_slope: ZEROS };
        Self {
            lines: [[line; 8]; 2],
            errors: [ZEROS; _],
            surroundings: [ZEROS; _],
            levels: [ZEROS; _],
            has_neighbour: [ZEROS; 2],
            has_both: ZEROS,
            sign_runs: [ZEROS; 2],
            agreement: ZEROS,
            activity: ZEROS,
            guide: [ZEROS; 64],
            handed_on: [HandedOn([0; _]); _],
            strip_top: 0,
        }
    }

    #[inline(always)]
    pub fn open_step(&mut self, step: &WaveStep, above_strip: Option<&[i16; HANDED_ON]>) {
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
        for (shape, history) in PLANES.iter().zip(&self.handed_on[HISTORY..FAR_EDGES]) {
            let [above, left] = [history.beside(VERTICAL), history.beside(HORIZONTAL)];
            // Where one neighbour is missing, the other counts twice.
            self.surroundings[shape.place] = each_row!(|row| (above[row] + left[row]) * (2 + self.has_both[row]));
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
    pub fn learn(&mut self, factors: &PlaneFactors, expected: &StepValues, values: &StepValues) {
        let shape = &factors.shape;
        let errors =
            each_row!(|row| values[row].wrapping_sub(expected[row]).wrapping_abs().min(LARGEST_ERROR) * ERROR_UNIT);
        self.set_errors(factors, &errors);
        self.activity = each_row!(|row| 2 * high_product(self.activity[row], 31 << 10) + (errors[row] >> 5));
        if factors.plane > 0 {
            self.set_levels(factors, &each_row!(|row| values[row].wrapping_mul(factors.level.0[0])));
        }
        for axis in [VERTICAL, HORIZONTAL] {
            let sums = &mut self.lines[axis][shape.frequencies[1 - axis] % 8];
            let [edge, slope, far_edge, far_slope] = factors.shares[axis];
            let next = &self.levels[shape.place + PLACE_STRIDES[axis]];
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

    #[inline(always)]
    pub fn learn_agreement(&mut self, plane: usize, values: &StepValues) {
        let guide = &self.guide[plane];
        self.agreement =
            each_row!(|row| self.agreement[row].saturating_add(4096 * sign_product(values[row], guide[row])));
    }

    /// As [`Self::learn`], for zeros without errors, in a step that has had nothing else so far.
    #[inline(always)]
    pub fn learn_zeros(&mut self, factors: &PlaneFactors) {
        self.set_errors(factors, &ZEROS);
        self.set_levels(factors, &ZEROS);
    }

    #[inline(always)]
    fn set_errors(&mut self, factors: &PlaneFactors, errors: &StepValues) {
        let surroundings = &self.surroundings[factors.shape.place];
        self.handed_on[HISTORY + factors.plane % 64]
            .set(each_row!(|row| high_product(surroundings[row], 3 << 13) + (errors[row] >> 3)));
        self.errors[factors.shape.place] = *errors;
    }

    #[inline(always)]
    fn set_levels(&mut self, factors: &PlaneFactors, levels: &StepValues) {
        self.levels[factors.shape.place] = *levels;
        if !factors.is_fine {
            self.handed_on[LEVELS + factors.plane % 64].set(*levels);
        }
    }

    #[inline(always)]
    pub fn close_step(&mut self) {
        for axis in [VERTICAL, HORIZONTAL] {
            for (line, sums) in self.lines[axis].iter().enumerate() {
                self.handed_on[far_edge(axis, line)].set(sums.far_edge);
                self.handed_on[far_edge(axis, line) + 1].set(sums.far_slope);
            }
        }
        self.handed_on[AGREEMENT].set(self.agreement);
    }
}

/// Where the sample at the far edge of a line is handed on. The slope there comes next.
#[inline(always)]
pub fn far_edge(axis: usize, line: usize) -> usize {
    FAR_EDGES + 2 * (8 * axis + line)
}
