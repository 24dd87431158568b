//! The spare record, in which a section keeps copies of earlier ones that are too short for parity.

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::format::recovery::LARGEST_SHARD;
use std::ops::Range;

/// The payload ends with its own length, so that it can be found from the end record.
pub const SPARE_LENGTH_BYTES: usize = 2;
pub const MAX_SPARE_BYTES: usize = u16::MAX as usize;
/// The most that a piece's gap and length take.
pub const PIECE_FIELD_BYTES: usize = 10 + 2;

/// Bytes of the file, and their physical offset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SparePiece {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

impl SparePiece {
    pub fn end(&self) -> u64 {
        self.offset + self.bytes.len() as u64
    }
}

/// What a spare record's payload says, whether or not its copies are intact.
pub struct SpareLayout {
    /// Physical and ascending.
    pub places: Vec<Range<u64>>,
    /// Where in the payload their copies lie, one after another.
    pub copies: Range<usize>,
}

impl SpareLayout {
    /// `origin` is that of the record's section.
    pub fn read(payload: &[u8], origin: u64) -> Decoded<Self> {
        let mut fields = Fields::new(payload);
        let mut places = Vec::new();
        let mut end = 0u64;
        let mut total = 0;
        for _ in 0..fields.varint()? {
            let start = end.saturating_add(fields.varint()?);
            let len = fields.size("a spare copy's length", LARGEST_SHARD)?;
            end = start.saturating_add(len as u64);
            total += len;
            ensure(len > 0 && end <= origin, "a spare copy is empty, or is not of an earlier section")?;
            places.push(start..end);
        }
        ensure(total > 0, "a spare record holds no copy")?;
        let start = payload.len() - fields.rest().len();
        fields.take(total)?;
        ensure(usize::from(fields.u16()?) == payload.len(), "a spare record does not end with its length")?;
        fields.finish().map(|()| Self { places, copies: start..start + total })
    }

    pub fn pieces(&self, payload: &[u8]) -> Vec<SparePiece> {
        let mut copies = payload[self.copies.clone()].iter();
        let piece = |place: &Range<u64>| SparePiece {
            offset: place.start,
            bytes: copies.by_ref().take((place.end - place.start) as usize).map(|byte| !byte).collect(),
        };
        self.places.iter().map(piece).collect()
    }

    /// The pieces must ascend.
    pub fn write(pieces: &[SparePiece]) -> Vec<u8> {
        let mut payload = Vec::new();
        let mut end = 0;
        payload.put_size(pieces.len());
        for piece in pieces {
            payload.put_varint(piece.offset - std::mem::replace(&mut end, piece.end()));
            payload.put_size(piece.bytes.len());
        }
        // Inverted, they hold no header or frame that a search could take for the real one.
        payload.extend(pieces.iter().flat_map(|piece| &piece.bytes).map(|byte| !byte));
        payload.extend(((payload.len() + SPARE_LENGTH_BYTES) as u16).to_le_bytes());
        payload
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_come_back_if_they_lie_before_the_section() {
        let pieces = [SparePiece { offset: 3, bytes: vec![1, 2] }, SparePiece { offset: 300, bytes: vec![7; 4096] }];
        let payload = SpareLayout::write(&pieces);
        assert_eq!(payload[..10], [2, 3, 2, 0xa7, 2, 0x80, 0x20, 0xfe, 0xfd, 0xf8]);
        assert_eq!(SpareLayout::read(&payload, 4396).unwrap().pieces(&payload), pieces);
        assert!(SpareLayout::read(&payload, 4395).is_err());
        assert!((0..payload.len()).all(|len| SpareLayout::read(&payload[..len], 4396).is_err()));
    }
}
