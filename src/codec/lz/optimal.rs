//! The optimal parser: the cheapest path through the matches found, a stretch at a time.
//!
//! Most of the time goes into searching, and most searches inside a long match find only that
//! match again. So the parser visits the positions near the ends of matches, as many as
//! [`Thoroughness`] says, and extends what it finds there backwards.
//!
//! A *path* is one way to code the stretch up to some position. Each match found there is *offered*:
//! for each of its lengths, it becomes the *arrival* at the position where it ends, if it is the
//! cheapest so far. A very long match is an *exit*, which ends the stretch.

use super::REGION;
use super::literals::LiteralRun;
use super::long_repeats::LongRepeats;
use super::positions::{POSITIONS, PositionSet};
use super::prices::{BIT, LISTED_LENGTHS, LONGEST_REPLACING_RUN, Prices};
use super::rows::MatchFinder;
use super::segment::SegmentWriter;
use super::symbols::{FIRST_MATCH_POSITION, LONG_MATCH, MIN_MATCH, NEW_OFFSET, RecentOffsets, command, split_offset};
use crate::codec::content::{ByteStatistics, looks_random};
use crate::codec::matching::{HASH_MARGIN, Match, backward_length, common_length, word_at};
use crate::codec::repeats::Repeat;
use crate::platform::cpu::accelerated;
use std::hint::select_unpredictable as select;

/// How much work the parser does, which the level decides.
#[derive(Clone, Copy)]
pub struct Thoroughness {
    /// How many positions are visited after a match's start, before its end, and from its end on. At most 64 each.
    pub after_start: usize,
    pub before_end: usize,
    pub from_end: usize,
    /// Paths other than the cheapest to a position go on too, if they cost fewer than this many bits more. Their
    /// recent offsets may pay later.
    pub margin: u32,
}

/// A match that reaches its end this much dearer than another is not offered at any length. On
/// programs, source and tables, that saves a quarter of the time and costs under 0.5%.
const HOPELESS_EXCESS: u32 = 8 * BIT;
/// What a byte is taken to cost where one exit covers it and another does not.
const EXIT_BYTE_COST: i64 = BIT as i64 / 2;
/// Positions visited after the first exit, to find a cheaper way into it.
const VISITS_AFTER_EXIT: usize = 4;
/// A match that was found late is extended backwards by at most this much.
const LONGEST_BACKWARD: usize = 64;
/// The most visits between two refreshes of the prices. A refresh takes about as long as 2,000 visits.
const VISITS_PER_REFRESH: usize = 64 << 10;
/// The first prices are mere guesses, so refreshes start this close together, and the gaps then double.
const FEWEST_VISITS_PER_REFRESH: usize = 512;
/// A new offset costs more than two literals.
const SHORTEST_NEW: u32 = 3;
/// The shortest matches in data of few symbols, at a recent offset and at a new one.
const NARROW_SHORTEST_RECENT: u32 = 5;
const NARROW_SHORTEST_NEW: u32 = 20;
/// A match this long ends the stretch.
const LONG_ENOUGH: u32 = 256;
/// The longest stretch. The other half of the positions is room for matches that reach past its end.
const STRETCH: usize = POSITIONS / 2;
/// From here on, a stretch ends at the first position that no match crosses.
const SHORTEST_STRETCH: usize = 512;

/// An arrival has its offer's number in these low bits and its cost above them, so that the least is the cheapest.
const OFFER_BITS: u32 = 13;
const UNREACHED: u32 = u32::MAX;
/// The stretch ends at either of these, which leave room for all that one more position can add.
const MOST_OFFERS: usize = (1 << OFFER_BITS) - 512;
const HIGHEST_COST: u32 = (1 << (32 - OFFER_BITS)) - 2048 * BIT;
/// Costs within a stretch start here, because a run's price can fall when it grows or ends.
const BASE_COST: u32 = 256 * BIT;

/// The end of a path, with all that later prices depend on.
#[derive(Clone, Copy)]
struct PathEnd {
    /// From the start of the stretch, in units of [`BIT`].
    cost: u32,
    recent: RecentOffsets,
    /// How many literals follow the last match.
    run: u32,
    /// The part of the cost that the run's literals have.
    run_cost: u32,
    /// The number of the offer that gave the last match, or [`NO_OFFER`].
    last_offer: u16,
    /// The position in the stretch.
    at: u16,
    /// The last match's command, which is the context of the next.
    command: u8,
}

