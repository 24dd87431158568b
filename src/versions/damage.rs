//! Finds the damage that an update must not build on.

use super::append::is_disposable;
use crate::error::{Error, Result};
use crate::format::entry::Content;
use crate::read::{BlockReader, IdleBuffers, Opened, Reader, Slice, check_section};
use crate::report::{Message, MessageKind, Report, Reporter, Severity};
use crate::storage::tail::TailKind;
use std::collections::HashSet;
use std::ops::Range;

/// Every update checks a last section of up to this size. That is where a bad copy shows first, and reading this
/// much takes less time than walking a large tree.
const LARGEST_ALWAYS_CHECKED: u64 = 64 << 20;
/// The same for a remote archive, of which the store has checked each upload. Opening it fetches about this much anyway.
const LARGEST_FETCHED_TO_CHECK: u64 = 64 << 10;

/// Reports what is wrong with the archive's end. Returns whether the last section's records are whole.
pub fn check_last_section(reader: Reader<'_>, report: &mut Report<'_>) -> Result<bool> {
    let Opened { section, sections, section_findings, is_whole, newest, .. } = reader.opened;
    if sections.tail.kind == TailKind::OtherArchive {
        return Err(Error::Invalid("another archive follows this one in the file; split the file first".to_owned()));
    }
    if reader.opened.is_alone() && (section.records_end().is_none() || section.header.is_none()) {
        return Err(Error::Damaged(
            "its start or end is lost, so it cannot be added to; `extract` restores what is intact".to_owned(),
        ));
    }
    let mut quiet = Reporter::new(Some(&report.cancel), |_| ());
    let largest_checked = if reader.source.is_remote() { LARGEST_FETCHED_TO_CHECK } else { LARGEST_ALWAYS_CHECKED };
    let is_small = section.end() - section.geometry.origin <= largest_checked;
    let is_checked = is_small || section.trailer_finding().is_some();
    let is_sound = *is_whole && (!is_checked || check_section(reader.source, section, Severity::Warning, &mut quiet)?);

    // These are only warnings, since the new version does not rest on what is damaged.
    let mut messages = section_findings.clone();
    messages.extend(section.mended_warning());
    if is_disposable(sections.tail) {
        messages.extend(sections.tail.finding(Severity::Warning, Some(*newest)));
    }
    for message in messages {
        report.send(&Message { severity: Severity::Warning, ..message });
    }
    if !is_sound {
        let text = format!("version {newest}, or one next to it, is damaged, so the whole archive is checked");
        report.about_archive(Severity::Warning, MessageKind::Damage, text);
    }
    Ok(is_sound)
}

/// The blocks that an update has found to be past mending.
#[derive(Clone, Default)]
pub struct KnownDamage {
    pub lost_blocks: HashSet<usize>,
    /// Whether any block was looked at. If not, nothing is known to be lost, and the block lists need not be read.
    pub was_sought: bool,
    /// Those that were checked one by one, whatever came of it.
    checked_blocks: HashSet<usize>,
}

impl KnownDamage {
    /// Holds each block to its checksum, without decoding it.
    pub fn check_all_blocks(&mut self, reader: Reader<'_>, report: &mut Report<'_>) -> Result<()> {
        self.was_sought = true;
        let blocks = reader.blocks()?;
        blocks.expect(0..blocks.layout.blocks.len());
        let mut buffers = IdleBuffers::default();
        for number in 0..blocks.layout.blocks.len() {
            report.check_cancelled()?;
            if !blocks.is_intact(number, &mut buffers)? {
                self.lost_blocks.insert(number);
            }
        }
        blocks.report_mending(report);
        Ok(())
    }

    /// Whether all of this content lies in blocks that pass their checksums. Each block is read only once.
    pub fn finds_intact(&mut self, content: Range<u64>, blocks: BlockReader<'_>) -> Result<bool> {
        let mut intact_bytes = 0;
        for Slice { block, range } in blocks.layout.slices(content.clone()) {
            let is_unchecked = !self.was_sought && self.checked_blocks.insert(block);
            if is_unchecked && !blocks.is_intact(block, &mut IdleBuffers::default())? {
                self.lost_blocks.insert(block);
            }
            if self.lost_blocks.contains(&block) {
                return Ok(false);
            }
            intact_bytes += range.len() as u64;
        }
        Ok(intact_bytes == content.end - content.start)
    }

    /// Whether some of the bytes are missing, or lie in a lost block. A damaged block may still give a file's bytes,
    /// but a new version should not rest on it.
    pub fn takes(&self, content: &Content, blocks: BlockReader<'_>) -> bool {
        let mut sound_bytes = 0;
        for slice in blocks.layout.slices(content.range()) {
            if self.lost_blocks.contains(&slice.block) {
                return true;
            }
            sound_bytes += slice.range.len() as u64;
        }
        sound_bytes < content.stored
    }

    /// The numbers of the version's entries whose content is known to be lost.
    pub fn lost_entries(&self, reader: Reader<'_>) -> Result<HashSet<usize>> {
        let mut lost = HashSet::new();
        if self.was_sought {
            let blocks = reader.blocks()?;
            for (number, entry) in reader.entries().iter().enumerate() {
                if entry.has_content() && (entry.crc32().is_none() || self.takes(&entry.content, blocks)) {
                    lost.insert(number);
                }
            }
        }
        Ok(lost)
    }
}
