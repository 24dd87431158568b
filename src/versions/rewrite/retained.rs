//! Which versions and entries of an archive are to stay.

use crate::bytes::ranges::RangeSet;
use crate::error::{Error, Result};
use crate::read::state::unlink;
use crate::read::{Reader, StoredVersion};
use crate::storage::tail::TailKind;
use std::collections::HashSet;
use std::sync::Arc;

/// What is to stay.
pub struct Retained {
    /// Oldest first, with unlinked entries. The first has all of its own, and the others their changes.
    pub versions: Vec<StoredVersion>,
    /// The content of removed entries, of which nothing unused may stay.
    pub removed: Option<RangeSet>,
    pub removed_paths: HashSet<Arc<[u8]>>,
}

pub fn too_damaged() -> Error {
    Error::Damaged("what is to be kept is damaged past mending; `verify` tells more".to_owned())
}

fn kept_version_damaged(number: u64) -> Error {
    Error::Damaged(format!(
        "version {number} is to be kept, but damage has taken some of it; after an `update`, `prune` can drop the \
         versions before the new one"
    ))
}

impl Retained {
    pub fn all(reader: Reader<'_>) -> Result<Self> {
        Self::newest(reader, u64::MAX)
    }

    pub fn newest(reader: Reader<'_>, count: u64) -> Result<Self> {
        let tail = reader.opened.sections.tail;
        if tail.may_hold_versions() {
            let cause = "the newest version is cut off or damaged; an `update` would leave it behind";
            return Err(Error::Damaged(cause.to_owned()));
        }
        if tail.kind == TailKind::OtherArchive {
            return Err(Error::Invalid(
                "another archive follows this one in the file; split the file first".to_owned(),
            ));
        }
        let (mut versions, _) = reader.all_versions()?;
        let oldest_kept = (reader.opened.newest + 1).saturating_sub(count).max(versions[0].version.number);
        let dropped = versions.drain(..versions.partition_point(|stored| stored.version.number < oldest_kept)).count();
        for (stored, number) in versions.iter().zip(oldest_kept..) {
            if !stored.is_whole || stored.version.number != number {
                return Err(kept_version_damaged(number));
            }
        }
        if dropped > 0 {
            let first = reader.opened.open_other(reader.source, Some(oldest_kept))?;
            if !first.is_whole {
                return Err(kept_version_damaged(oldest_kept));
            }
            versions[0].index.entries = Reader { opened: &first, ..reader }.entries().to_vec();
        } else if versions[0].version.previous.end > 0 {
            return Err(too_damaged());
        }
        for stored in &mut versions {
            unlink(&mut stored.index.entries);
        }
        Ok(Self { versions, removed: None, removed_paths: HashSet::new() })
    }
}
