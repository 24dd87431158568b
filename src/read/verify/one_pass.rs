//! Checks a sound archive while reading each byte once, for sources that are slow or billed.
//!
//! The records, the recovery data, the encryption and the blocks are all checked as the bytes go by. At the first thing
//! that is amiss it gives up, and leaves it to the usual passes to mend and describe.

use super::summaries;
use crate::error::{Error, Result};
use crate::format::record::Kind;
use crate::read::blocks::{CodedBlock, IdleBuffers};
use crate::read::record_check::RecordChecker;
use crate::read::seeking::{BlockReader, Reader};
use crate::report::{Cancel, Event, Report, Reporter, Severity};
use crate::storage::plain_section::PlainSection;
use crate::storage::scan::{Record, RecordScanner};
use crate::storage::source::Source;
use crate::storage::spares::check_copies;
use crate::storage::trailer_skipper::Trailers;
use crate::threads::resources::Resources;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, BufRead, ErrorKind, Read};
use std::rc::Rc;

fn amiss() -> Error {
    Error::Damaged("it takes more than one pass to tell how".to_owned())
}

impl Reader<'_> {
    /// Returns whether nothing is lost, or `None` if one pass cannot tell.
    pub(super) fn check_in_one_pass(self, resources: Resources, report: &mut Report<'_>) -> Result<Option<bool>> {
        let blocks = self.blocks()?;
        let sections = Vec::from_iter(blocks.layout.plain_sections().map(|plain| &*plain.section));
        let mut end = 0;
        for section in &sections {
            if section.geometry.origin != end || section.records_end().is_none() {
                return Ok(None);
            }
            end = section.end();
        }
        if end != self.source.size().map_err(Error::Read)? || !self.opened.findings.is_empty() {
            return Ok(None);
        }
        let (all, findings) = if self.opened.is_alone() { Default::default() } else { self.all_versions()? };
        if !findings.is_empty() || summaries::check(&all).is_err() {
            return Ok(None);
        }

        self.source.expect_reads(std::slice::from_ref(&(0..end)));
        let source = AnnouncedSource(self.source);
        let unread = blocks.layout.plain_sections().collect();
        let walk = RecordWalk { source: &source, blocks, unread, current: None, cancel: report.cancel.clone() };
        let before = report.summary.problems;
        let earlier = all.iter().map(|stored| (stored.version.number, &stored.index.entries[..]));
        match self.check_files(earlier.collect(), Some(walk), resources, report) {
            Ok(()) => return check_copies(self.source, &sections).map(|()| Some(report.summary.problems == before)),
            Err(Error::Damaged(_)) => (),
            Err(Error::Read(error)) if error.kind() == ErrorKind::InvalidData => (),
            Err(error) => return Err(error),
        }
        report.restart_progress();
        Ok(None)
    }
}

/// A source all of which has been announced, so that it is told of no part.
struct AnnouncedSource<'a>(&'a dyn Source);

impl Source for AnnouncedSource<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.0.read_into(offset, out)
    }

    fn confirm_unchanged(&self) -> io::Result<()> {
        self.0.confirm_unchanged()
    }
}

/// The records of one section, of which any that is worth a message is an error.
struct SoundRecords<'a> {
    /// `None` after the end.
    checker: Option<RecordChecker<Box<dyn BufRead + 'a>>>,
    cancel: Cancel,
}

impl<'a> SoundRecords<'a> {
    fn new(scanner: RecordScanner<Box<dyn BufRead + 'a>>, cancel: &Cancel) -> Self {
        Self { checker: Some(RecordChecker::new(scanner, Severity::Problem)), cancel: cancel.clone() }
    }

    fn next(&mut self, payload: Vec<u8>) -> Result<Option<Record>> {
        let Some(checker) = &mut self.checker else { return Ok(None) };
        let mut is_amiss = false;
        let mut quiet = Reporter::new(Some(&self.cancel), |event| is_amiss |= matches!(event, Event::Message(_)));
        let record = checker.next(payload, &mut quiet)?;
        if is_amiss || checker.damaged {
            return Err(amiss());
        }
        if record.is_none() {
            self.checker = None;
        }
        Ok(record)
    }
}

