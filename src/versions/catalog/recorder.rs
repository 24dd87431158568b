//! Hashes content for the catalog, and tells a writer what of it the catalog had already.

use super::hashes::{ContentHashes, TIERS};
use crate::error::Result;
use crate::format::entry::Hole;
use crate::read::BlockReader;
use crate::report::Report;
use crate::tree::{FilePiece, Lookahead};
use crate::versions::damage::KnownDamage;
use crate::versions::digest::Digest;
use crate::write::{ChunkHash, Chunker, RepeatFinder, Stitcher, hash_of_hashes};
use std::sync::Arc;

/// As for repeats at the default level. Chunks that are cut otherwise would match none in the catalog.
const AVERAGE_CHUNK: usize = 2 << 10;
/// A bundle is held back until it ends, so it is cut off here. That is four times the average in random bytes.
const LONGEST_BUNDLE: usize = 8 << 20;
/// Shorter bundles have no hash in the largest tier, or millions of small files would push out the large ones.
const SHORTEST_IN_LARGEST_TIER: u64 = 16 << 10;
/// What one job adds to the two smaller tiers, at most.
const ADDED_BYTES: usize = 64 << 20;

/// A chunk without its bytes.
#[derive(Clone, Copy)]
struct HashedChunk {
    len: u64,
    hash: ChunkHash,
}

/// The archive's earlier content, which a reference may point into where its blocks are intact.
struct EarlierBlocks<'a> {
    blocks: BlockReader<'a>,
    damage: &'a mut KnownDamage,
}

/// Adds each file that it sees to the [`ContentHashes`].
pub struct HashRecorder<'a> {
    hashes: &'a mut ContentHashes,
    earlier: Option<EarlierBlocks<'a>>,
    stitcher: Stitcher,
    digest: Digest,
    /// The chunks of the largest tier's bundle that has not ended yet.
    open: Vec<HashedChunk>,
    /// Positions in the content: of the file, of that bundle, of its end so far, and of the next piece.
    file_start: u64,
    open_start: u64,
    open_end: u64,
    piece_start: u64,
}

fn chunker() -> Chunker {
    Chunker::new(AVERAGE_CHUNK).hurrying_through_noise()
}

fn ends_bundle(chunk: &HashedChunk, tier: usize) -> bool {
    chunk.hash[1].trailing_zeros() >= TIERS[tier].zero_bits
}

impl<'a> HashRecorder<'a> {
    pub fn new(hashes: &'a mut ContentHashes) -> Self {
        Self {
            hashes,
            earlier: None,
            stitcher: Stitcher::default(),
            digest: Digest::new(None),
            open: Vec::new(),
            file_start: 0,
            open_start: 0,
            open_end: 0,
            piece_start: 0,
        }
    }

    /// Has it give hints that lead into these `blocks`. It adds the damage that it meets.
    pub fn with_earlier(self, blocks: BlockReader<'a>, damage: &'a mut KnownDamage) -> Self {
        Self { earlier: Some(EarlierBlocks { blocks, damage }), ..self }
    }

    /// The writer's finder must go through this before it is used, so that both cut the same chunks.
    pub fn prepare(&self, repeats: Option<&mut RepeatFinder>) {
        let Some(repeats) = repeats else { return };
        if let Some(earlier) = &self.earlier {
            // The size only decides the chunker.
            repeats.expect_earlier(earlier.blocks.layout.map.clone(), 0);
        }
        repeats.chunker = chunker();
        repeats.expect_hints(LONGEST_BUNDLE + ADDED_BYTES);
    }

    /// Records the bundles of one tier in `chunks`, which lie at `position`, and the smaller ones within them.
    fn record(
        &mut self,
        chunks: &[HashedChunk],
        mut position: u64,
        tier: usize,
        mut repeats: Option<&mut RepeatFinder>,
    ) -> Result<()> {
        for bundle in chunks.split_inclusive(|chunk| ends_bundle(chunk, tier)) {
            let len = bundle.iter().map(|chunk| chunk.len).sum();
            let hash = match bundle {
                [only] => only.hash,
                _ => hash_of_hashes(bundle.iter().map(|chunk| &chunk.hash)),
            };
            let mut still_looking = repeats.as_deref_mut();
            if let Some(finder) = &mut still_looking
                && let Some(EarlierBlocks { blocks, damage }) = &mut self.earlier
                && let Some(mut source) = self.hashes.position_of(tier, hash)
                && damage.finds_intact(source..source.saturating_add(len), *blocks)?
            {
                for chunk in bundle {
                    finder.hint_at_content(chunk.hash, source);
                    source += chunk.len;
                }
                still_looking = None;
            }
            if tier > 0 || len >= SHORTEST_IN_LARGEST_TIER {
                self.hashes.add_bundle(tier, hash, position);
            }
            if tier + 1 < TIERS.len() {
                self.record(bundle, position, tier + 1, still_looking)?;
            }
            position += len;
        }
        Ok(())
    }

    fn end_bundle(&mut self, repeats: Option<&mut RepeatFinder>) -> Result<()> {
        let chunks = std::mem::take(&mut self.open);
        let position = std::mem::replace(&mut self.open_start, self.open_end);
        self.record(&chunks, position, 0, repeats)
    }
}

impl Lookahead for HashRecorder<'_> {
    /// What is left of a file that has had no last piece is dropped.
    fn start_file(&mut self, position: u64, holes: Option<&Arc<Vec<Hole>>>) {
        self.stitcher = Stitcher::default();
        self.digest = Digest::new(holes.cloned());
        self.open.clear();
        self.file_start = position;
        self.open_start = position;
        self.open_end = position;
        self.piece_start = position;
    }

    fn examine(
        &mut self,
        FilePiece { bytes, chunks, is_last }: FilePiece<'_>,
        mut repeats: Option<&mut RepeatFinder>,
        _: &mut Report<'_>,
    ) -> Result<usize> {
        self.digest.update(bytes);
        self.piece_start += bytes.len() as u64;
        let cut = self.stitcher.push(chunker(), bytes, chunks, is_last);
        let cut: Vec<_> = cut.into_iter().map(|(bytes, hash)| HashedChunk { len: bytes.len() as u64, hash }).collect();
        for chunk in cut {
            self.open.push(chunk);
            self.open_end += chunk.len;
            if ends_bundle(&chunk, 0) || self.open_end - self.open_start >= LONGEST_BUNDLE as u64 {
                self.end_bundle(repeats.as_deref_mut())?;
            }
        }
        if is_last {
            self.end_bundle(repeats)?;
            let digest = std::mem::replace(&mut self.digest, Digest::new(None)).finish();
            self.hashes.add_digest(self.file_start..self.piece_start, digest);
        }
        Ok((self.piece_start - self.open_start) as usize)
    }

    fn wants_all_files(&self) -> bool {
        true
    }
}
