//! Decrypts, decompresses and checks the data of a zip member.

use super::ciphers::{open_aes, open_zip_crypto};
use super::directory::ZipRecord;
use super::extra::AesField;
use super::{DEFLATE, ENCRYPTED, LZMA_END_MARKER, STORED, STRONGLY_ENCRYPTED};
use crate::convert::decoders::{self, ByteReader, Compression, Decompressor, LzmaEnd, MemoryAllowance, invalid_data};
use crate::convert::listed::{CheckedContent, range_reader, unsupported};
use crate::storage::source::Source;
use std::io::{self, Read};

const DEFLATE_64: u16 = 9;
const BZIP2: u16 = 12;
const LZMA: u16 = 14;
/// The number that zstd had at first.
const OLD_ZSTD: u16 = 20;
const ZSTD: u16 = 93;
const XZ: u16 = 95;
const PPMD: u16 = 98;
/// The true method is then in an extra field.
const AES: u16 = 99;

impl ZipRecord {
    pub fn is_encrypted(&self) -> bool {
        self.flags & ENCRYPTED != 0
    }

    /// Whether only the password is lacking to read it.
    pub fn needs_password(&self) -> bool {
        self.is_encrypted() && self.flags & STRONGLY_ENCRYPTED == 0 && self.data.is_ok()
    }

    /// What stands in for the data of a member that has none of its own.
    pub fn link_or_device(&self) -> Option<&[u8]> {
        if self.size == 0 { self.extra.link_or_device() } else { None }
    }

    fn aes(&self) -> Option<AesField> {
        if self.method == AES && self.is_encrypted() { self.extra.aes() } else { None }
    }

    fn compression_method(&self) -> u16 {
        self.aes().map_or(self.method, |aes| aes.method)
    }

    /// Whether decoding it takes little memory, whatever it states.
    pub fn has_small_decoder(&self) -> bool {
        [STORED, DEFLATE, DEFLATE_64].contains(&self.compression_method())
    }
}

/// Opens members, on any thread.
#[derive(Clone, Copy)]
pub struct ZipOpener<'a> {
    pub source: &'a dyn Source,
    pub password: &'a [u8],
    pub allowance: MemoryAllowance,
}

impl<'a> ZipOpener<'a> {
    pub fn open(self, record: &ZipRecord) -> io::Result<CheckedContent<ByteReader<'a>>> {
        let compressed = self.decrypt(record)?;
        // Some programs name a method for an empty file, but write no stream.
        let decoder = if record.packed_size == 0 { compressed } else { self.decompress(compressed, record)? };
        let has_crc = record.aes().is_none_or(|aes| aes.has_crc);
        Ok(CheckedContent::new(decoder, record.size, has_crc.then_some(record.crc32)))
    }

    /// The member's compressed bytes. It fails if the password is seen to be wrong.
    pub fn decrypt(self, record: &ZipRecord) -> io::Result<ByteReader<'a>> {
        let data = record.data.clone().map_err(invalid_data)?;
        if !record.is_encrypted() {
            return Ok(range_reader(self.source, data));
        }
        if record.flags & STRONGLY_ENCRYPTED != 0 {
            return Err(unsupported("it has PKWARE's strong encryption"));
        }
        match record.aes() {
            Some(aes) => open_aes(self.source, data, aes.strength, self.password),
            None => open_zip_crypto(range_reader(self.source, data), record, self.password),
        }
    }

    fn decompress(mut self, mut input: ByteReader<'a>, record: &ZipRecord) -> io::Result<ByteReader<'a>> {
        Ok(match record.compression_method() {
            STORED => input,
            DEFLATE => decoders::deflate(input),
            DEFLATE_64 => decoders::deflate64(input),
            BZIP2 => Box::new(Decompressor::new(Compression::Bzip2, input, self.allowance)),
            ZSTD | OLD_ZSTD => Box::new(Decompressor::new(Compression::Zstd, input, self.allowance)),
            XZ => Box::new(Decompressor::new(Compression::Xz, input, self.allowance)),
            PPMD => decoders::ppmd_8(input, &mut self.allowance)?,
            LZMA => {
                let mut head = [0; 9];
                input.read_exact(&mut head)?;
                // The writer's version, and the length of the properties.
                let [_, _, 5, 0, properties @ ..] = head else { return Err(decoders::bad_properties()) };
                let end = LzmaEnd { size: record.size, has_marker: record.flags & LZMA_END_MARKER != 0 };
                decoders::lzma(input, &properties, end, &mut self.allowance)?
            }
            other => return Err(unsupported(&format!("it is compressed with {}", method_name(other)))),
        })
    }
}

fn method_name(method: u16) -> String {
    let name = match method {
        1 => "Shrink",
        2..=5 => "Reduce",
        6 | 10 => "Implode",
        94 => "WinZip's method for MP3",
        96 => "WinZip's method for JPEG",
        97 => "WavPack",
        _ => return format!("method {method}"),
    };
    name.to_owned()
}
