//! Rebuilds a block from its segments.

use super::literal_writer::UNGUIDED;
use super::literals::{LiteralCoder, LiteralGuide, LiteralMapping, LiteralMode, LiteralRun};
use super::sequences::{LOOKAHEAD, Sequence, Sequences};
use super::symbols::{MAX_LITERALS, NEW_OFFSET, RecentOffsets, split_command};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::form::TransformForm;
use crate::codec::matching::copy_match;
use crate::codec::streams::ByteStringReader;
use crate::eah::compact::{CompactDecoder, GuidedReader};
use crate::platform::cpu::{accelerated, prefetch};
use crate::platform::memory::recycle;
use std::ops::Range;

/// Copies move whole steps of this many bytes, which one vector instruction does.
const STEP: usize = 16;
/// A copy may write this far past its end.
const SLACK: usize = 2 * STEP;
/// For longer matches, a call of `memmove` is worth its overhead.
const LONGEST_STEPPED_COPY: usize = 8 * SLACK;

/// Reads the lz method in both its forms, and holds the memory that one block after another reuses.
#[derive(Default)]
pub struct LzDecoder {
    sequences: Sequences,
    /// A segment's literals, if they are not guided.
    literals: Vec<u8>,
    /// If they are: the tables of the replacing literals, and those of the new ones.
    literal_tables: [CompactDecoder; 2],
}

impl LzDecoder {
    /// Decodes whole segments until `out` has `wanted` of the block's `len` bytes. After a fault,
    /// `out` holds the segments before it.
    pub fn decode(
        &mut self,
        form: TransformForm,
        streams: &mut ByteStringReader,
        input: &mut Fields<'_>,
        len: usize,
        wanted: usize,
        out: &mut Vec<u8>,
    ) -> Decoded<()> {
        recycle(out, len + SLACK);
        let mut recent = RecentOffsets::INITIAL;
        let mut done = 0;
        let mut outcome = Ok(());
        while done < wanted && outcome.is_ok() {
            outcome = input.size("a segment's length", len - done).and_then(|segment| {
                ensure(segment > 0, "a segment is empty")?;
                self.decode_segment(form, streams, input, &mut recent, done..done + segment, out)?;
                done += segment;
                Ok(())
            });
        }
        out.truncate(done);
        outcome
    }

    fn decode_segment(
        &mut self,
        form: TransformForm,
        streams: &mut ByteStringReader,
        input: &mut Fields<'_>,
        recent: &mut RecentOffsets,
        segment: Range<usize>,
        out: &mut [u8],
    ) -> Decoded<()> {
        let most_literals = segment.len().min(MAX_LITERALS);
        if form == TransformForm::First {
            streams.take(input, most_literals, &mut self.literals)?;
        }
        let last_offset = recent.offsets[0];
        let literal_count = accelerated!({
            self.sequences.read(form, streams, input, segment.len())?;
            self.sequences.resolve(recent, segment.clone())
        })?;
        if form == TransformForm::Second {
            let modes = input.byte()?;
            if modes != UNGUIDED {
                let [replacing, new] = &mut self.literal_tables;
                let mut open = |mode, tables| {
                    let guide = LiteralGuide::new(LiteralMode::from_number(mode)?);
                    Ok(GuidedLiterals { guide, symbols: streams.open_guided(input, most_literals, tables)?, count: 0 })
                };
                let mut kinds = [open(modes & 15, replacing)?, open(modes >> 4, new)?];
                let stated: usize = kinds.iter().map(|kind| kind.symbols.symbols()).sum();
                ensure(stated == literal_count, "a segment does not add up to its length")?;
                accelerated!(copy_guided(&self.sequences, &mut kinds, last_offset, segment, out));
                for kind in &kinds {
                    kind.symbols.finish(kind.count)?;
                }
                return Ok(());
            }
            streams.take(input, most_literals, &mut self.literals)?;
        }
        ensure(self.literals.len() == literal_count, "a segment does not add up to its length")?;
        self.literals.extend_from_slice(&[0; STEP]);
        accelerated!(copy_unguided(&self.sequences.resolved, &self.literals, segment, out));
        Ok(())
    }
}

