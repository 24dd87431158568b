//! Model weights: 16-bit floats that are noise but for their exponents, which get a plane of their own.

use super::find::{FoundKind, FoundStream};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use crate::codec::transform::TransformEncoder;
use crate::codec::uniform::SCRATCH_PER_BYTE;
use crate::eah::entropy_bits;
use std::ops::{Range, RangeInclusive};

/// The bytes are probed once in so many.
const CELL: usize = 8 << 10;
/// How many numbers a probe looks at.
const PROBED: usize = 128;
/// The high byte of a weight, without its sign. That is from 2^-14 to 8 in fp16, and up to 2^18 in bf16.
const USUAL_MAGNITUDES: RangeInclusive<u8> = 0x04..=0x48;
/// Of the probed numbers, so many must have such a byte. About 70 do in noise.
const LEAST_USUAL: usize = 116;
/// Weights change their sign every other time. Signals, which prediction suits better, do so seldom.
const LEAST_SIGN_CHANGES: usize = PROBED / 3;
/// Each stretch has its own codes, so short ones follow the scale of each tensor. These also stay in the cache.
const LONGEST_STRETCH: usize = 256 << 10;
/// Fewer cells in a row may be chance.
const SHORTEST_STRETCH: usize = 2 * CELL;
/// Planes are compared with LZ on so many bytes of each stretch.
const SAMPLE_BYTES: usize = 8 << 10;

/// The stretches of `range` that hold weights.
pub fn find(data: &[u8], range: Range<usize>, transforms: &mut TransformEncoder) -> Vec<FoundStream> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for cell in range.clone().step_by(CELL) {
        let Some(phase) = phase_of(&data[cell..range.end]) else { continue };
        // A run at the odd phase ends one byte into the next cell.
        let start = cell + phase;
        let end = start + CELL.min((range.end - start) / 2 * 2);
        match runs.last_mut() {
            Some(run) if run.end == start && run.len() < LONGEST_STRETCH => run.end = end,
            Some(run) if run.end > start => runs.push(start + 2..end),
            _ => runs.push(start..end),
        }
    }
    runs.retain(|run| run.len() >= SHORTEST_STRETCH && planes_beat_lz(&data[run.start..][..SAMPLE_BYTES], transforms));
    runs.into_iter().map(|range| FoundStream { weight: range.len(), range, kind: FoundKind::Weights }).collect()
}

/// Whether the first weight starts at byte 0 or 1, if `bytes` start with weights.
fn phase_of(bytes: &[u8]) -> Option<usize> {
    let probe: &[u8; 2 * PROBED + 1] = bytes.first_chunk()?;
    let fits = |phase: usize| {
        let high_bytes = || probe[phase + 1..].iter().step_by(2);
        let sign_changes = high_bytes().zip(high_bytes().skip(1)).filter(|&(early, late)| (early ^ late) >= 0x80);
        sign_changes.count() >= LEAST_SIGN_CHANGES
            && high_bytes().filter(|&byte| USUAL_MAGNITUDES.contains(&(byte & 0x7f))).count() >= LEAST_USUAL
    };
    match [0, 1].map(fits) {
        [true, false] => Some(0),
        [false, true] => Some(1),
        // Where both fit, each byte is a number.
        _ => None,
    }
}

/// Weights that were rounded to a few values, or that repeat, are better left to the block's method.
fn planes_beat_lz(sample: &[u8], transforms: &mut TransformEncoder) -> bool {
    let mut bits = 0.0;
    for plane in planes_of(sample) {
        let mut counts = [0; 256];
        for byte in plane {
            counts[usize::from(byte)] += 1;
        }
        bits += entropy_bits(&counts);
    }
    bits < 8.0 * transforms.quick_size(sample) as f32
}

/// The high and the low bytes of the numbers, once each sign is moved to the lowest bit.
fn planes_of(bytes: &[u8]) -> [Vec<u8>; 2] {
    let (pairs, _) = bytes.as_chunks();
    let rotated = || pairs.iter().map(|&pair| u16::from_le_bytes(pair).rotate_left(1));
    [rotated().map(|number| (number >> 8) as u8).collect(), rotated().map(|number| number as u8).collect()]
}

/// `bytes` are of an even length.
pub fn encode(bytes: &[u8], mut writer: ByteStringWriter<'_>) {
    for plane in planes_of(bytes) {
        writer.put(&plane);
    }
}

/// The most memory that [`decode`] needs: the planes, and what an EAHn stream of either needs.
pub fn decoding_memory(len: usize) -> usize {
    len + SCRATCH_PER_BYTE * (len / 2)
}

/// Fills all of `out`.
pub fn decode(input: &mut Fields<'_>, reader: &mut ByteStringReader, out: &mut [u8]) -> Decoded<()> {
    let (pairs, odd) = out.as_chunks_mut();
    let mut planes = [Vec::new(), Vec::new()];
    for plane in &mut planes {
        reader.take(input, pairs.len(), plane)?;
        ensure(plane.len() == pairs.len() && odd.is_empty(), "a plane of weights has the wrong length")?;
    }
    let [high, low] = planes;
    for (pair, (high, low)) in pairs.iter_mut().zip(high.into_iter().zip(low)) {
        *pair = u16::from_be_bytes([high, low]).rotate_right(1).to_le_bytes();
    }
    Ok(())
}
