//! The frame around everything after the header. It is valid only at the offset it was written for.

use super::limits::{MAX_BLOCK_BYTES, MAX_FILE_BYTES, MAX_PAYLOAD_BYTES};
use crate::bytes::fault::{Decoded, Fault, ensure, within};
use crate::bytes::wire::Fields;
use std::sync::atomic::{AtomicBool, Ordering};

/// Every frame starts with these bytes, so that a search can find the next one after damage.
pub const SYNC: [u8; 3] = [0xea, b'H', 0x9e];
/// The length of every frame but a block's.
pub const SHORT_FRAME: usize = 16;
pub const BLOCK_FRAME: usize = 28;
/// The length of the end record's payload in the first section, and in an appended one.
pub const FIRST_END_PAYLOAD: usize = 8;
pub const APPENDED_END_PAYLOAD: usize = 26;

/// Fuzzing must reach the code behind the checksums, so there any but 0 passes.
static IS_ANY_CHECKSUM_RIGHT: AtomicBool = AtomicBool::new(cfg!(fuzzing));

pub fn checksum_matches(computed: u32, stored: u32) -> bool {
    computed == stored || (cfg!(fuzzing) && stored != 0 && IS_ANY_CHECKSUM_RIGHT.load(Ordering::Relaxed))
}

/// For a fuzz target that tests what is chosen by checksums.
#[cfg(fuzzing)]
pub fn with_exact_checksums(work: impl FnOnce()) {
    IS_ANY_CHECKSUM_RIGHT.store(false, Ordering::Relaxed);
    work();
    IS_ANY_CHECKSUM_RIGHT.store(true, Ordering::Relaxed);
}

/// Which bytes of the unique content a block holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: u64,
    pub len: usize,
}

impl Span {
    pub fn new(start: u64, len: u64) -> Decoded<Self> {
        let len = within("a block's size", len, MAX_BLOCK_BYTES)?;
        ensure(len > 0 && start <= MAX_FILE_BYTES - len as u64, "a block is empty or lies past any archive's end")?;
        Ok(Self { start, len })
    }

    /// How many of its bytes lie before `position`, which is not before its start.
    pub fn len_before(self, position: u64) -> usize {
        (position - self.start).min(self.len as u64) as usize
    }

    pub fn end(self) -> u64 {
        self.start + self.len as u64
    }
}

/// What a record holds. A block's frame also says which unique content that is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Version,
    Table,
    Block(Span),
    VersionCopy,
    TableCopy,
    BlockList,
    Summary,
    /// These three take the place of all others but the end record in an encrypted section.
    Key,
    AgeHeader,
    Chunk,
    /// Never encrypted, since it is recovery data.
    Spare,
    End,
}

/// The kinds whose frames are short.
const LETTERS: [(u8, Kind); 11] = [
    (b'V', Kind::Version),
    (b'T', Kind::Table),
    (b'W', Kind::VersionCopy),
    (b'I', Kind::TableCopy),
    (b'L', Kind::BlockList),
    (b'S', Kind::Summary),
    (b'K', Kind::Key),
    (b'A', Kind::AgeHeader),
    (b'C', Kind::Chunk),
    (b'M', Kind::Spare),
    (b'E', Kind::End),
];

impl Kind {
    pub fn is_in_index(self) -> bool {
        matches!(self, Self::VersionCopy | Self::TableCopy | Self::BlockList | Self::Summary | Self::Spare | Self::End)
    }

    pub fn is_of_encryption(self) -> bool {
        matches!(self, Self::Key | Self::AgeHeader | Self::Chunk)
    }
}

/// The start of a record, which says what its payload is and how to check it.
#[derive(Clone, Copy)]
pub struct Frame {
    pub kind: Kind,
    pub payload_len: usize,
    payload_crc: u32,
}

fn bound_checksum(fields: &[u8], offset: u64) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(fields);
    hasher.update(&offset.to_le_bytes());
    hasher.finalize()
}

impl Frame {
    pub fn around(kind: Kind, payload: &[u8]) -> Self {
        Self { kind, payload_len: payload.len(), payload_crc: crc32fast::hash(payload) }
    }

    /// The length of the frame that starts with these bytes.
    pub fn len_from(start: &[u8]) -> usize {
        if start.get(SYNC.len()) == Some(&b'B') { BLOCK_FRAME } else { SHORT_FRAME }
    }

    pub fn len(&self) -> usize {
        if matches!(self.kind, Kind::Block(_)) { BLOCK_FRAME } else { SHORT_FRAME }
    }

    pub fn record_len(&self) -> u64 {
        (self.len() + self.payload_len) as u64
    }

    pub fn payload_crc(&self) -> u32 {
        self.payload_crc
    }

    pub fn has_payload_of(&self, other: &Self) -> bool {
        (self.payload_len, self.payload_crc) == (other.payload_len, other.payload_crc)
    }

    pub fn matches(&self, payload: &[u8]) -> bool {
        payload.len() == self.payload_len && checksum_matches(crc32fast::hash(payload), self.payload_crc)
    }

    pub fn write(&self, offset: u64) -> Vec<u8> {
        let letter =
            LETTERS.into_iter().find_map(|(letter, kind)| (kind == self.kind).then_some(letter)).unwrap_or(b'B');
        let mut bytes =
            [&SYNC[..], &[letter], &(self.payload_len as u32).to_le_bytes(), &self.payload_crc.to_le_bytes()].concat();
        if let Kind::Block(span) = self.kind {
            bytes.extend(span.start.to_le_bytes());
            bytes.extend((span.len as u32).to_le_bytes());
        }
        bytes.extend(bound_checksum(&bytes, offset).to_le_bytes());
        bytes
    }

    /// `None` if `bytes` do not start with an intact frame for `offset`. A fault is an intact
    /// frame that breaks the rules.
    pub fn read(bytes: &[u8], offset: u64) -> Decoded<Option<Self>> {
        let Some((fields, stored)) = bytes.get(..Self::len_from(bytes)).and_then(<[u8]>::split_last_chunk::<4>) else {
            return Ok(None);
        };
        if !fields.starts_with(&SYNC) || !checksum_matches(bound_checksum(fields, offset), u32::from_le_bytes(*stored))
        {
            return Ok(None);
        }
        let mut fields = Fields::new(&fields[SYNC.len()..]);
        let letter = fields.byte()?;
        let payload_len = within("a record's size", u64::from(fields.u32()?), MAX_PAYLOAD_BYTES)?;
        let payload_crc = fields.u32()?;
        let kind = match LETTERS.into_iter().find(|&(known, _)| known == letter) {
            Some((_, kind)) => kind,
            None if letter == b'B' => Kind::Block(Span::new(fields.u64()?, u64::from(fields.u32()?))?),
            None => return Err(Fault::Malformed("a record is of an unknown kind")),
        };
        let fits_end = matches!(payload_len, FIRST_END_PAYLOAD | APPENDED_END_PAYLOAD);
        ensure(kind != Kind::End || fits_end, "the end record has the wrong size")?;
        Ok(Some(Self { kind, payload_len, payload_crc }))
    }
}
