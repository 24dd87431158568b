//! Compresses with deflate on several threads, for zip and gzip files.
//!
//! A stream is cut into pieces that are compressed alone and end on whole bytes, so they can simply be joined.

use crate::codec::content::looks_random;
use crate::threads::pool::{Pool, Worker};
use crate::threads::resources::Resources;
use flate2::{Compress, Compression, FlushCompress, Status};
use std::io;
use std::marker::PhantomData;

/// A piece starts without the 32 KiB before it. At this length, that costs about half a percent.
pub const DEFLATE_PIECE_BYTES: usize = 1 << 20;
/// A piece is compressed, one waits for the thread, and one for the output, each with its result.
const MEMORY_PER_THREAD: u64 = 6 * DEFLATE_PIECE_BYTES as u64;
/// Compressing takes at most one part in this many of a job's memory, and decoding the rest.
const MEMORY_DIVISOR: u64 = 4;
/// Room for the end of a stream, and for the framing of bytes that do not shrink.
const SPARE_OUTPUT_BYTES: usize = 1 << 10;

/// A part of a stream, with a `label` that comes back with the result.
pub struct DeflatePiece<L> {
    pub plain: Vec<u8>,
    pub is_last: bool,
    pub label: L,
}

/// A piece, and what it was compressed to.
pub struct DeflatedPiece<L> {
    pub piece: DeflatePiece<L>,
    pub deflated: Vec<u8>,
}

/// One thread's compressor.
struct Deflater<L> {
    searching: Compress,
    label: PhantomData<L>,
}

fn compressor(level: Compression) -> Compress {
    let has_zlib_header = false;
    Compress::new(level, has_zlib_header)
}

impl<L> Default for Deflater<L> {
    fn default() -> Self {
        Self { searching: compressor(Compression::default()), label: PhantomData }
    }
}

impl<L: Send + 'static> Worker for Deflater<L> {
    type Task = DeflatePiece<L>;
    type Output = io::Result<DeflatedPiece<L>>;

    fn run(&mut self, piece: DeflatePiece<L>) -> Self::Output {
        // Searching such bytes takes longest of all, and finds nothing.
        let compressor =
            if looks_random(&piece.plain) { &mut compressor(Compression::none()) } else { &mut self.searching };
        compressor.reset();
        let flush = if piece.is_last { FlushCompress::Finish } else { FlushCompress::Sync };
        let mut deflated = Vec::new();
        loop {
            let rest = &piece.plain[compressor.total_in() as usize..];
            deflated.reserve(rest.len() + SPARE_OUTPUT_BYTES);
            let status = compressor.compress_vec(rest, &mut deflated, flush).map_err(io::Error::other)?;
            let is_flushed = compressor.total_in() == piece.plain.len() as u64 && deflated.len() < deflated.capacity();
            if status == Status::StreamEnd || (is_flushed && !piece.is_last) {
                return Ok(DeflatedPiece { piece, deflated });
            }
        }
    }
}

/// Takes each result, in the order of the pieces.
type TakeDeflated<'a, L> = dyn FnMut(DeflatedPiece<L>) -> io::Result<()> + 'a;

/// The threads that compress.
pub struct DeflatePool<L: Send + 'static> {
    pool: Pool<Deflater<L>>,
}

impl<L: Send + 'static> DeflatePool<L> {
    /// Takes its memory from `resources`.
    pub fn new(resources: &mut Resources) -> Self {
        let mut threads = resources.light_threads();
        if let Some(limit) = &mut resources.memory {
            threads = threads.min((*limit / MEMORY_DIVISOR / MEMORY_PER_THREAD) as usize).max(1);
            // A single one works on the caller's thread, and holds one piece.
            *limit -= if threads > 1 { threads as u64 * MEMORY_PER_THREAD } else { 0 };
        }
        Self { pool: Pool::new(threads, threads, threads) }
    }

    pub fn submit(&mut self, piece: DeflatePiece<L>, take: &mut TakeDeflated<'_, L>) -> io::Result<()> {
        while let Some(result) = self.pool.make_room() {
            take(result?)?;
        }
        self.pool.submit(piece);
        Ok(())
    }

    pub fn drain(&mut self, take: &mut TakeDeflated<'_, L>) -> io::Result<()> {
        while let Some(result) = self.pool.wait() {
            take(result?)?;
        }
        Ok(())
    }
}

/// Moves bytes from the front of `bytes` to `filling`. If more follow a full piece, returns that piece.
pub fn fill_piece(filling: &mut Vec<u8>, bytes: &mut &[u8]) -> Option<Vec<u8>> {
    let (now, later) = bytes.split_at(bytes.len().min(DEFLATE_PIECE_BYTES - filling.len()));
    filling.extend_from_slice(now);
    *bytes = later;
    if later.is_empty() { None } else { Some(std::mem::take(filling)) }
}
