//! What happened in each version.

use crate::error::Result;
use crate::format::entry::{Entry, Role, Timestamp};
use crate::read::{Reader, StoredVersion};
use crate::report::{ChangeKind, Report, Severity};
use crate::select::Selection;
use std::collections::HashMap;
use std::ffi::OsString;
use std::sync::Arc;

/// One version of an archive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VersionInfo {
    /// Its number, from 1.
    pub number: u64,
    /// When it was made: seconds from the start of 1970 in UTC, and nanoseconds. [`pack`](crate::pack) stores no
    /// time, so for its version this is the newest entry's.
    pub time: (i64, u32),
    /// The bytes that it added to the archive.
    pub archive_bytes: u64,
    /// What it did to each path, in their order. In the oldest version that is kept, all are added.
    pub changes: Vec<Change>,
}

/// What a version did to one path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// What happened.
    pub kind: ChangeKind,
    /// The entry as it became, or as it was before its removal.
    pub entry: Entry,
}

/// Takes the entries that match out of each version's. Each pattern must match in some version.
pub fn choose_in_all(versions: &mut [StoredVersion], patterns: &[OsString]) -> Result<Vec<Vec<Entry>>> {
    let mut all = Vec::new();
    if !patterns.is_empty() {
        all.extend(versions.iter().flat_map(|stored| &stored.index.entries).cloned());
    }
    let mut selection = Selection::new(patterns, &all)?;
    let chosen = versions
        .iter_mut()
        .map(|stored| stored.index.entries.extract_if(.., |entry| selection.wants(entry)).collect())
        .collect();
    selection.finish().map(|()| chosen)
}

pub fn history(reader: Reader<'_>, patterns: &[OsString], report: &mut Report<'_>) -> Result<Vec<VersionInfo>> {
    let (mut versions, findings) = reader.all_versions()?;
    for finding in &findings {
        report.send(finding);
    }
    versions.retain(|stored| !stored.is_lost());
    if let Some(finding) = reader.opened.sections.tail.finding(Severity::Warning, Some(reader.opened.newest)) {
        report.send(&finding);
    }
    // The times come first, since choosing takes entries out.
    let times: Vec<_> = versions.iter().map(time_of).collect();
    let chosen = choose_in_all(&mut versions, patterns)?;
    let mut current = HashMap::new();
    let mut infos = Vec::new();
    for ((stored, time), entries) in versions.iter().zip(times).zip(chosen) {
        infos.push(VersionInfo {
            number: stored.version.number,
            time: (time.seconds, time.nanoseconds),
            archive_bytes: stored.section_bytes(),
            changes: apply(entries, &mut current),
        });
    }
    Ok(infos)
}

fn time_of(stored: &StoredVersion) -> Timestamp {
    let newest_entry = || stored.index.entries.iter().map(|entry| entry.modified).max();
    stored.version.time.or_else(newest_entry).unwrap_or_default()
}

/// Applies one version's entries to the `current` ones, and returns what that has changed.
fn apply(mut entries: Vec<Entry>, current: &mut HashMap<Arc<[u8]>, Entry>) -> Vec<Change> {
    // Of two entries with one path, the later counts.
    entries.reverse();
    entries.sort_by(|a, b| a.path.cmp(&b.path));
    entries.dedup_by(|a, b| a.path == b.path);
    let mut changes = Vec::new();
    for entry in entries {
        if entry.role != Role::Removal {
            let before = current.insert(Arc::clone(&entry.path), entry.clone());
            let kind = if before.is_some() { ChangeKind::Changed } else { ChangeKind::Added };
            changes.push(Change { kind, entry });
        } else if let Some(entry) = current.remove(&entry.path) {
            changes.push(Change { kind: ChangeKind::Removed, entry });
        }
    }
    changes
}
