//! Encrypts a section's records, and writes the chunks as records.

use super::cipher::Encryptor;
use super::envelope::{Envelope, KeyAndRecord};
use super::index_copies::{IndexCopies, IndexCopy};
use super::{CHUNK_RECORD, ENCRYPTED_CHUNK, PLAIN_CHUNK};
use crate::format::header::Header;
use crate::format::record::{APPENDED_END_PAYLOAD, Frame, Kind};
use crate::storage::spares::LARGEST_ALWAYS_COPIED;
use crate::storage::trailer_writer::TrailerWriter;
use std::io::{self, Write};
use std::sync::Arc;

/// Takes the bytes of a section's records, and writes them as encrypted chunks between two copies of the envelope.
pub struct SectionEncryptor {
    cipher: Encryptor,
    pub envelope: Envelope,
    /// Chunks on their way to the output.
    encrypted: Vec<u8>,
    /// How many bytes of plaintext it has taken.
    pub offset: u64,
    /// What the spare copy of the key record adds, if every section has one.
    key_copy_bytes: u64,
    /// Where a copy of the index is to go, and that copy so far.
    index_copies: Option<IndexCopies>,
    index: Option<IndexCopy>,
}

fn write_envelope(envelope: &Envelope, out: &mut TrailerWriter<impl Write>) -> io::Result<()> {
    for (kind, payload) in envelope.records() {
        out.write_record(Frame::around(kind, payload), payload)?;
    }
    Ok(())
}

fn write_chunks(encrypted: &mut Vec<u8>, out: &mut TrailerWriter<impl Write>) -> io::Result<()> {
    for chunk in encrypted.chunks(ENCRYPTED_CHUNK) {
        out.write_record(Frame::around(Kind::Chunk, chunk), chunk)?;
    }
    encrypted.clear();
    Ok(())
}

impl SectionEncryptor {
    /// `out` must be just past the header.
    pub fn new(archive_key: &KeyAndRecord, header: Header, out: &mut TrailerWriter<impl Write>) -> io::Result<Self> {
        let (cipher, age_header) = archive_key.key.encryptor()?;
        let key_record = if header.appended { None } else { Some(archive_key.record.to_vec()) };
        let envelope = Envelope { key_record, age_header };
        write_envelope(&envelope, out)?;
        let is_key_copied = header.appended && archive_key.record.len() <= LARGEST_ALWAYS_COPIED;
        let key_copy_bytes = if is_key_copied { archive_key.record.len() as u64 } else { 0 };
        let index_copies = archive_key.index_copies.clone();
        let mut encryptor =
            Self { cipher, envelope, encrypted: Vec::new(), offset: 0, key_copy_bytes, index_copies, index: None };
        encryptor.write(&header.write(), out)?;
        Ok(encryptor)
    }

    /// All that it takes from now on belongs to the index.
    pub fn start_index(&mut self) {
        if self.index_copies.is_some() {
            self.index = Some(IndexCopy { offset: self.offset, bytes: Vec::new() });
        }
    }

    pub fn write(&mut self, bytes: &[u8], out: &mut TrailerWriter<impl Write>) -> io::Result<()> {
        if let Some(index) = &mut self.index {
            index.bytes.extend_from_slice(bytes);
        }
        self.offset += bytes.len() as u64;
        for piece in bytes.chunks(PLAIN_CHUNK) {
            self.cipher.push(piece, &mut self.encrypted)?;
            write_chunks(&mut self.encrypted, out)?;
        }
        Ok(())
    }

    /// About how long the section's records are, for a plaintext of this length.
    pub fn outer_len(&self, plain: u64) -> u64 {
        let per_chunk = CHUNK_RECORD - PLAIN_CHUNK as u64;
        plain
            + plain.div_ceil(PLAIN_CHUNK as u64) * per_chunk
            + 2 * self.envelope.chunks_start()
            + self.key_copy_bytes
            + APPENDED_END_PAYLOAD as u64
    }

    /// Writes all but the end record, and returns the offset that that is to name.
    pub fn finish(mut self, out: &mut TrailerWriter<impl Write>) -> io::Result<u64> {
        self.cipher.finish(&mut self.encrypted)?;
        write_chunks(&mut self.encrypted, out)?;
        let offset = out.offset();
        write_envelope(&self.envelope, out)?;
        if let Some((copies, index)) = self.index_copies.zip(self.index) {
            copies.add(self.envelope.id(), Arc::new(index));
        }
        Ok(offset)
    }
}
