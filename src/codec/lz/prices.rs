//! What each symbol will cost, estimated from the parse so far.

use super::literals::{LiteralCoder, LiteralGuide, LiteralMapping, LiteralMode, LiteralRun};
use super::symbols::{
    LONG_MATCH, LONG_RUN, NEW_OFFSET, RecentOffsets, command, offset_context, split_length, split_offset,
};
use crate::codec::matching::Match;
use crate::eah::log2;
use std::ops::Range;

/// Prices are in eighths of a bit.
pub const BIT: u32 = 8;
/// Lengths below this have their prices listed: those of all offers, and room to read sixteen at a time.
pub const LISTED_LENGTHS: usize = 288;

/// Counts and prices for one stream, by context.
struct SymbolPrices {
    counts: Vec<[f32; 256]>,
    prices: Vec<[u8; 256]>,
    /// Stands in for the counts that there are not yet.
    prior: [f32; 256],
}

impl SymbolPrices {
    fn new(contexts: usize, prior: impl Fn(usize) -> f32) -> Self {
        Self { counts: vec![[0.0; 256]; contexts], prices: vec![[0; 256]; contexts], prior: std::array::from_fn(prior) }
    }

    #[inline(always)]
    fn count(&mut self, context: u32, symbol: u8) {
        self.counts[context as usize][usize::from(symbol)] += 1.0;
    }

    #[inline(always)]
    fn price(&self, context: u32, symbol: u8) -> u32 {
        u32::from(self.prices[context as usize][usize::from(symbol)])
    }

    fn price_length(&self, value: u32) -> u32 {
        let split = split_length(value);
        self.price(0, split.symbol) + BIT * split.extra_bits
    }

    /// Leans each context towards the overall counts, as sharing a table will, and lets old counts fade.
    #[inline(always)]
    fn refresh(&mut self) {
        /// The overall counts weigh as much as this many symbols in each context.
        const LEANING: f32 = 200.0;
        /// The share of each count that outlasts a refresh.
        const KEPT: f32 = 0.85;
        /// Smaller counts become zero, before they fade into denormal numbers, which are slow.
        const LEAST_COUNT: f32 = 0.01;
        /// Prices keep to the lengths that a codeword can have.
        const MOST_BITS: f32 = 14.0;
        let mut overall = self.prior;
        for row in &self.counts {
            for (sum, count) in overall.iter_mut().zip(row) {
                *sum += count;
            }
        }
        let scale = LEANING / sum(&overall);
        for (row, prices) in self.counts.iter_mut().zip(&mut self.prices) {
            let whole = log2(sum(row) + LEANING);
            for symbol in 0..256 {
                let bits = whole - log2(row[symbol] + overall[symbol] * scale);
                // Adding 2^23 leaves the rounded value in the low bits, which vectorises where a cast does not.
                prices[symbol] = (bits.clamp(1.0, MOST_BITS) * BIT as f32 + 8_388_608.0).to_bits() as u8;
                row[symbol] = if row[symbol] > LEAST_COUNT { row[symbol] * KEPT } else { 0.0 };
            }
        }
    }
}

/// Eight running sums, so that the additions need not wait for each other.
#[inline(always)]
fn sum(values: &[f32; 256]) -> f32 {
    let mut sums = [0.0; 8];
    let (chunks, _) = values.as_chunks::<8>();
    for chunk in chunks {
        sums = std::array::from_fn(|lane| sums[lane] + chunk[lane]);
    }
    sums.iter().sum()
}

/// The prices of literals in one mode.
struct LiteralPrices {
    guide: LiteralGuide,
    model: SymbolPrices,
    /// Low bits of the context that are left out, so that fewer rows learn faster.
    ignored_bits: u32,
    /// What recent literals would have cost in this mode.
    spent: u32,
}

// The two values of the parameter `LEARNS`.
const PRICE_ONLY: bool = false;
const PRICE_AND_COUNT: bool = true;

