//! Ties a cache to one version of one archive, and tells what has happened to the archive since.

use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::format::entry::Timestamp;
use crate::format::version::Version;
use crate::read::Opened;
use crate::storage::source::Source;
use crate::versions::location::{ArchiveLocation, ArchiveStatus};
use std::io;
use std::ops::Range;

/// So much of each end of a section is hashed. Its start has the version's time, and its end the index's checksums.
const HASHED_BYTES: u64 = 4096;
/// No archive has this status.
const UNKNOWN_STATUS: blake3::Hash = blake3::Hash::from_bytes([0; blake3::OUT_LEN]);

/// A version, and where its section lies in the file.
#[derive(Clone, PartialEq, Eq)]
pub struct VersionPlace {
    pub number: u64,
    pub time: Option<Timestamp>,
    pub section: Range<u64>,
}

impl VersionPlace {
    pub fn new(version: Version, section: Range<u64>) -> Self {
        Self { number: version.number, time: version.time, section }
    }

    pub fn of(opened: &Opened) -> Self {
        Self::new(opened.version, opened.section.geometry.origin..opened.section.end())
    }

    fn hash_in(&self, source: &dyn Source) -> io::Result<blake3::Hash> {
        let Range { start, end } = self.section;
        let mut bytes = vec![0; HASHED_BYTES.min(end - start) as usize];
        let mut hasher = blake3::Hasher::new();
        for offset in [start, end - bytes.len() as u64] {
            source.read_into(offset, &mut bytes)?;
            hasher.update(&bytes);
        }
        Ok(hasher.finalize())
    }
}

/// The newest version when the cache was written.
pub struct CacheAnchor {
    pub version: VersionPlace,
    section_hash: blake3::Hash,
    /// As in [`ArchiveStatus`].
    status_hash: blake3::Hash,
}

impl CacheAnchor {
    /// The archive must be closed. `is_known` says whether a status is that of what the job has read or written.
    pub fn take(
        archive: &ArchiveLocation<'_>,
        version: VersionPlace,
        is_known: impl FnOnce(&ArchiveStatus) -> bool,
    ) -> io::Result<Self> {
        let (source, status) = archive.open_written()?;
        // The stamps must not vouch for a lookalike that has taken the archive's place since.
        let status_hash = if is_known(&status) { status.hash } else { UNKNOWN_STATUS };
        Ok(Self { section_hash: version.hash_in(&source)?, status_hash, version })
    }

    /// Whether the archive still has this version's section, in the same place.
    pub fn holds_in(&self, archive: &dyn Source) -> bool {
        self.version.hash_in(archive).is_ok_and(|hash| hash == self.section_hash)
    }

    /// Whether nothing has written to the file, or copied it into its place, since the anchor was taken.
    pub fn is_untouched(&self, status: &ArchiveStatus) -> bool {
        self.status_hash == status.hash
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let VersionPlace { number, time, section } = &self.version;
        out.put_varint(*number);
        Timestamp::write_optional(*time, out);
        out.put_varint(section.start);
        out.put_varint(section.end - section.start);
        out.extend_from_slice(self.section_hash.as_bytes());
        out.extend_from_slice(self.status_hash.as_bytes());
    }

    pub fn read(fields: &mut Fields<'_>) -> Decoded<Self> {
        let number = fields.varint()?;
        let time = Timestamp::read_optional(fields)?;
        let origin = fields.varint()?;
        let end = origin.saturating_add(fields.varint()?);
        Ok(Self {
            version: VersionPlace { number, time, section: origin..end },
            section_hash: fields.array()?.into(),
            status_hash: fields.array()?.into(),
        })
    }
}
