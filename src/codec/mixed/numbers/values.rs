//! The signed numbers that describe a stretch, sorted into one EAHn stream for each purpose.
//!
//! An error's purpose is the size that its neighbours let one expect. Each size thus has its own
//! code, though the decoder learns the size only as it predicts.

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put, unzigzag, zigzag};
use crate::codec::mixed::buckets::{RawWriter, is_used_up, join, split};
use crate::codec::recipe::Recipe;
use crate::codec::uniform::{PartCoding, UniformDecoder, UniformEncoder};
use crate::eah::bits::BitReader;
use crate::eah::compact::ContextRule;
use crate::eah::entropy_bits;

const PURPOSES: usize = 256;

/// What a value is for, which decides the stream that its symbol goes into. The numbers are the spec's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Purpose(u8);

impl Purpose {
    pub const LARGEST_ERROR: i32 = 127;
    pub const REMAINDER: Self = Self(128);
    pub const READING: Self = Self(129);
    pub const SPAN: Self = Self(130);
    pub const ORDER: Self = Self(131);
    pub const GAIN: Self = Self(132);
    pub const ROW: Self = Self(133);
    pub const WEIGHT: Self = Self(134);
    pub const COPY: Self = Self(135);
    pub const GAP: Self = Self(136);
    pub const LENGTH: Self = Self(137);

    /// `size` is at most [`Self::LARGEST_ERROR`].
    #[inline(always)]
    pub fn error(size: i32) -> Self {
        Self(size as u8)
    }

    pub fn reflection(index: usize) -> Self {
        Self(138 + index.min(15) as u8)
    }

    #[inline(always)]
    fn index(self) -> usize {
        let Self(number) = self;
        number.into()
    }
}

/// Gathers a stretch's values: their symbols by purpose, and their raw bits in order.
pub struct ValueWriter {
    symbols: Box<[Vec<u8>; PURPOSES]>,
    raw: RawWriter,
}

impl ValueWriter {
    pub fn new() -> Self {
        Self { symbols: Box::new([const { Vec::new() }; PURPOSES]), raw: RawWriter::default() }
    }

    #[inline(always)]
    pub fn put(&mut self, purpose: Purpose, value: i64) {
        self.symbols[purpose.index()].push(split::<2>(zigzag(value), &mut self.raw));
    }

    /// Forgets the values, and returns about how many bytes they would take without the tables.
    pub fn drain_estimate(&mut self) -> usize {
        /// A prefix code takes a little more than the entropy.
        const CODE_OVERHEAD: f32 = 1.03;
        /// Below a bit for each symbol, only LZ gets near the entropy, and it stays further off.
        const RUN_OVERHEAD: f32 = 1.4;
        let mut bits = self.raw.clear() as f32;
        for symbols in self.symbols.iter_mut().filter(|symbols| !symbols.is_empty()) {
            let mut counts = [0; 256];
            for &symbol in symbols.iter() {
                counts[usize::from(symbol)] += 1;
            }
            let entropy = entropy_bits(&counts);
            bits += (CODE_OVERHEAD * entropy).max((RUN_OVERHEAD * entropy).min(symbols.len() as f32));
            symbols.clear();
        }
        bits as usize / 8
    }

    pub fn drain_into(&mut self, recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
        /// Where over a quarter of the values are zero, they tend to cluster, and the last two make a useful context.
        const TABLES_WITH_ZEROS: usize = 8;
        out.put_size(self.symbols.iter().filter(|symbols| !symbols.is_empty()).count());
        let rule = ContextRule::classes(2, 2, |symbol| symbol.min(3));
        for (purpose, symbols) in self.symbols.iter_mut().enumerate().filter(|(_, symbols)| !symbols.is_empty()) {
            let zeros = symbols.iter().filter(|&&symbol| symbol == 0).count();
            let has_runs = zeros * 4 > symbols.len() * 3;
            let coding = PartCoding {
                rule: &rule,
                tables: if zeros * 4 > symbols.len() { TABLES_WITH_ZEROS } else { 1 },
                recipe: has_runs.then_some(recipe),
            };
            out.push(purpose as u8);
            uniform.put_part(symbols, coding, out);
            symbols.clear();
        }
        self.raw.drain_into(out);
    }
}

/// The memory that a [`ValueReader`] borrows.
#[derive(Default)]
pub struct ValueStore {
    /// The decoded streams, one after another.
    symbols: Vec<u8>,
    /// A buffer for the stream that is being decoded.
    part: Vec<u8>,
}

/// Gives a stretch's values, each from the stream of its purpose.
pub struct ValueReader<'a> {
    symbols: &'a [u8],
    /// By purpose, where its next symbol lies in `symbols`, and where its stream ends.
    next: [usize; PURPOSES],
    ends: [usize; PURPOSES],
    raw: BitReader<'a>,
}

impl ValueStore {
    /// Reads at most `most` values.
    pub fn read<'a, 'b: 'a>(
        &'a mut self,
        uniform: &mut UniformDecoder,
        input: &mut Fields<'b>,
        most: usize,
    ) -> Decoded<ValueReader<'a>> {
        self.symbols.clear();
        let mut next = [0; PURPOSES];
        let mut ends = [0; PURPOSES];
        let mut earliest = 0;
        for _ in 0..input.size("the number of purposes", PURPOSES)? {
            let purpose = usize::from(input.byte()?);
            ensure(purpose >= earliest, "purposes are out of order")?;
            earliest = purpose + 1;
            uniform.take_part(input, most - self.symbols.len(), &mut self.part)?;
            next[purpose] = self.symbols.len();
            self.symbols.extend_from_slice(&self.part);
            ends[purpose] = self.symbols.len();
        }
        let raw = BitReader::whole(input.counted("the size of raw bits", usize::MAX)?);
        Ok(ValueReader { symbols: &self.symbols, next, ends, raw })
    }
}

impl ValueReader<'_> {
    /// A stream that has run out gives its neighbour's symbols or zeros, until [`Self::finish`] notices.
    #[inline(always)]
    pub fn take(&mut self, purpose: Purpose) -> i64 {
        let next = &mut self.next[purpose.index()];
        let symbol = self.symbols.get(*next).copied().unwrap_or(0);
        *next += 1;
        unzigzag(join::<2>(symbol, &mut self.raw))
    }

    /// A value that must lie from 0 to `most`.
    pub fn take_size(&mut self, purpose: Purpose, most: usize, otherwise: &'static str) -> Decoded<usize> {
        let value = self.take(purpose) as u64;
        ensure(value <= most as u64, otherwise).map(|()| value as usize)
    }

    pub fn finish(self) -> Decoded<()> {
        ensure(self.next == self.ends && is_used_up(&self.raw), "the values do not end with the numbers")
    }
}
