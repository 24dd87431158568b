//! Hands one file's bytes to whoever wants them, putting holes in and checking the CRC.

use super::blocks::SharedBytes;
use crate::error::{Error, Result};
use crate::format::entry::{Content, ContentState, Entry};
use crate::format::holes::{BytesOrHole, HoleCursor, HoledCrc};
use crate::report::{MessageKind, Report};
use crate::storage::damage_messages::FAILS_CRC;
use std::collections::HashSet;
use std::path::PathBuf;

/// Whether the bytes that a sink was given are a whole, correct file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TransferEnd {
    Intact,
    /// Lost or withdrawn: what was written must not be kept.
    Void,
}

/// Receives entries. `names` are all the wanted names of one content, in the archive's order.
pub trait Sink {
    /// Where content that is needed again may be put aside.
    fn spill_folder(&self) -> PathBuf {
        std::env::temp_dir()
    }
    /// Says all that is still to be said of earlier entries, so that messages keep the entries' order.
    fn catch_up(&mut self, _report: &mut Report<'_>) -> Result<()> {
        Ok(())
    }
    /// An entry that has no content.
    fn other(&mut self, entry: &Entry, report: &mut Report<'_>) -> Result<()> {
        report.count_entry(entry.path(), 0);
        Ok(())
    }
    fn begin(&mut self, _names: &[Entry], _report: &mut Report<'_>) -> Result<()> {
        Ok(())
    }
    fn write(&mut self, bytes: SharedBytes) -> Result<()>;
    fn skip_hole(&mut self, _len: u64) -> Result<()> {
        Ok(())
    }
    /// Follows each `begin`.
    fn end(&mut self, names: &[Entry], ending: TransferEnd, report: &mut Report<'_>) -> Result<()>;
}

/// A cap on the bytes that a job writes. Holes and copies count, hard links do not.
#[derive(Clone, Copy)]
pub struct OutputLimit {
    limit: Option<u64>,
    used: u64,
}

impl OutputLimit {
    pub fn new(limit: Option<u64>) -> Self {
        Self { limit, used: 0 }
    }

    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        self.used = self.used.saturating_add(bytes);
        match self.limit {
            Some(limit) if self.used > limit => {
                Err(Error::OverLimit { what: "the number of bytes to write", found: self.used, limit })
            }
            _ => Ok(()),
        }
    }
}

/// How many separate files these names make.
pub fn file_count<'a>(names: impl ExactSizeIterator<Item = &'a Entry>) -> u64 {
    if names.len() == 1 { 1 } else { names.map(|entry| entry.inode).collect::<HashSet<u64>>().len() as u64 }
}

/// Where transfers go.
pub struct Delivery<'a, 'r> {
    pub sink: &'a mut dyn Sink,
    pub report: &'a mut Report<'r>,
    pub output_limit: OutputLimit,
    /// Asked only on a pipe, where entries cannot be chosen beforehand.
    pub wants: &'a mut dyn FnMut(&Entry) -> bool,
}

impl Delivery<'_, '_> {
    pub fn report_lost(&mut self, names: &[Entry], cause: &str) -> Result<()> {
        self.sink.catch_up(self.report)?;
        for entry in names {
            self.report.problem(MessageKind::Lost, &entry.path, format!("lost: {cause}"));
        }
        Ok(())
    }
}

/// One content on its way to a sink.
pub struct FileTransfer {
    crc: HoledCrc,
    cursor: HoleCursor,
    /// How many separate files the bytes go to. Each counts towards the output limit.
    copies: u64,
    /// Whether the sink has been told that the file begins.
    begun: bool,
}

impl FileTransfer {
    pub fn new(content: &Content, names: &[Entry]) -> Self {
        let crc = HoledCrc::new(content.holes.clone());
        Self { cursor: HoleCursor::new(content.holes.clone()), crc, copies: file_count(names.iter()), begun: false }
    }

    /// How many stored bytes have passed.
    pub fn position(&self) -> u64 {
        self.cursor.stored
    }

    /// Passes on bytes that are not the last, and that a block's checksum vouches for.
    pub fn pass(&mut self, names: &[Entry], bytes: &SharedBytes, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        self.crc.update(bytes);
        self.send(names, bytes, delivery)
    }

    /// Passes on the last bytes, but only if the whole has the right CRC.
    pub fn finish(mut self, names: &[Entry], bytes: &SharedBytes, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        let content = &names[0].content;
        let mut crc = std::mem::replace(&mut self.crc, HoledCrc::new(None));
        crc.update(bytes);
        if !crc.matches(content) {
            return self.fail(names, FAILS_CRC, delivery);
        }
        self.send(names, bytes, delivery)?;
        delivery.sink.end(names, TransferEnd::Intact, delivery.report)
    }

    pub fn fail(self, names: &[Entry], cause: &str, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        if names[0].content.state != ContentState::Withdrawn {
            delivery.report_lost(names, cause)?;
        }
        if self.begun { delivery.sink.end(names, TransferEnd::Void, delivery.report) } else { Ok(()) }
    }

    fn send(&mut self, names: &[Entry], bytes: &SharedBytes, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        if !std::mem::replace(&mut self.begun, true) {
            delivery.sink.begin(names, delivery.report)?;
        }
        let mut rest = &bytes[..];
        while let Some(piece) = self.cursor.next(&mut rest) {
            match piece {
                BytesOrHole::Bytes(piece) => {
                    delivery.output_limit.spend(self.copies.saturating_mul(piece.len() as u64))?;
                    let end = bytes.len() - rest.len();
                    delivery.sink.write(bytes.part(end - piece.len()..end).expect("the piece was cut from them"))?;
                }
                BytesOrHole::Hole(len) => {
                    delivery.output_limit.spend(self.copies.saturating_mul(len))?;
                    delivery.sink.skip_hole(len)?;
                }
            }
        }
        Ok(())
    }
}
