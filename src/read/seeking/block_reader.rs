//! The one way to the blocks of an archive that can seek.

use super::cache::BlockCache;
use super::layout::ContentLayout;
use crate::error::Result;
use crate::format::record::Kind;
use crate::read::blocks::{Block, CodedBlock, IdleBuffers};
use crate::report::{MessageKind, Report, Severity};
use crate::storage::damage_messages::damaged_record;
use crate::storage::source::Source;

/// Reads blocks by their numbers in a layout.
#[derive(Clone, Copy)]
pub struct BlockReader<'a> {
    pub source: &'a dyn Source,
    pub layout: &'a ContentLayout,
    pub cache: &'a BlockCache,
}

impl BlockReader<'_> {
    /// Reads as much of a block's payload as there is, mended if need be.
    pub fn read_block(self, number: usize, wanted: usize, idle: &mut IdleBuffers) -> Result<CodedBlock> {
        let plain = self.layout.plain_section_of(number);
        let place = self.layout.blocks[number];
        let mut payload = idle.payloads.pop().unwrap_or_default();
        let intact = match plain.read_record(self.source, place.offset, &mut payload)? {
            Some((frame, intact))
                if frame.kind == Kind::Block(place.span) && frame.payload_len == place.payload_len =>
            {
                intact
            }
            _ => {
                // The index says all that the frame did, but for the checksum.
                let start = place.record_end() - place.payload_len as u64;
                plain.read(self.source, start, place.payload_len, &mut payload)?;
                false
            }
        };
        if !std::ptr::eq(plain, self.layout.plain_section_of(number + 1)) {
            plain.release_buffers();
        }
        Ok(CodedBlock { span: place.span, payload, intact, wanted, buffer: idle.buffers.pop().unwrap_or_default() })
    }

    /// Whether a block passes its checksum, mended if need be. Without the key, that is its encrypted chunks'.
    pub fn is_intact(self, number: usize, idle: &mut IdleBuffers) -> Result<bool> {
        let plain = self.layout.plain_section_of(number);
        if plain.is_write_only() {
            let place = self.layout.blocks[number];
            return plain.has_intact_chunks(self.source, place.offset..place.record_end());
        }
        let block = self.read_block(number, 0, idle)?;
        idle.payloads.push(block.payload);
        Ok(block.intact)
    }

    /// Tells the source that these blocks come next.
    pub fn expect(self, numbers: impl IntoIterator<Item = usize>) {
        self.source.expect_reads(&Vec::from_iter(numbers.into_iter().map(|number| self.layout.physical_range(number))));
    }

    /// The decoded block, with at least its first `wanted` bytes if it is sound.
    pub fn cached_block(self, number: usize, wanted: usize) -> Result<Block> {
        self.cache.get(number, wanted, |wanted, decoder| {
            self.expect([number]);
            let mut coded = self.read_block(number, wanted, &mut IdleBuffers::default())?;
            // Whoever needed all of the block before is likely to read on.
            let follows_whole = number > 0 && self.cache.has_whole(number - 1, self.layout.blocks[number - 1].span.len);
            // The cache never decodes a damaged block again, and later files may have survived in it.
            if follows_whole || !coded.intact {
                coded.wanted = coded.span.len;
            }
            let (block, _) = coded.decode(decoder);
            Ok(block)
        })
    }

    pub fn report_damaged_block(self, number: usize, report: &mut Report<'_>) {
        let text =
            damaged_record(Kind::Block(self.layout.blocks[number].span), self.layout.physical_range(number).start);
        report.about_archive(Severity::Problem, MessageKind::Damage, text);
    }

    /// Warns of what has been mended.
    pub fn report_mending(self, report: &mut Report<'_>) {
        for plain in self.layout.plain_sections() {
            if let Some(warning) = plain.section.mended_warning() {
                report.send(&warning);
            }
        }
    }
}
