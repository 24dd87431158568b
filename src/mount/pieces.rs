//! Pieces of files, saved from a block before it has to go, because they are likely to be read soon.

use crate::platform::fuse::NodeId;
use crate::read::SharedBytes;
use std::collections::{BTreeMap, BTreeSet};

/// What a piece costs besides its bytes.
const OVERHEAD_BYTES: u64 = 192;
/// Being overdue counts this many times less than being far off, since with several readers the clock runs faster than
/// each of them.
const PATIENCE: u64 = 4;

/// A file, and how many of its stored bytes come before some place in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FilePosition {
    pub file: NodeId,
    pub stored: u64,
}

/// A cache of pieces of files. Time is counted in bytes served. Each piece is due at the time when it is expected to be
/// read, and those furthest from that time make room for new ones.
#[derive(Default)]
pub struct Pieces {
    capacity: u64,
    bytes: u64,
    /// Each piece, and when it is due.
    by_place: BTreeMap<FilePosition, (SharedBytes, u64)>,
    by_due: BTreeSet<(u64, FilePosition)>,
}

impl Pieces {
    pub fn with_capacity(capacity: u64) -> Self {
        Self { capacity, ..Self::default() }
    }

    /// The rest of the piece that holds `place`.
    pub fn get(&self, place: FilePosition) -> Option<SharedBytes> {
        let (start, (bytes, _)) = self.by_place.range(FilePosition { stored: 0, ..place }..=place).next_back()?;
        let skipped = usize::try_from(place.stored - start.stored).ok().filter(|&skipped| skipped < bytes.len())?;
        bytes.part(skipped..bytes.len())
    }

    pub fn offer(&mut self, place: FilePosition, bytes: &[u8], due: u64, now: u64) {
        let kept = self.remove(place).filter(|kept| kept.len() == bytes.len());
        let cost = OVERHEAD_BYTES + bytes.len() as u64;
        let remoteness = |due: u64| due.saturating_sub(now).max(now.saturating_sub(due) / PATIENCE);
        while self.bytes + cost > self.capacity {
            let ends = self.by_due.first().into_iter().chain(self.by_due.last());
            match ends.max_by_key(|&&(due, _)| remoteness(due)) {
                Some(&(furthest, place)) if remoteness(furthest) > remoteness(due) => self.remove(place),
                _ => return,
            };
        }
        self.bytes += cost;
        self.by_place.insert(place, (kept.unwrap_or_else(|| bytes.to_vec().into()), due));
        self.by_due.insert((due, place));
    }

    /// Drops the pieces whose last byte is among the `len` at `place`. The kernel has them now.
    pub fn served(&mut self, place: FilePosition, len: u64) {
        let first = FilePosition { stored: 0, ..place };
        let end = FilePosition { stored: place.stored + len, ..place };
        let ends = self.by_place.range(first..end).rev();
        let ends = ends.map(|(&start, (bytes, _))| (start, start.stored + bytes.len() as u64));
        let finished = ends.take_while(|&(_, last)| last > place.stored).filter(|&(_, last)| last <= end.stored);
        for (start, _) in Vec::from_iter(finished) {
            self.remove(start);
        }
    }

    fn remove(&mut self, place: FilePosition) -> Option<SharedBytes> {
        let (bytes, due) = self.by_place.remove(&place)?;
        self.by_due.remove(&(due, place));
        self.bytes -= OVERHEAD_BYTES + bytes.len() as u64;
        Some(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_due_soonest_stays_until_it_is_served() {
        let mut pieces = Pieces::with_capacity(2 * (OVERHEAD_BYTES + 4));
        let at = |file, stored| FilePosition { file, stored };
        let held = |pieces: &Pieces| Vec::from_iter((0..5).filter(|&file| pieces.get(at(file, 0)).is_some()));
        for (file, due) in [(0, 30), (1, 10), (2, 20), (3, 40)] {
            pieces.offer(at(file, 0), b"abcd", due, 0);
        }
        assert_eq!(held(&pieces), [1, 2]);
        pieces.offer(at(4, 0), b"abcd", 1050, 1000);
        assert_eq!(held(&pieces), [2, 4]);
        pieces.served(at(2, 0), 3);
        assert_eq!(pieces.get(at(2, 3)).as_deref(), Some(&b"d"[..]));
        pieces.served(at(2, 3), 1);
        assert_eq!(held(&pieces), [4]);
    }
}
