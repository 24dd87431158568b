//! Holds a member's content to the size and checksum that its archive states.

use crate::convert::decoders::invalid_data;
use std::io::{self, Read};

/// Gives exactly the stated bytes, and then ends only if they were right.
pub struct CheckedContent<R> {
    decoder: R,
    left: u64,
    crc: crc32fast::Hasher,
    stated_crc: Option<u32>,
}

impl<R: Read> CheckedContent<R> {
    pub fn new(decoder: R, size: u64, stated_crc: Option<u32>) -> Self {
        Self { decoder, left: size, crc: crc32fast::Hasher::new(), stated_crc }
    }

    fn check_end(&mut self) -> io::Result<()> {
        if self.stated_crc.is_some_and(|stated| stated != self.crc.clone().finalize()) {
            return Err(invalid_data("its checksum does not match"));
        }
        // Damage to the end of a stream takes nothing from bytes that are all there.
        if matches!(self.decoder.read(&mut [0]), Ok(1..)) {
            return Err(invalid_data("it is longer than its stated size"));
        }
        Ok(())
    }
}

impl<R: Read> Read for CheckedContent<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if out.is_empty() {
            return Ok(0);
        }
        if self.left == 0 {
            return self.check_end().map(|()| 0);
        }
        let room = self.left.min(out.len() as u64) as usize;
        let count = self.decoder.read(&mut out[..room])?;
        if count == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.crc.update(&out[..count]);
        self.left -= count as u64;
        Ok(count)
    }
}
