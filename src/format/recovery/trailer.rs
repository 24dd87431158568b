//! What follows a group: a marker, checksums, parity shards, the checksums again, a marker.

use super::geometry::{Geometry, Group, LARGEST_SHARD, MARKER_BYTES, SHARD_SIZE_SETTLED};
use crate::bytes::wire::Fields;

/// Says where a group ends, for a reader that has lost the header or the end record.
#[derive(Clone, Copy)]
pub struct Marker {
    pub group: Group,
    /// Whether it closes its trailer. If not, it opens it.
    pub is_last: bool,
}

impl Marker {
    pub const MAGIC: [u8; 5] = [0xea, b'H', 0x9e, b'R', b'S'];

    fn write(self) -> Vec<u8> {
        let mut bytes = [
            &Self::MAGIC[..],
            &[u8::from(self.is_last)],
            &self.group.geometry.code().to_le_bytes(),
            &self.group.end().to_le_bytes(),
        ]
        .concat();
        // So the markers of an archive that lies inside another are not valid there.
        let origin = self.group.geometry.origin;
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&bytes);
        if origin > 0 {
            hasher.update(&origin.to_le_bytes());
        }
        bytes.extend(hasher.finalize().to_le_bytes());
        bytes
    }

    /// The marker at the start of `bytes`, if it is intact and belongs at this physical offset. Its
    /// section starts wherever that implies.
    pub fn read(bytes: &[u8], offset: u64) -> Option<Self> {
        let mut fields = Fields::new(bytes.strip_prefix(&Self::MAGIC)?);
        let is_last = fields.byte().ok()? == 1;
        let share = fields.u16().ok()?;
        let end = fields.u64().ok()?;
        if !(1..=offset).contains(&end) {
            return None;
        }
        let group = Geometry::new(share).ok()?.group_ending(end);
        let place = if is_last {
            group.physical_end() - MARKER_BYTES.min(group.trailer_bytes()) as u64
        } else {
            group.trailer_offset()
        };
        let marker = Self { group: group.geometry.at(offset.checked_sub(place)?).group_ending(end), is_last };
        (group.parity_shards > 0 && bytes.starts_with(&marker.write())).then_some(marker)
    }
}

/// `checksums` are those of the data shards and then of the parity shards.
pub fn write_trailer(group: Group, checksums: &[u8], parity: &[u8]) -> Vec<u8> {
    [&Marker { group, is_last: false }.write(), checksums, parity, checksums, &Marker { group, is_last: true }.write()]
        .concat()
}

/// The parts of a stored trailer, any of which may be damaged.
pub struct Trailer<'a> {
    /// Both copies.
    checksums: [&'a [[u8; 4]]; 2],
    pub parity: &'a [u8],
}

impl<'a> Trailer<'a> {
    /// `bytes` must have the trailer's length, however damaged they are.
    pub fn split(group: Group, bytes: &'a [u8]) -> Self {
        let (first, rest) =
            bytes[MARKER_BYTES..bytes.len() - MARKER_BYTES].split_at(4 * (group.data_shards() + group.parity_shards));
        let (parity, second) = rest.split_at(rest.len() - first.len());
        Self { checksums: [first.as_chunks().0, second.as_chunks().0], parity }
    }

    /// Either copy of its checksum vouches for a shard, so both may be damaged in part.
    pub fn vouches_for(&self, number: usize, shard: &[u8]) -> bool {
        let checksum = crc32fast::hash(shard).to_le_bytes();
        self.checksums.iter().any(|copy| copy[number] == checksum)
    }
}

pub fn push_checksums(shards: &[u8], shard_bytes: usize, checksums: &mut Vec<u8>) {
    checksums.extend(shards.chunks(shard_bytes).flat_map(|shard| crc32fast::hash(shard).to_le_bytes()));
}

/// Checks every byte of a trailer as its group streams by. The parity is held to its checksums,
/// which is several times faster than computing it again.
#[derive(Default)]
pub struct TrailerCheck {
    /// Bytes that have no checksum yet, since the size of their shards may depend on what follows.
    pending: Vec<u8>,
    checksums: Vec<u8>,
}

impl TrailerCheck {
    pub fn absorb(&mut self, mut bytes: &[u8]) {
        while let Some(part) = bytes.split_off(..SHARD_SIZE_SETTLED - self.pending.len()) {
            self.pending.extend_from_slice(part);
            push_checksums(&self.pending, LARGEST_SHARD, &mut self.checksums);
            self.pending.clear();
        }
        self.pending.extend_from_slice(bytes);
    }

    /// Whether `found` is the whole trailer for all that was absorbed. Starts the next group.
    pub fn accepts(&mut self, group: Group, found: &[u8]) -> bool {
        let Self { mut pending, mut checksums } = std::mem::take(self);
        if group.parity_shards == 0 || found.len() < group.trailer_bytes() {
            return group.parity_shards == 0;
        }
        let parity = Trailer::split(group, found).parity;
        pending.resize(pending.len().next_multiple_of(group.shard_bytes), 0);
        push_checksums(&pending, group.shard_bytes, &mut checksums);
        push_checksums(parity, group.shard_bytes, &mut checksums);
        write_trailer(group, &checksums, parity) == found
    }
}
