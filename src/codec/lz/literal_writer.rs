//! Chooses how a segment's literals are coded, and writes them.

use super::literals::{LiteralCoder, LiteralGuide, LiteralMapping, LiteralMode, LiteralRun};
use crate::codec::content::{ByteStatistics, looks_random};
use crate::codec::streams::ByteStringWriter;
use crate::eah::compact::{ContextRule, guided_key};
use crate::eah::entropy_bits;

/// In place of two modes: all literals are one string with contexts of its own.
pub const UNGUIDED: u8 = 0;
/// With fewer literals, a second stream's tables cost more than guiding saves.
const FEWEST_GUIDED: usize = 512;
/// Runs of more literals than this on average replace nothing, so guiding cannot help them if they look random.
const LONG_RUNS: usize = 64;
/// Unguided literals decode in eight lanes and much faster, so guiding must save this share.
const LEAST_SAVING: f32 = 0.015;

/// Writes the literals of one segment after another.
#[derive(Default)]
pub struct LiteralWriter {
    /// How many literals of each kind a mode is tried on. With 0, none are guided.
    sample_len: usize,
    /// The segment's literals, joined.
    literals: Vec<u8>,
    /// Runs before a recent offset, and before a new one.
    kinds: [Vec<LiteralRun>; 2],
    /// The runs that the modes are tried on.
    sample: Vec<LiteralRun>,
    /// Symbols with their contexts, as [`guided_key`] packs them.
    keys: Vec<u32>,
}

/// Turns each literal into a [`guided_key`].
struct KeyWriter<'a> {
    block: &'a [u8],
    keys: &'a mut [u32],
    /// How many of `keys` are filled.
    count: usize,
}

impl LiteralCoder for KeyWriter<'_> {
    #[inline(always)]
    fn block(&self) -> &[u8] {
        self.block
    }

    #[inline(always)]
    fn pass(&mut self, position: usize, context: u32, mapping: LiteralMapping) -> u8 {
        let byte = self.block[position];
        self.keys[self.count] = guided_key(context, mapping.symbol(byte));
        self.count += 1;
        byte
    }
}

impl LiteralWriter {
    pub fn new(sample_len: usize) -> Self {
        Self { sample_len, ..Self::default() }
    }

    /// Writes the `count` literals in `runs`, of which any may be empty.
    #[inline(always)]
    pub fn write(&mut self, block: &[u8], runs: &[LiteralRun], count: usize, streams: &mut ByteStringWriter<'_>) {
        self.gather(block, runs, count);
        let statistics = ByteStatistics::of(&self.literals);
        // Short runs that look random may still differ little from the bytes they replace.
        let is_hopeless = || statistics.is_narrow() || (count > LONG_RUNS * runs.len() && looks_random(&self.literals));
        let is_worth_trying = self.sample_len > 0 && count >= FEWEST_GUIDED && !is_hopeless();
        let modes = if is_worth_trying { self.choose_modes(block, runs, streams) } else { None };
        let Some([replacing, new]) = modes else {
            streams.out.push(UNGUIDED);
            return streams.put_with(&self.literals, &unguided_rule(&statistics));
        };
        streams.out.push(replacing as u8 | (new as u8) << 4);
        for (runs, mode) in self.kinds.iter().zip([replacing, new]) {
            make_keys(block, runs, mode, &mut self.keys);
            streams.put_guided(&self.keys);
        }
    }

    #[inline(always)]
    fn gather(&mut self, block: &[u8], runs: &[LiteralRun], count: usize) {
        const STEP: usize = 16;
        self.literals.resize(count + STEP, 0);
        let literals = self.literals.as_mut_slice();
        let mut filled = 0;
        for run in runs {
            let from = &block[run.start as usize..];
            let len = run.len as usize;
            // One fixed-size copy serves nearly every run, with no branch on its length.
            match from.first_chunk::<STEP>() {
                Some(chunk) if len <= STEP => literals[filled..filled + STEP].copy_from_slice(chunk),
                _ => literals[filled..filled + len].copy_from_slice(&from[..len]),
            }
            filled += len;
        }
        self.literals.truncate(count);
    }

