//! A table: the entries that come next, stored in columns so that they compress.

mod details;

use super::entry::{Content, ContentState, Entry, EntryKind, Role, check_path};
use super::limits::{MAX_COLUMN_BYTES, MAX_PAYLOAD_BYTES, MAX_TABLE_EXPANSION};
use super::references::{Mapping, Mark};
use crate::bytes::fault::{Decoded, Fault, ensure, within};
use crate::bytes::wire::{Fields, Put};
use crate::codec::{BlockDecoder, BlockEncoder, Recipe};
use details::{brings_content, read_details, write_details};

/// Writers start a new table at this weight. That is enough to compress well, and bounds what is held back in memory.
pub const TABLE_WEIGHT: usize = 2 << 20;
/// What each entry adds to a table's weight, which stands for the memory that reading the table takes.
const ENTRY_WEIGHT: usize = 64;
/// For each attribute, hole and extent.
pub const EXTRA_WEIGHT: usize = 32;
/// Added to the closing's kind where a table maps content.
const HAS_MAPPING: u8 = 0x80;

/// Closes the file that an earlier table left open.
#[derive(Clone, Copy)]
pub struct Closing {
    /// The file's stored length.
    pub stored: u64,
    /// `None` withdraws the file.
    pub crc32: Option<u32>,
}

/// Describes some entries, and the content that comes with them.
#[derive(Default)]
pub struct Table {
    pub number: u64,
    /// Where the content of the table's first file starts.
    pub content_start: u64,
    /// Acts before the table's own entries.
    pub closing: Option<Closing>,
    /// In every table of an archive that may have references, and in no other.
    pub mapping: Option<Mapping>,
    pub entries: Vec<Entry>,
}

/// What an entry adds to its table's weight, besides its bytes in the columns.
fn weight(entry: &Entry) -> usize {
    ENTRY_WEIGHT + entry.path.len() + EXTRA_WEIGHT * (entry.attribute_list().len() + entry.content.holes().len())
}

/// The same, with the bytes that can be many.
pub fn full_weight(entry: &Entry) -> usize {
    let values: usize = entry.attributes().map(|(name, value)| name.len() + value.len()).sum();
    weight(entry) + values + entry.link_target().map_or(0, <[u8]>::len)
}

/// What the first entry's fields are compared with.
fn blank_entry() -> Entry {
    Entry::new(b"", EntryKind::File, 0)
}

/// Reads only a table's number.
pub fn table_number(payload: &[u8]) -> Decoded<u64> {
    Fields::new(payload).varint()
}

impl Table {
    pub fn write(&self, encoder: &mut BlockEncoder, recipe: Recipe) -> Vec<u8> {
        let [mut names, mut details, mut sizes, mut checksums] = [const { Vec::new() }; 4];
        let mut previous = &blank_entry();
        let mut placed_end = 0;
        for entry in &self.entries {
            let shared = entry.path.iter().zip(previous.path.iter()).take_while(|(a, b)| a == b).count();
            names.put_size(previous.path.len() - shared);
            names.extend_from_slice(&entry.path[shared..]);
            names.push(0);
            write_details(entry, previous, &mut details);
            if brings_content(entry) {
                let is_closed = entry.content.state == ContentState::Closed;
                sizes.put_varint(if is_closed { entry.content.stored + 1 } else { 0 });
                if is_closed && (entry.content.stored > 0 || entry.content.holes.is_some()) {
                    checksums.extend(entry.content.crc32.to_le_bytes());
                }
            }
            if entry.role == Role::Placed && entry.content.stored > 0 {
                sizes.put_signed(entry.content.start.wrapping_sub(placed_end) as i64);
                placed_end = entry.content.end();
            }
            previous = entry;
        }

        let mut payload = Vec::new();
        payload.put_varint(self.number);
        payload.put_varint(self.content_start);
        let closing_kind = self.closing.map_or(0, |closing| if closing.crc32.is_some() { 1 } else { 2 });
        payload.push(closing_kind | if self.mapping.is_some() { HAS_MAPPING } else { 0 });
        if let Some(closing) = self.closing {
            payload.put_varint(closing.stored);
            payload.extend(closing.crc32.into_iter().flat_map(u32::to_le_bytes));
        }
        let mut total_weight: usize = self.entries.iter().map(weight).sum();
        if let Some(mapping) = &self.mapping {
            payload.put_varint(mapping.start.position);
            payload.put_varint(mapping.start.unique);
            total_weight += EXTRA_WEIGHT * mapping.extents.len();
        }
        for column in self.mapping.iter().map(Mapping::write_column).chain([names, details, sizes]) {
            total_weight += column.len();
            payload.put_size(column.len());
            if !column.is_empty() {
                let mut coded = Vec::new();
                encoder.encode(&column, recipe, &mut coded);
                payload.put_counted(&coded);
            }
        }
        payload.extend(checksums);
        payload.resize(payload.len().max(total_weight.div_ceil(MAX_TABLE_EXPANSION)), 0);
        payload
    }

