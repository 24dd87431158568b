//! Takes entries and their content, one after another.

use super::batch::Batch;
use super::repeats::{Chunk, Chunker, FilePart, RepeatFinder};
use super::settings::Settings;
use crate::codec::recode::SavingForecast;
use crate::error::Result;
use crate::format::entry::{ContentState, Entry, EntryKind, Hole, Role, Timestamp};
use crate::format::holes::{HoledCrc, shared_holes};
use crate::format::table::Closing;
use crate::report::Report;
use std::io::{self, Read, Write};
use std::sync::Arc;

/// Content is taken in pieces of up to this size. They are still in the processor's cache when they are hashed and copied.
pub const PIECE_BYTES: usize = 1 << 20;

/// Turns entries and their content into one section. It finds the repeats, and leaves tables and blocks to [`Batch`].
pub struct EntryWriter<W: Write> {
    batch: Batch<W>,
    /// `None` in an archive that may have no references.
    repeats: Option<RepeatFinder>,
    buffer: Vec<u8>,
    /// The size of the last file, while another may still follow it as a copy.
    followable: Option<u64>,
    /// `None` if nobody needs to hear what recoding would save.
    forecast: Option<SavingForecast>,
}

/// A file whose names have been added, and whose content is on its way.
pub struct OpenFile {
    /// The table of its first name, and that name's place in it.
    table: u64,
    index: usize,
    /// Each with whether it is a file of its own, and not a hard link.
    paths: Vec<(Arc<[u8]>, bool)>,
    holes: Option<Arc<Vec<Hole>>>,
    /// How many of its bytes have come.
    stored: u64,
    /// How many are to come in all, if that is known.
    expected: Option<u64>,
    /// The percentage that recoding would save of it.
    recoding_gain: u64,
}

impl<W: Write> EntryWriter<W> {
    pub fn new(out: W, settings: Settings) -> Result<Self> {
        let repeats = settings.repeat_finder();
        Self::with_repeats(out, settings, repeats)
    }

    /// `repeats` may know content of earlier versions.
    pub fn with_repeats(out: W, settings: Settings, mut repeats: Option<RepeatFinder>) -> Result<Self> {
        let threads = settings.threads(repeats.as_ref().map_or(0, RepeatFinder::most_bytes))?;
        if settings.recodes()
            && let Some(repeats) = &mut repeats
        {
            repeats.guard_streams();
        }
        let forecast = if settings.forecasts_recoding() { Some(SavingForecast::default()) } else { None };
        Ok(Self { batch: Batch::new(out, settings, threads)?, repeats, buffer: Vec::new(), followable: None, forecast })
    }

    #[cfg(feature = "convert")]
    pub fn settings(&self) -> &Settings {
        &self.batch.settings
    }

    pub fn recodes(&self) -> bool {
        self.batch.settings.recodes()
    }

    /// How content is cut to find repeats, if it is.
    pub fn chunker(&self) -> Option<Chunker> {
        self.repeats.as_ref().map(|repeats| repeats.chunker)
    }

    pub fn repeats_mut(&mut self) -> Option<&mut RepeatFinder> {
        self.repeats.as_mut()
    }

    /// Where in the content the next file will start. No file may be open.
    pub fn content_end(&self) -> u64 {
        self.batch.closed_end
    }

    /// Writes what remains and the index, and gives the output back.
    pub fn finish(self, report: &mut Report<'_>) -> Result<W> {
        let mut batch = self.into_batch();
        batch.end_content(report)?;
        batch.records.finish(Vec::new(), &mut Default::default(), report)
    }

    /// For a caller that has more to put in the section than new content.
    pub fn into_batch(self) -> Batch<W> {
        self.batch
    }

    /// Starts a new block, and plans equal blocks for the `total` bytes that come next.
    pub fn plan_blocks(&mut self, total: u64, report: &mut Report<'_>) -> Result<()> {
        self.batch.plan_blocks(total, report)
    }

    /// Adds an entry that is not a file and has passed [`Entry::check`].
    pub fn add(&mut self, entry: Entry, report: &mut Report<'_>) -> Result<()> {
        report.count_entry(entry.path(), 0);
        self.push(entry, report)?;
        self.batch.end_block_if_due(report)
    }

    fn push(&mut self, mut entry: Entry, report: &mut Report<'_>) -> Result<()> {
        if entry.role != Role::Follower {
            self.followable = None;
        }
        if let Some(seconds) = self.batch.settings.fixed_time {
            entry.mode = entry.mode_when_owned_by((0, 0));
            entry = entry.with_owner(0, 0);
            entry.modified = Timestamp { seconds, nanoseconds: 0 };
        }
        self.batch.push_entry(entry, report)
    }

    /// Adds one content under `names`: a file, then entries that follow it. If `source` fails,
    /// the names are withdrawn and its error is the inner result.
    pub fn add_content(
        &mut self,
        names: impl IntoIterator<Item = Entry>,
        holes: Vec<Hole>,
        expected: Option<u64>,
        source: &mut dyn Read,
        report: &mut Report<'_>,
    ) -> Result<io::Result<()>> {
        let file = self.open_file(names, shared_holes(holes), expected, report)?;
        self.fill_file(file, source, report, |writer, file, bytes, is_last, report| {
            writer.add_piece(file, bytes, &[], is_last, report)
        })
    }