    /// The best mode for each kind of run, unless unguided literals do as well.
    #[inline(always)]
    fn choose_modes(
        &mut self,
        block: &[u8],
        runs: &[LiteralRun],
        streams: &mut ByteStringWriter<'_>,
    ) -> Option<[LiteralMode; 2]> {
        let mut modes = [LiteralMode::Text; 2];
        let mut guided_bits = 0.0;
        let mut unguided_bits = 0.0;
        for (is_new, (kind, mode)) in [false, true].into_iter().zip(self.kinds.iter_mut().zip(&mut modes)) {
            kind.resize(runs.len(), LiteralRun::default());
            let mut kept = 0;
            for &run in runs {
                kind[kept] = run;
                kept += usize::from((run.len > 0) & (run.is_new() == is_new));
            }
            kind.truncate(kept);
            let share = take_sample(kind, self.sample_len, &mut self.sample);
            let mut least = f32::MAX;
            for candidate in LiteralMode::ALL {
                make_keys(block, &self.sample, candidate, &mut self.keys);
                let bits = estimate_bits(&self.keys, streams) / share;
                if candidate == LiteralMode::Text {
                    // Unguided, a run's first literal follows the last of the run before.
                    let mut last = 0;
                    for key in &mut self.keys {
                        let symbol = *key as u8;
                        *key = guided_key(last, symbol);
                        last = u32::from(symbol);
                    }
                    unguided_bits += estimate_bits(&self.keys, streams) / share;
                }
                if bits < least {
                    least = bits;
                    *mode = candidate;
                }
            }
            guided_bits += least;
        }
        (guided_bits < unguided_bits * (1.0 - LEAST_SAVING)).then_some(modes)
    }
}

/// Takes about `wanted` literals in stretches spread over `runs`, and returns their share of all.
#[inline(always)]
fn take_sample(runs: &[LiteralRun], wanted: usize, sample: &mut Vec<LiteralRun>) -> f32 {
    /// Long enough for guesses to settle.
    const STRETCH: u32 = 2048;
    let count = literal_count(runs);
    let period = STRETCH * count.div_ceil(wanted).max(1) as u32;
    sample.clear();
    let mut phase = 0;
    for &(mut run) in runs {
        while run.len > 0 {
            let len = run.len.min(if phase < STRETCH { STRETCH } else { period } - phase);
            if phase < STRETCH {
                sample.push(LiteralRun { len, ..run });
            }
            run.start += len;
            run.len -= len;
            phase = if phase + len == period { 0 } else { phase + len };
        }
    }
    literal_count(sample).max(1) as f32 / count.max(1) as f32
}

fn literal_count(runs: &[LiteralRun]) -> usize {
    runs.iter().map(|run| run.len as usize).sum()
}

#[inline(always)]
fn make_keys(block: &[u8], runs: &[LiteralRun], mode: LiteralMode, keys: &mut Vec<u32>) {
    keys.resize(literal_count(runs), 0);
    let mut guide = LiteralGuide::new(mode);
    let mut coder = KeyWriter { block, keys, count: 0 };
    for &run in runs {
        guide.pass(run, &mut coder);
    }
}

/// The entropy with a table for each context, and a charge for each pair. Without that, the mode
/// with the most contexts would always win.
#[inline(always)]
fn estimate_bits(keys: &[u32], streams: &mut ByteStringWriter<'_>) -> f32 {
    // With these, samples of programs, source and tables choose within 0.1% of the best.
    const PAIR_BITS: f32 = 5.0;
    const CONTEXT_BITS: f32 = 8.0;
    let successors = streams.encoder.count_keys(keys);
    let entropy: f32 = successors.rows().map(|row| entropy_bits(&successors.counts[successors.span(row)])).sum();
    entropy + PAIR_BITS * successors.counts.len() as f32 + CONTEXT_BITS * successors.contexts.len() as f32
}

/// With few symbols there is room for a longer context. It also confines a stray symbol, which
/// lengthens a common one's code, to a few contexts.
fn unguided_rule(statistics: &ByteStatistics) -> ContextRule {
    if !statistics.is_narrow() {
        return ContextRule::bytes(1);
    }
    // The three commonest symbols have a class each, and all others share the fourth.
    const ORDER: usize = 5;
    const CLASS_BITS: u32 = 2;
    let mut commonest = std::array::from_fn::<_, 256, _>(|symbol| symbol as u8);
    commonest.sort_by_key(|&symbol| std::cmp::Reverse(statistics.counts[usize::from(symbol)]));
    ContextRule::classes(ORDER, CLASS_BITS, |symbol| {
        commonest[..3].iter().position(|&common| common == symbol).unwrap_or(3) as u8
    })
}
