//! The lazy parser: takes the best of the matches that start within a few positions of the first.

use super::REGION;
use super::candidates::CandidateFinder;
use super::gains::{LONGEST_DELAY, LiteralCosts, MatchRater, RatedMatch, agreement, first_pair};
use super::long_repeats::LongRepeats;
use super::segment::SegmentWriter;
use super::symbols::{FIRST_MATCH_POSITION, NEW_OFFSET, RecentOffsets};
use crate::codec::content::looks_random;
use crate::codec::matching::{HASH_MARGIN, Match, backward_length, common_length};
use crate::codec::repeats::Repeat;
use crate::platform::cpu::accelerated;

/// A new offset costs more than so many literals.
const LITERALS_BELOW_NEW_OFFSET: usize = 2;

/// A match that has been written, but may still be taken back.
#[derive(Clone, Copy)]
struct WrittenMatch {
    start: usize,
    offset: u32,
    recent_before: RecentOffsets,
}

/// The state of the parse of one portion.
struct LazyParser<'a, 'block> {
    data: &'a [u8],
    finder: &'a mut CandidateFinder<'block>,
    repeats: LongRepeats<'a>,
    costs: LiteralCosts,
    last: Option<WrittenMatch>,
}

pub fn parse(data: &[u8], repeats: &[Repeat], finder: &mut CandidateFinder<'_>, writer: &mut SegmentWriter<'_>) {
    accelerated!({
        let repeats = LongRepeats::within(repeats, writer.position..data.len());
        let mut parser = LazyParser { data, finder, repeats, costs: LiteralCosts::new(), last: None };
        let limit = data.len().saturating_sub(HASH_MARGIN);
        let mut position = writer.position.max(FIRST_MATCH_POSITION);
        while position < limit {
            let region = position..limit.min(position + REGION);
            if looks_random(&data[region.clone()]) {
                position = parser.repeats.take_all(region, writer);
                parser.last = None;
                continue;
            }
            parser.costs.start_region(&data[region.clone()]);
            while position < region.end {
                position = parser.step(position, writer);
            }
        }
    });
}

impl LazyParser<'_, '_> {
    /// Writes a match that starts about here, or passes over some literals. Returns where to go on.
    #[inline(always)]
    fn step(&mut self, position: usize, writer: &mut SegmentWriter<'_>) -> usize {
        let data = self.data;
        let window = self.finder.window_at(position);
        let recent = writer.recent;
        let first = agreement(data, position, recent.offsets[0]);
        let second = agreement(data, position, recent.offsets[1]);
        let third = agreement(data, position, recent.offsets[2]);
        let repeat = self.repeats.at(position + LONGEST_DELAY as usize);
        let blank = window.blank_positions().min(first_pair(first)).min(first_pair(second)).min(first_pair(third));
        if blank > 0 && repeat.is_none() {
            return position + blank as usize;
        }

        let rater = MatchRater::new(data, position, position - writer.position, recent, &self.costs);
        let mut best = rater.recent(0, first).max(rater.recent(1, second)).max(rater.recent(2, third));
        for (offset, found_at) in window.candidates() {
            best = best.max(rater.candidate(offset, found_at));
        }
        if let Some(Match { offset, .. }) = repeat
            && offset as usize <= position
        {
            best = best.max(rater.candidate(offset, LONGEST_DELAY));
        }
        if best == RatedMatch::WORTHLESS {
            return position + 1;
        }
        self.write(position + best.delay(), best.offset(), writer);
        writer.position
    }

    /// Writes the match that covers `position`, from as far back as it holds.
    #[inline(always)]
    fn write(&mut self, position: usize, offset: u32, writer: &mut SegmentWriter<'_>) {
        let data = self.data;
        let end = position + common_length(data, position - offset as usize, position);
        let mut start = position - backward_length(data, position, offset as usize, writer.position);
        if start == writer.position
            && let Some(last) = self.last
            && last.offset != offset
        {
            // A far match is often found late, when a short one has been written in its place.
            let earlier = start - backward_length(data, start, offset as usize, last.start);
            let was_new = last.recent_before.source_of(last.offset) == NEW_OFFSET;
            if earlier - last.start <= if was_new { LITERALS_BELOW_NEW_OFFSET } else { 0 } {
                writer.take_back(last.recent_before);
                start = earlier - backward_length(data, earlier, offset as usize, writer.position);
            }
        }
        self.costs.learn(&data[writer.position..start]);
        self.last = Some(WrittenMatch { start, offset, recent_before: writer.recent });
        writer.push(start, Match { length: (end - start) as u32, offset });
    }
}
