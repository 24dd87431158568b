//! What the walk knows of each thing that is to be packed.

use crate::format::entry::Entry;
use crate::platform::node::InodeId;
use std::sync::atomic::AtomicBool;

/// A file, folder or link that the walk has found, with its metadata but not its content.
pub struct Found {
    pub entry: Entry,
    /// Equal for two entries that both have other names only if they are one file.
    pub identity: InodeId,
    pub size: u64,
    /// The number of the root that it lies in.
    pub root: u32,
    /// Whether it has hard links, inside the tree or not.
    pub has_other_names: bool,
    /// Whether its file system might give another file the same identity.
    pub has_doubtful_identity: bool,
    /// When its content or metadata last changed, which no program can set back.
    pub changed: (i64, u32),
    /// Set when it is opened, if another file has its name by then.
    pub was_replaced: AtomicBool,
}
