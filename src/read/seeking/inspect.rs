//! How an archive's blocks were coded.

use super::reader::Reader;
use crate::codec::recode::RecodedInfo;
use crate::codec::{BlockDecoder, BlockDescription};
use crate::eah::StreamInfo;
use crate::error::Result;
use crate::read::blocks::IdleBuffers;
use crate::report::Report;

/// One block of an archive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockInfo {
    /// The block's number, from 0.
    pub number: usize,
    /// Where its record starts in the archive.
    pub offset: u64,
    /// The bytes of content in it.
    pub content_bytes: usize,
    /// The bytes that those were coded to.
    pub coded_bytes: usize,
    /// `stored`, `plain`, `paper`, `lz` or `bwt`.
    pub method: &'static str,
    /// `none`, `x86` or `lines`.
    pub filter: &'static str,
    /// Its EAHn streams, in order.
    pub streams: Vec<StreamInfo>,
    /// What it has recoded, if anything. The method and the filter then are those for what that unpacked to.
    pub recoded: Vec<RecodedInfo>,
}

impl Reader<'_> {
    pub fn inspect(self, on_block: &mut dyn FnMut(BlockInfo), report: &mut Report<'_>) -> Result<()> {
        let mut decoder = BlockDecoder::default();
        let blocks = self.blocks()?;
        for (number, place) in blocks.layout.blocks.iter().enumerate() {
            let block = blocks.read_block(number, place.span.len, &mut IdleBuffers::default())?;
            if !block.intact {
                blocks.report_damaged_block(number, report);
                continue;
            }
            let BlockDescription { method, filter, streams, recoded } =
                decoder.describe(&block.payload, block.span.len)?;
            on_block(BlockInfo {
                number,
                offset: blocks.layout.physical_range(number).start,
                content_bytes: block.span.len,
                coded_bytes: block.payload.len(),
                method,
                filter,
                streams,
                recoded,
            });
            report.advance(block.span.len as u64)?;
        }
        blocks.report_mending(report);
        Ok(())
    }
}
