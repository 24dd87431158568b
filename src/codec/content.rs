//! Cheap guesses, from samples, about what some bytes are.

use crate::eah::entropy_bits;

/// The statistics come from this many pieces, so that no one part of the data decides them.
const SAMPLE_PIECES: usize = 32;
const SAMPLE_PIECE_BYTES: usize = 128;
/// Narrow data has less entropy than this. The four bases of DNA have 2 bits, and line breaks add a little.
const NARROW_BITS_PER_BYTE: f32 = 2.4;
/// In narrow data no byte has this share. With one that common, as in a sparse table, short matches are real.
const NARROW_TOP_PERCENT: u32 = 45;
/// Random data has more entropy than this. 4,096 random bytes measure 7.95 bits each.
const RANDOM_BITS_PER_BYTE: f32 = 7.88;

/// At most `count` pieces of `len` bytes, spread evenly.
pub fn samples(bytes: &[u8], count: usize, len: usize) -> impl Iterator<Item = &[u8]> {
    bytes.chunks(bytes.len().div_ceil(count).max(len)).map(move |stretch| {
        let start = stretch.len().saturating_sub(len) / 2;
        &stretch[start..stretch.len().min(start + len)]
    })
}

/// How often each byte occurs in a sample of some data. It tells text, noise and data of few symbols apart.
pub struct ByteStatistics {
    pub counts: [u32; 256],
    /// The size of the sample.
    total: u32,
}

impl ByteStatistics {
    /// Counts up to 4 KiB, spread over `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        let mut counts = [0; 256];
        for sample in samples(bytes, SAMPLE_PIECES, SAMPLE_PIECE_BYTES) {
            for &byte in sample {
                counts[usize::from(byte)] += 1;
            }
        }
        Self { counts, total: counts.iter().sum() }
    }

    /// The order-0 entropy.
    pub fn bits_per_byte(&self) -> f32 {
        entropy_bits(&self.counts) / self.total.max(1) as f32
    }

    /// Programs, tables of numbers and images nearly always have zero bytes.
    pub fn may_be_text(&self) -> bool {
        self.counts[0] * 256 < self.total
    }

    /// A handful of symbols, evenly used, as in DNA. Short matches there are chance.
    pub fn is_narrow(&self) -> bool {
        self.bits_per_byte() < NARROW_BITS_PER_BYTE
            && self.counts.iter().all(|&count| count * 100 < self.total * NARROW_TOP_PERCENT)
    }
}

/// Whether no stretch of `bytes` would gain from coding, long repeats aside.
pub fn looks_random(bytes: &[u8]) -> bool {
    /// Each stretch is judged alone, so that a little text amid noise is not missed.
    const STRETCH: usize = 128 << 10;
    /// A smaller sample of random bytes would not reach [`RANDOM_BITS_PER_BYTE`] reliably.
    const SHORTEST: usize = 4096;
    bytes.len() >= SHORTEST
        && (0..bytes.len()).step_by(STRETCH).all(|start| {
            let stretch = &bytes[start.min(bytes.len() - SHORTEST)..bytes.len().min(start + STRETCH)];
            // The steps between bytes show counters and smooth signals, whose values are all as common.
            let mut steps = [0; 256];
            for pair in samples(stretch, 4, 1024).flat_map(|sample| sample.windows(2)) {
                steps[usize::from(pair[1].wrapping_sub(pair[0]))] += 1;
            }
            ByteStatistics::of(stretch).bits_per_byte() > RANDOM_BITS_PER_BYTE
                && entropy_bits(&steps) > RANDOM_BITS_PER_BYTE * steps.iter().sum::<u32>() as f32
        })
}

/// Whether `bytes` start as an ELF, PE or Mach-O file does.
pub fn starts_program(bytes: &[u8]) -> bool {
    [&b"\x7fELF"[..], b"MZ\x90\0", b"\xcf\xfa\xed\xfe"].iter().any(|magic| bytes.starts_with(magic))
}
