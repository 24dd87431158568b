//! Codes a stretch of numbers, choosing each channel's predictors.

use super::channel::{ANY_WIDTH, ChannelSpan, ChannelState, CountCoder, GAIN_BITS, LEAD, Predictor, SPAN_UNIT};
use super::copies::{self, CopiedRange};
use super::grid::{Grid, NO_ROW, RowLengthFinder};
use super::layout::{FrameLayout, wrap};
use super::reading::SampleReading;
use super::values::{Purpose, ValueWriter};
use super::wave::{Wave, WaveFitter};
use crate::codec::recipe::{Level, Recipe};
use crate::codec::uniform::UniformEncoder;
use crate::eah::log2;
use crate::platform::memory::recycle;
use std::ops::Range;

/// The lengths of span that are tried for a wave: short for sound that changes quickly, long for steady signals.
const WAVE_SPAN_LENGTHS: [usize; 3] = [192, 1024, 4096];
/// How many values are looked at to fit a grid on trial, to price one, or to fit a gain.
const TRIAL_POINTS: usize = 512;
/// How many are looked at to compare two kinds of step.
const COMPARISON_POINTS: usize = 256;
/// A channel is coded relative to the one before if that saves more bits than this for each sample.
const LEAST_RELATIVE_SAVING: f32 = 0.5;
/// While no row is known, one span in so many is searched for one. A search costs as much as coding
/// some thousands of values.
const SPANS_PER_ROW_SEARCH: usize = 4;

/// How hard to look for predictors.
#[derive(Clone, Copy)]
struct PredictorSearch {
    /// The highest order of a wave.
    most_order: usize,
    /// How often a wave's span may be halved, where that pays.
    halvings: u32,
    /// The values in a span of a grid.
    grid_span: usize,
    /// How many of them its weights are fitted to.
    grid_points: usize,
    /// The longest row that is looked for.
    longest_row: usize,
}

impl PredictorSearch {
    fn at(level: Level) -> Self {
        if level < Level::THOROUGH {
            Self { most_order: 8, halvings: 0, grid_span: 64 << 10, grid_points: 512, longest_row: 8 << 10 }
        } else if level < Level::BEST {
            Self { most_order: 20, halvings: 0, grid_span: 16 << 10, grid_points: 1024, longest_row: 16 << 10 }
        } else {
            Self { most_order: 32, halvings: 3, grid_span: 8 << 10, grid_points: 4096, longest_row: 32 << 10 }
        }
    }
}

/// The spec's *model* of a channel.
#[derive(Clone, Copy)]
enum PredictorKind {
    Grid,
    /// With the usual length of its spans.
    Wave(usize),
}

/// Longer spans pay for finer coefficients.
fn fineness(span_len: usize) -> u32 {
    (span_len.ilog2().saturating_sub(7) / 2).min(3)
}

/// Writes the error of each count.
struct CountWriter<'a> {
    values: &'a mut ValueWriter,
    counts: &'a [i64],
}

impl CountCoder for CountWriter<'_> {
    const HAS_VALUES: bool = true;

    #[inline(always)]
    fn code(&mut self, index: usize, purpose: Purpose, expected: i64, bits: u32) -> i64 {
        let count = self.counts[index - LEAD];
        self.values.put(purpose, wrap(count.wrapping_sub(expected), bits));
        count
    }
}

/// Writes stretches of numbers.
/// Holds the memory that one stretch after another reuses.
pub struct NumberWriter {
    search: PredictorSearch,
    values: ValueWriter,
    channel: ChannelState,
    samples: Vec<i64>,
    counts: Vec<i64>,
    /// The stretch's bytes that no copy covers.
    kept: Vec<u8>,
    waves: WaveFitter,
    rows: RowLengthFinder,
    /// The row that served last, which other channels and spans try first.
    row: usize,
}

impl NumberWriter {
    pub fn new(level: Level) -> Self {
        Self {
            search: PredictorSearch::at(level),
            values: ValueWriter::new(),
            channel: ChannelState::default(),
            samples: Vec::new(),
            counts: Vec::new(),
            kept: Vec::new(),
            waves: WaveFitter::default(),
            rows: RowLengthFinder::default(),
            row: NO_ROW,
        }
    }