/// Adds up the prices of literals and, if `LEARNS`, counts them.
struct LiteralPricer<'a, const LEARNS: bool> {
    block: &'a [u8],
    model: &'a mut SymbolPrices,
    ignored_bits: u32,
    total: u32,
}

impl<const LEARNS: bool> LiteralCoder for LiteralPricer<'_, LEARNS> {
    const LEARNS: bool = LEARNS;

    #[inline(always)]
    fn block(&self) -> &[u8] {
        self.block
    }

    #[inline(always)]
    fn pass(&mut self, position: usize, context: u32, mapping: LiteralMapping) -> u8 {
        let byte = self.block[position];
        let context = context >> self.ignored_bits;
        let symbol = mapping.symbol(byte);
        self.total += self.model.price(context, symbol);
        if LEARNS {
            self.model.count(context, symbol);
        }
        byte
    }
}

impl LiteralPrices {
    fn text(byte_counts: &[u32; 256]) -> Self {
        let model = SymbolPrices::new(512, |symbol| byte_counts[symbol] as f32 / 16.0 + 0.25);
        Self { guide: LiteralGuide::new(LiteralMode::Text), model, ignored_bits: 0, spent: 0 }
    }

    fn differences() -> Self {
        Self {
            guide: LiteralGuide::new(LiteralMode::Difference),
            model: SymbolPrices::new(128, |_| 1.0),
            ignored_bits: 4,
            spent: 0,
        }
    }

    #[inline(always)]
    fn pass<const LEARNS: bool>(&mut self, block: &[u8], run: LiteralRun) -> u32 {
        let mut pricer =
            LiteralPricer::<LEARNS> { block, model: &mut self.model, ignored_bits: self.ignored_bits, total: 0 };
        self.guide.pass(run, &mut pricer);
        pricer.total
    }
}

/// What the optimal parser expects each part of a sequence to cost, in units of [`BIT`].
pub struct Prices {
    new_literals: LiteralPrices,
    /// For literals before a recent offset. The mode that was cheaper recently comes first, and sets the price.
    replacing_literals: [LiteralPrices; 2],
    commands: SymbolPrices,
    offsets: SymbolPrices,
    runs: SymbolPrices,
    lengths: SymbolPrices,
    /// The prices of `offsets` turned round, so that those for all lengths lie side by side.
    offsets_by_symbol: Box<[[u8; 64]; 256]>,
    /// What a match length costs beyond its command.
    pub by_length: [u32; LISTED_LENGTHS],
    /// What a run of literals costs beyond its command and the literals themselves. Longer runs take the last.
    by_run: [u32; 64],
}

impl Prices {
    /// [`Self::refresh`] must follow.
    pub fn new(byte_counts: &[u32; 256]) -> Self {
        let falling = |symbol| 16.0 / (symbol + 2) as f32;
        Self {
            new_literals: LiteralPrices::text(byte_counts),
            replacing_literals: [LiteralPrices::text(byte_counts), LiteralPrices::differences()],
            commands: SymbolPrices::new(256, |symbol| if symbol >= 192 { 2.0 } else { 0.5 }),
            offsets: SymbolPrices::new(64, |_| 1.0),
            runs: SymbolPrices::new(1, falling),
            lengths: SymbolPrices::new(1, falling),
            offsets_by_symbol: Box::new([[0; 64]; 256]),
            by_length: [0; LISTED_LENGTHS],
            by_run: [0; 64],
        }
    }

    #[inline(always)]
    pub fn refresh(&mut self) {
        self.replacing_literals.sort_by_key(|literals| literals.spent);
        for literals in self.replacing_literals.iter_mut().chain([&mut self.new_literals]) {
            literals.model.refresh();
            literals.spent /= 2;
        }
        for model in [&mut self.commands, &mut self.offsets, &mut self.runs, &mut self.lengths] {
            model.refresh();
        }
        for (context, prices) in self.offsets.prices.iter().enumerate() {
            for (row, &price) in self.offsets_by_symbol.iter_mut().zip(prices) {
                row[context % 64] = price;
            }
        }
        self.by_length = std::array::from_fn(|length| self.length(length as u32));
        self.by_run = std::array::from_fn(|run| self.unlisted_run(run as u32));
    }

