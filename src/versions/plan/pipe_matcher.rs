//! Finds the earlier content that a piped file repeats, one window at a time, since it cannot be read beforehand.

use super::earlier::decode_excerpts;
use super::excerpts::{HitFinder, excerpts_around};
use crate::bytes::ranges::Packed;
use crate::error::Result;
use crate::format::entry::Hole;
use crate::read::BlockReader;
use crate::report::Report;
use crate::threads::resources::Resources;
use crate::tree::{FilePiece, Lookahead};
use crate::versions::damage::KnownDamage;
use crate::write::RepeatFinder;
use crate::write::landmarks::Landmarks;
use std::sync::Arc;

/// A block may be decoded once for each window that repeats some of it, so a window is a little larger than a block.
pub const WINDOW_BYTES: usize = 32 << 20;

/// What leads from a piped file to the earlier content.
pub struct PipeClues {
    pub landmarks: Landmarks,
    /// The unique content that the writer has been taught already.
    pub known: Packed,
}

/// Decodes the excerpts that a window's landmarks point to, and gives the writer their chunks as hints.
pub struct PipeMatcher<'a> {
    clues: &'a PipeClues,
    blocks: BlockReader<'a>,
    damage: &'a mut KnownDamage,
    resources: Resources,
    hits: HitFinder<'a>,
    /// How much of the window has come.
    filled: usize,
}

impl<'a> PipeMatcher<'a> {
    pub fn new(
        clues: &'a PipeClues,
        blocks: BlockReader<'a>,
        damage: &'a mut KnownDamage,
        resources: Resources,
    ) -> Self {
        Self { clues, blocks, damage, resources, hits: HitFinder::new(&clues.landmarks, &clues.known), filled: 0 }
    }
}

impl Lookahead for PipeMatcher<'_> {
    fn start_file(&mut self, _: u64, _: Option<&Arc<Vec<Hole>>>) {}

    fn examine(
        &mut self,
        FilePiece { bytes, is_last, .. }: FilePiece<'_>,
        repeats: Option<&mut RepeatFinder>,
        report: &mut Report<'_>,
    ) -> Result<usize> {
        let Some(repeats) = repeats else { return Ok(0) };
        self.hits.push(bytes, is_last);
        self.filled += bytes.len();
        if self.filled < WINDOW_BYTES && !is_last {
            return Ok(self.filled);
        }
        self.filled = 0;
        let excerpts = excerpts_around(self.hits.take_hits(), &self.clues.landmarks);
        if !excerpts.ranges.is_empty() {
            decode_excerpts(self.blocks, &excerpts.ranges, repeats, self.damage, self.resources, report)?;
        }
        Ok(0)
    }

    fn wants_all_files(&self) -> bool {
        false
    }
}
