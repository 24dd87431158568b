//! Adds a section to a file, so that it counts wholly or not at all.
//!
//! The section starts with a header that says it is unfinished. Only once all else is on disk does the real
//! header take its place. So after a crash, the header tells bytes that may be cut off from a version.

use super::lock::{LockedArchive, changed_by_another};
use crate::error::{Error, Result};
use crate::format::header::{HEADER_BYTES, Header};
use crate::platform::closing::sync;
use crate::platform::file::write_all_at;
use crate::read::Reader;
use crate::report::{MessageKind, Report, Severity};
use crate::storage::tail::{Tail, TailKind};
use std::fs::File;
use std::io::{self, Write};
use std::time::{Duration, Instant};

/// Whether the tail is known never to have been a version.
pub fn is_disposable(tail: Tail) -> bool {
    tail.kind == TailKind::Unfinished || tail.len <= HEADER_BYTES as u64
}

/// Tidies the end of the archive, and returns where a section can start.
///
/// `is_last_sound` says that the last section's records are whole, so that its recovery data can be made again.
pub fn prepare_end(file: &File, reader: Reader<'_>, is_last_sound: bool, report: &mut Report<'_>) -> Result<u64> {
    let last = &reader.opened.sections.last;
    let tail = reader.opened.sections.tail;
    if is_last_sound && last.trailer_finding().is_some() {
        let trailer = last.compute_last_trailer(reader.source).map_err(Error::Read)?;
        write_all_at(file, &trailer, last.end() - trailer.len() as u64).map_err(Error::Write)?;
    }
    if is_disposable(tail) {
        file.set_len(last.end()).map_err(Error::Write)?;
        return Ok(last.end());
    }
    let text = format!(
        "the {} bytes after version {} may once have been a version; they stay in the file until it is pruned",
        tail.len, reader.opened.newest
    );
    report.about_archive(Severity::Warning, MessageKind::Version, text);
    Ok(last.end() + tail.len)
}

/// How often a running update looks for another writer. Each look is a round trip to a network drive.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);
/// It also looks after a pause this long, in which another writer could have added a whole version.
const WATCHED_PAUSE: Duration = Duration::from_millis(2);

/// Writes one section. Dropping it without [`commit`](Self::commit) takes back all that was written.
pub struct Appender<'a> {
    archive: &'a LockedArchive<'a>,
    header: Header,
    /// The real header, as far as it has been given. It may have features that `header` could not foresee.
    held_back: Vec<u8>,
    /// How many bytes it has been given, the real header's included.
    len: u64,
    last_watched: Instant,
    last_written: Instant,
    state: AppendState,
}

/// Decides what dropping an [`Appender`] does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AppendState {
    Writing,
    /// A write failed, so the file may have any length.
    Failed,
    /// Another writer has changed the file. What lies past the origin may be its version.
    Overtaken,
    Committed,
}

impl<'a> Appender<'a> {
    pub fn new(archive: &'a LockedArchive<'a>, header: Header) -> io::Result<Self> {
        let now = Instant::now();
        let mut appender = Self {
            archive,
            header,
            held_back: Vec::new(),
            len: 0,
            last_watched: now,
            last_written: now,
            state: AppendState::Writing,
        };
        appender.write_at(&Header { unfinished: true, ..header }.write(), 0)?;
        sync(&archive.file)?;
        Ok(appender)
    }

    pub fn commit(mut self) -> io::Result<()> {
        sync(&self.archive.file).inspect_err(|_| self.state = AppendState::Failed)?;
        self.confirm_sole_writer()?;
        let header = std::mem::take(&mut self.held_back);
        self.write_at(&header, 0)?;
        sync(&self.archive.file)?;
        self.state = AppendState::Committed;
        Ok(())
    }

    /// `offset` counts from the section's origin.
    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        write_all_at(&self.archive.file, bytes, self.header.geometry.origin + offset)
            .inspect_err(|_| self.state = AppendState::Failed)
    }

    fn confirm_sole_writer(&mut self) -> io::Result<()> {
        let expected = self.header.geometry.origin + self.len.max(HEADER_BYTES as u64);
        if self.state == AppendState::Writing && !self.archive.has_length(expected)? {
            self.state = AppendState::Overtaken;
        }
        if self.state == AppendState::Overtaken {
            return Err(changed_by_another());
        }
        self.last_watched = Instant::now();
        Ok(())
    }
}

impl Write for Appender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.last_watched.elapsed() >= WATCH_INTERVAL || self.last_written.elapsed() >= WATCHED_PAUSE {
            self.confirm_sole_writer()?;
        }
        let held_back = (HEADER_BYTES as u64).saturating_sub(self.len).min(bytes.len() as u64);
        self.write_at(&bytes[held_back as usize..], self.len + held_back)?;
        self.held_back.extend_from_slice(&bytes[..held_back as usize]);
        self.len += bytes.len() as u64;
        self.last_written = Instant::now();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Appender<'_> {
    fn drop(&mut self) {
        if self.state != AppendState::Committed && self.confirm_sole_writer().is_ok() {
            // If this fails too, the header still says that the section does not count.
            let _ = self.archive.file.set_len(self.header.geometry.origin);
        }
    }
}
