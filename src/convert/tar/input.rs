//! The bytes of a tar file: whole blocks, exact lengths, and a look at the block that comes next.

use super::{BLOCK, malformed, padding};
use crate::bytes::fault::within;
use crate::convert::intake::input_error;
use crate::error::{Error, Result};
use crate::format::limits::MAX_COLUMN_BYTES;
use std::collections::VecDeque;
use std::io::{self, BufReader, Read};

/// The tar file that is being read.
pub struct TarInput<'a> {
    /// What [`Self::peek`] has read, which is given out again first.
    ahead: VecDeque<u8>,
    rest: BufReader<&'a mut dyn Read>,
}

impl Read for TarInput<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.ahead.is_empty() { self.rest.read(out) } else { self.ahead.read(out) }
    }
}

/// Gives exactly so many bytes or fails, and keeps their CRC.
pub struct ExactReader<R> {
    rest: io::Take<R>,
    crc: crc32fast::Hasher,
}

impl<R> ExactReader<R> {
    /// Of the bytes read so far.
    pub fn crc32(self) -> u32 {
        self.crc.finalize()
    }
}

impl<R: Read> Read for ExactReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.rest.read(out)?;
        if count == 0 && self.rest.limit() > 0 && !out.is_empty() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.crc.update(&out[..count]);
        Ok(count)
    }
}

pub fn read_error(error: io::Error) -> Error {
    if error.kind() == io::ErrorKind::UnexpectedEof {
        malformed("the data ends in the middle of a member")
    } else {
        input_error(error)
    }
}

impl<'a> TarInput<'a> {
    pub fn new(tar: &'a mut dyn Read) -> Self {
        Self { ahead: VecDeque::new(), rest: BufReader::with_capacity(64 << 10, tar) }
    }

    pub fn exactly(&mut self, count: u64) -> ExactReader<&mut Self> {
        ExactReader { rest: self.take(count), crc: crc32fast::Hasher::new() }
    }

    pub fn block(&mut self) -> Result<[u8; BLOCK]> {
        let mut block = [0; BLOCK];
        self.read_exact(&mut block).map(|()| block).map_err(read_error)
    }

    /// A block, or what is left if that is less.
    pub fn block_or_less(&mut self) -> Result<Vec<u8>> {
        let mut block = Vec::with_capacity(BLOCK);
        self.take(BLOCK as u64).read_to_end(&mut block).map(|_| block).map_err(input_error)
    }

    /// The next block, which stays unread.
    pub fn peek(&mut self) -> Result<Vec<u8>> {
        self.block_or_less().inspect(|block| self.ahead.extend(block))
    }

    /// The data of a member that only describes the next.
    pub fn description(&mut self, size: u64) -> Result<Vec<u8>> {
        within("the size of a member's extended headers", size, MAX_COLUMN_BYTES)?;
        let mut data = Vec::new();
        self.exactly(size).read_to_end(&mut data).map_err(read_error)?;
        self.skip_padding(size).map(|()| data)
    }

    /// Returns the CRC-32 of what it passed over.
    pub fn skip(&mut self, count: u64) -> Result<u32> {
        let mut data = self.exactly(count);
        io::copy(&mut data, &mut io::sink()).map_err(read_error)?;
        Ok(data.crc32())
    }

    pub fn skip_padding(&mut self, size: u64) -> Result<()> {
        self.skip(padding(size).len() as u64).map(drop)
    }
}