/// [`Sequences::resolve`] has shown that every copy is in range. `literals` has a step to spare.
#[inline(always)]
fn copy_unguided(sequences: &[Sequence], mut literals: &[u8], segment: Range<usize>, out: &mut [u8]) {
    let mut position = segment.start;
    for (sequence, later) in sequences.iter().zip(&sequences[LOOKAHEAD..]) {
        prefetch(out, later.from as usize);
        let run = sequence.run as usize;
        out[position..position + STEP].copy_from_slice(&literals[..STEP]);
        if run > STEP {
            out[position..position + run].copy_from_slice(&literals[..run]);
        }
        literals = &literals[run..];
        position = copy_in_steps(sequence, position + run, out);
    }
    out[position..segment.end].copy_from_slice(&literals[..segment.end - position]);
}

/// One of a segment's two guided streams.
struct GuidedLiterals<'a> {
    guide: LiteralGuide,
    symbols: GuidedReader<'a>,
    /// How many literals have been read.
    count: usize,
}

/// Decodes each literal into its place in the block.
struct LiteralReader<'a, 'b> {
    symbols: &'a mut GuidedReader<'b>,
    out: &'a mut [u8],
}

impl LiteralCoder for LiteralReader<'_, '_> {
    #[inline(always)]
    fn block(&self) -> &[u8] {
        self.out
    }

    #[inline(always)]
    fn pass(&mut self, position: usize, context: u32, mapping: LiteralMapping) -> u8 {
        let byte = mapping.byte(self.symbols.read(context));
        self.out[position] = byte;
        byte
    }
}

impl GuidedLiterals<'_> {
    #[inline(always)]
    fn read(&mut self, run: LiteralRun, out: &mut [u8]) {
        if run.len > 0 {
            self.guide.pass(run, &mut LiteralReader { symbols: &mut self.symbols, out });
            self.count += run.len as usize;
        }
    }
}

