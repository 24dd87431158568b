//! The list of a layer's recoded stretches. The bytes between them are in the inner string as they are.

use super::limits::{MAX_STRETCHES, SHORTEST_STRETCH};
use crate::bytes::fault::{Decoded, Fault, ensure, within};
use crate::bytes::wire::{Fields, Put};
use std::ops::Range;

/// A range of a layer that is stored in another form.
#[derive(Clone)]
pub struct RecodedStretch {
    pub range: Range<usize>,
    /// What it has in the inner string.
    pub inner: Range<usize>,
    pub kind: RecodedKind,
}

/// The form in which a stretch is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecodedKind {
    Jpeg,
    Deflate,
    Png,
    Weights,
    /// The same bytes as lie this far back in the layer.
    Copy(usize),
}

impl RecodedKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Jpeg => "jpeg",
            Self::Deflate => "deflate",
            Self::Png => "png",
            Self::Weights => "weights",
            Self::Copy(_) => "copy",
        }
    }
}

/// The most that the list of a layer of `len` bytes can take: 16 bytes for each stretch.
pub fn most_list_bytes(len: usize) -> usize {
    16 * (len / SHORTEST_STRETCH).min(MAX_STRETCHES)
}

pub fn write(stretches: &[RecodedStretch]) -> Vec<u8> {
    let mut list = Vec::new();
    let mut covered = 0;
    for RecodedStretch { range, inner, kind } in stretches {
        let (number, detail) = match *kind {
            RecodedKind::Jpeg => (0, Some(inner.len())),
            RecodedKind::Deflate => (1, Some(inner.len())),
            RecodedKind::Png => (2, Some(inner.len())),
            RecodedKind::Weights => (3, None),
            RecodedKind::Copy(distance) => (4, Some(distance)),
        };
        list.push(number);
        for size in [range.start - covered, range.len()].into_iter().chain(detail) {
            list.put_size(size);
        }
        covered = range.end;
    }
    list
}

/// The stretches of a layer of `len` bytes, and the length of its inner string, which is at most `most_inner`.
pub fn read(mut list: Fields<'_>, len: usize, most_inner: usize) -> Decoded<(Vec<RecodedStretch>, usize)> {
    const INNER_LEN: &str = "the length of an inner string";
    let mut stretches = Vec::new();
    let mut covered = 0;
    let mut inner_len = 0;
    ensure(!list.rest().is_empty(), "a layer has no stretches")?;
    while !list.rest().is_empty() {
        ensure(stretches.len() < MAX_STRETCHES, "a layer has too many stretches")?;
        let number = list.byte()?;
        let gap = list.size("the gap before a stretch", len - covered)?;
        let start = covered + gap;
        let range = start..start + list.size("a stretch's length", len - start)?;
        ensure(range.len() >= SHORTEST_STRETCH, "a recoded stretch is too short")?;
        let (kind, own_len) = match number {
            0 => (RecodedKind::Jpeg, list.size("the length of a JPEG's segments", range.len())?),
            1 => (RecodedKind::Deflate, list.size(INNER_LEN, most_inner)?),
            2 => (RecodedKind::Png, list.size(INNER_LEN, most_inner)?),
            3 => (RecodedKind::Weights, 0),
            4 => (RecodedKind::Copy(list.size("a copy's distance", start)?), 0),
            _ => return Err(Fault::Malformed("a recoded stretch is of an unknown kind")),
        };
        ensure(!matches!(kind, RecodedKind::Copy(distance) if distance < range.len()), "a copy overlaps its source")?;
        let inner_start = inner_len + gap;
        inner_len = within(INNER_LEN, (inner_start + own_len) as u64, most_inner)?;
        covered = range.end;
        stretches.push(RecodedStretch { range, inner: inner_start..inner_len, kind });
    }
    Ok((stretches, within(INNER_LEN, (inner_len + len - covered) as u64, most_inner)?))
}
