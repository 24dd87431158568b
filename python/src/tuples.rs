//! The library's results as tuples, from which `_types.py` makes its classes.

use eah_archive::{ChangeKind, Entry, EntryKind, Message, MessageKind, Severity, Summary, VersionInfo};

/// Severity, kind, path and text.
pub type MessageTuple = (&'static str, &'static str, Option<Vec<u8>>, String);
/// Entries, content bytes, archive bytes, version, and removed entries.
pub type SummaryTuple = (u64, u64, u64, Option<u64>, u64);
/// The owner's and the group's numbers, and then their names.
type OwnerTuple<'a> = (u32, u32, Option<&'a [u8]>, Option<&'a [u8]>);
/// Path, kind, size, mode, time, owner, link target, CRC, device and attributes.
pub type EntryTuple<'a> = (
    &'a [u8],
    &'static str,
    u64,
    u32,
    (i64, u32),
    OwnerTuple<'a>,
    Option<&'a [u8]>,
    Option<u32>,
    Option<(u32, u32)>,
    Vec<(&'a [u8], &'a [u8])>,
);
/// Number, time, archive bytes, and the changes.
pub type VersionTuple<'a> = (u64, (i64, u32), u64, Vec<(&'static str, EntryTuple<'a>)>);

pub fn message_tuple(message: &Message) -> MessageTuple {
    let severity = match message.severity {
        Severity::Notice => "notice",
        Severity::Warning => "warning",
        _ => "problem",
    };
    let kind = match message.kind {
        MessageKind::Damage => "damage",
        MessageKind::Mended => "mended",
        MessageKind::TrailingData => "trailing_data",
        MessageKind::Lost => "lost",
        MessageKind::NotPacked => "not_packed",
        MessageKind::Changed => "changed",
        MessageKind::Skipped => "skipped",
        MessageKind::Adapted => "adapted",
        MessageKind::AlreadyExists => "already_exists",
        MessageKind::Collision => "collision",
        MessageKind::NotRestored => "not_restored",
        MessageKind::Metadata => "metadata",
        MessageKind::Version => "version",
        MessageKind::Advice => "advice",
        _ => "other",
    };
    (severity, kind, message.path.clone(), message.text.clone())
}

pub fn summary_tuple(summary: Summary) -> SummaryTuple {
    (summary.entries, summary.content_bytes, summary.archive_bytes, summary.version, summary.removed)
}

pub fn entry_tuple(entry: &Entry) -> EntryTuple<'_> {
    let kind = match entry.kind() {
        EntryKind::File => "file",
        EntryKind::Directory => "directory",
        EntryKind::Symlink => "symlink",
        EntryKind::HardLink => "hardlink",
        EntryKind::Fifo => "fifo",
        EntryKind::CharDevice => "char_device",
        EntryKind::BlockDevice => "block_device",
        _ => "other",
    };
    let (uid, gid) = entry.owner();
    (
        entry.path(),
        kind,
        entry.size(),
        entry.mode(),
        entry.modified(),
        (uid, gid, entry.user_name(), entry.group_name()),
        entry.link_target(),
        entry.crc32(),
        entry.device(),
        entry.attributes().collect(),
    )
}

pub fn version_tuple(version: &VersionInfo) -> VersionTuple<'_> {
    let changes = version.changes.iter().map(|change| {
        let kind = match change.kind {
            ChangeKind::Added => "added",
            ChangeKind::Removed => "removed",
            _ => "changed",
        };
        (kind, entry_tuple(&change.entry))
    });
    (version.number, version.time, version.archive_bytes, changes.collect())
}
