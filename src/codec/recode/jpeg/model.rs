//! Codes the coefficients of a slab: each as its difference from the forecast, in a context that the forecast gives.

use super::fit::fit_weights;
use super::forecast::PlaneForecast;
use super::headers::ColourComponent;
use super::planes::{DIAGONALS, planes_up_to};
use super::predictor::{PlaneCoder, TilePredictor};
use super::slab::Slab;
use super::tokens::{FIRST_LEANING_CONTEXT, TokenReader, TokenWriter};
use super::vectors::{StepValues, each_row, high_product, keep_apart};
use super::wavefront::{STRIP_ROWS, WaveStep, diagonals_in_use, wave_steps};
use super::weights::{read_weights, write_weights};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use crate::eah::bits::{BitReader, BitWriter};
use crate::platform::cpu::accelerated;

/// The context of each step's change in the number of diagonals that are coded. No spread is large enough to have it.
const DIAGONALS_CONTEXT: u8 = 63;
/// Planes of zeros cost time, but each change in the number of diagonals costs bits.
const SPARE_DIAGONALS: usize = 2;
/// A smaller component takes little time anyway, and leaving out its planes of zeros would add 0.4% to its size.
const FEW_TILES: usize = 2048;
/// From this many quarter octaves of spread, which is 1.5, under a third of the residuals are zeros.
const FIRST_DENSE_SPREAD: usize = 42;
/// A photo's contexts differ too much for the few tables that a low level allows other streams.
const MOST_TABLES: usize = 64;

/// How finely forecasts are told apart. Each context needs a code table, so a small picture does better with few.
#[derive(Clone, Copy)]
struct ContextGrain {
    /// How many low bits of the spread's logarithm are dropped, up to 3.
    dropped_bits: u8,
    /// The ratios of the fraction to the spread, in 256ths, above which a forecast leans to one side, and then
    /// further. A threshold of 0 is unused.
    thresholds: [u8; 3],
}

impl ContextGrain {
    /// The best of eleven grains, on some 90 pictures of 2 KB to 5 MB.
    fn for_len(coded_len: usize) -> Self {
        match coded_len {
            ..14_000 => Self { dropped_bits: 2, thresholds: [0; 3] },
            14_000..50_000 => Self { dropped_bits: 2, thresholds: [64, 0, 0] },
            50_000..150_000 => Self { dropped_bits: 1, thresholds: [56, 0, 0] },
            150_000..600_000 => Self { dropped_bits: 1, thresholds: [32, 96, 0] },
            _ => Self { dropped_bits: 0, thresholds: [24, 64, 128] },
        }
    }

    fn write(self, bits: &mut BitWriter) {
        bits.put(self.dropped_bits.into(), 2);
        for threshold in self.thresholds {
            bits.put(threshold.into(), 8);
        }
    }

    fn read(bits: &mut BitReader<'_>) -> Decoded<Self> {
        let mut grain = Self { dropped_bits: bits.take(2)? as u8, thresholds: [0; 3] };
        for threshold in &mut grain.thresholds {
            *threshold = bits.take(8)? as u8;
        }
        Ok(grain)
    }

    #[inline(always)]
    fn contexts(self, forecast: &PlaneForecast) -> [u8; STRIP_ROWS] {
        let dropped_bits = self.dropped_bits % 4;
        let thresholds = self.thresholds.map(|threshold| i16::from(threshold) << 7);
        let contexts = each_row!(|row| {
            let spread = forecast.spread[row];
            let distance = forecast.fraction[row].saturating_abs() >> 7;
            let leans = |threshold| {
                i16::from((threshold > 0) & (distance > high_product(spread.saturating_add(32), threshold)))
            };
            let leaning = leans(thresholds[0]) + leans(thresholds[1]) + leans(thresholds[2]);
            FIRST_LEANING_CONTEXT as i16 * leaning + (quarter_octaves(spread) >> dropped_bits)
        });
        keep_apart();
        each_row!(|row| contexts[row] as u8)
    }
}

/// Four times the place of the highest one, plus the two bits after it. It is 0 for 0.
#[inline(always)]
fn quarter_octaves(mut number: i16) -> i16 {
    let mut quarters = 60;
    for shift in [8, 4, 2, 1] {
        let is_small = number as u16 >> (16 - shift) == 0;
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
    fn settle(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) -> &StepValues {
        let values = &self.values[plane];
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
    let tokens = TokenWriter::new(|context| {
        context != usize::from(DIAGONALS_CONTEXT)
            && (context % FIRST_LEANING_CONTEXT) << grain.dropped_bits >= FIRST_DENSE_SPREAD
    });
    let mut coder = ResidualWriter { grain, values: [[0; _]; 64], tokens };
    for (index, (component, &grid)) in components.iter().zip(&slab.grids).enumerate() {
        let weights = fit_weights(slab, index, &component.step_sizes, coded_len);
        write_weights(&weights, index, &mut settings);
        let mut predictor = TilePredictor::new(&slab.grids, index, &component.step_sizes, &weights);
        accelerated!({
            let mut diagonals = DIAGONALS;
            for step in wave_steps(grid) {
                step.gather(slab.tiles(), grid, &mut coder.values);
                let needed = if grid.len() < FEW_TILES { DIAGONALS } else { diagonals_in_use(&coder.values) };
                let before = diagonals;
                if needed > diagonals || needed + SPARE_DIAGONALS < diagonals {
                    diagonals = needed;
                }
                coder.tokens.put(&[DIAGONALS_CONTEXT], &[diagonals as i16 - before as i16]);
                predictor.run_step(&step, planes_up_to(diagonals), slab.tiles(), &mut coder);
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
    fn settle(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) -> &StepValues {
        let contexts = self.grain.contexts(forecast);
        let mut residuals: StepValues = [0; _];
        if step.rows.len() == STRIP_ROWS {
            self.tokens.take(&contexts, &mut residuals);
        } else {
            self.tokens.take(&contexts[step.rows.clone()], &mut residuals[step.rows.clone()]);
        }
        self.values[plane] = each_row!(|row| forecast.value[row] + turned(residuals[row], forecast.fraction[row]));
        &self.values[plane]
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
        let mut predictor = TilePredictor::new(&slab.grids, index, &component.step_sizes, weights);
        accelerated!({
            let mut diagonals = DIAGONALS;
            for step in wave_steps(grid) {
                let mut change = [0];
                coder.tokens.take(&[DIAGONALS_CONTEXT], &mut change);
                diagonals = diagonals.wrapping_add_signed(change[0].into());
                ensure((1..=DIAGONALS).contains(&diagonals), "a JPEG's number of diagonals is out of range")?;
                coder.values = [[0; _]; 64];
                predictor.run_step(&step, planes_up_to(diagonals), slab.tiles(), &mut coder);
                step.scatter(&mut coder.values, grid, slab.tiles_mut());
            }
            Ok(())
        })?;
    }
    coder.tokens.finish()
}
