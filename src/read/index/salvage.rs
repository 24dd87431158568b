//! Learns a section's entries and blocks from its records, where there is no index to read.

use super::Index;
use crate::bytes::fault::{Decoded, ensure};
use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::format::index::BlockPlace;
use crate::format::join::TableJoiner;
use crate::format::record::Kind;
use crate::format::references::Mark;
use crate::format::table::{Table, table_number};
use crate::format::version::{Base, Version};
use crate::storage::plain_section::PlainSection;
use crate::storage::scan::Record;
use crate::storage::source::Source;
use std::collections::BTreeMap;

/// What to do about intact records that do not fit together.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Misfits {
    Refuse,
    /// Without its end, a section may run on into what is left of the next.
    PassOver,
}

impl Misfits {
    /// Whether the record that was checked is to be used.
    fn judge(self, check: Decoded<()>) -> Decoded<bool> {
        if self == Self::PassOver { Ok(check.is_ok()) } else { check.map(|()| true) }
    }
}

impl Index {
    /// Mends what can be mended of a section, and reads all of it.
    pub fn salvage(source: &dyn Source, plain: &PlainSection) -> Result<Self> {
        let section = &plain.section;
        if plain.is_write_only() || (plain.is_encrypted() && plain.id().is_none()) {
            return Self::from_records(|_| Ok(None));
        }
        section.mend_all(source)?;
        let is_streamable = section.header.is_some_and(|header| header.streamable);
        let misfits =
            if section.records_end().is_some() || is_streamable { Misfits::Refuse } else { Misfits::PassOver };
        let mut scanner = plain.scan(source)?;
        Self::gather(move |buffer| scanner.next(buffer), misfits)
    }

    /// Reads the whole section. Of each table's two copies, either will do.
    pub fn from_records(next_record: impl FnMut(Vec<u8>) -> Result<Option<Record>>) -> Result<Self> {
        Self::gather(next_record, Misfits::Refuse)
    }

    fn gather(mut next_record: impl FnMut(Vec<u8>) -> Result<Option<Record>>, misfits: Misfits) -> Result<Self> {
        let mut version = None;
        let mut tables = BTreeMap::new();
        let mut summary = Vec::new();
        let mut blocks = Vec::<BlockPlace>::new();
        let mut buffer = Vec::new();
        while let Some(record) = next_record(std::mem::take(&mut buffer))? {
            match record.frame.kind {
                Kind::Version | Kind::VersionCopy if record.intact => version = Some(Version::read(&record.payload)?),
                Kind::Table | Kind::TableCopy if record.intact => {
                    tables.entry(table_number(&record.payload)?).or_insert_with(|| record.payload.clone());
                }
                Kind::Summary if record.intact => summary.push(record.payload.clone()),
                Kind::Block(span) => {
                    let is_in_order = blocks.last().is_none_or(|last| last.span.end() <= span.start);
                    if misfits.judge(ensure(is_in_order, "the blocks are out of order"))? {
                        blocks.push(BlockPlace { offset: record.offset, payload_len: record.frame.payload_len, span });
                    }
                }
                Kind::End => break,
                _ => (),
            }
            buffer = record.payload;
        }

        let mut joiner = None;
        let mut decoder = BlockDecoder::default();
        let mut mapped = Vec::new();
        let has_tables = !tables.is_empty() || !summary.is_empty();
        for payload in tables.into_values() {
            let table = Table::read(&payload, &mut decoder)?;
            let stretch = table.mapping.as_ref().map(|mapping| mapping.start..mapping.end);
            // The version record may be lost too.
            let start = match &stretch {
                Some(stretch) if table.number == 0 => stretch.start,
                _ => Mark::default(),
            };
            let joiner = joiner.get_or_insert_with(|| TableJoiner::starting_at(start));
            if !misfits.judge(joiner.add(table))? {
                break;
            }
            mapped.extend(stretch);
        }
        let mut index = Self { has_tables, mapped, ..Self::new(version, joiner.unwrap_or_default(), blocks, summary) };
        index.content_end = index.furthest_known();
        Ok(index)
    }

    /// How far its content is known to reach.
    fn furthest_known(&self) -> Mark {
        let start = self.version.map(|version| version.start).unwrap_or_default();
        let unique = self.blocks.last().map_or(0, |block| block.span.end());
        let position = self.entries.iter().map(|entry| entry.content.end()).fold(unique, u64::max);
        self.content_end.furthest(start).furthest(Mark { position, unique })
    }

    /// The entries in those of a damaged section's summary records that are intact.
    pub fn summary_remains(&self, decoder: &mut BlockDecoder) -> Result<Vec<Entry>> {
        let mut joiner = None;
        for payload in &self.summary {
            let table = Table::read(Base::read(payload)?.1, decoder)?;
            let start = table.mapping.as_ref().map(|mapping| mapping.start).unwrap_or_default();
            if joiner.get_or_insert_with(|| TableJoiner::starting_at(start)).add(table).is_err() {
                break;
            }
        }
        Ok(joiner.unwrap_or_default().finish())
    }

    /// Forgets the blocks and the parts of the map that reach past `limit`.
    pub fn keep_content_before(&mut self, limit: Mark) {
        self.blocks.retain(|block| block.span.end() <= limit.unique);
        self.mapped.retain(|stretch| stretch.end.position <= limit.position);
        if let Some(map) = &mut self.map {
            map.extents.retain(|extent| extent.end() <= limit.position);
        }
    }
}
