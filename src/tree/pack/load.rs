//! Reads, checksums and hashes files ahead of the writer, on several threads.

use crate::error::Result;
use crate::format::entry::Hole;
use crate::threads::pipeline::run_in_order;
use crate::threads::sync::lock;
use crate::tree::arrange::start_digest;
use crate::tree::found::Found;
use crate::tree::roots::{Locator, Root};
use crate::tree::source::SourceFile;
use crate::write::{Chunk, Chunker, PIECE_BYTES, read_piece};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Mutex;

/// Opening a file takes about as long as reading this much.
const BYTES_PER_OPENING: u64 = 8 << 10;

/// A file to read. If it has copies, the digest by which they were found equal.
#[derive(Clone, Copy)]
pub struct FileToLoad<'a> {
    pub found: &'a Found,
    pub digest: Option<blake3::Hash>,
}

/// An input file that fails at its end unless it still has the digest that its copies were found to share.
pub struct CheckedFile {
    pub source: SourceFile,
    pub holes: Vec<Hole>,
    /// How many stored bytes its size promises.
    pub expected: u64,
    /// The digest so far, and the one that it must come to.
    check: Option<(blake3::Hasher, blake3::Hash)>,
}

impl CheckedFile {
    pub fn open(locator: &mut Locator<'_>, wanted: FileToLoad<'_>) -> io::Result<Self> {
        let source = SourceFile::open(locator, wanted.found)?;
        let holes = source.holes();
        let check = wanted.digest.map(|digest| (start_digest(wanted.found.size, &holes), digest));
        Ok(Self { expected: source.expected_bytes(), source, holes, check })
    }
}

impl Read for CheckedFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(out)?;
        if let Some((hasher, digest)) = &mut self.check {
            hasher.update(&out[..count]);
            if count == 0 && hasher.finalize() != *digest {
                return Err(io::Error::other("it no longer equals its copies"));
            }
        }
        Ok(count)
    }
}

/// What is passed on of each file, in order: `Unread`, or else a start, pieces, and an end.
pub enum LoadEvent {
    /// It is not as the walk found it. Reading it again, alone, will tell how.
    Unread,
    /// A copy is unchanged, and has the bytes of the file just before it.
    Start {
        holes: Vec<Hole>,
        expected: u64,
        is_copy: bool,
    },
    Piece {
        range: Range<usize>,
        is_last: bool,
        crc32: u32,
        chunks: Vec<Chunk>,
    },
    /// With whether the file has changed.
    End(io::Result<bool>),
}

/// Several small files, or one piece of a large one.
struct LoadBatch<'a> {
    buffer: Vec<u8>,
    events: Vec<LoadEvent>,
    /// Those that are still to be read into the buffer.
    small_files: Vec<FileToLoad<'a>>,
}

/// Reads files on several threads, and passes their bytes on in order.
pub struct Loader<'a> {
    pub roots: &'a [Root],
    pub may_map: bool,
    /// `None` if the archive has no references.
    pub chunker: Option<Chunker>,
    pub threads: usize,
}

fn is_small(wanted: &FileToLoad<'_>) -> bool {
    wanted.found.size < PIECE_BYTES as u64
}

fn piece(range: Range<usize>, is_last: bool) -> LoadEvent {
    LoadEvent::Piece { range, is_last, crc32: 0, chunks: Vec::new() }
}

impl<'a> Loader<'a> {
    /// Opens a file that may be large enough to be worth mapping.
    pub fn open_large(&self, locator: &mut Locator<'_>, wanted: FileToLoad<'_>) -> io::Result<CheckedFile> {
        let mut file = CheckedFile::open(locator, wanted)?;
        if self.may_map {
            file.source.allow_mapping();
        }
        Ok(file)
    }

