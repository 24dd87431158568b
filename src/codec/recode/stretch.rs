//! The list of a layer's recoded stretches. The bytes between them are in the inner string as they are.

use super::limits::{BlockBudget, MAX_STRETCHES, MAX_UNPACKED_BYTES, SHORTEST_STRETCH, WORK_PER_JPEG_BYTE};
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
    /// With the length of its filtered rows.
    Png(usize),
    Weights,
    /// The same bytes as lie this far back in the layer.
    Copy(usize),
}

impl RecodedKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Jpeg => "jpeg",
            Self::Deflate => "deflate",
            Self::Png(_) => "png",
            Self::Weights => "weights",
            Self::Copy(_) => "copy",
        }
    }

    /// What a stretch of this kind takes from its block's budget, given its lengths in the layer and the inner string.
    pub fn work(self, len: usize, inner_len: usize) -> usize {
        match self {
            Self::Jpeg => WORK_PER_JPEG_BYTE * len,
            Self::Png(filtered_len) => len.max(filtered_len),
            Self::Deflate | Self::Weights | Self::Copy(_) => len.max(inner_len),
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
        let (number, details): (u8, &[usize]) = match *kind {
            RecodedKind::Jpeg => (0, &[inner.len()]),
            RecodedKind::Deflate => (1, &[inner.len()]),
            RecodedKind::Png(filtered_len) => (2, &[inner.len(), filtered_len]),
            RecodedKind::Weights => (3, &[]),
            RecodedKind::Copy(distance) => (4, &[distance]),
        };
        list.push(number);
        for &size in [range.start - covered, range.len()].iter().chain(details) {
            list.put_size(size);
        }
        covered = range.end;
    }
    list
}

/// The stretches of a layer of `len` bytes, and the length of its inner string.
pub fn read(mut list: Fields<'_>, len: usize, budget: &mut BlockBudget) -> Decoded<(Vec<RecodedStretch>, usize)> {
    const INNER_LEN: &str = "the length of an inner string";
    let mut stretches = Vec::new();
    let mut covered = 0;
    let mut inner_len = 0;
    ensure(!list.rest().is_empty(), "a layer has no stretches")?;
    while !list.rest().is_empty() {
        let number = list.byte()?;
        let gap = list.size("the gap before a stretch", len - covered)?;
        let start = covered + gap;
        let range = start..start + list.size("a stretch's length", len - start)?;
        ensure(range.len() >= SHORTEST_STRETCH, "a recoded stretch is too short")?;
        let (kind, own_len) = match number {
            0 => (RecodedKind::Jpeg, list.size("the length of a JPEG's segments", range.len())?),
            1 => (RecodedKind::Deflate, list.size(INNER_LEN, MAX_UNPACKED_BYTES)?),
            2 => {
                let own_len = list.size(INNER_LEN, MAX_UNPACKED_BYTES)?;
                let filtered_len = list.size("the size of an image", MAX_UNPACKED_BYTES)?;
                (RecodedKind::Png(filtered_len), within("the size of an image's pixels", own_len as u64, filtered_len)?)
            }
            3 => (RecodedKind::Weights, 0),
            4 => (RecodedKind::Copy(list.size("a copy's distance", start)?), 0),
            _ => return Err(Fault::Malformed("a recoded stretch is of an unknown kind")),
        };
        ensure(!matches!(kind, RecodedKind::Copy(distance) if distance < range.len()), "a copy overlaps its source")?;
        budget.spend(kind.work(range.len(), own_len))?;
        let inner_start = inner_len + gap;
        inner_len = within(INNER_LEN, (inner_start + own_len) as u64, MAX_UNPACKED_BYTES)?;
        covered = range.end;
        stretches.push(RecodedStretch { range, inner: inner_start..inner_len, kind });
    }
    Ok((stretches, within(INNER_LEN, (inner_len + len - covered) as u64, MAX_UNPACKED_BYTES)?))
}
