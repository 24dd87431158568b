//! The maps of sparse members: GNU's old header form, and its pax forms 0.0, 0.1 and 1.0.

use super::input::TarInput;
use super::member::number;
use super::pax::{PaxRecords, decimal};
use super::{BLOCK, malformed, padding};
use crate::bytes::fault::within;
use crate::error::Result;
use crate::format::entry::Hole;
use crate::format::limits::{MAX_FILE_BYTES, MAX_HOLES};
use tar::{GnuExtSparseHeader, GnuHeader, GnuSparseHeader, Header};

/// Where a sparse file has data.
pub struct SparseMap {
    /// The offset and then the length of each stretch of data.
    numbers: Vec<u64>,
    /// The whole file's size, if it is stated.
    size: Option<u64>,
}

impl SparseMap {
    fn push(&mut self, number: u64) -> Result<()> {
        self.numbers.push(number);
        Ok(within("the number of holes", self.numbers.len() as u64 / 2, MAX_HOLES - 1).map(drop)?)
    }

    fn push_parts(&mut self, parts: &[GnuSparseHeader]) -> Result<()> {
        for part in parts.iter().filter(|part| !part.is_empty()) {
            self.push(number(&part.offset)?)?;
            self.push(number(&part.numbytes)?)?;
        }
        Ok(())
    }

    /// star keeps its map, and the file's size, where others have the prefix.
    pub fn is_in_star_header(header: &Header) -> bool {
        const PREFIX_START: usize = 345;
        const MAP_AND_SIZE: std::ops::Range<usize> = 356..464;
        header.as_bytes()[PREFIX_START] == 0 && header.as_bytes()[MAP_AND_SIZE].iter().any(|&byte| byte != 0)
    }

    pub fn from_header(header: &GnuHeader, input: &mut TarInput<'_>) -> Result<Self> {
        let mut map = Self { numbers: Vec::new(), size: Some(number(&header.realsize)?) };
        map.push_parts(&header.sparse)?;
        let mut continues = header.is_extended();
        while continues {
            let mut more = GnuExtSparseHeader::new();
            *more.as_mut_bytes() = input.block()?;
            map.push_parts(more.sparse())?;
            continues = more.is_extended();
        }
        Ok(map)
    }

    /// `None` if the member is not sparse. Form 1.0 has its map before the data, and takes that off `stored`.
    pub fn from_records(records: &PaxRecords, input: &mut TarInput<'_>, stored: &mut u64) -> Result<Option<Self>> {
        let size = records.number("GNU.sparse.realsize")?.or(records.number("GNU.sparse.size")?);
        let mut map = Self { numbers: Vec::new(), size };
        match records.number("GNU.sparse.major")? {
            Some(1) => map.read_lines(input, stored)?,
            Some(2..) => return Err(malformed("a sparse file is of an unknown form")),
            _ => {
                let is_part =
                    |key: &[u8]| [&b"GNU.sparse.map"[..], b"GNU.sparse.offset", b"GNU.sparse.numbytes"].contains(&key);
                let texts = records
                    .pairs
                    .iter()
                    .filter(|(key, value)| is_part(key) && !value.is_empty())
                    .flat_map(|(_, value)| value.split(|&byte| byte == b','));
                for text in texts {
                    map.push(decimal(text)?)?;
                }
                if map.numbers.is_empty() {
                    if size.is_none() {
                        return Ok(None);
                    }
                    map.numbers = vec![0, *stored];
                }
            }
        }
        Ok(Some(map))
    }

    fn read_lines(&mut self, input: &mut TarInput<'_>, stored: &mut u64) -> Result<()> {
        let mut line = Vec::new();
        let mut parts = None;
        loop {
            if *stored < BLOCK as u64 || line.len() >= BLOCK {
                return Err(malformed("a sparse map has no end"));
            }
            *stored -= BLOCK as u64;
            for byte in input.block()? {
                if byte != b'\n' {
                    line.push(byte);
                    continue;
                }
                let value = decimal(&std::mem::take(&mut line))?;
                match parts {
                    None => parts = Some(value),
                    Some(_) => self.push(value)?,
                }
                if parts.map(|parts| parts.saturating_mul(2)) == Some(self.numbers.len() as u64) {
                    return Ok(());
                }
            }
        }
    }

    /// The holes, if the map accounts for exactly `stored` bytes of data.
    pub fn holes(&self, stored: u64) -> Result<Vec<Hole>> {
        let unfit = || malformed("a sparse map does not fit its file");
        let (parts, odd) = self.numbers.as_chunks();
        let mut holes = Vec::new();
        let mut at = 0;
        let mut position = 0;
        for &[offset, len] in parts.iter().chain(&self.size.map(|size| [size, 0])) {
            let gap = offset.checked_sub(position).ok_or_else(unfit)?;
            position = offset.checked_add(len).filter(|&end| end <= MAX_FILE_BYTES).ok_or_else(unfit)?;
            if gap > 0 {
                holes.push(Hole { at, len: gap });
            }
            at += len;
        }
        if at == stored && odd.is_empty() { Ok(holes) } else { Err(unfit()) }
    }
}

/// The map in form 1.0, padded to whole blocks.
pub fn write_map(stored: u64, holes: &[Hole]) -> Vec<u8> {
    let mut lines = Vec::new();
    let mut at = 0;
    let mut position = 0;
    for (index, hole) in holes.iter().chain([&Hole { at: stored, len: 0 }]).enumerate() {
        // The last part, even if empty, tells a reader where the file ends.
        if hole.at > at || index == holes.len() {
            lines.push(format!("{position}\n{}\n", hole.at - at));
        }
        position += hole.at - at + hole.len;
        at = hole.at;
    }
    let text = format!("{}\n{}", lines.len(), lines.concat());
    [text.as_bytes(), padding(text.len() as u64)].concat()
}
