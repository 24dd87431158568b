//! Cheap guesses, from samples, about what some bytes are.

use crate::eah::entropy_bits;

/// At most `count` pieces of `len` bytes, spread evenly.
pub fn samples(bytes: &[u8], count: usize, len: usize) -> impl Iterator<Item = &[u8]> {
    bytes.chunks(bytes.len().div_ceil(count).max(len)).map(move |stretch| {
        let start = stretch.len().saturating_sub(len) / 2;
        &stretch[start..stretch.len().min(start + len)]
    })
}

/// Order-0 statistics of a sample.
pub struct ByteStatistics {
    pub counts: [u32; 256],
    total: u32,
}

impl ByteStatistics {
    pub fn of(bytes: &[u8]) -> Self {
        let mut counts = [0; 256];
        for sample in samples(bytes, 32, 128) {
            for &byte in sample {
                counts[usize::from(byte)] += 1;
            }
        }
        Self { counts, total: counts.iter().sum() }
    }

    pub fn bits_per_byte(&self) -> f32 {
        entropy_bits(&self.counts) / self.total.max(1) as f32
    }

    /// Programs, tables of numbers and images nearly always have zero bytes.
    pub fn may_be_text(&self) -> bool {
        self.counts[0] * 256 < self.total
    }

    /// A handful of symbols, evenly used, as in DNA. Short matches there are chance.
    pub fn is_narrow(&self) -> bool {
        self.bits_per_byte() < 2.4 && self.counts.iter().all(|&count| count * 20 < self.total * 9)
    }
}

/// Whether no stretch of `bytes` would gain from coding, long repeats aside.
pub fn looks_random(bytes: &[u8]) -> bool {
    const STRETCH: usize = 128 << 10;
    const SHORTEST: usize = 4096;
    bytes.len() >= SHORTEST
        && (0..bytes.len()).step_by(STRETCH).all(|start| {
            let stretch = &bytes[start.min(bytes.len() - SHORTEST)..bytes.len().min(start + STRETCH)];
            // The steps between bytes show counters and smooth signals, whose values are all as common.
            let mut steps = [0; 256];
            for pair in samples(stretch, 4, 1024).flat_map(|sample| sample.windows(2)) {
                steps[usize::from(pair[1].wrapping_sub(pair[0]))] += 1;
            }
            // 4,096 random bytes measure 7.95 bits each.
            ByteStatistics::of(stretch).bits_per_byte() > 7.88
                && entropy_bits(&steps) > 7.88 * steps.iter().sum::<u32>() as f32
        })
}

/// Whether `bytes` start as an ELF, PE or Mach-O file does.
pub fn starts_program(bytes: &[u8]) -> bool {
    [&b"\x7fELF"[..], b"MZ\x90\0", b"\xcf\xfa\xed\xfe"].iter().any(|magic| bytes.starts_with(magic))
}
