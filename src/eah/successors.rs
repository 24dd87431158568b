//! For each context that occurs, how often each symbol follows it.

use std::ops::Range;

/// How often each symbol follows each context, as a sparse table. Each context that occurs has a *row* of pairs of a
/// symbol and its count. Rows ascend by context, and pairs by symbol.
#[derive(Default)]
pub struct Successors {
    /// By row.
    pub contexts: Vec<u32>,
    /// By row, where its pairs start in `symbols` and `counts`.
    starts: Vec<u32>,
    pub symbols: Vec<u8>,
    pub counts: Vec<u32>,
}

impl Successors {
    /// Counts keys of the form `context << 8 | symbol`.
    pub fn from_keys(mut keys: Vec<u32>) -> Self {
        keys.sort_unstable();
        let mut table = Self::default();
        for run in keys.chunk_by(u32::eq) {
            table.push(run[0] >> 8, run[0] as u8, run.len() as u32);
        }
        table
    }

    /// Takes the counts out of a dense table, and leaves it all zero.
    #[inline(always)]
    pub fn drain(counters: &mut [[u32; 256]]) -> Self {
        let mut table = Self::default();
        for (context, row) in counters.iter_mut().enumerate() {
            if row.iter().fold(0, |any, count| any | count) == 0 {
                continue;
            }
            table.contexts.push(context as u32);
            table.starts.push(table.symbols.len() as u32);
            // Each pair is written, and then kept or not: a branch would often go wrong.
            let mut symbols = [0; 256];
            let mut counts = [0; 256];
            let mut kept = 0;
            for (symbol, &count) in row.iter().enumerate() {
                symbols[kept % 256] = symbol as u8;
                counts[kept % 256] = count;
                kept += usize::from(count > 0);
            }
            table.symbols.extend_from_slice(&symbols[..kept]);
            table.counts.extend_from_slice(&counts[..kept]);
            *row = [0; 256];
        }
        table
    }

    /// Adds a pair that sorts after all those already added.
    #[inline]
    pub fn push(&mut self, context: u32, symbol: u8, count: u32) {
        if self.contexts.last() != Some(&context) {
            self.contexts.push(context);
            self.starts.push(self.symbols.len() as u32);
        }
        self.symbols.push(symbol);
        self.counts.push(count);
    }

    pub fn rows(&self) -> Range<usize> {
        0..self.contexts.len()
    }

    /// Where the pairs of the `row`th context lie in `symbols` and `counts`.
    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts.get(row + 1).map_or(self.symbols.len(), |&end| end as usize)
    }

    #[inline]
    pub fn pairs(&self, row: usize) -> impl Iterator<Item = (usize, u32)> {
        let span = self.span(row);
        self.symbols[span.clone()].iter().map(|&symbol| usize::from(symbol)).zip(self.counts[span].iter().copied())
    }
}
