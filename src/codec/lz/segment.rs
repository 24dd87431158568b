//! Gathers a parser's matches, and writes them as streams a segment at a time.

use super::literal_writer::LiteralWriter;
use super::literals::LiteralRun;
use super::symbols::{
    LONG_MATCH, LONG_RUN, NEW_OFFSET, RecentOffsets, command, offset_context, split_length, split_offset,
};
use crate::bytes::wire::Put;
use crate::codec::matching::Match;
use crate::codec::streams::ByteStringWriter;
use crate::eah::bits::BitWriter;
use crate::eah::compact::guided_key;
use crate::platform::cpu::accelerated;

/// Smaller segments follow the data more closely, and pay for their tables more often.
const LITERALS_PER_SEGMENT: usize = 1 << 20;
const COMMANDS_PER_SEGMENT: usize = 128 << 10;

/// An opening is looked at again after this many more matches. So few are written without tables.
const MATCHES_PER_OPENING: usize = 8;

/// The start of a portion, which cannot be coded until the recent offsets before it are known. Once three different
/// offsets have been used, those no longer matter.
#[derive(Default)]
pub struct Opening {
    /// Each with its position.
    pub matches: Vec<(u32, Match)>,
    pub end: usize,
    /// Up to three of the offsets in it.
    offsets: Vec<u32>,
}

/// What it takes to join a portion's segments to those around them.
pub struct PortionEnds {
    pub opening: Opening,
    /// The recent offsets after the last match.
    pub recent: RecentOffsets,
}

/// Takes a parser's matches in order, and writes a segment whenever enough have gathered.
pub struct SegmentWriter<'a> {
    data: &'a [u8],
    streams: ByteStringWriter<'a>,
    opening: Opening,
    is_in_opening: bool,
    /// How many runs may gather.
    most_runs: usize,
    segment_start: usize,
    /// The recent offsets at `segment_start`.
    recent_at_start: RecentOffsets,
    /// All before this is coded.
    pub position: usize,
    /// The recent offsets at `position`.
    pub recent: RecentOffsets,
    /// The literals before each match. The next run's start gives the match's length.
    runs: Vec<LiteralRun>,
    literal_count: usize,
    literals: LiteralWriter,
    /// This and the next three are buffers for the segment's streams.
    commands: Vec<u8>,
    offsets: Vec<u32>,
    long_runs: Vec<u32>,
    long_lengths: Vec<u32>,
}

impl<'a> SegmentWriter<'a> {
    /// Codes `data` from `start` on. Unless the `recent` offsets there are known, it holds an [`Opening`] back.
    /// `literal_sample` is for [`LiteralWriter::new`].
    pub fn new(
        data: &'a [u8],
        start: usize,
        recent: Option<RecentOffsets>,
        literal_sample: usize,
        streams: ByteStringWriter<'a>,
    ) -> Self {
        Self {
            data,
            streams,
            opening: Opening { end: start, ..Opening::default() },
            is_in_opening: recent.is_none(),
            most_runs: if recent.is_some() { COMMANDS_PER_SEGMENT } else { MATCHES_PER_OPENING },
            segment_start: start,
            recent_at_start: recent.unwrap_or(RecentOffsets::INITIAL),
            position: start,
            recent: recent.unwrap_or(RecentOffsets::INITIAL),
            runs: Vec::new(),
            literal_count: 0,
            literals: LiteralWriter::new(literal_sample),
            commands: Vec::new(),
            offsets: Vec::new(),
            long_runs: Vec::new(),
            long_lengths: Vec::new(),
        }
    }

    /// Codes the bytes up to `start` as literals, and then the match.
    #[inline(always)]
    pub fn push(&mut self, start: usize, found: Match) {
        if self.runs.len() == self.most_runs || self.literal_count + (start - self.position) > LITERALS_PER_SEGMENT {
            self.make_room(start);
        }
        let source = self.recent.source_of(found.offset);
        self.push_run(start, found.offset, source);
        self.recent = self.recent.after(source, found.offset);
        self.position += found.length as usize;
    }

    /// Undoes the last [`push`](Self::push), before which the recent offsets were `recent`.
    #[inline(always)]
    pub fn take_back(&mut self, recent: RecentOffsets) {
        let run = self.runs.pop().expect("a push ends with its own run");
        self.position = run.start as usize;
        self.literal_count -= run.len as usize;
        self.recent = recent;
    }

    /// Codes a match that goes straight on from the last one.
    #[inline(always)]
    pub fn lengthen_last(&mut self, found: Match) {
        if self.runs.is_empty() { self.push(self.position, found) } else { self.position += found.length as usize }
    }

