//! Decodes earlier content once, for two ends: to prove that files are unchanged, and to teach the writer what the
//! changed ones probably repeat. So whatever a new entry refers to has just been decoded, from a sound block.

use super::claims::Claim;
use crate::error::Result;
use crate::format::entry::{Content, Hole};
use crate::read::{BlockFeed, BlockReader, Reader};
use crate::report::Report;
use crate::threads::resources::Resources;
use crate::versions::damage::KnownDamage;
use crate::versions::digest::Digest;
use crate::write::{EarlierBytes, RepeatFinder};
use std::collections::{BTreeMap, HashMap};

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
struct Purposes {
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
}

/// All that an update wants decoded.
#[derive(Default)]
pub struct EarlierReading {
    contents: BTreeMap<ContentKey, Purposes>,
    /// The size of the files that will be matched against the models.
    pub changed_bytes: u64,
}

impl EarlierReading {
    pub fn of_claims(claims: &HashMap<u32, Claim>) -> Self {
        let mut reading = Self::default();
        for claim in claims.values() {
            reading.purposes_of(&claim.content).is_claimed = true;
        }
        reading
    }

    pub fn add_models(&mut self, models: Vec<&Content>) {
        for content in models.into_iter().filter(|content| content.stored > 0) {
            self.purposes_of(content).is_model = true;
        }
    }

    fn purposes_of(&mut self, content: &Content) -> &mut Purposes {
        let unused = || Purposes { content: content.clone(), is_claimed: false, is_model: false };
        self.contents.entry(ContentKey::of(content)).or_insert_with(unused)
    }

    fn models(&self) -> impl Iterator<Item = &Content> {
        self.contents.values().filter(|purposes| purposes.is_model).map(|purposes| &purposes.content)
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
        let model_bytes = self.models().map(|content| content.stored).fold(0, u64::saturating_add);
        if let Some(repeats) = &mut repeats
            && model_bytes > 0
        {
            repeats.expect_earlier(blocks.layout.map.clone(), model_bytes.saturating_add(self.changed_bytes));
        }
        let slices = self.contents.values().flat_map(|purposes| blocks.layout.slices(purposes.content.range()));
        let mut decoding = EarlierDecoder { blocks, feed: blocks.feed(slices, resources)?, repeats, damage };
        let mut digests = ContentDigests::default();
        for (key, purposes) in self.contents {
            if let Some(digest) = decoding.decode_content(&purposes, report)? {
                digests.0.insert(key, digest);
            }
        }
        blocks.report_mending(report);
        Ok(digests)
    }
}

struct EarlierDecoder<'a> {
    blocks: BlockReader<'a>,
    feed: BlockFeed<'a>,
    repeats: Option<&'a mut RepeatFinder>,
    damage: &'a mut KnownDamage,
}

impl EarlierDecoder<'_> {
    /// Returns the digest of a content that is claimed and whole.
    fn decode_content(&mut self, purposes: &Purposes, report: &Report<'_>) -> Result<Option<blake3::Hash>> {
        let content = &purposes.content;
        let mut digest = purposes.is_claimed.then(|| Digest::new(content.holes.clone()));
        let mut lesson = match &mut self.repeats {
            Some(repeats) if purposes.is_model => Some(EarlierBytes::in_content(repeats, content.start)),
            _ => None,
        };
        let mut sound_bytes = 0;
        for slice in self.blocks.layout.slices(content.range()) {
            report.check_cancelled()?;
            let Some(bytes) = self.feed.take_sound(&slice)? else {
                self.damage.lost_blocks.insert(slice.block);
                if let Some(lesson) = &mut lesson {
                    lesson.skip(slice.range.len() as u64);
                }
                continue;
            };
            sound_bytes += bytes.len() as u64;
            if let Some(digest) = &mut digest {
                digest.update(&bytes);
            }
            if let Some(lesson) = &mut lesson {
                lesson.push(&bytes);
            }
        }
        if let Some(lesson) = lesson {
            lesson.finish();
        }
        if sound_bytes < content.stored {
            return Ok(None);
        }
        Ok(digest.map(Digest::finish))
    }
}
