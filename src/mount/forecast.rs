//! Guesses what will be read next: the rest of a file, and then the unread files after it in the tree.

use super::pieces::FilePosition;
use super::tree::{NodeTree, is_lost};
use crate::format::entry::Entry;
use crate::platform::fuse::NodeId;
use crate::read::BlockReader;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// Files are cut at its multiples, so that a large one can be kept in part.
const PIECE_BYTES: u64 = 256 << 10;

/// Some bytes of a file that lie together in one block.
pub struct ExpectedRead {
    pub place: FilePosition,
    pub block: usize,
    /// Within the block.
    pub range: Range<usize>,
    /// How many bytes are expected before these.
    pub distance: u64,
}

/// Predicts reads, from which files have been read so far.
pub struct Forecast {
    /// Whether each file has been read to its end. The kernel is then unlikely to ask for it again.
    is_read: Vec<AtomicBool>,
}

impl Forecast {
    pub fn new(tree: &NodeTree) -> Self {
        Self { is_read: (0..tree.len()).map(|_| AtomicBool::new(false)).collect() }
    }

    pub fn mark_read(&self, file: NodeId) {
        self.is_read[file as usize].store(true, Ordering::Relaxed);
    }

    fn is_read(&self, file: NodeId) -> bool {
        self.is_read[file as usize].load(Ordering::Relaxed)
    }

    /// Looks at no more than `steps` nodes, and as many pieces. Past the last file it goes on backwards from the start.
    pub fn after<'a>(
        &'a self,
        from: FilePosition,
        steps: usize,
        (tree, entries, blocks): (&'a NodeTree, &'a [Entry], BlockReader<'a>),
    ) -> impl Iterator<Item = ExpectedRead> {
        // Whoever reads a file again may well read the others again too.
        let is_repeat = self.is_read(from.file);
        let others = (from.file + 1..tree.len()).chain((0..from.file).rev()).take(steps);
        let others =
            others.filter(move |&file| is_repeat || !self.is_read(file)).map(|file| FilePosition { file, stored: 0 });
        let starts =
            std::iter::once(FilePosition { stored: from.stored - from.stored % PIECE_BYTES, ..from }).chain(others);
        let parts = starts.flat_map(move |FilePosition { file, stored }| {
            let entry = tree.entry(entries, file).filter(|entry| !is_lost(entry));
            let content = entry.map_or(0..0, |entry| entry.content.range());
            (stored..content.end - content.start).step_by(PIECE_BYTES as usize).map(move |stored| {
                let start = content.start + stored;
                (FilePosition { file, stored }, start..content.end.min(start + PIECE_BYTES))
            })
        });
        let slices = parts.take(steps).flat_map(move |(mut next, range)| {
            blocks.layout.slices(range).map(move |slice| {
                let place = next;
                next.stored += slice.range.len() as u64;
                (place, slice)
            })
        });
        let to_come = slices.filter(move |(place, slice)| {
            place.file != from.file || place.stored + slice.range.len() as u64 > from.stored
        });
        to_come.take(steps).scan(0, |passed, (place, slice)| {
            let distance = *passed;
            *passed += slice.range.len() as u64;
            Some(ExpectedRead { place, block: slice.block, range: slice.range, distance })
        })
    }
}
