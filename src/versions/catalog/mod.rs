//! The part of the cache that lets an update add to an encrypted archive which it cannot read.
//!
//! It holds the public half of the archive's key, a copy of each index, and hashes of the content. The hashes are of
//! bytes that this machine has written or decoded, and nothing can check them later. So they are tied to the ids of the
//! sections, which are random, and count only as far as the archive still has those sections.

mod hashes;
mod recorder;
mod renewal;

pub use hashes::ContentHashes;
pub use recorder::HashRecorder;
pub use renewal::renew_catalog;

use super::cache::CacheFiles;
use super::private_folder::{CheckedBytes, PrivateFolder};
use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::error::{Result, cause_of};
use crate::read::Reader;
use crate::report::{MessageKind, Report, Severity};
use crate::storage::crypt::{IndexCopies, KeyAndRecord, fingerprint_of};

/// What is kept for write-only updates of one archive.
pub struct Catalog {
    folder: PrivateFolder,
    name: String,
    public_key: Vec<u8>,
    pub indexes: IndexCopies,
    pub hashes: ContentHashes,
}

fn report_unkept(cause: &str, report: &mut Report<'_>) {
    let text = format!("the next update will need the identity, since the cache cannot be brought up to date: {cause}");
    report.about_archive(Severity::Warning, MessageKind::Advice, text);
}

impl Catalog {
    pub fn empty(files: &CacheFiles, archive_key: &KeyAndRecord) -> Self {
        Self {
            folder: files.folder.clone(),
            name: files.catalog_name(archive_key.fingerprint()),
            public_key: archive_key.public_half().into_bytes(),
            indexes: IndexCopies::default(),
            hashes: ContentHashes::default(),
        }
    }

    /// For the archive that has this key record. `None` if there is none, or it is damaged.
    pub fn load(files: &CacheFiles, key_record: &[u8]) -> Option<Self> {
        let name = files.catalog_name(fingerprint_of(key_record));
        let saved = files.folder.read(&name).ok()??;
        Self::read(files.folder.clone(), name, Fields::new(&saved.bytes)).ok()
    }

    fn read(folder: PrivateFolder, name: String, mut fields: Fields<'_>) -> Decoded<Self> {
        let public_key = fields.counted("a public key", usize::MAX)?.to_vec();
        let indexes = IndexCopies::read(&mut fields)?;
        Ok(Self { folder, name, public_key, indexes, hashes: ContentHashes::read(fields)? })
    }

    /// A key that reads the copies of the indexes, and adds to them what it writes.
    pub fn write_only_key(&self, key_record: &[u8]) -> Option<KeyAndRecord> {
        let key = KeyAndRecord::from_public_half(str::from_utf8(&self.public_key).ok()?, key_record)?;
        Some(key.with_index_copies(self.indexes.clone()))
    }

    /// Forgets the versions that the archive does not have: it was cut short or written anew, or an update was stopped.
    pub fn follow(&mut self, reader: Reader<'_>) -> Result<()> {
        if self.indexes.newest() == reader.opened.as_base.link.id {
            return Ok(());
        }
        let (mut shared, _) = reader.all_versions()?;
        shared.retain(|stored| stored.is_whole && self.indexes.get(stored.plain.id()).is_some());
        self.indexes.keep_only(shared.iter().map(|stored| stored.plain.id()));
        self.hashes.forget_from(shared.last().map_or(0, |stored| stored.index.content_end.position));
        Ok(())
    }

    /// Keeps it from expiring.
    pub fn mark_used(&self) {
        self.folder.mark_used(&self.name);
    }

    /// Call it before a new section counts. Otherwise a crash could leave a version that only the identity can follow.
    pub fn save(&mut self, report: &mut Report<'_>) {
        let mut bytes = Vec::new();
        bytes.put_counted(&self.public_key);
        self.indexes.write(&mut bytes);
        self.hashes.write(&mut bytes);
        if let Err(error) = self.folder.write_durably(&self.name, &CheckedBytes::new(bytes)) {
            // The one before is of no more use, and may have names that were removed.
            let _ = self.folder.remove(&self.name);
            report_unkept(&cause_of(&error), report);
        }
    }
}
