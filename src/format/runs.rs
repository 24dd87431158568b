//! Which parts of a file are stored and which are holes, for readers that go to any position in it.

use super::entry::Content;
use std::ops::Range;

/// A part of a file that is all hole, or all stored.
pub struct Run {
    pub range: Range<u64>,
    /// How many stored bytes come before it, unless it is a hole.
    pub stored: Option<u64>,
}

/// For each hole, where it ends in the file.
pub fn hole_ends(content: &Content) -> Vec<u64> {
    let mut in_holes = 0;
    let ends = content.holes().iter().map(|hole| {
        in_holes += hole.len;
        hole.at + in_holes
    });
    ends.collect()
}

/// The runs that make up as much of `range` as lies within the file.
pub fn runs(content: &Content, hole_ends: &[u64], range: Range<u64>) -> impl Iterator<Item = Run> {
    let mut position = range.start;
    let end = range.end.min(content.size);
    std::iter::from_fn(move || {
        if position >= end {
            return None;
        }
        let next = hole_ends.partition_point(|&hole_end| hole_end <= position);
        // The end of the file serves as one last, empty hole.
        let (stored_before, hole) = match content.holes().get(next) {
            Some(hole) => (hole.at, hole_ends[next] - hole.len..hole_ends[next]),
            None => (content.stored, content.size..content.size),
        };
        let stored = if position < hole.start { Some(stored_before - (hole.start - position)) } else { None };
        let range = position..end.min(if stored.is_some() { hole.start } else { hole.end });
        position = range.end;
        Some(Run { range, stored })
    })
}
