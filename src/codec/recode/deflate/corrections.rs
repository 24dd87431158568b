//! Numbers that are nearly always zero, because each says how a guess was wrong.
//!
//! A prefix code would spend a bit on every zero. So each context has a list of its runs of zeros, and a list of its
//! other values. A run may span all the streams of a layer, and a right guess then costs nothing.

use crate::bytes::fault::{Decoded, ensure, within};
use crate::bytes::wire::{Fields, Put};
use crate::codec::recipe::{Level, Method, Recipe};
use crate::codec::uniform::{PartCoding, UniformDecoder, UniformEncoder};
use crate::eah::compact::ContextRule;
use crate::eah::entropy_bits;

/// One list of varints for the runs of a context, and one for its values.
const LISTS_PER_CONTEXT: usize = 2;

fn runs_list(context: usize) -> usize {
    context * LISTS_PER_CONTEXT
}

fn values_list(context: usize) -> usize {
    context * LISTS_PER_CONTEXT + 1
}

/// Gathers numbers in `CONTEXTS` contexts.
pub struct CorrectionWriter<const CONTEXTS: usize> {
    lists: Vec<Vec<u8>>,
    /// By context, the zeros since its last other value.
    zeros: [u64; CONTEXTS],
}

/// What a [`CorrectionWriter`] held at one time.
pub struct ListLengths<const CONTEXTS: usize> {
    lengths: [[usize; LISTS_PER_CONTEXT]; CONTEXTS],
    zeros: [u64; CONTEXTS],
}

impl<const CONTEXTS: usize> Default for CorrectionWriter<CONTEXTS> {
    fn default() -> Self {
        Self { lists: vec![Vec::new(); CONTEXTS * LISTS_PER_CONTEXT], zeros: [0; CONTEXTS] }
    }
}

impl<const CONTEXTS: usize> CorrectionWriter<CONTEXTS> {
    /// Adds a correction, which is 0 for a right guess.
    #[inline(always)]
    pub fn put(&mut self, context: usize, correction: usize) {
        if correction == 0 {
            self.zeros[context] += 1;
        } else {
            self.lists[runs_list(context)].put_varint(std::mem::take(&mut self.zeros[context]));
            self.put_value(context, correction - 1);
        }
    }

    /// Adds a number of which there was no guess.
    #[inline(always)]
    pub fn put_value(&mut self, context: usize, value: usize) {
        self.lists[values_list(context)].put_size(value);
    }

    /// The size of the lists before they are coded.
    pub fn list_bytes(&self) -> usize {
        self.lists.iter().map(Vec::len).sum()
    }

    /// About their size after it, without the tables.
    pub fn entropy_bytes(&self) -> usize {
        let mut bits = 0.0;
        for list in &self.lists {
            let mut counts = [0; 256];
            for &byte in list {
                counts[usize::from(byte)] += 1;
            }
            bits += entropy_bits(&counts);
        }
        bits as usize / 8
    }

    pub fn mark(&self) -> ListLengths<CONTEXTS> {
        let lengths_of = |context| [runs_list(context), values_list(context)].map(|list| self.lists[list].len());
        ListLengths { lengths: std::array::from_fn(lengths_of), zeros: self.zeros }
    }

    /// Forgets all that was added since `mark`.
    pub fn rewind(&mut self, mark: &ListLengths<CONTEXTS>) {
        for (list, &len) in self.lists.iter_mut().zip(mark.lengths.as_flattened()) {
            list.truncate(len);
        }
        self.zeros = mark.zeros;
    }

    /// Appends the lists that are not empty.
    pub fn write(&self, recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
        /// Small numbers tend to follow small ones, which a few tables capture.
        const TABLES: usize = 4;
        let rule = ContextRule::classes(1, 3, |byte| (u8::BITS - byte.leading_zeros()).saturating_sub(1) as u8);
        // Where files repeat, so do their corrections. The lazy parse finds that.
        let recipe = Recipe { method: Method::Lz, level: recipe.level.min(Level::DEFAULT), ..recipe };
        out.put_size(self.lists.iter().filter(|list| !list.is_empty()).count());
        let mut earliest = 0;
        for (number, list) in self.lists.iter().enumerate().filter(|(_, list)| !list.is_empty()) {
            out.put_size(number - earliest);
            earliest = number + 1;
            uniform.put_part(list, PartCoding { rule: &rule, tables: TABLES, recipe: Some(recipe) }, out);
        }
    }
}

