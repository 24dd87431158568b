//! Finds the start of a 7z file, and reads the header at its end, which may be compressed and encrypted.

use super::cipher::SevenZipPassword;
use super::coders::RunOpener;
use super::fields::{END, HeaderFields, bad_header};
use super::files::{SevenZipRecord, parse_records};
use super::malformed;
use super::runs::{RunList, SolidRun};
use crate::convert::decoders::ByteReader;
use crate::convert::listed::{CheckedContent, ListedInput, cause_of_failure, range_reader};
use crate::convert::source_range::read_up_to;
use crate::error::{Error, Result};
use std::io::{self, Read};
use std::ops::Range;

const SIGNATURE: &[u8] = b"7z\xbc\xaf\x27\x1c";
const START_BYTES: usize = 32;
/// 7-Zip looks this far into a self-extractor.
const SEARCHED_BYTES: usize = 8 << 20;
/// The header itself, and its names twice more in UTF-8, which is up to half as long again.
const MEMORY_PER_HEADER_BYTE: u64 = 4;

const PLAIN_HEADER: u8 = 0x01;
const ARCHIVE_PROPERTIES: u8 = 0x02;
const MAIN_STREAMS: u8 = 0x04;
const FILES: u8 = 0x05;
const ENCODED_HEADER: u8 = 0x17;

/// What the first bytes of a 7z file say of its header.
struct HeaderPlace {
    /// Counted from the end of those bytes.
    offset: u64,
    size: u64,
    crc32: u32,
}

impl HeaderPlace {
    fn parse(start: &[u8]) -> Result<Self> {
        let damaged = || malformed("its start is damaged, or it was never finished");
        let mut fields = HeaderFields::new(start.get(SIGNATURE.len()..START_BYTES).ok_or_else(damaged)?);
        let [major_version, _] = fields.array()?;
        if u32::from_le_bytes(fields.array()?) != crc32fast::hash(fields.rest()) || major_version != 0 {
            return Err(damaged());
        }
        Ok(Self {
            offset: u64::from_le_bytes(fields.array()?),
            size: u64::from_le_bytes(fields.array()?),
            crc32: u32::from_le_bytes(fields.array()?),
        })
    }
}

/// `None` if the input is no 7z file. A self-extractor's program has the signature too, but not the checksum.
pub fn find_start(input: ListedInput<'_>) -> Result<Option<u64>> {
    let read = |most| read_up_to(input.source, 0, most).map_err(Error::Read);
    if read(SIGNATURE.len())? == SIGNATURE {
        return Ok(Some(0));
    }
    let front = read(SEARCHED_BYTES)?;
    let start = memchr::memmem::find_iter(&front, SIGNATURE).find(|&at| HeaderPlace::parse(&front[at..]).is_ok());
    Ok(start.map(|start| start as u64))
}

/// All that a 7z file's header says.
#[derive(Default)]
pub struct SevenZipListing {
    pub runs: Vec<SolidRun>,
    pub records: Vec<SevenZipRecord>,
    /// Set if the header itself was encrypted.
    pub password: Option<SevenZipPassword>,
    /// How many bytes follow the header.
    pub trailing_bytes: u64,
}

fn read_whole(mut content: CheckedContent<ByteReader<'_>>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    content.read_to_end(&mut bytes).map(|_| bytes)
}

fn unreadable_header(error: io::Error) -> Error {
    match cause_of_failure(error) {
        Ok(cause) => malformed(&format!("the list of members cannot be read, as {cause}")),
        Err(error) => error,
    }
}

impl SevenZipListing {
    pub fn read(input: &mut ListedInput<'_>, start: u64) -> Result<Self> {
        let place = HeaderPlace::parse(&read_up_to(input.source, start, START_BYTES).map_err(Error::Read)?)?;
        let area = start + START_BYTES as u64..input.size;
        let header_start = area.start.saturating_add(place.offset);
        let header_end = header_start.saturating_add(place.size);
        if header_end > area.end {
            return Err(malformed(
                "the list of members at its end is missing, so it is cut off or is one of several volumes",
            ));
        }
        let mut listing = Self { trailing_bytes: area.end - header_end, ..Self::default() };
        if place.size == 0 {
            return Ok(listing);
        }
        input.allowance.take(place.size.saturating_mul(MEMORY_PER_HEADER_BYTE))?;
        let stored = range_reader(input.source, header_start..header_end);
        let mut header =
            read_whole(CheckedContent::new(stored, place.size, Some(place.crc32))).map_err(unreadable_header)?;
        if let [ENCODED_HEADER, description @ ..] = &header[..] {
            header = listing.decode_header(description, area.clone(), input)?;
        }
        listing.parse(&mut HeaderFields::new(&header), area, input)?;
        Ok(listing)
    }

    fn decode_header(&mut self, description: &[u8], area: Range<u64>, input: &mut ListedInput<'_>) -> Result<Vec<u8>> {
        let list = RunList::parse(&mut HeaderFields::new(description), area, &mut input.allowance)?;
        let ([run], [whole]) = (&list.runs[..], &list.substreams[..]) else { return Err(bad_header()) };
        input.allowance.take(run.size().saturating_mul(MEMORY_PER_HEADER_BYTE))?;
        if run.is_encrypted() {
            self.password = Some(SevenZipPassword::new(&input.password.obtain()?));
        }
        let opener = RunOpener { source: input.source, password: self.password.as_ref(), allowance: input.allowance };
        let decoded =
            opener.open(run).and_then(|decoder| read_whole(CheckedContent::new(decoder, run.size(), whole.crc32)));
        let is_right = decoded.as_ref().is_ok_and(|header| header.first() == Some(&PLAIN_HEADER));
        match decoded.map_err(unreadable_header) {
            Ok(_) | Err(Error::Damaged(_)) if run.is_encrypted() && !is_right => Err(wrong_password()),
            outcome => outcome,
        }
    }

    fn parse(&mut self, fields: &mut HeaderFields<'_>, area: Range<u64>, input: &mut ListedInput<'_>) -> Result<()> {
        fields.require(PLAIN_HEADER)?;
        if fields.starts_part(ARCHIVE_PROPERTIES) {
            while fields.byte()? != END {
                fields.counted_bytes()?;
            }
        }
        let mut list = RunList::default();
        if fields.starts_part(MAIN_STREAMS) {
            list = RunList::parse(fields, area, &mut input.allowance)?;
        }
        if fields.starts_part(FILES) {
            self.records = parse_records(fields, list.substreams, &mut input.allowance)?;
        } else if !list.substreams.is_empty() {
            return Err(bad_header());
        }
        self.runs = list.runs;
        fields.require(END)
    }
}

/// The format has no way to tell a wrong password from damage.
pub fn wrong_password() -> Error {
    Error::WrongKey("password for the 7z file, or else it is damaged".to_owned())
}
