//! Teaches a [`RepeatFinder`] bytes that earlier versions hold.

use super::chunker::Stitcher;
use super::{EARLIER, RepeatFinder, ends_group, group_hash};

/// Bytes are gathered up to this many before they are cut, since each call to the stitcher copies a seam.
const GATHERED_BYTES: usize = 1 << 20;

/// One stretch of earlier bytes, which comes in parts of any size.
pub struct EarlierBytes<'a> {
    finder: &'a mut RepeatFinder,
    /// The source of the first byte that is not yet in a chunk.
    source: u64,
    gathered: Vec<u8>,
    lifetime: LessonLifetime,
    /// The finder's own may be in the middle of a file.
    stitcher: Stitcher,
}

/// For how long a finder knows what it is taught.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LessonLifetime {
    WholeJob,
    /// As hints, for the bytes that come next.
    NextBytes,
}

impl<'a> EarlierBytes<'a> {
    /// For bytes from this position of the content on. [`RepeatFinder::expect_earlier`] must have been called.
    pub fn in_content(finder: &'a mut RepeatFinder, position: u64) -> Self {
        Self::in_unique_content(finder, EARLIER | position, LessonLifetime::WholeJob)
    }

    /// The same for a position of the unique content.
    pub fn in_unique_content(finder: &'a mut RepeatFinder, position: u64, lifetime: LessonLifetime) -> Self {
        Self { finder, source: position, gathered: Vec::new(), lifetime, stitcher: Stitcher::default() }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        for part in bytes.chunks(GATHERED_BYTES) {
            self.gathered.extend_from_slice(part);
            if self.gathered.len() >= GATHERED_BYTES {
                let is_last = false;
                self.remember_gathered(is_last);
            }
        }
    }

    /// Passes over bytes that nothing may refer to.
    pub fn skip(&mut self, len: u64) {
        let is_last = true;
        self.remember_gathered(is_last);
        self.source += len;
    }

    pub fn finish(mut self) {
        self.skip(0);
    }

    fn remember_gathered(&mut self, is_last: bool) {
        let RepeatFinder { chunker, runs, .. } = self.finder;
        let chunks = self.stitcher.push(*chunker, &self.gathered, &[], is_last);
        for group in chunks.split_inclusive(ends_group) {
            if self.lifetime == LessonLifetime::WholeJob
                && let Some(hash) = group_hash(group)
            {
                runs.seen.insert(hash, self.source);
            }
            for (bytes, hash) in group {
                match self.lifetime {
                    LessonLifetime::WholeJob => runs.seen.insert(*hash, self.source),
                    LessonLifetime::NextBytes => runs.hints.insert(*hash, self.source),
                }
                self.source += bytes.len() as u64;
            }
        }
        self.gathered.clear();
    }
}
