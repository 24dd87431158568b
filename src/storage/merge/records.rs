//! Goes from record to record through all copies at once, and chooses the bytes of each by its own checksums.

use super::comparison::{Comparison, CopyWindow};
use super::splice::{splice, splice_short};
use super::{MergedCopies, Readings};
use crate::error::Result;
use crate::format::header::{HEADER_BYTES, Header};
use crate::format::record::{BLOCK_FRAME, Frame, Kind};
use crate::format::recovery::{GROUP_BYTES, Geometry};
use crate::report::Report;
use std::ops::Range;

/// Enough for two copies that differ in 16 places of one record. Each try has a chance of 2^-32 to pass wrongly.
const MOST_TRIES: usize = 1 << 16;
/// Records overlap only where one was cut off and a later version follows it. So the payloads that are read never
/// need to add up to more than this many times the file.
const MOST_READINGS: u64 = 3;
/// The search for a frame reads this much first, since most damage is short.
const FIRST_SEARCH_BYTES: u64 = 4096;

/// A place in a section.
#[derive(Clone, Copy)]
struct SectionPlace {
    geometry: Geometry,
    logical: u64,
}

impl SectionPlace {
    fn physical(self) -> u64 {
        self.geometry.physical(self.logical)
    }

    fn after(self, len: u64) -> Self {
        Self { logical: self.logical + len, ..self }
    }

    /// Where the next `len` bytes lie in the file. There may be trailers between them.
    fn stretches(self, len: u64) -> Vec<Range<u64>> {
        let mut stretches = Vec::new();
        let mut logical = self.logical;
        while logical < self.logical + len {
            let count = (self.logical + len - logical).min(GROUP_BYTES - logical % GROUP_BYTES);
            let start = self.geometry.physical(logical);
            stretches.push(start..start + count);
            logical += count;
        }
        stretches
    }
}

/// One pass through the records.
struct RecordWalk<'a, 'r> {
    merged: &'a mut MergedCopies,
    comparison: &'a Comparison,
    report: &'a Report<'r>,
    /// How many more bytes of payloads may be read.
    budget: u64,
}

pub fn settle(merged: &mut MergedCopies, comparison: &Comparison, report: &Report<'_>) -> Result<()> {
    let budget = merged.len.saturating_mul(MOST_READINGS);
    let mut walk = RecordWalk { merged, comparison, report, budget };
    let mut expected = walk.settle_header(0)?;
    let mut search_start = 0;
    loop {
        report.check_cancelled()?;
        let mut found = None;
        if let Some(place) = expected {
            found = walk.settle_frame(place)?.map(|frame| (place, frame));
        }
        if found.is_none() {
            found = walk.search(search_start)?;
        }
        let Some((place, frame)) = found else { return Ok(()) };
        walk.settle_payload(place.after(frame.len() as u64), frame)?;
        // A record that was cut off claims the bytes of whatever was appended later.
        search_start = place.physical() + 1;
        let next = place.after(frame.record_len());
        expected = match frame.kind {
            Kind::End => walk.settle_header(next.geometry.group_ending(next.logical).physical_end())?,
            _ => Some(next),
        };
    }
}

impl RecordWalk<'_, '_> {
    fn readings(&self, place: SectionPlace, len: usize) -> Result<Readings> {
        self.merged.readings(place.stretches(len as u64))
    }

    /// Returns the place of the section's first record, if some copy has a header at this physical offset.
    fn settle_header(&mut self, origin: u64) -> Result<Option<SectionPlace>> {
        let start = SectionPlace { geometry: Geometry::default().at(origin), logical: 0 };
        let readings = self.readings(start, HEADER_BYTES)?;
        let all = readings.part(0..HEADER_BYTES);
        let read = |bytes: &[u8]| Header::read(bytes).ok().flatten().filter(|header| !header.unfinished);
        let mut intact = all[1..].iter().enumerate().filter(|&(copy, bytes)| {
            self.merged.copies[copy].len >= origin + HEADER_BYTES as u64 && read(bytes).is_some()
        });
        if let Some((one, first)) = intact.next()
            && let Some((other, _)) = intact.find(|(_, bytes)| *bytes != first)
        {
            return Err(self.merged.disagreement(one, other, origin));
        }
        let Some((bytes, header)) = splice_short(&all, read) else { return Ok(None) };
        self.merged.adopt(&readings, 0, &bytes);
        Ok(Some(SectionPlace { geometry: header.geometry.at(origin), logical: HEADER_BYTES as u64 }))
    }

    fn settle_frame(&mut self, place: SectionPlace) -> Result<Option<Frame>> {
        let readings = self.readings(place, BLOCK_FRAME)?;
        let read = |bytes: &[u8]| Frame::read(bytes, place.geometry.binding(place.logical)).ok().flatten();
        let Some((bytes, frame)) = splice_short(&readings.part(0..BLOCK_FRAME), read) else { return Ok(None) };
        self.merged.adopt(&readings, 0, &bytes[..frame.len()]);
        Ok(Some(frame))
    }

    fn settle_payload(&mut self, place: SectionPlace, frame: Frame) -> Result<()> {
        let len = frame.payload_len as u64;
        let range = place.physical()..place.after(len).physical();
        if !self.comparison.is_disputed(range) || place.physical() + len > self.merged.len || len > self.budget {
            return Ok(());
        }
        self.budget -= len;
        let readings = self.readings(place, frame.payload_len)?;
        if let Some(right) = splice(&readings.part(0..frame.payload_len), &[frame.payload_crc()], MOST_TRIES) {
            self.merged.adopt(&readings, 0, &right);
        }
        Ok(())
    }

    /// Settles the first frame from this physical offset on that some copy has whole.
    fn search(&mut self, mut start: u64) -> Result<Option<(SectionPlace, Frame)>> {
        let mut step = FIRST_SEARCH_BYTES;
        while start < self.merged.len {
            self.report.check_cancelled()?;
            let window = CopyWindow::read(self.merged, start..start + step)?;
            let frames = window.starts().filter_map(|(_, offset, bytes)| {
                let (frame, geometry) = self.comparison.frame_at(bytes, offset)?;
                Some((SectionPlace { geometry, logical: geometry.logical(offset)? }, frame))
            });
            if let Some((place, frame)) = frames.min_by_key(|(place, _)| place.physical()) {
                self.settle_frame(place)?;
                if matches!(frame.kind, Kind::Version | Kind::AgeHeader) {
                    self.settle_header(place.physical().saturating_sub(HEADER_BYTES as u64))?;
                }
                return Ok(Some((place, frame)));
            }
            step = 2 * (window.range.end - start);
            start = window.range.end;
        }
        Ok(None)
    }
}
