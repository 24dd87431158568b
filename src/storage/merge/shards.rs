//! Chooses each shard of a group from the copies, by the checksums in any copy's recovery data.

use super::MergedCopies;
use super::comparison::Comparison;
use super::splice::splice;
use crate::error::Result;
use crate::format::recovery::{Group, MARKER_BYTES, Marker};
use crate::report::Report;

/// A group may have thousands of damaged shards, and each is too short to be hit in many places.
const MOST_TRIES: usize = 1 << 8;
const CRC_BYTES: usize = 4;

pub fn settle(merged: &mut MergedCopies, comparison: &Comparison, report: &Report<'_>) -> Result<()> {
    let mut covered = 0;
    for group in comparison.groups() {
        report.check_cancelled()?;
        let start = group.geometry.physical(group.start);
        // Groups overlap only where the copies are of different archives.
        if start >= covered && comparison.is_disputed(start..group.physical_end()) {
            covered = group.physical_end();
            settle_group(merged, group)?;
        }
    }
    Ok(())
}

fn settle_group(merged: &mut MergedCopies, group: Group) -> Result<()> {
    let start = group.geometry.physical(group.start);
    let place = start..group.physical_end();
    let readings = merged.readings(vec![place])?;
    let list_bytes = CRC_BYTES * (group.data_shards() + group.parity_shards);
    let parity_start = group.len + MARKER_BYTES + list_bytes;
    let parity_end = parity_start + group.parity_shards * group.shard_bytes;

    for at in [group.len, parity_end + list_bytes] {
        let mut markers = readings.part(at..at + MARKER_BYTES).into_iter();
        if let Some(marker) = markers.find(|bytes| Marker::read(bytes, start + at as u64).is_some()) {
            merged.adopt(&readings, at, marker);
        }
    }

    let data = (0..group.len).step_by(group.shard_bytes).map(|at| at..group.len.min(at + group.shard_bytes));
    let parity = (parity_start..parity_end).step_by(group.shard_bytes).map(|at| at..at + group.shard_bytes);
    for (number, shard) in data.chain(parity).enumerate() {
        let mut padded = Vec::new();
        for reading in readings.part(shard.clone()) {
            padded.push([reading, &vec![0; group.shard_bytes - shard.len()]].concat());
        }
        let padded: Vec<_> = padded.iter().map(Vec::as_slice).collect();
        let mut checksums = Vec::new();
        for at in [parity_start - list_bytes, parity_end].map(|list| list + CRC_BYTES * number) {
            checksums.extend(readings.part(at..at + CRC_BYTES).into_iter().map(|checksum| (checksum, at)));
        }
        checksums.sort_unstable();
        checksums.dedup_by_key(|&mut (checksum, _)| checksum);
        let as_number = |checksum: &[u8]| u32::from_le_bytes(checksum.try_into().expect("it was cut to that length"));
        let numbers: Vec<_> = checksums.iter().map(|&(checksum, _)| as_number(checksum)).collect();
        let Some(right) = splice(&padded, &numbers, MOST_TRIES) else { continue };
        merged.adopt(&readings, shard.start, &right[..shard.len()]);
        // The parity can mend other shards only if the merged trailer vouches for this one.
        let crc = crc32fast::hash(&right).to_le_bytes();
        if let Some(&(checksum, at)) = checksums.iter().find(|&&(checksum, _)| checksum == crc) {
            merged.adopt(&readings, at, checksum);
        }
    }
    Ok(())
}
