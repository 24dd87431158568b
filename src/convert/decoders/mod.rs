//! Other programs' compression methods, as readers whose memory is bounded.

mod streams;
mod zstd;

pub use streams::{Compression, Decompressor};

use crate::error::{Error, Result};
use lzma_rust2::{Lzma2Reader, LzmaReader};
use ppmd_rust::{Ppmd7Decoder, Ppmd8Decoder, RestoreMethod};
use std::io::{self, BufReader, Read};

/// The command line knows the error by these words.
const INPUT_MEMORY: &str = "the memory that reading the input needs";
/// Reads of this size make a system call cheap beside decoding.
const BUFFER_BYTES: usize = 32 << 10;
/// The least that LZMA's formats allow.
const SMALLEST_DICTIONARY: u32 = 4 << 10;

/// The input or the output of a decoder.
pub type ByteReader<'a> = Box<dyn Read + 'a>;

/// The memory that an input's dictionaries and lists may still take.
#[derive(Clone, Copy)]
pub struct MemoryAllowance {
    limit: u64,
    taken: u64,
}

impl MemoryAllowance {
    pub fn new(limit: u64) -> Self {
        Self { limit, taken: 0 }
    }

    pub fn left(self) -> u64 {
        self.limit - self.taken
    }

    pub fn take(&mut self, bytes: u64) -> Result<()> {
        if bytes > self.left() {
            return Err(self.refusal(bytes));
        }
        self.taken += bytes;
        Ok(())
    }

    /// Sets half of what is left aside, for a decoder that learns its needs as it goes.
    pub fn split_off_half(&mut self) -> Self {
        self.taken += self.left() / 2;
        *self
    }

    fn refusal(self, bytes: u64) -> Error {
        Error::OverLimit { what: INPUT_MEMORY, found: self.taken.saturating_add(bytes), limit: self.limit }
    }
}

pub fn invalid_data(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

fn buffered(input: ByteReader<'_>) -> BufReader<ByteReader<'_>> {
    BufReader::with_capacity(BUFFER_BYTES, input)
}

pub fn deflate(input: ByteReader<'_>) -> ByteReader<'_> {
    Box::new(flate2::bufread::DeflateDecoder::new(buffered(input)))
}

/// It ends without an error where its input is cut off, so the caller must count the bytes.
pub fn deflate64(input: ByteReader<'_>) -> ByteReader<'_> {
    Box::new(deflate64::Deflate64Decoder::with_buffer(buffered(input)))
}

/// How an LZMA stream ends, and after how many bytes.
#[derive(Clone, Copy)]
pub struct LzmaEnd {
    pub size: u64,
    pub has_marker: bool,
}

/// No match reaches further back than the data is long, whatever dictionary the writer had.
fn take_dictionary(stated: u32, size: u64, allowance: &mut MemoryAllowance) -> Result<u32> {
    let needed = stated.min(size.try_into().unwrap_or(u32::MAX)).max(SMALLEST_DICTIONARY);
    allowance.take(needed.into()).map(|()| needed)
}

pub fn lzma<'a>(
    input: ByteReader<'a>,
    properties: &[u8],
    end: LzmaEnd,
    allowance: &mut MemoryAllowance,
) -> io::Result<ByteReader<'a>> {
    let (model, stated) = byte_and_size(properties)?;
    let dictionary = take_dictionary(stated, end.size, allowance)?;
    let size = if end.has_marker { u64::MAX } else { end.size };
    Ok(Box::new(LzmaReader::new_with_props(buffered(input), size, model, dictionary, None)?))
}

pub fn lzma2<'a>(
    input: ByteReader<'a>,
    properties: &[u8],
    size: u64,
    allowance: &mut MemoryAllowance,
) -> io::Result<ByteReader<'a>> {
    let stated = match *properties {
        [code @ 0..40] => (2 | u32::from(code & 1)) << (code / 2 + 11),
        [40] => u32::MAX,
        _ => return Err(bad_properties()),
    };
    Ok(Box::new(Lzma2Reader::new(buffered(input), take_dictionary(stated, size, allowance)?, None)))
}

/// PPMd as 7z files have it. It has no end marker.
pub fn ppmd_7<'a>(
    input: ByteReader<'a>,
    properties: &[u8],
    allowance: &mut MemoryAllowance,
) -> io::Result<ByteReader<'a>> {
    let (order, memory) = byte_and_size(properties)?;
    allowance.take(memory.into())?;
    Ok(Box::new(Ppmd7Decoder::new(buffered(input), order.into(), memory).map_err(|_| bad_properties())?))
}

/// PPMd as zip files have it: two bytes hold the order, the memory in MiB, and what is done when that is full.
pub fn ppmd_8<'a>(mut input: ByteReader<'a>, allowance: &mut MemoryAllowance) -> io::Result<ByteReader<'a>> {
    let mut bytes = [0; 2];
    input.read_exact(&mut bytes)?;
    let fields = u32::from(u16::from_le_bytes(bytes));
    let order = (fields & 0xf) + 1;
    let memory = ((fields >> 4 & 0xff) + 1) << 20;
    allowance.take(memory.into())?;
    let decoder = Ppmd8Decoder::new(buffered(input), order, memory, RestoreMethod::from(fields >> 12));
    Ok(Box::new(decoder.map_err(|_| bad_properties())?))
}

fn byte_and_size(properties: &[u8]) -> io::Result<(u8, u32)> {
    let [byte, size @ ..] = *properties.first_chunk::<5>().ok_or_else(bad_properties)?;
    Ok((byte, u32::from_le_bytes(size)))
}

pub fn bad_properties() -> io::Error {
    invalid_data("the settings of its compression method are not valid")
}
