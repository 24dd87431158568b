//! The weights of the predictor's terms, and how they are stored.
//!
//! A plane's weights are stored as changes to those of the last plane of its class. The first of a class starts from
//! built-in weights, so a small picture need not store any.

use super::planes::{FIRST_FINE_PLANE, PLANE_CLASSES, PLANES, PlaneShape};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{unzigzag, zigzag};
use crate::eah::bits::{BitReader, BitWriter};
use std::ops::RangeInclusive;

/// How many terms each of the two sums has.
pub const TERMS: usize = 15;
/// A fine plane has only the first so many terms of the spread.
pub const FINE_TERMS: usize = 11;
/// A weight of 1.
pub const WEIGHT_UNIT: i8 = 64;
pub const VALUE_WEIGHTS: RangeInclusive<i8> = -63..=63;
pub const SPREAD_WEIGHTS: RangeInclusive<i8> = 0..=31;

const IN_ORDER: [usize; TERMS] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14];

/// How much each term counts in one plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlaneWeights {
    pub value: [i8; TERMS],
    pub spread: [i8; TERMS],
}

/// How one component of a slab is forecast.
pub struct ComponentWeights {
    /// A plane whose coefficients are all zero has none, and is not coded.
    pub planes: [Option<PlaneWeights>; 64],
    /// Whether it has fine planes.
    pub is_quick: bool,
}

impl ComponentWeights {
    pub fn is_fine(&self, plane: usize) -> bool {
        self.is_quick && plane >= FIRST_FINE_PLANE
    }
}

// For the first component and for the others, by class. They were fitted to 72 photos and drawings of 2 to 600 KB, at
// qualities from 60 to 100.
#[rustfmt::skip]
const BUILT_IN_VALUE: [[[i8; TERMS]; PLANE_CLASSES]; 2] = [
    [
        [ -1,  21, -23,   0,   0,  -3,   0,   1,  24, -22,   1,   0,  -7,  -2,   0],
        [ 43,  16, -20,  -3,   2,  -6,  12,   7,   4,  -6,   1,   0,  -1,  12,   0],
        [  9,  -1,  -2,  -4,   1,  -2,  36,   0,  -1,   0,   2,   0,   8,  36,   0],
        [  1,   0,   0,  -1,   2,  -2,  20,   0,   0,   1,   2,   0,   3,  18,   0],
        [  4,   2,  -4,   4,   0,  -4,  32,   0,   0,  -2,   1,   0,  -4,  30,   0],
        [  2,  -1,   0,   1,   0,  -1,  10,   0,   0,   0,   1,   0,   1,  10,   0],
        [  0,   1,  -1,  -1,   0,  -4,  20,   0,   1,  -1,   0,   0,  -3,  21,   0],
        [  0,   1,   0,   0,   0,  -2,   8,   0,   0,   0,   0,   0,  -1,   7,   0],
    ],
    [
        [ -1,   5,  -2,   1,   0,  -4,  -7,   1,   9,  -6,   2,   0,  -9,  -6,   0],
        [ 19,  -5,  -1,  -6,   3,   3,  14,   6,  -1,  -1,   0,   0,   0,  11,  14],
        [  3,  -1,  -1,  -2,   1,  -1,  14,   0,  -1,  -1,   0,   0,   1,  10,   6],
        [  1,   0,   0,   0,   6,  -2,   4,   0,  -1,  -1,  -1,   3,   5,   3,   3],
        [  3,   0,  -2,   3,   0,  -3,  12,   0,   1,  -1,   1,   0,  -4,  12,   8],
        [  1,   0,   0,   1,   0,   0,   1,   0,   0,   0,   1,   0,   0,   2,   3],
        [  0,   1,  -1,   0,   0,  -1,   4,   0,   1,   0,   0,   0,   0,   5,   3],
        [  0,   0,   0,   0,   0,  -1,   1,   0,   0,   1,  -1,   0,  -1,   1,   7],
    ],
];
#[rustfmt::skip]
const BUILT_IN_SPREAD: [[[i8; TERMS]; PLANE_CLASSES]; 2] = [
    [
        [ 10,   4,   0,  10,   5,   0,  19,   3,   0,   2,   0,   5,   9,   8,   6],
        [  7,   9,   0,   5,   7,   0,  13,   2,   8,  12,   0,  10,  19,   0,   6],
        [ 14,   9,   0,  19,  18,   1,   7,   1,   6,   5,   0,   9,  10,   7,  12],
        [ 16,  11,   0,  15,  12,   1,   1,   5,   5,   5,   0,   9,  10,   8,  15],
        [ 15,   9,   0,  15,  10,   1,   6,   0,  10,  11,   0,   8,  11,   8,  17],
        [ 12,   8,   2,  11,   9,   1,   1,   3,   8,  13,   0,  10,  14,   9,  19],
        [ 14,   5,   2,  12,   6,   1,   3,   0,  12,  18,   0,   8,  23,  25,  19],
        [  8,   6,   3,   5,   6,   0,   1,  10,   5,  21,   0,  12,  27,  11,  10],
    ],
    [
        [ 12,   9,   0,   5,   7,   0,  24,   7,   9,   1,   0,   5,   7,   6,   8],
        [ 15,  12,   0,  11,   7,   0,   7,   5,   8,   5,   4,   2,   8,   5,   8],
        [ 17,   7,   0,  17,   7,   0,   3,   7,   5,   5,   3,   2,   1,  15,  18],
        [  8,   6,   0,  11,   8,   1,   0,   9,   4,   6,   2,  10,   4,   5,  10],
        [ 17,   3,   0,  16,   5,   1,   2,   5,   6,   3,   3,   4,   8,  11,  20],
        [  6,   6,   4,   8,   5,   2,   0,   5,   7,   9,   4,   9,   8,   5,  13],
        [  8,   5,   1,   8,   6,   2,   1,   3,   8,   6,   3,  11,   6,   5,  15],
        [  6,   5,   7,   5,   2,   4,   0,   9,   6,   9,  14,   7,  15,   7,  12],
    ],
];

