//! The spare copy of an encrypted archive's key record, without which damage to the first section could cost every version.

use crate::format::header::HEADER_BYTES;
use crate::format::record::{Frame, Kind};
use crate::format::recovery::{LARGEST_SHARD, SparePiece};
use std::ops::Range;

/// Every appended section copies a key record up to this size, which holds a passphrase or a few recipients.
pub const LARGEST_ALWAYS_COPIED: usize = 1 << 10;
/// A larger one is copied by each section that it adds no more than one part in this many to.
const COPY_SHARE: u64 = 16;
/// Half of what a spare record holds. The other half is for short sections.
const LARGEST_EVER_COPIED: usize = 32 << 10;

/// The first section's first record as it was written, and what decides which sections copy it.
pub struct KeyCopy {
    /// With its frame.
    record: Vec<u8>,
    /// The origin of the newest section so far.
    pub(super) last_origin: u64,
    pub(super) is_original_damaged: bool,
}

impl KeyCopy {
    /// For an archive that has only its first section. `payload` is the key record that was opened, so nothing
    /// else that lies in its place is ever copied.
    pub(super) fn new(payload: &[u8]) -> Option<Self> {
        if payload.len() > LARGEST_EVER_COPIED {
            return None;
        }
        let frame = Frame::around(Kind::Key, payload).write(HEADER_BYTES as u64);
        Some(Self { record: [&frame, payload].concat(), last_origin: 0, is_original_damaged: false })
    }

    pub(super) fn record(&self) -> &[u8] {
        &self.record
    }

    /// Where in the file the original lies.
    pub(super) fn place(&self) -> Range<u64> {
        HEADER_BYTES as u64..(HEADER_BYTES + self.record.len()) as u64
    }

    /// What the next section copies of it, which is all or nothing. `len` is that section's length so far.
    pub(super) fn take_due(&mut self, origin: u64, len: u64) -> Vec<SparePiece> {
        let is_cheap = self.record.len() as u64 <= (len / COPY_SHARE).max(LARGEST_ALWAYS_COPIED as u64);
        let has_passed_power_of_two = origin.checked_ilog2() > self.last_origin.checked_ilog2();
        self.last_origin = origin;
        if !(is_cheap || has_passed_power_of_two || self.is_original_damaged) {
            return Vec::new();
        }
        let offsets = self.place().step_by(LARGEST_SHARD);
        let parts = self.record.chunks(LARGEST_SHARD);
        offsets.zip(parts).map(|(offset, part)| SparePiece { offset, bytes: part.to_vec() }).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn copied_bytes(copy: &mut KeyCopy, origin: u64, len: u64) -> usize {
        copy.take_due(origin, len).iter().map(|piece| piece.bytes.len()).sum()
    }

    #[test]
    fn a_large_record_is_copied_at_powers_of_two_by_large_sections_and_after_damage() {
        let mut copy = KeyCopy::new(&[7; 5000]).unwrap();
        assert_eq!(copied_bytes(&mut copy, 20_000, 800), 5016);
        assert_eq!(copied_bytes(&mut copy, 32_767, 800), 0);
        assert_eq!(copied_bytes(&mut copy, 33_000, 800), 5016);
        assert_eq!(copied_bytes(&mut copy, 40_000, 800), 0);
        assert_eq!(copied_bytes(&mut copy, 41_000, 81_000), 5016);
        copy.last_origin = 140_000;
        assert_eq!(copied_bytes(&mut copy, 141_000, 800), 0);
        copy.is_original_damaged = true;
        assert_eq!(copied_bytes(&mut copy, 142_000, 800), 5016);
    }
}
