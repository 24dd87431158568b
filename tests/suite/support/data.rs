//! Seeded data of the kinds that the methods and filters look for.

use fastrand::Rng;

pub fn random(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn repeat_until(len: usize, mut more: impl FnMut(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < len {
        more(&mut bytes);
    }
    bytes.truncate(len);
    bytes
}

/// Made-up words, some far more common than others.
pub fn prose(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    let words: Vec<String> = (0..2048).map(|_| (0..rng.usize(2..9)).map(|_| rng.lowercase()).collect()).collect();
    repeat_until(len, |bytes| {
        let bound = 2 << rng.usize(..11);
        bytes.extend(words[rng.usize(..bound)].bytes());
        bytes.push(if rng.u8(..12) == 0 { b'\n' } else { b' ' });
    })
}

/// Records that repeat stretches of one sequence, wrapped at 60 bytes.
pub fn fasta(seed: u64, len: usize, line_break: &str) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    let genome: Vec<u8> = (0..len / 3 + 10).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    repeat_until(len, |bytes| {
        let start = rng.usize(..genome.len() / 2);
        bytes.extend(format!(">read {start}{line_break}").bytes());
        for line in genome[start..].chunks(60) {
            bytes.extend([line, line_break.as_bytes()].concat());
        }
    })
}

/// Bytes with x86 calls to a few functions.
pub fn machine_code(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    repeat_until(len, |bytes| {
        bytes.extend((0..rng.usize(4..20)).map(|_| [0x48, 0x89, 0x8b, 0x24, 0, 0xff][rng.usize(..6)]));
        let distance = rng.i32(0..16) * 1024 - (bytes.len() + 5) as i32;
        bytes.push(0xe8);
        bytes.extend(distance.to_le_bytes());
    })
}

/// Mostly loads and moves, with ARM64 calls to a few functions.
pub fn arm64_code(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    repeat_until(len, |bytes| {
        let call = 0x9400_0000 | (rng.u32(..16) * 256).wrapping_sub(bytes.len() as u32 / 4) & 0x03ff_ffff;
        let choices = [0xf940_07e0, 0xf900_0be1, 0xaa13_03e0, 0x9100_23e1, call];
        bytes.extend(choices[rng.usize(..choices.len())].to_le_bytes());
    })
}

/// Noise through a resonator, between -1 and 1: each value follows from the last two but for about 0.002.
pub fn tone(seed: u64) -> impl Iterator<Item = f64> {
    let mut rng = Rng::with_seed(seed);
    let mut last = 0.0;
    let mut before = 0.0;
    std::iter::repeat_with(move || {
        let next = 1.96 * last - 0.99 * before + (rng.f64() - 0.5) * 0.008;
        before = last;
        last = next;
        last
    })
}

/// Little-endian PCM. Each channel is the first one's tone with a little of its own.
pub fn pcm(seed: u64, frames: usize, sample_bytes: usize, channels: usize) -> Vec<u8> {
    let mut own = tone(!seed);
    let mut bytes = Vec::new();
    for shared in tone(seed).take(frames) {
        for own in own.by_ref().take(channels) {
            let sample = ((shared + own / 8.0) * f64::from(1 << (8 * sample_bytes - 1))) as i32;
            bytes.extend(&(sample + if sample_bytes == 1 { 128 } else { 0 }).to_le_bytes()[..sample_bytes]);
        }
    }
    bytes
}

/// Heights, row by row. Each is rough along its row, and much like the one above.
pub fn terrain(seed: u64, width: usize, height: usize) -> Vec<f64> {
    let mut rng = Rng::with_seed(seed);
    let mut heights: Vec<_> = tone(seed).take(width).map(|height| 100.0 * height + 8.0 * rng.f64()).collect();
    for index in width..width * height {
        heights.push(heights[index - width] + (rng.f64() - 0.5) * 0.5);
    }
    heights
}

/// Records of a rising address, one of a few kinds, and a small size.
pub fn table(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    let mut address = 0x40_0000u64;
    repeat_until(len, |bytes| {
        address += 8;
        bytes.extend(address.to_le_bytes());
        bytes.extend([1027u32, 257][rng.usize(..8) / 7].to_le_bytes());
        bytes.extend(rng.u32(..4).to_le_bytes());
    })
}

/// Stretches of every kind, with copies of earlier ones.
pub fn mixture(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    repeat_until(len, |bytes| {
        let seed = rng.u64(..);
        let part = rng.usize(1..=len);
        let part = (part >> rng.usize(..6)).max(1);
        match rng.u8(..12) {
            0 => bytes.extend(random(seed, part)),
            1 => bytes.extend(prose(seed, part)),
            2 => bytes.extend(fasta(seed, part, ["\n", "\r\n"][part % 2])),
            3 => bytes.extend(machine_code(seed, part)),
            4 => bytes.extend(random(seed, rng.usize(1..40)).into_iter().cycle().take(part)),
            5 => bytes.extend((0..part).map(|_| rng.u32(..).trailing_zeros() as u8 * 7)),
            6 => bytes.extend(vec![rng.u8(..); part]),
            7 => bytes.extend(arm64_code(seed, part)),
            8 => bytes.extend(pcm(seed, part / 4 + 1, 1 + part % 3, 1 + part % 2)),
            9 => bytes.extend(table(seed, part)),
            _ => {
                let start = rng.usize(..=bytes.len());
                bytes.extend_from_within(start..bytes.len().min(start + part));
            }
        }
    })
}
