//! Codes the coefficients of a slab: each as its difference from the forecast, in a context that the forecast gives.

use super::fit::fit_weights;
use super::headers::ColourComponent;
use super::predictor::{PlaneCoder, PlaneForecast, TilePredictor, unsigned_high_product};
use super::slab::Slab;
use super::tokens::{FIRST_LEANING_CONTEXT, TokenReader, TokenWriter};
use super::wavefront::{STRIP_ROWS, StepValues, WaveStep, each_row, wave_steps};
use super::weights::{read_weights, write_weights};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use crate::eah::bits::{BitReader, BitWriter};
use crate::platform::cpu::accelerated;

/// From this many quarter octaves of spread, which is 1.5, under a third of the residuals are zeros.
const FIRST_DENSE_SPREAD: usize = 42;
/// A photo's contexts differ too much for the few tables that a low level allows other streams.
const MOST_TABLES: usize = 128;

/// How finely forecasts are told apart. Each context needs a code table, so a small picture does better with few.
#[derive(Clone, Copy)]
struct ContextGrain {
    /// How many low bits of the spread's logarithm are dropped, up to 3.
    dropped_bits: u8,
    /// The ratios of the fraction to the spread, in 256ths, above which a forecast leans to one side, and leans further.
    thresholds: [Option<u8>; 3],
}

impl ContextGrain {
    fn for_len(coded_len: usize) -> Self {
        match coded_len {
            ..4_000 => Self { dropped_bits: 2, thresholds: [None; 3] },
            4_000..30_000 => Self { dropped_bits: 2, thresholds: [Some(64), None, None] },
            30_000..300_000 => Self { dropped_bits: 1, thresholds: [Some(32), Some(96), None] },
            _ => Self { dropped_bits: 0, thresholds: [Some(24), Some(64), Some(128)] },
        }
    }

    fn write(self, bits: &mut BitWriter) {
        bits.put(self.dropped_bits.into(), 2);
        for threshold in self.thresholds {
            bits.put(threshold.unwrap_or(0).into(), 8);
        }
    }

    fn read(bits: &mut BitReader<'_>) -> Decoded<Self> {
        let mut grain = Self { dropped_bits: bits.take(2)? as u8, thresholds: [None; 3] };
        for threshold in &mut grain.thresholds {
            *threshold = Some(bits.take(8)? as u8).filter(|&threshold| threshold > 0);
        }
        Ok(grain)
    }

    #[inline(always)]
    fn contexts(self, forecast: &PlaneForecast) -> [u8; STRIP_ROWS] {
        let mut contexts = each_row!(|row| quarter_octaves(forecast.spread[row]) >> (self.dropped_bits % 4));
        let padded = each_row!(|row| forecast.spread[row].saturating_add(32));
        let distance = each_row!(|row| (forecast.fraction[row].unsigned_abs() >> 6) as i16);
        for threshold in self.thresholds {
            let Some(threshold) = threshold else { continue };
            let bounds = each_row!(|row| unsigned_high_product(padded[row], u16::from(threshold) << 8));
            contexts = each_row!(
                |row| contexts[row] + FIRST_LEANING_CONTEXT as u16 * u16::from(distance[row] as u16 > bounds[row])
            );
        }
        each_row!(|row| contexts[row] as u8)
    }
}

/// Four times the place of the highest one, plus the two bits after it. It is 0 for 0.
#[inline(always)]
fn quarter_octaves(mut number: u16) -> u16 {
    let mut quarters = 60;
    for shift in [8, 4, 2, 1] {
        let is_small = number >> (16 - shift) == 0;
        number = if is_small { number << shift } else { number };
        quarters -= if is_small { 4 * shift } else { 0 };
    }
    quarters + (number >> 13 & 3)
}

/// Negates `residual` where the forecast's fraction is negative, so that the likelier sign is always plus.
#[inline(always)]
fn turned(residual: i16, fraction: i16) -> i16 {
    (residual ^ fraction >> 15).wrapping_sub(fraction >> 15)
}

