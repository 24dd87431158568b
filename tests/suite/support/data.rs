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

/// Stretches of every kind, with copies of earlier ones.
pub fn mixture(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    repeat_until(len, |bytes| {
        let (seed, part) = (rng.u64(..), rng.usize(1..=len));
        let part = (part >> rng.usize(..6)).max(1);
        match rng.u8(..9) {
            0 => bytes.extend(random(seed, part)),
            1 => bytes.extend(prose(seed, part)),
            2 => bytes.extend(fasta(seed, part, ["\n", "\r\n"][part % 2])),
            3 => bytes.extend(machine_code(seed, part)),
            4 => bytes.extend(random(seed, rng.usize(1..40)).into_iter().cycle().take(part)),
            5 => bytes.extend((0..part).map(|_| rng.u32(..).trailing_zeros() as u8 * 7)),
            6 => bytes.extend(vec![rng.u8(..); part]),
            _ => {
                let start = rng.usize(..=bytes.len());
                bytes.extend_from_within(start..bytes.len().min(start + part));
            }
        }
    })
}
