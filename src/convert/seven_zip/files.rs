//! The part of a 7z header that names and describes its members.

use super::fields::{END, HeaderFields, bad_header};
use super::runs::Substream;
use crate::convert::decoders::MemoryAllowance;
use crate::convert::listed::windows::{HAS_UNIX_MODE, time_from_ticks};
use crate::error::Result;
use crate::format::entry::Timestamp;
use std::collections::HashMap;
use std::ops::RangeInclusive;

const HAS_NO_DATA: u8 = 0x0e;
const IS_EMPTY_FILE: u8 = 0x0f;
const IS_DELETION: u8 = 0x10;
const NAMES: u8 = 0x11;
const MODIFICATION_TIMES: u8 = 0x14;
const ATTRIBUTES: u8 = 0x15;

/// On Unix, 7-Zip stores a byte that is not UTF-8 as the letter of this range that ends with it.
const ESCAPED_BYTES: RangeInclusive<char> = '\u{ef80}'..='\u{efff}';

/// All that a 7z header says of one member.
pub struct SevenZipRecord {
    pub name: Vec<u8>,
    pub attributes: u32,
    pub modified: Option<Timestamp>,
    pub is_folder: bool,
    /// Whether it only says that a file of an earlier archive is gone.
    pub is_deletion: bool,
    pub data: Option<Substream>,
}

impl SevenZipRecord {
    pub fn is_from_unix(&self) -> bool {
        self.attributes & HAS_UNIX_MODE != 0
    }

    /// Half a surrogate pair, which Windows allows in names, is kept in the three bytes that WTF-8 has for it.
    fn set_name(&mut self, units: &[[u8; 2]]) {
        for decoded in char::decode_utf16(units.iter().copied().map(u16::from_le_bytes)) {
            match decoded {
                Ok(letter) if self.is_from_unix() && ESCAPED_BYTES.contains(&letter) => self.name.push(letter as u8),
                Ok(letter) => self.name.extend(letter.encode_utf8(&mut [0; 4]).as_bytes()),
                Err(error) => {
                    let half = error.unpaired_surrogate();
                    self.name.extend([
                        0xe0 | (half >> 12) as u8,
                        0x80 | (half >> 6) as u8 & 0x3f,
                        0x80 | half as u8 & 0x3f,
                    ]);
                }
            }
        }
    }
}

/// The lists that describe all members, by their ids.
struct PropertyLists<'a> {
    by_id: HashMap<u8, &'a [u8]>,
}

impl<'a> PropertyLists<'a> {
    fn parse(fields: &mut HeaderFields<'a>) -> Result<Self> {
        let mut by_id = HashMap::new();
        while !fields.starts_part(END) {
            by_id.insert(fields.byte()?, fields.counted_bytes()?);
        }
        Ok(Self { by_id })
    }

    fn get(&self, id: u8) -> Option<HeaderFields<'a>> {
        self.by_id.get(&id).copied().map(HeaderFields::new)
    }

    fn bits(&self, id: u8, count: usize) -> Result<Vec<bool>> {
        self.get(id).map_or_else(|| Ok(vec![false; count]), |mut list| list.bits(count))
    }

    fn values<const N: usize>(&self, id: u8, count: usize) -> Result<Vec<Option<[u8; N]>>> {
        let Some(mut list) = self.get(id) else { return Ok(vec![None; count]) };
        let presence = list.presence(count)?;
        list.require_inline()?;
        list.values(&presence)
    }

    fn name_all(&self, records: &mut [SevenZipRecord]) -> Result<()> {
        let Some(mut list) = self.get(NAMES) else { return Ok(()) };
        list.require_inline()?;
        let (units, _) = list.rest().as_chunks();
        let mut names = units.split(|&unit| unit == [0, 0]);
        for record in records {
            record.set_name(names.next().ok_or_else(bad_header)?);
        }
        // Each name has a zero after it.
        if names.map(<[_]>::len).eq([0]) { Ok(()) } else { Err(bad_header()) }
    }
}

/// The members that have data take the `substreams` in order.
pub fn parse_records(
    fields: &mut HeaderFields<'_>,
    substreams: Vec<Substream>,
    allowance: &mut MemoryAllowance,
) -> Result<Vec<SevenZipRecord>> {
    let count = fields.count(allowance)?;
    let lists = PropertyLists::parse(fields)?;
    let has_no_data = lists.bits(HAS_NO_DATA, count)?;
    let without_data = has_no_data.iter().filter(|&&has_no_data| has_no_data).count();
    if count - without_data != substreams.len() {
        return Err(bad_header());
    }
    let mut substreams = substreams.into_iter();
    // These two lists are only of the members without data.
    let mut is_empty_file = lists.bits(IS_EMPTY_FILE, without_data)?.into_iter();
    let mut is_deletion = lists.bits(IS_DELETION, without_data)?.into_iter();
    let times = lists.values(MODIFICATION_TIMES, count)?;
    let attributes = lists.values(ATTRIBUTES, count)?;
    let mut records = Vec::with_capacity(count);
    for (number, has_no_data) in has_no_data.into_iter().enumerate() {
        records.push(SevenZipRecord {
            name: Vec::new(),
            attributes: attributes[number].map_or(0, u32::from_le_bytes),
            modified: times[number].map(u64::from_le_bytes).and_then(time_from_ticks),
            is_folder: has_no_data && is_empty_file.next() == Some(false),
            is_deletion: has_no_data && is_deletion.next() == Some(true),
            data: if has_no_data { None } else { substreams.next() },
        });
    }
    lists.name_all(&mut records)?;
    Ok(records)
}
