//! One file of an archive as `Read + Seek`.

use super::reader::Reader;
use crate::error::{Error, Result};
use crate::format::entry::{Content, ContentState, Entry};
use crate::format::holes::HoledCrc;
use crate::format::runs::{hole_ends, runs};
use crate::read::blocks::SharedBytes;
use crate::storage::damage_messages::MISSING;
use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};

/// Reads one entry of an [`Archive`](crate::Archive), decoding only the blocks that it touches.
/// An entry that is not a file, or a hard link to one, has no bytes.
///
/// Every block is checked before any of it is returned, and mended if need be. A file that is
/// read from start to end is checked against its own CRC too. That CRC can also vouch for the
/// file's last bytes where their block is damaged elsewhere.
pub struct EntryReader<'a> {
    reader: Reader<'a>,
    cursor: EntryCursor,
}

/// How far one entry has been read. It borrows nothing, so each call must bring the [`Reader`] that it was made from.
pub struct EntryCursor {
    /// The entry's number.
    index: usize,
    /// For each hole, where it ends in the file.
    hole_ends: Vec<u64>,
    position: u64,
    /// The bytes that were fetched last.
    held: SharedBytes,
    /// Where in the content they start.
    held_start: u64,
    /// The CRC of the first so many stored bytes.
    crc: Option<(HoledCrc, u64)>,
    failed_crc: bool,
}

impl<'a> Reader<'a> {
    pub fn open_entry(self, index: usize) -> EntryReader<'a> {
        EntryReader { reader: self, cursor: EntryCursor::new(self, index) }
    }
}

impl<'a> EntryReader<'a> {
    /// What is being read.
    pub fn entry(&self) -> &'a Entry {
        self.cursor.entry(self.reader)
    }

    /// Fails if the table that says where the content lies is lost.
    pub(crate) fn check_known(&self) -> Result<()> {
        check_known(&self.entry().content)
    }

    pub(crate) fn into_cursor(self) -> EntryCursor {
        self.cursor
    }
}

fn check_known(content: &Content) -> Result<()> {
    let is_known = matches!(content.state, ContentState::Closed | ContentState::Absent);
    if is_known { Ok(()) } else { Err(Error::Damaged(MISSING.to_owned())) }
}

impl EntryCursor {
    fn new(reader: Reader<'_>, index: usize) -> Self {
        let content = &reader.entries()[index].content;
        Self {
            index,
            hole_ends: hole_ends(content),
            position: 0,
            held: SharedBytes::default(),
            held_start: 0,
            crc: Some((HoledCrc::new(content.holes.clone()), 0)),
            failed_crc: false,
        }
    }

    pub fn entry<'a>(&self, reader: Reader<'a>) -> &'a Entry {
        &reader.entries()[self.index]
    }

    pub fn read(&mut self, reader: Reader<'_>, out: &mut [u8]) -> io::Result<usize> {
        let content = &self.entry(reader).content;
        check_known(content)?;
        let wanted = self.position..self.position.saturating_add(out.len() as u64);
        let Some(run) = runs(content, &self.hole_ends, wanted).next() else { return Ok(0) };
        let out = &mut out[..(run.range.end - run.range.start) as usize];
        let count = match run.stored {
            Some(stored) => self.read_stored(reader, stored, out).map_err(as_io_error)?,
            None => {
                out.fill(0);
                out.len()
            }
        };
        self.check_crc_if_complete(content)?;
        self.position += count as u64;
        Ok(count)
    }

    pub fn seek(&mut self, reader: Reader<'_>, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.entry(reader).content.size.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position =
            position.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidInput, "a seek to before the file's start"))?;
        Ok(self.position)
    }

    /// The next decoded bytes of the file, from this position of all content on.
    fn bytes_at(&mut self, reader: Reader<'_>, position: u64) -> Result<&[u8]> {
        if !(self.held_start..self.held_start + self.held.len() as u64).contains(&position) {
            self.held = SharedBytes::default();
            let content = &self.entry(reader).content;
            let blocks = reader.own_blocks()?;
            let mut slices = blocks.layout.slices(position..content.end());
            let slice = slices.next().ok_or_else(|| Error::Damaged(MISSING.to_owned()))?;
            let block = blocks.cached_block(slice.block, slice.range.end)?;
            self.held = match block.bytes.part(slice.range) {
                Some(bytes) if block.sound || self.completes_crc(content, position, &bytes) => bytes,
                _ => return Err(Error::Damaged(block.failure())),
            };
            self.held_start = position;
        }
        Ok(&self.held[(position - self.held_start) as usize..])
    }

    /// Whether `bytes`, at this position of all content, are the rest of the file and give it its CRC.
    fn completes_crc(&self, content: &Content, position: u64, bytes: &[u8]) -> bool {
        let Some((mut crc, checked)) = self.crc.clone() else { return false };
        if content.start + checked != position {
            return false;
        }
        crc.update(bytes);
        crc.matches(content)
    }

    fn read_stored(&mut self, reader: Reader<'_>, stored: u64, out: &mut [u8]) -> Result<usize> {
        let position = self.entry(reader).content.start + stored;
        let count = self.bytes_at(reader, position)?.read(out).map_err(Error::Read)?;
        if let Some((crc, checked)) = self.crc.as_mut().filter(|(_, checked)| *checked == stored) {
            crc.update(&out[..count]);
            *checked += count as u64;
        }
        Ok(count)
    }

    fn check_crc_if_complete(&mut self, content: &Content) -> Result<()> {
        if let Some((crc, _)) = self.crc.take_if(|(_, checked)| *checked == content.stored) {
            self.failed_crc = !crc.matches(content);
        }
        if self.failed_crc { Err(Error::Damaged("the content fails its CRC".to_owned())) } else { Ok(()) }
    }
}

/// The source's own errors pass through as they are.
fn as_io_error(error: Error) -> io::Error {
    match error {
        Error::Read(error) => error,
        other => other.into(),
    }
}

impl fmt::Debug for EntryReader<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("EntryReader")
            .field("entry", self.entry())
            .field("position", &self.cursor.position)
            .finish_non_exhaustive()
    }
}

impl Read for EntryReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.cursor.read(self.reader, out)
    }
}

impl Seek for EntryReader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.cursor.seek(self.reader, to)
    }
}
