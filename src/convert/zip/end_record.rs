//! Finds a zip file's central directory, which lists its members, by the record at the file's end.

use super::directory::{LOCAL_BYTES, first_member_offset, local_lengths};
use super::{
    CENTRAL_SIGNATURE, DESCRIPTOR_SIGNATURE, END_64_SIGNATURE, END_SIGNATURE, LOCAL_SIGNATURE, LOCATOR_SIGNATURE,
    malformed,
};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::convert::listed::ListedInput;
use crate::convert::source_range::read_up_to;
use crate::error::{Error, Result};
use std::ops::Range;

/// A comment of up to 64 KiB follows the end record, and a signed self-extractor has its signature after that.
const SEARCHED_BYTES: usize = 1 << 20;
const END_BYTES: usize = 22;
const LOCATOR_BYTES: u64 = 20;
const END_64_BYTES: u64 = 56;
const LONGEST_LOCAL_HEADER: u64 = LOCAL_BYTES as u64 + 2 * u16::MAX as u64;
/// Where an offset of 32 bits starts again from 0.
pub const OFFSET_WRAP: u64 = 1 << 32;

/// Where the central directory lies, and how to take what it says.
pub struct DirectoryPlace {
    pub range: Range<u64>,
    /// How many members it should list. Without Zip64, only the low 16 bits are right.
    pub count: u64,
    /// The bytes before the zip file that its offsets do not count, such as a self-extractor's program.
    pub shift: u64,
    /// Whether the file passes 4 GiB without Zip64, as macOS wrote it for years.
    pub offsets_wrap: bool,
    pub has_comment: bool,
    /// How many bytes follow the end record's comment, unless all are zeros.
    pub trailing_bytes: u64,
}

impl DirectoryPlace {
    /// Whether the first member lies before `offset`.
    pub fn starts_before(&self, input: ListedInput<'_>, offset: u64) -> bool {
        first_member_offset(input, self).is_some_and(|first| first < offset)
    }
}

/// What an end record says, in its first form or in Zip64's.
struct EndRecord {
    /// Where the record itself starts.
    position: u64,
    /// The number of this part of a split zip file, from 0.
    disk: u32,
    count: u64,
    directory_size: u64,
    directory_offset: u64,
}

impl EndRecord {
    /// Also returns the length of the comment.
    fn parse(bytes: &[u8], position: u64) -> Decoded<(Self, usize)> {
        let mut fields = Fields::new(bytes);
        fields.take(END_SIGNATURE.len())?;
        let disk = fields.u16()?.into();
        let _first_disk_and_own_count = fields.take(4)?;
        let record = Self {
            position,
            disk,
            count: fields.u16()?.into(),
            directory_size: fields.u32()?.into(),
            directory_offset: fields.u32()?.into(),
        };
        Ok((record, fields.u16()?.into()))
    }

    fn parse_64(bytes: &[u8], position: u64) -> Decoded<Self> {
        let mut fields = Fields::new(bytes);
        ensure(fields.array()? == END_64_SIGNATURE, "there is no Zip64 end record")?;
        let _size_and_versions = fields.take(12)?;
        let disk = fields.u32()?;
        let _first_disk_and_own_count = fields.take(12)?;
        Ok(Self {
            position,
            disk,
            count: fields.u64()?,
            directory_size: fields.u64()?,
            directory_offset: fields.u64()?,
        })
    }
}

fn bytes_at(input: ListedInput<'_>, offset: u64, most: u64) -> Result<Vec<u8>> {
    read_up_to(input.source, offset, most as usize).map_err(Error::Read)
}

/// The Zip64 record that belongs to the end record at `end`.
fn zip64_record(input: ListedInput<'_>, end: u64) -> Result<Option<EndRecord>> {
    let Some(locator_position) = end.checked_sub(LOCATOR_BYTES) else { return Ok(None) };
    let locator = bytes_at(input, locator_position, LOCATOR_BYTES)?;
    let mut fields = Fields::new(&locator);
    if fields.array()? != LOCATOR_SIGNATURE {
        return Ok(None);
    }
    let _disk = fields.u32()?;
    // The stated offset is wrong if something was put before the zip file.
    for position in [locator_position.saturating_sub(END_64_BYTES), fields.u64()?] {
        if let Ok(record) = EndRecord::parse_64(&bytes_at(input, position, END_64_BYTES)?, position) {
            return Ok(Some(record));
        }
    }
    Ok(None)
}

