//! The part of a 7z header that says how the data is compressed, and where one file ends in it and the next begins.

use super::fields::{END, HeaderFields, bad_header};
use crate::convert::decoders::MemoryAllowance;
use crate::error::Result;
use std::ops::Range;

const PACKED_STREAMS: u8 = 0x06;
const CODER_TREES: u8 = 0x07;
const SUBSTREAMS: u8 = 0x08;
const SIZES: u8 = 0x09;
const CHECKSUMS: u8 = 0x0a;
const RUNS: u8 = 0x0b;
const OUTPUT_SIZES: u8 = 0x0c;
const FILE_COUNTS: u8 = 0x0d;

/// In the byte that starts a coder.
const METHOD_LENGTH_MASK: u8 = 0x0f;
const HAS_STREAM_COUNTS: u8 = 0x10;
const HAS_PROPERTIES: u8 = 0x20;

/// 7-Zip's own limit on the coders of a run, and on their inputs.
const MOST_CODERS: usize = 64;

/// Where a coder reads from.
#[derive(Clone)]
pub enum CoderInput {
    /// These bytes of the 7z file.
    Packed(Range<u64>),
    /// The output of the run's coder of this number.
    Coder(usize),
}

/// One step in decoding a run: a cipher, a compression method or a filter.
pub struct SevenZipCoder {
    pub method: Vec<u8>,
    pub properties: Vec<u8>,
    pub inputs: Vec<CoderInput>,
    pub output_size: u64,
}

/// Files that are compressed as one.
pub struct SolidRun {
    /// Each is the input of at most one other, so those that the last one reads from form a tree.
    pub coders: Vec<SevenZipCoder>,
    /// The number of the coder that gives the files' bytes.
    pub last_coder: usize,
    pub crc32: Option<u32>,
}

impl SolidRun {
    pub fn size(&self) -> u64 {
        self.coders[self.last_coder].output_size
    }
}

/// Where a file's bytes lie.
#[derive(Clone)]
pub struct Substream {
    pub run: usize,
    /// Within the run's decoded bytes.
    pub range: Range<u64>,
    pub crc32: Option<u32>,
}

/// All runs of a header, and the files' parts of them in order.
#[derive(Default)]
pub struct RunList {
    pub runs: Vec<SolidRun>,
    pub substreams: Vec<Substream>,
}

impl RunList {
    /// `area` is the part of the input that follows the 7z file's first header.
    pub fn parse(fields: &mut HeaderFields<'_>, area: Range<u64>, allowance: &mut MemoryAllowance) -> Result<Self> {
        let mut packed = Vec::new();
        if fields.starts_part(PACKED_STREAMS) {
            packed = packed_ranges(fields, area, allowance)?;
        }
        let mut runs = Vec::new();
        if fields.starts_part(CODER_TREES) {
            runs = parse_runs(fields, packed, allowance)?;
        }
        let substreams = if fields.starts_part(SUBSTREAMS) {
            parse_substreams(fields, &runs, allowance)?
        } else {
            // Each run is then one file, as if the part were there but empty.
            parse_substreams(&mut HeaderFields::new(&[END]), &runs, allowance)?
        };
        fields.require(END)?;
        Ok(Self { runs, substreams })
    }
}

fn packed_ranges(
    fields: &mut HeaderFields<'_>,
    area: Range<u64>,
    allowance: &mut MemoryAllowance,
) -> Result<Vec<Range<u64>>> {
    let mut start = area.start.saturating_add(fields.number()?);
    let count = fields.count(allowance)?;
    fields.require(SIZES)?;
    let mut ranges = Vec::new();
    for _ in 0..count {
        let end = start.checked_add(fields.number()?).filter(|&end| end <= area.end).ok_or_else(bad_header)?;
        ranges.push(start..end);
        start = end;
    }
    if fields.starts_part(CHECKSUMS) {
        fields.checksums(count)?;
    }
    fields.require(END).map(|()| ranges)
}

fn parse_runs(
    fields: &mut HeaderFields<'_>,
    packed: Vec<Range<u64>>,
    allowance: &mut MemoryAllowance,
) -> Result<Vec<SolidRun>> {
    fields.require(RUNS)?;
    let count = fields.count(allowance)?;
    fields.require_inline()?;
    let mut packed = packed.into_iter();
    let mut runs = (0..count).map(|_| parse_run(fields, &mut packed, allowance)).collect::<Result<Vec<_>>>()?;
    fields.require(OUTPUT_SIZES)?;
    for coder in runs.iter_mut().flat_map(|run| &mut run.coders) {
        coder.output_size = fields.number()?;
    }
    if fields.starts_part(CHECKSUMS) {
        for (run, crc32) in runs.iter_mut().zip(fields.checksums(count)?) {
            run.crc32 = crc32;
        }
    }
    fields.require(END).map(|()| runs)
}

