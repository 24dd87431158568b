//! Writes an archive anew with only some of its versions and entries, and puts it in the old one's place.
//!
//! What they do not need is cut out of the content and of the unique content alike, so every reference
//! keeps its meaning. Blocks that lose nothing are copied without being decoded.

use super::cache::VersionPlace;
use super::lock::{LockedArchive, changed_by_another};
use super::section::{UnindexedSection, placed};
use crate::bytes::ranges::{Packed, RangeSet};
use crate::codec::BlockDecoder;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::limits::MAX_FILE_BYTES;
use crate::format::references::{ContentMap, Extent, Mark};
use crate::format::version::{Base, Link, Version};
use crate::read::state::unlink;
use crate::read::{BlockReader, IdleBuffers, Reader, StoredVersion};
use crate::report::{MessageKind, Report, Severity};
use crate::storage::spares::Exposed;
use crate::storage::tail::TailKind;
use crate::tree::OutputFile;
use crate::write::{Batch, Settings};
use std::borrow::Cow;
use std::collections::HashSet;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

/// Coding a block again to free less than one part in this many is not worth the time, unless those bytes must go.
const TOLERATED_WASTE: u64 = 32;

/// What is to stay.
pub struct Retained {
    /// Oldest first, with unlinked entries. The first has all of its own, and the others their changes.
    pub versions: Vec<StoredVersion>,
    /// The content of removed entries, of which nothing unused may stay.
    pub removed: Option<RangeSet>,
    pub removed_paths: HashSet<Arc<[u8]>>,
}

fn too_damaged() -> Error {
    Error::Damaged("what is to be kept is damaged past mending; `verify` tells more".to_owned())
}

fn kept_version_damaged(number: u64) -> Error {
    Error::Damaged(format!(
        "version {number} is to be kept, but damage has taken some of it; after an `update`, `prune` can drop the \
         versions before the new one"
    ))
}

impl Retained {
    pub fn all(reader: Reader<'_>) -> Result<Self> {
        Self::newest(reader, u64::MAX)
    }

    pub fn newest(reader: Reader<'_>, count: u64) -> Result<Self> {
        let tail = reader.opened.sections.tail;
        if tail.may_hold_versions() {
            let cause = "the newest version is cut off or damaged; an `update` would leave it behind";
            return Err(Error::Damaged(cause.to_owned()));
        }
        if tail.kind == TailKind::OtherArchive {
            return Err(Error::Invalid(
                "another archive follows this one in the file; split the file first".to_owned(),
            ));
        }
        let (mut versions, _) = reader.all_versions()?;
        let oldest_kept = (reader.opened.newest + 1).saturating_sub(count).max(versions[0].version.number);
        let dropped = versions.drain(..versions.partition_point(|stored| stored.version.number < oldest_kept)).count();
        for (stored, number) in versions.iter().zip(oldest_kept..) {
            if !stored.is_whole || stored.version.number != number {
                return Err(kept_version_damaged(number));
            }
        }
        if dropped > 0 {
            let first = reader.opened.open_other(reader.source, Some(oldest_kept))?;
            if !first.is_whole {
                return Err(kept_version_damaged(oldest_kept));
            }
            versions[0].index.entries = Reader { opened: &first, ..reader }.entries().to_vec();
        } else if versions[0].version.previous.end > 0 {
            return Err(too_damaged());
        }
        for stored in &mut versions {
            unlink(&mut stored.index.entries);
        }
        Ok(Self { versions, removed: None, removed_paths: HashSet::new() })
    }
}

/// What stays of the content.
struct LiveContent<'a> {
    blocks: BlockReader<'a>,
    /// The content's map, with a place in the content for the blocks whose own map is lost.
    map: Cow<'a, ContentMap>,
    /// The extents that bring unique content, and are no references.
    fresh: ContentMap,
    content: Packed,
    unique: Packed,
}

