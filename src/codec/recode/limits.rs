//! The format's limits on a recoded block. They bound the memory and the work that its few bytes can ask for.

use crate::bytes::fault::{Decoded, ensure, within};

/// Enough for the thumbnail of a photo in a document in a tar.gz.
pub const MAX_LAYERS: usize = 4;
/// With the next, this bounds the work of setting up a block's stretches.
pub const SHORTEST_STRETCH: usize = 64;
pub const MAX_STRETCHES: usize = 1 << 18;
/// No inner string, and no image's rows, are longer than the longest block.
pub const MAX_UNPACKED_BYTES: usize = 128 << 20;

/// Work is counted in bytes of a deflate stream's text. At its worst, a byte of JPEG takes as long as so many of those.
pub const WORK_PER_JPEG_BYTE: usize = 8;
/// Real streams that unpack further are too short to gain much.
const MOST_WORK_PER_BYTE: usize = 256;
/// A block may be all JPEGs, and have this much work besides: two layers of the greatest length.
const MOST_OTHER_WORK: usize = 2 * MAX_UNPACKED_BYTES;

/// What is left for the stretches of a block, in all its layers together.
#[derive(Clone, Copy)]
pub struct BlockBudget {
    pub stretches: usize,
    pub work: usize,
}

impl BlockBudget {
    /// For a block that decodes to `len` bytes.
    pub fn new(len: usize) -> Self {
        let ceiling = len.saturating_mul(WORK_PER_JPEG_BYTE).saturating_add(MOST_OTHER_WORK);
        Self { stretches: MAX_STRETCHES, work: len.saturating_mul(MOST_WORK_PER_BYTE).min(ceiling) }
    }

    pub fn allows(&self, work: usize) -> bool {
        self.stretches > 0 && work <= self.work
    }

    /// Pays for one stretch.
    pub fn spend(&mut self, work: usize) -> Decoded<()> {
        ensure(self.stretches > 0, "a block has too many stretches")?;
        self.work -= within("the work that a stretch adds to its block", work as u64, self.work)?;
        self.stretches -= 1;
        Ok(())
    }
}
