//! The records around an encrypted section's chunks, and the key that they lead to.

use super::cipher::ArchiveKey;
use super::index_copies::{IndexCopies, IndexCopy};
use super::keys::{Encryption, Keys};
use crate::bytes::fault::{ensure, within};
use crate::error::{Error, Result};
use crate::format::header::HEADER_BYTES;
use crate::format::limits::MAX_AGE_HEADER_BYTES;
use crate::format::record::{Frame, Kind, SHORT_FRAME};
use crate::format::version::SectionId;
use crate::storage::section::Section;
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use crate::storage::trailer_skipper::Trailers;
use std::sync::Arc;

/// An archive's key, and the record that keeps it.
#[derive(Clone)]
pub struct KeyAndRecord {
    pub(super) key: Arc<ArchiveKey>,
    pub(super) record: Arc<[u8]>,
    /// If set, each section that is encrypted with it leaves a copy of its index here.
    pub(super) index_copies: Option<IndexCopies>,
}

/// Tells the key in this record from all others, and gives nothing of it away.
pub fn fingerprint_of(key_record: &[u8]) -> blake3::Hash {
    blake3::hash(key_record)
}

impl KeyAndRecord {
    pub fn generate(encryption: &Encryption) -> Result<Self> {
        ArchiveKey::generate(encryption).map(|(key, record)| Self::new(key, &record))
    }

    pub fn open(record: &[u8], keys: &Keys) -> Result<Self> {
        Ok(Self::new(ArchiveKey::open(record, keys)?, record))
    }

    /// It can encrypt, but not decrypt. Nothing shows whether the two belong together.
    pub fn from_public_half(text: &str, record: &[u8]) -> Option<Self> {
        Some(Self::new(ArchiveKey::from_public_half(text)?, record))
    }

    fn new(key: ArchiveKey, record: &[u8]) -> Self {
        Self { key: Arc::new(key), record: record.into(), index_copies: None }
    }

    pub fn with_index_copies(self, copies: IndexCopies) -> Self {
        Self { index_copies: Some(copies), ..self }
    }

    pub fn public_half(&self) -> String {
        self.key.public_half()
    }

    pub fn can_decrypt(&self) -> bool {
        self.key.can_decrypt()
    }

    pub fn index_copy(&self, id: SectionId) -> Option<Arc<IndexCopy>> {
        self.index_copies.as_ref()?.get(id)
    }

    pub fn is_for_passphrase(&self) -> bool {
        stanza_kinds(&self.record).any(|kind| kind == b"scrypt")
    }

    pub fn record(&self) -> &[u8] {
        &self.record
    }

    pub fn fingerprint(&self) -> blake3::Hash {
        fingerprint_of(&self.record)
    }

    /// Whether it has as many recipients as are `named`, and any `keys` that opened it are for one of those.
    /// A key record does not tell more.
    pub fn seems_to_be_for(&self, named: &Encryption, keys: &Keys) -> bool {
        let Ok(sample) = Self::generate(named) else { return false };
        stanza_kinds(&sample.record).count() == stanza_kinds(&self.record).count()
            && (!self.can_decrypt() || Self::open(&sample.record, &keys.without_prompt()).is_ok())
    }
}

/// Each recipient has a stanza in the age header. age adds one that is for nobody, to keep readers tolerant.
fn stanza_kinds(key_record: &[u8]) -> impl Iterator<Item = &[u8]> {
    let header = key_record.split(|&byte| byte == b'\n').take_while(|line| !line.starts_with(b"---"));
    let kinds = header.filter_map(|line| line.strip_prefix(b"-> ")?.split(|&byte| byte == b' ').next());
    kinds.filter(|kind| !kind.ends_with(b"-grease"))
}

/// What it takes to decrypt a section, besides the user's keys. It is stored before the chunks, and again after them.
#[derive(Clone, Default)]
pub struct Envelope {
    /// Only in the first section.
    pub key_record: Option<Vec<u8>>,
    /// With the payload's nonce. It is empty if both copies are lost.
    pub age_header: Vec<u8>,
}

impl Envelope {
    /// Each record from either of its copies. What has lost both stays empty.
    pub fn read(source: &dyn Source, section: &Section) -> Result<Self> {
        if let Some(front) = Self::read_at(source, section, HEADER_BYTES as u64)? {
            return Ok(front);
        }
        if let Some((end, _)) = section.read_end(source)?.filter(|(end, offset)| end.index_offset < *offset)
            && let Some(back) = Self::read_at(source, section, end.index_offset)?
        {
            return Ok(back);
        }
        Self::search(source, section)
    }

    /// `None` unless all of this copy is intact.
    fn read_at(source: &dyn Source, section: &Section, mut offset: u64) -> Result<Option<Self>> {
        let mut envelope = Self::default();
        let mut payload = Vec::new();
        while let Some((frame, true)) = section.read_record(source, offset, &mut payload)? {
            if !envelope.take(frame.kind, std::mem::take(&mut payload))? {
                break;
            }
            offset += frame.record_len();
        }
        Ok(Some(envelope).filter(|envelope| !envelope.age_header.is_empty()))
    }

