//! Adds a trailer after each group of the bytes written through it.

use super::parity::ParityEncoder;
use crate::format::record::Frame;
use crate::format::recovery::{GROUP_BYTES, Geometry, SMALLEST_WITH_PARITY};
use std::io::{self, BufWriter, Write};

/// Joins frames and small records into one write. Large payloads pass the buffer by.
const OUTPUT_BUFFER_BYTES: usize = 64 << 10;
/// Parity is computed on steps that are still in the cache when they are written.
const STEP: usize = 512 << 10;

/// Writes the physical bytes of a section, given its logical ones.
pub struct TrailerWriter<W: Write> {
    out: BufWriter<W>,
    geometry: Geometry,
    encoder: ParityEncoder,
    offset: u64,
    /// All that was written, while that is too short for parity.
    short: Option<Vec<u8>>,
}

impl<W: Write> TrailerWriter<W> {
    pub fn new(out: W, geometry: Geometry, threads: usize) -> Self {
        Self {
            out: BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, out),
            geometry,
            encoder: ParityEncoder::new(geometry, threads),
            offset: 0,
            short: Some(Vec::new()),
        }
    }

    /// The logical offset of the next byte.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The bytes so far, if they are too short for parity.
    pub fn short(&self) -> Option<&[u8]> {
        self.short.as_deref()
    }

    pub fn write_record(&mut self, frame: Frame, payload: &[u8]) -> io::Result<()> {
        self.write(&frame.write(self.geometry.binding(self.offset)))?;
        self.write(payload)
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        self.short.take_if(|short| (short.len() + bytes.len()) as u64 >= SMALLEST_WITH_PARITY);
        if let Some(short) = &mut self.short {
            short.extend_from_slice(bytes);
        }
        while !bytes.is_empty() {
            let count = bytes.len().min(STEP).min((GROUP_BYTES - self.offset % GROUP_BYTES) as usize);
            self.encoder.absorb(&bytes[..count]);
            self.out.write_all(&bytes[..count])?;
            bytes = &bytes[count..];
            self.offset += count as u64;
            if self.offset.is_multiple_of(GROUP_BYTES) {
                self.write_trailer()?;
            }
        }
        Ok(())
    }

    fn write_trailer(&mut self) -> io::Result<()> {
        self.out.write_all(&self.encoder.finish(self.geometry.group_ending(self.offset)))
    }

    /// Returns the output, and the physical offset of the section's end.
    pub fn finish(mut self) -> io::Result<(W, u64)> {
        if !self.offset.is_multiple_of(GROUP_BYTES) {
            self.write_trailer()?;
        }
        self.out.flush()?;
        let out = self.out.into_inner().map_err(io::IntoInnerError::into_error)?;
        Ok((out, self.geometry.group_ending(self.offset).physical_end()))
    }
}
