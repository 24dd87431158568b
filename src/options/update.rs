//! How an archive is to be changed.

use super::PackOptions;
use crate::platform::user_folders;
use crate::storage::crypt::Keys;
use crate::storage::s3::S3Options;
use std::path::PathBuf;

/// Options for [`update`](crate::update), [`remove`](crate::remove) and [`prune`](crate::prune). Start from the
/// default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UpdateOptions {
    /// How files are chosen and coded. The share of recovery data and the encryption count only for a new archive: one that
    /// exists keeps its own. `streamable` and `reproducible` must not be set.
    pub pack: PackOptions,
    /// Whether to compare every file's content and check the whole archive for damage, whatever the cache says.
    pub checksum: bool,
    /// What opens the archive, if it is encrypted.
    pub keys: Keys,
    /// Whether an archive that is not encrypted is an error. Keys, and `pack.encryption`, imply that.
    pub must_be_encrypted: bool,
    /// Whether to do without the archive's lock, on a drive that has none, or a store without conditional writes.
    /// The caller must then keep other writers away.
    pub no_lock: bool,
    /// How to reach the archive, if its path is `s3://BUCKET/KEY`.
    pub s3: S3Options,
    /// Where to keep a private cache, which lets an update skip the files that have not changed. Without one, every
    /// file is read and compared. Several archives can share a folder, and losing it costs only time. But an update
    /// that has only a public key needs it.
    pub cache_dir: Option<PathBuf>,
    /// Where to remember the archive's key, its newest version, and where its paths came from. With this, another key in
    /// a known one's place is an [`Error::NewKey`](crate::Error::NewKey). See [`StateFolder`](crate::StateFolder).
    pub state_dir: Option<PathBuf>,
    /// Whether to update an archive even if its key is not the one that is remembered, and to remember the new one.
    pub accept_new_key: bool,
    /// Whether only to announce each [change](crate::Event::Change), and to make none. The summary is the one that the
    /// job would have, without the archive's size.
    pub dry_run: bool,
    /// Whether an update's version has only the given paths. Otherwise, entries outside them stay.
    pub drop_others: bool,
}

impl UpdateOptions {
    /// The [`cache_dir`](Self::cache_dir) that the command uses. `None` if this user has no home folder.
    pub fn default_cache_dir() -> Option<PathBuf> {
        user_folders::cache_folder()
    }

    /// The [`state_dir`](Self::state_dir) that the command uses. `None` if this user has no home folder.
    pub fn default_state_dir() -> Option<PathBuf> {
        user_folders::state_folder()
    }
}