    pub fn write(
        &mut self,
        bytes: &[u8],
        layout: FrameLayout,
        copies: &[CopiedRange],
        recipe: Recipe,
        uniform: &mut UniformEncoder,
        out: &mut Vec<u8>,
    ) {
        copies::write(copies, &mut self.values);
        let mut kept = std::mem::take(&mut self.kept);
        copies::remove(copies, bytes, &mut kept);
        self.put_frames(&kept, layout);
        self.kept = kept;
        self.values.drain_into(recipe, uniform, out);
    }

    /// About how many bytes `sample` would take as part of a long stretch.
    pub fn estimate(&mut self, sample: &[u8], layout: FrameLayout) -> usize {
        self.put_frames(sample, layout);
        self.values.drain_estimate()
    }

    fn put_frames(&mut self, bytes: &[u8], layout: FrameLayout) {
        let frames = bytes.len() / layout.frame_bytes();
        if frames > 0 {
            for number in 0..layout.channels {
                self.put_channel(bytes, layout, number);
            }
        }
        for &byte in &bytes[frames * layout.frame_bytes()..] {
            self.values.put(Purpose::REMAINDER, byte.into());
        }
    }

    /// `bytes` must hold at least one frame.
    fn put_channel(&mut self, bytes: &[u8], layout: FrameLayout, number: usize) {
        let frames = bytes.len() / layout.frame_bytes();
        let bits = layout.bits();
        let is_first = number == 0;
        self.load_samples(bytes, layout, number);
        self.channel.begin(frames, is_first);
        let reading = SampleReading::choose(&self.samples, bits);
        reading.write(&mut self.values);

        recycle(&mut self.counts, frames);
        for (count, &sample) in self.counts.iter_mut().zip(&self.samples) {
            *count = reading.count(sample, bits);
        }
        let values = &mut self.channel.values[LEAD..];
        match reading {
            SampleReading::Float { float, exponent } => {
                for (value, &rank) in values.iter_mut().zip(&self.counts) {
                    *value = float.to_fixed(rank, exponent);
                }
            }
            _ => values.copy_from_slice(&self.counts),
        }

        let whole =
            ChannelSpan { indices: LEAD..LEAD + frames, reading, count_bits: reading.count_bits(bits), gain: 0 };
        match self.choose_model(is_first) {
            PredictorKind::Grid => self.put_grid(&whole, is_first),
            PredictorKind::Wave(span_len) => self.put_wave(&whole, span_len, is_first),
        }
        if reading.has_remainders() {
            for (&sample, &count) in self.samples.iter().zip(&self.counts) {
                self.values.put(Purpose::REMAINDER, reading.remainder(sample, count, bits));
            }
        }
    }

    /// Loads a channel, as its difference from the one before where that is much smoother.
    fn load_samples(&mut self, bytes: &[u8], layout: FrameLayout, number: usize) {
        layout.load(bytes, number, &mut self.samples);
        if number == 0 {
            return;
        }
        let bases = &mut self.counts;
        layout.load(bytes, number - 1, bases);
        let mut saved_bits = 0.0;
        let probes = probes(1..bases.len(), COMPARISON_POINTS);
        for index in probes.clone() {
            let step = |values: &[i64]| values[index].wrapping_sub(values[index - 1]);
            let bits = |step: i64| log2((wrap(step, layout.bits()) as f32).abs() + 0.5);
            saved_bits += bits(step(&self.samples)) - bits(step(&self.samples).wrapping_sub(step(bases)));
        }
        let is_relative = saved_bits > LEAST_RELATIVE_SAVING * probes.len() as f32
            && !layout.may_be_floats(&bases[bases.len() / 2..][..bases.len().min(128) / 2]);
        self.values.put(Purpose::READING, is_relative.into());
        if is_relative {
            for (sample, base) in self.samples.iter_mut().zip(&*bases) {
                *sample = wrap(sample.wrapping_sub(*base), layout.bits());
            }
        }
    }

