//! Turns a plane's weights and step size into the numbers that the predictor multiplies by.

use super::planes::{PLANES, PlaneShape};
use super::vectors::LaneFactor;
use super::weights::{ComponentWeights, TERMS, spread_order, value_order};

/// By frequency, what a coefficient adds to the sample at the top or left edge of its tile. DC adds 64.
const EDGE_BASIS: [i16; 8] = [64, 89, 84, 75, 64, 50, 35, 18];
/// Half of what it adds to that sample less the next one.
const SLOPE_BASIS: [i16; 8] = [0, 7, 25, 46, 64, 69, 59, 34];

/// The numbers that one plane's terms are multiplied by.
pub struct PlaneFactors {
    pub plane: usize,
    pub shape: PlaneShape,
    pub is_fine: bool,
    /// By term.
    pub value_weights: [LaneFactor; TERMS],
    pub spread_weights: [LaneFactor; TERMS],
    /// Turns a coefficient into its level.
    pub level: LaneFactor,
    /// 8192 divided by the step size.
    pub reciprocal: LaneFactor,
    /// By axis, these turn a coefficient into its share of the near edge, near slope, far edge and far slope.
    pub shares: [[i16; 4]; 2],
}

impl PlaneFactors {
    /// `None` if the plane is not coded.
    pub fn of(plane: usize, component: &ComponentWeights, step_size: u8) -> Option<Self> {
        let weights = component.planes[plane].as_ref()?;
        let step_size = i16::from(step_size);
        let shape = PLANES[plane];
        let value_weights = value_order(&shape).map(|stored| i16::from(weights.value[stored]) * 512);
        Some(Self {
            plane,
            shape,
            is_fine: component.is_fine(plane),
            value_weights: std::array::from_fn(|term| {
                if is_subtracted(term) { -value_weights[term] } else { value_weights[term] }.into()
            }),
            spread_weights: spread_order(&shape).map(|stored| (i16::from(weights.spread[stored]) * 1024).into()),
            level: (16 * step_size).into(),
            reciprocal: ((8192 + step_size / 2) / step_size).into(),
            shares: shape.frequencies.map(|frequency| {
                let [edge, slope] = [EDGE_BASIS, SLOPE_BASIS].map(|basis| (step_size * basis[frequency] + 2) / 4);
                // A wave of odd frequency has opposite signs at the two edges.
                if frequency.is_multiple_of(2) { [edge, slope, edge, slope] } else { [edge, slope, -edge, -slope] }
            }),
        })
    }
}

/// Products are rounded down. Every other one is negated and subtracted, so that their errors cancel.
#[inline(always)]
pub fn is_subtracted(index: usize) -> bool {
    index % 2 == 1
}
