//! The CRC of a file that is read in any order.

use crate::format::holes::{joined_crc, with_zeros};
use std::collections::BTreeMap;
use std::ops::Range;

/// The parts of one file that have been read so far, with their CRCs.
#[derive(Default)]
pub struct Coverage {
    /// The end and the CRC of each stretch that has been seen, by its start. No two touch.
    seen: BTreeMap<u64, (u64, u32)>,
}

impl Coverage {
    pub fn stretches(&self) -> usize {
        self.seen.len()
    }

    /// Holes come before any bytes.
    pub fn add_hole(&mut self, hole: Range<u64>) {
        self.join(hole.clone(), with_zeros(0, hole.end - hole.start));
    }

    pub fn add(&mut self, start: u64, bytes: &[u8]) {
        let mut position = start;
        let end = start + bytes.len() as u64;
        loop {
            position = self.seen.range(..=position).next_back().map_or(position, |(_, &(end, _))| end.max(position));
            if position >= end {
                return;
            }
            let gap = position..self.seen.range(position..end).next().map_or(end, |(&next, _)| next);
            self.join(gap.clone(), crc32fast::hash(&bytes[(gap.start - start) as usize..(gap.end - start) as usize]));
        }
    }

    fn join(&mut self, mut range: Range<u64>, mut crc32: u32) {
        if let Some((end, after)) = self.seen.remove(&range.end) {
            crc32 = joined_crc(crc32, after, end - range.end);
            range.end = end;
        }
        if let Some((&start, &(end, before))) = self.seen.range(..range.start).next_back()
            && end == range.start
        {
            crc32 = joined_crc(before, crc32, range.end - range.start);
            range.start = start;
        }
        self.seen.insert(range.start, (range.end, crc32));
    }

    /// Known once all `size` bytes have been seen.
    pub fn crc32(&self, size: u64) -> Option<u32> {
        self.seen.get(&0).and_then(|&(end, crc32)| (end == size).then_some(crc32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlapping_reads_in_any_order_give_the_crc_of_the_whole() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let mut file: Vec<_> = (0..500).map(|_| random.u8(..)).collect();
            file[100..180].fill(0);
            let mut coverage = Coverage::default();
            let mut seen = [false; 500];
            coverage.add_hole(100..180);
            seen[100..180].fill(true);
            while seen.contains(&false) {
                assert_eq!(coverage.crc32(500), None);
                let start = random.usize(..520).saturating_sub(20);
                let range = start..500.min(start + random.usize(..60));
                coverage.add(start as u64, &file[range.clone()]);
                seen[range].fill(true);
            }
            assert_eq!(coverage.crc32(500), Some(crc32fast::hash(&file)));
        }
    }
}
