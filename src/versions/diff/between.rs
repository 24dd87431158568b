//! Compares two versions of one archive.

use super::metadata::differing_between;
use super::{Difference, Differences, stored_digests};
use crate::error::Result;
use crate::format::entry::{Entry, EntryKind};
use crate::options::ExtractOptions;
use crate::read::Reader;
use crate::report::{ChangeKind, Report};
use crate::select::Selection;
use crate::versions::plan::unlinked;
use std::collections::{BTreeMap, HashMap};

/// How two versions of an archive differ.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VersionDiff {
    /// The lower of their numbers.
    pub earlier: u64,
    /// The higher.
    pub later: u64,
    /// Sorted by path. What only the later version has is added.
    pub differences: Vec<Difference>,
}

/// The numbers of the chosen entries, by path. Of two with one path, the later counts.
fn choose<'a>(entries: &'a [Entry], selection: &mut Selection<'_>) -> BTreeMap<&'a [u8], usize> {
    let chosen = entries.iter().enumerate().filter(|(_, entry)| selection.wants(entry));
    chosen.map(|(number, entry)| (entry.path(), number)).collect()
}

/// The two may come in either order.
pub fn diff_versions(
    mut readers: [Reader<'_>; 2],
    options: &ExtractOptions,
    report: &mut Report<'_>,
) -> Result<VersionDiff> {
    readers.sort_by_key(|reader| reader.opened.version.number);
    let [earlier, later] = readers;
    let old = unlinked(earlier.entries());
    let new = unlinked(later.entries());
    let known = if options.patterns.is_empty() { Vec::new() } else { [&old[..], &new[..]].concat() };
    let mut selection = Selection::new(&options.patterns, &known)?;
    let mut unmatched = choose(&old, &mut selection);
    let chosen = choose(&new, &mut selection);
    selection.finish()?;

    let mut differences = Differences::default();
    let mut to_decode = Vec::new();
    let mut became = HashMap::new();
    let mut was = HashMap::new();
    for (path, new_number) in chosen {
        let after = &new[new_number];
        report.count_entry(path, after.size());
        let Some(old_number) = unmatched.remove(path) else {
            differences.note(path, ChangeKind::Added);
            continue;
        };
        let before = &old[old_number];
        let mut aspects = differing_between(before, after);
        let is_split = *became.entry(before.inode).or_insert(after.inode) != after.inode;
        let is_joined = *was.entry(after.inode).or_insert(before.inode) != before.inode;
        if is_split || is_joined {
            aspects.push("links");
        }
        let may_be_equal = after.kind == EntryKind::File && !matches!(aspects.first(), Some(&("type" | "content")));
        if may_be_equal && !have_same_place(before, after) {
            to_decode.push((old_number, new_number));
        }
        if !aspects.is_empty() {
            *differences.note(path, ChangeKind::Changed) = aspects;
        }
    }
    for path in unmatched.keys() {
        report.count_entry(path, 0);
        differences.note(path, ChangeKind::Removed);
    }

    // Different bytes can have the same CRC. A file that is lost has no digest, and has been named.
    let (old_numbers, new_numbers) = to_decode.iter().copied().unzip();
    let old_digests = stored_digests(earlier, old_numbers, options, report)?;
    report.restart_progress();
    let new_digests = stored_digests(later, new_numbers, options, report)?;
    for (old_number, new_number) in to_decode {
        if let Some(before) = old_digests.get(&old[old_number].content.owner)
            && new_digests.get(&new[new_number].content.owner).is_some_and(|after| after != before)
        {
            differences.note(new[new_number].path(), ChangeKind::Changed).insert(0, "content");
        }
    }
    let [earlier, later] = readers.map(|reader| reader.opened.version.number);
    Ok(VersionDiff { earlier, later, differences: differences.0.into_values().collect() })
}

/// Whether two files are the same stretch of the content, with the same holes.
fn have_same_place(a: &Entry, b: &Entry) -> bool {
    let is_same_stretch = a.content.range() == b.content.range() || a.content.stored + b.content.stored == 0;
    a.crc32().is_some() && b.crc32().is_some() && is_same_stretch && a.content.holes() == b.content.holes()
}
