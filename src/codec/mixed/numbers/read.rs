//! Decodes a stretch of numbers.

use super::channel::{ChannelSpan, ChannelState, CountCoder, LEAD, SPAN_UNIT};
use super::grid::Grid;
use super::layout::{FrameLayout, wrap};
use super::reading::SampleReading;
use super::values::{Purpose, ValueReader, ValueStore};
use super::wave::{MAX_FINENESS, Wave};
use super::{MAX_BYTES, MAX_FRAMES, copies};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::uniform::UniformDecoder;
use crate::platform::memory::recycle;

/// Reads stretches of numbers.
/// Holds the memory that one stretch after another reuses.
#[derive(Default)]
pub struct NumberReader {
    store: ValueStore,
    channel: ChannelState,
    samples: Vec<i64>,
    /// The samples of the channel before, for a channel that is relative to it.
    bases: Vec<i64>,
    /// The stretch's bytes that no copy covers.
    kept: Vec<u8>,
}

/// Reads each error, and stores the count that it gives.
struct CountReader<'a, 'b> {
    values: &'a mut ValueReader<'b>,
    counts: &'a mut [i64],
}

impl CountCoder for CountReader<'_, '_> {
    const HAS_VALUES: bool = false;

    #[inline(always)]
    fn code(&mut self, index: usize, purpose: Purpose, expected: i64, bits: u32) -> i64 {
        let count = wrap(expected.wrapping_add(self.values.take(purpose)), bits);
        self.counts[index - LEAD] = count;
        count
    }
}

impl NumberReader {
    /// Appends a stretch of `len` bytes to the block so far.
    pub fn read(
        &mut self,
        uniform: &mut UniformDecoder,
        input: &mut Fields<'_>,
        layout: FrameLayout,
        len: usize,
        out: &mut Vec<u8>,
    ) -> Decoded<()> {
        ensure(len <= MAX_BYTES && len / layout.frame_bytes() <= MAX_FRAMES, "a stretch has too many numbers")?;
        let mut values = self.store.read(uniform, input, 4 * len + 64 * layout.channels)?;
        let copies = copies::read(&mut values, out.len()..out.len() + len)?;
        recycle(&mut self.kept, len - copies::copied_bytes(&copies));
        let frames = self.kept.len() / layout.frame_bytes();
        recycle(&mut self.samples, frames);
        let coded_channels = if frames > 0 { layout.channels } else { 0 };
        for number in 0..coded_channels {
            self.channel.begin(frames, number == 0);
            let is_relative =
                number > 0 && values.take_size(Purpose::READING, 1, "a channel has an unknown base")? == 1;
            read_channel(&mut values, &mut self.channel, layout.bits(), number == 0, &mut self.samples)?;
            if is_relative {
                layout.load(&self.kept, number - 1, &mut self.bases);
                for (sample, base) in self.samples.iter_mut().zip(&self.bases) {
                    *sample = sample.wrapping_add(*base);
                }
            }
            layout.store(&self.samples, number, &mut self.kept);
        }
        self.kept[frames * layout.frame_bytes()..].fill_with(|| values.take(Purpose::REMAINDER) as u8);
        values.finish()?;
        copies::put_back(&copies, &self.kept, out);
        Ok(())
    }
}

fn read_channel(
    values: &mut ValueReader<'_>,
    channel: &mut ChannelState,
    bits: u32,
    is_first: bool,
    samples: &mut [i64],
) -> Decoded<()> {
    let reading = SampleReading::read(values, bits)?;
    let model = values.take_size(Purpose::READING, 1 + MAX_FINENESS as usize, "a channel has an unknown predictor")?;
    let mut wave = Wave::default();
    let mut grid = Grid::FIRST;
    let mut start = LEAD;
    let end = LEAD + samples.len();
    while start < end {
        let units =
            1 + values.take_size(Purpose::SPAN, MAX_FRAMES / SPAN_UNIT - 1, "a span's length is out of range")?;
        let gain = if is_first { 0 } else { values.take(Purpose::GAIN) };
        let span = ChannelSpan {
            indices: start..end.min(start + units * SPAN_UNIT),
            reading,
            count_bits: reading.count_bits(bits),
            gain,
        };
        start = span.indices.end;
        if let Some(fineness) = (model as u32).checked_sub(1) {
            wave = Wave::read(&wave, fineness, values)?;
            wave.run(fineness, channel, span, &mut CountReader { values, counts: samples });
        } else {
            grid = Grid::read(&grid, values)?;
            channel.run(span, &grid, &mut CountReader { values, counts: samples });
        }
    }
    for sample in &mut *samples {
        *sample = reading.sample(*sample, bits);
    }
    if reading.has_remainders() {
        for sample in &mut *samples {
            *sample = sample.wrapping_add(values.take(Purpose::REMAINDER));
        }
    }
    Ok(())
}
