//! Entries and versions, as the page shows them.

use crate::host::PickedFile;
use eah_archive::{Archive, ChangeKind, Entry, EntryKind, VersionInfo, escape};
use serde::Serialize;
use std::collections::HashSet;
use std::fmt::Write;

/// Stands for the path of a file that has no name in it, such as `.`.
const NAMELESS: &str = "unnamed";
/// Hard links to hard links are followed this far. Writers make no long chains, but a crafted archive can.
const LONGEST_LINK_CHAIN: usize = 16;
/// Where a later entry hides a hard link's target, that is looked for among so many before the link. Without a bound, a
/// crafted archive would take quadratic time. A link whose target is not found counts as damaged.
const HIDDEN_TARGET_REACH: usize = 1024;

/// What an entry is to the user. A hard link is whatever it is another name for.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum ListedKind {
    File,
    Folder,
    Symlink,
    Special,
}

/// One row of a listing.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ListedEntry {
    /// Its place among the archive's entries.
    index: usize,
    /// No other row has it.
    path: String,
    /// The path, where escaping changes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    shown_path: Option<String>,
    kind: ListedKind,
    size: u64,
    /// In milliseconds from 1970.
    modified: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    link_target: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    is_unsafe: bool,
}

/// One version, with the number of paths for each kind of change.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ListedVersion {
    number: u64,
    /// In milliseconds from 1970.
    time: i64,
    archive_bytes: u64,
    added: usize,
    changed: usize,
    removed: usize,
}

impl From<&VersionInfo> for ListedVersion {
    fn from(version: &VersionInfo) -> Self {
        let count = |kind| version.changes.iter().filter(|change| change.kind == kind).count();
        Self {
            number: version.number,
            time: milliseconds(version.time),
            archive_bytes: version.archive_bytes,
            added: count(ChangeKind::Added),
            changed: count(ChangeKind::Changed),
            removed: count(ChangeKind::Removed),
        }
    }
}

fn milliseconds((seconds, nanoseconds): (i64, u32)) -> i64 {
    seconds.saturating_mul(1000).saturating_add((nanoseconds / 1_000_000).into())
}

/// The names in an entry's path, without empty ones and `.`.
pub fn names_of(entry: &Entry) -> Vec<&[u8]> {
    entry.path().split(|&byte| byte == b'/').filter(|&name| !name.is_empty() && name != b".").collect()
}

/// Whether the path would lead out of a folder that it is saved to.
pub fn is_unsafe(entry: &Entry) -> bool {
    entry.path().starts_with(b"/") || entry.path().split(|&byte| byte == b'/').any(|name| name == b"..")
}

/// An entry's kind, and where it points if it is a symbolic link.
pub fn resolve<'a>(archive: &'a Archive<PickedFile>, entry: &'a Entry) -> (ListedKind, Option<&'a [u8]>) {
    let mut original = entry;
    for _ in 0..LONGEST_LINK_CHAIN {
        if original.kind() != EntryKind::HardLink || original.crc32().is_some() {
            break;
        }
        match linked_entry(archive, original) {
            Some(target) if target.kind() != EntryKind::Directory => original = target,
            _ => break,
        }
    }
    match original.kind() {
        EntryKind::File | EntryKind::HardLink => (ListedKind::File, None),
        EntryKind::Directory => (ListedKind::Folder, None),
        EntryKind::Symlink => (ListedKind::Symlink, original.link_target()),
        _ => (ListedKind::Special, None),
    }
}

/// The entry that a hard link names. Of several with that path, it is the last one before the link.
fn linked_entry<'a>(archive: &'a Archive<PickedFile>, link: &Entry) -> Option<&'a Entry> {
    let is_before_link = |entry: &Entry| std::ptr::from_ref(entry) < std::ptr::from_ref(link);
    let last = archive.entry(link.link_target()?)?;
    if is_before_link(last) {
        return Some(last);
    }
    let earlier = &archive.entries()[..archive.entries().partition_point(is_before_link)];
    earlier.iter().rev().take(HIDDEN_TARGET_REACH).find(|entry| entry.path() == last.path())
}

/// Bytes that are not UTF-8 become `%XX`, as they do when they are extracted on Windows.
fn as_text(path: &[u8]) -> String {
    let mut text = String::with_capacity(path.len());
    for chunk in path.utf8_chunks() {
        text.push_str(chunk.valid());
        for byte in chunk.invalid() {
            let _ = write!(text, "%{byte:02X}");
        }
    }
    text
}

/// In the stored order. Of two entries with one path it has the later, as extraction does.
pub fn list(archive: &Archive<PickedFile>) -> Vec<ListedEntry> {
    let mut rows = Vec::new();
    let mut later = HashSet::new();
    let mut taken = HashSet::new();
    for (index, entry) in archive.entries().iter().enumerate().rev() {
        let (kind, link_target) = resolve(archive, entry);
        let tidy = names_of(entry).join(&b'/');
        let is_unsafe = is_unsafe(entry) || tidy.is_empty();
        let mut path = if tidy.is_empty() { NAMELESS.to_owned() } else { as_text(&tidy) };
        let is_top_folder = tidy.is_empty() && kind == ListedKind::Folder;
        if is_top_folder || !later.insert((is_unsafe, tidy)) {
            continue;
        }
        // Different paths can have one spelling here, and neither may hide the other.
        while !taken.insert(path.clone()) {
            let _ = write!(path, " ({index})");
        }
        let escaped = escape(path.as_bytes());
        rows.push(ListedEntry {
            index,
            shown_path: (escaped != path).then_some(escaped),
            path,
            kind,
            size: entry.size(),
            modified: milliseconds(entry.modified()),
            link_target: link_target.map(escape),
            is_unsafe,
        });
    }
    rows.reverse();
    rows
}
