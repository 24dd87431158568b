//! Passes files on to the writer, once an update has told the writer what they repeat.

use crate::error::Result;
use crate::format::entry::{Entry, Hole};
use crate::format::holes::shared_holes;
use crate::report::Report;
use crate::write::{Chunk, EntryWriter, OpenFile, PIECE_BYTES, RepeatFinder};
use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::sync::Arc;

/// The next bytes of a file.
#[derive(Clone, Copy)]
pub struct FilePiece<'a> {
    pub bytes: &'a [u8],
    /// What the writer's chunker has made of them, or nothing.
    pub chunks: &'a [Chunk],
    pub is_last: bool,
}

/// Sees content before the writer does.
pub trait Lookahead {
    /// The next pieces are of a file that will lie at this position of the content.
    fn start_file(&mut self, position: u64, holes: Option<&Arc<Vec<Hole>>>);

    /// Gives `repeats` hints. Returns how many of the latest bytes the writer must not get yet: none after a last piece.
    fn examine(
        &mut self,
        piece: FilePiece<'_>,
        repeats: Option<&mut RepeatFinder>,
        report: &mut Report<'_>,
    ) -> Result<usize>;

    /// Whether it wants the files on disk too, and not only the piped ones.
    fn wants_all_files(&self) -> bool;
}

/// A copy of a piece that is not the last of its file.
struct HeldPiece {
    bytes: Vec<u8>,
    chunks: Vec<Chunk>,
}

/// The pieces that the writer has not got yet.
#[derive(Default)]
struct Backlog {
    pieces: VecDeque<HeldPiece>,
    bytes: usize,
}

impl Backlog {
    /// Gives the writer all up to and including `piece`, but for what `lookahead` has not decided on.
    fn pass_on(
        &mut self,
        piece: FilePiece<'_>,
        lookahead: &mut Option<&mut dyn Lookahead>,
        writer: &mut EntryWriter<&mut dyn Write>,
        file: &mut OpenFile,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let FilePiece { bytes, chunks, is_last } = piece;
        let undecided = match lookahead {
            Some(lookahead) => lookahead.examine(piece, writer.repeats_mut(), report)?,
            None => 0,
        };
        while let Some(held) = self.pieces.pop_front_if(|held| self.bytes + bytes.len() - held.bytes.len() >= undecided)
        {
            self.bytes -= held.bytes.len();
            let is_last = false;
            writer.add_piece(file, &held.bytes, &held.chunks, is_last, report)?;
        }
        if undecided == 0 {
            return writer.add_piece(file, bytes, chunks, is_last, report);
        }
        self.bytes += bytes.len();
        self.pieces.push_back(HeldPiece { bytes: bytes.to_vec(), chunks: chunks.to_vec() });
        report.check_cancelled()
    }
}

/// Holds pieces back for as long as a [`Lookahead`] asks. The writer gets the same pieces as it would without one.
pub struct Feeder<'a, 'o> {
    pub writer: &'a mut EntryWriter<&'o mut dyn Write>,
    lookahead: Option<&'a mut dyn Lookahead>,
    backlog: Backlog,
}

impl<'a, 'o> Feeder<'a, 'o> {
    pub fn new(writer: &'a mut EntryWriter<&'o mut dyn Write>, lookahead: Option<&'a mut dyn Lookahead>) -> Self {
        Self { writer, lookahead, backlog: Backlog::default() }
    }

    pub fn end_piped_files(&mut self) {
        self.lookahead.take_if(|lookahead| !lookahead.wants_all_files());
    }

    /// As [`EntryWriter::open_file`].
    pub fn open_file(
        &mut self,
        names: impl IntoIterator<Item = Entry>,
        holes: Option<Arc<Vec<Hole>>>,
        expected: Option<u64>,
        report: &mut Report<'_>,
    ) -> Result<OpenFile> {
        if let Some(lookahead) = &mut self.lookahead {
            lookahead.start_file(self.writer.content_end(), holes.as_ref());
        }
        self.writer.open_file(names, holes, expected, report)
    }

    pub fn add_piece(&mut self, file: &mut OpenFile, piece: FilePiece<'_>, report: &mut Report<'_>) -> Result<()> {
        self.backlog.pass_on(piece, &mut self.lookahead, self.writer, file, report)
    }

    /// Shows small files as one run of bytes to a lookahead that does not need to tell them apart. It then decodes an
    /// earlier block once for all of them.
    pub fn foresee<'b>(&mut self, contents: impl Iterator<Item = &'b [u8]>, report: &mut Report<'_>) -> Result<()> {
        if let Some(lookahead) = &mut self.lookahead
            && !lookahead.wants_all_files()
        {
            let pieces = contents.map(|bytes| FilePiece { bytes, chunks: &[], is_last: false });
            for piece in pieces.chain([FilePiece { bytes: &[], chunks: &[], is_last: true }]) {
                lookahead.examine(piece, self.writer.repeats_mut(), report)?;
            }
        }
        Ok(())
    }

    /// Adds a file whose bytes have been through [`Self::foresee`].
    pub fn add_foreseen(
        &mut self,
        entry: Entry,
        holes: Option<Arc<Vec<Hole>>>,
        bytes: &[u8],
        size_and_crc: (u64, u32),
        report: &mut Report<'_>,
    ) -> Result<()> {
        let resting = self.lookahead.take_if(|lookahead| !lookahead.wants_all_files());
        let mut file = self.open_file([entry], holes, Some(bytes.len() as u64), report)?;
        let (whole_pieces, rest) = bytes.as_chunks::<PIECE_BYTES>();
        for bytes in whole_pieces {
            self.add_piece(&mut file, FilePiece { bytes, chunks: &[], is_last: false }, report)?;
        }
        self.add_piece(&mut file, FilePiece { bytes: rest, chunks: &[], is_last: true }, report)?;
        self.lookahead = self.lookahead.take().or(resting);
        self.writer.close_file(file, Some(size_and_crc), report)
    }

    /// As [`EntryWriter::add_content`].
    pub fn add_content(
        &mut self,
        names: impl IntoIterator<Item = Entry>,
        holes: Vec<Hole>,
        expected: Option<u64>,
        source: &mut dyn Read,
        report: &mut Report<'_>,
    ) -> Result<io::Result<()>> {
        let file = self.open_file(names, shared_holes(holes), expected, report)?;
        self.writer.fill_file(file, source, report, |writer, file, bytes, is_last, report| {
            self.backlog.pass_on(FilePiece { bytes, chunks: &[], is_last }, &mut self.lookahead, writer, file, report)
        })
    }
}
