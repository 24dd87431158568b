//! Ties a cache to one version of one archive, and tells what has happened to the archive since.

use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::format::entry::Timestamp;
use crate::format::version::Version;
use crate::platform::node::Status;
use crate::read::Opened;
use crate::storage::source::Source;
use crate::tree::wait_out_fine_tick;
use crate::versions::lock::current_status;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

/// So much of each end of a section is hashed. Its start has the version's time, and its end the index's checksums.
const HASHED_BYTES: u64 = 4096;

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
    /// Of the file's size and times.
    status_hash: blake3::Hash,
}

fn hash_of(status: &Status) -> blake3::Hash {
    let mut seen = Vec::new();
    seen.put_varint(status.size);
    for (seconds, nanoseconds) in [status.modified, status.changed] {
        seen.put_signed(seconds);
        seen.put_varint(nanoseconds.into());
    }
    blake3::hash(&seen)
}

impl CacheAnchor {
    /// The file must be closed, since some drives set its times only then.
    pub fn take(archive: &Path, version: VersionPlace) -> io::Result<Self> {
        let status = current_status(archive)?;
        wait_out_fine_tick(status.changed);
        Ok(Self { section_hash: version.hash_in(&File::open(archive)?)?, status_hash: hash_of(&status), version })
    }

    /// Whether the archive still has this version's section, in the same place.
    pub fn holds_in(&self, archive: &dyn Source) -> bool {
        self.version.hash_in(archive).is_ok_and(|hash| hash == self.section_hash)
    }

    /// Whether nothing has written to the file, or copied it into its place, since the anchor was taken.
    pub fn is_untouched(&self, status: &Status) -> bool {
        self.status_hash == hash_of(status)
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