/// A match from the end of a path, of any length up to its own.
#[derive(Clone, Copy)]
struct MatchOffer {
    from: PathEnd,
    offset: u32,
}

const NO_OFFER: u16 = u16::MAX;
const NO_PATH: PathEnd = PathEnd {
    cost: UNREACHED >> OFFER_BITS,
    recent: RecentOffsets::INITIAL,
    run: 0,
    run_cost: 0,
    last_offer: NO_OFFER,
    at: 0,
    command: 0,
};

/// Which of the parser's two lists of arrivals a match goes into.
#[derive(Clone, Copy)]
enum OffsetKind {
    Recent = 0,
    New = 1,
}

/// A match too long for the stretch.
#[derive(Clone, Copy)]
struct ExitMatch {
    /// Its number among the offers.
    offer: usize,
    length: u32,
    /// Its cost, less something for each byte that it covers.
    score: i64,
}

/// The state of the search through one stretch after another.
struct OptimalParser<'a, 'block, const TABLES: usize> {
    data: &'a [u8],
    finder: &'a mut MatchFinder<'block, TABLES>,
    repeats: LongRepeats<'a>,
    thoroughness: Thoroughness,
    prices: Prices,
    /// In data of few symbols, short matches are chance. Counting them would make them look cheap.
    shortest_recent: u32,
    shortest_new: u32,

    /// Where the stretch starts in the block.
    start: usize,
    /// By position in the stretch, the cheapest match that ends there. One list for recent
    /// offsets, and one for new ones.
    arrivals: Box<[[u32; POSITIONS]; 2]>,
    to_visit: PositionSet,
    /// Where the match that reaches furthest ends.
    covered: usize,
    offers: Vec<MatchOffer>,
    /// The best exit so far.
    exit: Option<ExitMatch>,
    /// Those found at the present position.
    matches: Vec<Match>,
    /// The matches of the chosen path with their starts, last first.
    path: Vec<(usize, Match)>,
}

pub fn parse<const TABLES: usize>(
    data: &[u8],
    repeats: &[Repeat],
    finder: &mut MatchFinder<'_, TABLES>,
    thoroughness: Thoroughness,
    writer: &mut SegmentWriter<'_>,
) {
    accelerated!({
        let mut parser = OptimalParser {
            data,
            finder,
            repeats: LongRepeats::within(repeats, writer.position..data.len()),
            thoroughness,
            prices: Prices::new(
                &ByteStatistics::of(&data[writer.position..data.len().min(writer.position + REGION)]).counts,
            ),
            shortest_recent: MIN_MATCH,
            shortest_new: SHORTEST_NEW,
            start: writer.position.max(FIRST_MATCH_POSITION),
            arrivals: Box::new([[UNREACHED; POSITIONS]; 2]),
            to_visit: PositionSet::NONE,
            covered: 0,
            offers: Vec::new(),
            exit: None,
            matches: Vec::new(),
            path: Vec::new(),
        };
        let limit = data.len().saturating_sub(HASH_MARGIN);
        let mut region_end = 0;
        let mut last_command = 0;
        let mut visited = 0;
        let mut next_refresh = 0;
        while parser.start < limit {
            if parser.start >= region_end {
                region_end = limit.min(parser.start + REGION);
                let region = parser.start..region_end;
                if looks_random(&data[region.clone()]) {
                    parser.start = parser.repeats.take_all(region, writer);
                    continue;
                }
                let narrow = ByteStatistics::of(&data[region]).is_narrow();
                parser.shortest_recent = if narrow { NARROW_SHORTEST_RECENT } else { MIN_MATCH };
                parser.shortest_new = if narrow { NARROW_SHORTEST_NEW } else { SHORTEST_NEW };
            }
            if visited >= next_refresh {
                parser.prices.refresh();
                next_refresh = visited + visited.clamp(FEWEST_VISITS_PER_REFRESH, VISITS_PER_REFRESH);
            }
            let run = (parser.start - writer.position) as u32;
            let first = PathEnd { cost: BASE_COST, recent: writer.recent, run, command: last_command, ..NO_PATH };
            let last = parser.explore(first, STRETCH.min(limit - parser.start), &mut visited);
            parser.commit(last, &mut last_command, writer);
        }
    });
}

