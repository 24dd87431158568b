//! Numbers that are nearly always zero, because each says how a guess was wrong.
//!
//! A prefix code would spend a bit on every zero. So each context has a list of its runs of zeros, and a list of its
//! other values. A run may span all the streams of a block, and a right guess then costs nothing.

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

/// Gives back what a [`CorrectionWriter`] gathered.
pub struct CorrectionReader<const CONTEXTS: usize> {
    /// The lists, one after another.
    bytes: Vec<u8>,
    /// By list, what is left of it in `bytes`.
    unread: Vec<std::ops::Range<usize>>,
    /// By context, the zeros before its next other value.
    zeros: [u64; CONTEXTS],
    /// By context, whether such a value is still to come.
    is_value_due: [bool; CONTEXTS],
}

impl<const CONTEXTS: usize> Default for CorrectionReader<CONTEXTS> {
    fn default() -> Self {
        Self {
            bytes: Vec::new(),
            unread: vec![0..0; CONTEXTS * LISTS_PER_CONTEXT],
            zeros: [u64::MAX; CONTEXTS],
            is_value_due: [false; CONTEXTS],
        }
    }
}

impl<const CONTEXTS: usize> CorrectionReader<CONTEXTS> {
    /// Reads lists of at most `most` bytes in all.
    pub fn read(uniform: &mut UniformDecoder, input: &mut Fields<'_>, most: usize) -> Decoded<Self> {
        let mut reader = Self::default();
        let mut list = Vec::new();
        let mut earliest = 0;
        for _ in 0..input.size("the number of correction lists", reader.unread.len())? {
            let number = earliest + input.size("the gap between correction lists", reader.unread.len())?;
            ensure(number < reader.unread.len(), "a correction list has an unknown context")?;
            earliest = number + 1;
            uniform.take_part(input, most - reader.bytes.len(), &mut list)?;
            reader.unread[number] = reader.bytes.len()..reader.bytes.len() + list.len();
            reader.bytes.extend_from_slice(&list);
        }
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
        within("a correction", self.next_in(values_list(context))?, most)
    }

    /// Fails unless all lists are used up.
    pub fn finish(&self) -> Decoded<()> {
        let is_used_up = self.unread.iter().all(|unread| unread.is_empty()) && !self.is_value_due.contains(&true);
        ensure(is_used_up, "corrections are left over")
    }

    fn end_run(&mut self, context: usize, most: usize) -> Decoded<usize> {
        let correction = self.next_in(values_list(context))?.saturating_add(1);
        self.start_run(context)?;
        within("a correction", correction, most)
    }

    /// After its last run, a context has only zeros.
    fn start_run(&mut self, context: usize) -> Decoded<()> {
        self.is_value_due[context] = !self.unread[runs_list(context)].is_empty();
        self.zeros[context] = if self.is_value_due[context] { self.next_in(runs_list(context))? } else { u64::MAX };
        Ok(())
    }

    #[inline(always)]
    fn next_in(&mut self, list: usize) -> Decoded<u64> {
        let unread = &mut self.unread[list];
        let mut fields = Fields::new(&self.bytes[unread.clone()]);
        let value = fields.varint()?;
        unread.start = unread.end - fields.rest().len();
        Ok(value)
    }
}
