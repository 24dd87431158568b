//! The index's list of blocks.

use super::header::HEADER_BYTES;
use super::limits::{MAX_FILE_BYTES, MAX_PAYLOAD_BYTES};
use super::record::{BLOCK_FRAME, Span};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};

/// Where a block lies in its section, and which unique content it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockPlace {
    /// Where the block's record starts.
    pub offset: u64,
    pub payload_len: usize,
    pub span: Span,
}

impl BlockPlace {
    pub fn record_end(&self) -> u64 {
        self.offset + (BLOCK_FRAME + self.payload_len) as u64
    }
}

/// Reads or writes the list of blocks. Each is written relative to the one before, so no two can overlap.
pub struct BlockListCursor {
    record_end: u64,
    content_end: u64,
}

impl Default for BlockListCursor {
    fn default() -> Self {
        Self { record_end: HEADER_BYTES as u64, content_end: 0 }
    }
}

impl BlockListCursor {
    /// For a section whose first block starts at this place in the unique content.
    pub fn starting_at(content_end: u64) -> Self {
        Self { content_end, ..Self::default() }
    }

    pub fn write(&mut self, block: BlockPlace, list: &mut Vec<u8>) {
        list.put_varint(block.offset - self.record_end);
        list.put_size(block.payload_len);
        list.put_size(block.span.len);
        self.record_end = block.record_end();
    }

    pub fn read(&mut self, payload: &[u8], blocks: &mut Vec<BlockPlace>) -> Decoded<()> {
        let mut list = Fields::new(payload);
        while !list.rest().is_empty() {
            let offset = self.record_end.saturating_add(list.varint()?);
            ensure(offset <= MAX_FILE_BYTES, "a block lies past any archive's end")?;
            let payload_len = list.size("a record's size", MAX_PAYLOAD_BYTES)?;
            let block = BlockPlace { offset, payload_len, span: Span::new(self.content_end, list.varint()?)? };
            self.record_end = block.record_end();
            self.content_end = block.span.end();
            blocks.push(block);
        }
        Ok(())
    }
}
