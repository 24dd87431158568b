//! Ways in for the fuzz targets, where the public API would need a kernel, a server or Windows.

pub use crate::codec::recode::{recode_jpeg, restore_jpeg};
pub use crate::format::record::with_exact_checksums;
pub use crate::platform::fuse::{FileSystem, NodeId, NodeKind, ROOT};
pub use crate::storage::http::fuzzing::{are_of_one_file, read_reply, redirect};
pub use crate::storage::s3::fuzzing as s3;

use crate::read::{BlockCache, Opened};
use crate::storage::source::Seeking;
use crate::tree::Speller;
use crate::versions::CheckedBytes;
use crate::{Entry, Keys, Result};
use std::io::Cursor;
use std::sync::Arc;

/// What a mount would serve.
pub fn file_system(archive: &[u8], cache_bytes: u64) -> Result<Arc<dyn FileSystem>> {
    let mut opened = Opened::open(&archive, None, &Keys::default())?;
    opened.cache = BlockCache::with_capacity(cache_bytes);
    crate::mount::file_system(Box::new(Seeking::new(Cursor::new(archive.to_vec()))), opened, |_| ())
}

/// The entries as Windows would get them, if every name that could be a short one were.
pub fn spelled_for_windows(entries: &[Entry]) -> Vec<Entry> {
    let mut speller = Speller::new(entries, 0);
    entries.iter().map(|entry| speller.spell(entry.clone(), |_| true).0).collect()
}

/// What a file of the cache or the state folder ends in.
pub fn private_file_checksum(bytes: &[u8]) -> [u8; blake3::OUT_LEN] {
    CheckedBytes::new(bytes.to_vec()).checksum.into()
}
