//! What happened in each version.

use crate::error::Result;
use crate::format::entry::{Entry, Role, Timestamp};
use crate::read::{Reader, StoredVersion};
use crate::report::{Report, Severity};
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

/// How a path differs between an earlier state and a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChangeKind {
    /// Only the later has it.
    Added,
    /// Its content or metadata differs.
    Changed,
    /// Only the earlier has it.
    Removed,
}

/// Takes the entries that match out of each version's. Each pattern must match in some version.
pub fn choose_in_all(versions: &mut [StoredVersion], patterns: &[OsString]) -> Result<Vec<Vec<Entry>>> {
    let all: Vec<_> =
        versions.iter().flat_map(|stored| &stored.index.entries).filter(|_| !patterns.is_empty()).cloned().collect();
    let mut selection = Selection::new(patterns, &all)?;
    let chosen = versions
        .iter_mut()
        .map(|stored| stored.index.entries.extract_if(.., |entry| selection.wants(entry)).collect())
        .collect();
    selection.finish().map(|()| chosen)
}

pub fn history(reader: Reader<'_>, patterns: &[OsString], report: &mut Report<'_>) -> Result<Vec<VersionInfo>> {
    let (mut versions, findings) = reader.all_versions()?;
    findings.iter().for_each(|finding| report.send(finding));
    versions.retain(|stored| !stored.is_lost());
    reader
        .opened
        .sections
        .tail
        .finding(Severity::Warning, Some(reader.opened.newest))
        .inspect(|finding| report.send(finding));
    let time_of = |stored: &StoredVersion| {
        stored.version.time.or_else(|| stored.index.entries.iter().map(|entry| entry.modified).max())
    };
    let times: Vec<_> = versions.iter().map(|stored| time_of(stored).unwrap_or_default()).collect();
    let (chosen, mut state) = (choose_in_all(&mut versions, patterns)?, HashMap::new());
    let describe = |((stored, time), mut entries): ((&StoredVersion, Timestamp), Vec<Entry>)| {
        // Of two entries with one path, the later counts.
        entries.reverse();
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        entries.dedup_by(|a, b| a.path == b.path);
        let changes = entries.into_iter().filter_map(|entry| {
            if entry.role == Role::Removal {
                return state.remove(&entry.path).map(|entry| Change { kind: ChangeKind::Removed, entry });
            }
            let before = state.insert(Arc::clone(&entry.path), entry.clone());
            Some(Change { kind: if before.is_some() { ChangeKind::Changed } else { ChangeKind::Added }, entry })
        });
        VersionInfo {
            number: stored.version.number,
            time: (time.seconds, time.nanoseconds),
            archive_bytes: stored.section.end() - stored.section.geometry.origin,
            changes: changes.collect(),
        }
    };
    Ok(versions.iter().zip(times).zip(chosen).map(describe).collect())
}
