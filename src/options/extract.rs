//! How entries are to be read out of an archive.

use crate::report::Cancel;
use crate::storage::crypt::Keys;
use crate::threads::resources::Resources;
use std::ffi::OsString;
use std::fs::File;
use std::sync::Arc;

/// What to do where a file is already there. Folders always merge, and keep their own
/// metadata except under [`Replace`](Self::Replace).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Keep it, and report a problem.
    #[default]
    Report,
    /// Keep it silently.
    Skip,
    /// Replace it, once the new file is whole. A folder is never replaced.
    Replace,
}

/// Options for reading entries out of an archive. Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExtractOptions {
    /// Paths, folders or globs to choose entries by. If there are none, all entries are chosen. In a glob, `*` also matches `/`.
    pub patterns: Vec<OsString>,
    /// Patterns of what to leave out, as in [`PackOptions::exclude`](crate::PackOptions::exclude).
    pub exclude: Vec<String>,
    /// How many names to take from the start of each path. An entry with no more than that is left out.
    /// Patterns and events go by the whole path.
    pub strip_components: usize,
    /// What to do where a file is already there.
    pub existing: Existing,
    /// Makes the restored folders equal to the archive's: files that exist are replaced, and what the archive lacks is
    /// deleted and counted in [`Summary::removed`](crate::Summary::removed). It cannot go with [`Existing::Skip`].
    ///
    /// It deletes only inside the archive's folders, and only what the patterns choose and do not exclude. It follows no
    /// link, and enters no other file system. If the index is damaged, or an entry cannot be restored, it deletes nothing.
    /// It keeps sockets, files that it may not read, and the cache and state folders of updates, since no version has those.
    pub delete: bool,
    /// Makes [`delete`](Self::delete) keep what [`PackOptions::gitignore`](crate::PackOptions::gitignore) would leave out,
    /// going by the `.gitignore` files that are on disk when the job starts. Below one that cannot be read, or that only
    /// the archive has, nothing is deleted. It has no effect on what is restored.
    pub gitignore: bool,
    /// Makes extracting to a folder change nothing, and send an [`Event::Change`](crate::Event::Change) for each change
    /// that it would make. A file that would be written over counts as changed, even if it is equal.
    pub dry_run: bool,
    /// Open files that may be neither replaced nor deleted, such as the archive itself.
    pub inputs: Vec<Arc<File>>,
    /// Makes the current user the owner of all that is restored, even if that user is root.
    pub no_same_owner: bool,
    /// Goes by the recorded names of owners and groups where this system knows them, and not by their numbers.
    pub owner_names: bool,
    /// Lets the umask, or a folder's default ACL, narrow each mode. Set-id bits are not restored.
    pub no_same_permissions: bool,
    /// Leaves out extended attributes. An entry that loses its ACL this way gets a mode that allows no more than the ACL did.
    pub no_xattrs: bool,
    /// The most bytes to write, holes included. Passing it is an [`Error::OverLimit`](crate::Error::OverLimit).
    pub max_size: Option<u64>,
    /// Worker threads. 0 means one per core, as far as memory allows.
    pub threads: usize,
    /// The most memory to use for blocks and buffers, in bytes. The job uses fewer threads to stay within
    /// it, or fails with [`Error::OverLimit`](crate::Error::OverLimit): at once, or on reaching a recoded block that needs more.
    pub memory: Option<u64>,
    /// What opens an encrypted archive on a [`pipe`](crate::pipe). An [`Archive`](crate::Archive) has its keys already.
    pub keys: Keys,
    /// Lets another thread stop the job.
    pub cancel: Option<Cancel>,
}

impl ExtractOptions {
    pub(crate) fn resources(&self) -> Resources {
        Resources { threads: self.threads, memory: self.memory }
    }
}
