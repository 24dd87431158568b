//! Decodes one block, whatever its method and filter.

use super::mixed::{self, MixedDecoder};
use super::tag::{MIXED_TAG, read_tag};
use super::transform::Transform;
use super::uniform::UniformDecoder;
use crate::bytes::fault::Decoded;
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
}

impl BlockDecoder {
    /// Puts at least the first `wanted` of the block's `len` bytes in `out`. After a fault, `out`
    /// holds as much of the start as could be decoded, and only a checksum can vouch for that.
    pub fn decode(&mut self, coded: &[u8], len: usize, wanted: usize, out: &mut Vec<u8>) -> Decoded<()> {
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
        if let [MIXED_TAG, body @ ..] = coded {
            let (method, filter) = mixed::describe(&mut self.uniform, body, len)?;
            return Ok(BlockDescription { method, filter, streams });
        }
        let (transform, filter) = read_tag(&mut Fields::new(coded))?;
        let is_paper = transform == Transform::Plain && streams.iter().any(|stream| stream.layout == Layout::Paper);
        let method = if is_paper { "paper" } else { transform.name() };
        Ok(BlockDescription { method, filter: filter.name(), streams })
    }
}
