//! Sections that are too short for parity, and the spare record that any appended section may end with.

use super::{Section, differing_range};
use crate::bytes::wire::Fields;
use crate::error::{Error, Result};
use crate::format::header::HEADER_BYTES;
use crate::format::record::{Frame, Kind, SHORT_FRAME};
use crate::format::recovery::{LARGEST_SHARD, SMALLEST_WITH_PARITY, SPARE_LENGTH_BYTES};
use crate::format::version::End;
use crate::storage::patched::{PatchedSource, Patches, lay_patch};
use crate::storage::source::Source;
use crate::threads::sync::lock;

/// A spare record whose frame is intact.
pub struct SpareRecord {
    pub frame: Frame,
    pub payload: Vec<u8>,
    /// The physical offset of the payload.
    pub offset: u64,
}

impl Section {
    /// Whether it is too short to survive a bad sector by its own parity, and so relies on spare copies.
    pub fn is_short(&self) -> bool {
        self.records_end.is_some_and(|end| end < SMALLEST_WITH_PARITY)
    }

    /// All records of a short section, if they and its header are intact.
    pub fn short_and_sound(&self, source: &dyn Source) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        let mut at = HEADER_BYTES;
        let end = match self.records_end {
            Some(end) if self.is_short() && self.header.is_some() => end,
            _ => return Ok(None),
        };
        self.read(source, 0, end as usize, &mut bytes).map_err(Error::Read)?;
        while let Some(rest) = bytes.get(at..)
            && let Ok(Some(frame)) = Frame::read(rest, self.geometry.binding(at as u64))
            && rest[frame.len()..].get(..frame.payload_len).is_some_and(|payload| frame.matches(payload))
        {
            at += frame.record_len() as usize;
        }
        Ok((at as u64 == end).then_some(bytes))
    }

    /// As it stands, without mending.
    pub fn spare_record(&self, source: &dyn Source) -> Result<Option<SpareRecord>> {
        if self.geometry.origin == 0 {
            return Ok(None);
        }
        let Some(end) = self.records_end.and_then(|end| end.checked_sub(End::record_bytes(self.geometry))) else {
            return Ok(None);
        };
        let mut payload = Vec::new();
        self.read(source, end.saturating_sub(SPARE_LENGTH_BYTES as u64), SPARE_LENGTH_BYTES, &mut payload)
            .map_err(Error::Read)?;
        let len = usize::from(Fields::new(&payload).u16().unwrap_or(0));
        let Some(offset) = end.checked_sub((SHORT_FRAME + len) as u64) else { return Ok(None) };
        let frame = self.frame_at(source, offset)?;
        let Some(frame) = frame.filter(|frame| (frame.kind, frame.payload_len) == (Kind::Spare, len)) else {
            return Ok(None);
        };
        let offset = offset + SHORT_FRAME as u64;
        self.read(source, offset, len, &mut payload).map_err(Error::Read)?;
        Ok(Some(SpareRecord { frame, payload, offset: self.geometry.physical(offset) }))
    }

    /// Lays the spare copies of its bytes over it, and notes where the file has others.
    pub fn mend_from_copies(&self, source: &dyn Source, copies: &Patches) -> Result<()> {
        if self.records_end.is_some() && !self.is_short() {
            return Ok(());
        }
        let origin = self.geometry.origin;
        let copied = PatchedSource { source, len: self.len, patches: copies };
        let places: Vec<_> = lock(copies)
            .range(origin.saturating_sub(LARGEST_SHARD as u64)..self.len)
            .map(|(&offset, copy)| offset.max(origin)..offset + copy.len() as u64)
            .filter(|place| !place.is_empty())
            .collect();
        for place in places {
            let right = copied.bytes_at(place.start, (place.end - place.start) as usize).map_err(Error::Read)?;
            let found = self.raw_bytes(source, place.start, right.len())?;
            if let Some(wrong) = differing_range(place.start - origin, &right, &found) {
                lock(&self.repairs).mended.push(wrong);
                lay_patch(&self.patches, place.start, right);
            }
        }
        Ok(())
    }
}
