//! Adds a section to a file, so that it counts wholly or not at all.
//!
//! The section starts with a header that says it is unfinished. Only once all else is on disk does the real
//! header take its place. So after a crash, the header tells bytes that may be cut off from a version.
//!
//! An object in S3 cannot be added to. A new one takes its place, whose start the store copies from the old one.

use super::lock::{LockedArchive, LockedFile, changed_by_another, upload_over};
use crate::error::{Error, Result};
use crate::format::header::{HEADER_BYTES, Header};
use crate::platform::closing::sync;
use crate::platform::file::write_all_at;
use crate::read::Reader;
use crate::report::{Cancel, MessageKind, Report, Severity};
use crate::storage::s3::Upload;
use crate::storage::tail::{Tail, TailKind};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::time::{Duration, Instant};

/// Whether the tail is known never to have been a version.
pub fn is_disposable(tail: Tail) -> bool {
    tail.kind == TailKind::Unfinished || tail.len <= HEADER_BYTES as u64
}

/// What is to lie before a new section.
pub struct ArchiveEnd {
    /// How much of the archive stays as it is.
    intact: u64,
    /// What follows that: the last trailer, where it has to be made again.
    trailer: Vec<u8>,
    /// What follows the last section and is kept. It may be empty.
    kept_tail: Range<u64>,
}

impl ArchiveEnd {
    /// Where the section starts.
    pub fn origin(&self) -> u64 {
        self.kept_tail.end
    }
}

/// Works out how to tidy the end of the archive. A file is tidied at once, and an object with its next section.
///
/// `is_last_sound` says that the last section's records are whole, so that its recovery data can be made again.
pub fn prepare_end(
    archive: &LockedArchive<'_>,
    reader: Reader<'_>,
    is_last_sound: bool,
    report: &mut Report<'_>,
) -> Result<ArchiveEnd> {
    let last = &reader.opened.sections.last;
    let tail = reader.opened.sections.tail;
    let mut trailer = Vec::new();
    if is_last_sound && last.trailer_finding().is_some() {
        trailer = last.compute_last_trailer(reader.source).map_err(Error::Read)?;
    }
    let mut end = ArchiveEnd { intact: last.end() - trailer.len() as u64, trailer, kept_tail: last.end()..last.end() };
    if !is_disposable(tail) {
        end.kept_tail.end += tail.len;
        let text = format!(
            "the {} bytes after version {} may once have been a version; they stay in the file until it is pruned",
            tail.len, reader.opened.newest
        );
        report.about_archive(Severity::Warning, MessageKind::Version, text);
    }
    if let LockedArchive::File(LockedFile { file, .. }) = archive {
        write_all_at(file, &end.trailer, end.intact).map_err(Error::Write)?;
        if end.kept_tail.is_empty() {
            file.set_len(end.origin()).map_err(Error::Write)?;
        }
    }
    Ok(end)
}

/// Takes the bytes of a new section. Dropping it without [`commit`](Self::commit) leaves the archive as it was.
pub enum SectionAppender<'a> {
    File(Appender<'a>),
    Object(Box<Upload>),
}

impl<'a> SectionAppender<'a> {
    pub fn new(archive: &'a LockedArchive<'a>, end: &ArchiveEnd, header: Header, cancel: &Cancel) -> Result<Self> {
        let object = match archive {
            LockedArchive::File(file) => return Appender::new(file, header).map(Self::File).map_err(Error::Write),
            LockedArchive::Object(object) => object,
        };
        let mut upload = upload_over(object, cancel)?;
        // What is missing of an archive that was cut short counts as zeros, as in a file that is made longer.
        let present = end.intact.min(archive.source().size().map_err(Error::Read)?);
        upload.keep_start(present).map_err(Error::Write)?;
        io::copy(&mut io::repeat(0).take(end.intact - present), &mut upload).map_err(Error::Write)?;
        upload.write_all(&end.trailer).map_err(Error::Write)?;
        upload.relay(end.kept_tail.clone()).map_err(Error::Write)?;
        Ok(Self::Object(Box::new(upload)))
    }

    pub fn output(&mut self) -> &mut dyn Write {
        match self {
            Self::File(appender) => appender,
            Self::Object(upload) => upload,
        }
    }

    pub fn commit(self) -> Result<()> {
        match self {
            Self::File(appender) => appender.commit().map_err(Error::Write),
            Self::Object(upload) => upload.commit(),
        }
    }
}

/// How often a running update looks for another writer. Each look is a round trip to a network drive.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);
/// It also looks after a pause this long, in which another writer could have added a whole version.
const WATCHED_PAUSE: Duration = Duration::from_millis(2);

/// Writes one section to a file. Dropping it without [`commit`](Self::commit) takes back all that was written.
pub struct Appender<'a> {
    archive: &'a LockedFile<'a>,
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
    pub fn new(archive: &'a LockedFile<'a>, header: Header) -> io::Result<Self> {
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