    /// Tries each kind of predictor on a few places of the channel.
    fn choose_model(&mut self, is_first: bool) -> PredictorKind {
        let end = self.channel.values.len();
        let frames = end - LEAD;
        let place_len = (frames / 4).clamp(256, 4096);
        let count = (frames / (16 * place_len)).clamp(1, 6);
        let places = (0..count).map(|place| {
            let start = LEAD + frames.saturating_sub(place_len) * (2 * place + 1) / (2 * count);
            start..end.min(start + place_len)
        });
        let places: Vec<_> = places.collect();
        let mut wave_bits = |span_len: usize| -> f32 {
            let spans = places.iter().flat_map(|place| self.channel.values[place.clone()].chunks(span_len));
            spans
                .map(|values| self.waves.fit(values, self.search.most_order, fineness(span_len)))
                .map(|(_, bits)| bits)
                .sum()
        };
        let costs = WAVE_SPAN_LENGTHS.map(|span_len| (span_len, wave_bits(span_len)));
        let (span_len, _) = costs.into_iter().min_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or_default();

        let mut with_wave = 0.0;
        let mut with_grid = 0.0;
        for (number, place) in places.into_iter().enumerate().step_by(2) {
            let grid = self.fit_grid(place.clone(), is_first && number == 0, TRIAL_POINTS);
            let values = &self.channel.values;
            with_grid += mean_bits(&grid, values, place.clone(), TRIAL_POINTS) * place.len() as f32;
            for span in cut(place, span_len) {
                let (wave, _) = self.waves.fit(&values[span.clone()], self.search.most_order, fineness(span_len));
                let error_bits = mean_bits(&wave.predictor(fineness(span_len)), values, span.clone(), span_len / 8)
                    * span.len() as f32;
                // Half of a wave's side information is made up for by errors that are more even.
                with_wave += error_bits + 3.0 * wave.order as f32 + 1.0;
            }
        }
        if with_wave < with_grid { PredictorKind::Wave(span_len) } else { PredictorKind::Grid }
    }

    /// The best of the row that served last, none, and if `may_search` one that the values suggest.
    fn fit_grid(&mut self, indices: Range<usize>, may_search: bool, points: usize) -> Grid {
        let values = &self.channel.values;
        let mut rows = vec![self.row, NO_ROW];
        if may_search {
            let from = indices.start.min(values.len().saturating_sub(2 * self.search.longest_row)).max(LEAD);
            rows.push(self.rows.find(&values[from..], self.search.longest_row));
        }
        rows.sort_unstable();
        rows.dedup();
        let tried = rows.into_iter().map(|row| Grid::fit(row, values, indices.clone(), points));
        let costs = tried.map(|grid| (grid, mean_bits(&grid, values, indices.clone(), TRIAL_POINTS)));
        let (grid, _) = costs.min_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or((Grid::FIRST, 0.0));
        if grid.row != NO_ROW {
            self.row = grid.row;
        }
        grid
    }

    fn put_grid(&mut self, whole: &ChannelSpan, is_first: bool) {
        self.values.put(Purpose::READING, 0);
        let mut previous = Grid::FIRST;
        for (number, indices) in cut(whole.indices.clone(), self.search.grid_span).enumerate() {
            // Search only where the row may have changed.
            let has_row = previous.row != NO_ROW && rows_agree(&self.channel.values, indices.clone(), previous.row);
            let grid = if has_row {
                Grid::fit(previous.row, &self.channel.values, indices.clone(), self.search.grid_points)
            } else {
                let may_search = previous.row != NO_ROW || number % SPANS_PER_ROW_SEARCH == 0;
                self.fit_grid(indices.clone(), may_search, self.search.grid_points)
            };
            let span = self.begin_span(whole, indices, is_first, || grid);
            grid.write(&previous, &mut self.values);
            self.channel.run(span, &grid, &mut CountWriter { values: &mut self.values, counts: &self.counts });
            previous = grid;
        }
    }

    fn put_wave(&mut self, whole: &ChannelSpan, span_len: usize, is_first: bool) {
        let fineness = fineness(span_len);
        self.values.put(Purpose::READING, 1 + i64::from(fineness));
        let mut previous = Wave::default();
        let mut fitted = Vec::new();
        for indices in cut(whole.indices.clone(), span_len << self.search.halvings.saturating_sub(1)) {
            self.fit_waves(indices, self.search.halvings, fineness, &mut fitted);
            for (indices, wave) in fitted.drain(..) {
                let span = self.begin_span(whole, indices, is_first, || wave.predictor(fineness));
                wave.write(&previous, &mut self.values);
                wave.run(
                    fineness,
                    &mut self.channel,
                    span,
                    &mut CountWriter { values: &mut self.values, counts: &self.counts },
                );
                previous = wave;
            }
        }
    }