impl<const TABLES: usize> OptimalParser<'_, '_, TABLES> {
    /// Returns the end of the cheapest path through at most `most` bytes, unless there is an exit.
    #[inline(always)]
    fn explore(&mut self, first: PathEnd, most: usize, visited: &mut usize) -> PathEnd {
        // The two cheapest paths that end in a literal. At first, the only path.
        let mut by_literal = [first, NO_PATH];
        let mut at = 0;
        let mut last_visit = most;
        loop {
            let recent = self.arrivals[OffsetKind::Recent as usize][at % POSITIONS];
            let new = self.arrivals[OffsetKind::New as usize][at % POSITIONS];
            let cheaper = recent.min(new);
            let dearer = recent.max(new);
            let ends_in_match = cheaper >> OFFER_BITS < by_literal[0].cost;
            let best = if ends_in_match { self.arrive(cheaper, at) } else { by_literal[0] };
            let may_cut = at >= self.covered && (ends_in_match || best.run > LONGEST_REPLACING_RUN);
            if at >= last_visit
                || (at >= SHORTEST_STRETCH && may_cut)
                || self.offers.len() > MOST_OFFERS
                || best.cost > HIGHEST_COST
            {
                return best;
            }
            *visited += 1;
            let covered_before = self.covered;
            self.finder.enter_until(self.start + at);
            self.finder.fetch_candidates(self.start + at);
            // The next position is usually visited too.
            self.finder.fetch_candidates(self.start + at + 1);
            let longest_recent = self.offer_recent(best);
            let mut longer = [self.add_literal(best), NO_PATH];
            if self.thoroughness.margin > 0 {
                let bound = best.cost + self.thoroughness.margin * BIT;
                for other in 0..4 {
                    let path = match other {
                        0 if ends_in_match && by_literal[0].cost < bound => by_literal[0],
                        1 if by_literal[1].cost < bound => by_literal[1],
                        2 if !ends_in_match && cheaper >> OFFER_BITS < bound => self.arrive(cheaper, at),
                        3 if dearer >> OFFER_BITS < bound => self.arrive(dearer, at),
                        _ => continue,
                    };
                    self.offer_recent(path);
                    let with_literal = self.add_literal(path);
                    if with_literal.cost < longer[0].cost {
                        longer = [with_literal, longer[0]];
                    } else if with_literal.cost < longer[1].cost {
                        longer[1] = with_literal;
                    }
                }
            }
            self.offer_new(best, longest_recent);

            if self.covered > covered_before.max(at) {
                let before_end = self.thoroughness.before_end.min(self.covered - at - 1);
                self.to_visit.add(at + 1, self.thoroughness.after_start.min(self.covered - at));
                self.to_visit.add(self.covered - before_end, before_end);
            }
            if self.exit.is_some() {
                last_visit = last_visit.min(at + 1 + VISITS_AFTER_EXIT);
                self.to_visit.add(at + 1, 1);
            }
            let next = if at + 1 >= self.covered { at + 1 } else { self.to_visit.next_from(at + 1).min(most) };
            by_literal = longer;
            for path in &mut by_literal {
                path.cost = select(next == at + 1, path.cost, NO_PATH.cost);
            }
            at = next;
        }
    }

    /// The path that ends with the match of `arrival`, at position `at`.
    #[inline(always)]
    fn arrive(&self, arrival: u32, at: usize) -> PathEnd {
        let last_offer = arrival % (1 << OFFER_BITS);
        let MatchOffer { from, offset } = &self.offers[last_offer as usize];
        let source = from.recent.source_of(*offset);
        PathEnd {
            cost: arrival >> OFFER_BITS,
            recent: from.recent.after(source, *offset),
            run: 0,
            run_cost: 0,
            last_offer: last_offer as u16,
            at: at as u16,
            command: command(source, from.run, at as u32 - u32::from(from.at)),
        }
    }

    #[inline(always)]
    fn add_literal(&self, path: PathEnd) -> PathEnd {
        let position = self.start + usize::from(path.at);
        let price = self.prices.new_literal(self.data, position, path.run, path.recent.offsets[0]);
        PathEnd {
            cost: path.cost + price + self.prices.run(path.run + 1) - self.prices.run(path.run),
            run: path.run + 1,
            run_cost: path.run_cost + price,
            at: path.at + 1,
            ..path
        }
    }

