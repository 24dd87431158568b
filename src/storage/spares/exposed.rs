//! Keeps track of the bytes that nothing protects yet, and says which the next section is to copy.

use super::key_copy::KeyCopy;
use crate::error::Result;
use crate::format::record::SHORT_FRAME;
use crate::format::recovery::{
    Geometry, LARGEST_SHARD, MAX_SPARE_BYTES, PIECE_FIELD_BYTES, SMALLEST_WITH_PARITY, SPARE_LENGTH_BYTES, SpareLayout,
    SparePiece,
};
use crate::format::version::End;
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

/// No bad sector reaches both a byte and a copy that lies this far on.
const DISTANCE: u64 = LARGEST_SHARD as u64;
/// A short section stays short if it can. Once bytes this far back are still waiting, it copies them all.
const OVERDUE: u64 = 16 << 10;
/// So no byte waits further back from the file's end than this.
const FARTHEST: u64 = 2 * OVERDUE;
/// The frame, the count of pieces, and the length at the end.
const RECORD_OVERHEAD: usize = SHORT_FRAME + 2 + SPARE_LENGTH_BYTES;

/// The bytes of short sections that no later section has a copy of yet, and the key record if there is one.
#[derive(Default)]
pub struct Exposed {
    /// Ascending.
    pieces: VecDeque<SparePiece>,
    key_copy: Option<KeyCopy>,
}

impl Exposed {
    /// For an archive that is yet to be written.
    pub fn new(key_record: Option<&[u8]>) -> Self {
        Self { pieces: VecDeque::new(), key_copy: key_record.and_then(KeyCopy::new) }
    }

    /// What the last sections of an archive leave exposed.
    pub fn find(source: &dyn Source, sections: &Sections, key_record: Option<&[u8]>) -> Result<Self> {
        let mut exposed = Self::new(key_record);
        let mut key_end = 0;
        if let Some(key_copy) = &mut exposed.key_copy {
            let original = sections.last.raw_bytes(source, key_copy.place().start, key_copy.record().len())?;
            key_copy.is_original_damaged = original != key_copy.record();
            key_copy.last_origin = sections.last.geometry.origin;
            key_end = key_copy.place().end;
        }
        let mut section = Arc::clone(&sections.last);
        let mut copied_until = 0;
        while section.end() > copied_until.max(sections.last.end().saturating_sub(FARTHEST)) {
            let origin = section.geometry.origin;
            let mut copies = 0..0;
            if let Some(record) = section.spare_record(source)?.filter(|record| record.frame.matches(&record.payload))
                && let Ok(spare) = SpareLayout::read(&record.payload, origin)
            {
                // The key record is copied out of turn, so its copy says nothing of the bytes before it.
                if let Some(last) = spare.places.last().filter(|place| place.end > key_end) {
                    copied_until = copied_until.max(last.end);
                }
                let at = (record.offset - origin) as usize;
                copies = at + spare.copies.start..at + spare.copies.end;
            }
            if let Some(bytes) = section.short_and_sound(source)? {
                for piece in own_pieces(origin, &bytes, copies).rev() {
                    exposed.pieces.push_front(piece);
                }
            }
            if origin == 0 {
                break;
            }
            section = sections.ending_at(source, section.previous_end(source)?)?;
        }
        exposed.take_before(copied_until, usize::MAX);
        Ok(exposed)
    }

    /// The physical offset of the first byte that waits for a copy.
    pub fn first_offset(&self) -> Option<u64> {
        self.pieces.front().map(|piece| piece.offset)
    }

    /// Adds the records of a short section that was just written. `spare` is the payload that it got, if any.
    pub fn add(&mut self, geometry: Geometry, records: &[u8], spare: Option<&[u8]>) {
        let copies = spare.and_then(|payload| {
            let at = records.len() - End::record_bytes(geometry) as usize - payload.len();
            SpareLayout::read(payload, geometry.origin).ok().map(|spare| at + spare.copies.start..at + spare.copies.end)
        });
        self.pieces.extend(own_pieces(geometry.origin, records, copies.unwrap_or(0..0)));
    }

