//! A section's records as they were before any encryption.

use super::crypt::{CHUNK_RECORD, Envelope, IndexCopy, KeyAndRecord, PLAIN_CHUNK, SectionDecryptor};
use super::scan::RecordScanner;
use super::section::Section;
use super::source::Source;
use super::trailer_skipper::{TrailerSkipper, Trailers};
use crate::bytes::fault::ensure;
use crate::error::{Error, Result};
use crate::format::header::HEADER_BYTES;
use crate::format::record::{BLOCK_FRAME, Frame, Kind, SHORT_FRAME};
use crate::format::recovery::Geometry;
use crate::format::version::{End, SectionId};
use crate::threads::sync::lock;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// Reads a section's records by their offsets, and decrypts them if the section is encrypted.
pub struct PlainSection {
    pub section: Arc<Section>,
    encrypted: Option<EncryptedSection>,
}

/// What it takes to decrypt any part of one section.
struct EncryptedSection {
    archive_key: KeyAndRecord,
    envelope: Envelope,
    /// Where the chunks' records end, if the end record says.
    chunks_end: Option<u64>,
    /// It holds two chunks, so it is kept only while the section is in use.
    decryptor: Mutex<Option<Box<SectionDecryptor>>>,
    /// Where the key cannot decrypt, this is all that can be read.
    index_copy: Option<Arc<IndexCopy>>,
}

impl PlainSection {
    /// With a key, whatever does not decrypt counts as damaged.
    pub fn open(source: &dyn Source, section: Arc<Section>, archive_key: Option<&KeyAndRecord>) -> Result<Self> {
        let Some(archive_key) = archive_key else { return Ok(Self { section, encrypted: None }) };
        let mut envelope = Envelope::read(source, &section)?;
        if section.geometry.origin == 0 {
            // The chunks start after it, even where only a spare copy of it is left.
            envelope.key_record.get_or_insert_with(|| archive_key.record().to_vec());
        }
        let chunks_end = section.read_end(source)?.map(|(end, offset)| end.index_offset.min(offset));
        let index_copy = archive_key.index_copy(envelope.id());
        let archive_key = archive_key.clone();
        let mut encrypted =
            EncryptedSection { archive_key, envelope, chunks_end, decryptor: Mutex::default(), index_copy: None };
        // A new version must not rest on an index that only this machine has.
        if let Some(copy) = index_copy
            && encrypted.plain_len() == Some(copy.range().end)
            && encrypted.has_intact_chunks(source, &section, copy.range())?
        {
            encrypted.index_copy = Some(copy);
        }
        let mut inner_header = Vec::new();
        let is_authentic = encrypted.read(source, &section, 0..HEADER_BYTES as u64, &mut inner_header)?;
        if is_authentic && let Some(outer) = section.header {
            ensure(
                inner_header.is_empty() || inner_header == outer.write(),
                "the header was changed after the archive was encrypted",
            )?;
        }
        Ok(Self { section, encrypted: Some(encrypted) })
    }

    pub fn is_encrypted(&self) -> bool {
        self.encrypted.is_some()
    }

    /// Whether it is encrypted, and only the public half of its key is known.
    pub fn is_write_only(&self) -> bool {
        self.encrypted.as_ref().is_some_and(|encrypted| !encrypted.archive_key.can_decrypt())
    }

    /// Whether the encrypted chunks that hold `range` pass their checksums, once mended. It takes no key.
    pub fn has_intact_chunks(&self, source: &dyn Source, range: Range<u64>) -> Result<bool> {
        self.encrypted.as_ref().map_or(Ok(true), |encrypted| encrypted.has_intact_chunks(source, &self.section, range))
    }

    /// For a section whose index has been read. `None` if it is not encrypted, or does not decrypt.
    pub fn copy_index(&self, source: &dyn Source) -> Result<Option<IndexCopy>> {
        let Some((encrypted, (end, end_offset))) = self.encrypted.as_ref().zip(self.read_end(source)?) else {
            return Ok(None);
        };
        let mut copy = IndexCopy { offset: end.index_offset, bytes: Vec::new() };
        let range = end.index_offset..end_offset + End::record_bytes(self.section.geometry);
        let is_authentic = encrypted.read(source, &self.section, range, &mut copy.bytes)?;
        self.release_buffers();
        Ok(is_authentic.then_some(copy))
    }

    pub fn id(&self) -> SectionId {
        self.encrypted.as_ref()?.envelope.id()
    }

    /// Frees what is kept only to make the next read quicker.
    pub fn release_buffers(&self) {
        if let Some(encrypted) = &self.encrypted {
            *lock(&encrypted.decryptor) = None;
        }
    }

    /// Where in the file a range of its bytes lies.
    pub fn physical_range(&self, range: Range<u64>) -> Range<u64> {
        let Some(encrypted) = &self.encrypted else { return self.section.physical_range(range) };
        let [start, end] = [range.start / PLAIN_CHUNK as u64, range.end.div_ceil(PLAIN_CHUNK as u64)]
            .map(|chunk| encrypted.offset_of(chunk));
        self.section.physical_range(start..end)
    }

    /// Replaces `out` with the `len` bytes at `offset`, or as many as there are.
    pub fn read(&self, source: &dyn Source, offset: u64, len: usize, out: &mut Vec<u8>) -> Result<()> {
        match &self.encrypted {
            Some(encrypted) => encrypted.read(source, &self.section, offset..offset + len as u64, out).map(drop),
            None => self.section.read(source, offset, len, out).map_err(Error::Read),
        }
    }

