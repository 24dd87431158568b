//! Reads a segment's commands and numbers, and checks them before anything is copied.

use super::symbols::{
    LONG_MATCH, LONG_RUN, MAX_COMMANDS, NEW_OFFSET, OffsetStep, RecentOffsets, join_length, join_offset,
    join_whole_offset, offset_context, split_command,
};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::form::TransformForm;
use crate::codec::streams::ByteStringReader;
use crate::eah::MAX_SYMBOLS;
use crate::eah::bits::BitReader;
use crate::eah::compact::CompactDecoder;
use std::hint::select_unpredictable as select;
use std::ops::Range;

/// Far matches miss the cache, so their sources are fetched this many sequences early.
pub const LOOKAHEAD: usize = 16;

/// Some literals, and then a match.
#[derive(Clone, Copy, Default)]
pub struct Sequence {
    /// How many literals there are.
    pub run: u32,
    pub length: u32,
    /// Where in the block the match is copied from.
    pub from: u32,
}

/// All of a segment except its literals: first as its streams give it, then as sequences.
#[derive(Default)]
pub struct Sequences {
    pub commands: Vec<u8>,
    /// One for each command, and [`LOOKAHEAD`] that mean nothing.
    pub resolved: Vec<Sequence>,
    /// A buffer for the stream that is being read.
    symbols: Vec<u8>,
    offset_tables: CompactDecoder,
    /// The new offsets, in order.
    offsets: Vec<OffsetStep>,
    /// What is added to each long run.
    runs: Vec<u32>,
    /// What is added to each long match length.
    lengths: Vec<u32>,
}

impl Sequences {
    /// Reads the commands, offsets, runs and lengths of a segment of `len` bytes.
    #[inline(always)]
    pub fn read(
        &mut self,
        form: TransformForm,
        streams: &mut ByteStringReader,
        input: &mut Fields<'_>,
        len: usize,
    ) -> Decoded<()> {
        streams.take(input, len.min(MAX_COMMANDS), &mut self.commands)?;
        match form {
            TransformForm::First => {
                streams.take(input, self.commands.len(), &mut self.symbols)?;
                let whole = |offset| OffsetStep { base: NEW_OFFSET as u32, distance: offset as i32 };
                read_numbers(&self.symbols, input, join_whole_offset, whole, &mut self.offsets)?;
            }
            TransformForm::Second => self.read_offsets(streams, input)?,
        }
        for numbers in [&mut self.runs, &mut self.lengths] {
            streams.take(input, self.commands.len(), &mut self.symbols)?;
            read_numbers(&self.symbols, input, join_length, |number| number, numbers)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn read_offsets(&mut self, streams: &mut ByteStringReader, input: &mut Fields<'_>) -> Decoded<()> {
        self.symbols.resize(self.commands.len(), 0);
        let with_offset = self.symbols.as_mut_slice();
        let mut count = 0;
        for &command in &self.commands {
            let (source, _, _) = split_command(command);
            with_offset[count] = command;
            count += usize::from(source == NEW_OFFSET);
        }
        let mut symbols = streams.open_guided(input, count, &mut self.offset_tables)?;
        let mut extra = read_extra_bits(input, count)?;
        self.offsets.resize(count, OffsetStep::default());
        for (offset, &command) in self.offsets.iter_mut().zip(&*with_offset) {
            *offset = join_offset(symbols.read(offset_context(command)), &mut extra);
        }
        symbols.finish(count)?;
        check_all_read(extra)
    }

    /// Turns commands into sequences, and checks that all lie in `segment`. Returns how many
    /// literals that takes, with those after the last match.
    #[inline(always)]
    pub fn resolve(&mut self, carried: &mut RecentOffsets, segment: Range<usize>) -> Decoded<usize> {
        let offsets = self.offsets.as_slice();
        let runs = self.runs.as_slice();
        let lengths = self.lengths.as_slice();
        let mut offsets_used = 0;
        let mut runs_used = 0;
        let mut lengths_used = 0;
        let mut position = segment.start as u64;
        let mut literals = 0;
        let mut recent = *carried;
        let mut in_window = true;
        let value = |numbers: &[u32], index| numbers.get(index).copied().unwrap_or(0);
        self.resolved.resize(self.commands.len() + LOOKAHEAD, Sequence::default());
        for (sequence, &command) in self.resolved.iter_mut().zip(&self.commands) {
            let (source, short_run, short_length) = split_command(command);
            let run = short_run + select(short_run == LONG_RUN, value(runs, runs_used), 0);
            let length = short_length + select(short_length == LONG_MATCH, value(lengths, lengths_used), 0);
            let step = offsets.get(offsets_used).copied().unwrap_or_default();
            let base = select(source == NEW_OFFSET, step.base, source as u32);
            let [first, second, third] = recent.offsets;
            let offset = select(base < 2, select(base == 0, first, second), select(base == 2, third, 0))
                .wrapping_add_signed(select(source == NEW_OFFSET, step.distance, 0));
            runs_used += usize::from(short_run == LONG_RUN);
            lengths_used += usize::from(short_length == LONG_MATCH);
            offsets_used += usize::from(source == NEW_OFFSET);
            recent = recent.after(source, offset);
            position += u64::from(run);
            literals += u64::from(run);
            in_window &= u64::from(offset).wrapping_sub(1) < position;
            *sequence = Sequence { run, length, from: (position as u32).wrapping_sub(offset) };
            position += u64::from(length);
        }
        *carried = recent;
        ensure(
            [offsets_used, runs_used, lengths_used] == [offsets.len(), runs.len(), lengths.len()],
            "a segment's streams do not fit its commands",
        )?;
        ensure(in_window, "a match starts outside the block")?;
        ensure(position <= segment.end as u64, "a segment does not add up to its length")?;
        Ok(literals as usize + (segment.end - position as usize))
    }
}

#[inline(always)]
fn read_numbers<T: Clone + Default>(
    symbols: &[u8],
    input: &mut Fields<'_>,
    join: impl Fn(u8, &mut BitReader<'_>) -> u64,
    convert: impl Fn(u32) -> T,
    numbers: &mut Vec<T>,
) -> Decoded<()> {
    let mut extra = read_extra_bits(input, symbols.len())?;
    numbers.resize(symbols.len(), T::default());
    let mut all_bits = 0;
    for (number, &symbol) in numbers.iter_mut().zip(symbols) {
        let value = join(symbol, &mut extra);
        all_bits |= value;
        *number = convert(value as u32);
    }
    ensure(all_bits < MAX_SYMBOLS as u64, "an offset or length is larger than any block")?;
    check_all_read(extra)
}

fn read_extra_bits<'a>(input: &mut Fields<'a>, numbers: usize) -> Decoded<BitReader<'a>> {
    input.counted("the size of the extra bits", 4 * numbers).map(BitReader::whole)
}

fn check_all_read(extra: BitReader<'_>) -> Decoded<()> {
    ensure(extra.bytes_read() == extra.bytes().len(), "the extra bits do not fit their symbols")
}
