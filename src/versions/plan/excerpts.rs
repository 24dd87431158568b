//! Finds, by their landmarks, the parts of any earlier content that changed files repeat.

use super::UpdatePlanner;
use super::thrift::is_worth_fetching;
use crate::bytes::ranges::{Packed, RangeSet};
use crate::error::Result;
use crate::read::Slice;
use crate::report::{Cancel, Report};
use crate::tree::{FileSurvey, SourceFile};
use crate::versions::damage::KnownDamage;
use crate::write::landmarks::{LONGEST_CHUNK, LandmarkKey, Landmarks, landmarks_in};
use crate::write::{PIECE_BYTES, read_piece};
use std::ops::Range;

/// Less than this is not worth decoding a block for.
pub const SMALLEST_EXCERPT: u64 = 4 << 10;
/// An excerpt reaches this many spacings past its outer landmarks. One gap in ten million is longer.
const MARGIN_IN_SPACINGS: u64 = 16;

/// A range of the unique content from one landmark to another, and about how many of its bytes a file has.
pub struct Hit {
    range: Range<u64>,
    shared: u64,
}

impl UpdatePlanner<'_> {
    /// Adds the blocks that `landmarks` lack, unless they cost too much to fetch for so few `changed_bytes`.
    pub(super) fn complete_landmarks(
        &self,
        landmarks: &mut Landmarks,
        changed_bytes: u64,
        damage: &mut KnownDamage,
        report: &Report<'_>,
    ) -> Result<()> {
        let blocks = self.reader.blocks()?;
        let places = &blocks.layout.blocks;
        let first = places.partition_point(|place| place.span.end() <= landmarks.covered);
        if !is_worth_fetching(blocks, first..places.len(), changed_bytes) {
            return Ok(());
        }
        let slices = (first..places.len()).map(|block| Slice { block, range: 0..places[block].span.len });
        let mut feed = blocks.feed(slices.clone(), self.settings.resources)?;
        for slice in slices {
            report.check_cancelled()?;
            match feed.take_sound(&slice)? {
                Some(bytes) => landmarks.add(landmarks_in(&bytes, places[slice.block].span.start)),
                None => _ = damage.lost_blocks.insert(slice.block),
            }
        }
        landmarks.covered = self.start.unique;
        landmarks.settle();
        Ok(())
    }

    /// The ranges of the unique content in which `files` have something in common with it, apart from what is `known`.
    pub(super) fn excerpts_for(
        &self,
        files: &[u32],
        landmarks: &Landmarks,
        known: &Packed,
        report: &Report<'_>,
    ) -> Result<Packed> {
        let survey = FileSurvey { found: &self.tree.found, roots: &self.tree.roots, threads: self.reading_threads };
        let cancel = &report.cancel;
        let hits = survey.each(files, |locator, found| {
            // What cannot be read is reported when it is to be packed.
            let Ok(mut file) = SourceFile::open(locator, found) else { return Vec::new() };
            hits_in(&mut file, landmarks, known, cancel)
        });
        report.check_cancelled()?;
        Ok(excerpts_around(hits.into_iter().flatten(), landmarks))
    }
}

pub fn excerpts_around(hits: impl IntoIterator<Item = Hit>, landmarks: &Landmarks) -> Packed {
    let margin = MARGIN_IN_SPACINGS * landmarks.spacing();
    let mut excerpts = RangeSet::default();
    for Hit { range, .. } in hits {
        excerpts.add(range.start.saturating_sub(margin)..range.end.saturating_add(margin));
    }
    excerpts.packed()
}

/// Stops early if the file cannot be read, or the job is cancelled.
fn hits_in(file: &mut SourceFile, landmarks: &Landmarks, known: &Packed, cancel: &Cancel) -> Vec<Hit> {
    let mut finder = HitFinder::new(landmarks, known);
    let mut buffer = vec![0; file.expected_bytes().min(PIECE_BYTES as u64) as usize + LONGEST_CHUNK];
    let mut is_last = false;
    while !is_last && !cancel.is_cancelled() {
        let (len, _) = read_piece(file, &mut buffer);
        is_last = len < buffer.len();
        finder.push(&buffer[..len], is_last);
    }
    finder.take_hits()
}

/// Looks up the chunks of a file, which comes in pieces, among the landmarks.
pub struct HitFinder<'a> {
    landmarks: &'a Landmarks,
    /// The unique content in which no hits are wanted.
    known: &'a Packed,
    /// The bytes after the last whole chunk.
    undecided: Vec<u8>,
    hits: Vec<Hit>,
}

impl<'a> HitFinder<'a> {
    pub fn new(landmarks: &'a Landmarks, known: &'a Packed) -> Self {
        Self { landmarks, known, undecided: Vec::new(), hits: Vec::new() }
    }

    pub fn push(&mut self, piece: &[u8], is_last: bool) {
        self.undecided.extend_from_slice(piece);
        let mut start = 0;
        while self.undecided.len() - start >= if is_last { 1 } else { LONGEST_CHUNK } {
            let key = LandmarkKey::at_start_of(&self.undecided[start..]);
            start += key.chunk_len();
            self.look_up(key);
        }
        self.undecided.drain(..start);
    }

    /// Those since the last call.
    pub fn take_hits(&mut self) -> Vec<Hit> {
        self.hits.pop_if(|last| last.shared < SMALLEST_EXCERPT);
        std::mem::take(&mut self.hits)
    }

    fn look_up(&mut self, key: LandmarkKey) {
        let Some(start) = self.landmarks.position_of(key) else { return };
        let range = start..start.saturating_add(key.chunk_len() as u64);
        if self.known.count_in(range.clone()) > 0 {
            return;
        }
        let shared = self.landmarks.spacing();
        let margin = MARGIN_IN_SPACINGS * shared;
        if let Some(last) = self.hits.last_mut()
            && (last.range.start..last.range.end.saturating_add(margin)).contains(&start)
        {
            last.range.end = last.range.end.max(range.end);
            last.shared += shared;
            return;
        }
        self.hits.pop_if(|last| last.shared < SMALLEST_EXCERPT);
        self.hits.push(Hit { range, shared });
    }
}
