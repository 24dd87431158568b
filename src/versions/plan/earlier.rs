//! Decodes earlier content once, for two ends: to prove that files are unchanged, and to teach the writer what the
//! changed ones probably repeat. So whatever a new entry refers to has just been decoded, from a sound block.

use super::claims::ContentClaim;
use super::thrift::costly_blocks;
use crate::bytes::ranges::{Packed, RangeSet};
use crate::error::Result;
use crate::format::entry::{Content, Hole};
use crate::read::{BlockFeed, BlockReader, Reader, Slice};
use crate::report::Report;
use crate::threads::resources::Resources;
use crate::versions::damage::KnownDamage;
use crate::versions::digest::Digest;
use crate::write::{EarlierBytes, LessonLifetime, RepeatFinder};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

/// Tells contents apart, whichever version they are from, and sorts them as they are stored.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ContentKey {
    start: u64,
    stored: u64,
    holes: Vec<(u64, u64)>,
}

impl ContentKey {
    fn of(content: &Content) -> Self {
        let holes = content.holes().iter().map(|&Hole { at, len }| (at, len)).collect();
        Self { start: content.start, stored: content.stored, holes }
    }
}

/// Why a content is decoded.
struct DecodePurposes {
    content: Content,
    is_claimed: bool,
    is_model: bool,
}

/// The digests of the claimed contents that are whole.
#[derive(Default)]
pub struct ContentDigests(BTreeMap<ContentKey, blake3::Hash>);

impl ContentDigests {
    pub fn get(&self, content: &Content) -> Option<blake3::Hash> {
        self.0.get(&ContentKey::of(content)).copied()
    }

    pub fn insert(&mut self, content: &Content, digest: blake3::Hash) {
        self.0.insert(ContentKey::of(content), digest);
    }

    pub fn append(&mut self, more: Self) {
        self.0.extend(more.0);
    }
}

/// All that an update wants decoded.
#[derive(Default)]
pub struct EarlierReading {
    contents: BTreeMap<ContentKey, DecodePurposes>,
    /// Ascending ranges of the unique content, which serve as models too.
    pub excerpts: Vec<Range<u64>>,
    /// The size of the files that will be matched against the models.
    pub changed_bytes: u64,
}

impl EarlierReading {
    pub fn of_claims(claims: &HashMap<u32, ContentClaim>) -> Self {
        Self::of_contents(claims.values().map(|claim| &claim.content))
    }

    /// For the digests of these.
    pub fn of_contents<'a>(contents: impl Iterator<Item = &'a Content>) -> Self {
        let mut reading = Self::default();
        for content in contents {
            reading.purposes_of(content).is_claimed = true;
        }
        reading
    }

    pub fn add_models(&mut self, models: Vec<&Content>) {
        for content in models.into_iter().filter(|content| content.stored > 0) {
            self.purposes_of(content).is_model = true;
        }
    }

    fn purposes_of(&mut self, content: &Content) -> &mut DecodePurposes {
        let unused = || DecodePurposes { content: content.clone(), is_claimed: false, is_model: false };
        self.contents.entry(ContentKey::of(content)).or_insert_with(unused)
    }

    fn models(&self) -> impl Iterator<Item = &Content> {
        self.contents.values().filter(|purposes| purposes.is_model).map(|purposes| &purposes.content)
    }

    /// The unique content that the models consist of.
    pub fn sources_of_models(&self, blocks: BlockReader<'_>) -> Packed {
        let mut sources = RangeSet::default();
        for extent in self.models().flat_map(|content| blocks.layout.map.within(content.range())) {
            sources.add(extent.source_range());
        }
        sources.packed()
    }

    /// Adds the damaged blocks that it meets to `damage`.
    pub fn run(
        self,
        reader: Reader<'_>,
        mut repeats: Option<&mut RepeatFinder>,
        damage: &mut KnownDamage,
        resources: Resources,
        report: &mut Report<'_>,
    ) -> Result<ContentDigests> {
        let blocks = reader.blocks()?;
        let slices_of = |content: &Content| blocks.layout.slices(content.range());
        let mut excerpt_slices: Vec<_> =
            self.excerpts.iter().flat_map(|range| slices_of_unique(blocks, range)).collect();
        let claimed = self.contents.values().filter(|purposes| purposes.is_claimed).map(|purposes| &purposes.content);
        let model_slices = self.models().flat_map(slices_of).chain(excerpt_slices.iter().cloned());
        let unfetched = costly_blocks(blocks, model_slices, claimed.flat_map(slices_of));
        excerpt_slices.retain(|slice| !unfetched.contains(&slice.block));
        let excerpt_sizes = excerpt_slices.iter().map(|slice| slice.range.len() as u64);
        let model_bytes = self.models().map(|content| content.stored).chain(excerpt_sizes).fold(0, u64::saturating_add);
        if let Some(repeats) = &mut repeats
            && model_bytes > 0
        {
            repeats.expect_earlier(blocks.layout.map.clone(), model_bytes.saturating_add(self.changed_bytes));
        }
        let slices = self.contents.values().flat_map(|purposes| slices_of(&purposes.content));
        let slices = slices.filter(|slice| !unfetched.contains(&slice.block));
        let feed = blocks.feed(slices.chain(excerpt_slices.iter().cloned()), resources)?;
        let mut decoding = EarlierDecoder { blocks, feed, unfetched, repeats, damage };
        let mut digests = ContentDigests::default();
        for (key, purposes) in self.contents {
            if let Some(digest) = decoding.decode_content(&purposes, report)? {
                digests.0.insert(key, digest);
            }
        }
        decoding.decode_excerpts(&excerpt_slices, LessonLifetime::WholeJob, report)?;
        blocks.report_mending(report);
        Ok(digests)
    }
}

