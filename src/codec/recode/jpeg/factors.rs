//! Turns a plane's weights and step size into the numbers that the predictor multiplies by.

use super::planes::PLANES;
use super::weights::{PlaneWeights, TERMS};

/// By frequency, what a coefficient adds to the sample at the top or left edge of its tile. DC adds 64.
const EDGE_BASIS: [i16; 8] = [64, 89, 84, 75, 64, 50, 35, 18];
/// Half of what it adds to that sample less the next one.
const SLOPE_BASIS: [i16; 8] = [0, 7, 25, 46, 64, 69, 59, 34];

/// The numbers that one plane's terms are multiplied by.
pub struct PlaneFactors {
    pub plane: usize,
    pub value_weights: [i16; TERMS],
    pub spread_weights: [i16; TERMS],
    /// Turns a coefficient into its level.
    pub level: i16,
    /// 8192 divided by the step size.
    pub reciprocal: i16,
    /// By axis, these turn a coefficient into its share of the near edge, near slope, far edge and far slope.
    pub shares: [[i16; 4]; 2],
}

impl PlaneFactors {
    pub fn new(plane: usize, weights: &PlaneWeights, step_size: u8) -> Self {
        let step_size = i16::from(step_size);
        let frequencies = PLANES[plane].frequencies;
        Self {
            plane,
            value_weights: std::array::from_fn(|index| {
                i16::from(weights.value[index]) * if is_subtracted(index) { -512 } else { 512 }
            }),
            spread_weights: weights.spread.map(|weight| i16::from(weight) * 1024),
            level: 16 * step_size,
            reciprocal: (8192 + step_size / 2) / step_size,
            shares: frequencies.map(|frequency| {
                let [edge, slope] = [EDGE_BASIS, SLOPE_BASIS].map(|basis| (step_size * basis[frequency] + 2) / 4);
                // A wave of odd frequency has opposite signs at the two edges.
                if frequency.is_multiple_of(2) { [edge, slope, edge, slope] } else { [edge, slope, -edge, -slope] }
            }),
        }
    }
}

/// Products are rounded down. Every other one is negated and subtracted, so that their errors cancel.
#[inline(always)]
pub fn is_subtracted(index: usize) -> bool {
    index % 2 == 1
}
