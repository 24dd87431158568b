//! Reads a recoded block: its layers, and then the ordinary block that they end in.

use super::layer::Layer;
use super::limits::{BlockBudget, MAX_LAYERS};
use super::stretch::RecodedStretch;
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::streams::ByteStringReader;
use crate::codec::tag::RECODED_TAG;
use crate::codec::uniform::{SCRATCH_PER_BYTE, UniformDecoder};
use crate::platform::memory::with_room;

/// The stretches of one kind in one layer of a recoded block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecodedInfo {
    /// `jpeg`, `deflate`, `png` or `weights`; or `copy`, for a stream that the block holds a second time.
    pub kind: &'static str,
    /// In how many other recoded streams they lie. That is 1 for a photo in a `.tar.gz`.
    pub depth: usize,
    /// How many there are.
    pub count: usize,
    /// Their bytes before recoding.
    pub bytes: usize,
}

/// A recoded block whose layers have been read, but not restored.
pub struct RecodedBlock<'a> {
    /// The outermost first.
    layers: Vec<Layer<'a>>,
    /// The uniform or mixed block that holds the last layer's inner string.
    pub core: &'a [u8],
    pub core_len: usize,
}

impl<'a> RecodedBlock<'a> {
    pub fn read(streams: &mut ByteStringReader, coded: &'a [u8], len: usize) -> Decoded<Self> {
        let mut budget = BlockBudget::new(len);
        let mut block = Self { layers: Vec::new(), core: coded, core_len: len };
        while let [RECODED_TAG, body @ ..] = block.core {
            ensure(block.layers.len() < MAX_LAYERS, "a block has too many layers")?;
            let mut input = Fields::new(body);
            let layer = Layer::read(streams, &mut input, block.core_len, &mut budget)?;
            block.core = input.rest();
            block.core_len = layer.inner_len;
            block.layers.push(layer);
        }
        ensure(block.core_len > 0 || block.core.is_empty(), "unused bytes follow the last field")?;
        Ok(block)
    }

    /// The most memory that decoding it needs, besides its coded and its decoded bytes.
    pub fn working_memory(&self) -> u64 {
        let mut most = (1 + SCRATCH_PER_BYTE as u64) * self.core_len as u64;
        let mut for_stretches = 0;
        for (depth, layer) in self.layers.iter().enumerate() {
            let restored_len = if depth == 0 { 0 } else { layer.len };
            most = most.max((restored_len + layer.inner_len) as u64 + layer.working_memory());
            for_stretches += layer.stretches.capacity() * size_of::<RecodedStretch>();
        }
        most + for_stretches as u64
    }

    /// How much of the core gives the block's first `wanted` bytes.
    pub fn core_wanted(&self, wanted: usize) -> usize {
        self.wanted_at(self.layers.len(), wanted)
    }

    fn wanted_at(&self, depth: usize, wanted: usize) -> usize {
        self.layers[..depth].iter().fold(wanted, |wanted, layer| layer.inner_wanted(wanted))
    }

    /// Puts in `out` as much of the block as the decoded `core` gives, but may stop after `wanted` bytes.
    pub fn restore(
        &self,
        uniform: &mut UniformDecoder,
        core: Vec<u8>,
        wanted: usize,
        out: &mut Vec<u8>,
    ) -> Decoded<()> {
        let mut inner = core;
        let mut outcome = Ok(());
        for (depth, layer) in self.layers.iter().enumerate().rev() {
            let mut restored = if depth == 0 { std::mem::take(out) } else { Vec::new() };
            if restored.capacity() < layer.len {
                drop(restored);
                restored = with_room(layer.len);
            }
            restored.clear();
            // After a fault, the outer layers still restore what they can.
            outcome = outcome.and(layer.restore(uniform, &inner, self.wanted_at(depth, wanted), &mut restored));
            inner = restored;
        }
        *out = inner;
        outcome
    }

    pub fn describe(&self) -> Vec<RecodedInfo> {
        let mut infos: Vec<RecodedInfo> = Vec::new();
        for (depth, layer) in self.layers.iter().enumerate() {
            for stretch in &layer.stretches {
                let kind = stretch.kind.name();
                let bytes = stretch.range.len();
                match infos.iter_mut().find(|info| info.depth == depth && info.kind == kind) {
                    Some(info) => {
                        info.count += 1;
                        info.bytes += bytes;
                    }
                    None => infos.push(RecodedInfo { kind, depth, count: 1, bytes }),
                }
            }
        }
        infos
    }
}
