//! Guesses how periodic bytes divide into numbers: their width, byte order and phase.

use super::numbers::FrameLayout;

/// Prediction at best halves what plain steps take, so it is tried only within that factor of the goal.
const BEST_PREDICTION_FACTOR: usize = 2;
/// The second-best framing is tried too if it takes at most so many sixteenths of the best one's bits.
const CLOSE_16THS: usize = 17;
/// So many frames show whether a channel holds floats.
const FRAMES_CHECKED_FOR_FLOATS: usize = 32;

/// A layout, and where in a piece its first frame starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Framing {
    pub layout: FrameLayout,
    pub phase: usize,
}

impl Framing {
    /// Whether most channels are floats at the start of `bytes`.
    pub fn are_floats(self, bytes: &[u8]) -> bool {
        let layout = self.layout;
        let mut samples = Vec::new();
        let head = &bytes[self.phase..bytes.len().min(self.phase + FRAMES_CHECKED_FOR_FLOATS * layout.frame_bytes())];
        let floats = (0..layout.channels).filter(|&channel| {
            layout.load(head, channel, &mut samples);
            layout.may_be_floats(&samples)
        });
        floats.count() * 2 >= layout.channels
    }

    /// Of big-endian frames, the little-endian ones that have the same high bytes.
    pub fn in_little_endian(self) -> Self {
        let phase = (self.phase + 1 + self.layout.frame_bytes() - self.layout.sample_bytes) % self.layout.frame_bytes();
        Self { layout: FrameLayout { is_big_endian: false, ..self.layout }, phase }
    }
}

/// One way to read a sample as numbers, and how well it does.
struct RatedFraming {
    frames: Framing,
    /// About what the steps between the numbers of the whole sample take.
    bits: usize,
    are_floats: bool,
}

/// The few layouts and phases under which neighbouring samples differ least, if they may reach `goal` bytes.
pub fn likely_frames(sample: &[u8], stride: usize, goal: usize) -> Vec<Framing> {
    let mut ranked = Vec::new();
    let mut samples = Vec::new();
    for sample_bytes in FrameLayout::SAMPLE_BYTES.into_iter().filter(|&bytes| stride.is_multiple_of(bytes)) {
        let little_endian = FrameLayout { sample_bytes, is_big_endian: false, channels: stride / sample_bytes };
        let big_endian = FrameLayout { is_big_endian: true, ..little_endian };
        for phase in 0..sample_bytes {
            ranked.push(rate(Framing { layout: little_endian, phase }, sample, &mut samples));
            if sample_bytes > 1 {
                ranked.push(rate(Framing { layout: big_endian, phase }, sample, &mut samples));
            }
        }
    }
    ranked.sort_by_key(|rated| rated.bits);
    let least = ranked[0].bits;
    let close = ranked
        .iter()
        .take(2)
        .filter(|rated| rated.bits * 16 <= least * CLOSE_16THS && rated.bits < 8 * goal * BEST_PREDICTION_FACTOR);
    let mut likely: Vec<_> = close.map(|rated| rated.frames).collect();
    // Steps between floats say little where signs change, or where they stand for decimals.
    for rated in ranked.iter().filter(|rated| rated.are_floats).take(2) {
        if !likely.contains(&rated.frames) {
            likely.push(rated.frames);
        }
    }
    likely
}

/// Measures the steps at the start of each quarter of `sample`. `samples` is only a buffer.
fn rate(frames: Framing, sample: &[u8], samples: &mut Vec<i64>) -> RatedFraming {
    const PLACES: usize = 4;
    const BYTES_PER_PLACE: usize = 384;
    let Framing { layout, phase } = frames;
    let stride = layout.frame_bytes();
    let mut bits = 0;
    let mut floats = 0;
    let mut probed = 1;
    for place in sample.chunks(sample.len() / PLACES / stride * stride).take(PLACES) {
        let place = &place[phase..][..(place.len() - stride).min(BYTES_PER_PLACE / stride * stride)];
        for channel in 0..layout.channels {
            layout.load(place, channel, samples);
            bits += step_bits(samples, layout.bits());
            probed += samples.len().saturating_sub(1) * layout.sample_bytes;
            floats += usize::from(layout.may_be_floats(samples));
        }
    }
    RatedFraming { frames, bits: bits * sample.len() / probed, are_floats: floats > PLACES / 2 * layout.channels }
}

/// About what the steps between `samples` take, with one bit for the size of each that is not zero.
fn step_bits(samples: &[i64], bits: u32) -> usize {
    let step = |pair: &[i64]| (pair[1].wrapping_sub(pair[0]) << (64 - bits)).unsigned_abs() >> (64 - bits);
    samples.windows(2).map(|pair| step(pair).checked_ilog2().map_or(0, |top_bit| top_bit as usize + 3)).sum()
}
