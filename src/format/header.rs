//! The sixteen bytes that open an archive.

use super::record::checksum_matches;
use super::recovery::Geometry;
use crate::bytes::fault::ensure;
use crate::bytes::wire::Fields;
use crate::error::{Error, Result};

pub const HEADER_BYTES: usize = 16;
pub const MAGIC: [u8; 5] = *b"\x89EAH\n";

const ENCRYPTED: u32 = 1;
const APPENDABLE: u32 = 1 << 1;
const STREAMABLE: u32 = 1 << 2;
const APPENDED: u32 = 1 << 3;
const UNFINISHED: u32 = 1 << 4;
const THINNED: u32 = 1 << 5;
const RECODED: u32 = 1 << 6;
/// Format 1 only reserved these bits, so that its readers could refuse them by name.
const FEATURE_NAMES: [&str; 2] = ["encryption", "appended sections"];

/// What the first bytes of a section say about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub geometry: Geometry,
    /// Promises that there are no references and no later versions, as format 1 never had.
    pub streamable: bool,
    pub encrypted: bool,
    /// Whether it opens a later section, and not an archive.
    pub appended: bool,
    /// Stands in for the real header until all of an appended section is safely on disk.
    pub unfinished: bool,
    /// Whether the versions' numbers pass over pruned ones. Only a sturdy, appendable section says so.
    pub thinned: bool,
    /// Whether this section, or one before it, may hold recoded blocks.
    pub recoded: bool,
}

impl Header {
    pub fn first(geometry: Geometry, streamable: bool) -> Self {
        Self {
            geometry,
            streamable,
            encrypted: false,
            appended: false,
            unfinished: false,
            thinned: false,
            recoded: false,
        }
    }

    /// Whether it has a feature that readers of format 2 refuse.
    pub fn is_format_3(self) -> bool {
        self.thinned || self.recoded
    }

    pub fn write(self) -> Vec<u8> {
        let bit = |is_set, bit| if is_set { bit } else { 0 };
        let layout = if self.streamable { STREAMABLE } else { APPENDABLE };
        let features = layout
            | bit(self.encrypted, ENCRYPTED)
            | bit(self.appended, APPENDED)
            | bit(self.unfinished, UNFINISHED)
            | bit(self.thinned, THINNED)
            | bit(self.recoded, RECODED);
        let mut header = [&MAGIC[..], &[2], &self.geometry.code().to_le_bytes(), &features.to_le_bytes()].concat();
        header.extend(crc32fast::hash(&header).to_le_bytes());
        header
    }

    /// `None` if `bytes` do not start with an intact header.
    pub fn read(bytes: &[u8]) -> Result<Option<Self>> {
        let Some(mut fields) = bytes.get(..HEADER_BYTES).and_then(|bytes| bytes.strip_prefix(&MAGIC)).map(Fields::new)
        else {
            return Ok(None);
        };
        let version = fields.byte()?;
        let share = fields.u16()?;
        let features = fields.u32()?;
        let checksum = fields.u32()?;
        if !checksum_matches(crc32fast::hash(&bytes[..12]), checksum) {
            return Ok(None);
        }
        let geometry = Geometry::new(share);
        let thinned = if geometry.is_ok_and(Geometry::is_sturdy) { THINNED } else { 0 };
        let known = match (version, features & (APPENDABLE | STREAMABLE)) {
            (1, _) => 0,
            (2, STREAMABLE) => STREAMABLE | ENCRYPTED | RECODED,
            (2, APPENDABLE) if features & APPENDED == 0 => APPENDABLE | ENCRYPTED | RECODED | thinned,
            (2, APPENDABLE) => APPENDABLE | ENCRYPTED | APPENDED | UNFINISHED | RECODED | thinned,
            _ => return Err(Error::Unsupported(format!("format version {version}"))),
        };
        if features & !known != 0 {
            let name = |bit| FEATURE_NAMES.get(bit).map_or(format!("feature {bit}"), ToString::to_string);
            let names: Vec<_> = (0..32usize).filter(|bit| (features & !known) >> bit & 1 == 1).map(name).collect();
            return Err(Error::Unsupported(names.join(" and ")));
        }
        let geometry = geometry?;
        ensure(version > 1 || !geometry.is_sturdy(), "format 1 has no sturdy recovery data")?;
        Ok(Some(Self {
            geometry,
            streamable: features & APPENDABLE == 0,
            encrypted: features & ENCRYPTED != 0,
            appended: features & APPENDED != 0,
            unfinished: features & UNFINISHED != 0,
            thinned: features & THINNED != 0,
            recoded: features & RECODED != 0,
        }))
    }
}

/// The format version in the bytes of an intact header.
pub fn format_version(header: &[u8]) -> u8 {
    header.get(MAGIC.len()).copied().unwrap_or_default()
}

/// Whether an archive, of any version, starts anywhere in `bytes`.
pub fn holds_header(bytes: &[u8]) -> bool {
    memchr::memmem::find_iter(bytes, &MAGIC)
        .any(|start| Header::read(&bytes[start..]).map_or(true, |header| header.is_some_and(|header| !header.appended)))
}

/// How much of a file's start it takes to tell other formats by their signatures. Tar's lies furthest in.
pub const SIGNATURE_BYTES: usize = 512;

/// The error for a file that starts with `start` and has no usable header.
pub fn unreadable(start: &[u8]) -> Error {
    if !start.is_empty() && start.iter().zip(MAGIC).all(|(&found, expected)| found == expected) {
        return Error::Damaged("the archive's header is damaged or cut off".to_owned());
    }
    Error::NotAnArchive { looks_like: foreign_format(start) }
}

/// What the first [`SIGNATURE_BYTES`] of a file say that it is.
pub fn foreign_format(start: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(usize, &[u8], &str); 11] = [
        (257, b"ustar", "a tar file"),
        (0, b"PK\x03\x04", "a zip file"),
        (0, b"PK\x05\x06", "a zip file"),
        (0, b"\x1f\x8b", "a gzip file"),
        (0, b"\xfd7zXZ\0", "an xz file"),
        (0, b"\x28\xb5\x2f\xfd", "a zstd file"),
        (0, b"7z\xbc\xaf\x27\x1c", "a 7z file"),
        (0, b"BZh", "a bzip2 file"),
        (0, b"\x04\x22\x4d\x18", "an lz4 file"),
        (0, b"Rar!\x1a\x07", "a RAR file"),
        (0, b"\x89EAH\n", "an .eah archive"),
    ];
    if start.is_empty() {
        return Some("an empty file");
    }
    let is_at = |offset, signature: &[u8]| start.get(offset..).is_some_and(|rest| rest.starts_with(signature));
    SIGNATURES.into_iter().find_map(|(offset, signature, name)| is_at(offset, signature).then_some(name))
}
