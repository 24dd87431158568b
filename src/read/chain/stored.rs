//! What one section says of its version.

use crate::format::entry::Timestamp;
use crate::format::version::{Base, Link, Version};
use crate::read::index::Index;
use crate::storage::plain_section::PlainSection;
use crate::storage::section::Section;
use std::sync::Arc;

/// One version as its own section has it.
pub struct StoredVersion {
    /// The section as it lies in the file.
    pub section: Arc<Section>,
    /// Its records, decrypted if need be.
    pub plain: Arc<PlainSection>,
    pub version: Version,
    pub index: Index,
    /// Whether the index could be read. If not, what the records still say stands in for it.
    pub is_whole: bool,
}

impl StoredVersion {
    /// How a later version or summary names this one.
    pub fn as_base(&self) -> Base {
        Base { number: self.version.number, link: Link { end: self.section.end(), id: self.plain.id() } }
    }

    /// When it was made. `pack` stores no time, so its newest entry's stands in. `None` if damage has taken it.
    pub fn time(&self) -> Option<Timestamp> {
        let is_lost = !self.is_numbered() && (self.section.geometry.origin > 0 || self.is_lost());
        if is_lost {
            return None;
        }
        let newest_entry = || self.index.entries.iter().map(|entry| entry.modified).max().unwrap_or_default();
        Some(self.version.time.unwrap_or_else(newest_entry))
    }

    /// Makes it state its time, so that this stays when it is written anew with other changes. The first version has
    /// all its entries, and stays as `pack` wrote it.
    pub fn pin_time(&mut self) {
        if self.version.number > Version::FIRST.number {
            self.version.time = self.version.time.or(self.time());
        }
    }

    /// The bytes that it added to the archive.
    pub fn section_bytes(&self) -> u64 {
        self.section.end() - self.section.geometry.origin
    }

    /// Whether nothing is left that describes any of its entries.
    pub fn is_lost(&self) -> bool {
        !self.is_whole && !self.index.has_tables
    }

    /// Whether no damage can explain what it says, or have made a writer abandon it.
    pub fn is_intact(&self) -> bool {
        self.is_whole && self.section.header.is_some() && !self.section.is_unfinished()
    }

    /// Whether the section itself tells its number.
    pub fn is_numbered(&self) -> bool {
        self.index.version.is_some() || (self.is_whole && self.section.geometry.origin == 0)
    }

    /// Whether its number is lost, where counting on from an earlier one could land on a pruned number.
    pub fn has_guessed_number(&self) -> bool {
        !self.is_numbered() && self.version.pruned.is_some()
    }

    /// The version before it, as its version record names it. `None` if that is lost.
    pub fn previous(&self) -> Option<Base> {
        let link = self.version.previous;
        let is_stated = self.is_numbered() && self.index.version.is_none_or(|stated| stated.previous == link);
        if !is_stated {
            return None;
        }
        let number = if link.end == 0 { 0 } else { self.version.pruned_numbers().kept_before(self.version.number) };
        Some(Base { number, link })
    }
}
