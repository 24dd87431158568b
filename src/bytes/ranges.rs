//! A set of positions, gathered as ranges in any order.

use std::ops::Range;

/// Merging sorts all ranges, so it waits until their number has doubled, and for this many more.
const LEAST_UNMERGED: usize = 1024;

/// Collects ranges, which may overlap. [`RangeSet::packed`] turns it into a form that can be searched.
#[derive(Clone, Default)]
pub struct RangeSet {
    ranges: Vec<Range<u64>>,
    /// How many there were after the last merging.
    merged: usize,
}

impl RangeSet {
    /// Memory stays in proportion to the ranges that do not touch, however many are added.
    pub fn add(&mut self, range: Range<u64>) {
        if !range.is_empty() {
            self.ranges.push(range);
        }
        if self.ranges.len() > 2 * self.merged + LEAST_UNMERGED {
            self.merge();
        }
    }

    fn merge(&mut self) {
        self.ranges.sort_unstable_by_key(|range| range.start);
        self.ranges.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            if touches {
                last.end = last.end.max(next.end);
            }
            touches
        });
        self.merged = self.ranges.len();
    }

    pub fn packed(mut self) -> Packed {
        self.merge();
        let mut len = 0;
        let mut packed_starts = Vec::with_capacity(self.ranges.len());
        for range in &self.ranges {
            packed_starts.push(len);
            len += range.end - range.start;
        }
        Packed { ranges: self.ranges, packed_starts, len, first_rank: 0 }
    }
}

impl FromIterator<Range<u64>> for RangeSet {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(ranges: I) -> Self {
        let mut set = Self::default();
        for range in ranges {
            set.add(range);
        }
        set
    }
}

/// Ascending ranges that do not touch, and where each lies once the gaps between them are closed.
#[derive(Default)]
pub struct Packed {
    pub ranges: Vec<Range<u64>>,
    /// For each range, how many members lie before it.
    packed_starts: Vec<u64>,
    /// How many positions the ranges hold in all.
    pub len: u64,
    /// Where the first member lies once the gaps are closed.
    pub first_rank: u64,
}

impl Packed {
    /// How many members lie in `range`.
    pub fn count_in(&self, range: Range<u64>) -> u64 {
        self.rank(range.end) - self.rank(range.start)
    }

    /// The parts of the ranges that lie in `range`.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let later = &self.ranges[self.ranges.partition_point(|member| member.end <= range.start)..];
        let parts = later.iter().map(move |member| member.start.max(range.start)..member.end.min(range.end));
        parts.take_while(|part| !part.is_empty())
    }

    /// The parts of `range` that have no members.
    pub fn missing_from(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let mut start = range.start;
        let members = self.within(range.clone()).chain(std::iter::once(range.end..range.end));
        members
            .map(move |member| std::mem::replace(&mut start, member.end)..member.start)
            .filter(|part| !part.is_empty())
    }

    /// Where `position` lies once the gaps are closed: `first_rank`, plus the number of members before it.
    pub fn rank(&self, position: u64) -> u64 {
        let next = self.ranges.partition_point(|range| range.end <= position);
        let before_in = |range: &Range<u64>| self.packed_starts[next] + position.saturating_sub(range.start);
        self.first_rank + self.ranges.get(next).map_or(self.len, before_in)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_count_the_members_before_a_position() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut set = RangeSet::default();
        let mut members = vec![false; 20_000];
        for _ in 0..3000 {
            let start = rng.usize(..19_990);
            let end = start + rng.usize(..10);
            set.add(start as u64..end as u64);
            members[start..end].fill(true);
        }
        let packed = set.packed();
        let mut before = 0;
        for (position, is_member) in members.into_iter().enumerate() {
            assert_eq!(packed.rank(position as u64), before);
            before += u64::from(is_member);
        }
        assert_eq!(packed.len, before);
    }
}
