//! Converting from and to zip files, as PKWARE's APPNOTE and Info-ZIP's extra fields define them.

mod ciphers;
mod content;
mod directory;
mod end_record;
mod export;
mod extra;
mod import;
mod names;
mod order;
mod times;
mod writer;

pub use end_record::find_directory;
pub use export::export;
pub use import::import;

use crate::error::Error;

const LOCAL_SIGNATURE: [u8; 4] = *b"PK\x03\x04";
const CENTRAL_SIGNATURE: [u8; 4] = *b"PK\x01\x02";
const DESCRIPTOR_SIGNATURE: [u8; 4] = *b"PK\x07\x08";
const END_SIGNATURE: [u8; 4] = *b"PK\x05\x06";
const END_64_SIGNATURE: [u8; 4] = *b"PK\x06\x06";
const LOCATOR_SIGNATURE: [u8; 4] = *b"PK\x06\x07";

/// Flags of a member.
const ENCRYPTED: u16 = 1;
const LZMA_END_MARKER: u16 = 1 << 1;
const HAS_DESCRIPTOR: u16 = 1 << 3;
const STRONGLY_ENCRYPTED: u16 = 1 << 6;
const UTF8_NAME: u16 = 1 << 11;

/// The methods that are written too.
const STORED: u16 = 0;
const DEFLATE: u16 = 8;

/// The system that made a member, where that is Unix.
const HOST_UNIX: u8 = 3;

/// In a field of 32 bits, this says that the number is in a Zip64 record.
const IN_ZIP64: u32 = u32::MAX;

fn malformed(cause: &str) -> Error {
    Error::Damaged(format!("in the zip file, {cause}"))
}
