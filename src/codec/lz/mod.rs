//! LZ77 with a block-wide window. Three parsers write one format.

mod candidates;
mod decode;
mod fast;
mod gains;
mod lazy;
mod literal_writer;
mod literals;
mod long_repeats;
mod optimal;
mod portions;
mod positions;
mod prices;
mod rows;
mod segment;
mod sequences;
mod symbols;
mod table;
mod zones;

pub use decode::LzDecoder;

use super::content::ByteStatistics;
use super::recipe::Level;
use super::repeats::Repeat;
use super::streams::ByteStringWriter;
use candidates::CandidateFinder;
use optimal::Thoroughness;
use portions::PortionSettings;
use rows::{ENTERED_PER_END, Entering, FinderSettings, MatchFinder};
use segment::SegmentWriter;
use symbols::RecentOffsets;

/// Parsers look again at what the data is like after this many bytes.
const REGION: usize = 256 << 10;

/// Each portion ends a segment early, which costs little.
const SHORTEST_LAZY_PORTION: usize = 1 << 20;
/// The optimal parser learns its prices anew in each portion. That costs 0.3 to 1% with portions of 1 MiB.
const SHORTEST_OPTIMAL_PORTION: usize = 3 << 20;

/// Of a long repeat, the lazy parser's tables get so many positions at either end.
const LAZY_KEPT_PER_END: usize = 8;

/// A parser and its settings.
#[derive(Clone, Copy)]
enum ParserChoice {
    /// With 2^`slot_bits` slots in its larger table.
    Fast {
        slot_bits: u32,
    },
    /// Far matches are looked for at one position in so many.
    Lazy {
        anchor_one_in: u32,
    },
    Optimal(FinderSettings<1>, Thoroughness),
    /// Two tables of rows find as much as a binary tree of suffixes, in 60% of its time.
    FarOptimal(FinderSettings<2>, Thoroughness),
}

impl ParserChoice {
    /// Chosen on programs, source and tables, so that the time rises by even factors.
    fn of(level: Level, is_text: bool) -> Self {
        let one_table = |row_bits| FinderSettings { near_hash: 4, tables: [(8, row_bits)], reports_steps: false };
        // In text, matches of three bytes are mostly chance. Once taken, they look cheap, and crowd out literals.
        let near_hash = if is_text { 4 } else { 3 };
        let two_tables = FinderSettings { near_hash, tables: [(5, 19), (12, 21)], reports_steps: true };
        let visits = |before_end, from_end, margin| Thoroughness { after_start: 2, before_end, from_end, margin };
        match level.number() {
            // Both tables together fit a 1 MiB second-level cache.
            1 => Self::Fast { slot_bits: 17 },
            2 => Self::Fast { slot_bits: 20 },
            3 => Self::Lazy { anchor_one_in: 12 },
            4 => Self::Lazy { anchor_one_in: 6 },
            5 => Self::Lazy { anchor_one_in: 3 },
            6 => Self::Optimal(one_table(19), visits(2, 2, 0)),
            7 => Self::Optimal(one_table(20), visits(2, 3, 2)),
            8 => Self::Optimal(FinderSettings { reports_steps: true, ..one_table(21) }, visits(3, 3, 6)),
            // Visiting nearly every position takes 70% longer, for 0.8%.
            _ => Self::FarOptimal(two_tables, visits(4, 3, 10)),
        }
    }
}

/// Whether [`encode`] looks at the block's long repeats at this level.
pub fn uses_repeats(level: Level) -> bool {
    // The kind of parser does not depend on the content.
    let is_text = false;
    !matches!(ParserChoice::of(level, is_text), ParserChoice::Fast { .. })
}

/// Only if it `may_cut` the block into portions can several threads parse it.
pub fn encode(data: &[u8], repeats: &[Repeat], level: Level, may_cut: bool, streams: ByteStringWriter<'_>) {
    // How many literals each mode is tried on. Level 1 guides none, and the highest levels try them all.
    let literal_sample = match level.number() {
        1 => 0,
        2..=5 => 8 << 10,
        6 | 7 => 32 << 10,
        _ => usize::MAX,
    };
    let choice = ParserChoice::of(level, ByteStatistics::of(data).may_be_text());
    let shortest = match choice {
        _ if !may_cut => usize::MAX,
        ParserChoice::Lazy { .. } => SHORTEST_LAZY_PORTION,
        _ => SHORTEST_OPTIMAL_PORTION,
    };
    let cutting = PortionSettings { shortest, literal_sample };
    match choice {
        // Its blocks are small enough to keep all threads busy.
        ParserChoice::Fast { slot_bits } => {
            let mut writer = SegmentWriter::new(data, 0, Some(RecentOffsets::INITIAL), literal_sample, streams);
            fast::parse(data, slot_bits, &mut writer);
            writer.finish();
        }
        ParserChoice::Lazy { anchor_one_in } => {
            let zones = zones::find(data, repeats, LAZY_KEPT_PER_END);
            let finder = || CandidateFinder::new(data, &zones, anchor_one_in);
            portions::encode(data, cutting, streams, finder, |finder, data, writer| {
                lazy::parse(data, repeats, finder, writer);
            });
        }
        ParserChoice::Optimal(settings, thoroughness) => {
            encode_in_portions(data, repeats, settings, cutting, streams, |finder, data, writer| {
                optimal::parse(data, repeats, finder, thoroughness, writer);
            });
        }
        ParserChoice::FarOptimal(settings, thoroughness) => {
            encode_in_portions(data, repeats, settings, cutting, streams, |finder, data, writer| {
                optimal::parse(data, repeats, finder, thoroughness, writer);
            });
        }
    }
}

fn encode_in_portions<const TABLES: usize>(
    data: &[u8],
    repeats: &[Repeat],
    settings: FinderSettings<TABLES>,
    cutting: PortionSettings,
    streams: ByteStringWriter<'_>,
    parse: impl Fn(&mut MatchFinder<'_, TABLES>, &[u8], &mut SegmentWriter<'_>) + Sync,
) {
    let entering = if cutting.count(data.len()) == 1 { Entering::SkipsMatches } else { Entering::WholeZones };
    let skipped = if entering == Entering::SkipsMatches { &[] } else { repeats };
    let zones = zones::find(data, skipped, ENTERED_PER_END);
    portions::encode(data, cutting, streams, || MatchFinder::new(data, &zones, settings, entering), parse);
}