/// The stored records of an encrypted section, which are checked just behind the decryption.
struct StoredRecords<'a> {
    records: SoundRecords<'a>,
    /// The logical offset of the last one checked.
    offset: u64,
}

impl StoredRecords<'_> {
    fn check_up_to(&mut self, plain: &PlainSection, physical: u64) -> Result<()> {
        while plain.section.geometry.physical(self.offset) < physical
            && let Some(record) = self.records.next(Vec::new())?
        {
            self.offset = record.offset;
        }
        Ok(())
    }
}

/// Reads an encrypted section's plaintext, and has the bytes under it checked while the source still holds them.
struct CheckedPlaintext<'a, R> {
    plain: &'a PlainSection,
    plaintext: R,
    offset: u64,
    stored: Rc<RefCell<StoredRecords<'a>>>,
}

impl<R: Read> Read for CheckedPlaintext<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.plaintext.read(out)?;
        self.offset += count as u64;
        self.stored.borrow_mut().check_up_to(self.plain, self.plain.physical_range(0..self.offset).end)?;
        Ok(count)
    }
}

/// The section that a [`RecordWalk`] is in.
struct WalkedSection<'a> {
    plain: &'a PlainSection,
    records: SoundRecords<'a>,
    /// `None` unless it is encrypted.
    stored: Option<Rc<RefCell<StoredRecords<'a>>>>,
}

impl<'a> WalkedSection<'a> {
    fn open(plain: &'a PlainSection, source: &'a dyn Source, cancel: &Cancel) -> Result<Self> {
        let records = SoundRecords::new(plain.section.scan(source, Trailers::Check)?, cancel);
        if !plain.is_encrypted() {
            return Ok(Self { plain, records, stored: None });
        }
        let stored = Rc::new(RefCell::new(StoredRecords { records, offset: 0 }));
        let plaintext =
            CheckedPlaintext { plain, plaintext: plain.plaintext(source), offset: 0, stored: Rc::clone(&stored) };
        Ok(Self { plain, records: SoundRecords::new(plain.scan_plaintext(plaintext)?, cancel), stored: Some(stored) })
    }

    fn close(&self) -> Result<()> {
        self.plain.release_buffers();
        self.stored.as_ref().map_or(Ok(()), |stored| stored.borrow_mut().check_up_to(self.plain, u64::MAX))
    }
}

/// Goes through all records of all sections, checks them, and hands out the blocks.
pub struct RecordWalk<'a> {
    source: &'a dyn Source,
    blocks: BlockReader<'a>,
    unread: VecDeque<&'a PlainSection>,
    current: Option<WalkedSection<'a>>,
    cancel: Cancel,
}

impl RecordWalk<'_> {
    /// Blocks must be asked for in order.
    pub fn next_block(&mut self, number: usize, idle: &mut IdleBuffers) -> Result<CodedBlock> {
        let place = self.blocks.layout.blocks[number];
        let home = self.blocks.layout.plain_section_of(number);
        let record = self.next_block_record(idle.payloads.pop().unwrap_or_default())?.ok_or_else(amiss)?;
        let is_at_home = self.current.as_ref().is_some_and(|current| std::ptr::eq(current.plain, home));
        if !is_at_home || record.offset != place.offset || record.frame.kind != Kind::Block(place.span) {
            return Err(amiss());
        }
        let buffer = idle.buffers.pop().unwrap_or_default();
        Ok(CodedBlock { span: place.span, payload: record.payload, intact: true, wanted: place.span.len, buffer })
    }

    /// Checks all that follows the last block.
    pub fn finish(mut self) -> Result<()> {
        self.next_block_record(Vec::new())?.map_or(Ok(()), |_| Err(amiss()))
    }

    fn next_block_record(&mut self, mut payload: Vec<u8>) -> Result<Option<Record>> {
        loop {
            let current = match &mut self.current {
                Some(current) => current,
                none => {
                    let Some(plain) = self.unread.pop_front() else { return Ok(None) };
                    none.insert(WalkedSection::open(plain, self.source, &self.cancel)?)
                }
            };
            match current.records.next(std::mem::take(&mut payload))? {
                Some(record) if matches!(record.frame.kind, Kind::Block(_)) => return Ok(Some(record)),
                Some(record) => payload = record.payload,
                None => {
                    current.close()?;
                    self.current = None;
                }
            }
        }
    }
}
