//! Watches records go by, and reports all that is wrong with them as a sequence.

use crate::bytes::fault::ensure;
use crate::error::{Error, Result};
use crate::format::index::{BlockListCursor, BlockPlace};
use crate::format::record::Kind;
use crate::format::recovery::SpareLayout;
use crate::report::{MessageKind, Report, Severity};
use crate::storage::damage_messages::{CUT_OFF, cut_trailer, damaged_record, wrong_trailer};
use crate::storage::scan::{Record, RecordScanner};
use std::io::BufRead;

/// Passes on the records of one section, and checks their order, their index and their recovery data on the way.
pub struct RecordChecker<R> {
    scanner: RecordScanner<R>,
    /// How to report what harms no entry.
    minor: Severity,
    /// Whether a record is damaged or missing.
    pub damaged: bool,
    /// Where the first record of the index was met.
    index_offset: Option<u64>,
    /// Whether the records so far are those of an encrypted section. `None` before the first.
    is_encrypted: Option<bool>,
    has_chunk: bool,
    has_summary: bool,
    has_spare: bool,
    /// Lists the blocks that go by, as the index should.
    cursor: BlockListCursor,
    /// What the index must repeat.
    expected: IndexDigest,
    /// What it does repeat.
    indexed: IndexDigest,
}

/// Hashes of what an index repeats, so that it can be compared with the records without keeping either.
#[derive(Default)]
struct IndexDigest {
    /// The version record and the tables, or in an encrypted section the key record and the age header.
    copies: blake3::Hasher,
    block_list: blake3::Hasher,
}

impl IndexDigest {
    fn matches(&self, other: &Self) -> bool {
        self.copies.finalize() == other.copies.finalize() && self.block_list.finalize() == other.block_list.finalize()
    }
}

impl<R: BufRead> RecordChecker<R> {
    pub fn new(scanner: RecordScanner<R>, minor: Severity) -> Self {
        Self {
            scanner,
            minor,
            damaged: false,
            index_offset: None,
            is_encrypted: None,
            has_chunk: false,
            has_summary: false,
            has_spare: false,
            cursor: BlockListCursor::default(),
            expected: IndexDigest::default(),
            indexed: IndexDigest::default(),
        }
    }

    /// The next record before the end record, read into `payload`'s memory.
    pub fn next(&mut self, payload: Vec<u8>, report: &mut Report<'_>) -> Result<Option<Record>> {
        report.check_cancelled()?;
        let Some(record) = self.scanner.next(payload)? else {
            self.damaged = true;
            report.about_archive(Severity::Problem, MessageKind::Damage, CUT_OFF);
            return Ok(None);
        };
        let physical = |logical| self.scanner.input.geometry.physical(logical);
        if record.skipped > 0 {
            report.about_archive(
                Severity::Problem,
                MessageKind::Damage,
                format!("{} bytes at offset {} are damaged", record.skipped, physical(record.offset - record.skipped)),
            );
        }
        if !record.intact {
            report.about_archive(
                Severity::Problem,
                MessageKind::Damage,
                damaged_record(record.frame.kind, physical(record.offset)),
            );
        }
        self.damaged |= record.skipped > 0 || !record.intact;
        self.note(&record)?;
        if record.frame.kind != Kind::End {
            return Ok(Some(record));
        }
        self.finish(&record, report)?;
        Ok(None)
    }

    fn note(&mut self, record: &Record) -> Result<()> {
        let counted_payload = |hasher: &mut blake3::Hasher| {
            hasher.update(&(record.payload.len() as u64).to_le_bytes()).update(&record.payload);
        };
        let kind = record.frame.kind;
        let origin = self.scanner.input.geometry.origin;
        let is_closing = matches!(kind, Kind::Spare | Kind::End);
        let is_like_others =
            is_closing || *self.is_encrypted.get_or_insert(kind.is_of_encryption()) == kind.is_of_encryption();
        ensure(is_like_others, "plain and encrypted records are mixed")?;
        ensure(!self.has_summary || kind == Kind::Summary || is_closing, "a summary is not last in its index")?;
        ensure(!self.has_spare || kind == Kind::End, "a spare record is not the last before the end")?;
        ensure(kind != Kind::Key || origin == 0, "a later version has a key record")?;
        let is_in_index = kind.is_in_index() || (self.has_chunk && matches!(kind, Kind::Key | Kind::AgeHeader));
        match kind {
            _ if !is_in_index && self.index_offset.is_some() => {
                return Err(Error::Damaged("content follows the index".to_owned()));
            }
            Kind::Version | Kind::Table => counted_payload(&mut self.expected.copies),
            Kind::Block(span) => {
                let mut listed = Vec::new();
                self.cursor
                    .write(BlockPlace { offset: record.offset, payload_len: record.payload.len(), span }, &mut listed);
                self.expected.block_list.update(&listed);
            }
            Kind::VersionCopy | Kind::TableCopy => counted_payload(&mut self.indexed.copies),
            Kind::BlockList => drop(self.indexed.block_list.update(&record.payload)),
            Kind::Key | Kind::AgeHeader if is_in_index => counted_payload(&mut self.indexed.copies),
            Kind::Key | Kind::AgeHeader => counted_payload(&mut self.expected.copies),
            Kind::Chunk => self.has_chunk = true,
            Kind::Summary => self.has_summary = true,
            Kind::Spare => {
                self.has_spare = true;
                if record.intact {
                    SpareLayout::read(&record.payload, origin)?;
                }
            }
            Kind::End => (),
        }
        if is_in_index {
            self.index_offset.get_or_insert(record.offset);
        }
        Ok(())
    }

    fn finish(&mut self, end: &Record, report: &mut Report<'_>) -> Result<()> {
        let (missing, tail) = self.scanner.input.finish().map_err(Error::Read)?;
        if let Some(finding) = tail.finding(self.minor, None) {
            report.send(&finding);
        }
        if self.damaged {
            // Parity cannot match damaged records, and saying so adds nothing.
            return Ok(());
        }
        let points_at_index = self.index_offset.is_some_and(|offset| end.payload.starts_with(&offset.to_le_bytes()));
        ensure(points_at_index && self.expected.matches(&self.indexed), "the index does not match the records")?;
        let wrong_trailers = self.scanner.input.wrong_trailers.iter().map(|&offset| wrong_trailer(self.minor, offset));
        for finding in wrong_trailers.chain(cut_trailer(self.minor, missing)) {
            report.send(&finding);
        }
        Ok(())
    }
}