    /// `take` gets each step, with the bytes that a piece's range lies in.
    pub fn load(
        &self,
        files: impl Iterator<Item = FileToLoad<'a>> + Send,
        mut take: impl FnMut(LoadEvent, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut files = files.peekable();
        let mut large = None;
        let spare_buffers = Mutex::new(Vec::new());
        // A large file is read here, one piece at a time, so that it is watched for changes as a whole.
        let next = |locator: &mut Locator<'_>| {
            if large.is_none() {
                files.peek()?;
            }
            let buffer = lock(&spare_buffers).pop().unwrap_or_else(|| vec![0; PIECE_BYTES]);
            let mut load = LoadBatch { buffer, events: Vec::new(), small_files: Vec::new() };
            if let Some(wanted) = files.next_if(|wanted| large.is_none() && !is_small(wanted)) {
                large = self.open_large(locator, wanted).ok();
                load.events.push(large.as_mut().map_or(LoadEvent::Unread, |file| {
                    // Only small files are compared with the one before them.
                    let is_copy = false;
                    start_of(file, is_copy)
                }));
            }
            if let Some(file) = &mut large {
                let (len, outcome) = read_piece(file, &mut load.buffer);
                load.events.push(piece(0..len, len < PIECE_BYTES));
                if len < PIECE_BYTES {
                    load.events.push(LoadEvent::End(outcome.map(|()| file.source.changed)));
                    large = None;
                }
                return Some(load);
            }
            let mut effort = 0;
            while let Some(wanted) = files.next_if(|wanted| effort + wanted.found.size < PIECE_BYTES as u64) {
                effort += wanted.found.size + BYTES_PER_OPENING;
                load.small_files.push(wanted);
            }
            Some(load)
        };
        let work = |locator: &mut Locator<'_>, load| self.finish(locator, load);
        run_in_order(
            self.threads,
            self.threads + 2,
            || Locator::new(self.roots),
            next,
            work,
            |load: LoadBatch<'_>| {
                for event in load.events {
                    take(event, &load.buffer)?;
                }
                lock(&spare_buffers).push(load.buffer);
                Ok(())
            },
        )
    }

    fn finish(&self, locator: &mut Locator<'_>, mut load: LoadBatch<'a>) -> LoadBatch<'a> {
        let mut filled = 0;
        let mut last_plain = None;
        for wanted in std::mem::take(&mut load.small_files) {
            // One byte more than it should have shows whether it ends there.
            let room = &mut load.buffer[filled..=filled + wanted.found.size as usize];
            let read = CheckedFile::open(locator, wanted).map(|mut file| (read_piece(&mut file, room), file));
            match read {
                Ok(((len, Ok(())), mut file)) if len < room.len() => {
                    let changed = file.source.changed;
                    let range = filled..filled + len;
                    let is_plain = len > 0 && file.holes.is_empty() && !changed;
                    let plain = if is_plain { Some(range.clone()) } else { None };
                    let before = std::mem::replace(&mut last_plain, plain.clone());
                    let is_copy = before.zip(plain).is_some_and(|(a, b)| load.buffer[a] == load.buffer[b]);
                    let is_last = true;
                    load.events.push(start_of(&mut file, is_copy));
                    load.events.push(piece(range, is_last));
                    load.events.push(LoadEvent::End(Ok(changed)));
                    filled += len;
                }
                _ => {
                    last_plain = None;
                    load.events.push(LoadEvent::Unread);
                }
            }
        }
        for event in &mut load.events {
            if let LoadEvent::Piece { range, is_last, crc32, chunks } = event {
                let bytes = &load.buffer[range.clone()];
                *crc32 = crc32fast::hash(bytes);
                chunks.extend(self.chunker.into_iter().flat_map(|chunker| chunker.chunks(bytes, *is_last)));
            }
        }
        load
    }
}

fn start_of(file: &mut CheckedFile, is_copy: bool) -> LoadEvent {
    LoadEvent::Start { holes: std::mem::take(&mut file.holes), expected: file.expected, is_copy }
}
