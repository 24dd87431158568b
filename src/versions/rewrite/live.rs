//! Which bytes the retained entries need, and where those lie once the rest is cut out.

use super::retained::{Retained, too_damaged};
use crate::bytes::ranges::{Packed, RangeSet};
use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::format::references::{ContentMap, Extent};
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
}

fn sources_of(map: &ContentMap, content: &Packed) -> RangeSet {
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

impl<'a> LiveContent<'a> {
    pub fn new(blocks: BlockReader<'a>, keep: &Retained) -> Result<Self> {
        let layout = blocks.layout;
        let mut content = RangeSet::default();
        for entry in keep.versions.iter().flat_map(|stored| &stored.index.entries) {
            content.add(entry.content.range());
        }
        let used = content.clone().packed();
        let mut unique = sources_of(&layout.map, &used);
        if keep.removed.is_none() {
            let exact = unique.clone().packed();
            for span in layout.blocks.iter().map(|block| block.span) {
                let len = span.len as u64;
                if exact.count_in(span.start..span.end()) >= len - len / TOLERATED_WASTE {
                    unique.add(span.start..span.end());
                }
            }
        }
        let unique = unique.packed();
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
        if homes.len != unique.len || !used.ranges.into_iter().all(|range| layout.holds(range)) {
            return Err(too_damaged());
        }
        for range in homes.ranges {
            content.add(range);
        }
        Ok(Self { blocks, map, fresh, content: content.packed(), unique })
    }

    /// How many bytes of the `removed` content stay, because other entries have them too.
    pub fn shared_with(&self, removed: RangeSet) -> u64 {
        let sources = sources_of(&self.blocks.layout.map, &removed.packed()).packed();
        sources.ranges.into_iter().map(|range| self.unique.count_in(range)).sum()
    }

    /// Maps what stays of this range of the `old` content.
    pub fn copy_map(&self, old: Range<u64>, batch: &mut Batch<impl Write>, report: &mut Report<'_>) -> Result<()> {
        for extent in self.content.within(old).flat_map(|range| self.map.within(range)) {
            if self.fresh.within(extent.position..extent.end()).next().is_some() {
                batch.map_fresh(extent.len);
            } else {
                batch.push_reference(self.unique.rank(extent.source), extent.len, report)?;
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
            let (block, _) = coded.decode(&mut decoder);
            if !block.sound {
                return Err(too_damaged());
            }
            for part in self.unique.within(span.start..span.end()) {
                batch.files_in_block = files;
                batch.store_mapped(&block.bytes[span.len_before(part.start)..span.len_before(part.end)], report)?;
            }
        }
        Ok(())
    }

    /// The entry, pointing to where its content is now.
    pub fn moved(&self, mut entry: Entry) -> Entry {
        entry.content.start = self.content.rank(entry.content.start);
        entry
    }
}