/// Also returns how many inputs it has. They are filled in later.
fn parse_coder(fields: &mut HeaderFields<'_>) -> Result<(SevenZipCoder, usize)> {
    let form = fields.byte()?;
    let method = fields.take((form & METHOD_LENGTH_MASK).into())?.to_vec();
    let mut input_count = 1;
    if form & HAS_STREAM_COUNTS != 0 {
        input_count = fields.number()?;
        let output_count = fields.number()?;
        if output_count != 1 || !(1..=MOST_CODERS as u64).contains(&input_count) {
            return Err(bad_header());
        }
    }
    let properties = if form & HAS_PROPERTIES != 0 { fields.counted_bytes()?.to_vec() } else { Vec::new() };
    Ok((SevenZipCoder { method, properties, inputs: Vec::new(), output_size: 0 }, input_count as usize))
}

/// The item that `number` names, which nothing may have named before.
fn unclaimed<T>(items: &mut [Option<T>], number: u64) -> Result<&mut Option<T>> {
    let item = usize::try_from(number).ok().and_then(|number| items.get_mut(number));
    item.filter(|item| item.is_none()).ok_or_else(bad_header)
}

fn parse_run(
    fields: &mut HeaderFields<'_>,
    packed: &mut impl Iterator<Item = Range<u64>>,
    allowance: &mut MemoryAllowance,
) -> Result<SolidRun> {
    let count = fields.count(allowance)?;
    if !(1..=MOST_CODERS).contains(&count) {
        return Err(bad_header());
    }
    let parsed = (0..count).map(|_| parse_coder(fields)).collect::<Result<Vec<_>>>()?;
    // The inputs of all coders are numbered as one list.
    let mut inputs = vec![None; parsed.iter().map(|&(_, input_count)| input_count).sum()];
    let mut readers = vec![None; count];
    for _ in 1..count {
        let input = fields.number()?;
        let coder = fields.number()?;
        *unclaimed(&mut readers, coder)? = Some(input);
        *unclaimed(&mut inputs, input)? = Some(CoderInput::Coder(coder as usize));
    }
    let packed_count = inputs.len() - (count - 1);
    for _ in 0..packed_count {
        let only = inputs.iter().position(Option::is_none).unwrap_or_default() as u64;
        let input = if packed_count == 1 { only } else { fields.number()? };
        *unclaimed(&mut inputs, input)? = Some(CoderInput::Packed(packed.next().ok_or_else(bad_header)?));
    }
    let mut inputs = inputs.into_iter().flatten();
    let with_inputs = |(coder, count)| SevenZipCoder { inputs: inputs.by_ref().take(count).collect(), ..coder };
    Ok(SolidRun {
        coders: parsed.into_iter().map(with_inputs).collect(),
        last_coder: readers.iter().position(Option::is_none).ok_or_else(bad_header)?,
        crc32: None,
    })
}

fn parse_substreams(
    fields: &mut HeaderFields<'_>,
    runs: &[SolidRun],
    allowance: &mut MemoryAllowance,
) -> Result<Vec<Substream>> {
    let mut counts = vec![1; runs.len()];
    if fields.starts_part(FILE_COUNTS) {
        for count in &mut counts {
            *count = fields.count(allowance)?;
        }
    }
    if !fields.starts_part(SIZES) && counts.iter().any(|&count| count > 1) {
        return Err(bad_header());
    }
    let mut substreams = Vec::new();
    for (number, (run, count)) in runs.iter().zip(counts).enumerate() {
        let mut start = 0u64;
        for file in 1..=count {
            // The last file has what is left, and an only file has the run's checksum.
            let end = if file == count { Some(run.size()) } else { start.checked_add(fields.number()?) };
            let end = end.filter(|&end| end <= run.size()).ok_or_else(bad_header)?;
            substreams.push(Substream {
                run: number,
                range: start..end,
                crc32: if count == 1 { run.crc32 } else { None },
            });
            start = end;
        }
    }
    if fields.starts_part(CHECKSUMS) {
        let lacking: Vec<_> = substreams.iter_mut().filter(|substream| substream.crc32.is_none()).collect();
        let checksums = fields.checksums(lacking.len())?;
        for (substream, crc32) in lacking.into_iter().zip(checksums) {
            substream.crc32 = crc32;
        }
    }
    fields.require(END).map(|()| substreams)
}