fn sources_of(map: &ContentMap, content: &Packed) -> RangeSet {
    let mut unique = RangeSet::default();
    content
        .ranges
        .iter()
        .flat_map(|range| map.within(range.clone()))
        .for_each(|extent| unique.add(extent.source_range()));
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
    fn new(blocks: BlockReader<'a>, keep: &Retained) -> Result<Self> {
        let (layout, mut content) = (blocks.layout, RangeSet::default());
        keep.versions
            .iter()
            .flat_map(|stored| &stored.index.entries)
            .for_each(|entry| content.add(entry.content.range()));
        let used = content.clone().packed();
        let mut unique = sources_of(&layout.map, &used);
        if keep.removed.is_none() {
            let exact = unique.clone().packed();
            let spans = layout.blocks.iter().map(|block| (block.span.start..block.span.end(), block.span.len as u64));
            spans
                .filter(|(span, len)| exact.count_in(span.clone()) >= len - len / TOLERATED_WASTE)
                .for_each(|(span, _)| unique.add(span));
        }
        let unique = unique.packed();
        let map = with_lost_maps(blocks);
        let (mut fresh, mut unique_end) = (ContentMap::clone(&map), 0);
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
        homes.ranges.into_iter().for_each(|range| content.add(range));
        Ok(Self { blocks, map, fresh, content: content.packed(), unique })
    }

    fn copy_map(&self, old: Range<u64>, batch: &mut Batch<impl Write>, report: &mut Report<'_>) -> Result<()> {
        for extent in self.content.within(old).flat_map(|range| self.map.within(range)) {
            if self.fresh.within(extent.position..extent.end()).next().is_some() {
                batch.map_fresh(extent.len);
            } else {
                batch.push_reference(self.unique.rank(extent.source), extent.len, report)?;
            }
        }
        Ok(())
    }

    fn copy_blocks(
        &self,
        old: Range<u64>,
        files: usize,
        batch: &mut Batch<impl Write>,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let (places, mut decoder) = (&self.blocks.layout.blocks, BlockDecoder::default());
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

    fn moved(&self, mut entry: Entry) -> Entry {
        entry.content.start = self.content.rank(entry.content.start);
        entry
    }
}

/// What has become of an archive that was written anew.
pub struct Rewritten {
    pub newest: VersionPlace,
    /// What stays of the old unique content.
    pub kept_unique: Packed,
}

pub fn rewrite(
    reader: Reader<'_>,
    archive: &LockedArchive<'_>,
    keep: Retained,
    settings: &Settings,
    report: &mut Report<'_>,
) -> Result<Rewritten> {
    let live = LiveContent::new(reader.blocks()?, &keep)?;
    if let Some(removed) = keep.removed {
        let sources = sources_of(&live.blocks.layout.map, &removed.packed()).packed();
        let shared: u64 = sources.ranges.into_iter().map(|range| live.unique.count_in(range)).sum();
        if shared > 0 {
            let text = format!("{shared} bytes of the removed files stay, because other files have the same bytes");
            report.about_archive(Severity::Notice, MessageKind::Version, text);
        }
    }
    report.expect(live.unique.len)?;
    let mut file = OutputFile::create(archive.path, true)?;
    for message in file.messages() {
        report.send(message);
    }
    let (mut steps, mut previous, mut start, mut old_start) =
        (Vec::new(), Base::default(), Mark::default(), Mark::default());
    let mut exposed = Exposed::default();
    let mut newest = VersionPlace::of(reader.opened);
    for StoredVersion { section, version, index, .. } in keep.versions {
        let is_last = version.number == reader.opened.newest;
        let old_end =
            if is_last { Mark { position: MAX_FILE_BYTES, unique: MAX_FILE_BYTES } } else { index.content_end };
        let version = Version { previous: previous.link, start, ..version };
        let settings =
            settings.for_version(version, section.geometry.at(previous.link.end), reader.opened.archive_key.as_ref());
        let threads = settings.threads(0)?;
        let mut batch = Batch::new(
            &mut file,
            settings,
            if live.unique.count_in(old_start.unique..old_end.unique) > 1 << 20 { threads } else { 1 },
        )?;

        let id = batch.records.out.id();
        let files = index.entries.len();
        live.copy_map(old_start.position..old_end.position, &mut batch, report)?;
        placed(index.entries).try_for_each(|entry| batch.push_entry(live.moved(entry), report))?;
        live.copy_blocks(old_start.unique..old_end.unique, files, &mut batch, report)?;
        let unindexed = UnindexedSection::new(batch, report)?;
        (start, old_start) = (unindexed.content_end, old_end);
        unindexed.finish(&mut steps, previous, false, &mut exposed, report)?;
        newest = VersionPlace::new(version, previous.link.end..report.summary.archive_bytes);
        previous = Base { number: version.number, link: Link { end: report.summary.archive_bytes, id } };
    }
    live.blocks.report_mending(report);
    report.summary.version = Some(previous.number);
    // Waiting for the disk comes first, so that little time is left between this look and the rename.
    file.sync()?;
    if !archive.is_as_opened()? {
        return Err(Error::Write(changed_by_another()));
    }
    file.commit()?;
    Ok(Rewritten { newest, kept_unique: live.unique })
}