    pub fn read(payload: &[u8], decoder: &mut BlockDecoder) -> Decoded<Self> {
        let mut reader = TableReader::new(payload, decoder);
        let head = reader.head()?;
        Ok(Self { entries: reader.entries(head.mapping.is_some())?, ..head })
    }
}

/// Reads one table, and stops as soon as it would claim more memory than its size allows.
struct TableReader<'a> {
    fields: Fields<'a>,
    decoder: &'a mut BlockDecoder,
    /// The weight of what has been read so far.
    weight: usize,
    most_weight: usize,
}

impl<'a> TableReader<'a> {
    fn new(payload: &'a [u8], decoder: &'a mut BlockDecoder) -> Self {
        let most_weight = payload.len().saturating_mul(MAX_TABLE_EXPANSION);
        Self { fields: Fields::new(payload), decoder, weight: 0, most_weight }
    }

    fn weigh(&mut self, more: usize) -> Decoded<()> {
        self.weight += more;
        within("a table's weight", self.weight as u64, self.most_weight).map(drop)
    }

    fn column(&mut self) -> Decoded<Vec<u8>> {
        let len = self.fields.size("a table column's size", MAX_COLUMN_BYTES)?;
        let mut column = Vec::new();
        self.weigh(len)?;
        if len > 0 {
            let coded = self.fields.counted("a coded column's size", MAX_PAYLOAD_BYTES)?;
            self.decoder.decode_ordinary(coded, len, len, &mut column)?;
        }
        Ok(column)
    }

    fn head(&mut self) -> Decoded<Table> {
        let number = self.fields.varint()?;
        let content_start = self.fields.varint()?;
        let kind = self.fields.byte()?;
        let closing = match kind & !HAS_MAPPING {
            0 => None,
            1 => Some(Closing { stored: self.fields.varint()?, crc32: Some(self.fields.u32()?) }),
            2 => Some(Closing { stored: self.fields.varint()?, crc32: None }),
            _ => return Err(Fault::Malformed("a table has an unknown kind of closing")),
        };
        let mut mapping = None;
        if kind & HAS_MAPPING != 0 {
            let start = Mark { position: self.fields.varint()?, unique: self.fields.varint()? };
            mapping = Some(Mapping::read_column(start, &self.column()?, || self.weigh(EXTRA_WEIGHT))?);
        }
        Ok(Table { number, content_start, closing, mapping, entries: Vec::new() })
    }

    fn entries(mut self, is_mapped: bool) -> Decoded<Vec<Entry>> {
        let columns = [self.column()?, self.column()?, self.column()?];
        let [mut names, mut details, mut sizes] = columns.each_ref().map(|column| Fields::new(column));
        let blank = blank_entry();
        let mut entries = Vec::new();
        let mut path = Vec::new();
        let mut placed_end = 0u64;
        while !names.rest().is_empty() {
            read_path(&mut names, &mut path)?;
            let mut entry = read_details(&path, entries.last().unwrap_or(&blank), is_mapped, &mut details)?;
            if brings_content(&entry) {
                read_size(&mut entry.content, &mut sizes, &mut self.fields)?;
            }
            if entry.role == Role::Placed && entry.content.stored > 0 {
                entry.content.start = placed_end.wrapping_add_signed(sizes.signed()?);
                placed_end = entry.content.start.wrapping_add(entry.content.stored);
            }
            self.weigh(weight(&entry))?;
            entries.push(entry);
        }
        details.finish()?;
        sizes.finish()?;
        ensure(self.fields.rest().iter().all(|&byte| byte == 0), "a table's padding is not zero")?;
        Ok(entries)
    }
}

fn read_path(names: &mut Fields<'_>, path: &mut Vec<u8>) -> Decoded<()> {
    let dropped = names.size("the part dropped from a path", path.len())?;
    let added = memchr::memchr(0, names.rest()).ok_or(Fault::Malformed("a path has no end"))?;
    path.truncate(path.len() - dropped);
    path.extend_from_slice(&names.take(added + 1)?[..added]);
    check_path(path)
}

fn read_size(content: &mut Content, sizes: &mut Fields<'_>, checksums: &mut Fields<'_>) -> Decoded<()> {
    content.state = ContentState::Open;
    if let Some(stored) = sizes.varint()?.checked_sub(1) {
        content.state = ContentState::Closed;
        content.stored = stored;
        if stored > 0 || content.holes.is_some() {
            content.crc32 = checksums.u32()?;
        }
    }
    Ok(())
}