    /// The frame at `offset` if it is intact, and whether the payload is too.
    pub fn read_record(
        &self,
        source: &dyn Source,
        offset: u64,
        payload: &mut Vec<u8>,
    ) -> Result<Option<(Frame, bool)>> {
        if !self.is_encrypted() {
            return self.section.read_record(source, offset, payload);
        }
        self.read(source, offset, SHORT_FRAME, payload)?;
        if Frame::len_from(payload) == BLOCK_FRAME {
            self.read(source, offset, BLOCK_FRAME, payload)?;
        }
        let Some(frame) = Frame::read(payload, self.section.geometry.binding(offset))? else { return Ok(None) };
        self.read(source, offset + frame.len() as u64, frame.payload_len, payload)?;
        Ok(Some((frame, frame.matches(payload))))
    }

    /// `None` if the end record is missing, or damaged past mending. Returns its offset too.
    pub fn read_end(&self, source: &dyn Source) -> Result<Option<(End, u64)>> {
        let Some(encrypted) = &self.encrypted else { return self.section.read_end(source) };
        let mut payload = Vec::new();
        let Some(offset) =
            encrypted.plain_len().and_then(|len| len.checked_sub(End::record_bytes(self.section.geometry)))
        else {
            return Ok(None);
        };
        match self.read_record(source, offset, &mut payload)? {
            Some((Frame { kind: Kind::End, .. }, true)) => Ok(Some((End::read(&payload)?, offset))),
            _ => Ok(None),
        }
    }

    /// Reads the records from the first on, as far as they are mended.
    pub fn scan<'a>(&'a self, source: &'a dyn Source) -> Result<RecordScanner<Box<dyn BufRead + 'a>>> {
        if !self.is_encrypted() {
            return self.section.scan(source, Trailers::Skip);
        }
        source.expect_reads(std::slice::from_ref(&(self.section.geometry.origin..self.section.end())));
        self.scan_plaintext(self.plaintext(source))
    }

    /// The decrypted bytes of an encrypted section, from the first on.
    pub fn plaintext<'a>(&'a self, source: &'a dyn Source) -> impl Read + 'a {
        Plaintext { plain: self, source, offset: 0, piece: Vec::new() }
    }

    pub fn scan_plaintext<'a>(&self, plaintext: impl Read + 'a) -> Result<RecordScanner<Box<dyn BufRead + 'a>>> {
        let plain = Box::new(BufReader::with_capacity(PLAIN_CHUNK, plaintext));
        RecordScanner::new(TrailerSkipper::new(
            plain,
            Geometry::default().at(self.section.geometry.origin),
            Trailers::Skip,
        ))
    }
}

impl EncryptedSection {
    fn offset_of(&self, chunk: u64) -> u64 {
        self.envelope.chunks_start().saturating_add(chunk.saturating_mul(CHUNK_RECORD))
    }

    fn plain_len(&self) -> Option<u64> {
        let len = self.chunks_end?.checked_sub(self.offset_of(0))?;
        len.checked_sub(len.div_ceil(CHUNK_RECORD) * (CHUNK_RECORD - PLAIN_CHUNK as u64))
    }

    fn has_intact_chunks(&self, source: &dyn Source, section: &Section, range: Range<u64>) -> Result<bool> {
        let mut chunk = Vec::new();
        for number in range.start / PLAIN_CHUNK as u64..range.end.div_ceil(PLAIN_CHUNK as u64) {
            let record = section.read_record(source, self.offset_of(number), &mut chunk)?;
            if !matches!(record, Some((Frame { kind: Kind::Chunk, .. }, true))) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Returns whether all of it is authentic.
    fn read(&self, source: &dyn Source, section: &Section, range: Range<u64>, out: &mut Vec<u8>) -> Result<bool> {
        if !self.archive_key.can_decrypt() {
            let part = self.index_copy.as_ref().and_then(|copy| copy.part(range));
            part.unwrap_or_default().clone_into(out);
            return Ok(part.is_some());
        }
        let mut decryptor = lock(&self.decryptor);
        let decryptor =
            decryptor.get_or_insert_with(|| Box::new(SectionDecryptor::new(&self.archive_key, &self.envelope)));
        let mut chunk = Vec::new();
        let mut is_authentic = true;
        let mut position = range.start;
        out.clear();
        while position < range.end {
            let number = position / PLAIN_CHUNK as u64;
            if decryptor.number != Some(number) {
                let offset = self.offset_of(number);
                let end = self.chunks_end.unwrap_or(u64::MAX);
                if offset >= end || section.geometry.physical(offset) >= section.end() {
                    break;
                }
                let len = (end - offset).min(CHUNK_RECORD).saturating_sub(SHORT_FRAME as u64) as usize;
                match section.read_record(source, offset, &mut chunk)? {
                    Some((Frame { kind: Kind::Chunk, .. }, _)) => (),
                    // Its place says all that the frame did.
                    _ => section.read(source, offset + SHORT_FRAME as u64, len, &mut chunk).map_err(Error::Read)?,
                }
                decryptor.decrypt(number, &mut chunk, end - offset <= CHUNK_RECORD);
            }
            let rest = decryptor.plain.get((position % PLAIN_CHUNK as u64) as usize..).unwrap_or_default();
            let piece = &rest[..(range.end - position).min(rest.len() as u64) as usize];
            if piece.is_empty() {
                break;
            }
            out.extend_from_slice(piece);
            position += piece.len() as u64;
            is_authentic &= decryptor.is_authentic;
        }
        Ok(is_authentic)
    }
}

/// Reads the plaintext of an encrypted section from front to back.
struct Plaintext<'a> {
    plain: &'a PlainSection,
    source: &'a dyn Source,
    offset: u64,
    /// Memory for each read.
    piece: Vec<u8>,
}

impl Read for Plaintext<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.plain.read(self.source, self.offset, out.len().min(PLAIN_CHUNK), &mut self.piece)?;
        self.offset += self.piece.len() as u64;
        self.piece.as_slice().read(out)
    }
}
