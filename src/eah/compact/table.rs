//! One canonical code, and how a stream's codes are stored in sections C and D.

use super::MAX_CODE_BITS;
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{unzigzag, zigzag};
use crate::eah::bits::{BitReader, BitWriter};
use crate::eah::huffman::capped_lengths;
use crate::eah::stream::Alphabet;

/// A canonical prefix code, which its symbols and their lengths define.
pub struct CodeTable {
    /// Ascending.
    pub symbols: Vec<u8>,
    /// By symbol. A lone symbol has length 0.
    pub lengths: [u8; 256],
}

impl CodeTable {
    pub fn from_counts(counts: &[u32; 256]) -> Self {
        let symbols: Vec<_> = (0..=255).filter(|&symbol| counts[usize::from(symbol)] > 0).collect();
        Self { symbols, lengths: capped_lengths(counts, MAX_CODE_BITS) }
    }

    /// Each symbol with its length and codeword: shorter codes first, then lower symbols.
    pub fn codewords(&self) -> impl Iterator<Item = (u8, usize, usize)> {
        let mut next = [0; MAX_CODE_BITS + 2];
        for &symbol in &self.symbols {
            next[usize::from(self.lengths[usize::from(symbol)]) + 1] += 1;
        }
        for length in 1..next.len() {
            next[length] = (next[length - 1] + next[length]) << 1;
        }
        self.symbols.iter().map(move |&symbol| {
            let length = usize::from(self.lengths[usize::from(symbol)]);
            next[length] += 1;
            (symbol, length, next[length] - 1)
        })
    }
}

/// Predicts a code length: the symbol's length in the last table that coded it, or else the
/// length just before.
pub struct LengthHistory {
    /// 0 for a symbol that has had no length yet.
    by_symbol: [u8; 256],
    latest: u8,
}

impl LengthHistory {
    pub fn new() -> Self {
        Self { by_symbol: [0; 256], latest: 4 }
    }

    fn predict(&self, symbol: u8) -> i64 {
        let earlier = self.by_symbol[usize::from(symbol)];
        i64::from(if earlier > 0 { earlier } else { self.latest })
    }

    fn record(&mut self, symbol: u8, length: u8) {
        self.by_symbol[usize::from(symbol)] = length;
        self.latest = length;
    }

    pub fn write(
        &mut self,
        table: &CodeTable,
        alphabet: &Alphabet,
        following: &mut BitWriter,
        lengths: &mut BitWriter,
    ) {
        following.put_set(&table.symbols.iter().map(|&symbol| u32::from(alphabet.index(symbol))).collect::<Vec<_>>());
        if table.symbols.len() < 2 {
            return;
        }
        for &symbol in &table.symbols {
            let length = table.lengths[usize::from(symbol)];
            let difference = zigzag(i64::from(length) - self.predict(symbol));
            lengths.put_gamma(difference as usize >> 1);
            lengths.put(difference as u32 & 1, 1);
            self.record(symbol, length);
        }
    }

    pub fn read(
        &mut self,
        alphabet: &Alphabet,
        following: &mut BitReader<'_>,
        lengths: &mut BitReader<'_>,
    ) -> Decoded<CodeTable> {
        let indices = following.set(alphabet.len(), alphabet.len())?;
        let symbols: Vec<_> = indices.into_iter().map(|index| alphabet.symbols[index as usize]).collect();
        let mut table = CodeTable { symbols, lengths: [0; 256] };
        if table.symbols.len() == 1 {
            return Ok(table);
        }
        let mut space = 0usize;
        for &symbol in &table.symbols {
            let length = self.predict(symbol) + unzigzag((lengths.gamma()? as u64) << 1 | lengths.take(1)?);
            ensure((1..=MAX_CODE_BITS as i64).contains(&length), "a code length is out of range")?;
            table.lengths[usize::from(symbol)] = length as u8;
            self.record(symbol, length as u8);
            space += 1 << (MAX_CODE_BITS - length as usize);
        }
        ensure(space == 1 << MAX_CODE_BITS, "the code lengths do not make a complete code")?;
        Ok(table)
    }
}
