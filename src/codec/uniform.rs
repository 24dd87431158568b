//! Blocks with one filter and one transform for all their bytes.

use super::filter::{Filter, FilterPlan};
use super::recipe::{Level, Recipe};
use super::streams::ByteStringWriter;
use super::tag::{read_tag, tag};
use super::transform::{Transform, TransformDecoder, TransformEncoder};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::eah::compact::ContextRule;

/// A part that is coded in this many bytes or fewer is left so: a transform's fields would use up the gain.
const SHORTEST_TRANSFORMED_PART: usize = 64;
/// The lines filter is tried on so many bytes to either side of a typical place, and on fewer at the fastest level.
const LINES_SAMPLE_REACH: usize = 128 << 10;
const FAST_LINES_SAMPLE_REACH: usize = 32 << 10;

/// The most that a decoder needs for each byte of a block, besides the coded and the decoded bytes. Four of these are
/// for the inverse BWT.
pub const SCRATCH_PER_BYTE: usize = 6;

/// Writes uniform blocks.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct UniformEncoder {
    pub transforms: TransformEncoder,
}

impl UniformEncoder {
    /// Appends `data` as a block, with the filter and the transform that suit it.
    pub fn encode(&mut self, data: &[u8], recipe: Recipe, out: &mut Vec<u8>) {
        let start = out.len();
        out.push(0);
        out[start] = match self.choose_lines(data, recipe.level).unwrap_or(FilterPlan::None).apply(data) {
            Some((plan, filtered)) => {
                self.write_plan(&plan, recipe.level, out);
                tag(self.transforms.encode(&filtered, recipe, out), plan.filter())
            }
            None => tag(self.transforms.encode(data, recipe, out), Filter::None),
        };
        store_if_shorter(data, start, out);
    }

    /// Appends `symbols` as a *part*: their number, and a counted block. That is one EAHn stream
    /// or, if `coding` has a recipe and that gives less, the result of a transform.
    pub fn put_part(&mut self, symbols: &[u8], coding: PartCoding<'_>, out: &mut Vec<u8>) {
        out.put_size(symbols.len());
        if symbols.is_empty() {
            return;
        }
        let mut block = vec![tag(Transform::Plain, Filter::None)];
        self.transforms.eah.encode(symbols, coding.rule, coding.tables, &mut block);
        // A prefix code spends a bit on the likeliest symbol, so only runs and repeats get far below that.
        if block.len() > SHORTEST_TRANSFORMED_PART
            && let Some(recipe) = coding.recipe
        {
            let mut transformed = vec![0];
            transformed[0] = tag(self.transforms.encode(symbols, recipe, &mut transformed), Filter::None);
            block = std::cmp::min_by_key(block, transformed, Vec::len);
        }
        store_if_shorter(symbols, 0, &mut block);
        out.put_counted(&block);
    }

    fn write_plan(&mut self, plan: &FilterPlan, level: Level, out: &mut Vec<u8>) {
        plan.write(&mut ByteStringWriter { encoder: &mut self.transforms.eah, most_tables: level.most_tables(), out });
    }

    /// The lines that the content suggests, if unwrapping shrinks a sample of them.
    fn choose_lines(&mut self, data: &[u8], level: Level) -> Option<FilterPlan> {
        let plan = FilterPlan::suggest(data)?;
        let middle = plan.typical_position();
        let reach = if level == Level::FAST { FAST_LINES_SAMPLE_REACH } else { LINES_SAMPLE_REACH };
        let sample = &data[middle.saturating_sub(reach)..data.len().min(middle + reach)];
        let sample_plan = FilterPlan::suggest(sample)?;
        let mut written_plan = Vec::new();
        self.write_plan(&sample_plan, Level::FAST, &mut written_plan);
        let with = written_plan.len() + self.transforms.quick_size(&sample_plan.unwrap_lines(sample));
        (with < self.transforms.quick_size(sample)).then_some(plan)
    }
}

/// The ways in which [`UniformEncoder::put_part`] may code its symbols.
#[derive(Clone, Copy)]
pub struct PartCoding<'a> {
    /// The contexts, and the most tables, for coding them as one stream.
    pub rule: &'a ContextRule,
    pub tables: usize,
    /// If set, a transform is tried too.
    pub recipe: Option<Recipe>,
}

/// Replaces the block that `out` holds from `start` on by a stored one, if it is missing or no shorter.
pub fn store_if_shorter(data: &[u8], start: usize, out: &mut Vec<u8>) {
    if out.len() == start || out.len() - start > data.len() {
        out.truncate(start);
        out.push(tag(Transform::Stored, Filter::None));
        out.extend_from_slice(data);
    }
}

/// Reads uniform blocks.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct UniformDecoder {
    pub transforms: TransformDecoder,
    /// Room for a filter that cannot be undone in place.
    spare: Vec<u8>,
}

impl UniformDecoder {
    /// Puts at least the first `wanted` of the block's `len` bytes in `out`, or after a fault as many as there are.
    pub fn decode(&mut self, coded: &[u8], len: usize, wanted: usize, out: &mut Vec<u8>) -> Decoded<()> {
        let mut input = Fields::new(coded);
        let (transform, plan) = self.read_head(&mut input, len).inspect_err(|_| out.clear())?;
        let filtered_len = plan.filtered_len(len);
        // A filter may hold back the last few bytes of a prefix.
        let enough = if plan.restores_prefixes() { filtered_len.min(wanted + 8) } else { filtered_len };
        let outcome = self.transforms.decode(transform, &mut input, filtered_len, enough, out);
        plan.undo(out, len, &mut self.spare);
        outcome?;
        ensure(out.len() >= wanted, "a block is shorter than it says")?;
        if out.len() == len { input.finish() } else { Ok(()) }
    }

    /// Reads a part of at most `most` symbols into `out`.
    pub fn take_part(&mut self, input: &mut Fields<'_>, most: usize, out: &mut Vec<u8>) -> Decoded<()> {
        out.clear();
        match input.size("a part's length", most)? {
            0 => Ok(()),
            len => self.decode(input.counted("a part's size", usize::MAX)?, len, len, out),
        }
    }

    /// Gives up the memory that it keeps for the next block.
    pub fn free_scratch(&mut self) {
        self.spare = Vec::new();
        self.transforms.free_scratch();
    }

    fn read_head(&mut self, input: &mut Fields<'_>, len: usize) -> Decoded<(Transform, FilterPlan)> {
        let (transform, filter) = read_tag(input)?;
        Ok((transform, FilterPlan::read(filter, &mut self.transforms.streams, input, len)?))
    }
}