/// Hands the residuals of known coefficients to the tokens.
struct ResidualWriter {
    grain: ContextGrain,
    values: [StepValues; 64],
    tokens: TokenWriter,
}

impl PlaneCoder for ResidualWriter {
    #[inline(always)]
    fn settle(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) -> StepValues {
        let values = self.values[plane];
        let contexts = self.grain.contexts(forecast);
        let residuals = each_row!(|row| turned(values[row] - forecast.value[row], forecast.fraction[row]));
        if step.rows.len() == STRIP_ROWS {
            self.tokens.put(&contexts, &residuals);
        } else {
            self.tokens.put(&contexts[step.rows.clone()], &residuals[step.rows.clone()]);
        }
        values
    }
}

/// Writes the coefficients of `slab`, which take about `coded_len` bytes in the JPEG.
pub fn write_slab(slab: &Slab, components: &[ColourComponent], coded_len: usize, mut writer: ByteStringWriter<'_>) {
    let grain = ContextGrain::for_len(coded_len);
    let mut settings = BitWriter::default();
    grain.write(&mut settings);
    let tokens =
        TokenWriter::new(|context| (context % FIRST_LEANING_CONTEXT) << grain.dropped_bits >= FIRST_DENSE_SPREAD);
    let mut coder = ResidualWriter { grain, values: [[0; _]; 64], tokens };
    for (index, (component, &grid)) in components.iter().zip(&slab.grids).enumerate() {
        let weights = fit_weights(slab, index, &component.steps, coded_len);
        write_weights(&weights, index, &mut settings);
        let mut predictor = TilePredictor::new(&slab.grids, index, &component.steps, &weights);
        accelerated!({
            for step in wave_steps(grid) {
                step.gather(slab.tiles(), grid, &mut coder.values);
                predictor.run_step(&step, slab.tiles(), &mut coder);
            }
        });
    }
    writer.most_tables = MOST_TABLES;
    coder.tokens.finish(settings, writer);
}

/// Makes coefficients from the tokens' residuals.
struct ResidualReader {
    grain: ContextGrain,
    values: [StepValues; 64],
    tokens: TokenReader,
}

impl PlaneCoder for ResidualReader {
    #[inline(always)]
    fn settle(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) -> StepValues {
        let contexts = self.grain.contexts(forecast);
        let mut residuals: StepValues = [0; _];
        if step.rows.len() == STRIP_ROWS {
            self.tokens.take(&contexts, &mut residuals);
        } else {
            self.tokens.take(&contexts[step.rows.clone()], &mut residuals[step.rows.clone()]);
        }
        let values = each_row!(|row| forecast.value[row] + turned(residuals[row], forecast.fraction[row]));
        self.values[plane] = values;
        values
    }
}

/// Fills `slab` with what [`write_slab`] wrote.
pub fn read_slab(
    slab: &mut Slab,
    components: &[ColourComponent],
    input: &mut Fields<'_>,
    reader: &mut ByteStringReader,
) -> Decoded<()> {
    let mut settings = BitReader::whole(input.counted("the length of a slab's settings", usize::MAX)?);
    let grain = ContextGrain::read(&mut settings)?;
    let weights: Vec<_> =
        (0..components.len()).map(|index| read_weights(index, &mut settings)).collect::<Decoded<_>>()?;
    let tokens = TokenReader::read(&mut settings, input, reader, 64 * slab.tiles().len())?;
    ensure(settings.bytes_read() == settings.bytes().len(), "unused bytes follow a slab's settings")?;
    let mut coder = ResidualReader { grain, values: [[0; _]; 64], tokens };
    for (index, (component, weights)) in components.iter().zip(&weights).enumerate() {
        let grid = slab.grids[index];
        let mut predictor = TilePredictor::new(&slab.grids, index, &component.steps, weights);
        coder.values = [[0; _]; 64];
        accelerated!({
            for step in wave_steps(grid) {
                predictor.run_step(&step, slab.tiles(), &mut coder);
                step.scatter(&coder.values, grid, slab.tiles_mut());
            }
        });
    }
    coder.tokens.finish()
}
