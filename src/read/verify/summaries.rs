//! Holds each summary to the changes that it sums up.

use crate::bytes::fault::ensure;
use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::format::entry::Role;
use crate::read::chain::StoredVersion;
use crate::read::state::{same_entry, unlink};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// `all` are the versions, oldest first.
pub fn check(all: &[StoredVersion]) -> Result<()> {
    // For each path its latest entry, and that entry's version; for each version how many of those it has.
    let mut latest = HashMap::new();
    let mut latest_in = vec![0; all.len()];
    let mut decoder = BlockDecoder::default();
    let mut removed = 0;
    for (place, stored) in all.iter().enumerate() {
        let mut entries = stored.index.entries.clone();
        unlink(&mut entries);
        for entry in entries {
            removed += usize::from(entry.role == Role::Removal);
            latest_in[place] += 1;
            if let Some((earlier, replaced)) = latest.insert(Arc::clone(&entry.path), (place, entry)) {
                removed -= usize::from(replaced.role == Role::Removal);
                latest_in[earlier] -= 1;
            }
        }
        let Some(base) = stored.index.summary_base()? else { continue };
        let since = all[..place].partition_point(|earlier| earlier.version.number <= base.number);
        let mut summary = stored.index.summary_entries(&mut decoder)?;
        unlink(&mut summary);
        let mut paths = HashSet::new();
        let mut matches = base.number == 0 || (since > 0 && all[since - 1].as_base() == base);
        let mut file_in_summary = HashMap::new();
        let mut file_in_versions = HashMap::new();
        for entry in summary.iter().rev().filter(|entry| paths.insert(&entry.path)) {
            let is_listed = base.number > 0 || entry.role != Role::Removal;
            matches &= is_listed
                && latest.get(&entry.path).is_some_and(|(at, known)| {
                    let file = (*at, known.inode);
                    let has_same_names = *file_in_summary.entry(file).or_insert(entry.inode) == entry.inode
                        && *file_in_versions.entry(entry.inode).or_insert(file) == file;
                    *at >= since && same_entry(known, entry) && has_same_names
                });
        }
        let expected = if base.number == 0 { latest.len() - removed } else { latest_in[since..=place].iter().sum() };
        ensure(matches && paths.len() == expected, "a summary does not match the versions that it sums up")?;
    }
    Ok(())
}
