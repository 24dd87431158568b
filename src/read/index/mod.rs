//! Learns one section's entries and blocks from its index.

mod salvage;

use crate::bytes::fault::{ensure, within};
use crate::codec::BlockDecoder;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::header::HEADER_BYTES;
use crate::format::index::{BlockListCursor, BlockPlace};
use crate::format::join::TableJoiner;
use crate::format::limits::MAX_INDEX_BYTES;
use crate::format::record::Kind;
use crate::format::references::{ContentMap, Mark};
use crate::format::table::Table;
use crate::format::version::{Base, Version};
use crate::storage::plain_section::PlainSection;
use crate::storage::source::Source;
use std::ops::Range;

pub const NOT_STREAMABLE: &str = "the header promises that there are no references, but there is a map of them";

/// What one section holds, as its index says or as salvage found it.
pub struct Index {
    /// `None` if it has no such record, or both copies are lost.
    pub version: Option<Version>,
    /// In a later version, the changes since the one before.
    pub entries: Vec<Entry>,
    /// Ascending. After damage, there may be gaps between their spans.
    pub blocks: Vec<BlockPlace>,
    /// `None` if there can be no references.
    pub map: Option<ContentMap>,
    /// The stretches of content that its tables map, ascending. There is one, unless tables are lost.
    pub mapped: Vec<Range<Mark>>,
    /// Where its content ends. After damage, it may have reached further.
    pub content_end: Mark,
    /// Whether any table is left, of its changes or its summary.
    pub has_tables: bool,
    /// The payloads of its summary records.
    pub summary: Vec<Vec<u8>>,
}

impl Index {
    /// `None` if the index is missing, or damaged past mending.
    pub fn read(source: &dyn Source, plain: &PlainSection, decoder: &mut BlockDecoder) -> Result<Option<Self>> {
        let Some((end, end_offset)) = plain.read_end(source)? else { return Ok(None) };
        let index_offset = end.index_offset;
        ensure((HEADER_BYTES as u64..=end_offset).contains(&index_offset), "the index lies outside the archive")?;
        within("the index's size", end_offset - index_offset, MAX_INDEX_BYTES)?;

        source.expect_reads(&[plain.physical_range(index_offset..end_offset)]);
        let mut joiner = TableJoiner::default();
        let mut cursor = BlockListCursor::default();
        let mut version = None;
        let mut blocks = Vec::new();
        let mut summary = Vec::new();
        let mut offset = index_offset;
        let mut payload = Vec::new();
        while offset < end_offset {
            let Some((frame, true)) = plain.read_record(source, offset, &mut payload)? else { return Ok(None) };
            match frame.kind {
                Kind::VersionCopy if offset == index_offset => {
                    let start = version.insert(Version::read(&payload)?).start;
                    joiner = TableJoiner::starting_at(start);
                    cursor = BlockListCursor::starting_at(start.unique);
                }
                Kind::TableCopy => joiner.add(Table::read(&payload, decoder)?)?,
                Kind::BlockList => cursor.read(&payload, &mut blocks)?,
                Kind::Summary => summary.push(payload.clone()),
                Kind::Spare if end.appended.is_some() && !plain.is_encrypted() => (),
                _ => return Err(Error::Damaged("the index holds a record that does not belong there".to_owned())),
            }
            offset += frame.record_len();
        }
        let Version { previous, start, .. } = version.unwrap_or(Version::FIRST);
        let (unique_end, records_end) =
            blocks.last().map_or((start.unique, 0), |last| (last.span.end(), last.record_end()));
        ensure(offset == end_offset && records_end <= index_offset, "the index overlaps other records")?;
        ensure(joiner.lost_tables == 0 && !joiner.is_open(), "the index lacks a table, or leaves a file open")?;
        ensure(joiner.fits_blocks(unique_end), "the blocks do not hold exactly the entries' content")?;
        ensure(end.appended.map_or(0, |(_, end)| end) == previous.end, "a version is not where it belongs")?;
        if let Some(header) = plain.section.header {
            let lists_pruned = version.is_some_and(|version| version.pruned.is_some());
            ensure(header.thinned || !lists_pruned, "unused bytes follow the last field")?;
            ensure(!header.thinned || lists_pruned, "a version does not say which before it were pruned")?;
            ensure(!header.streamable || joiner.map.is_none(), NOT_STREAMABLE)?;
            ensure(header.streamable || joiner.map.is_some() || joiner.next_table == 0, "a table lacks its map")?;
        }
        let mapped = vec![start..joiner.mapped_end];
        Ok(Some(Self { mapped, ..Self::new(version, joiner, blocks, summary) }))
    }

    pub fn new(
        version: Option<Version>,
        mut joiner: TableJoiner,
        blocks: Vec<BlockPlace>,
        summary: Vec<Vec<u8>>,
    ) -> Self {
        let map = joiner.map.take();
        let content_end = joiner.mapped_end;
        let has_tables = joiner.next_table > 0;
        Self { version, entries: joiner.finish(), blocks, map, mapped: Vec::new(), content_end, has_tables, summary }
    }

    /// Where its content starts, or `None` if that is lost.
    pub fn content_start(&self) -> Option<Mark> {
        self.version.map(|version| version.start).or(self.mapped.first().map(|stretch| stretch.start))
    }

    /// The version that its summary starts from, or `None` if it has no summary.
    pub fn summary_base(&self) -> Result<Option<Base>> {
        Ok(self.summary.first().map(|payload| Base::read(payload)).transpose()?.map(|(base, _)| base))
    }

    /// All changes since [`summary_base`](Self::summary_base).
    pub fn summary_entries(&self, decoder: &mut BlockDecoder) -> Result<Vec<Entry>> {
        let mut joiner = TableJoiner::starting_at(self.content_end);
        for payload in &self.summary {
            let (base, table) = Base::read(payload)?;
            ensure(Some(base) == self.summary_base()?, "a summary has two bases")?;
            joiner.add(Table::read(table, decoder)?)?;
        }
        let is_whole = joiner.lost_tables == 0 && !joiner.is_open() && joiner.mapped_end == self.content_end;
        ensure(is_whole && joiner.fits_blocks(self.content_end.unique), "a summary lacks a table, or brings content")?;
        Ok(joiner.finish())
    }
}
