//! Finds a PNG's image data among its chunks, and writes IDAT chunks again.

use super::shape::ImageShape;
use crate::bytes::wire::Fields;
use std::ops::Range;

const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
const IMAGE_DATA: &[u8] = b"IDAT";
/// A chunk's length, type and CRC.
pub const CHUNK_FRAME_LEN: usize = 12;
const PALETTE_COLOURS: u8 = 3;

/// One of the parts that a PNG file consists of.
struct PngChunk<'a> {
    kind: &'a [u8],
    data: &'a [u8],
    crc: u32,
}

impl<'a> PngChunk<'a> {
    fn take(input: &mut Fields<'a>) -> Option<Self> {
        let len = u32::from_be_bytes(input.array().ok()?);
        let kind = input.take(4).ok()?;
        let data = input.take(len as usize).ok()?;
        Some(Self { kind, data, crc: u32::from_be_bytes(input.array().ok()?) })
    }
}

/// A PNG's image data, as far as its chunks tell.
#[derive(Clone)]
pub struct PngImage {
    /// The run of IDAT chunks, from the first length to the last CRC.
    pub data: Range<usize>,
    pub(super) shape: ImageShape,
    /// Whether the samples are numbers of colours, which say nothing about their neighbours.
    pub(super) has_palette: bool,
}

impl PngImage {
    /// Finds the image of the PNG that `bytes` start with. `None` if it is odd or too large, or if no whole chunk
    /// follows its data, which may then be cut short.
    pub fn find(bytes: &[u8]) -> Option<Self> {
        let mut input = Fields::new(bytes.strip_prefix(SIGNATURE)?);
        let header = PngChunk::take(&mut input).filter(|chunk| chunk.kind == b"IHDR")?;
        let &[w0, w1, w2, w3, h0, h1, h2, h3, depth, colours, 0, 0, interlace @ (0 | 1)] = header.data else {
            return None;
        };
        let shape = ImageShape {
            width: u32::from_be_bytes([w0, w1, w2, w3]) as usize,
            height: u32::from_be_bytes([h0, h1, h2, h3]) as usize,
            channels: match colours {
                0 | PALETTE_COLOURS => 1,
                4 => 2,
                2 => 3,
                6 => 4,
                _ => return None,
            },
            depth: depth.into(),
            is_interlaced: interlace == 1,
        };
        if !shape.is_allowed() {
            return None;
        }
        let mut start = None;
        loop {
            let position = bytes.len() - input.rest().len();
            let kind = PngChunk::take(&mut input)?.kind;
            if kind == IMAGE_DATA {
                start.get_or_insert(position);
            } else if let Some(start) = start {
                return Some(Self { data: start..position, shape, has_palette: colours == PALETTE_COLOURS });
            } else if kind == b"IEND" || !kind.iter().all(u8::is_ascii_alphabetic) {
                return None;
            }
        }
    }

    /// What its stream should inflate to.
    pub fn filtered_len(&self) -> usize {
        self.shape.filtered_len()
    }
}

fn image_data_crc(data: &[u8]) -> u32 {
    let mut crc = crc32fast::Hasher::new();
    crc.update(IMAGE_DATA);
    crc.update(data);
    crc.finalize()
}

/// The data of each of a run of IDAT chunks. `None` if a CRC is wrong.
pub fn image_data_parts(chunks: &[u8]) -> Option<Vec<&[u8]>> {
    let mut input = Fields::new(chunks);
    let mut parts = Vec::new();
    while !input.rest().is_empty() {
        parts.push(PngChunk::take(&mut input).filter(|chunk| chunk.crc == image_data_crc(chunk.data))?.data);
    }
    Some(parts)
}

pub fn put_image_data_chunk(data: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(&(data.len() as u32).to_be_bytes());
    out.extend_from_slice(IMAGE_DATA);
    out.extend_from_slice(data);
    out.extend_from_slice(&image_data_crc(data).to_be_bytes());
}
