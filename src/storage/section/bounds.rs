//! Finds a section's geometry and end, although its first or last bytes may be damaged.

use super::Section;
use crate::bytes::wire::Fields;
use crate::error::{Error, Result};
use crate::format::header::{HEADER_BYTES, Header};
use crate::format::record::{APPENDED_END_PAYLOAD, Frame, Kind, SHORT_FRAME, SYNC};
use crate::format::recovery::{GROUP_BYTES, Geometry, Marker};
use crate::format::version::End;
use crate::storage::source::Source;

/// Without a header, a file is searched this far from its end for a marker: past any trailer and group.
const FARTHEST_MARKER: u64 = 3 * GROUP_BYTES;
/// The search reads this much first. It holds the end record or marker that closes a sound section.
const FIRST_STEP: u64 = 256;
/// Later steps grow fast, since each may be a request to a server, up to a size that costs little memory.
const STEP_GROWTH: u64 = 16;
const LONGEST_STEP: u64 = 1 << 20;
const LONGEST_END_RECORD: usize = SHORT_FRAME + APPENDED_END_PAYLOAD;

impl Section {
    /// The header at this physical offset, as it stands.
    pub fn header_at(source: &dyn Source, offset: u64, len: u64) -> Result<Option<Header>> {
        Self { len, geometry: Geometry::default().at(offset), ..Self::default() }.read_header(source)
    }

    fn read_header(&self, source: &dyn Source) -> Result<Option<Header>> {
        let origin = self.geometry.origin;
        let header = Header::read(&self.raw_bytes(source, origin, HEADER_BYTES)?)?;
        Ok(header.map(|header| Header { geometry: header.geometry.at(origin), ..header }))
    }

    /// The last section of which an end record or a marker lies before `limit`, or else the first.
    /// `first` is the header at the file's start.
    pub fn last_before(source: &dyn Source, limit: u64, first: Option<Header>) -> Result<Self> {
        let mut section = Self::first_up_to(limit, first);
        section.find_end(source, 0)?;
        section.settled(source, 0)
    }

    /// The same for a whole file, which may be no archive at all.
    pub fn last_in_file(source: &dyn Source, len: u64, first: Option<Header>) -> Result<Self> {
        let floor = if first.is_some() { 0 } else { len.saturating_sub(FARTHEST_MARKER) };
        let mut section = Self::first_up_to(len, first);
        if !section.find_end(source, floor)?
            && first.is_none()
            && let foreign @ Error::NotAnArchive { looks_like: Some(_) } = section.unreadable(source)?
        {
            return Err(foreign);
        }
        section.settled(source, floor)
    }

    /// The section that the last bytes before `end` close, if they are intact. It searches no further.
    pub fn closed_at(source: &dyn Source, end: u64, first: Option<Header>) -> Result<Option<Self>> {
        let floor = end.saturating_sub(FIRST_STEP);
        let mut section = Self::first_up_to(end, first);
        if !section.find_end(source, floor)? {
            return Ok(None);
        }
        Ok(Some(section.settled(source, floor)?).filter(|section| section.reaches(end)))
    }

    /// Whether its end is known, and is not before this physical offset.
    pub fn reaches(&self, offset: u64) -> bool {
        self.records_end.is_some() && self.end() >= offset
    }

    /// Stops a section whose end is lost where the next one starts.
    pub fn cut_at(self, limit: u64) -> Self {
        Self { len: limit, ..self }
    }

    fn first_up_to(limit: u64, header: Option<Header>) -> Self {
        let geometry = header.map(|header| header.geometry).unwrap_or_default();
        Self { len: limit, header, geometry, ..Self::default() }
    }

    /// Finds the header that goes with the end that was found.
    fn settled(mut self, source: &dyn Source, floor: u64) -> Result<Self> {
        if self.geometry.origin > 0 {
            self.settle_header(source)?;
        } else {
            self.settle_first(source, floor)?;
        }
        self.len = self.len.min(self.end());
        Ok(self)
    }

    /// An appended section whose end is lost. Without its header, all of its recovery data counts as damage.
    pub fn without_end(source: &dyn Source, origin: u64, limit: u64) -> Result<Self> {
        let header = Self::header_at(source, origin, limit)?;
        let geometry = header.map_or(Geometry::default().at(origin), |header| header.geometry);
        Ok(Self { len: limit, header, geometry, ..Self::default() })
    }

    fn settle_header(&mut self, source: &dyn Source) -> Result<()> {
        let fitting = |section: &Self| {
            let fits = |header: &Header| {
                header.geometry == section.geometry && header.appended == (section.geometry.origin > 0)
            };
            section.read_header(source).map(|header| header.filter(fits))
        };
        if fitting(self)?.is_none() || self.geometry.origin == 0 {
            self.mend(source, 0..1)?;
        }
        self.header = fitting(self)?;
        Ok(())
    }

