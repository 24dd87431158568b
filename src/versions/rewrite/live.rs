//! Which bytes the retained entries need, and where those lie once the rest is cut out.
//!
//! Where damage has taken some of those bytes, the new archive starts with content that no block holds, and the lost
//! bytes become references to that. So their files keep their names and all else that is left, and still read as lost.

use super::losses::DamagedBlocks;
use super::retained::{Retained, too_damaged};
use crate::bytes::ranges::{Packed, RangeSet};
use crate::codec::{BlockDecoder, is_recoded};
use crate::error::Result;
use crate::format::entry::{Content, Entry};
use crate::format::index::BlockPlace;
use crate::format::limits::MAX_FILE_BYTES;
use crate::format::references::{ContentMap, Extent, Mark};
use crate::read::{BlockReader, IdleBuffers};
use crate::report::Report;
use crate::write::Batch;
use std::borrow::Cow;
use std::io::Write;
use std::ops::Range;

/// Coding a block again to free less than one part in this many is not worth the time, unless those bytes must go.
const TOLERATED_WASTE: u64 = 32;

/// What stays of the content.
pub struct LiveContent<'a> {
    pub blocks: BlockReader<'a>,
    /// The content's map, with a place in the content for the blocks whose own map is lost.
    map: Cow<'a, ContentMap>,
    /// The extents that bring unique content, and are no references.
    fresh: ContentMap,
    /// The ranges that stay, of the content and of the unique content.
    content: Packed,
    pub unique: Packed,
    damaged: &'a DamagedBlocks,
    /// The content that is needed, and whose bytes are lost.
    lost: Packed,
    /// The content that is needed, and whose map is lost. Nothing stays of a file that has any.
    unmapped: Packed,
    /// Whether any of that has been lost since the archive was last written anew.
    pub has_new_losses: bool,
}

pub fn sources_of(map: &ContentMap, content: &Packed) -> RangeSet {
    let mut unique = RangeSet::default();
    for extent in content.ranges.iter().flat_map(|range| map.within(range.clone())) {
        unique.add(extent.source_range());
    }
    unique
}

