//! Where each byte of content lies.

use crate::bytes::fault::{Decoded, ensure};
use crate::format::index::BlockPlace;
use crate::format::references::{ContentMap, Extent, Mark};
use crate::read::chain::StoredVersion;
use crate::storage::plain_section::PlainSection;
use std::ops::Range;
use std::sync::Arc;

/// The blocks and maps of a version and all before it, which lead from a place in the content to a block.
#[derive(Default)]
pub struct ContentLayout {
    /// Ascending. After damage, there may be gaps between their spans.
    pub blocks: Vec<BlockPlace>,
    pub map: ContentMap,
    /// The stretches of content that no table maps, ascending. Their tables are lost, or a writer passed over them.
    pub unmapped: Vec<Range<Mark>>,
    /// Where the first section's content starts. Files that were lost when it was written point before that.
    pub first_start: Mark,
    /// Where the last map ended.
    mapped_end: Mark,
    /// Oldest first, each with the number of its first block.
    sections: Vec<(usize, Arc<PlainSection>)>,
}

/// Some bytes of one block.
#[derive(Clone)]
pub struct Slice {
    /// The block's number in the layout.
    pub block: usize,
    /// Within the decoded block.
    pub range: Range<usize>,
}

impl ContentLayout {
    /// Adds the next version. Its entries are not used.
    pub fn push(&mut self, StoredVersion { section, plain, index, is_whole, version }: StoredVersion) -> Decoded<()> {
        let position = self.map.extents.last().map_or(0, |last| last.end()).max(self.mapped_end.position);
        let unique = self.blocks.last().map_or(0, |last| last.span.end());
        // Where the header is lost, tables without a map show it.
        let is_streamable =
            section.header.map_or(section.geometry.origin == 0 && index.has_tables, |header| header.streamable);
        let extents = match index.map {
            Some(map) => map.extents,
            None if is_streamable => ContentMap::identity().extents,
            None => Vec::new(),
        };
        let follows = extents.first().is_none_or(|first| first.position >= position)
            && index.blocks.first().is_none_or(|first| first.span.start >= unique)
            && (!is_whole || version.start.position >= position);
        ensure(follows, "a version's content overlaps an earlier one's")?;
        if self.sections.is_empty() {
            self.first_start = version.start;
        }
        self.sections.push((self.blocks.len(), plain));
        self.blocks.extend(index.blocks);
        let first_added = self.map.extents.len();
        for stretch in index.mapped {
            self.pass_over(stretch.start);
            self.mapped_end = self.mapped_end.furthest(stretch.end);
        }
        let has_filled = self.map.extents.len() > first_added;
        self.map.extents.extend(extents);
        if has_filled {
            self.map.extents[first_added..].sort_by_key(|extent| extent.position);
        }
        Ok(())
    }

    /// Notes that nothing maps the content from the last map's end to `next`. If that stretch is as long as its
    /// unique content, it had no references, and its map is known after all.
    fn pass_over(&mut self, next: Mark) {
        let Mark { position, unique } = self.mapped_end;
        if next.position <= position || next.unique < unique {
            return;
        }
        let len = next.position - position;
        if len == next.unique - unique {
            self.map.extents.push(Extent { position, source: unique, len });
        } else {
            self.unmapped.push(self.mapped_end..next);
        }
    }

    pub fn plain_sections(&self) -> impl Iterator<Item = &PlainSection> {
        self.sections.iter().map(|(_, plain)| &**plain)
    }

    pub fn is_encrypted(&self) -> bool {
        self.plain_sections().any(PlainSection::is_encrypted)
    }

    pub fn may_be_recoded(&self) -> bool {
        self.plain_sections().any(|plain| plain.section.header.is_some_and(|header| header.recoded))
    }

    /// Where a block's record lies in the file.
    pub fn physical_range(&self, block: usize) -> Range<u64> {
        self.plain_section_of(block).physical_range(self.blocks[block].offset..self.blocks[block].record_end())
    }

    pub fn plain_section_of(&self, block: usize) -> &PlainSection {
        let (_, plain) = &self.sections[self.sections.partition_point(|&(first, _)| first <= block) - 1];
        plain
    }

    /// The slices that make up `range` of the content, in order. They stop before the first byte that is missing.
    pub fn slices(&self, range: Range<u64>) -> impl Iterator<Item = Slice> {
        let mut position = range.start;
        let mut extents = self.map.within(range);
        let mut unique = 0..0;
        std::iter::from_fn(move || {
            if unique.is_empty() {
                unique = extents.next().filter(|extent| extent.position == position)?.source_range();
            }
            let block = self.blocks.partition_point(|block| block.span.end() <= unique.start);
            let span = self.blocks.get(block).filter(|block| block.span.start <= unique.start)?.span;
            let range = span.len_before(unique.start)..span.len_before(unique.end);
            unique.start += range.len() as u64;
            position += range.len() as u64;
            Some(Slice { block, range })
        })
        .fuse()
    }

    /// Whether no byte of `range` is missing.
    pub fn holds(&self, range: Range<u64>) -> bool {
        self.slices(range.clone()).map(|slice| slice.range.len() as u64).sum::<u64>() == range.end - range.start
    }
}