    /// Has `add_piece` add all of `source` to the file, and closes it. The inner result is as for [`Self::add_content`].
    pub fn fill_file(
        &mut self,
        mut file: OpenFile,
        source: &mut dyn Read,
        report: &mut Report<'_>,
        mut add_piece: impl FnMut(&mut Self, &mut OpenFile, &[u8], bool, &mut Report<'_>) -> Result<()>,
    ) -> Result<io::Result<()>> {
        let holes = file.holes.take();
        let mut buffer = std::mem::take(&mut self.buffer);
        let add = |bytes: &[u8], is_last| add_piece(self, &mut file, bytes, is_last, report);
        let outcome = read_in_pieces(source, holes, &mut buffer, add)?;
        self.buffer = buffer;
        self.close_file(file, outcome.as_ref().ok().copied(), report)?;
        Ok(outcome.map(drop))
    }

    pub fn can_add_copy(&self) -> bool {
        self.followable.is_some()
    }

    /// Adds more names for the content of the last file.
    pub fn add_copy(&mut self, names: impl Iterator<Item = Entry>, report: &mut Report<'_>) -> Result<()> {
        let size = self.followable.unwrap_or(0);
        for entry in names {
            report.count_entry(entry.path(), if entry.kind == EntryKind::File { size } else { 0 });
            self.push(Entry { role: Role::Follower, ..entry }, report)?;
        }
        report.advance(size)
    }

    /// Adds the names of a file whose content follows in pieces, and which must then be closed.
    pub fn open_file(
        &mut self,
        names: impl IntoIterator<Item = Entry>,
        holes: Option<Arc<Vec<Hole>>>,
        expected: Option<u64>,
        report: &mut Report<'_>,
    ) -> Result<OpenFile> {
        let mut file = OpenFile { table: 0, index: 0, paths: Vec::new(), holes, stored: 0, expected, recoding_gain: 0 };
        for mut entry in names {
            let is_first = file.paths.is_empty();
            file.paths.push((Arc::clone(&entry.path), entry.kind == EntryKind::File));
            entry.role = if is_first { Role::Ordinary } else { Role::Follower };
            if is_first {
                entry.content.state = ContentState::Open;
                entry.content.holes = file.holes.clone();
                self.batch.start_content(Arc::clone(&entry.path), expected);
            }
            self.push(entry, report)?;
            if is_first {
                file.table = self.batch.table.number;
                file.index = self.batch.table.entries.len() - 1;
            }
        }
        Ok(file)
    }

    /// `chunks` are what a [`Chunker`] made of the piece on another thread, if one
    /// did. The file's last piece must say so, and may be empty.
    pub fn add_piece(
        &mut self,
        file: &mut OpenFile,
        bytes: &[u8],
        chunks: &[Chunk],
        is_last: bool,
        report: &mut Report<'_>,
    ) -> Result<()> {
        if file.stored == 0
            && let Some(forecast) = &mut self.forecast
        {
            file.recoding_gain = forecast.percent(bytes, file.expected.unwrap_or(bytes.len() as u64));
        }
        file.stored += bytes.len() as u64;
        let push_fresh = |batch: &mut Batch<W>, bytes: &[u8], report: &mut Report<'_>| {
            report.summary.recoding_would_save += bytes.len() as u64 * file.recoding_gain / 100;
            batch.push_fresh(bytes, report)
        };
        let Some(repeats) = &mut self.repeats else { return push_fresh(&mut self.batch, bytes, report) };
        repeats.push(bytes, chunks, is_last, self.batch.block_start, &mut |part| match part {
            FilePart::Fresh(bytes) => push_fresh(&mut self.batch, bytes, report),
            FilePart::Repeat(source) => {
                self.batch.push_reference(source.start, source.end - source.start, report)?;
                report.advance(source.end - source.start)
            }
        })
    }

    /// Takes the file's size and CRC. Without them it is withdrawn.
    pub fn close_file(&mut self, file: OpenFile, whole: Option<(u64, u32)>, report: &mut Report<'_>) -> Result<()> {
        let stored = file.stored;
        match whole {
            Some((size, crc32)) if file.table == self.batch.table.number => {
                // A reader on a pipe must know all names of a content before its bytes.
                self.followable = self.repeats.is_some().then_some(size);
                let content = &mut self.batch.table.entries[file.index].content;
                content.state = ContentState::Closed;
                content.stored = stored;
                content.crc32 = crc32;
            }
            _ => {
                // A closing comes first in its table, so the file's names must be in earlier ones.
                self.batch.flush_table(report)?;
                self.batch.table.closing = Some(Closing { stored, crc32: whole.map(|(_, crc32)| crc32) });
                self.batch.table.content_start += stored;
            }
        }
        self.batch.closed_end += stored;
        if let Some((size, _)) = whole {
            for (path, is_file) in &file.paths {
                report.count_entry(path, if *is_file { size } else { 0 });
            }
        }
        self.batch.end_block_if_due(report)
    }
}

/// Gives `take` each piece of a file, and whether it is the last. The inner result is the file's size and CRC, or why
/// `source` failed.
pub fn read_in_pieces(
    source: &mut dyn Read,
    holes: Option<Arc<Vec<Hole>>>,
    buffer: &mut Vec<u8>,
    mut take: impl FnMut(&[u8], bool) -> Result<()>,
) -> Result<io::Result<(u64, u32)>> {
    let mut crc = HoledCrc::new(holes);
    buffer.resize(PIECE_BYTES, 0);
    loop {
        let (len, outcome) = read_piece(source, buffer);
        crc.update(&buffer[..len]);
        take(&buffer[..len], len < PIECE_BYTES)?;
        if len < PIECE_BYTES {
            return Ok(outcome.map(|()| crc.finish()));
        }
    }
}

/// Fills `buffer`, unless `source` ends or fails first. Returns how far it got.
pub fn read_piece(source: &mut dyn Read, buffer: &mut [u8]) -> (usize, io::Result<()>) {
    let mut len = 0;
    while len < buffer.len() {
        match source.read(&mut buffer[len..]) {
            Ok(0) => break,
            Ok(count) => len += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => (),
            Err(error) => return (len, Err(error)),
        }
    }
    (len, Ok(()))
}
