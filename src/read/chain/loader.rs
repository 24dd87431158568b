//! Reads the version in one section: from its index, or else by salvage.

use super::stored::StoredVersion;
use crate::bytes::fault::ensure;
use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::format::version::{Link, Version};
use crate::read::index::Index;
use crate::storage::crypt::KeyAndRecord;
use crate::storage::plain_section::PlainSection;
use crate::storage::section::Section;
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use std::sync::Arc;

/// All that it takes to read the version in any section of one archive.
pub struct VersionLoader<'a> {
    pub source: &'a dyn Source,
    pub sections: &'a Sections,
    pub archive_key: Option<&'a KeyAndRecord>,
    pub decoder: BlockDecoder,
}

impl VersionLoader<'_> {
    pub fn section_ending_at(&self, end: u64) -> Result<Arc<Section>> {
        self.sections.ending_at(self.source, end)
    }

    /// A version whose record is lost has the number 1, until a walk gives it its own.
    pub fn load(&mut self, section: Arc<Section>) -> Result<StoredVersion> {
        let plain = Arc::new(PlainSection::open(self.source, Arc::clone(&section), self.archive_key)?);
        let read = Index::read(self.source, &plain, &mut self.decoder)?;
        let is_whole = read.is_some();
        let index = match read {
            Some(index) => index,
            None => Index::salvage(self.source, &plain)?,
        };
        let origin = section.geometry.origin;
        let is_empty = !is_whole && index.entries.is_empty() && index.blocks.is_empty();
        let is_all = origin == 0 && section.end() == self.sections.last.end() && self.sections.tail.len == 0;
        if is_empty && section.header.is_none() && is_all {
            return Err(section.unreadable(self.source)?);
        }
        let mut version = match index.version {
            Some(version) => version,
            None if origin == 0 => Version::FIRST,
            None => Version { previous: Link { end: section.previous_end(self.source)?, id: None }, ..Version::FIRST },
        };
        if section.header.is_some_and(|header| header.thinned) {
            version.pruned.get_or_insert_default();
        }
        if version.previous.end > origin || (version.previous.end == 0 && origin > 0) {
            // Without an end, the origin may be a guess.
            ensure(section.records_end().is_none(), "a version is not where it belongs")?;
            version.previous = Link { end: origin, id: None };
        }
        plain.release_buffers();
        Ok(StoredVersion { section, plain, version, index, is_whole })
    }
}
