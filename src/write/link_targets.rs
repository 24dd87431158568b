//! The paths that a later hard link may point to.

use crate::format::entry::{Entry, EntryKind};
use std::collections::HashSet;

/// Keeps digests, which take less memory than paths.
#[derive(Default)]
pub struct LinkTargets {
    digests: HashSet<u128>,
}

fn digest(path: &[u8]) -> u128 {
    let hash = blake3::hash(path);
    u128::from_le_bytes(std::array::from_fn(|index| hash.as_bytes()[index]))
}

impl LinkTargets {
    /// A link means the latest entry of its target's path, so a folder ends what that path stood for.
    pub fn add(&mut self, entry: &Entry) {
        if entry.kind() == EntryKind::Directory {
            self.digests.remove(&digest(entry.path()));
        } else {
            self.digests.insert(digest(entry.path()));
        }
    }

    /// Whether a hard link to `path` would have a target.
    pub fn contains(&self, path: &[u8]) -> bool {
        self.digests.contains(&digest(path))
    }
}