    /// What the literal at `position` costs if a new offset follows its run, of which it is the `index`th.
    #[inline(always)]
    pub fn new_literal(&self, block: &[u8], position: usize, index: u32, last_offset: u32) -> u32 {
        self.new_literals.model.price(text_context(block, position, index, last_offset), block[position])
    }

    /// What a run of one or more literals costs before a recent offset.
    #[inline(always)]
    pub fn replacing_run(&mut self, block: &[u8], run: LiteralRun) -> u32 {
        self.replacing_literals[0].pass::<PRICE_ONLY>(block, run)
    }

    /// What a literal run costs beyond its command and its literals.
    #[inline(always)]
    pub fn run(&self, run: u32) -> u32 {
        self.by_run[(run as usize).min(63)]
    }

    fn unlisted_run(&self, run: u32) -> u32 {
        run.checked_sub(LONG_RUN).map_or(0, |rest| self.runs.price_length(rest))
    }

    /// What a match length costs beyond its command.
    pub fn length(&self, length: u32) -> u32 {
        length.checked_sub(LONG_MATCH).map_or(0, |rest| self.lengths.price_length(rest))
    }

    /// By length, the prices of the commands with this source and run.
    #[inline(always)]
    pub fn commands(&self, last_command: u8, source: usize, run: u32) -> [u8; 16] {
        let (groups, _) = self.commands.prices[usize::from(last_command)].as_chunks();
        groups[(4 * source + run.min(LONG_RUN) as usize) % 16]
    }

    /// By length, the prices of an offset's symbol after this run.
    #[inline(always)]
    pub fn offset_symbols(&self, symbol: u8, run: u32) -> [u8; 16] {
        let (groups, _) = self.offsets_by_symbol[usize::from(symbol)].as_chunks();
        groups[run.min(LONG_RUN) as usize]
    }

    /// Counts a match and the literals before it. Returns its command.
    #[inline(always)]
    pub fn learn(
        &mut self,
        block: &[u8],
        literals: Range<usize>,
        found: Match,
        recent: RecentOffsets,
        last_command: u8,
    ) -> u8 {
        let source = recent.source_of(found.offset);
        let len = literals.len() as u32;
        let coded = command(source, len, found.length);
        self.commands.count(u32::from(last_command), coded);
        if source == NEW_OFFSET {
            self.offsets.count(offset_context(coded), split_offset(found.offset, recent).symbol);
        } else if (1..=LONGEST_REPLACING_RUN).contains(&len) {
            let start = literals.start as u32;
            let last_offset = recent.offsets[0];
            let run = LiteralRun { start, len, last_offset, next_offset: found.offset, source: source as u8 };
            for literals in &mut self.replacing_literals {
                literals.spent += literals.pass::<PRICE_AND_COUNT>(block, run);
            }
        }
        if let Some(rest) = len.checked_sub(LONG_RUN) {
            self.runs.count(0, split_length(rest).symbol);
        }
        if let Some(rest) = found.length.checked_sub(LONG_MATCH) {
            self.lengths.count(0, split_length(rest).symbol);
        }
        coded
    }

    /// Counts the literals in `fresh`, which end a run that began at `start`, as new ones.
    #[inline(always)]
    pub fn learn_new_literals(&mut self, block: &[u8], start: usize, fresh: Range<usize>, last_offset: u32) {
        for position in fresh {
            let context = text_context(block, position, (position - start) as u32, last_offset);
            self.new_literals.model.count(context, block[position]);
        }
    }
}

/// Longer runs are priced as new literals, whatever follows them.
pub const LONGEST_REPLACING_RUN: u32 = 8;

/// The context of [`LiteralMode::Text`].
#[inline(always)]
fn text_context(block: &[u8], position: usize, index: u32, last_offset: u32) -> u32 {
    let (base, distance) = std::hint::select_unpredictable(index == 0, (256, last_offset), (0, 1));
    base + u32::from(block[position - distance as usize])
}
