//! Predicts each sample of an image from those before it.
//!
//! Sixteen simple rules each make a guess. Those that did best on the neighbours are averaged, so the prediction
//! follows edges, gradients and noise alike, and no weights need be stored.

use super::shape::ImageShape;
use crate::bytes::fault::Decoded;
use crate::eah::bits::split;
use crate::platform::cpu::accelerated;

/// Wider rows would take much memory: each sample has the errors of all rules.
const WIDEST: usize = 1 << 16;
/// Guesses are in quarters.
const FRACTION_BITS: u32 = 2;
const BRIGHTEST: i16 = 255 << FRACTION_BITS;
/// Each rule is used twice: as it is, and mended by its error in the channel before.
const PLAIN_RULES: usize = 8;
const RULES: usize = 2 * PLAIN_RULES;
/// Rows have so many pixels before their first, and after their last.
const MARGIN: usize = 2;

/// The sizes of error that are told apart, in half octaves.
const LEVELS: usize = 20;
/// The first channel; a later colour after an error of four sizes; alpha.
const SAMPLE_CLASSES: usize = 6;
pub const ERROR_CONTEXTS: usize = LEVELS * SAMPLE_CLASSES;
/// Below this level most errors are zero, so they are counted in runs.
const FIRST_BUSY_LEVEL: usize = 6;

/// What is expected of one sample.
#[derive(Clone, Copy)]
pub struct SampleGuess {
    value: u8,
    /// Whether `value` was rounded down, so that the next value up is likelier than the next one down.
    leans_up: bool,
    /// Below [`ERROR_CONTEXTS`].
    pub context: usize,
}

impl SampleGuess {
    /// Whether the error is probably zero.
    #[inline(always)]
    pub fn is_calm(self) -> bool {
        self.context % LEVELS < FIRST_BUSY_LEVEL
    }

    /// The place of `sample` among all values, by how likely they are.
    #[inline(always)]
    pub fn rank_of(self, sample: u8) -> u8 {
        let error = if self.leans_up { self.value.wrapping_sub(sample) } else { sample.wrapping_sub(self.value) } as i8;
        ((error << 1) ^ (error >> 7)) as u8
    }

    #[inline(always)]
    pub fn sample_at(self, rank: u8) -> u8 {
        let error = (rank >> 1) ^ (rank & 1).wrapping_neg();
        if self.leans_up { self.value.wrapping_sub(error) } else { self.value.wrapping_add(error) }
    }
}

/// Stores or fetches what the predictor cannot know. One that fetches ignores the true values that it is given.
pub trait SampleCoder {
    /// Returns whether a pixel amid equal ones differs from them.
    fn code_flat(&mut self, differs: bool) -> Decoded<bool>;
    /// Returns the sample.
    fn code_sample(&mut self, guess: SampleGuess, sample: u8) -> Decoded<u8>;
}

pub fn can_predict(shape: &ImageShape) -> bool {
    shape.depth == 8 && shape.width <= WIDEST
}

/// The most memory that a predictor takes, for an image whose filtered rows have this length.
pub fn predictor_memory(filtered_len: usize) -> usize {
    const MOST_CHANNELS: usize = 4;
    const ROWS: usize = 3;
    let samples = filtered_len.min(MOST_CHANNELS * WIDEST) + 2 * MARGIN * MOST_CHANNELS;
    ROWS * samples * (size_of::<PerRule>() + 2)
}

/// A number for each rule.
type PerRule = [i16; RULES];

/// One row as the predictor remembers it, by sample, with margins.
#[derive(Clone)]
struct PredictedRow {
    samples: Vec<u8>,
    /// How far off each rule was.
    rule_errors: Vec<PerRule>,
    /// How far off the prediction was.
    errors: Vec<u8>,
}

/// Goes through an image row by row.
pub struct PixelPredictor {
    channels: usize,
    row: PredictedRow,
    above: PredictedRow,
    two_above: PredictedRow,
}

