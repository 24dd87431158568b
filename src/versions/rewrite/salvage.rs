//! Writes a sound archive of all that damage has left, and names what it has taken.

use super::changes::changes_between;
use super::live::LiveContent;
use super::losses::DamagedBlocks;
use super::retained::{Retained, keeping_times};
use super::{END_OF_CONTENT, copy_versions};
use crate::bytes::ranges::RangeSet;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, Role};
use crate::read::state::unlink;
use crate::read::{MISSING, Opened, RangeCrcs, Reader, StoredVersion};
use crate::report::{Message, MessageKind, Report, Reporter, Severity};
use crate::storage::tail::TailKind;
use crate::write::Settings;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::Write;
use std::sync::Arc;

/// `reader` is at the newest whole version.
pub fn salvage(reader: Reader<'_>, mut settings: Settings, out: &mut dyn Write, report: &mut Report<'_>) -> Result<()> {
    let in_tail = open_damaged_tail(reader, report)?;
    let reader = Reader { opened: in_tail.as_ref().unwrap_or(reader.opened), ..reader };
    let (mut versions, findings) = reader.all_versions()?;
    for finding in findings.iter().filter(|finding| finding.severity == Severity::Problem) {
        report.send(finding);
    }
    if let Some(header) = versions.iter().rev().find_map(|stored| stored.section.header) {
        settings.header.geometry = header.geometry;
    }
    versions.retain(|stored| !stored.is_lost());
    if versions.is_empty() {
        return Err(Error::Damaged("no list of entries is left, so there is nothing to salvage".to_owned()));
    }
    work_out_changes(reader, &mut versions, report)?;
    settle_content_ends(&mut versions);

    // No byte stays that no file needs, since its place in the content may be lost.
    let mut keep = Retained { versions, removed: Some(RangeSet::default()), new_key: None };
    let blocks = reader.blocks()?;
    let contents = keep.entries().filter(|entry| entry.has_content()).map(|entry| &entry.content);
    let crcs = {
        // Damage that has cost no file is no problem.
        let cancel = report.cancel.clone();
        blocks.content_crcs(contents, settings.resources, &mut Reporter::new(Some(&cancel), |_| ()))?
    };
    keeping_times(&mut keep.versions, |versions| leave_out_lost(versions, &crcs, report));
    let damaged = DamagedBlocks::among(blocks, &keep, crcs);
    let live = LiveContent::new(blocks, &keep, &damaged)?;
    report.expect(live.unique.len)?;
    report.summary.version = Some(copy_versions(reader.opened, &live, &keep, &settings, out, report)?.number);
    Ok(())
}

/// The last version of which anything is left after the newest whole one. It reports what is wrong with the file's end.
fn open_damaged_tail(reader: Reader<'_>, report: &mut Report<'_>) -> Result<Option<Opened>> {
    let Opened { sections, findings, section_findings, .. } = reader.opened;
    if sections.tail.kind == TailKind::OtherArchive {
        let cause = "another archive follows this one in the file, and would be lost; split the file first";
        return Err(Error::Invalid(cause.to_owned()));
    }
    let remains = reader.newest_in_tail()?.map(|number| reader.opened.open_other(reader.source, Some(number)));
    if let Some(opened) = remains.transpose()? {
        let text = format!("the file's end is damaged; any versions after {} are lost", opened.version.number);
        report.about_archive(Severity::Problem, MessageKind::Version, text);
        return Ok(Some(opened));
    }
    if sections.tail.kind == TailKind::DamagedVersion {
        let text = format!("nothing is left of the versions after {}", reader.opened.newest);
        report.about_archive(Severity::Problem, MessageKind::Version, text);
        return Ok(None);
    }
    for finding in findings.iter().filter(|finding| !section_findings.contains(finding)) {
        report.send(finding);
    }
    Ok(None)
}

