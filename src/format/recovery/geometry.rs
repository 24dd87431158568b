//! Where groups and their trailers lie, and how they are cut into shards.

use crate::bytes::fault::{Decoded, within};

pub const MARKER_BYTES: usize = 20;
pub const GROUP_BYTES: u64 = 32 << 20;
/// A disk's sector, so that one bad sector costs two shards at most.
pub const LARGEST_SHARD: usize = 4096;
/// A group this long has the largest shards, whatever follows.
pub const SHARD_SIZE_SETTLED: usize = 512 << 10;
/// A short first group has shards that cut it into about this many, so that one parity shard costs about 1%.
const AIMED_SHARDS: usize = 128;
const SMALLEST_SHARD: usize = 256;
/// The share that means 100%.
const WHOLE_SHARE: u64 = 10_000;
/// A shard's CRC is stored twice.
pub const CHECKSUM_BYTES_PER_SHARD: usize = 8;

/// Added to the share where even a small section is to survive a bad sector.
const STURDY: u16 = 0x8000;
/// A shorter section has no parity, unless its share pays for some. Later sections keep a copy of it.
pub const SMALLEST_WITH_PARITY: u64 = 4096;

/// Where one section's groups and trailers lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Geometry {
    /// Recovery data, in hundredths of a percent.
    share: u16,
    /// Whether even a small section gets enough parity to survive a bad sector.
    sturdy: bool,
    /// The physical offset of the section's header.
    pub origin: u64,
}

/// A stretch of logical bytes that one trailer protects.
#[derive(Clone, Copy)]
pub struct Group {
    pub geometry: Geometry,
    pub start: u64,
    pub len: usize,
    pub shard_bytes: usize,
    pub parity_shards: usize,
}

impl Geometry {
    /// From the share as it is stored.
    pub fn new(code: u16) -> Decoded<Self> {
        let share = code & !STURDY;
        within("the share of recovery data", u64::from(share), WHOLE_SHARE as usize)?;
        Ok(Self { share, sturdy: code & STURDY != 0, origin: 0 })
    }

    pub fn code(self) -> u16 {
        self.share | if self.sturdy { STURDY } else { 0 }
    }

    pub fn percent(self) -> f64 {
        f64::from(self.share) * 100.0 / WHOLE_SHARE as f64
    }

    pub fn has_parity(self) -> bool {
        self.share > 0
    }

    pub fn at(self, origin: u64) -> Self {
        Self { origin, ..self }
    }

    /// Every section that has a version record is sturdy. One that `pack` wrote is not.
    pub fn is_sturdy(self) -> bool {
        self.sturdy
    }

    pub fn made_sturdy(self) -> Self {
        Self { sturdy: true, ..self }
    }

    /// What the checksum of a frame at this logical offset covers, so that it is valid nowhere else.
    pub fn binding(self, logical: u64) -> u64 {
        self.origin.wrapping_add(logical)
    }

    /// The group whose last byte is just before `end`, which must be above 0.
    pub fn group_ending(self, end: u64) -> Group {
        let start = (end - 1) / GROUP_BYTES * GROUP_BYTES;
        let len = (end - start) as usize;
        let shard_bytes = if start > 0 {
            LARGEST_SHARD
        } else {
            (len / AIMED_SHARDS).next_power_of_two().clamp(SMALLEST_SHARD, LARGEST_SHARD)
        };
        // The share pays for the checksums too.
        let budget = (len as u64 * u64::from(self.share) / WHOLE_SHARE) as usize;
        let affordable = budget.saturating_sub(CHECKSUM_BYTES_PER_SHARD * len.div_ceil(shard_bytes))
            / (shard_bytes + CHECKSUM_BYTES_PER_SHARD);
        const SETTLED: u64 = SHARD_SIZE_SETTLED as u64;
        let least = match end {
            _ if self.share == 0 => 0,
            ..SMALLEST_WITH_PARITY => 0,
            SMALLEST_WITH_PARITY..SETTLED if self.sturdy => LARGEST_SHARD / shard_bytes + 2,
            SMALLEST_WITH_PARITY..SETTLED => 1,
            // 4 KiB can touch a whole shard, a short last one and a parity shard.
            SETTLED..=GROUP_BYTES => 3,
            // The index of a large archive may lie in a short last group.
            _ => (self.full_group().parity_shards / 2).max(3),
        };
        Group { geometry: self, start, len, shard_bytes, parity_shards: affordable.max(least) }
    }

    fn full_group(self) -> Group {
        self.group_ending(GROUP_BYTES)
    }

    /// The code has this many parity shards, of which a trailer stores the first few.
    pub fn code_parity_shards(self) -> usize {
        let least = if self.sturdy { LARGEST_SHARD / SMALLEST_SHARD + 2 } else { 0 };
        self.full_group().parity_shards.max(least).next_power_of_two()
    }

    fn stride(self) -> u64 {
        GROUP_BYTES + self.full_group().trailer_bytes() as u64
    }

    pub fn physical(self, logical: u64) -> u64 {
        (logical / GROUP_BYTES)
            .saturating_mul(self.stride())
            .saturating_add(logical % GROUP_BYTES)
            .saturating_add(self.origin)
    }

    /// `None` before the section, and within a full group's trailer.
    pub fn logical(self, physical: u64) -> Option<u64> {
        let physical = physical.checked_sub(self.origin)?;
        Some(physical % self.stride())
            .filter(|&within| within < GROUP_BYTES)
            .map(|within| physical / self.stride() * GROUP_BYTES + within)
    }
}

impl Group {
    pub fn end(&self) -> u64 {
        self.start + self.len as u64
    }

    pub fn data_shards(&self) -> usize {
        self.len.div_ceil(self.shard_bytes)
    }

    pub fn trailer_offset(&self) -> u64 {
        self.geometry.physical(self.start).saturating_add(self.len as u64)
    }

    pub fn trailer_bytes(&self) -> usize {
        if self.parity_shards == 0 {
            return 0;
        }
        2 * MARKER_BYTES
            + CHECKSUM_BYTES_PER_SHARD * (self.data_shards() + self.parity_shards)
            + self.parity_shards * self.shard_bytes
    }

    pub fn physical_end(&self) -> u64 {
        self.trailer_offset().saturating_add(self.trailer_bytes() as u64)
    }
}
