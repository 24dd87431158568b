//! Decides how much to ask for when a read misses the pages.

use super::pages::{PAGE, PageCache, page_start};
use std::collections::VecDeque;
use std::ops::Range;

/// Fetching this much in vain takes about as long as another request: 20 ms at 100 Mbit/s.
pub const CHEAP_GAP: u64 = 256 << 10;
/// The most that is fetched on a guess. It must stay well below what the pages hold.
pub const WIDEST_GUESS: u64 = 4 << 20;
/// How many runs of earlier announcements are kept, since other threads may still be following them.
const OLD_RUNS_KEPT: usize = 64;
/// The file's size over this still counts as near. The index and the last recovery data each take about 1% of it.
const NEAR_DIVISOR: u64 = 32;
/// Past an announced range, a guess is at most what was fetched in a row before it, over this. Requests for small
/// blocks still grow, and a reader that stops, as each worker of a cluster does, has fetched little in vain.
const ANNOUNCED_GUESS_DIVISOR: u64 = 16;

/// Chooses the range of each request, from the reads that were announced and from the last request.
#[derive(Default)]
pub struct RangePlanner {
    /// The announced ranges that have not been asked for, with neighbours joined.
    runs: VecDeque<Range<u64>>,
    last_request: Range<u64>,
    /// How far to guess. It doubles while each request lies near the last.
    stride: u64,
    /// The bytes of the last requests, as far back as each has followed the one before.
    in_a_row: u64,
}

/// The ranges in their order, with those that follow each other closely as one.
pub fn joined_runs(ranges: &[Range<u64>]) -> VecDeque<Range<u64>> {
    let mut runs = VecDeque::<Range<u64>>::new();
    for range in ranges.iter().filter(|range| !range.is_empty()) {
        match runs.back_mut() {
            Some(run) if (run.start..=run.end.saturating_add(CHEAP_GAP)).contains(&range.start) => {
                run.end = run.end.max(range.end);
            }
            _ => runs.push_back(range.clone()),
        }
    }
    runs
}

impl RangePlanner {
    pub fn expect(&mut self, mut runs: VecDeque<Range<u64>>) {
        runs.extend(self.runs.drain(..).take(OLD_RUNS_KEPT));
        self.runs = runs;
    }

    /// The range to ask for. It holds the first byte of `wanted`, which is not among the pages.
    pub fn request_for(&mut self, wanted: Range<u64>, size: u64, pages: &PageCache) -> Range<u64> {
        let page = page_start(wanted.start);
        let last = self.last_request.clone();
        let near = (size / NEAR_DIVISOR).clamp(CHEAP_GAP, WIDEST_GUESS);
        let goes_back = page < last.start && last.start - page <= near;
        let goes_forward = last.end > 0 && (last.end..=last.end + CHEAP_GAP).contains(&page);
        self.stride = if goes_back || goes_forward { (2 * self.stride).min(WIDEST_GUESS) } else { PAGE };

        let run = self.runs.iter().position(|run| run.contains(&wanted.start)).and_then(|at| self.runs.remove(at));
        let guess = if run.is_some() { self.stride.min(self.in_a_row / ANNOUNCED_GUESS_DIVISOR) } else { self.stride };
        let mut range = match run {
            Some(run) => page..run.end.max(wanted.end),
            None if goes_forward => page..wanted.end,
            // Sections are read from their ends, and from the last to the first.
            None => page.saturating_sub(self.stride)..wanted.end.max(if goes_back { last.start } else { 0 }),
        };
        if goes_forward {
            range.end = range.end.max(page + guess);
        } else {
            self.in_a_row = 0;
        }
        range.end = range.end.min(size).next_multiple_of(PAGE);
        while pages.holds(range.start) {
            range.start += PAGE;
        }
        while pages.holds(range.end - PAGE) {
            range.end -= PAGE;
        }
        self.last_request = range.start..range.end.min(size);
        self.in_a_row += range.end - range.start;
        self.last_request.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn announced_blocks_in_a_row_take_few_requests_and_little_that_is_not_read() {
        let mut planner = RangePlanner::default();
        let mut fetched_end = 0;
        let mut requests = 0;
        for start in (0..1000).map(|block| block * PAGE) {
            let block = start..start + PAGE;
            planner.expect(VecDeque::from([block.clone()]));
            if block.end > fetched_end {
                fetched_end = planner.request_for(block.clone(), 1 << 30, &PageCache::default()).end;
                requests += 1;
            }
            assert!(fetched_end <= block.end + block.end / 16, "{fetched_end} for {block:?}");
        }
        assert!(requests < 100, "{requests}");
    }
}
