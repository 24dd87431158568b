//! The numbers that a thinned archive's versions pass over, by which a pruned version is told from a lost one.

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};
use std::ops::Range;

/// A version record lists no more runs than this, so that it stays small. A usual set of retention rules leaves fewer,
/// and the runs further back are needed only if all the versions between these are lost.
const MOST_RUNS: usize = 32;

/// The nearest runs of pruned numbers below some version's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PrunedNumbers {
    /// The first number of each, and the one after its last. They descend, and do not touch.
    runs: [(u32, u32); MOST_RUNS],
    count: usize,
}

impl PrunedNumbers {
    /// Adds a run that lies above all others, if it is not empty. The lowest may have to go.
    pub fn add(&mut self, run: Range<u64>) {
        if !run.is_empty() {
            self.runs.rotate_right(1);
            self.runs[0] = (run.start as u32, run.end as u32);
            self.count = MOST_RUNS.min(self.count + 1);
        }
    }

    fn runs(&self) -> impl DoubleEndedIterator<Item = Range<u64>> {
        self.runs[..self.count].iter().map(|&(start, end)| start.into()..end.into())
    }

    pub fn contains(&self, number: u64) -> bool {
        self.runs().any(|run| run.contains(&number))
    }

    /// Nothing is known of the numbers below this one.
    pub fn known_from(&self) -> u64 {
        match self.runs().next_back() {
            Some(lowest) if self.count == MOST_RUNS => lowest.start,
            _ => 1,
        }
    }

    /// The highest number below `number` that is not pruned, or 0.
    pub fn kept_before(&self, number: u64) -> u64 {
        let next = number.saturating_sub(1);
        self.runs().find(|run| run.contains(&next)).map_or(next, |run| run.start - 1)
    }

    /// The runs of `numbers` that are not pruned, highest first.
    pub fn kept_in(&self, numbers: Range<u64>) -> Vec<Range<u64>> {
        let mut kept = Vec::new();
        let mut end = numbers.end;
        for run in self.runs() {
            kept.push(run.end.max(numbers.start)..end);
            end = end.min(run.start);
        }
        kept.push(numbers.start..end);
        kept.retain(|run| !run.is_empty());
        kept
    }

    /// For the record of the version with this `number`.
    pub fn write(&self, number: u64, out: &mut Vec<u8>) {
        out.put_size(self.count);
        let mut above = number;
        for run in self.runs() {
            out.put_varint(above - run.end);
            out.put_varint(run.end - run.start);
            above = run.start - 1;
        }
    }

    pub fn read(number: u64, fields: &mut Fields<'_>) -> Decoded<Self> {
        let count = fields.size("the number of runs of pruned versions", MOST_RUNS)?;
        let mut pruned = Self { count, ..Self::default() };
        let mut above = number;
        for run in &mut pruned.runs[..count] {
            let end = above.saturating_sub(fields.varint()?);
            let len = fields.varint()?;
            ensure((1..end).contains(&len), "a run of pruned versions is empty, or reaches below the first")?;
            *run = ((end - len) as u32, end as u32);
            above = end - len - 1;
        }
        Ok(pruned)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_runs_are_written_and_read_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for highest in [2, 5, 30, 400] {
            let kept: Vec<u64> = (1..=highest).filter(|&number| number == highest || rng.bool()).collect();
            let mut pruned = PrunedNumbers::default();
            for (earlier, &later) in [0].iter().chain(&kept).zip(&kept) {
                pruned.add(earlier + 1..later);
            }
            let mut bytes = Vec::new();
            pruned.write(highest, &mut bytes);
            assert_eq!(PrunedNumbers::read(highest, &mut Fields::new(&bytes)), Ok(pruned));

            let known = pruned.known_from()..highest + 1;
            assert_eq!(known.start > 1, highest == 400);
            let listed: Vec<_> = pruned.kept_in(known.clone()).into_iter().rev().flatten().collect();
            assert_eq!(listed, kept[kept.partition_point(|&number| number < known.start)..]);
            assert!(known.clone().all(|number| pruned.contains(number) != kept.contains(&number)));
            assert!(listed.windows(2).all(|pair| pruned.kept_before(pair[1]) == pair[0]));
        }
    }

    #[test]
    fn runs_must_lie_between_0_and_the_version() {
        for bytes in [&[1, 0, 0][..], &[1, 0, 5], &[1, 9, 1], &[2, 0, 3, 0, 1], &[33]] {
            assert!(PrunedNumbers::read(5, &mut Fields::new(bytes)).is_err(), "{bytes:?}");
        }
    }
}
