//! The records of a zip file whose members are stored, as PKWARE's APPNOTE defines them.
//!
//! The index gives each file's size and CRC, so its header is complete before its content is read.

use crate::host::local_seconds;
use crate::listing::ListedKind;
use jiff::Timestamp;
use jiff::tz::Offset;

/// The versions of the format that a reader must know, times ten.
const PLAIN_VERSION: u16 = 20;
const ZIP64_VERSION: u16 = 45;
/// The upper byte says that modes are those of Unix.
const MADE_BY: u16 = 3 << 8 | ZIP64_VERSION;
const UTF8_FLAG: u16 = 1 << 11;
const STORED: u16 = 0;
const ZIP64_TAG: u16 = 1;
const UNIX_TIME_TAG: u16 = 0x5455;
/// In a field of 32 bits, this says that the number is in a ZIP64 field.
const TOO_WIDE: u64 = u32::MAX as u64;
/// The first and the last time that DOS can hold, in 1980 and 2107.
const DOS_SECONDS: (i64, i64) = (315_532_800, 4_354_819_198);

/// Appends each number in little-endian order, at the width of its type.
macro_rules! put {
    ($out:expr, $($number:expr),+) => { $($out.extend($number.to_le_bytes());)+ };
}

fn narrow(number: u64) -> u32 {
    number.min(TOO_WIDE) as u32
}

/// All that the headers say of one member.
pub struct Member {
    /// With a `/` after a folder's. It has at most 65,535 bytes.
    pub name: Vec<u8>,
    pub kind: ListedKind,
    pub mode: u32,
    /// In seconds from 1970.
    pub modified: i64,
    pub size: u64,
    pub crc32: u32,
}

impl Member {
    pub fn put_local_header(&self, out: &mut Vec<u8>) {
        let wide = if self.size >= TOO_WIDE { &[self.size; 2][..] } else { &[] };
        out.extend(b"PK\x03\x04");
        let extra = self.put_shared_fields(wide, out);
        out.extend(&self.name);
        out.extend(extra);
    }

    /// `offset` is that of the local header.
    pub fn put_central_header(&self, offset: u64, out: &mut Vec<u8>) {
        const DOS_FOLDER: u32 = 0x10;
        let is_wide = self.size.max(offset) >= TOO_WIDE;
        let wide = if is_wide { &[self.size, self.size, offset][..] } else { &[] };
        let attributes = match self.kind {
            ListedKind::Folder => (0o040_000 | self.mode) << 16 | DOS_FOLDER,
            ListedKind::Symlink => (0o120_000 | self.mode) << 16,
            _ => (0o100_000 | self.mode) << 16,
        };
        out.extend(b"PK\x01\x02");
        put!(out, MADE_BY);
        let extra = self.put_shared_fields(wide, out);
        // It has no comment, is on the first disk, and is not marked as text.
        out.extend([0; 6]);
        put!(out, attributes, narrow(if is_wide { TOO_WIDE } else { offset }));
        out.extend(&self.name);
        out.extend(extra);
    }

    /// Appends what both headers have, up to the length of the extra fields, and returns those. `wide` are the numbers
    /// for the ZIP64 field, if it needs one.
    fn put_shared_fields(&self, wide: &[u64], out: &mut Vec<u8>) -> Vec<u8> {
        let mut extra = Vec::new();
        if !wide.is_empty() {
            put!(extra, ZIP64_TAG, size_of_val(wide) as u16);
            extra.extend(wide.iter().flat_map(|number| number.to_le_bytes()));
        }
        if let Ok(seconds) = i32::try_from(self.modified) {
            let only_modified = 1u8;
            put!(extra, UNIX_TIME_TAG, 5u16, only_modified, seconds);
        }
        let (version, size) = if wide.is_empty() { (PLAIN_VERSION, self.size) } else { (ZIP64_VERSION, TOO_WIDE) };
        let flags = if str::from_utf8(&self.name).is_ok() { UTF8_FLAG } else { 0 };
        put!(out, version, flags, STORED, self.dos_time(), self.crc32, narrow(size), narrow(size));
        put!(out, self.name.len() as u16, extra.len() as u16);
        extra
    }

    /// Windows goes by this time, which is a local one.
    fn dos_time(&self) -> u32 {
        let (first, last) = DOS_SECONDS;
        let seconds = local_seconds(self.modified.clamp(first, last)).clamp(first, last);
        let shown = Offset::UTC.to_datetime(Timestamp::from_second(seconds).expect("it was clamped"));
        let fields = [
            (shown.year() - 1980, 25),
            (shown.month().into(), 21),
            (shown.day().into(), 16),
            (shown.hour().into(), 11),
            (shown.minute().into(), 5),
            (i16::from(shown.second()) / 2, 0),
        ];
        fields.into_iter().map(|(value, shift)| (value as u32) << shift).sum()
    }
}

/// Appends the records that close a zip file, after the `size` bytes of `count` central headers at `offset`.
pub fn put_end(count: u64, offset: u64, size: u64, out: &mut Vec<u8>) {
    let first_disk = 0u32;
    let short_count = count.min(u16::MAX.into()) as u16;
    if short_count == u16::MAX || offset.max(size) >= TOO_WIDE {
        let rest_of_record = 44u64;
        let disks = 1u32;
        out.extend(b"PK\x06\x06");
        put!(out, rest_of_record, MADE_BY, ZIP64_VERSION, first_disk, first_disk, count, count, size, offset);
        out.extend(b"PK\x06\x07");
        put!(out, first_disk, offset.saturating_add(size), disks);
    }
    let comment_len = 0u16;
    out.extend(b"PK\x05\x06");
    put!(out, first_disk, short_count, short_count, narrow(size), narrow(offset), comment_len);
}