/// Gives `repeats` the chunks in these ascending ranges of the unique content, as hints.
pub fn decode_excerpts(
    blocks: BlockReader<'_>,
    excerpts: &[Range<u64>],
    repeats: &mut RepeatFinder,
    damage: &mut KnownDamage,
    resources: Resources,
    report: &mut Report<'_>,
) -> Result<()> {
    let slices: Vec<_> = excerpts.iter().flat_map(|range| slices_of_unique(blocks, range)).collect();
    let feed = blocks.feed(slices.iter().cloned(), resources)?;
    let mut decoding = EarlierDecoder { blocks, feed, unfetched: HashSet::new(), repeats: Some(repeats), damage };
    decoding.decode_excerpts(&slices, LessonLifetime::NextBytes, report)?;
    blocks.report_mending(report);
    Ok(())
}

/// The parts of blocks that a range of the unique content has.
fn slices_of_unique(blocks: BlockReader<'_>, range: &Range<u64>) -> impl Iterator<Item = Slice> {
    let places = &blocks.layout.blocks;
    let first = places.partition_point(|place| place.span.end() <= range.start);
    let end = places.partition_point(|place| place.span.start < range.end);
    (first..end).map(|block| {
        let span = places[block].span;
        Slice { block, range: span.len_before(range.start.max(span.start))..span.len_before(range.end) }
    })
}

/// Takes the decoded slices of an [`EarlierReading`] to those who want them.
struct EarlierDecoder<'a> {
    blocks: BlockReader<'a>,
    feed: BlockFeed<'a>,
    /// The blocks that the feed leaves out. No claimed content lies in them.
    unfetched: HashSet<usize>,
    repeats: Option<&'a mut RepeatFinder>,
    damage: &'a mut KnownDamage,
}

impl EarlierDecoder<'_> {
    fn decode_excerpts(&mut self, slices: &[Slice], lifetime: LessonLifetime, report: &Report<'_>) -> Result<()> {
        let Some(repeats) = &mut self.repeats else { return Ok(()) };
        let start_of = |slice: &Slice| self.blocks.layout.blocks[slice.block].span.start + slice.range.start as u64;
        for excerpt in slices.chunk_by(|a, b| start_of(a) + a.range.len() as u64 == start_of(b)) {
            let mut earlier_bytes = EarlierBytes::in_unique_content(repeats, start_of(&excerpt[0]), lifetime);
            for slice in excerpt {
                report.check_cancelled()?;
                match self.feed.take_sound(slice)? {
                    Some(bytes) => earlier_bytes.push(&bytes),
                    None => {
                        self.damage.lost_blocks.insert(slice.block);
                        earlier_bytes.skip(slice.range.len() as u64);
                    }
                }
            }
            earlier_bytes.finish();
        }
        Ok(())
    }

    /// Returns the digest of a content that is claimed and whole.
    fn decode_content(&mut self, purposes: &DecodePurposes, report: &Report<'_>) -> Result<Option<blake3::Hash>> {
        let content = &purposes.content;
        let mut digest = if purposes.is_claimed { Some(Digest::new(content.holes.clone())) } else { None };
        let mut earlier_bytes = match &mut self.repeats {
            Some(repeats) if purposes.is_model => Some(EarlierBytes::in_content(repeats, content.start)),
            _ => None,
        };
        let mut sound_bytes = 0;
        for slice in self.blocks.layout.slices(content.range()) {
            report.check_cancelled()?;
            let is_fetched = !self.unfetched.contains(&slice.block);
            let bytes = if is_fetched { self.feed.take_sound(&slice)? } else { None };
            let Some(bytes) = bytes else {
                if is_fetched {
                    self.damage.lost_blocks.insert(slice.block);
                }
                if let Some(earlier_bytes) = &mut earlier_bytes {
                    earlier_bytes.skip(slice.range.len() as u64);
                }
                continue;
            };
            sound_bytes += bytes.len() as u64;
            if let Some(digest) = &mut digest {
                digest.update(&bytes);
            }
            if let Some(earlier_bytes) = &mut earlier_bytes {
                earlier_bytes.push(&bytes);
            }
        }
        if let Some(earlier_bytes) = earlier_bytes {
            earlier_bytes.finish();
        }
        if sound_bytes < content.stored {
            return Ok(None);
        }
        Ok(digest.map(Digest::finish))
    }
}