/// Later versions may refer to a block whose own map is lost. It gets a place where that map was.
fn with_lost_maps(blocks: BlockReader<'_>) -> Cow<'_, ContentMap> {
    let mut map = Cow::Borrowed(&blocks.layout.map);
    for Range { start, end } in &blocks.layout.unmapped {
        let len = (end.unique - start.unique).min(end.position - start.position);
        if len > 0 {
            map.to_mut().extents.push(Extent { position: start.position, source: start.unique, len });
        }
    }
    if let Cow::Owned(map) = &mut map {
        map.extents.sort_by_key(|extent| extent.position);
    }
    map
}

/// The parts of `wanted` that are in none of the `ranges`.
fn not_among(wanted: &Packed, ranges: impl Iterator<Item = Range<u64>>) -> RangeSet {
    let present = RangeSet::from_iter(ranges).packed();
    wanted.ranges.iter().flat_map(|range| present.missing_from(range.clone())).collect()
}

impl<'a> LiveContent<'a> {
    pub fn new(blocks: BlockReader<'a>, keep: &Retained, damaged: &'a DamagedBlocks) -> Result<Self> {
        let layout = blocks.layout;
        let needed = || keep.entries().map(|entry| entry.content.range());
        let mapped = layout.map.extents.iter().map(|extent| extent.position..extent.end());
        let unmapped = not_among(&RangeSet::from_iter(needed()).packed(), mapped).packed();
        let mut content: RangeSet = needed().filter(|range| unmapped.count_in(range.clone()) == 0).collect();
        let used = content.clone().packed();

        let sources = sources_of(&layout.map, &used).packed();
        let spans = || layout.blocks.iter().map(|block| block.span.start..block.span.end());
        let missing = not_among(&sources, spans().flat_map(|span| damaged.unreadable.missing_from(span))).packed();
        let mut unique = not_among(&sources, missing.ranges.iter().cloned());
        if keep.removed.is_none() {
            for (number, span) in spans().enumerate() {
                let len = span.end - span.start;
                let is_sound = damaged.numbers.binary_search(&number).is_err();
                if is_sound && sources.count_in(span.clone()) >= len - len / TOLERATED_WASTE {
                    unique.add(span);
                }
            }
        }
        let mut unique = unique.packed();
        let map = with_lost_maps(blocks);
        let mut fresh = ContentMap::clone(&map);
        let mut unique_end = 0;
        fresh.extents.retain(|extent| {
            let is_fresh = extent.source >= unique_end;
            unique_end = unique_end.max(extent.source_range().end);
            is_fresh
        });
        // Bytes that only references still use keep the place in the content that brought them.
        let homes = fresh.content_of(&unique);
        if homes.len != unique.len {
            return Err(too_damaged());
        }
        for range in homes.ranges {
            content.add(range);
        }
        let mut content = content.packed();
        if missing.len > 0 || unmapped.len > 0 {
            // No run of lost bytes, and no lost file, is longer than this.
            let skipped = needed().map(|range| range.end - range.start).fold(used.len, u64::max);
            if skipped > MAX_FILE_BYTES - content.len {
                return Err(too_damaged());
            }
            content.first_rank = skipped;
            unique.first_rank = skipped;
        }
        let skipped_before = layout.first_start.unique;
        let has_new_losses = unmapped.len > 0 || missing.ranges.last().is_some_and(|last| last.end > skipped_before);
        let lost = layout.map.content_of(&missing);
        Ok(Self { blocks, map, fresh, content, unique, damaged, lost, unmapped, has_new_losses })
    }

    /// Where the new archive's content starts.
    pub fn start(&self) -> Mark {
        Mark { position: self.content.first_rank, unique: self.unique.first_rank }
    }

    /// Where a section's header is lost, only its blocks tell.
    pub fn may_be_recoded(&self) -> Result<bool> {
        let layout = self.blocks.layout;
        let mut is_any_recoded = layout.may_be_recoded();
        for number in 0..layout.blocks.len() {
            if !is_any_recoded && layout.plain_section_of(number).section.header.is_none() {
                let coded = self.blocks.read_block(number, 0, &mut IdleBuffers::default())?;
                is_any_recoded = coded.intact && is_recoded(&coded.payload);
            }
        }
        Ok(is_any_recoded)
    }

    pub fn has_losses(&self) -> bool {
        self.start() != Mark::default()
    }

    pub fn is_lost(&self, content: &Content) -> bool {
        self.lost.count_in(content.range()) > 0 || self.unmapped.count_in(content.range()) > 0
    }

    /// About how many bytes of the old blocks hold content that does not stay.
    pub fn freed_bytes(&self) -> u64 {
        let freed_in = |block: &BlockPlace| {
            let len = block.span.len as u64;
            block.payload_len as u64 * (len - self.unique.count_in(block.span.start..block.span.end())) / len
        };
        self.blocks.layout.blocks.iter().map(freed_in).sum()
    }

    /// How many bytes of the `removed` content stay, because other entries have them too.
    pub fn shared_with(&self, removed: &RangeSet) -> u64 {
        let sources = sources_of(&self.blocks.layout.map, &removed.clone().packed()).packed();
        sources.ranges.into_iter().map(|range| self.unique.count_in(range)).sum()
    }

    /// Tells the source which blocks are about to be copied.
    pub fn announce_blocks(&self) {
        let places = &self.blocks.layout.blocks;
        let is_live = |&number: &usize| self.unique.count_in(places[number].span.start..places[number].span.end()) > 0;
        self.blocks.expect((0..places.len()).filter(is_live));
    }

    /// Maps what stays of this range of the `old` content.
    pub fn copy_map(&self, old: Range<u64>, batch: &mut Batch<impl Write>, report: &mut Report<'_>) -> Result<()> {
        for extent in self.content.within(old).flat_map(|range| self.map.within(range)) {
            let is_fresh = self.fresh.within(extent.position..extent.end()).next().is_some();
            let Range { start: mut reached, end } = extent.source_range();
            for part in self.unique.within(reached..end).chain(std::iter::once(end..end)) {
                if part.start > reached {
                    batch.push_reference(0, part.start - reached, report)?;
                }
                reached = part.end;
                match part.end - part.start {
                    0 => (),
                    len if is_fresh => batch.map_fresh(len),
                    len => batch.push_reference(self.unique.rank(part.start), len, report)?,
                }
            }
        }
        Ok(())
    }

    /// Stores what stays of this range of the `old` unique content, which came from so many `files`.
    pub fn copy_blocks(
        &self,
        old: Range<u64>,
        files: usize,
        batch: &mut Batch<impl Write>,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let places = &self.blocks.layout.blocks;
        let mut decoder = BlockDecoder::default();
        let first_from = |unique| places.partition_point(|place| place.span.start < unique);
        let numbers = first_from(old.start)..first_from(old.end);
        for (number, span) in numbers.map(|number| (number, places[number].span)) {
            let live = self.unique.count_in(span.start..span.end());
            if live == 0 {
                continue;
            }
            let coded = self.blocks.read_block(number, span.len, &mut IdleBuffers::default())?;
            if coded.intact && live == span.len as u64 {
                batch.store_coded(coded.payload, span.len, report)?;
                continue;
            }
            let was_recoded = is_recoded(&coded.payload);
            if was_recoded {
                batch.settings.resources.threads_for(0, coded.memory())?;
            }
            let (block, _) = coded.decode(&mut decoder);
            if !block.sound && self.damaged.numbers.binary_search(&number).is_err() {
                return Err(too_damaged());
            }
            for part in self.unique.within(span.start..span.end()) {
                batch.files_in_block = files;
                let bytes = block.bytes.get(span.len_before(part.start)..span.len_before(part.end));
                batch.store_mapped(bytes.ok_or_else(too_damaged)?, report)?;
            }
            // Such a block was kept small on purpose.
            if was_recoded {
                batch.flush_block(report)?;
            }
        }
        Ok(())
    }

    /// The entry, pointing to where its content is now.
    pub fn moved(&self, mut entry: Entry) -> Entry {
        let is_unmapped = self.unmapped.count_in(entry.content.range()) > 0;
        entry.content.start = if is_unmapped { 0 } else { self.content.rank(entry.content.start) };
        entry
    }
}