    fn settle_first(&mut self, source: &dyn Source, floor: u64) -> Result<()> {
        // The start and the end are of different archives. If the start is a whole archive, the
        // rest is trailing bytes; if not, the start is damage.
        if self.header.is_some() && (self.foreign_marker_seen || self.first_record_differs_from_index(source)?) {
            self.records_end = self.walk_to_end(source)?;
            self.last_marker_seen = true;
            self.overwrites_another = self.records_end.is_some();
            if !self.overwrites_another {
                self.header = None;
                self.find_end(source, floor)?;
            }
        }
        if self.header.is_none() {
            self.settle_header(source)?;
        }
        Ok(())
    }

    /// Searches backwards for a marker or the end record, down to `floor`. In a sound archive the last bytes are one.
    fn find_end(&mut self, source: &dyn Source, floor: u64) -> Result<bool> {
        let mut end = self.len;
        let mut step = FIRST_STEP;
        while end > floor {
            let start = end.saturating_sub(step);
            let bytes =
                self.over(source).bytes_at(start, (end - start) as usize + LONGEST_END_RECORD).map_err(Error::Read)?;
            for found in memchr::memmem::rfind_iter(&bytes, &SYNC) {
                if self.take_as_end(source, &bytes[found..], start + found as u64)? {
                    return Ok(true);
                }
            }
            end = start;
            step = (step * STEP_GROWTH).min(LONGEST_STEP);
        }
        Ok(false)
    }

    fn take_as_end(&mut self, source: &dyn Source, bytes: &[u8], offset: u64) -> Result<bool> {
        let may_be_appended = self.header.is_none_or(|header| !header.streamable);
        let is_possible = |geometry: Geometry| geometry.origin == 0 || may_be_appended;
        if let Some(Marker { group, is_last }) =
            Marker::read(bytes, offset).filter(|marker| is_possible(marker.group.geometry))
        {
            if self.header.is_some() && group.geometry.origin == 0 && group.geometry != self.geometry {
                self.foreign_marker_seen = true;
                return Ok(true);
            }
            let end = group.end();
            self.geometry = group.geometry;
            self.last_marker_seen = is_last;
            // A full group is the last only if the end record closes it.
            let is_last_group = !end.is_multiple_of(GROUP_BYTES)
                || self.is_end_record(source, end - End::record_bytes(self.geometry))?;
            self.records_end = is_last_group.then_some(end);
            return Ok(true);
        }
        // An appended section's end record states the geometry by which it is checked.
        let payload = bytes.get(SHORT_FRAME..LONGEST_END_RECORD);
        let stated = payload.and_then(|payload| End::read(payload).ok()?.appended).map(|(geometry, _)| geometry);
        for geometry in [self.geometry].into_iter().chain(stated).filter(|&geometry| is_possible(geometry)) {
            if let Some(logical) = geometry.logical(offset)
                && let Ok(Some(frame @ Frame { kind: Kind::End, .. })) = Frame::read(bytes, geometry.binding(logical))
                && frame.record_len() == End::record_bytes(geometry)
                && (geometry.origin == 0 || payload.is_some_and(|payload| frame.matches(payload)))
            {
                self.geometry = geometry;
                self.records_end = Some(logical + frame.record_len());
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn first_record_differs_from_index(&self, source: &dyn Source) -> Result<bool> {
        let mut pointer = Vec::new();
        self.read(source, self.records_end.unwrap_or(0).saturating_sub(8), 8, &mut pointer).map_err(Error::Read)?;
        let Some(index_offset) = Fields::new(&pointer).u64().ok().filter(|&offset| Some(offset) < self.records_end)
        else {
            return Ok(false);
        };
        Ok(match (self.frame_at(source, HEADER_BYTES as u64)?, self.frame_at(source, index_offset)?) {
            (Some(first), Some(copy @ Frame { kind: Kind::TableCopy | Kind::VersionCopy, .. })) => {
                !first.has_payload_of(&copy)
            }
            _ => false,
        })
    }

    /// Steps from frame to frame. `None` if one is damaged before the end record.
    fn walk_to_end(&self, source: &dyn Source) -> Result<Option<u64>> {
        let mut offset = HEADER_BYTES as u64;
        while let Some(frame) = self.frame_at(source, offset)? {
            offset += frame.record_len();
            if frame.kind == Kind::End {
                return Ok(Some(offset));
            }
        }
        Ok(None)
    }

    fn is_end_record(&self, source: &dyn Source, offset: u64) -> Result<bool> {
        Ok(matches!(self.read_record(source, offset, &mut Vec::new())?, Some((Frame { kind: Kind::End, .. }, _))))
    }
}