    /// Offers the matches at a path's recent offsets, and returns the length of the longest.
    #[inline(always)]
    fn offer_recent(&mut self, path: PathEnd) -> u32 {
        let position = self.start + usize::from(path.at);
        let pair = word_at(self.data, position) as u16;
        let mut sources = 0u32;
        for (source, offset) in path.recent.offsets.into_iter().enumerate() {
            sources |= u32::from(word_at(self.data, position - offset as usize) as u16 == pair) << source;
        }
        // Going on at the latest offset without a literal is dearer than not having stopped.
        sources &= !u32::from(path.run == 0 && path.at > 0);
        let mut longest = 0;
        while sources != 0 {
            let source = sources.trailing_zeros() as usize;
            sources &= sources - 1;
            let offset = path.recent.offsets[source % 3];
            let length = self.measure(position, offset);
            if length < self.shortest_recent {
                continue;
            }
            longest = longest.max(length);
            let mut cost = path.cost;
            if (1..=LONGEST_REPLACING_RUN.min(u32::from(path.at))).contains(&path.run) {
                let start = position as u32 - path.run;
                let last_offset = path.recent.offsets[0];
                let run = LiteralRun { start, len: path.run, last_offset, next_offset: offset, source: source as u8 };
                cost = cost - path.run_cost + self.prices.replacing_run(self.data, run);
            }
            let commands = self.prices.commands(path.command, source, path.run);
            self.offer(OffsetKind::Recent, path, cost, commands, self.shortest_recent, Match { length, offset });
        }
        longest
    }

    /// The length of a match. An exit's is not measured again, which for runs of megabytes matters.
    #[inline(always)]
    fn measure(&self, position: usize, offset: u32) -> u32 {
        let known = self.exit.and_then(|exit| {
            let offer = &self.offers[exit.offer];
            if offer.offset != offset {
                return None;
            }
            Some(self.start + usize::from(offer.from.at) + exit.length as usize)
        });
        known.map_or_else(|| common_length(self.data, position - offset as usize, position), |end| end - position)
            as u32
    }

    /// Searches, and offers what is longer than `longest_recent`.
    #[inline(always)]
    fn offer_new(&mut self, path: PathEnd, longest_recent: u32) {
        let at = usize::from(path.at);
        let position = self.start + at;
        let matches = &mut self.matches;
        matches.clear();
        self.finder.search(self.data, position, path.recent, |found| matches.push(found));
        let longest = matches.iter().fold(3, |longest, found| found.length.max(longest));
        matches.extend(self.repeats.at(position).filter(|found| found.length > longest));
        for index in 0..self.matches.len() {
            let found = self.matches[index];
            if found.length < self.shortest_new.max(longest_recent + 1) {
                continue;
            }
            self.offer_at_new_offset(path, self.shortest_new, found);
            let before = backward_length(
                self.data,
                position,
                found.offset as usize,
                self.start.max(position.saturating_sub(LONGEST_BACKWARD)),
            );
            let earlier = at - before;
            let arrival = self.arrivals[OffsetKind::Recent as usize][earlier % POSITIONS]
                .min(self.arrivals[OffsetKind::New as usize][earlier % POSITIONS]);
            if before > 0 && arrival != UNREACHED {
                let whole = Match { length: found.length + before as u32, ..found };
                self.offer_at_new_offset(
                    self.arrive(arrival, earlier),
                    (before as u32 + 1).max(self.shortest_new),
                    whole,
                );
            }
        }
    }

    #[inline(always)]
    fn offer_at_new_offset(&mut self, path: PathEnd, shortest: u32, found: Match) {
        let source = path.recent.source_of(found.offset);
        let commands = self.prices.commands(path.command, source, path.run);
        let split = split_offset(found.offset, path.recent);
        let symbols = self.prices.offset_symbols(split.symbol, path.run);
        // Extended backwards, a match may start where its offset is a recent one.
        let (symbols, extra_bits) = if source == NEW_OFFSET { (symbols, split.extra_bits) } else { ([0; 16], 0) };
        let mut by_length = commands;
        for (price, symbol) in by_length.iter_mut().zip(symbols) {
            *price += symbol;
        }
        self.offer(OffsetKind::New, path, path.cost + BIT * extra_bits, by_length, shortest, found);
    }

