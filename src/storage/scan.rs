//! Reads records front to back, and finds the next one after damage.

use super::trailer_skipper::TrailerSkipper;
use crate::error::{Error, Result};
use crate::format::header::HEADER_BYTES;
use crate::format::record::{Frame, SHORT_FRAME, SYNC};
use std::io::{BufRead, Read};

/// A record whose frame is intact.
pub struct Record {
    /// The logical offset of its frame.
    pub offset: u64,
    pub frame: Frame,
    /// Short if the input ends within it.
    pub payload: Vec<u8>,
    /// Whether the payload is whole, and passes its checksum.
    pub intact: bool,
    /// How many bytes before this record belong to none.
    pub skipped: u64,
}

/// Yields each record of a section that has an intact frame.
pub struct RecordScanner<R> {
    pub input: TrailerSkipper<R>,
    /// Bytes that were read in search of a frame, and are not used yet.
    window: Vec<u8>,
}

impl<R: BufRead> RecordScanner<R> {
    /// `input` must be at the archive's first byte.
    pub fn new(mut input: TrailerSkipper<R>) -> Result<Self> {
        Self::read_into(&mut input, HEADER_BYTES, &mut Vec::new())?;
        Ok(Self { input, window: Vec::new() })
    }

    /// Appends up to `count` bytes. Memory grows only as they arrive.
    fn read_into(input: &mut TrailerSkipper<R>, count: usize, bytes: &mut Vec<u8>) -> Result<()> {
        input.take(count as u64).read_to_end(bytes).map(drop).map_err(Error::Read)
    }

    /// The next record, read into `payload`'s memory. `None` at the end of the input.
    pub fn next(&mut self, mut payload: Vec<u8>) -> Result<Option<Record>> {
        let expected = self.input.offset() - self.window.len() as u64;
        loop {
            Self::read_into(&mut self.input, SHORT_FRAME.saturating_sub(self.window.len()), &mut self.window)?;
            Self::read_into(
                &mut self.input,
                Frame::len_from(&self.window).saturating_sub(self.window.len()),
                &mut self.window,
            )?;
            if self.window.len() < SHORT_FRAME {
                return Ok(None);
            }
            let offset = self.input.offset() - self.window.len() as u64;
            if let Some(frame) = Frame::read(&self.window, self.input.geometry.binding(offset))? {
                payload.clear();
                payload.extend(
                    self.window.drain(..self.window.len().min(frame.len() + frame.payload_len)).skip(frame.len()),
                );
                Self::read_into(&mut self.input, frame.payload_len - payload.len(), &mut payload)?;
                return Ok(Some(Record {
                    offset,
                    frame,
                    intact: frame.matches(&payload),
                    payload,
                    skipped: offset - expected,
                }));
            }
            let next_sync = memchr::memchr(SYNC[0], &self.window[1..]).map_or(self.window.len(), |found| found + 1);
            self.window.drain(..next_sync);
            if self.window.is_empty() {
                self.input.skip_to(SYNC[0]).map_err(Error::Read)?;
            }
        }
    }
}
