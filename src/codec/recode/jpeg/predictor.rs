//! Goes through a component's tiles, and forecasts each coefficient from what is known around it.

use super::factors::PlaneFactors;
use super::forecast::{PlaneForecast, TermUse};
use super::slab::TileRows;
use super::step_state::{HANDED_ON, StepState};
use super::vectors::{StepValues, keep_apart};
use super::wavefront::{STRIP_ROWS, WaveStep, sorted_planes};
use super::weights::ComponentWeights;

/// Supplies the coefficients of each plane, once it has their forecast.
pub trait PlaneCoder {
    const TERM_USE: TermUse = TermUse::Dropped;

    /// Gives zeros in the rows that the step has not reached.
    fn settle(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) -> &StepValues;
}

/// Goes through the tiles of one component.
pub struct TilePredictor {
    component: usize,
    /// For the planes that are coded, in that order.
    factors: Vec<PlaneFactors>,
    /// By column, what the last row of the previous strip handed on.
    above_strip: Vec<[i16; HANDED_ON]>,
    state: Box<StepState>,
    forecast: Box<PlaneForecast>,
}

impl TilePredictor {
    /// For a component that has so many `columns` and `rows` of tiles in the slab.
    pub fn new(
        component: usize,
        [columns, rows]: [usize; 2],
        step_sizes: &[u8; 64],
        weights: &ComponentWeights,
    ) -> Self {
        let factors_of = |plane: usize| Some(PlaneFactors::new(plane, weights[plane].as_ref()?, step_sizes[plane]));
        Self {
            component,
            factors: (0..64).rev().filter_map(factors_of).collect(),
            above_strip: vec![[0; _]; if rows > STRIP_ROWS { columns } else { 0 }],
            state: Box::new(StepState::new()),
            forecast: Box::default(),
        }
    }

    /// Forecasts each of the first `planes` that has weights, and learns its coefficients from `coder`.
    #[inline(always)]
    pub fn run_step<Coder: PlaneCoder>(&mut self, step: &WaveStep, planes: usize, tiles: &TileRows, coder: &mut Coder) {
        let state = &mut *self.state;
        let grid = tiles.grids[self.component];
        let guide = tiles.grids[..self.component].last().copied();
        if let Some(guide) = guide {
            step.gather_guide(tiles.tiles(), grid, guide, &mut state.guide[..sorted_planes(planes)]);
        }
        let guide_has_signs = guide.is_some_and(|guide| guide.has_shape_of(grid));
        state.open_step(step, self.above_strip.get(step.number));
        for factors in &self.factors {
            if factors.plane >= planes {
                state.learn_zeros(factors.plane);
                continue;
            }
            state.forecast(factors, Coder::TERM_USE, &mut self.forecast);
            keep_apart();
            let values = coder.settle(step, factors.plane, &self.forecast);
            keep_apart();
            state.learn(factors, &self.forecast.value, values);
            if guide_has_signs && factors.plane > 0 {
                state.learn_agreement(factors.plane, values);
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