    /// Appends the best way to cover `indices` with halves of halves, and returns its cost in bits.
    fn fit_waves(
        &mut self,
        indices: Range<usize>,
        halvings: u32,
        fineness: u32,
        fitted: &mut Vec<(Range<usize>, Wave)>,
    ) -> f32 {
        let (wave, bits) = self.waves.fit(&self.channel.values[indices.clone()], self.search.most_order, fineness);
        if halvings > 0 && indices.len().is_multiple_of(2 * SPAN_UNIT) {
            let before = fitted.len();
            let halved: f32 = cut(indices.clone(), indices.len() / 2)
                .map(|half| self.fit_waves(half, halvings - 1, fineness, fitted))
                .sum();
            if halved < bits {
                return halved;
            }
            fitted.truncate(before);
        }
        fitted.push((indices, wave));
        bits
    }

    /// Writes a span's length and its gain.
    fn begin_span<P: Predictor>(
        &mut self,
        whole: &ChannelSpan,
        indices: Range<usize>,
        is_first: bool,
        predictor: impl FnOnce() -> P,
    ) -> ChannelSpan {
        self.values.put(Purpose::SPAN, indices.len().div_ceil(SPAN_UNIT) as i64 - 1);
        let mut gain = 0;
        if !is_first {
            gain = fit_gain(&predictor(), &self.channel, indices.clone());
            self.values.put(Purpose::GAIN, gain);
        }
        ChannelSpan { indices, gain, ..whole.clone() }
    }
}

fn cut(indices: Range<usize>, len: usize) -> impl Iterator<Item = Range<usize>> {
    indices.clone().step_by(len).map(move |start| start..indices.end.min(start + len))
}

/// About `points` of the `indices`.
fn probes(indices: Range<usize>, points: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
    indices.clone().step_by((indices.len() / points) | 1)
}

fn surprise(predictor: &impl Predictor, values: &[i64], index: usize) -> f32 {
    values[index].wrapping_sub(predictor.predict::<ANY_WIDTH>(&values[..index])) as f32
}

fn mean_bits(predictor: &impl Predictor, values: &[i64], indices: Range<usize>, points: usize) -> f32 {
    let probes = probes(indices.clone(), points.min(indices.len() / 4).max(1));
    probes.clone().map(|index| log2(surprise(predictor, values, index).abs() + 0.5)).sum::<f32>() / probes.len() as f32
}

/// Whether values are clearly more like those one `row` back than like those a few places beside that.
fn rows_agree(values: &[i64], indices: Range<usize>, row: usize) -> bool {
    /// Far enough to the side to lose the likeness of a true row.
    const ASIDE: usize = 5;
    /// An eighth of a bit for each point.
    const LEAST_LEAD_BITS: f32 = 32.0;
    let bits = |lag: usize| -> f32 {
        let usable = probes(indices.clone(), COMPARISON_POINTS).filter(|&index| index > lag);
        usable.map(|index| log2((values[index].wrapping_sub(values[index - lag]) as f32).abs() + 0.5)).sum()
    };
    bits(row) + LEAST_LEAD_BITS <= bits(row + ASIDE).min(bits(row.saturating_sub(ASIDE).max(1)))
}

/// The share of the previous channel's surprises that best explains this one's.
fn fit_gain(predictor: &impl Predictor, channel: &ChannelState, indices: Range<usize>) -> i64 {
    let pairs = probes(indices.clone(), (indices.len() / 8).clamp(1, TRIAL_POINTS))
        .map(|index| (channel.surprises[index] as f32, surprise(predictor, &channel.values, index)));
    let pairs: Vec<_> = pairs.collect();
    // Large pairs count less, or one edge would decide.
    let typical = pairs.iter().map(|(other, _)| f64::from(other.abs())).sum::<f64>() / pairs.len() as f64;
    let mut shared = 0.0;
    let mut energy = 1e-9;
    for (other, own) in pairs.iter().map(|&(other, own)| (f64::from(other), f64::from(own))) {
        let trust = 1.0 / (other.abs() + typical + 1.0);
        shared += trust * other * own;
        energy += trust * other * other;
    }
    let scaled = (shared / energy).clamp(-8.0, 8.0) * f64::from(1 << GAIN_BITS);
    let gain = (scaled + 0.5f64.copysign(scaled)) as i64;
    let bits = |gain: i64| -> f32 {
        pairs.iter().map(|(other, own)| log2((own - other * gain as f32 / (1 << GAIN_BITS) as f32).abs() + 0.5)).sum()
    };
    if bits(gain) < bits(0) { gain } else { 0 }
}