/// One list as a block has it.
struct CodedList<'a> {
    number: usize,
    len: usize,
    coded: &'a [u8],
}

/// The lists that a [`CorrectionWriter`] wrote. They have been found and measured, but not decoded.
#[derive(Default)]
pub struct CodedLists<'a>(Vec<CodedList<'a>>);

impl<'a> CodedLists<'a> {
    /// They are for so many `contexts`, and may decode to `most` bytes in all.
    pub fn read(input: &mut Fields<'a>, contexts: usize, mut most: usize) -> Decoded<Self> {
        let numbers = contexts * LISTS_PER_CONTEXT;
        let mut lists = Vec::new();
        let mut earliest = 0;
        for _ in 0..input.size("the number of correction lists", numbers)? {
            let number = earliest + input.size("the gap between correction lists", numbers)?;
            ensure(number < numbers, "a correction list has an unknown context")?;
            earliest = number + 1;
            let len = input.size("a correction list's length", most)?;
            most -= len;
            if len > 0 {
                lists.push(CodedList { number, len, coded: input.counted("a part's size", usize::MAX)? });
            }
        }
        Ok(Self(lists))
    }

    /// What each list decodes to.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|list| list.len)
    }
}

/// A decoded list, and how much of it has been read.
#[derive(Clone, Default)]
struct OpenList {
    bytes: Vec<u8>,
    used: usize,
}

impl OpenList {
    fn is_used_up(&self) -> bool {
        self.used == self.bytes.len()
    }

    #[inline(always)]
    fn next_number(&mut self) -> Decoded<u64> {
        let mut fields = Fields::new(&self.bytes[self.used..]);
        let number = fields.varint()?;
        self.used = self.bytes.len() - fields.rest().len();
        Ok(number)
    }
}

/// Gives back what a [`CorrectionWriter`] gathered.
pub struct CorrectionReader<const CONTEXTS: usize> {
    lists: Vec<OpenList>,
    /// By context, the zeros before its next other value.
    zeros: [u64; CONTEXTS],
    /// By context, whether such a value is still to come.
    is_value_due: [bool; CONTEXTS],
}

impl<const CONTEXTS: usize> CorrectionReader<CONTEXTS> {
    /// `coded` must have been read for as many contexts.
    pub fn decode(uniform: &mut UniformDecoder, coded: &CodedLists<'_>) -> Decoded<Self> {
        let mut lists = vec![OpenList::default(); CONTEXTS * LISTS_PER_CONTEXT];
        for &CodedList { number, len, coded } in &coded.0 {
            let bytes = &mut lists[number].bytes;
            uniform.decode(coded, len, len, bytes)?;
            // It may have been given the room of a longer one.
            bytes.shrink_to_fit();
        }
        let mut reader = Self { lists, zeros: [0; CONTEXTS], is_value_due: [false; CONTEXTS] };
        for context in 0..CONTEXTS {
            reader.start_run(context)?;
        }
        Ok(reader)
    }

    /// The next correction, which must be at most `most`.
    #[inline(always)]
    pub fn take(&mut self, context: usize, most: usize) -> Decoded<usize> {
        if self.zeros[context] > 0 {
            self.zeros[context] -= 1;
            return Ok(0);
        }
        self.end_run(context, most)
    }

    /// The next number of which there was no guess. It must be at most `most`.
    #[inline(always)]
    pub fn take_value(&mut self, context: usize, most: usize) -> Decoded<usize> {
        within("a correction", self.lists[values_list(context)].next_number()?, most)
    }

    /// Fails unless all lists are used up.
    pub fn finish(&self) -> Decoded<()> {
        let is_used_up = self.lists.iter().all(OpenList::is_used_up) && !self.is_value_due.contains(&true);
        ensure(is_used_up, "corrections are left over")
    }

    fn end_run(&mut self, context: usize, most: usize) -> Decoded<usize> {
        let correction = self.lists[values_list(context)].next_number()?.saturating_add(1);
        self.start_run(context)?;
        within("a correction", correction, most)
    }

    /// After its last run, a context has only zeros.
    fn start_run(&mut self, context: usize) -> Decoded<()> {
        let runs = &mut self.lists[runs_list(context)];
        self.is_value_due[context] = !runs.is_used_up();
        self.zeros[context] = if self.is_value_due[context] { runs.next_number()? } else { u64::MAX };
        Ok(())
    }
}
