//! Blocks before and after decoding, and the workers that decode them.

use crate::bytes::fault::Fault;
use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::format::record::Span;
use crate::storage::damage_messages::MISSING;
use crate::threads::pool::{Pool, Worker};
use crate::threads::resources::Resources;
use std::ops::{Deref, Range};
use std::sync::Arc;

/// What a decoding thread needs for each byte of a block: four for the inverse BWT, and the rest for payloads and
/// outputs.
const MEMORY_PER_BYTE: u64 = 8;
/// With blocks up to this size, extra ones wait in the pool so that no worker idles. Larger ones would cost too much
/// memory.
const LARGEST_QUEUED_BLOCK: usize = 8 << 20;
/// A recoded block takes the memory of an ordinary one that is about so many times as long. Writers keep that below
/// the second figure, unless a single image is larger.
const RECODED_EXPANSION: usize = 4;
const LARGEST_EXPANDED_BLOCK: usize = 32 << 20;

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

/// The length of an ordinary block that takes as much memory to decode as one of `len` bytes does.
pub fn expanded_len(len: usize, may_be_recoded: bool) -> usize {
    if may_be_recoded { len.max((RECODED_EXPANSION * len).min(LARGEST_EXPANDED_BLOCK)) } else { len }
}

/// A pool for blocks of up to `largest` bytes, beside `kept` bytes that the caller holds.
pub fn decoding_pool<W: Worker>(resources: Resources, largest: usize, kept: usize) -> Result<Pool<W>> {
    let threads = resources.threads_for((largest + kept) as u64, MEMORY_PER_BYTE * largest as u64)?;
    Ok(Pool::new(threads, usize::from(largest <= LARGEST_QUEUED_BLOCK), 1))
}

/// The memory of used blocks, which the next ones take over.
#[derive(Default)]
pub struct IdleBuffers {
    /// For coded bytes.
    pub payloads: Vec<Vec<u8>>,
    /// For decoded bytes.
    pub buffers: Vec<Vec<u8>>,
}
