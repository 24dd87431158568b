//! Decodes one block, whatever its method and filter.

use super::mixed::{self, MixedDecoder};
use super::recode::{RecodedBlock, RecodedInfo};
use super::streams::ByteStringReader;
use super::tag::{MIXED_TAG, is_recoded, read_tag};
use super::transform::Transform;
use super::uniform::{SCRATCH_PER_BYTE, UniformDecoder};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::eah::{Layout, StreamInfo};

/// Turns coded blocks back into their bytes.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct BlockDecoder {
    uniform: UniformDecoder,
    mixed: MixedDecoder,
}

/// How a block was coded: the names of its method and filter, and the header of each of its EAHn streams.
pub struct BlockDescription {
    pub method: &'static str,
    pub filter: &'static str,
    pub streams: Vec<StreamInfo>,
    pub recoded: Vec<RecodedInfo>,
}

impl BlockDecoder {
    /// The most memory that decoding an ordinary block takes, with its coded and its decoded bytes.
    pub fn ordinary_memory(len: usize) -> u64 {
        (SCRATCH_PER_BYTE as u64 + 2) * len as u64
    }

    /// The same for any block. It finds that out with little memory, whatever the block says.
    pub fn memory(coded: &[u8], len: usize) -> u64 {
        let ordinary = Self::ordinary_memory(len);
        if !is_recoded(coded) {
            return ordinary;
        }
        match RecodedBlock::read(&mut ByteStringReader::default(), coded, len) {
            Ok(block) => ordinary.max((coded.len() + len) as u64 + block.working_memory()),
            // Decoding will get no further.
            Err(_) => ordinary,
        }
    }

    /// Puts at least the first `wanted` of the block's `len` bytes in `out`. After a fault, `out`
    /// holds as much of the start as could be decoded, and only a checksum can vouch for that.
    pub fn decode(&mut self, coded: &[u8], len: usize, wanted: usize, out: &mut Vec<u8>) -> Decoded<()> {
        if !is_recoded(coded) {
            return self.decode_ordinary(coded, len, wanted, out);
        }
        out.clear();
        self.free_scratch();
        let block = RecodedBlock::read(&mut self.uniform.transforms.streams, coded, len)?;
        let mut core = Vec::new();
        let core_outcome = match block.core_wanted(wanted.min(len)) {
            0 => Ok(()),
            core_wanted => self.decode_ordinary(block.core, block.core_len, core_wanted, &mut core),
        };
        self.free_scratch();
        let outcome = block.restore(&mut self.uniform, core, wanted.min(len), out);
        core_outcome.and(outcome)?;
        ensure(out.len() >= wanted, "a block is shorter than it says")
    }

    /// The stages of a recoded block take their memory in turn, and not all at once.
    fn free_scratch(&mut self) {
        self.uniform.free_scratch();
        self.mixed = MixedDecoder::default();
    }

    /// Decodes a block that must be uniform or mixed, so that `len` alone bounds the work.
    pub fn decode_ordinary(&mut self, coded: &[u8], len: usize, wanted: usize, out: &mut Vec<u8>) -> Decoded<()> {
        match coded {
            [MIXED_TAG, body @ ..] => self.mixed.decode(&mut self.uniform, body, len, wanted, out),
            _ => self.uniform.decode(coded, len, wanted, out),
        }
    }

    /// Decodes the whole block, to find all its streams.
    pub fn describe(&mut self, coded: &[u8], len: usize) -> Decoded<BlockDescription> {
        self.uniform.transforms.streams.seen = Some(Vec::new());
        let outcome = self.decode(coded, len, len, &mut Vec::new());
        let streams = self.uniform.transforms.streams.seen.take().unwrap_or_default();
        outcome?;
        let block = RecodedBlock::read(&mut self.uniform.transforms.streams, coded, len)?;
        let (method, filter) = match block.core {
            [] => ("plain", "none"),
            [MIXED_TAG, body @ ..] => mixed::describe(&mut self.uniform, body, block.core_len)?,
            uniform => {
                let (transform, filter) = read_tag(&mut Fields::new(uniform))?;
                let is_paper =
                    transform == Transform::Plain && streams.iter().any(|stream| stream.layout == Layout::Paper);
                (if is_paper { "paper" } else { transform.name() }, filter.name())
            }
        };
        Ok(BlockDescription { method, filter, streams, recoded: block.describe() })
    }
}