/// Gives each version the changes, unlinked, that lead from the one before it here to all that can be read of it.
fn work_out_changes(reader: Reader<'_>, versions: &mut [StoredVersion], report: &Report<'_>) -> Result<()> {
    let entries_of = |number| -> Result<Vec<Entry>> {
        let mut entries = reader.opened.open_other(reader.source, Some(number))?.take_entries();
        unlink(&mut entries);
        Ok(entries)
    };
    let mut earlier = 0;
    let mut earlier_entries = Some(Vec::new());
    let mut has_met_damage = false;
    for stored in versions {
        report.check_cancelled()?;
        stored.pin_time();
        let follows = stored.is_whole && stored.previous().is_some_and(|previous| previous.number == earlier);
        has_met_damage |= !follows;
        // After damage, a summary may know more than the changes before it add up to.
        if follows && (!has_met_damage || stored.index.summary.is_empty()) {
            unlink(&mut stored.index.entries);
            earlier_entries = None;
        } else {
            let before = earlier_entries.map_or_else(|| entries_of(earlier), Ok)?;
            let entries = entries_of(stored.version.number)?;
            stored.index.entries = changes_between(&before, &entries);
            earlier_entries = Some(entries);
        }
        earlier = stored.version.number;
    }
    Ok(())
}

/// A damaged version does not say where its content ends. So it takes all up to the next whole one.
fn settle_content_ends(versions: &mut [StoredVersion]) {
    let mut next_start = END_OF_CONTENT;
    for stored in versions.iter_mut().rev() {
        if stored.is_whole {
            next_start = stored.version.start;
        } else {
            stored.index.content_end = next_start;
        }
    }
}

/// A file that is left out of some versions.
struct LostFile {
    first_version: u64,
    cause: String,
    /// Whether the newest version should have it.
    is_current: bool,
}

/// Where a file is lost, its version lacks the path. An older state in its place would pass for the lost one.
fn leave_out_lost(versions: &mut [StoredVersion], crcs: &RangeCrcs, report: &mut Report<'_>) {
    let mut lost: BTreeMap<Arc<[u8]>, LostFile> = BTreeMap::new();
    let mut present = HashMap::new();
    for stored in versions {
        let mut gone = HashSet::new();
        for entry in &stored.index.entries {
            let cause = match entry.kind {
                // It would have been unlinked, had its target been left.
                EntryKind::HardLink => Some(MISSING.to_owned()),
                _ if entry.has_content() => crcs.check(&entry.content).err(),
                _ => None,
            };
            if let Some(file) = lost.get_mut(&entry.path) {
                file.is_current = cause.is_some();
            }
            // Of two entries with one path, the later counts.
            if cause.is_some() || entry.role == Role::Removal {
                gone.insert(Arc::clone(&entry.path));
            } else {
                gone.remove(&entry.path);
            }
            if let Some(cause) = cause {
                let file = LostFile { first_version: stored.version.number, cause, is_current: true };
                lost.entry(Arc::clone(&entry.path)).or_insert(file);
            }
        }
        let is_intact = |entry: &Entry| {
            entry.kind != EntryKind::HardLink && (!entry.has_content() || crcs.check(&entry.content).is_ok())
        };
        let mut changes = Vec::new();
        for entry in std::mem::take(&mut stored.index.entries) {
            if !gone.contains(&entry.path) && entry.role != Role::Removal && is_intact(&entry) {
                present.insert(Arc::clone(&entry.path), entry.own_size());
                changes.push(entry);
            } else if gone.contains(&entry.path) && present.remove(&entry.path).is_some() {
                changes.push(Entry { role: Role::Removal, ..Entry::new(&entry.path, EntryKind::Directory, 0) });
            }
        }
        number_removals(&mut changes);
        stored.index.entries = changes;
    }
    report.summary.entries = present.len() as u64;
    report.summary.content_bytes = present.into_values().fold(0, u64::saturating_add);
    for (path, LostFile { first_version, cause, is_current }) in lost {
        let when = if is_current { String::new() } else { format!(" in version {first_version}") };
        let text = format!("lost{when}, and left out: {cause}");
        report.send(&Message { severity: Severity::Problem, kind: MessageKind::Lost, path: Some(path.to_vec()), text });
    }
}

/// Entries with equal inodes would be taken for hard links.
fn number_removals(changes: &mut [Entry]) {
    let first = changes.iter().map(|entry| entry.inode).max().unwrap_or(0) + 1;
    for (inode, removal) in (first..).zip(changes.iter_mut().filter(|entry| entry.role == Role::Removal)) {
        removal.inode = inode;
    }
}
