//! Reads all copies side by side, to learn where they differ and where the recovery data lies.

use super::MergedCopies;
use crate::error::{Error, Result};
use crate::format::header::MAGIC;
use crate::format::record::{BLOCK_FRAME, Frame, SYNC};
use crate::format::recovery::{GROUP_BYTES, Geometry, Group, LARGEST_SHARD, MARKER_BYTES, Marker};
use crate::report::Report;
use std::collections::BTreeMap;
use std::ops::Range;

/// How much of each copy is held at a time.
const WINDOW_BYTES: u64 = 1 << 20;
/// Differences are noted in units of this size, which bounds their number.
const PAGE_BYTES: usize = LARGEST_SHARD;

/// What one pass over all copies has found.
pub struct Comparison {
    /// Ascending. Outside these, all copies that reach so far are equal.
    disputes: Vec<Range<u64>>,
    /// By its section's origin, the last group of which some copy has a marker.
    last_groups: BTreeMap<u64, Group>,
    /// For each copy, whether any part of an archive was found in it.
    pub is_recognised: Vec<bool>,
}

/// The same stretch of each copy, or as much as that has of it. A frame that starts in it is whole.
pub struct CopyWindow {
    pub range: Range<u64>,
    copies: Vec<Vec<u8>>,
}

impl CopyWindow {
    pub fn read(merged: &MergedCopies, range: Range<u64>) -> Result<Self> {
        let range = range.start..range.end.min(range.start + WINDOW_BYTES);
        let mut copies = Vec::new();
        for copy in &merged.copies {
            let mut bytes = vec![0; (range.end - range.start) as usize + BLOCK_FRAME];
            let count = copy.read(range.start, &mut bytes).map_err(Error::Read)?;
            bytes.truncate(count);
            copies.push(bytes);
        }
        Ok(Self { range, copies })
    }

    /// Where a frame or a marker may start: the copy's number, the offset, and the bytes from there on.
    pub fn starts(&self) -> impl Iterator<Item = (usize, u64, &[u8])> {
        let all = self.copies.iter().enumerate().flat_map(move |(number, bytes)| {
            memchr::memmem::find_iter(bytes, &SYNC).map(move |at| (number, self.range.start + at as u64, &bytes[at..]))
        });
        all.filter(|&(_, offset, _)| offset < self.range.end)
    }

    fn differs_in(&self, page: Range<usize>) -> bool {
        let parts = self.copies.iter().map(|bytes| &bytes[page.start.min(bytes.len())..page.end.min(bytes.len())]);
        let longest = parts.clone().max_by_key(|part| part.len()).unwrap_or_default();
        parts.into_iter().any(|part| !longest.starts_with(part))
    }
}

impl Comparison {
    pub fn of(merged: &MergedCopies, report: &mut Report<'_>) -> Result<Self> {
        let is_recognised = vec![false; merged.copies.len()];
        let mut comparison = Self { disputes: Vec::new(), last_groups: BTreeMap::new(), is_recognised };
        report.expect(merged.len)?;
        for start in (0..merged.len).step_by(WINDOW_BYTES as usize) {
            let window = CopyWindow::read(merged, start..merged.len)?;
            comparison.note_disputes(&window);
            comparison.note_starts(&window);
            report.advance(window.range.end - start)?;
        }
        Ok(comparison)
    }

    fn note_disputes(&mut self, window: &CopyWindow) {
        for start in window.range.clone().step_by(PAGE_BYTES) {
            let at = (start - window.range.start) as usize;
            if !window.differs_in(at..at + PAGE_BYTES) {
                continue;
            }
            let end = start + PAGE_BYTES as u64;
            match self.disputes.last_mut() {
                Some(last) if last.end == start => last.end = end,
                _ => self.disputes.push(start..end),
            }
        }
    }

    fn note_starts(&mut self, window: &CopyWindow) {
        for (is_recognised, bytes) in self.is_recognised.iter_mut().zip(&window.copies) {
            *is_recognised |= window.range.start == 0 && bytes.starts_with(&MAGIC);
        }
        for (copy, offset, bytes) in window.starts() {
            if let Some(Marker { group, .. }) = Marker::read(bytes, offset) {
                let last = self.last_groups.entry(group.geometry.origin).or_insert(group);
                if group.end() > last.end() {
                    *last = group;
                }
                self.is_recognised[copy] = true;
            }
            self.is_recognised[copy] |= self.frame_at(bytes, offset).is_some();
        }
    }

    pub fn is_disputed(&self, range: Range<u64>) -> bool {
        let next = self.disputes.partition_point(|dispute| dispute.end <= range.start);
        self.disputes.get(next).is_some_and(|dispute| dispute.start < range.end)
    }

    /// All groups that are known to have recovery data.
    pub fn groups(&self) -> impl Iterator<Item = Group> {
        self.last_groups.values().flat_map(|last| {
            let ends = (1..=last.start / GROUP_BYTES).map(|count| count * GROUP_BYTES);
            ends.map(|end| last.geometry.group_ending(end)).chain([*last])
        })
    }

    /// The intact frame that `bytes` start with, and a geometry under which it belongs at this physical offset.
    ///
    /// Up to a section's first trailer, a frame is bound to its physical offset, as if the file had no trailers at all.
    pub fn frame_at(&self, bytes: &[u8], offset: u64) -> Option<(Frame, Geometry)> {
        let last = self.last_groups.range(..=offset).next_back().map(|(_, last)| last);
        let reaches = |last: &&Group| offset < last.physical_end() || last.end().is_multiple_of(GROUP_BYTES);
        let marked = last.filter(reaches).map(|last| last.geometry);
        marked.into_iter().chain([Geometry::default()]).find_map(|geometry| {
            let frame = Frame::read(bytes, geometry.binding(geometry.logical(offset)?)).ok()??;
            Some((frame, geometry))
        })
    }

    /// Fails unless every intact frame and marker of every copy is in the result. Each is bound to its place, and a
    /// frame holds its payload's checksum. So where one is left over, its copy is of something else.
    pub fn check_agreement(&self, merged: &MergedCopies, report: &Report<'_>) -> Result<()> {
        for dispute in &self.disputes {
            for start in (dispute.start.saturating_sub(BLOCK_FRAME as u64)..dispute.end).step_by(WINDOW_BYTES as usize)
            {
                report.check_cancelled()?;
                let window = CopyWindow::read(merged, start..dispute.end)?;
                for (copy, offset, bytes) in window.starts() {
                    let len = match (Marker::read(bytes, offset), self.frame_at(bytes, offset)) {
                        (Some(_), _) => MARKER_BYTES,
                        (None, Some((frame, _))) => frame.len(),
                        (None, None) => continue,
                    };
                    let differs = |&at: &u64| {
                        let chosen = &window.copies[merged.choice_at(at)];
                        chosen.get((at - start) as usize) != bytes.get((at - offset) as usize)
                    };
                    if let Some(at) = (offset..offset + len as u64).find(differs) {
                        return Err(merged.disagreement(copy, merged.choice_at(at), at));
                    }
                }
            }
        }
        Ok(())
    }
}
