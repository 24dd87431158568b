//! Codes the coefficients of a slab: each as its difference from the forecast, in a context that the forecast gives.

use super::contexts::{ContextGrain, DIAGONALS_CONTEXT};
use super::fit::fit_weights;
use super::forecast::PlaneForecast;
use super::headers::{ColourComponent, JpegHeaders};
use super::limits::{Chore, JpegWork};
use super::occupancy::PlaneOccupancy;
use super::planes::{DIAGONALS, planes_up_to};
use super::predictor::{PlaneCoder, TilePredictor};
use super::slab::{TIER_ROWS, TileRows, cut_rows};
use super::tokens::{TokenReader, TokenWriter};
use super::vectors::{StepValues, each_row};
use super::wavefront::{STRIP_ROWS, WaveStep, sorted_planes, wave_steps};
use super::weights::{read_weights, write_weights};
use crate::bytes::fault::{Decoded, ensure, within};
use crate::bytes::wire::Fields;
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use crate::eah::bits::{BitReader, BitWriter};
use crate::platform::cpu::accelerated;

/// The writer counts its tokens after so many steps, which can have added half a million.
const STEPS_PER_COUNT: usize = 256;
/// A photo's contexts differ too much for the few tables that a low level allows other streams.
const MOST_TABLES: usize = 64;

/// Negates `residual` where the forecast's fraction is negative, so that the likelier sign is always plus.
#[inline(always)]
fn turned(residual: i16, fraction: i16) -> i16 {
    (residual ^ fraction >> 15).wrapping_sub(fraction >> 15)
}

/// How far one component of a slab has been coded.
struct ComponentProgress {
    predictor: TilePredictor,
    /// How many diagonals its latest step had.
    diagonals: usize,
}

/// Hands the residuals of known coefficients to the tokens.
struct ResidualWriter {
    values: [StepValues; 64],
    tokens: TokenWriter,
}

impl PlaneCoder for ResidualWriter {
    #[inline(always)]
    fn code(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) {
        let values = &self.values[plane];
        let contexts = &forecast.contexts;
        let residuals = each_row!(|row| turned(values[row] - forecast.value[row], forecast.fraction[row]));
        if step.rows.len() == STRIP_ROWS {
            self.tokens.put(contexts, &residuals);
        } else {
            self.tokens.put(&contexts[step.rows.clone()], &residuals[step.rows.clone()]);
        }
    }

    #[inline(always)]
    fn coefficients(&mut self, plane: usize, _: &PlaneForecast) -> &StepValues {
        &self.values[plane]
    }
}

/// Writes the coefficients of `slab`, which take about `coded_len` bytes in the JPEG.
pub fn write_slab(
    slab: &TileRows,
    components: &[ColourComponent],
    coded_len: usize,
    work: &mut JpegWork,
    mut writer: ByteStringWriter<'_>,
) -> Decoded<()> {
    let occupancies: Vec<_> =
        slab.grids.iter().map(|&grid| PlaneOccupancy::of(slab.tiles(), grid, coded_len)).collect();
    work.add(Chore::PlaneInStep, occupancies.iter().map(PlaneOccupancy::planes_in_steps).sum())?;
    let most_tokens = work.most_tokens(slab.tiles().len());
    let count_tokens = |tokens: &TokenWriter| within("a slab's number of tokens", tokens.count() as u64, most_tokens);

    let grain = ContextGrain::for_len(coded_len);
    let mut settings = BitWriter::default();
    grain.write(&mut settings);
    let mut progress = Vec::new();
    for (index, (component, occupancy)) in components.iter().zip(&occupancies).enumerate() {
        let grid = slab.grids[index];
        let weights = fit_weights(slab, index, occupancy, &component.step_sizes, coded_len);
        write_weights(&weights, index, &mut settings);
        let predictor = TilePredictor::new(index, [grid.columns, grid.rows], &component.step_sizes, &weights, grain);
        progress.push((ComponentProgress { predictor, diagonals: DIAGONALS }, occupancy.diagonals.iter()));
    }

    let tokens = TokenWriter::new(|context| grain.is_dense(context));
    let mut coder = ResidualWriter { values: [[0; _]; 64], tokens };
    for tier in cut_rows(0..slab.grids[0].rows / components[0].down, TIER_ROWS) {
        for (((own, planned), component), &grid) in progress.iter_mut().zip(components).zip(&slab.grids) {
            let steps = wave_steps(grid.columns, tier.start * component.down..tier.end * component.down);
            accelerated!({
                for (number, (step, &diagonals)) in steps.zip(planned).enumerate() {
                    coder.tokens.put(&[DIAGONALS_CONTEXT], &[i16::from(diagonals) - own.diagonals as i16]);
                    own.diagonals = diagonals.into();
                    let planes = planes_up_to(own.diagonals);
                    step.gather(slab.tiles(), grid, &mut coder.values[..sorted_planes(planes)]);
                    own.predictor.run_step(&step, planes, slab, &mut coder);
                    if number.is_multiple_of(STEPS_PER_COUNT) {
                        count_tokens(&coder.tokens)?;
                    }
                }
                Decoded::Ok(())
            })?;
        }
    }
    coder.tokens.close_batches();
    work.add(Chore::Token, count_tokens(&coder.tokens)?)?;
    writer.most_tables = MOST_TABLES;
    coder.tokens.finish(settings, writer);
    Ok(())
}

