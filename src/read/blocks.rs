//! Blocks before and after decoding, and the workers that decode them.

use crate::bytes::fault::Fault;
use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::format::record::Span;
use crate::storage::damage_messages::MISSING;
use crate::threads::pool::{Pool, Worker};
use crate::threads::resources::{Resources, ThreadAllowance};
use std::ops::{Deref, Range};
use std::sync::Arc;

/// With blocks up to this size, extra ones wait in the pool so that no worker idles. Larger ones would cost too much
/// memory.
const LARGEST_QUEUED_BLOCK: usize = 8 << 20;

/// A block as it was read, ready for a worker to decode.
pub struct CodedBlock {
    pub span: Span,
    pub payload: Vec<u8>,
    /// Whether the payload passed its checksum.
    pub intact: bool,
    /// How much of the block's start is needed.
    pub wanted: usize,
    /// Memory to decode into.
    pub buffer: Vec<u8>,
}

impl CodedBlock {
    /// The most memory that decoding it takes.
    pub fn memory(&self) -> u64 {
        BlockDecoder::memory(&self.payload, self.span.len)
    }

    /// Returns the payload too, whose memory can be used again.
    pub fn decode(mut self, decoder: &mut BlockDecoder) -> (Block, Vec<u8>) {
        let fault = decoder.decode(&self.payload, self.span.len, self.wanted, &mut self.buffer).err();
        let block = Block {
            span: self.span,
            bytes: SharedBytes::from(self.buffer),
            sound: self.intact && fault.is_none(),
            fault: if self.intact { fault } else { None },
        };
        (block, self.payload)
    }
}

/// A decoded block.
#[derive(Clone)]
pub struct Block {
    pub span: Span,
    /// The block's start. Unless the block is sound, only a file's own CRC can vouch for it.
    pub bytes: SharedBytes,
    /// Whether its payload passed its checksum, and decoded without a fault.
    pub sound: bool,
    /// Why an intact payload would not decode.
    pub fault: Option<Fault>,
}

impl Block {
    /// Why a file in this block is lost.
    pub fn failure(&self) -> String {
        cause_of_loss(self.fault)
    }
}

pub fn cause_of_loss(fault: Option<Fault>) -> String {
    fault.map_or(MISSING.to_owned(), |fault| format!("its block is malformed: {fault}"))
}

/// Part of a decoded block, which it keeps alive. Clones copy nothing.
#[derive(Clone, Default)]
pub struct SharedBytes {
    whole: Arc<Vec<u8>>,
    range: Range<usize>,
}

impl SharedBytes {
    /// `None` if there are not that many bytes.
    pub fn part(&self, range: Range<usize>) -> Option<Self> {
        let start = self.range.start;
        if range.end > self.len() {
            return None;
        }
        Some(Self { whole: Arc::clone(&self.whole), range: start + range.start..start + range.end })
    }

    /// The block's memory, if nobody else needs it.
    pub fn into_buffer(self) -> Option<Vec<u8>> {
        Arc::into_inner(self.whole)
    }
}

impl From<Vec<u8>> for SharedBytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self { range: 0..bytes.len(), whole: Arc::new(bytes) }
    }
}

impl Deref for SharedBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.whole[self.range.clone()]
    }
}

/// Decodes blocks on one thread of a pool.
#[derive(Default)]
pub struct DecodeWorker {
    decoder: BlockDecoder,
}

impl Worker for DecodeWorker {
    type Task = CodedBlock;
    type Output = (Block, Vec<u8>);

    fn run(&mut self, job: CodedBlock) -> Self::Output {
        job.decode(&mut self.decoder)
    }
}

/// A pool for blocks of up to `largest` bytes, beside `kept` bytes that the caller holds. A recoded block can take far
/// more memory than its length says, so each block must be admitted before it is submitted.
pub fn decoding_pool<W: Worker>(
    resources: Resources,
    largest: usize,
    kept: usize,
) -> Result<(Pool<W>, ThreadAllowance)> {
    let allowance = resources.allowance((largest + kept) as u64, BlockDecoder::ordinary_memory(largest))?;
    Ok((Pool::new(allowance.threads(), usize::from(largest <= LARGEST_QUEUED_BLOCK), 1), allowance))
}

/// The memory of used blocks, which the next ones take over.
#[derive(Default)]
pub struct IdleBuffers {
    /// For coded bytes.
    pub payloads: Vec<Vec<u8>>,
    /// For decoded bytes.
    pub buffers: Vec<Vec<u8>>,
}
