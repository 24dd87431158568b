//! Learns one section's entries and blocks: from its index or, failing that, from its records.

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
use crate::format::table::{Table, table_number};
use crate::format::version::{Base, Version};
use crate::storage::scan::Record;
use crate::storage::source::Source;
use crate::storage::store::Store;
use std::collections::BTreeMap;

pub const NOT_STREAMABLE: &str = "the header promises that there are no references, but there is a map of them";

pub struct Index {
    /// `None` if it has no such record, or both copies are lost.
    pub version: Option<Version>,
    /// In a later version, the changes since the one before.
    pub entries: Vec<Entry>,
    /// Ascending. After damage, there may be gaps between their spans.
    pub blocks: Vec<BlockPlace>,
    /// `None` if there can be no references.
    pub map: Option<ContentMap>,
    pub content_end: Mark,
    /// The payloads of its summary records.
    summary: Vec<Vec<u8>>,
}

impl Index {
    /// `None` if the index is missing, or damaged past mending.
    pub fn read(source: &dyn Source, store: &Store, decoder: &mut BlockDecoder) -> Result<Option<Self>> {
        let Some((end, end_offset)) = store.read_end(source)? else { return Ok(None) };
        let index_offset = end.index_offset;
        ensure((HEADER_BYTES as u64..=end_offset).contains(&index_offset), "the index lies outside the archive")?;
        within("the index's size", end_offset - index_offset, MAX_INDEX_BYTES)?;

        source.expect_reads(&[store.physical_range(index_offset..end_offset)]);
        let (mut joiner, mut cursor) = (TableJoiner::default(), BlockListCursor::default());
        let (mut version, mut blocks, mut summary) = (None, Vec::new(), Vec::new());
        let (mut offset, mut payload) = (index_offset, Vec::new());
        while offset < end_offset {
            let Some((frame, true)) = store.read_record(source, offset, &mut payload)? else { return Ok(None) };
            match frame.kind {
                Kind::VersionCopy if offset == index_offset => {
                    let start = version.insert(Version::read(&payload)?).start;
                    (joiner, cursor) = (TableJoiner::starting_at(start), BlockListCursor::starting_at(start.unique));
                }
                Kind::TableCopy => joiner.add(Table::read(&payload, decoder)?)?,
                Kind::BlockList => cursor.read(&payload, &mut blocks)?,
                Kind::Summary => summary.push(payload.clone()),
                Kind::Spare if end.appended.is_some() && !store.is_encrypted() => (),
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
        if let Some(header) = store.section.header {
            ensure(!header.streamable || joiner.map.is_none(), NOT_STREAMABLE)?;
            ensure(header.streamable || joiner.map.is_some() || joiner.next_table == 0, "a table lacks its map")?;
        }
        Ok(Some(Self { summary, ..Self::new(version, joiner, blocks) }))
    }

    /// Reads the whole section. Of each table's two copies, either will do.
    pub fn from_records(mut next_record: impl FnMut(Vec<u8>) -> Result<Option<Record>>) -> Result<Self> {
        let (mut version, mut tables, mut blocks) = (None, BTreeMap::new(), Vec::<BlockPlace>::new());
        let mut spare = Vec::new();
        while let Some(record) = next_record(std::mem::take(&mut spare))? {
            match record.frame.kind {
                Kind::Version | Kind::VersionCopy if record.intact => version = Some(Version::read(&record.payload)?),
                Kind::Table | Kind::TableCopy if record.intact => {
                    tables.entry(table_number(&record.payload)?).or_insert_with(|| record.payload.clone());
                }
                Kind::Block(span) => {
                    ensure(
                        blocks.last().is_none_or(|last| last.span.end() <= span.start),
                        "the blocks are out of order",
                    )?;
                    blocks.push(BlockPlace { offset: record.offset, payload_len: record.frame.payload_len, span });
                }
                Kind::End => break,
                _ => (),
            }
            spare = record.payload;
        }
        let (mut joiner, mut decoder) = (None, BlockDecoder::default());
        for payload in tables.into_values() {
            let table = Table::read(&payload, &mut decoder)?;
            // The version record may be lost too.
            let stated = table.mapping.as_ref().filter(|_| table.number == 0).map(|mapping| mapping.start);
            joiner.get_or_insert_with(|| TableJoiner::starting_at(stated.unwrap_or_default())).add(table)?;
        }
        Ok(Self::new(version, joiner.unwrap_or_default(), blocks))
    }

    fn new(version: Option<Version>, mut joiner: TableJoiner, blocks: Vec<BlockPlace>) -> Self {
        let (map, content_end) = (joiner.map.take(), joiner.mapped_end);
        Self { version, entries: joiner.finish(), blocks, map, content_end, summary: Vec::new() }
    }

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
