//! Small files of the formats that recoding looks into.

use fastrand::Rng;
use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use std::io::Write;

pub const BASELINE_JPEG: &[u8] = include_bytes!("../../fixtures/jpeg/baseline.jpg");
pub const PROGRESSIVE_JPEG: &[u8] = include_bytes!("../../fixtures/jpeg/progressive.jpg");

fn filled<W: Write>(mut encoder: W, text: &[u8]) -> W {
    encoder.write_all(text).unwrap();
    encoder
}

pub fn gzip(text: &[u8]) -> Vec<u8> {
    filled(GzEncoder::new(Vec::new(), Compression::default()), text).finish().unwrap()
}

pub fn zlib(text: &[u8]) -> Vec<u8> {
    filled(ZlibEncoder::new(Vec::new(), Compression::default()), text).finish().unwrap()
}

/// The members of a zip file, as a writer that streams leaves them: with their sizes after their data.
pub fn zip(members: &[&[u8]]) -> Vec<u8> {
    let mut file = Vec::new();
    for (number, text) in members.iter().enumerate() {
        let data = filled(DeflateEncoder::new(Vec::new(), Compression::default()), text).finish().unwrap();
        let name = format!("member-{number:03}");
        file.extend([&b"PK\x03\x04\x14\0\x08\0\x08\0"[..], &[0; 16], b"\x0a\0\0\0", name.as_bytes(), &data].concat());
        file.extend(b"PK\x07\x08");
        file.extend([crc32fast::hash(text), data.len() as u32, text.len() as u32].map(u32::to_le_bytes).concat());
    }
    file
}

/// A PDF file's objects, whose streams are coded already.
pub fn pdf(streams: &[&[u8]]) -> Vec<u8> {
    let mut file = b"%PDF-1.5\n".to_vec();
    for (number, stream) in streams.iter().enumerate() {
        file.extend(format!("{number} 0 obj\n<< /Length {} >>\nstream\r\n", stream.len()).bytes());
        file.extend([stream, &b"\nendstream\nendobj\n"[..]].concat());
    }
    file
}

/// A grey picture of slopes with a little noise, whose data is in several chunks.
pub fn png(seed: u64, side: u32) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    let mut rows = Vec::new();
    for row in 0..side {
        rows.push(0);
        rows.extend((0..side).map(|column| (row + 2 * column + rng.u32(..3)) as u8));
    }
    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    let mut add_chunk = |name: &[u8], data: &[u8]| {
        let body = [name, data].concat();
        file.extend([&(data.len() as u32).to_be_bytes()[..], &body, &crc32fast::hash(&body).to_be_bytes()].concat());
    };
    add_chunk(b"IHDR", &[&side.to_be_bytes()[..], &side.to_be_bytes(), &[8, 0, 0, 0, 0]].concat());
    for data in zlib(&rows).chunks(8192) {
        add_chunk(b"IDAT", data);
    }
    add_chunk(b"IEND", &[]);
    file
}

/// `jpeg` with a segment that holds `extra`, as a camera's settings or a thumbnail are held.
pub fn with_segment(jpeg: &[u8], extra: &[u8]) -> Vec<u8> {
    let len = u16::try_from(extra.len() + 2).unwrap();
    [&jpeg[..2], b"\xff\xe1", &len.to_be_bytes(), extra, &jpeg[2..]].concat()
}

/// Numbers that are about normally distributed, as a model's weights are.
fn weights(seed: u64) -> impl Iterator<Item = f32> {
    let mut rng = Rng::with_seed(seed);
    std::iter::repeat_with(move || (0..6).map(|_| rng.f32() - 0.5).sum::<f32>() * 0.05)
}

pub fn bf16(seed: u64, count: usize) -> Vec<u8> {
    weights(seed).take(count).flat_map(|weight| ((weight.to_bits() >> 16) as u16).to_le_bytes()).collect()
}

pub fn fp16(seed: u64, count: usize) -> Vec<u8> {
    let half = |bits: u32| (bits >> 16 & 0x8000 | ((bits & 0x7fff_ffff) >> 13).saturating_sub(112 << 10)) as u16;
    weights(seed).take(count).flat_map(|weight| half(weight.to_bits()).to_le_bytes()).collect()
}