    /// Offers `found` at each length from `shortest`. `by_length` has the prices that depend on the command.
    #[inline(always)]
    fn offer(&mut self, kind: OffsetKind, from: PathEnd, cost: u32, by_length: [u8; 16], shortest: u32, found: Match) {
        let at = usize::from(from.at);
        let number = self.offers.len();
        let long_cost = cost + u32::from(by_length[15]);
        if found.length >= LONG_ENOUGH {
            let end = at as i64 + i64::from(found.length);
            let score = i64::from(long_cost + self.prices.length(found.length)) - end * EXIT_BYTE_COST;
            if self.exit.is_none_or(|exit| score < exit.score) {
                self.offers.push(MatchOffer { from, offset: found.offset });
                self.exit = Some(ExitMatch { offer: number, length: found.length, score });
            }
            return;
        }
        let base = cost << OFFER_BITS | number as u32;
        let arrivals = &mut self.arrivals[kind as usize][at % STRETCH..][..LISTED_LENGTHS];
        let whole = cost
            + u32::from(by_length[(found.length.min(LONG_MATCH) - MIN_MATCH) as usize % 16])
            + self.prices.by_length[found.length as usize];
        if whole >= (arrivals[found.length as usize] >> OFFER_BITS) + HOPELESS_EXCESS {
            return;
        }
        self.offers.push(MatchOffer { from, offset: found.offset });
        let longest_short = found.length.min(LONG_MATCH - 1);
        let short = arrivals[MIN_MATCH as usize..].first_chunk_mut::<16>().expect("as many as are listed");
        for index in 0..16 {
            let length = MIN_MATCH + index as u32;
            let fits = (length as i32 >= shortest as i32) & (length as i32 <= longest_short as i32);
            short[index] = short[index]
                .min((base + (u32::from(by_length[index]) << OFFER_BITS)) | u32::from(fits).wrapping_sub(1));
        }
        let base = long_cost << OFFER_BITS | number as u32;
        let mut first = shortest.max(LONG_MATCH) as usize;
        while first <= found.length as usize {
            let prices = *self.prices.by_length[first % 256..].first_chunk::<16>().expect("listed with room to spare");
            let arrivals = arrivals[first % 256..].first_chunk_mut::<16>().expect("as many as are listed");
            let left = found.length as i32 - first as i32;
            for index in 0..16 {
                arrivals[index] = arrivals[index]
                    .min((base + (prices[index] << OFFER_BITS)) | u32::from(index as i32 <= left).wrapping_sub(1));
            }
            first += 16;
        }
        let end = at + found.length as usize;
        self.to_visit.add(end, self.thoroughness.from_end);
        self.covered = self.covered.max(end);
    }

    /// Writes the path to `last` or through the exit, learns from it, and moves to its end.
    #[inline(always)]
    fn commit(&mut self, mut last: PathEnd, last_command: &mut u8, writer: &mut SegmentWriter<'_>) {
        let used = self.covered.max(usize::from(last.at)) + 1;
        let mut end = self.start + usize::from(last.at);
        if let Some(ExitMatch { offer, length, .. }) = self.exit.take() {
            let MatchOffer { from, offset } = self.offers[offer];
            self.path.push((self.start + usize::from(from.at), Match { length, offset }));
            end = self.start + usize::from(from.at) + length as usize;
            last = from;
        }
        while let Some(&MatchOffer { from, offset }) = self.offers.get(usize::from(last.last_offer)) {
            let length = u32::from(last.at - from.at) - last.run;
            self.path.push((self.start + usize::from(from.at), Match { length, offset }));
            last = from;
        }
        for (start, found) in self.path.drain(..).rev() {
            let literals = writer.position..start;
            let recent = writer.recent;
            if literals.is_empty() && found.offset == recent.offsets[0] {
                writer.lengthen_last(found);
                continue;
            }
            if recent.source_of(found.offset) == NEW_OFFSET || literals.len() > LONGEST_REPLACING_RUN as usize {
                self.prices.learn_new_literals(
                    self.data,
                    literals.start,
                    literals.start.max(self.start)..start,
                    recent.offsets[0],
                );
            }
            *last_command = self.prices.learn(self.data, literals, found, recent, *last_command);
            writer.push(start, found);
        }
        self.prices.learn_new_literals(
            self.data,
            writer.position,
            writer.position.max(self.start)..end,
            writer.recent.offsets[0],
        );
        for arrivals in self.arrivals.iter_mut() {
            arrivals[..used].fill(UNREACHED);
        }
        self.to_visit.clear(used);
        self.offers.clear();
        self.start = end;
        self.covered = 0;
    }
}
