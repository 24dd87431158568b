//! Long repeats among numbers, which prediction would code all over again.

use super::values::{Purpose, ValueReader, ValueWriter};
use crate::bytes::fault::{Decoded, ensure};
use crate::codec::matching::{backward_length, common_length, copy_match};
use crate::codec::repeats;
use std::ops::Range;

/// The shortest copy that the format has.
const SHORTEST: usize = 16;
/// Cutting a repeat out of a grid puts two rows out of step, so a lone one must be this long to pay.
const SHORTEST_ALONE: usize = 2048;
/// Where much repeats, as in looped sound, the cuts fall close together and each costs less.
const SHORTEST_IF_REPETITIVE: usize = 4 * SHORTEST;
/// That is so where repeats cover more than one byte in so many.
const REPETITIVE_ONE_IN: usize = 5;
/// Runs of one value cost a predictor next to nothing, so only very long ones are copied.
const SHORTEST_CONSTANT_RUN: usize = 32 * SHORTEST_ALONE;
/// How far past a repeat's end another with the same offset is looked for.
const LONGEST_INTERRUPTION: usize = 512;

/// After `gap` predicted bytes, `len` bytes from `offset` back in the block.
#[derive(Clone, Copy)]
pub struct CopiedRange {
    gap: usize,
    len: usize,
    offset: usize,
}

/// The repeats of a block, which stretch after stretch takes its copies from.
pub struct CopyCandidates {
    /// Each with its offset, in order.
    found: Vec<(Range<usize>, usize)>,
}

impl CopyCandidates {
    pub fn find(data: &[u8], range: Range<usize>) -> Self {
        let mut found: Vec<(Range<usize>, usize)> = Vec::new();
        let data = &data[..range.end];
        let anchored = repeats::find(&data[range.start..]);
        for (index, repeat) in anchored.iter().enumerate() {
            let start = range.start + repeat.start as usize;
            let offset = repeat.offset as usize;
            let limit = anchored.get(index + 1).map_or(data.len(), |next| range.start + next.start as usize);
            let mut end = range.start + repeat.end();
            found.push((start..end, offset));
            // Anchors miss most short repeats between scattered changes, but those keep the offset.
            let mut position = end + SHORTEST;
            while position < limit.min(end + LONGEST_INTERRUPTION) {
                let before = backward_length(data, position, offset, end);
                let after = common_length(&data[..limit], position - offset, position);
                if before + after >= SHORTEST {
                    end = position + after;
                    found.push((position - before..end, offset));
                }
                position += after + SHORTEST;
            }
        }
        Self { found }
    }

    /// The copies worth making in `range`, each of whole frames.
    pub fn within(&self, range: Range<usize>, frame_bytes: usize) -> Vec<CopiedRange> {
        let first = self.found.partition_point(|(repeat, _)| repeat.end <= range.start);
        let overlapping = self.found[first..].iter().take_while(|(repeat, _)| repeat.start < range.end);
        let trimmed = overlapping.filter_map(|(repeat, offset)| {
            let start = repeat.start.saturating_sub(range.start).next_multiple_of(frame_bytes);
            let end = (repeat.end.min(range.end) - range.start) / frame_bytes * frame_bytes;
            (end >= start + SHORTEST && (*offset > frame_bytes || end >= start + SHORTEST_CONSTANT_RUN))
                .then_some((start..end, *offset))
        });
        let trimmed: Vec<_> = trimmed.collect();
        let is_repetitive =
            trimmed.iter().map(|(repeat, _)| repeat.len()).sum::<usize>() * REPETITIVE_ONE_IN > range.len();
        let shortest = if is_repetitive { SHORTEST_IF_REPETITIVE } else { SHORTEST_ALONE };
        let mut copies = Vec::new();
        let mut covered = 0;
        let is_close = |(early, first): &(Range<usize>, usize), (late, second): &(Range<usize>, usize)| {
            first == second && late.start - early.end <= 2 * late.len()
        };
        for group in trimmed
            .chunk_by(is_close)
            .filter(|group| group.iter().map(|(repeat, _)| repeat.len()).sum::<usize>() >= shortest)
        {
            for (repeat, offset) in group {
                copies.push(CopiedRange { gap: repeat.start - covered, len: repeat.len(), offset: *offset });
                covered = repeat.end;
            }
        }
        copies
    }
}

pub fn write(copies: &[CopiedRange], values: &mut ValueWriter) {
    values.put(Purpose::COPY, copies.len() as i64);
    let mut last_offset = 0;
    for copy in copies {
        values.put(Purpose::GAP, copy.gap as i64);
        values.put(Purpose::LENGTH, (copy.len - SHORTEST) as i64);
        values.put(Purpose::COPY, copy.offset as i64 - last_offset);
        last_offset = copy.offset as i64;
    }
}

/// Reads the copies of the stretch that fills `range` of its block.
pub fn read(values: &mut ValueReader<'_>, range: Range<usize>) -> Decoded<Vec<CopiedRange>> {
    const OUTSIDE: &str = "a copy lies outside its stretch";
    let mut copies = Vec::new();
    let mut position = range.start;
    let mut offset = 0i64;
    for _ in 0..values.take_size(Purpose::COPY, range.len() / SHORTEST, OUTSIDE)? {
        let gap = values.take_size(Purpose::GAP, range.len(), OUTSIDE)?;
        let len = values.take_size(Purpose::LENGTH, range.len(), OUTSIDE)? + SHORTEST;
        offset = offset.wrapping_add(values.take(Purpose::COPY));
        ensure((1..=(position + gap) as i64).contains(&offset), "a copy starts before the block")?;
        position += gap + len;
        ensure(position <= range.end, OUTSIDE)?;
        copies.push(CopiedRange { gap, len, offset: offset as usize });
    }
    Ok(copies)
}

pub fn copied_bytes(copies: &[CopiedRange]) -> usize {
    copies.iter().map(|copy| copy.len).sum()
}

/// Sets `kept` to the bytes that no copy covers.
pub fn remove(copies: &[CopiedRange], mut bytes: &[u8], kept: &mut Vec<u8>) {
    kept.clear();
    for copy in copies {
        kept.extend_from_slice(&bytes[..copy.gap]);
        bytes = &bytes[copy.gap + copy.len..];
    }
    kept.extend_from_slice(bytes);
}

/// Appends the stretch to the block so far.
pub fn put_back(copies: &[CopiedRange], mut kept: &[u8], out: &mut Vec<u8>) {
    for copy in copies {
        out.extend_from_slice(&kept[..copy.gap]);
        kept = &kept[copy.gap..];
        let position = out.len();
        out.resize(position + copy.len, 0);
        copy_match(out, position, copy.offset, copy.len);
    }
    out.extend_from_slice(kept);
}
