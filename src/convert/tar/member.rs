//! One member's headers, read into an entry and written from one.

use super::pax::{PaxRecords, format_time, parse_time};
use super::{BLOCK, acl, attributes, malformed, padding, until_zero};
use crate::error::Result;
use crate::format::entry::{Entry, EntryKind, Timestamp};
use std::ops::Range;
use tar::{EntryType, Header};

const TYPES: [(EntryKind, EntryType); 7] = [
    (EntryKind::File, EntryType::Regular),
    (EntryKind::Directory, EntryType::Directory),
    (EntryKind::Symlink, EntryType::Symlink),
    (EntryKind::HardLink, EntryType::Link),
    (EntryKind::Fifo, EntryType::Fifo),
    (EntryKind::CharDevice, EntryType::Char),
    (EntryKind::BlockDevice, EntryType::Block),
];
/// The largest values of seven and of eleven octal digits.
const SMALL_FIELD: u64 = 0o7777777;
const LARGE_FIELD: u64 = 0o77777777777;

/// Fields that v7 headers lack. The tar crate gives them only if it also knows the version.
const MAGIC: Range<usize> = 257..263;
const USER_NAME: Range<usize> = 265..297;
const GROUP_NAME: Range<usize> = 297..329;
const DEVICE_MAJOR: Range<usize> = 329..337;
const DEVICE_MINOR: Range<usize> = 337..345;
const PREFIX: Range<usize> = 345..500;

/// The checksum counts its own field as spaces.
const CHECKSUM: Range<usize> = 148..156;

/// Octal, or GNU's base 256. The tar crate's getters refuse blank fields and misread negative ones.
fn signed_number(field: &[u8]) -> Result<i128> {
    if field[0] & 0x80 != 0 {
        let top = i128::from((field[0] << 1) as i8 >> 1);
        return Ok(field[1..].iter().fold(top, |value, &byte| value << 8 | i128::from(byte)));
    }
    let digits = until_zero(field).trim_ascii();
    digits.iter().try_fold(0, |value, &digit| match digit {
        b'0'..=b'7' => Ok(value * 8 + i128::from(digit - b'0')),
        _ => Err(malformed("a number is not valid")),
    })
}

pub fn number<T: TryFrom<i128>>(field: &[u8]) -> Result<T> {
    signed_number(field)?.try_into().map_err(|_| malformed("a number is out of range"))
}

/// Goes by the checksum, for which old programs summed the bytes as signed.
pub fn is_header(block: &[u8]) -> bool {
    if block.len() != BLOCK {
        return false;
    }
    let header = Header::from_byte_slice(block);
    let bytes = block.iter().enumerate().map(|(index, &byte)| if CHECKSUM.contains(&index) { b' ' } else { byte });
    let sums = [bytes.clone().map(i64::from).sum::<i64>(), bytes.map(|byte| i64::from(byte as i8)).sum()];
    number(&header.as_old().cksum).is_ok_and(|stated| sums.contains(&stated))
}

fn ustar_field(header: &Header, field: Range<usize>) -> &[u8] {
    if header.as_bytes()[MAGIC].starts_with(b"ustar") { &header.as_bytes()[field] } else { &[0] }
}

fn path_of(header: &Header, records: &PaxRecords) -> Vec<u8> {
    if let Some(path) = records.get("GNU.sparse.name").or(records.get("path")) {
        return until_zero(path).to_vec();
    }
    let name = until_zero(&header.as_old().name);
    // GNU's headers, whose magic differs, keep times in the prefix's place.
    match until_zero(&header.as_bytes()[PREFIX]) {
        prefix @ [_, ..] if &header.as_bytes()[MAGIC] == b"ustar\0" => [prefix, b"/", name].concat(),
        _ => name.to_vec(),
    }
}

/// `None` for a type letter that has no agreed meaning.
pub fn known_kind(header: &Header) -> Option<EntryKind> {
    match header.entry_type().as_byte() {
        b'7' | b'S' => Some(EntryKind::File),
        b'D' => Some(EntryKind::Directory),
        _ => TYPES.iter().find(|&&(_, letter)| letter == header.entry_type()).map(|&(kind, _)| kind),
    }
}

/// Paths are as the tar file has them. A member of an unknown type is a file, as POSIX has it.
pub fn to_entry(header: &Header, records: &PaxRecords) -> Result<Entry> {
    let path = path_of(header, records);
    let kind = match known_kind(header).unwrap_or(EntryKind::File) {
        EntryKind::File if path.ends_with(b"/") => EntryKind::Directory,
        kind => kind,
    };
    let old = header.as_old();
    let id = |key, field: &[u8]| {
        let value = match records.get(key) {
            Some(text) => str::from_utf8(text.trim_ascii()).ok().and_then(|text| text.parse().ok()),
            None => Some(signed_number(field)?),
        };
        // Where ids are signed, `nobody` is -2.
        value
            .and_then(|value| u32::try_from(value).or(i32::try_from(value).map(i32::cast_unsigned)).ok())
            .ok_or_else(|| malformed("an owner's or a device's number is not valid"))
    };
    let name = |key, field| until_zero(records.get(key).unwrap_or(field));
    let mut entry = Entry::new(&path, kind, 0)
        .with_mode(number(&old.mode)?)
        .with_owner(id("uid", &old.uid)?, id("gid", &old.gid)?)
        .with_owner_names(
            name("uname", ustar_field(header, USER_NAME)),
            name("gname", ustar_field(header, GROUP_NAME)),
        );
    entry.modified = match records.get("mtime") {
        Some(text) => parse_time(text)?,
        None => Timestamp { seconds: number(&old.mtime)?, nanoseconds: 0 },
    };
    if matches!(kind, EntryKind::Symlink | EntryKind::HardLink) {
        entry.extra_mut().link_target = Some(name("linkpath", &old.linkname).into());
    }
    if entry.device().is_some() {
        entry.extra_mut().device = (
            id("SCHILY.devmajor", ustar_field(header, DEVICE_MAJOR))?,
            id("SCHILY.devminor", ustar_field(header, DEVICE_MINOR))?,
        );
    }
    let attributes = attributes::read(records)?;
    if !attributes.is_empty() {
        entry.extra_mut().attributes = attributes;
    }
    Ok(entry)
}