    /// Takes the first intact record of each kind, wherever it lies.
    fn search(source: &dyn Source, section: &Section) -> Result<Self> {
        let mut envelope = Self::default();
        let mut scanner = section.scan(source, Trailers::Skip)?;
        while let Some(record) = scanner.next(Vec::new())? {
            let is_wanted = match record.frame.kind {
                Kind::Key => section.geometry.origin == 0,
                Kind::AgeHeader => envelope.age_header.is_empty(),
                _ => false,
            };
            if is_wanted && record.intact {
                envelope.take(record.frame.kind, record.payload)?;
            }
        }
        Ok(envelope)
    }

    /// Takes the next record, unless it does not belong here. Returns whether another is to follow.
    pub fn take(&mut self, kind: Kind, payload: Vec<u8>) -> Result<bool> {
        match kind {
            Kind::Key if self.key_record.is_none() => self.key_record = Some(payload),
            Kind::AgeHeader => {
                within("an age header's size", payload.len() as u64, MAX_AGE_HEADER_BYTES)?;
                self.age_header = payload;
            }
            _ => return Ok(false),
        }
        Ok(kind == Kind::Key)
    }

    pub fn records(&self) -> impl Iterator<Item = (Kind, &[u8])> {
        let key = self.key_record.as_deref().map(|record| (Kind::Key, record));
        key.into_iter().chain([(Kind::AgeHeader, &self.age_header[..])])
    }

    /// The offset of the first chunk's record.
    pub fn chunks_start(&self) -> u64 {
        self.records().map(|(_, payload)| SHORT_FRAME + payload.len()).sum::<usize>() as u64 + HEADER_BYTES as u64
    }

    pub fn id(&self) -> SectionId {
        self.age_header.last_chunk().copied()
    }
}

pub fn not_encrypted() -> Error {
    Error::Invalid("a key was given, but the archive is not encrypted".to_owned())
}

/// Opens the archive's key with the user's `keys`. `None` if the archive is not encrypted.
pub fn unlock(source: &dyn Source, sections: &Sections, keys: &Keys) -> Result<Option<KeyAndRecord>> {
    // A summary could lead a reader past the encrypted versions, and so past the question for a passphrase.
    let is_mixed =
        sections.first.zip(sections.last.header).is_some_and(|(first, last)| first.encrypted != last.encrypted);
    ensure(!is_mixed, "plain and encrypted versions are mixed")?;
    if !is_encrypted(source, sections)? {
        return if keys.is_empty() { Ok(None) } else { Err(not_encrypted()) };
    }
    let lost = || Error::Damaged("both copies of the key record are lost".to_owned());
    KeyAndRecord::open(&key_record(source, sections)?.ok_or_else(lost)?, keys).map(Some)
}

fn is_encrypted(source: &dyn Source, sections: &Sections) -> Result<bool> {
    if let Some(header) = sections.last.header.or(sections.first) {
        return Ok(header.encrypted);
    }
    for section in sections.all(source)?.iter().rev() {
        if let Some(header) = section.header {
            return Ok(header.encrypted);
        }
        if let Some(record) = section.scan(source, Trailers::Skip)?.next(Vec::new())?
            && !matches!(record.frame.kind, Kind::Spare | Kind::End)
        {
            return Ok(record.frame.kind.is_of_encryption());
        }
    }
    Ok(false)
}

/// Only one record is ever opened, so a passphrase is asked for once, and the fingerprint is that of the key in use.
pub fn key_record(source: &dyn Source, sections: &Sections) -> Result<Option<Vec<u8>>> {
    // It is at the file's start. Only mending it, or finding its copy, takes a walk through all sections.
    let origin = sections.last.geometry.origin;
    if origin > 0
        && let Some(front) = Envelope::read_at(source, &Section::without_end(source, 0, origin)?, HEADER_BYTES as u64)?
    {
        return Ok(front.key_record);
    }
    match Envelope::read(source, &sections.all(source)?[0])?.key_record {
        Some(record) => Ok(Some(record)),
        None => spare_key_record(source, sections),
    }
}

/// The key record as later sections have copied it.
fn spare_key_record(source: &dyn Source, sections: &Sections) -> Result<Option<Vec<u8>>> {
    let file = sections.with_spare_copies(source)?;
    let offset = HEADER_BYTES as u64;
    let frame = Frame::read(&file.bytes_at(offset, SHORT_FRAME).map_err(Error::Read)?, offset)?;
    let Some(frame) = frame.filter(|frame| frame.kind == Kind::Key) else { return Ok(None) };
    let payload = file.bytes_at(offset + SHORT_FRAME as u64, frame.payload_len).map_err(Error::Read)?;
    Ok(frame.matches(&payload).then_some(payload))
}