/// Makes coefficients from the tokens' residuals.
struct ResidualReader {
    values: [StepValues; 64],
    tokens: TokenReader,
}

impl PlaneCoder for ResidualReader {
    #[inline(always)]
    fn code(&mut self, step: &WaveStep, plane: usize, forecast: &PlaneForecast) {
        let contexts = &forecast.contexts;
        let residuals = &mut self.values[plane];
        if step.rows.len() == STRIP_ROWS {
            self.tokens.take(contexts, residuals);
        } else {
            self.tokens.take(&contexts[step.rows.clone()], &mut residuals[step.rows.clone()]);
        }
    }

    #[inline(always)]
    fn coefficients(&mut self, plane: usize, forecast: &PlaneForecast) -> &StepValues {
        let residuals = &self.values[plane];
        self.values[plane] = each_row!(|row| forecast.value[row] + turned(residuals[row], forecast.fraction[row]));
        &self.values[plane]
    }
}

/// Reads what [`write_slab`] wrote, tier by tier.
pub struct SlabReader {
    coder: ResidualReader,
    /// By component.
    progress: Vec<ComponentProgress>,
}

impl SlabReader {
    /// Reads the fields of a slab of `mcu_rows`.
    pub fn open(
        headers: &JpegHeaders<'_>,
        mcu_rows: usize,
        input: &mut Fields<'_>,
        reader: &mut ByteStringReader,
        work: &mut JpegWork,
    ) -> Decoded<Self> {
        let mut settings = BitReader::whole(input.counted("the length of a slab's settings", usize::MAX)?);
        let grain = ContextGrain::read(&mut settings)?;
        let mut progress = Vec::new();
        for (index, component) in headers.components.iter().enumerate() {
            let weights = read_weights(index, &mut settings)?;
            let shape = headers.grid_shape(index, mcu_rows);
            let predictor = TilePredictor::new(index, shape, &component.step_sizes, &weights, grain);
            progress.push(ComponentProgress { predictor, diagonals: DIAGONALS });
        }
        let tokens = TokenReader::read(&mut settings, input, reader, mcu_rows * headers.tiles_per_mcu_row(), work)?;
        ensure(settings.bytes_read() == settings.bytes().len(), "unused bytes follow a slab's settings")?;
        Ok(Self { coder: ResidualReader { values: [[0; _]; 64], tokens }, progress })
    }

    /// Fills `tier`, which must be the slab's next.
    pub fn read_tier(&mut self, tier: &mut TileRows, work: &mut JpegWork) -> Decoded<()> {
        let coder = &mut self.coder;
        for (index, own) in self.progress.iter_mut().enumerate() {
            let grid = tier.grids[index];
            accelerated!({
                for step in wave_steps(grid.columns, grid.top..grid.top + grid.rows) {
                    let mut change = [0];
                    coder.tokens.take(&[DIAGONALS_CONTEXT], &mut change);
                    own.diagonals = own.diagonals.wrapping_add_signed(change[0].into());
                    ensure((1..=DIAGONALS).contains(&own.diagonals), "a JPEG's number of diagonals is out of range")?;
                    let planes = planes_up_to(own.diagonals);
                    work.add(Chore::PlaneInStep, planes)?;
                    coder.values[..sorted_planes(planes)].fill([0; _]);
                    own.predictor.run_step(&step, planes, tier, coder);
                    step.scatter(&mut coder.values[..sorted_planes(planes)], grid, tier.tiles_mut());
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    pub fn finish(self) -> Decoded<()> {
        self.coder.tokens.finish()
    }
}