/// Where the directory that `record` describes starts, if it is there.
fn directory_start(input: ListedInput<'_>, record: &EndRecord) -> Result<Option<u64>> {
    let Some(latest) = record.position.checked_sub(record.directory_size) else { return Ok(None) };
    if record.directory_size == 0 {
        // Any file may have these four bytes and some zeros, so an empty zip file must be just that.
        return Ok((record.count == 0 && record.directory_offset == latest).then_some(latest));
    }
    for start in [latest, record.directory_offset] {
        if (record.directory_offset..=latest).contains(&start) && bytes_at(input, start, 4)? == CENTRAL_SIGNATURE {
            return Ok(Some(start));
        }
    }
    Ok(None)
}

/// Whether a local header ends at `offset`.
fn is_member_data(input: ListedInput<'_>, offset: u64) -> Result<bool> {
    let len = offset.min(LONGEST_LOCAL_HEADER);
    let before = bytes_at(input, offset - len, len)?;
    let is_whole_header = |header: &[u8]| {
        header.split_first_chunk().is_some_and(|(fixed, rest)| local_lengths(fixed).iter().sum::<usize>() == rest.len())
    };
    Ok(memchr::memmem::find_iter(&before, &LOCAL_SIGNATURE).any(|at| is_whole_header(&before[at..])))
}

/// Its offsets count from the start of each part, so it is no help to put the parts one after another.
fn split_zip() -> Error {
    Error::Invalid("this is a split zip file, or a part of one; have a zip program join the parts first".to_owned())
}

/// `None` if the input is no zip file.
pub fn find_directory(input: ListedInput<'_>) -> Result<Option<DirectoryPlace>> {
    let starts_with_member = bytes_at(input, 0, 4)? == LOCAL_SIGNATURE;
    let mut is_zip = starts_with_member;
    let tail_start = input.size.saturating_sub(SEARCHED_BYTES as u64);
    let tail = bytes_at(input, tail_start, SEARCHED_BYTES as u64)?;
    for at in memchr::memmem::rfind_iter(&tail, &END_SIGNATURE) {
        let Ok((first_form, comment_len)) = EndRecord::parse(&tail[at..], tail_start + at as u64) else { continue };
        let after_comment = tail.get(at + END_BYTES + comment_len..).unwrap_or_default();
        let zip64 = zip64_record(input, first_form.position)?;
        let record = zip64.as_ref().unwrap_or(&first_form);
        let start = directory_start(input, record)?;
        if record.disk > 0 && (start.is_some() || at + END_BYTES + comment_len == tail.len()) {
            return Err(split_zip());
        }
        let Some(start) = start else { continue };
        let shift = start - record.directory_offset;
        let offsets_wrap = starts_with_member && zip64.is_none() && shift > 0 && shift.is_multiple_of(OFFSET_WRAP);
        // This record is of a zip file that is stored in the one we are given, or that was appended to it.
        if shift > 0 && !offsets_wrap && (starts_with_member || is_member_data(input, shift)?) {
            is_zip = true;
            continue;
        }
        return Ok(Some(DirectoryPlace {
            range: start..start + record.directory_size,
            count: record.count,
            shift: if offsets_wrap { 0 } else { shift },
            offsets_wrap,
            has_comment: comment_len > 0,
            trailing_bytes: if after_comment.iter().any(|&byte| byte != 0) { after_comment.len() as u64 } else { 0 },
        }));
    }
    // The first part of a split zip file starts with these bytes.
    if bytes_at(input, 0, 4)? == DESCRIPTOR_SIGNATURE {
        return Err(split_zip());
    }
    if is_zip {
        return Err(malformed("the list of members at its end is missing or damaged, so it may have been cut off"));
    }
    Ok(None)
}
