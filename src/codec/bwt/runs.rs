//! Codes a BWT as runs of one byte, each with its length and a rank that says when its byte comes again.
//!
//! Because the rank looks ahead, a decoder knows a run's byte before its symbol, and how that
//! byte has lately behaved is the best context there is.

use super::queue::RankQueue;
use crate::bytes::fault::{Decoded, Fault, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::codec::streams::{ByteStringReader, ByteStringWriter, skip_byte_string};
use crate::eah::bits::{BitReader, BitWriter, join, split};
use crate::eah::compact::{CompactDecoder, GuidedReader, guided_key};
use crate::platform::cpu::accelerated;
use crate::platform::memory::recycle;

/// The statistics drift along a BWT, so each part of this many runs gets its own tables. On text,
/// markup and JSON a quarter of it costs 0.4%, and four times as many gain nothing.
const RUNS_PER_PART: usize = 1 << 20;
/// Parts end at multiples of this.
const STEP: usize = 4096;
/// A part starts with a list of the bytes in it.
pub const MOST_PART_BYTES: usize = 256;
/// A symbol holds lengths below this. Longer ones continue in their own stream.
const LONG_RUN: u32 = 3;
/// The same for ranks, which continue in the extra bits.
const HIGH_RANK: u32 = 85;
const HIGH_RANK_BITS: u32 = 8;

/// A base-2 logarithm in 256ths, straight between the powers of two.
#[inline(always)]
fn logarithm(value: u32) -> u32 {
    let whole = (value | 1).ilog2();
    256 * whole + ((u64::from(value) << 8 >> whole) as u32 & 255)
}

/// Moving averages of the logarithms of ranks and lengths, from which the contexts are made: the spec's *R*, *L*, *G*
/// and *H*. Their weights are the best found on text, markup, JSON and source, where halving or doubling one costs
/// under 0.2%.
struct RunAverages {
    rank_by_byte: [u32; 256],
    length_by_byte: [u32; 256],
    /// Over the runs of all bytes.
    rank: u32,
    length: u32,
}

impl RunAverages {
    fn new() -> Self {
        Self { rank_by_byte: [0; 256], length_by_byte: [0; 256], rank: 0, length: 0 }
    }

    #[inline(always)]
    fn run_context(&self, byte: u8) -> u32 {
        let own_rank = (self.rank_by_byte[usize::from(byte)] >> 6).min(19);
        let own_length = ((self.length_by_byte[usize::from(byte)] >> 4) + 1).ilog2().min(7);
        (own_rank * 8 + own_length) * 10 + (self.rank >> 7).min(9)
    }

    #[inline(always)]
    fn length_context(&self, byte: u8, rank: u32) -> u32 {
        let own_length = (self.length_by_byte[usize::from(byte)] >> 7).min(15);
        (own_length * 8 + (self.length >> 7).min(7)) * 4 + (rank | 1).ilog2().min(3)
    }

    #[inline(always)]
    fn learn(&mut self, byte: u8, rank: u32, length: u32) {
        let byte = usize::from(byte);
        let rank = logarithm(rank);
        let length = logarithm(length);
        self.rank_by_byte[byte] = (13 * self.rank_by_byte[byte] + 3 * rank) / 16;
        self.length_by_byte[byte] = (7 * self.length_by_byte[byte] + length) / 8;
        self.rank = (7 * self.rank + rank) / 8;
        self.length = (7 * self.length + length) / 8;
    }
}

pub fn encode(sorted: &[u8], streams: &mut ByteStringWriter<'_>) {
    streams.put_each(cut_into_parts(sorted).into_iter(), Vec::new, |runs, part, mut streams| {
        accelerated!({
            find_run_ends(part, runs);
            encode_part(part, runs, &mut streams);
        });
    });
}

/// Parts with about equal numbers of runs.
fn cut_into_parts(sorted: &[u8]) -> Vec<&[u8]> {
    let changes_in = |step: &[u8]| step.iter().zip(&step[1..]).map(|(byte, next)| u16::from(byte != next)).sum::<u16>();
    let counts: Vec<_> = sorted.chunks(STEP).map(|step| 1 + usize::from(changes_in(step))).collect();
    let all_runs: usize = counts.iter().sum();
    let runs_per_part = all_runs.div_ceil(all_runs.div_ceil(RUNS_PER_PART));
    let mut parts = Vec::new();
    let mut start = 0;
    let mut runs = 0;
    for (number, count) in counts.into_iter().enumerate() {
        runs += count;
        if runs >= runs_per_part * (parts.len() + 1) || runs == all_runs {
            let end = sorted.len().min((number + 1) * STEP);
            parts.push(&sorted[start..end]);
            start = end;
        }
    }
    parts
}

#[inline(always)]
fn find_run_ends(part: &[u8], ends: &mut Vec<u32>) {
    recycle(ends, part.len().min(RUNS_PER_PART + STEP) + 1);
    let mut count = 0;
    for (end, pair) in (1..).zip(part.windows(2)) {
        ends[count] = end;
        count += usize::from(pair[0] != pair[1]);
    }
    ends[count] = part.len() as u32;
    ends.truncate(count + 1);
}

/// `runs` comes with the runs' ends, which turn into their keys.
#[inline(always)]
fn encode_part(part: &[u8], runs: &mut [u32], streams: &mut ByteStringWriter<'_>) {
    // With the last byte out of the front, the last run too has a rank of 1 or more.
    let last = part[part.len() - 1];
    let mut queue = RankQueue::new(&std::array::from_fn::<_, 256, _>(|rank| last ^ 1 ^ rank as u8));
    let mut ranks = vec![0; runs.len()];
    let mut occurs = [false; 256];
    for (rank, &end) in ranks.iter_mut().zip(&*runs).rev() {
        let byte = part[end as usize - 1];
        occurs[usize::from(byte)] = true;
        *rank = queue.bring_forward(byte) as u8;
    }

    let mut averages = RunAverages::new();
    let mut long_runs = Vec::new();
    let mut extra = BitWriter::default();
    let mut start = 0;
    for (run, rank) in runs.iter_mut().zip(ranks) {
        let byte = part[start as usize];
        let rank = u32::from(rank);
        let length = *run - start;
        start = *run;
        let symbol = (rank.min(HIGH_RANK) - 1) * LONG_RUN + length.min(LONG_RUN) - 1;
        *run = guided_key(averages.run_context(byte), symbol as u8);
        if rank >= HIGH_RANK {
            extra.put(rank - HIGH_RANK, HIGH_RANK_BITS);
        }
        if length >= LONG_RUN {
            let rest = split::<2>(length - LONG_RUN);
            long_runs.push(guided_key(averages.length_context(byte, rank), rest.symbol));
            extra.put(rest.extra, rest.extra_bits);
        }
        averages.learn(byte, rank, length);
    }
    streams.out.put_counted(&queue.bytes()[..occurs.iter().filter(|&&occurs| occurs).count()]);
    streams.put_guided(runs);
    streams.put_guided(&long_runs);
    streams.out.put_counted(&extra.finish().bytes);
}

/// Reads the parts of a piece. A part's two guided streams are open at once, so each has its own tables.
#[derive(Default)]
pub struct RunDecoder {
    run_tables: CompactDecoder,
    length_tables: CompactDecoder,
}

impl RunDecoder {
    /// Reads parts until `sorted` is full.
    pub fn decode(&mut self, streams: &mut ByteStringReader, input: &mut Fields<'_>, sorted: &mut [u8]) -> Decoded<()> {
        let mut done = 0;
        while done < sorted.len() {
            done += self.decode_next(streams, input, &mut sorted[done..])?;
        }
        Ok(())
    }

    /// Reads one part into the start of `room`, and returns its length.
    pub fn decode_next(
        &mut self,
        streams: &mut ByteStringReader,
        input: &mut Fields<'_>,
        room: &mut [u8],
    ) -> Decoded<usize> {
        let queue = RankQueue::new(input.counted("the number of a part's bytes", MOST_PART_BYTES)?);
        let runs = streams.open_guided(input, room.len(), &mut self.run_tables)?;
        ensure(runs.symbols() > 0, "a part has no runs")?;
        let lengths = streams.open_guided(input, runs.symbols(), &mut self.length_tables)?;
        let extra = BitReader::whole(input.counted("the size of the extra bits", 4 * runs.symbols())?);
        accelerated!(decode_part(queue, runs, lengths, extra, room))
    }
}

/// Passes over one part of a piece of `len` bytes, without decoding it.
pub fn skip_part(input: &mut Fields<'_>, len: usize) -> Decoded<()> {
    input.counted("the number of a part's bytes", MOST_PART_BYTES)?;
    skip_byte_string(input, len)?;
    skip_byte_string(input, len)?;
    input.counted("the size of the extra bits", 4 * len).map(drop)
}

/// Returns how many bytes the part has.
#[inline(always)]
fn decode_part(
    mut queue: RankQueue,
    mut runs: GuidedReader<'_>,
    mut lengths: GuidedReader<'_>,
    mut extra: BitReader<'_>,
    out: &mut [u8],
) -> Decoded<usize> {
    const OVERRUN: Fault = Fault::Malformed("the runs overrun their piece");
    /// Higher symbols stand for more than any piece holds.
    const LENGTH_SYMBOLS: u8 = 100;
    let mut averages = RunAverages::new();
    let mut done = 0;
    let mut long_runs = 0;
    for _ in 0..runs.symbols() {
        let byte = queue.first();
        let symbol = u32::from(runs.read(averages.run_context(byte)));
        let mut rank = symbol / LONG_RUN + 1;
        let mut length = symbol % LONG_RUN + 1;
        if rank >= HIGH_RANK {
            rank += extra.take_padded(HIGH_RANK_BITS) as u32;
            ensure(symbol < HIGH_RANK * LONG_RUN && rank < 256, "a rank is out of range")?;
        }
        if length == LONG_RUN {
            let symbol = lengths.read(averages.length_context(byte, rank));
            if symbol >= LENGTH_SYMBOLS {
                return Err(OVERRUN);
            }
            length += join::<2>(symbol, &mut extra) as u32;
            long_runs += 1;
        }
        match out[done..].first_chunk_mut::<32>() {
            Some(chunk) if length <= 32 => *chunk = [byte; 32],
            _ => out.get_mut(done..done + length as usize).ok_or(OVERRUN)?.fill(byte),
        }
        done += length as usize;
        queue.send_back(rank as usize);
        averages.learn(byte, rank, length);
    }
    runs.finish(runs.symbols())?;
    lengths.finish(long_runs)?;
    ensure(extra.bytes_read() == extra.bytes().len(), "the extra bits do not fit their symbols")?;
    Ok(done)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Decodes one part whose strings are verbatim, and whose first bytes are `ab`.
    fn decode(runs: &[u8], lengths: &[u8], extra: &[u8], len: usize) -> Decoded<Vec<u8>> {
        let counted = |bytes: &[u8]| [&[bytes.len() as u8], bytes].concat();
        let coded = [&b"\x02ab\0"[..], &counted(runs), &[0], &counted(lengths), &counted(extra)].concat();
        let mut sorted = vec![0; len];
        RunDecoder::default()
            .decode(&mut ByteStringReader::default(), &mut Fields::new(&coded), &mut sorted)
            .map(|()| sorted)
    }

    #[test]
    fn a_rank_says_when_a_byte_comes_again() {
        assert_eq!(decode(&[1, 5, 0, 0, 0], &[1], &[], 9), Ok(b"aabbbba\0a".into()));
    }

    #[test]
    fn malformed_parts_are_refused() {
        for (outcome, cause) in [
            (decode(&[], &[], &[], 1), "a part has no runs"),
            (decode(&[255], &[], &[0], 1), "a rank is out of range"),
            (decode(&[252], &[], &[171], 1), "a rank is out of range"),
            (decode(&[1], &[], &[], 1), "the runs overrun their piece"),
            (decode(&[2], &[255], &[], 50), "the runs overrun their piece"),
            (decode(&[2], &[], &[], 3), "a guided stream does not end where it says"),
            (decode(&[0], &[0], &[], 1), "a guided stream does not end where it says"),
            (decode(&[0], &[], &[0], 1), "the extra bits do not fit their symbols"),
        ] {
            assert_eq!(outcome, Err(Fault::Malformed(cause)));
        }
    }
}
