//! Writes a gzip file.

use super::deflating::{DeflatePiece, DeflatePool, fill_piece};
use crate::threads::resources::Resources;
use std::io::{self, Write};

/// The signature, deflate, no name and no time, and an unknown system. So the same input gives the same file.
const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];

/// Compresses all that is written to it as one gzip stream, which [`Self::finish`] ends.
pub struct GzipWriter<'a> {
    out: &'a mut dyn Write,
    pool: DeflatePool<()>,
    filling: Vec<u8>,
    crc: crc32fast::Hasher,
    /// The format keeps only the low 32 bits of the length.
    len: u32,
    has_begun: bool,
}

impl<'a> GzipWriter<'a> {
    /// Takes its memory from `resources`.
    pub fn new(out: &'a mut dyn Write, resources: &mut Resources) -> Self {
        let pool = DeflatePool::new(resources);
        Self { out, pool, filling: Vec::new(), crc: crc32fast::Hasher::new(), len: 0, has_begun: false }
    }

    fn submit(&mut self, piece: DeflatePiece<()>) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_begun, true) {
            self.out.write_all(&HEADER)?;
        }
        self.crc.update(&piece.plain);
        self.len = self.len.wrapping_add(piece.plain.len() as u32);
        self.pool.submit(piece, &mut |result| self.out.write_all(&result.deflated))
    }

    pub fn finish(mut self) -> io::Result<()> {
        let plain = std::mem::take(&mut self.filling);
        self.submit(DeflatePiece { plain, is_last: true, label: () })?;
        self.pool.drain(&mut |result| self.out.write_all(&result.deflated))?;
        self.out.write_all(&[self.crc.finalize().to_le_bytes(), self.len.to_le_bytes()].concat())?;
        self.out.flush()
    }
}

impl Write for GzipWriter<'_> {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<usize> {
        let count = bytes.len();
        while let Some(plain) = fill_piece(&mut self.filling, &mut bytes) {
            self.submit(DeflatePiece { plain, is_last: false, label: () })?;
        }
        Ok(count)
    }

    /// Pieces are not cut short for this, so the bytes do not depend on when it is called.
    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
