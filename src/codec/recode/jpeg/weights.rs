//! The weights of the predictor's terms, and how they are stored.
//!
//! A plane's weights are stored as changes to those of the last plane of its class. The first of a class starts from
//! built-in weights, so a small picture need not store any.

use super::planes::{PLANE_CLASSES, PLANES};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{unzigzag, zigzag};
use crate::eah::bits::{BitReader, BitWriter};
use std::ops::RangeInclusive;

/// How many terms each of the two sums has.
pub const TERMS: usize = 15;
/// A weight of 1.
pub const WEIGHT_UNIT: i8 = 64;
pub const VALUE_WEIGHTS: RangeInclusive<i8> = -63..=63;
pub const SPREAD_WEIGHTS: RangeInclusive<i8> = 0..=31;

/// How much each term counts in one plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlaneWeights {
    pub value: [i8; TERMS],
    pub spread: [i8; TERMS],
}

/// By plane. One whose coefficients are all zero has none, and is not coded.
pub type ComponentWeights = [Option<PlaneWeights>; 64];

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
        [ 10,   4,   0,   9,  10,   5,   0,   8,  19,   3,   0,   5,   2,   6,   0],
        [  7,   9,   0,  19,   5,   7,   0,   0,  13,   2,   8,  10,  12,   6,   0],
        [ 14,   9,   0,  10,  19,  18,   1,   7,   7,   1,   6,   9,   5,  12,   0],
        [ 16,  11,   0,  10,  15,  12,   1,   8,   1,   5,   5,   9,   5,  15,   0],
        [ 15,   9,   0,  11,  15,  10,   1,   8,   6,   0,  10,   8,  11,  17,   0],
        [ 12,   8,   2,  14,  11,   9,   1,   9,   1,   3,   8,  10,  13,  19,   0],
        [ 14,   5,   2,  23,  12,   6,   1,  25,   3,   0,  12,   8,  18,  19,   0],
        [  8,   6,   3,  27,   5,   6,   0,  11,   1,  10,   5,  12,  21,  10,   0],
    ],
    [
        [ 12,   9,   0,   7,   5,   7,   0,   6,  24,   7,   9,   5,   1,   8,   0],
        [ 15,  12,   0,   8,  11,   7,   0,   5,   7,   5,   8,   2,   5,   8,   4],
        [ 17,   7,   0,   1,  17,   7,   0,  15,   3,   7,   5,   2,   5,  18,   3],
        [  8,   6,   0,   4,  11,   8,   1,   5,   0,   9,   4,  10,   6,  10,   2],
        [ 17,   3,   0,   8,  16,   5,   1,  11,   2,   5,   6,   4,   3,  20,   3],
        [  6,   6,   4,   8,   8,   5,   2,   5,   0,   5,   7,   9,   9,  13,   4],
        [  8,   5,   1,   6,   8,   6,   2,   5,   1,   3,   8,  11,   6,  15,   3],
        [  6,   5,   7,  15,   5,   2,   4,   7,   0,   9,   6,   7,   9,  12,  14],
    ],
];

/// By class, the weights that a component starts from.
pub fn built_in_weights(component: usize) -> [PlaneWeights; PLANE_CLASSES] {
    let set = component.min(1);
    std::array::from_fn(|class| PlaneWeights { value: BUILT_IN_VALUE[set][class], spread: BUILT_IN_SPREAD[set][class] })
}

pub fn write_weights(weights: &ComponentWeights, component: usize, bits: &mut BitWriter) {
    let coded: Vec<_> = (0..).zip(weights).filter(|(_, weights)| weights.is_some()).map(|(plane, _)| plane).collect();
    bits.put_set(&coded);
    let mut latest = built_in_weights(component);
    let has_changes =
        weights.iter().zip(&PLANES).any(|(weights, shape)| weights.is_some_and(|own| own != latest[shape.class]));
    bits.put(has_changes.into(), 1);
    if !has_changes {
        return;
    }
    for (weights, shape) in weights.iter().zip(&PLANES) {
        let Some(weights) = weights else { continue };
        put_changes(&weights.value, &latest[shape.class].value, bits);
        put_changes(&weights.spread, &latest[shape.class].spread, bits);
        latest[shape.class] = *weights;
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
    let has_changes = bits.take(1)? == 1;
    let mut latest = built_in_weights(component);
    let mut weights = [None; 64];
    for plane in coded.into_iter().map(|plane| plane as usize) {
        let latest = &mut latest[PLANES[plane].class];
        if has_changes {
            apply_changes(&mut latest.value, VALUE_WEIGHTS, bits)?;
            apply_changes(&mut latest.spread, SPREAD_WEIGHTS, bits)?;
        }
        weights[plane] = Some(*latest);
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
