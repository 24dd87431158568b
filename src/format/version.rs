//! The records that make a section one version among several, and tie it to those before it.

use super::entry::Timestamp;
use super::limits::{MAX_FILE_BYTES, MAX_VERSIONS};
use super::pruned::PrunedNumbers;
use super::record::{APPENDED_END_PAYLOAD, FIRST_END_PAYLOAD, SHORT_FRAME};
use super::recovery::Geometry;
use super::references::Mark;
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};

/// Tells an encrypted section from all others. A plain one has none.
pub type SectionId = Option<[u8; 16]>;

/// Leads to an earlier version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Link {
    /// The physical offset at which its section ends. 0 means that there is none.
    pub end: u64,
    pub id: SectionId,
}

impl Link {
    fn write(self, out: &mut Vec<u8>) {
        out.put_varint(self.end);
        out.put_counted(self.id.as_slice().as_flattened());
    }

    fn read(fields: &mut Fields<'_>) -> Decoded<Self> {
        let end = fields.varint()?;
        let id = fields.counted("a section's id", 16)?;
        ensure(matches!(id.len(), 0 | 16), "a section's id has the wrong size")?;
        Ok(Self { end, id: id.try_into().ok() })
    }
}

/// The payload of a version record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version {
    pub number: u64,
    /// When the disk was looked at. `pack` stores none, so that its bytes follow from the tree alone.
    pub time: Option<Timestamp>,
    pub previous: Link,
    /// Where its content starts.
    pub start: Mark,
    /// Only in a thinned archive. A version that is added takes it over from the one before.
    pub pruned: Option<PrunedNumbers>,
}

impl Timestamp {
    pub fn write_optional(time: Option<Self>, out: &mut Vec<u8>) {
        out.put_varint(time.map_or(0, |time| u64::from(time.nanoseconds) + 1));
        if let Some(time) = time {
            out.put_signed(time.seconds);
        }
    }

    pub fn read_optional(fields: &mut Fields<'_>) -> Decoded<Option<Self>> {
        match fields.size("a time's nanoseconds, plus one", 1_000_000_000)?.checked_sub(1) {
            Some(nanoseconds) => Ok(Some(Self { seconds: fields.signed()?, nanoseconds: nanoseconds as u32 })),
            None => Ok(None),
        }
    }
}

fn read_number(fields: &mut Fields<'_>) -> Decoded<u64> {
    fields.size("a version's number", MAX_VERSIONS).map(|number| number as u64)
}

impl Version {
    /// What a section without a version record is.
    pub const FIRST: Self = Self {
        number: 1,
        time: None,
        previous: Link { end: 0, id: None },
        start: Mark { position: 0, unique: 0 },
        pruned: None,
    };

    /// What its record says of the numbers before its own. Without a list, it says that none is pruned.
    pub fn pruned_numbers(&self) -> PrunedNumbers {
        self.pruned.unwrap_or_default()
    }

    pub fn write(self) -> Vec<u8> {
        let mut payload = Vec::new();
        payload.put_varint(self.number);
        Timestamp::write_optional(self.time, &mut payload);
        self.previous.write(&mut payload);
        payload.put_varint(self.start.position);
        payload.put_varint(self.start.unique);
        if let Some(pruned) = &self.pruned {
            pruned.write(self.number, &mut payload);
        }
        payload
    }

    pub fn read(payload: &[u8]) -> Decoded<Self> {
        let mut fields = Fields::new(payload);
        let number = read_number(&mut fields)?;
        let time = Timestamp::read_optional(&mut fields)?;
        let previous = Link::read(&mut fields)?;
        let start = Mark { position: fields.varint()?, unique: fields.varint()? };
        ensure(number > 0, "a version has the number 0")?;
        ensure(
            start.unique <= start.position && start.position <= MAX_FILE_BYTES,
            "a version starts outside the content",
        )?;
        let pruned = if fields.rest().is_empty() { None } else { Some(PrunedNumbers::read(number, &mut fields)?) };
        fields.finish().map(|()| Self { number, time, previous, start, pruned })
    }
}

/// What a summary lists the changes since. Number 0 stands for an empty archive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Base {
    pub number: u64,
    pub link: Link,
}

impl Base {
    /// The payload of a summary record.
    pub fn write_with(self, table: &[u8]) -> Vec<u8> {
        let mut payload = Vec::new();
        payload.put_varint(self.number);
        self.link.write(&mut payload);
        payload.extend(table);
        payload
    }

    /// Returns the table too.
    pub fn read(payload: &[u8]) -> Decoded<(Self, &[u8])> {
        let mut fields = Fields::new(payload);
        let base = Self { number: read_number(&mut fields)?, link: Link::read(&mut fields)? };
        ensure((base.number == 0) == (base.link.end == 0), "a summary's base is half absent")?;
        Ok((base, fields.rest()))
    }
}

/// The payload of the record that closes a section.
#[derive(Clone, Copy)]
pub struct End {
    /// The logical offset at which the index starts.
    pub index_offset: u64,
    /// Only in an appended section, which is found from its end: its geometry, and where the section before it ends.
    pub appended: Option<(Geometry, u64)>,
}

impl End {
    pub fn record_bytes(geometry: Geometry) -> u64 {
        let payload_len = if geometry.origin == 0 { FIRST_END_PAYLOAD } else { APPENDED_END_PAYLOAD };
        (SHORT_FRAME + payload_len) as u64
    }

    pub fn write(self) -> Vec<u8> {
        let mut payload = self.index_offset.to_le_bytes().to_vec();
        if let Some((geometry, previous_end)) = self.appended {
            payload.extend(geometry.origin.to_le_bytes());
            payload.extend(geometry.code().to_le_bytes());
            payload.extend(previous_end.to_le_bytes());
        }
        payload
    }

    pub fn read(payload: &[u8]) -> Decoded<Self> {
        let mut fields = Fields::new(payload);
        let mut end = Self { index_offset: fields.u64()?, appended: None };
        if !fields.rest().is_empty() {
            let origin = fields.u64()?;
            let geometry = Geometry::new(fields.u16()?)?;
            let previous_end = fields.u64()?;
            ensure((1..=origin).contains(&previous_end), "a section does not follow the one before it")?;
            end.appended = Some((geometry.at(origin), previous_end));
        }
        Ok(end)
    }
}