impl PixelPredictor {
    pub fn new(shape: &ImageShape) -> Self {
        let len = (shape.width + 2 * MARGIN) * shape.channels;
        let row = PredictedRow { samples: vec![0; len], rule_errors: vec![[0; RULES]; len], errors: vec![0; len] };
        Self { channels: shape.channels, above: row.clone(), two_above: row.clone(), row }
    }

    /// Codes the next row and returns it. A coder that stores needs its `samples`.
    pub fn code_row(&mut self, samples: Option<&[u8]>, coder: &mut impl SampleCoder) -> Decoded<&[u8]> {
        std::mem::swap(&mut self.two_above, &mut self.above);
        std::mem::swap(&mut self.above, &mut self.row);
        let start = MARGIN * self.channels;
        let end = self.row.samples.len() - start;
        if let Some(samples) = samples {
            self.row.samples[start..end].copy_from_slice(samples);
        }
        for at in 0..start {
            let first_above = self.above.samples[start + at % self.channels];
            self.row.samples[at] = first_above;
            self.above.samples[at] = first_above;
            self.above.samples[end + at] = self.above.samples[end + at - self.channels];
        }
        match self.channels {
            1 => accelerated!(self.code_pixels::<1>(coder)),
            2 => accelerated!(self.code_pixels::<2>(coder)),
            3 => accelerated!(self.code_pixels::<3>(coder)),
            _ => accelerated!(self.code_pixels::<4>(coder)),
        }?;
        Ok(&self.row.samples[start..end])
    }

    #[inline(always)]
    fn code_pixels<const CHANNELS: usize>(&mut self, coder: &mut impl SampleCoder) -> Decoded<()> {
        let mut rows = NearRows::<CHANNELS> {
            row: self.row.pixels(),
            above: self.above.pixels(),
            two_above: self.two_above.pixels(),
        };
        for x in MARGIN..rows.row.samples.len() - MARGIN {
            let left = rows.row.samples[x - 1];
            let is_flat = rows.above.samples[x - 1..=x + 1].iter().all(|&pixel| pixel == left);
            if is_flat && !coder.code_flat(rows.row.samples[x] != left)? {
                rows.row.samples[x] = left;
                rows.row.rule_errors[x] = [[0; RULES]; CHANNELS];
                rows.row.errors[x] = [0; CHANNELS];
            } else {
                rows.code_pixel(x, coder)?;
            }
        }
        Ok(())
    }
}

/// A [`PredictedRow`] by pixel.
struct PixelRow<'a, const CHANNELS: usize> {
    samples: &'a mut [[u8; CHANNELS]],
    rule_errors: &'a mut [[PerRule; CHANNELS]],
    errors: &'a mut [[u8; CHANNELS]],
}

impl PredictedRow {
    #[inline(always)]
    fn pixels<const CHANNELS: usize>(&mut self) -> PixelRow<'_, CHANNELS> {
        PixelRow {
            samples: self.samples.as_chunks_mut().0,
            rule_errors: self.rule_errors.as_chunks_mut().0,
            errors: self.errors.as_chunks_mut().0,
        }
    }
}

/// The row in hand, and the two before it.
struct NearRows<'a, const CHANNELS: usize> {
    row: PixelRow<'a, CHANNELS>,
    above: PixelRow<'a, CHANNELS>,
    two_above: PixelRow<'a, CHANNELS>,
}

