//! Takes long repeats out before sorting, which codes them poorly and slowly.

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::codec::matching::copy_match;
use crate::codec::repeats::{Repeat, WINDOW};
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use crate::platform::memory::with_room;
use std::ops::Range;

/// Writes the list of repeats, and returns the bytes outside them.
pub fn remove(data: &[u8], repeats: &[Repeat], streams: &mut ByteStringWriter<'_>) -> Vec<u8> {
    let mut kept = with_room(data.len());
    let mut gaps = Vec::new();
    let mut lengths = Vec::new();
    let mut offsets = Vec::new();
    let mut position = 0;
    let mut last_offset = 0;
    for repeat in repeats {
        kept.extend_from_slice(&data[position..repeat.start as usize]);
        gaps.put_size(repeat.start as usize - position);
        lengths.put_size(repeat.length as usize - WINDOW);
        offsets.put_signed(i64::from(repeat.offset) - i64::from(last_offset));
        position = repeat.end();
        last_offset = repeat.offset;
    }
    kept.extend_from_slice(&data[position..]);
    for column in [gaps, lengths, offsets] {
        streams.put(&column);
    }
    kept
}

/// Reads the list, and checks that it fits a block of `len` bytes.
pub fn read(streams: &mut ByteStringReader, input: &mut Fields<'_>, len: usize) -> Decoded<Vec<Repeat>> {
    let mut columns = [const { Vec::new() }; 3];
    for column in &mut columns {
        streams.take(input, len / 4, column)?;
    }
    let [mut gaps, mut lengths, mut offsets] = columns.each_ref().map(|column| Fields::new(column));
    let mut repeats = Vec::new();
    let mut position = 0;
    let mut offset = 0i64;
    while !gaps.rest().is_empty() {
        let start = position + gaps.size("the gap before a repeat", len)?;
        let length = WINDOW + lengths.size("a repeat's length", len)?;
        offset = offset.saturating_add(offsets.signed()?);
        position = start + length;
        ensure(position <= len && (1..=start as i64).contains(&offset), "a repeat lies outside the block")?;
        repeats.push(Repeat { start: start as u32, length: length as u32, offset: offset as u32 });
    }
    lengths.finish()?;
    offsets.finish()?;
    Ok(repeats)
}

/// How many of the block's first `position` bytes lie in repeats.
pub fn removed_before(repeats: &[Repeat], position: usize) -> usize {
    repeats.iter().map(|repeat| repeat.end().min(position).saturating_sub(repeat.start as usize)).sum()
}

/// Rebuilds `block` from its start, as far as the kept bytes in `block[kept]` go. Returns how far that is.
pub fn put_back(block: &mut [u8], mut kept: Range<usize>, repeats: &[Repeat]) -> usize {
    let mut position = 0;
    for repeat in repeats {
        let gap = repeat.start as usize - position;
        if gap > kept.len() {
            break;
        }
        block.copy_within(kept.start..kept.start + gap, position);
        kept.start += gap;
        copy_match(block, repeat.start as usize, repeat.offset as usize, repeat.length as usize);
        position = repeat.end();
    }
    if kept.start > position {
        block.copy_within(kept.clone(), position);
    }
    position + kept.len()
}