/// A header, and the data that belongs to it, for a member that only describes the next.
fn preamble(kind: EntryType, name: &[u8], data: &[u8]) -> Vec<u8> {
    let mut header = if kind == EntryType::XHeader { Header::new_ustar() } else { Header::new_gnu() };
    header.as_old_mut().name[..name.len()].copy_from_slice(name);
    header.set_entry_type(kind);
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    header.set_size(data.len() as u64);
    header.set_cksum();
    [header.as_bytes(), data, padding(data.len() as u64)].concat()
}

/// Fills the header's path and link target. Returns the members that must go before it, for names that
/// do not fit. They take GNU's form, because the pax form is defined as UTF-8 and names are bytes.
fn put_paths(entry: &Entry, header: &mut Header) -> Vec<u8> {
    let mut long_names = Vec::new();
    let mut put_name = |field: &mut [u8; 100], name: &[u8], kind| {
        let count = name.len().min(field.len());
        field[..count].copy_from_slice(&name[..count]);
        if count < name.len() {
            long_names.extend(preamble(kind, b"././@LongLink", &[name, b"\0"].concat()));
        }
    };
    let slash = if entry.kind() == EntryKind::Directory { &b"/"[..] } else { b"" };
    put_name(&mut header.as_old_mut().linkname, entry.link_target().unwrap_or_default(), EntryType::GNULongLink);
    put_name(&mut header.as_old_mut().name, &[entry.path(), slash].concat(), EntryType::GNULongName);
    long_names
}

/// Fills the header's owner, size, device and time. What does not fit its field goes into `records`.
fn put_numbers(entry: &Entry, size: u64, header: &mut Header, records: &mut PaxRecords) {
    let mut fit = |key: &str, value: u64, most| {
        if value <= most {
            return value;
        }
        records.add(key, value.to_string());
        0
    };
    header.set_uid(fit("uid", u64::from(entry.uid), SMALL_FIELD));
    header.set_gid(fit("gid", u64::from(entry.gid), SMALL_FIELD));
    header.set_size(fit("size", size, LARGE_FIELD));
    let (major, minor) = entry.device().unwrap_or_default();
    if let Some(ustar) = header.as_ustar_mut() {
        ustar.set_device_major(fit("SCHILY.devmajor", u64::from(major), SMALL_FIELD) as u32);
        ustar.set_device_minor(fit("SCHILY.devminor", u64::from(minor), SMALL_FIELD) as u32);
    }
    let seconds = entry.modified.seconds.clamp(0, LARGE_FIELD as i64);
    header.set_mtime(seconds as u64);
    if entry.modified() != (seconds, 0) {
        records.add("mtime", format_time(entry.modified));
    }
}

/// Fills the header's user and group names. One that does not fit goes into `records`.
fn put_owner_names(entry: &Entry, header: &mut Header, records: &mut PaxRecords) {
    let Some(ustar) = header.as_ustar_mut() else { return };
    let names = entry.owner_names.as_deref().cloned().unwrap_or_default();
    for (key, field, name) in [("uname", &mut ustar.uname, names.user), ("gname", &mut ustar.gname, names.group)] {
        if name.len() < field.len() {
            field[..name.len()].copy_from_slice(&name);
        } else {
            records.add(key, name);
        }
    }
}

/// All that goes before a member's `size` bytes of data. `records` are those that the caller wants in any case.
pub fn to_headers(entry: &Entry, size: u64, mut records: PaxRecords) -> Vec<u8> {
    let mut header = Header::new_ustar();
    let long_names = put_paths(entry, &mut header);
    header.set_mode(acl::write(entry, &mut records));
    let known_type = TYPES.iter().find(|&&(kind, _)| kind == entry.kind());
    header.set_entry_type(known_type.map_or(EntryType::Regular, |&(_, letter)| letter));
    put_numbers(entry, size, &mut header, &mut records);
    put_owner_names(entry, &mut header, &mut records);
    attributes::write(entry.attribute_list(), &mut records);
    header.set_cksum();
    let extended = if records.pairs.is_empty() {
        Vec::new()
    } else {
        preamble(EntryType::XHeader, b"PaxHeader", &records.to_bytes())
    };
    [&extended, &long_names, &header.as_bytes()[..]].concat()
}