/// The same, where each literal's context needs the bytes before it.
#[inline(always)]
fn copy_guided(
    sequences: &Sequences,
    kinds: &mut [GuidedLiterals<'_>; 2],
    mut last_offset: u32,
    segment: Range<usize>,
    out: &mut [u8],
) {
    let Sequences { resolved, commands, .. } = sequences;
    let mut start = segment.start as u32;
    for ((sequence, later), &command) in resolved.iter().zip(&resolved[LOOKAHEAD..]).zip(commands) {
        prefetch(out, later.from as usize);
        let (source, _, _) = split_command(command);
        let next_offset = start + sequence.run - sequence.from;
        let run = LiteralRun { start, len: sequence.run, last_offset, next_offset, source: source as u8 };
        kinds[usize::from(run.is_new())].read(run, out);
        start = copy_in_steps(sequence, (start + sequence.run) as usize, out) as u32;
        last_offset = next_offset;
    }
    let [_, new] = kinds;
    let len = segment.end as u32 - start;
    new.read(LiteralRun { start, len, last_offset, next_offset: last_offset, source: NEW_OFFSET as u8 }, out);
}

/// Copies a sequence's match to `position`, and returns where it ends.
#[inline(always)]
fn copy_in_steps(sequence: &Sequence, position: usize, out: &mut [u8]) -> usize {
    let length = sequence.length as usize;
    let from = sequence.from as usize;
    let offset = position - from;
    if offset >= SLACK && length <= LONGEST_STEPPED_COPY {
        let mut done = 0;
        while done < length {
            out.copy_within(from + done..from + done + SLACK, position + done);
            done += SLACK;
        }
    } else if offset >= length && length <= STEP {
        out.copy_within(from..from + STEP, position);
    } else {
        copy_match(out, position, offset, length);
    }
    position + length
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytes::fault::Fault;

    /// A segment whose strings are all verbatim, and that has no long runs or lengths.
    fn segment(len: u8, commands: &[u8], offsets: &[u8], offset_bits: &[u8], literals: &[u8]) -> Vec<u8> {
        let counted = |bytes: &[u8]| [&[bytes.len() as u8], bytes].concat();
        [&[len, 0], &counted(commands)[..], &[0], &counted(offsets), &counted(offset_bits), &[0; 6], literals].concat()
    }

    fn decode(coded: &[u8], len: usize) -> (Decoded<()>, Vec<u8>) {
        let mut streams = ByteStringReader::default();
        let mut out = Vec::new();
        (
            LzDecoder::default().decode(
                TransformForm::Second,
                &mut streams,
                &mut Fields::new(coded),
                len,
                len,
                &mut out,
            ),
            out,
        )
    }

    /// Two literals, and four bytes from a new offset.
    const COMMAND: u8 = 0xe2;
    const UNGUIDED_AB: &[u8] = b"\0\0\x02ab";

    #[test]
    fn an_offset_may_be_whole_or_a_step() {
        // Symbol 209 with the bit 0 adds 1 to the first recent offset, and 225 with 1 takes 2 from the second.
        for (symbol, bits) in [(2, &[][..]), (209, &[0]), (225, &[0x80])] {
            assert_eq!(decode(&segment(6, &[COMMAND], &[symbol], bits, UNGUIDED_AB), 6), (Ok(()), b"ababab".into()));
        }
    }

    #[test]
    fn differences_carry_and_are_guessed() {
        // New literals only, each added to the byte before it. The sum 0x90 + 0x90 carries 1 into the next.
        let coded = segment(4, &[], &[], &[], b"\x31\0\0\0\x04\x90\x90\x01\x80");
        assert_eq!(decode(&coded, 4), (Ok(()), vec![0x90, 0x20, 0x22, 0x22]));
    }

    #[test]
    fn malformed_segments_are_refused_and_spare_those_before() {
        let sound = segment(6, &[COMMAND], &[2], &[], UNGUIDED_AB);
        let too_many = Fault::OverLimit { what: "a stream's length", found: 2, limit: 1 };
        let malformed = [
            (segment(0, &[], &[], &[], b""), "a segment is empty"),
            (segment(6, &[COMMAND], &[], &[], UNGUIDED_AB), "a guided stream does not end where it says"),
            (segment(6, &[COMMAND], &[2], &[0], UNGUIDED_AB), "the extra bits do not fit their symbols"),
            (segment(6, &[COMMAND], &[0], &[], UNGUIDED_AB), "a match starts outside the block"),
            (segment(6, &[COMMAND], &[9], &[], UNGUIDED_AB), "a match starts outside the block"),
            (segment(6, &[COMMAND], &[211], &[0xe0], UNGUIDED_AB), "a match starts outside the block"),
            (segment(6, &[COMMAND | 15], &[2], &[], UNGUIDED_AB), "a segment's streams do not fit its commands"),
            (segment(5, &[COMMAND], &[2], &[], UNGUIDED_AB), "a segment does not add up to its length"),
            (segment(6, &[COMMAND], &[2], &[], b"\0\0\x01a"), "a segment does not add up to its length"),
            (segment(6, &[COMMAND], &[2], &[], b"\x11\0\0\0\x01a"), "a segment does not add up to its length"),
            (segment(6, &[COMMAND], &[2], &[], b"\x11\0\x02ab\0\0"), "a guided stream does not end where it says"),
            (segment(6, &[COMMAND], &[2], &[], b"\x14"), "literals have an unknown mode"),
            (segment(6, &[COMMAND], &[2], &[], b"\x01\0\0"), "literals have an unknown mode"),
        ];
        let faults = malformed.map(|(coded, cause)| (coded, Fault::Malformed(cause)));
        for (coded, fault) in faults.into_iter().chain([(segment(6, &[COMMAND], &[2, 2], &[], b""), too_many)]) {
            assert_eq!(decode(&[&sound[..], &coded].concat(), 12), (Err(fault), b"ababab".into()), "{coded:?}");
        }
    }
}