    /// The payload for a spare record at this logical offset, if anything is due.
    pub fn take_due(&mut self, geometry: Geometry, offset: u64) -> Option<Vec<u8>> {
        let mut pieces = match &mut self.key_copy {
            Some(key_copy) if geometry.origin > 0 => key_copy.take_due(geometry.origin, offset),
            _ => Vec::new(),
        };
        if let (Some(first), Some(last)) = (pieces.first(), pieces.last()) {
            let key_place = first.offset..last.end();
            let reserved = SHORT_FRAME + SpareLayout::write(&pieces).len();
            for piece in self.take_waiting(geometry, offset, reserved) {
                pieces.extend(parts_outside(&piece, &key_place));
            }
            pieces.sort_by_key(|piece| piece.offset);
        } else {
            pieces = self.take_waiting(geometry, offset, 0);
        }
        if pieces.is_empty() { None } else { Some(SpareLayout::write(&pieces)) }
    }

    /// The bytes of short sections that are due, where the record takes `reserved` bytes without them.
    fn take_waiting(&mut self, geometry: Geometry, offset: u64, reserved: usize) -> Vec<SparePiece> {
        if !geometry.has_parity() {
            return Vec::new();
        }
        let position = geometry.physical(offset);
        let len = offset + reserved as u64 + End::record_bytes(geometry);
        let is_overdue = self.pieces.front().is_some_and(|oldest| oldest.offset + OVERDUE < position);
        let waiting: usize = self.pieces.iter().map(|piece| piece.bytes.len()).sum();
        match (SMALLEST_WITH_PARITY - 1).checked_sub(len).map(|room| room as usize) {
            Some(room) if !is_overdue || waiting <= room => {
                self.take_before(position.saturating_sub(DISTANCE), room.saturating_sub(RECORD_OVERHEAD))
            }
            // The section's own parity protects copies that lie near their originals.
            _ => self.take_before(u64::MAX, MAX_SPARE_BYTES - RECORD_OVERHEAD - reserved),
        }
    }

    fn take_before(&mut self, limit: u64, mut room: usize) -> Vec<SparePiece> {
        let mut taken = Vec::new();
        while let Some(mut piece) = self.pieces.pop_front_if(|piece| piece.offset < limit && room > PIECE_FIELD_BYTES) {
            let len = (limit.min(piece.end()) - piece.offset).min((room - PIECE_FIELD_BYTES) as u64);
            let rest = SparePiece { offset: piece.offset + len, bytes: piece.bytes.split_off(len as usize) };
            if !rest.bytes.is_empty() {
                self.pieces.push_front(rest);
            }
            room -= PIECE_FIELD_BYTES + piece.bytes.len();
            taken.push(piece);
        }
        taken
    }
}

/// What lies before `place`, and what lies after it.
fn parts_outside(piece: &SparePiece, place: &Range<u64>) -> Vec<SparePiece> {
    let index_of = |offset: u64| (offset.clamp(piece.offset, piece.end()) - piece.offset) as usize;
    let parts = [0..index_of(place.start), index_of(place.end)..piece.bytes.len()];
    let parts = parts.into_iter().filter(|part| !part.is_empty());
    parts
        .map(|part| SparePiece { offset: piece.offset + part.start as u64, bytes: piece.bytes[part].to_vec() })
        .collect()
}

/// A section's records without the copies in them, which can be made again.
fn own_pieces(origin: u64, records: &[u8], copies: Range<usize>) -> impl DoubleEndedIterator<Item = SparePiece> {
    let parts = [0..copies.start, copies.end..records.len()].into_iter().filter(|part| !part.is_empty());
    parts.map(move |part| SparePiece { offset: origin + part.start as u64, bytes: records[part].to_vec() })
}
