//! Which versions and entries of an archive are to stay.

use super::changes::changes_between;
use crate::bytes::ranges::RangeSet;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::read::state::unlink;
use crate::read::{Reader, StoredVersion};
use crate::storage::crypt::KeyAndRecord;
use crate::storage::tail::TailKind;
use crate::tree::now;
use crate::versions::timeline::{Timeline, name_versions};
use std::collections::BTreeSet;
use std::ops::Range;

/// What is to stay.
pub struct Retained {
    /// Oldest first, with unlinked entries. The first has all of its own, and each other its changes since the one
    /// before it here.
    pub versions: Vec<StoredVersion>,
    /// The content of removed entries, of which nothing unused may stay.
    pub removed: Option<RangeSet>,
    /// What takes the place of the archive's key.
    pub new_key: Option<KeyAndRecord>,
}

pub fn too_damaged() -> Error {
    Error::Damaged("what is to be kept is damaged past mending; `verify` tells more".to_owned())
}

/// Written anew, such a version would pass for whole, although entries may be missing that nobody can name.
fn kept_versions_damaged(mut runs: Vec<Range<u64>>) -> Error {
    runs.sort_by_key(|run| run.start);
    let last = runs.last().map_or(0, |run| run.end - 1);
    let others: Vec<_> = runs.iter().map(|run| run.start..run.end.min(last)).filter(|run| !run.is_empty()).collect();
    let likewise = if others.is_empty() { String::new() } else { format!(", as of {}", name_versions(others)) };
    Error::Damaged(format!(
        "version {last} is to be kept, but damage has taken some of its list of entries{likewise}; after an `update`, \
         `prune` can drop the damaged versions"
    ))
}

/// All that is left of the versions, oldest first. It fails if writing the archive anew would lose what follows them.
pub fn all_before_rewriting(reader: Reader<'_>) -> Result<Vec<StoredVersion>> {
    let tail = reader.opened.sections.tail;
    if tail.may_hold_versions() {
        let cause = "the newest version is cut off or damaged; an `update` would leave it behind";
        return Err(Error::Damaged(cause.to_owned()));
    }
    if tail.kind == TailKind::OtherArchive {
        return Err(Error::Invalid("another archive follows this one in the file; split the file first".to_owned()));
    }
    let (versions, _) = reader.all_versions()?;
    Ok(versions)
}

/// Lets `take_out` take entries from the `versions`, whose times are pinned. That leaves the first, which may be dated
/// by its newest entry. If it loses that, it states the time that it had, unless that lay in the future.
pub fn keeping_times<T>(versions: &mut [StoredVersion], take_out: impl FnOnce(&mut [StoredVersion]) -> T) -> T {
    let time_before = versions.first().and_then(StoredVersion::time);
    let latest = versions.get(1).and_then(StoredVersion::time).unwrap_or_else(now);
    let outcome = take_out(versions);
    if let Some(first) = versions.first_mut()
        && first.time() != time_before
        && time_before <= Some(latest)
    {
        first.version.time = time_before;
    }
    outcome
}

impl Retained {
    pub fn all(reader: Reader<'_>) -> Result<Self> {
        let versions = all_before_rewriting(reader)?;
        let Timeline { dated, lost } = Timeline::of(&versions);
        Self::some(reader, versions, &dated.iter().map(|version| version.number).collect(), &lost)
    }

    /// Those of all versions.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.versions.iter().flat_map(|stored| &stored.index.entries)
    }

    /// Whether versions are left out between those that stay.
    pub fn is_thinned(&self) -> bool {
        self.versions.windows(2).any(|pair| pair[0].version.number + 1 != pair[1].version.number)
    }

    /// Of all `versions`, those with these `numbers`. It fails if any is not whole, or if `lost` ones are to stay too.
    pub fn some(
        reader: Reader<'_>,
        mut versions: Vec<StoredVersion>,
        numbers: &BTreeSet<u64>,
        lost: &[Range<u64>],
    ) -> Result<Self> {
        versions.retain(|stored| numbers.contains(&stored.version.number));
        let mut damaged = lost.to_vec();
        // The last whole version that stays, and all of its entries if they are at hand.
        let mut earlier = 0;
        let mut earlier_entries = Some(Vec::new());
        for stored in &mut versions {
            let number = stored.version.number;
            stored.pin_time();
            if stored.is_whole && stored.previous().is_some_and(|previous| previous.number == earlier) {
                unlink(&mut stored.index.entries);
                earlier_entries = None;
            } else if let Some(entries) = whole_entries(reader, number)? {
                let before = match earlier_entries {
                    Some(before) => before,
                    None => whole_entries(reader, earlier)?.ok_or_else(too_damaged)?,
                };
                stored.index.entries = changes_between(&before, &entries);
                earlier_entries = Some(entries);
            } else {
                damaged.push(number..number + 1);
                continue;
            }
            earlier = number;
        }
        if damaged.is_empty() {
            Ok(Self { versions, removed: None, new_key: None })
        } else {
            Err(kept_versions_damaged(damaged))
        }
    }
}

/// All entries of a version, unlinked. `None` if damage may have taken some.
fn whole_entries(reader: Reader<'_>, number: u64) -> Result<Option<Vec<Entry>>> {
    let mut opened = reader.opened.open_other(reader.source, Some(number))?;
    if !opened.is_whole {
        return Ok(None);
    }
    let mut entries = opened.take_entries();
    unlink(&mut entries);
    Ok(Some(entries))
}