    #[inline(always)]
    fn push_run(&mut self, end: usize, next_offset: u32, source: usize) {
        let start = self.position as u32;
        let len = (end - self.position) as u32;
        self.runs.push(LiteralRun {
            start,
            len,
            last_offset: self.recent.offsets[0],
            next_offset,
            source: source as u8,
        });
        self.literal_count += len as usize;
        self.position = end;
    }

    /// Ends the segment, and gives a very long run of literals segments of its own.
    #[cold]
    fn make_room(&mut self, run_end: usize) {
        if self.is_in_opening {
            self.lengthen_opening();
            if self.is_in_opening {
                return;
            }
        }
        self.flush(self.position);
        while run_end - self.position > LITERALS_PER_SEGMENT {
            self.flush(self.position + LITERALS_PER_SEGMENT);
        }
    }

    /// Moves the runs to the opening, and ends that if it has three offsets.
    fn lengthen_opening(&mut self) {
        let Opening { matches, end, offsets } = &mut self.opening;
        let match_ends = self.runs.iter().skip(1).map(|run| run.start).chain([self.position as u32]);
        for (run, match_end) in self.runs.iter().zip(match_ends) {
            let start = run.start + run.len;
            matches.push((start, Match { length: match_end - start, offset: run.next_offset }));
            if offsets.len() < self.recent.offsets.len() && !offsets.contains(&run.next_offset) {
                offsets.push(run.next_offset);
            }
        }
        *end = self.position;
        if offsets.len() == self.recent.offsets.len() {
            self.is_in_opening = false;
            self.most_runs = COMMANDS_PER_SEGMENT;
        }
        self.start_segment(self.position);
    }

    pub fn finish(mut self) -> PortionEnds {
        let end = self.data.len();
        if self.is_in_opening {
            self.lengthen_opening();
            self.opening.end = end;
        } else {
            if self.literal_count + (end - self.position) > LITERALS_PER_SEGMENT {
                self.make_room(end);
            }
            self.flush(end);
        }
        PortionEnds { opening: self.opening, recent: self.recent }
    }

    /// Writes a segment that ends with the literals up to `end`.
    fn flush(&mut self, end: usize) {
        if end == self.segment_start {
            return;
        }
        self.push_run(end, self.recent.offsets[0], NEW_OFFSET);
        self.streams.out.put_size(end - self.segment_start);
        accelerated!({
            self.write_matches();
            self.literals.write(self.data, &self.runs, self.literal_count, &mut self.streams);
        });
        self.start_segment(end);
    }

    fn start_segment(&mut self, start: usize) {
        self.runs.clear();
        self.segment_start = start;
        self.recent_at_start = self.recent;
        self.literal_count = 0;
    }

    /// Which streams a match adds to is hard to predict, so it writes to all, and keeps what counts.
    #[inline(always)]
    fn write_matches(&mut self) {
        let count = self.runs.len() - 1;
        self.commands.resize(count, 0);
        let [offsets, long_runs, long_lengths] =
            [&mut self.offsets, &mut self.long_runs, &mut self.long_lengths].map(|numbers| {
                numbers.resize(count, 0);
                numbers.as_mut_slice()
            });
        let mut offset_count = 0;
        let mut run_count = 0;
        let mut length_count = 0;
        let mut extra = BitWriter::default();
        let mut recent = self.recent_at_start;
        for ((run, next), coded) in self.runs.iter().zip(&self.runs[1..]).zip(&mut self.commands) {
            let source = usize::from(run.source);
            let length = next.start - run.start - run.len;
            *coded = command(source, run.len, length);
            let offset = split_offset(run.next_offset, recent);
            recent = recent.after(source, run.next_offset);
            offsets[offset_count] = guided_key(offset_context(*coded), offset.symbol);
            offset_count += usize::from(run.is_new());
            let kept = u32::from(run.is_new());
            extra.put(offset.extra * kept, offset.extra_bits * kept);
            long_runs[run_count] = run.len.wrapping_sub(LONG_RUN);
            run_count += usize::from(run.len >= LONG_RUN);
            long_lengths[length_count] = length.wrapping_sub(LONG_MATCH);
            length_count += usize::from(length >= LONG_MATCH);
        }
        self.streams.put(&self.commands);
        self.streams.put_guided(&offsets[..offset_count]);
        self.streams.out.put_counted(&extra.finish().bytes);
        write_lengths(&long_runs[..run_count], &mut self.streams);
        write_lengths(&long_lengths[..length_count], &mut self.streams);
    }
}

#[inline(always)]
fn write_lengths(values: &[u32], streams: &mut ByteStringWriter<'_>) {
    let mut extra = BitWriter::default();
    let mut symbols = vec![0; values.len()];
    for (symbol, &value) in symbols.iter_mut().zip(values) {
        let split = split_length(value);
        extra.put(split.extra, split.extra_bits);
        *symbol = split.symbol;
    }
    streams.put(&symbols);
    streams.out.put_counted(&extra.finish().bytes);
}