impl<const CHANNELS: usize> NearRows<'_, CHANNELS> {
    #[inline(always)]
    fn code_pixel(&mut self, x: usize, coder: &mut impl SampleCoder) -> Decoded<()> {
        let mut mends = [0; PLAIN_RULES];
        for channel in 0..CHANNELS {
            let plain = self.plain_guesses(x, channel);
            let mut guesses = [0; RULES];
            for rule in 0..PLAIN_RULES {
                guesses[rule] = plain[rule].clamp(0, BRIGHTEST);
                guesses[PLAIN_RULES + rule] = (plain[rule] + mends[rule]).clamp(0, BRIGHTEST);
            }
            let (sixteenths, best_score) = blend(&guesses, &self.scores(x, channel));
            let guess = SampleGuess {
                value: ((sixteenths + 8) / 16) as u8,
                leans_up: sixteenths % 16 < 8,
                context: self.class(x, channel) * LEVELS + self.level(x, channel, best_score),
            };
            let sample = coder.code_sample(guess, self.row.samples[x][channel])?;
            let exact = i16::from(sample) << FRACTION_BITS;
            self.row.samples[x][channel] = sample;
            self.row.errors[x][channel] = sample.abs_diff(guess.value);
            self.row.rule_errors[x][channel] = guesses.map(|guess| (exact - guess).abs());
            mends = plain.map(|guess| exact - guess);
        }
        Ok(())
    }

    #[inline(always)]
    fn plain_guesses(&self, x: usize, channel: usize) -> [i16; PLAIN_RULES] {
        let sample = |row: &PixelRow<'_, CHANNELS>, x: usize| i16::from(row.samples[x][channel]);
        let left = sample(&self.row, x - 1);
        let above = sample(&self.above, x);
        let corner = sample(&self.above, x - 1);
        let right = sample(&self.above, x + 1);
        [
            4 * left,
            4 * above,
            4 * (left + above - corner),
            4 * (left + right - above),
            2 * (left + right),
            left + above + corner + right,
            4 * (2 * left - sample(&self.row, x - 2)),
            4 * (2 * above - sample(&self.two_above, x)),
        ]
    }

    /// How far off each rule was on the neighbours. The nearest two count double.
    #[inline(always)]
    fn scores(&self, x: usize, channel: usize) -> PerRule {
        let row = &self.row.rule_errors[x - 2..x];
        let above = &self.above.rule_errors[x - 2..=x + 2];
        let mut scores = self.two_above.rule_errors[x][channel];
        for pixel in [&row[0], &row[1], &row[1], &above[0], &above[1], &above[2], &above[2], &above[3], &above[4]] {
            for (score, error) in scores.iter_mut().zip(pixel[channel]) {
                *score = score.wrapping_add(error);
            }
        }
        scores
    }

    #[inline(always)]
    fn class(&self, x: usize, channel: usize) -> usize {
        match channel {
            0 => 0,
            _ if channel == CHANNELS - 1 && CHANNELS.is_multiple_of(2) => SAMPLE_CLASSES - 1,
            _ => 1 + (2 * u32::from(self.row.errors[x][channel - 1]) + 1).ilog2().min(3) as usize,
        }
    }

    #[inline(always)]
    fn level(&self, x: usize, channel: usize, best_score: i16) -> usize {
        let error = |row: &PixelRow<'_, CHANNELS>, x: usize| u32::from(row.errors[x][channel]);
        let activity = 3 * (error(&self.row, x - 1) + error(&self.above, x))
            + 2 * (error(&self.above, x - 1) + error(&self.above, x + 1))
            + error(&self.row, x - 2)
            + error(&self.two_above, x)
            + (best_score as u32 >> FRACTION_BITS);
        usize::from(split::<1>(activity).symbol).min(LEVELS - 1)
    }
}

/// The weighted mean of the guesses in sixteenths, and the best score. A rule has no weight if it scores over twice
/// that, and a little.
#[inline(always)]
fn blend(guesses: &PerRule, scores: &PerRule) -> (u32, i16) {
    const LEAST_TOLERANCE: i16 = 16;
    /// The square of a closeness that has so many bits after its first fits 16 bits with room to spare.
    const CLOSENESS_BITS: u32 = 5;
    let best = scores.iter().fold(u16::MAX, |best, &score| best.min(score as u16)) as i16;
    let tolerance = best + LEAST_TOLERANCE;
    let shift = tolerance.ilog2().saturating_sub(CLOSENESS_BITS);
    let mut sum = 0;
    let mut total = 0;
    for (&guess, &score) in guesses.iter().zip(scores) {
        let closeness = (best + tolerance - score).max(0) >> shift;
        let weight = i32::from(closeness * closeness);
        sum += weight * i32::from(guess);
        total += weight;
    }
    ((sum as u32 * (16 >> FRACTION_BITS)) / total as u32, best)
}
