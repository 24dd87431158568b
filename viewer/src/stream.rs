//! Bytes that the page pulls piece by piece.

use crate::failure::{Failure, FailureCode};
use crate::host::PickedFile;
use crate::listing::{ListedKind, resolve};
use crate::protocol::ShownMessage;
use eah_archive::{Archive, EntryReader, escape};
use std::io::Read;

/// A file, or a zip file of several.
pub trait Stream {
    /// Its length, unless something has to be left out.
    fn size(&self) -> u64;

    /// Appends bytes until `piece` has `len`, or none are left. Returns whether the stream has ended, and is whole.
    fn fill(&mut self, piece: &mut Vec<u8>, len: usize, messages: &mut Vec<ShownMessage>) -> Result<bool, Failure>;
}

/// One file's content.
pub struct FileStream<'a> {
    reader: EntryReader<'a>,
    /// How many bytes have not been read yet.
    pub left: u64,
}

impl<'a> FileStream<'a> {
    pub fn open(archive: &'a Archive<PickedFile>, index: usize) -> Result<Self, Failure> {
        let reader = archive.open_entry(index)?;
        let entry = reader.entry();
        let (kind, _) = resolve(archive, entry);
        if kind != ListedKind::File {
            return Err(Failure::invalid(format!("`{}` is not a file", escape(entry.path()))));
        }
        // The library would read it as empty.
        if entry.crc32().is_none() {
            return Err(Failure::new(FailureCode::Damaged, "it is a hard link to an entry that is missing"));
        }
        Ok(Self { reader, left: entry.size() })
    }

    /// As [`Stream::fill`]. An error leaves `piece` as it was.
    pub fn read(&mut self, piece: &mut Vec<u8>, len: usize) -> Result<bool, Failure> {
        let start = piece.len();
        let wanted = self.left.min(len.saturating_sub(start) as u64) as usize;
        piece.resize(start + wanted, 0);
        // The reader checks the file's CRC before it gives the last bytes.
        self.reader.read_exact(&mut piece[start..]).inspect_err(|_| piece.truncate(start))?;
        self.left -= wanted as u64;
        Ok(self.left == 0)
    }
}

impl Stream for FileStream<'_> {
    fn size(&self) -> u64 {
        self.reader.entry().size()
    }

    fn fill(&mut self, piece: &mut Vec<u8>, len: usize, _: &mut Vec<ShownMessage>) -> Result<bool, Failure> {
        self.read(piece, len)
    }
}
