//! Reads a zip file's central directory, and checks each member's own header against it.

use super::end_record::{DirectoryPlace, OFFSET_WRAP};
use super::extra::ExtraFields;
use super::{CENTRAL_SIGNATURE, IN_ZIP64, LOCAL_SIGNATURE, UTF8_NAME, malformed};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::convert::listed::ListedInput;
use crate::convert::source_range::SourceRange;
use crate::error::{Error, Result};
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;

const CENTRAL_BYTES: usize = 46;
pub const LOCAL_BYTES: usize = 30;
/// About what is kept in memory of each member while it is converted, besides its name and extra fields.
const MEMORY_PER_MEMBER: u64 = 512;

/// All that a zip file's headers say of one member.
pub struct ZipRecord {
    /// The system that made it.
    pub host: u8,
    pub flags: u16,
    pub method: u16,
    /// The date in the upper half, and the time of day in the lower.
    pub dos_time: u32,
    pub crc32: u32,
    pub size: u64,
    pub attributes: u32,
    pub name: Vec<u8>,
    pub extra: ExtraFields,
    pub has_comment: bool,
    pub header_offset: u64,
    pub packed_size: u64,
    /// Where its compressed bytes lie, or why they cannot be found.
    pub data: std::result::Result<Range<u64>, &'static str>,
}

/// The lengths of the parts that follow a central header.
struct VariableLengths {
    name: u16,
    extra: u16,
    comment: u16,
}

fn parse_central(bytes: &[u8]) -> Decoded<(ZipRecord, VariableLengths)> {
    let mut fields = Fields::new(bytes);
    ensure(fields.array()? == CENTRAL_SIGNATURE, "a central header has no signature")?;
    let [_, host, _, _] = fields.array()?;
    let flags = fields.u16()?;
    let method = fields.u16()?;
    let dos_time = fields.u32()?;
    let crc32 = fields.u32()?;
    let packed_size = fields.u32()?.into();
    let size = fields.u32()?.into();
    let lengths = VariableLengths { name: fields.u16()?, extra: fields.u16()?, comment: fields.u16()? };
    let _disk_and_internal_attributes = fields.take(4)?;
    let record = ZipRecord {
        host,
        flags,
        method,
        dos_time,
        crc32,
        size,
        packed_size,
        attributes: fields.u32()?,
        header_offset: fields.u32()?.into(),
        name: Vec::new(),
        extra: ExtraFields::default(),
        has_comment: lengths.comment > 0,
        data: Err("its header is missing"),
    };
    Ok((record, lengths))
}

fn read_bytes(reader: &mut impl Read, len: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; len];
    reader.read_exact(&mut bytes).map(|()| bytes)
}

fn damaged_directory() -> Error {
    malformed("the list of members is damaged")
}

fn next_record(directory: &mut impl Read, place: &DirectoryPlace) -> Result<ZipRecord> {
    let mut read = |len| {
        read_bytes(directory, len).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => damaged_directory(),
            _ => Error::Read(error),
        })
    };
    let (mut record, lengths) = parse_central(&read(CENTRAL_BYTES)?).map_err(|_| damaged_directory())?;
    record.name = read(lengths.name.into())?;
    record.extra = ExtraFields::new(read(lengths.extra.into())?);
    read(lengths.comment.into())?;

    let mut wide = Fields::new(record.extra.zip64());
    for number in [&mut record.size, &mut record.packed_size, &mut record.header_offset] {
        if *number == u64::from(IN_ZIP64) {
            *number = wide.u64().unwrap_or(*number);
        }
    }
    record.header_offset = record.header_offset.saturating_add(place.shift);
    Ok(record)
}

pub fn first_member_offset(input: ListedInput<'_>, place: &DirectoryPlace) -> Option<u64> {
    let first = next_record(&mut SourceRange::new(input.source, place.range.clone()), place);
    first.ok().map(|record| record.header_offset)
}

/// All members, in the directory's order.
pub fn read_records(input: &mut ListedInput<'_>, place: &DirectoryPlace) -> Result<Vec<ZipRecord>> {
    let mut directory = BufReader::new(SourceRange::new(input.source, place.range.clone()));
    let mut records = Vec::<ZipRecord>::new();
    while !directory.fill_buf().map_err(Error::Read)?.is_empty() {
        let mut record = next_record(&mut directory, place)?;
        if place.offsets_wrap
            && let Some(previous) = records.last()
        {
            let distance = record.header_offset.wrapping_sub(previous.header_offset) % OFFSET_WRAP;
            record.header_offset = previous.header_offset.saturating_add(distance);
        }
        record.data = read_local_header(*input, &mut record);
        input.allowance.take(MEMORY_PER_MEMBER + (2 * record.name.len() + record.extra.len()) as u64)?;
        records.push(record);
    }
    if records.len() as u16 != place.count as u16 {
        return Err(damaged_directory());
    }
    refuse_overlaps(&mut records, place.range.start);
    Ok(records)
}

/// The lengths of the name and of the extra fields, which follow the `fixed` part of a local header.
pub fn local_lengths(fixed: &[u8; LOCAL_BYTES]) -> [usize; 2] {
    let [.., name_low, name_high, extra_low, extra_high] = *fixed;
    [[name_low, name_high], [extra_low, extra_high]].map(|bytes| u16::from_le_bytes(bytes).into())
}

/// Returns where the member's data lies. Some extra fields are only here, and are added to the record.
fn read_local_header(input: ListedInput<'_>, record: &mut ZipRecord) -> std::result::Result<Range<u64>, &'static str> {
    const UNREADABLE: &str = "its header is missing, or cannot be read";
    let mut reader = SourceRange::new(input.source, record.header_offset..input.size);
    let mut fixed = [0; LOCAL_BYTES];
    if reader.read_exact(&mut fixed).is_err() || !fixed.starts_with(&LOCAL_SIGNATURE) {
        return Err(UNREADABLE);
    }
    let [name_len, extra_len] = local_lengths(&fixed);
    let variable = read_bytes(&mut reader, name_len + extra_len).map_err(|_| UNREADABLE)?;
    let (name, extra) = variable.split_at(name_len);
    if comparable(name, record.flags) != comparable(&record.name, record.flags) {
        return Err("its two headers give it different names");
    }
    record.extra.add_local(extra);
    let start = record.header_offset + (LOCAL_BYTES + variable.len()) as u64;
    Ok(start..start.saturating_add(record.packed_size))
}

/// No checksum covers a name, so only its second copy can show damage. Some programs write the two with different
/// slashes, or in different code pages.
fn comparable(name: &[u8], flags: u16) -> Vec<u8> {
    let counted = name.iter().filter(|byte| byte.is_ascii() || flags & UTF8_NAME != 0);
    counted.map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect()
}

/// Members that share their bytes are how a small file unpacks to petabytes. No zip program writes them.
fn refuse_overlaps(records: &mut [ZipRecord], directory_start: u64) {
    let mut by_offset: Vec<_> = records.iter_mut().filter(|record| record.data.is_ok()).collect();
    by_offset.sort_by_key(|record| record.header_offset);
    let mut next_start = directory_start;
    for record in by_offset.into_iter().rev() {
        if record.data.as_ref().is_ok_and(|data| data.end > next_start) {
            record.data = Err("its data overlaps what follows it");
        }
        next_start = next_start.min(record.header_offset);
    }
}
