//! Goes through a component's tiles, and forecasts each coefficient from what is known around it.

use super::contexts::ContextGrain;
use super::factors::PlaneFactors;
use super::forecast::{PlaneForecast, TermUse};
use super::slab::TileRows;
use super::step_state::{HANDED_ON, StepState};
use super::vectors::{StepValues, keep_apart};
use super::wavefront::{STRIP_ROWS, WaveStep, sorted_planes};
use super::weights::ComponentWeights;
use std::ops::Range;

const LONGEST_DIAGONAL: usize = 8;

/// Supplies the coefficients of each plane, once it has their forecast.
pub trait PlaneCoder {
    const TERM_USE: TermUse = TermUse::Dropped;

    /// Writes or reads the plane's residuals.
    fn code(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast);

    /// The coefficients of a plane that has been coded. They are zeros in the rows that the step has not reached.
    fn coefficients(&mut self, plane: usize, forecast: &PlaneForecast) -> &StepValues;
}

/// Goes through the tiles of one component.
pub struct TilePredictor {
    component: usize,
    grain: ContextGrain,
    /// For the planes that are coded, in that order.
    factors: Vec<PlaneFactors>,
    /// Those that are forecast together: the fine planes of one diagonal, or one other plane.
    groups: Vec<Range<usize>>,
    /// By column, what the last row of the previous strip handed on.
    above_strip: Vec<[i16; HANDED_ON]>,
    state: Box<StepState>,
    /// For each plane of a group.
    forecasts: Box<[PlaneForecast; LONGEST_DIAGONAL]>,
}

impl TilePredictor {
    /// For a component that has so many `columns` and `rows` of tiles in the slab.
    pub fn new(
        component: usize,
        [columns, rows]: [usize; 2],
        step_sizes: &[u8; 64],
        weights: &ComponentWeights,
        grain: ContextGrain,
    ) -> Self {
        let mut factors = Vec::with_capacity(weights.planes.iter().flatten().count());
        factors.extend((0..64).rev().filter_map(|plane| PlaneFactors::of(plane, weights, step_sizes[plane])));
        let mut groups = Vec::new();
        let mut start = 0;
        for group in factors.chunk_by(|a, b| a.is_fine && a.shape.diagonal() == b.shape.diagonal()) {
            groups.push(start..start + group.len());
            start += group.len();
        }
        Self {
            component,
            grain,
            factors,
            groups,
            above_strip: vec![[0; _]; if rows > STRIP_ROWS { columns } else { 0 }],
            state: Box::new(StepState::new()),
            forecasts: Box::default(),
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
        for group in &self.groups {
            let group = &self.factors[group.clone()];
            if group[0].plane >= planes {
                for factors in group {
                    state.learn_zeros(factors);
                }
                continue;
            }
            for (factors, forecast) in group.iter().zip(self.forecasts.iter_mut()) {
                if factors.is_fine {
                    state.forecast_fine(factors, Coder::TERM_USE, forecast);
                    forecast.contexts = self.grain.fine_contexts(forecast);
                } else {
                    state.forecast(factors, Coder::TERM_USE, forecast);
                    forecast.contexts = self.grain.contexts(forecast);
                }
                keep_apart();
            }
            for (factors, forecast) in group.iter().zip(self.forecasts.iter()) {
                coder.code(step, factors.plane, forecast);
                keep_apart();
            }
            for (factors, forecast) in group.iter().zip(self.forecasts.iter()) {
                let values = coder.coefficients(factors.plane, forecast);
                keep_apart();
                state.learn(factors, &forecast.value, values);
                if guide_has_signs && factors.plane > 0 {
                    state.learn_agreement(factors.plane, values);
                }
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
