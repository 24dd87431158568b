//! Tells whether a file on disk has the bytes of one in the archive.

use crate::error::Result;
use crate::format::entry::{Entry, Hole};
use crate::format::holes::{BytesOrHole, HoleCursor, HoledCrc};
use crate::read::{SharedBytes, Sink, TransferEnd};
use crate::report::{Cancel, Report};
use crate::tree::{FileSurvey, SourceFile};
use crate::write::read_piece;
use std::collections::HashMap;
use std::io;
use std::sync::Arc;

/// Holes are whole pages on every file system that has them.
const PAGE: usize = 4096;
/// Small enough to stay in the processor's cache between the CRC and the hash.
const READ_STEP: u64 = 256 << 10;

/// A BLAKE3 hash of a file that is the same whether its zeros are holes or not, and takes no time over holes.
pub struct Digest {
    cursor: HoleCursor,
    /// Of the pages that are not all zeros, and of where the others lie.
    data: blake3::Hasher,
    zero_runs: blake3::Hasher,
    /// The length of the run of zeros that has not ended yet.
    zero_pages: u64,
    /// The start of a page that is not complete yet.
    page: Vec<u8>,
}

fn is_zero(page: &[u8]) -> bool {
    page == [0; PAGE]
}

impl Digest {
    pub fn new(holes: Option<Arc<Vec<Hole>>>) -> Self {
        Self {
            cursor: HoleCursor::new(holes),
            data: blake3::Hasher::new(),
            zero_runs: blake3::Hasher::new(),
            zero_pages: 0,
            page: Vec::new(),
        }
    }

    pub fn update(&mut self, mut stored: &[u8]) {
        while let Some(piece) = self.cursor.next(&mut stored) {
            match piece {
                BytesOrHole::Bytes(bytes) => self.take(bytes),
                BytesOrHole::Hole(len) => {
                    let head = len.min((PAGE - self.page.len()) as u64);
                    self.take(&[0; PAGE][..head as usize]);
                    self.zero_pages += (len - head) / PAGE as u64;
                    self.take(&[0; PAGE][..((len - head) % PAGE as u64) as usize]);
                }
            }
        }
    }

    fn take(&mut self, mut bytes: &[u8]) {
        if !self.page.is_empty() {
            let (head, rest) = bytes.split_at(bytes.len().min(PAGE - self.page.len()));
            self.page.extend_from_slice(head);
            bytes = rest;
            if let Ok(page) = <[u8; PAGE]>::try_from(&self.page[..]) {
                self.page.clear();
                self.take_pages(&[page]);
            }
        }
        let (pages, rest) = bytes.as_chunks();
        self.take_pages(pages);
        self.page.extend_from_slice(rest);
    }

    fn take_pages(&mut self, pages: &[[u8; PAGE]]) {
        for run in pages.chunk_by(|a, b| is_zero(a) == is_zero(b)) {
            if is_zero(&run[0]) {
                self.zero_pages += run.len() as u64;
            } else {
                self.end_zero_run();
                self.data.update(run.as_flattened());
            }
        }
    }

    fn end_zero_run(&mut self) {
        if self.zero_pages > 0 {
            self.zero_runs
                .update(&self.data.count().to_le_bytes())
                .update(&std::mem::take(&mut self.zero_pages).to_le_bytes());
        }
    }

    pub fn finish(mut self) -> blake3::Hash {
        self.update(&[]);
        self.end_zero_run();
        self.zero_runs.update(self.data.update(&self.page).finalize().as_bytes()).finalize()
    }
}

/// What reading a file on disk has shown. The size and CRC find a stored content that may equal it.
#[derive(Clone, Copy)]
pub struct FileDigest {
    pub size: u64,
    pub crc32: u32,
    pub digest: blake3::Hash,
}

/// Reads these of the found files, on several threads.
pub fn digests_on_disk(survey: &FileSurvey<'_>, files: &[u32], cancel: &Cancel) -> Vec<io::Result<FileDigest>> {
    survey.each(files, |locator, found| {
        let mut source = SourceFile::open(locator, found)?;
        let holes = Some(Arc::new(source.holes()));
        let mut crc = HoledCrc::new(holes.clone());
        let mut digest = Digest::new(holes);
        let mut buffer = vec![0; found.size.min(READ_STEP) as usize + 1];
        loop {
            let (len, outcome) = read_piece(&mut source, &mut buffer);
            outcome?;
            crc.update(&buffer[..len]);
            digest.update(&buffer[..len]);
            if source.changed || cancel.is_cancelled() {
                return Err(io::Error::other("it changed while it was read"));
            }
            if len < buffer.len() {
                let (size, crc32) = crc.finish();
                return Ok(FileDigest { size, crc32, digest: digest.finish() });
            }
        }
    })
}

/// Takes the digest of each content that arrives intact.
#[derive(Default)]
pub struct StoredDigests {
    current: Option<Digest>,
    /// By the content's owner.
    pub digests: HashMap<u64, blake3::Hash>,
}

impl Sink for StoredDigests {
    fn begin(&mut self, names: &[Entry], _: &mut Report<'_>) -> Result<()> {
        self.current = Some(Digest::new(names[0].content.holes.clone()));
        Ok(())
    }

    fn write(&mut self, bytes: SharedBytes) -> Result<()> {
        if let Some(digest) = &mut self.current {
            digest.update(&bytes);
        }
        Ok(())
    }

    fn end(&mut self, names: &[Entry], ending: TransferEnd, _: &mut Report<'_>) -> Result<()> {
        if let Some(digest) = self.current.take()
            && ending == TransferEnd::Intact
        {
            self.digests.insert(names[0].content.owner, digest.finish());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn digest(stored: &[u8], holes: Vec<Hole>, step: usize) -> blake3::Hash {
        let mut digest = Digest::new(Some(Arc::new(holes)));
        for piece in stored.chunks(step) {
            digest.update(piece);
        }
        digest.finish()
    }

    #[test]
    fn holes_are_zeros_and_their_place_counts() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let [before, zeros, after] = [(); 3].map(|()| rng.usize(1..5) * 2048 + rng.usize(..2));
            let whole = |before, zeros, after| [vec![1; before], vec![0; zeros], vec![1; after]].concat();
            let holed = digest(&whole(before, 0, after), vec![Hole { at: before as u64, len: zeros as u64 }], 1000);
            assert_eq!(holed, digest(&whole(before, zeros, after), Vec::new(), rng.usize(1..20_000)));
            assert_ne!(holed, digest(&whole(before + PAGE, zeros, after.saturating_sub(PAGE)), Vec::new(), 999));
            assert_ne!(holed, digest(&whole(before, zeros + PAGE, after), Vec::new(), 999));
        }
    }
}