/// By term of the value, where a plane stores its weight.
pub fn value_order(shape: &PlaneShape) -> [usize; TERMS] {
    if shape.is_mirrored() { [7, 8, 9, 10, 11, 12, 13, 0, 1, 2, 3, 4, 5, 6, 14] } else { IN_ORDER }
}

/// The same for the spread.
pub fn spread_order(shape: &PlaneShape) -> [usize; TERMS] {
    if shape.is_mirrored() { [3, 4, 5, 0, 1, 2, 6, 7, 8, 9, 10, 11, 13, 12, 14] } else { IN_ORDER }
}

/// By class, the weights that a component starts from.
pub fn built_in_weights(component: usize) -> [PlaneWeights; PLANE_CLASSES] {
    let set = component.min(1);
    std::array::from_fn(|class| PlaneWeights { value: BUILT_IN_VALUE[set][class], spread: BUILT_IN_SPREAD[set][class] })
}

pub fn write_weights(weights: &ComponentWeights, component: usize, bits: &mut BitWriter) {
    let coded: Vec<_> = (0..64).filter_map(|plane| Some((plane, weights.planes[plane]?))).collect();
    bits.put_set(&coded.iter().map(|&(plane, _)| plane as u32).collect::<Vec<_>>());
    bits.put(weights.is_quick.into(), 1);
    let mut latest = built_in_weights(component);
    let has_changes = coded.iter().any(|&(plane, own)| own != latest[PLANES[plane].class]);
    bits.put(has_changes.into(), 1);
    if !has_changes {
        return;
    }
    for (plane, own) in coded {
        let before = std::mem::replace(&mut latest[PLANES[plane].class], own);
        if weights.is_fine(plane) {
            put_changes(&own.spread[..FINE_TERMS], &before.spread[..FINE_TERMS], bits);
        } else {
            put_changes(&own.value, &before.value, bits);
            put_changes(&own.spread, &before.spread, bits);
        }
    }
}

fn put_changes(weights: &[i8], before: &[i8], bits: &mut BitWriter) {
    bits.put((weights != before).into(), 1);
    if weights != before {
        for (&weight, &before) in weights.iter().zip(before) {
            bits.put_gamma(zigzag(i64::from(weight) - i64::from(before)) as usize);
        }
    }
}

/// How many bits it takes to store that a weight changes by `change`.
pub fn change_bits(change: i32) -> u32 {
    2 * (zigzag(change.into()) + 1).ilog2() + 1
}

pub fn read_weights(component: usize, bits: &mut BitReader<'_>) -> Decoded<ComponentWeights> {
    let coded = bits.set(64, 64)?;
    let mut weights = ComponentWeights { planes: [None; 64], is_quick: bits.take(1)? == 1 };
    let has_changes = bits.take(1)? == 1;
    let mut latest = built_in_weights(component);
    for plane in coded.into_iter().map(|plane| plane as usize) {
        let latest = &mut latest[PLANES[plane].class];
        if has_changes && weights.is_fine(plane) {
            apply_changes(&mut latest.spread[..FINE_TERMS], SPREAD_WEIGHTS, bits)?;
        } else if has_changes {
            apply_changes(&mut latest.value, VALUE_WEIGHTS, bits)?;
            apply_changes(&mut latest.spread, SPREAD_WEIGHTS, bits)?;
        }
        weights.planes[plane] = Some(*latest);
    }
    Ok(weights)
}

fn apply_changes(weights: &mut [i8], allowed: RangeInclusive<i8>, bits: &mut BitReader<'_>) -> Decoded<()> {
    if bits.take(1)? == 1 {
        for weight in weights {
            let changed = i64::from(*weight) + unzigzag(bits.gamma()? as u64);
            ensure(
                i8::try_from(changed).is_ok_and(|changed| allowed.contains(&changed)),
                "a JPEG's weight is out of range",
            )?;
            *weight = changed as i8;
        }
    }
    Ok(())
}
