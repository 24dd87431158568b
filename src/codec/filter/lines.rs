//! Unwraps fixed-width text, such as FASTA or base64, whose line breaks cut every match.
//!
//! The filtered block is all other bytes first, then the unwrapped runs.

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::codec::content::samples;
use crate::platform::memory::{recycle, with_room};
use std::ops::Range;

/// The format's bounds on the width of a line.
const MIN_WIDTH: usize = 32;
const MAX_WIDTH: usize = 1 << 16;
const LINE_BREAKS: [&[u8]; 2] = [b"\n", b"\r\n"];
/// The filter is tried where runs hold more than one byte in so many. It costs a copy of the whole block.
const WRAPPED_ONE_IN: usize = 4;

/// After `gap` other bytes, `len` bytes with a line break after each `width` of them.
pub struct WrappedLines {
    gap: usize,
    len: usize,
    width: usize,
    line_break: &'static [u8],
}

impl WrappedLines {
    /// The bytes in all its line breaks.
    fn breaks(&self) -> usize {
        self.len / self.width * self.line_break.len()
    }
}

/// The bytes in the line breaks of all `runs`.
pub fn breaks(runs: &[WrappedLines]) -> usize {
    runs.iter().map(WrappedLines::breaks).sum()
}

/// Where the runs lie in the unfiltered block.
pub fn ranges(runs: &[WrappedLines]) -> impl Iterator<Item = Range<usize>> {
    runs.iter().scan(0, |end, run| {
        let start = *end + run.gap;
        *end = start + run.len + run.breaks();
        Some(start..*end)
    })
}

/// The runs, if they make up a good part of `data`.
pub fn find(data: &[u8]) -> Option<Vec<WrappedLines>> {
    let is_mostly_wrapped = |bytes: &[u8], runs: &[WrappedLines]| {
        runs.iter().map(|run| run.len).sum::<usize>() * WRAPPED_ONE_IN > bytes.len()
    };
    if !samples(data, 8, 4096).any(|sample| is_mostly_wrapped(sample, &runs_in(sample))) {
        return None;
    }
    let runs = runs_in(data);
    is_mostly_wrapped(data, &runs).then_some(runs)
}

/// A run is two or more lines of one width without spaces, and the shorter line that ends them.
/// Lines with spaces are records, whose breaks help a match rather than cut it.
fn runs_in(data: &[u8]) -> Vec<WrappedLines> {
    let line_at = |start| {
        let end = start + memchr::memchr2(b'\n', b' ', &data[start..])?;
        let line_break = LINE_BREAKS[usize::from(data[start..end].ends_with(b"\r"))];
        (data[end] == b'\n').then_some((end + 1 - start - line_break.len(), line_break))
    };
    let mut runs = Vec::new();
    let mut start = 0;
    let mut covered = 0;
    while let Some(line_end) = memchr::memchr(b'\n', &data[start..]) {
        let mut end = start + line_end + 1;
        if let Some((width @ MIN_WIDTH..=MAX_WIDTH, line_break)) = line_at(start) {
            let mut lines = 1;
            while line_at(end) == Some((width, line_break)) {
                lines += 1;
                end += width + line_break.len();
            }
            if lines > 1 {
                let tail = line_at(end).map(|(tail, _)| tail).filter(|&tail| tail < width).unwrap_or(0);
                runs.push(WrappedLines { gap: start - covered, len: lines * width + tail, width, line_break });
                end += tail;
                covered = end;
            }
        }
        start = end;
    }
    runs
}

pub fn write(runs: &[WrappedLines]) -> Vec<u8> {
    let mut list = Vec::new();
    for run in runs {
        list.put_size(run.gap);
        list.put_size(run.len);
        list.put_size(run.width * 2 + run.line_break.len() - 1);
    }
    list
}

pub fn read(mut list: Fields<'_>, len: usize) -> Decoded<Vec<WrappedLines>> {
    let mut runs = Vec::new();
    let mut end = 0;
    while !list.rest().is_empty() {
        let gap = list.size("the gap before wrapped lines", len)?;
        let run_len = list.size("the length of wrapped lines", len)?;
        let shape = list.size("a line's doubled width", 2 * MAX_WIDTH + 1)?;
        let run = WrappedLines { gap, len: run_len, width: shape / 2, line_break: LINE_BREAKS[shape % 2] };
        ensure(run.width >= MIN_WIDTH && run.len >= run.width, "wrapped text is too narrow, or has no whole line")?;
        end += run.gap + run.len + run.breaks();
        ensure(end <= len, "wrapped lines lie outside the block")?;
        runs.push(run);
    }
    Ok(runs)
}

pub fn apply(runs: &[WrappedLines], data: &[u8]) -> Vec<u8> {
    let mut block = with_room(data.len());
    let mut wrapped = Vec::with_capacity(runs.len());
    let mut rest = data;
    for run in runs {
        let (other, after) = rest.split_at(run.gap);
        let (text, after) = after.split_at(run.len + run.breaks());
        block.extend_from_slice(other);
        wrapped.push(text);
        rest = after;
    }
    block.extend_from_slice(rest);
    for (text, run) in wrapped.into_iter().zip(runs) {
        for line in text.chunks(run.width + run.line_break.len()) {
            block.extend_from_slice(&line[..line.len().min(run.width)]);
        }
    }
    block
}

pub fn undo(runs: &[WrappedLines], filtered: &[u8], block: &mut Vec<u8>) {
    let unwrapped_len: usize = runs.iter().map(|run| run.len).sum();
    let (mut other, mut unwrapped) = filtered.split_at(filtered.len() - unwrapped_len);
    recycle(block, filtered.len() + breaks(runs));
    block.clear();
    for run in runs {
        block.extend_from_slice(&other[..run.gap]);
        for line in unwrapped[..run.len].chunks(run.width) {
            block.extend_from_slice(line);
            if line.len() == run.width {
                for &byte in run.line_break {
                    block.push(byte);
                }
            }
        }
        other = &other[run.gap..];
        unwrapped = &unwrapped[run.len..];
    }
    block.extend_from_slice(other);
}
