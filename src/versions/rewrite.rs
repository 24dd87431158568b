//! Writes an archive anew with only some of its versions and entries, and puts it in the old one's place.
//!
//! What they do not need is cut out of the content and of the unique content alike, so every reference
//! keeps its meaning. Blocks that lose nothing are copied without being decoded.

mod changes;
mod live;
mod losses;
mod retained;
mod salvage;

pub use retained::{Retained, all_before_rewriting, keeping_times};
pub use salvage::salvage;

use super::cache::VersionPlace;
use super::lock::LockedArchive;
use super::section::{SummaryPolicy, UnindexedSection, placed};
use crate::bytes::ranges::Packed;
use crate::error::{Error, Result};
use crate::format::limits::MAX_FILE_BYTES;
use crate::format::pruned::PrunedNumbers;
use crate::format::references::Mark;
use crate::format::version::{Base, Link, Version};
use crate::read::{Opened, Reader, StoredVersion, VersionChanges};
use crate::report::{MessageKind, Report, Severity};
use crate::storage::crypt::KeyAndRecord;
use crate::storage::spares::Exposed;
use crate::write::{Batch, Settings};
use live::LiveContent;
use losses::{DamagedBlocks, name_lost_files};
use std::io::Write;

/// For a version with no more unique content than this, starting threads would take longer than the work.
const LARGEST_FOR_ONE_THREAD: u64 = 1 << 20;
const END_OF_CONTENT: Mark = Mark { position: MAX_FILE_BYTES, unique: MAX_FILE_BYTES };

/// What has become of an archive that was written anew.
pub struct Rewritten {
    pub newest: VersionPlace,
    /// What stays of the old unique content.
    pub kept_unique: Packed,
    /// Whether its newest version lists files that damage has taken.
    pub has_lost_files: bool,
}

/// About how many bytes of blocks would be freed. It reads none, and says what would stay of removed files.
pub fn foresee_freed_bytes(reader: Reader<'_>, keep: &Retained, report: &mut Report<'_>) -> Result<u64> {
    let damaged = DamagedBlocks::default();
    let live = LiveContent::new(reader.blocks()?, keep, &damaged)?;
    let shared = keep.removed.as_ref().map_or(0, |removed| live.shared_with(removed));
    if shared > 0 {
        let text = format!("{shared} bytes of the removed files stay, because other files have the same bytes");
        report.about_archive(Severity::Notice, MessageKind::Version, text);
    }
    Ok(live.freed_bytes())
}

pub fn rewrite(
    reader: Reader<'_>,
    archive: &LockedArchive<'_>,
    keep: Retained,
    settings: &Settings,
    report: &mut Report<'_>,
) -> Result<Rewritten> {
    // A map is written before its blocks, so it must know all losses. Only a damaged archive is read twice for that.
    match rewrite_around(&DamagedBlocks::default(), reader, archive, &keep, settings, report) {
        Err(Error::Damaged(_)) => {
            let text = "some of what is to be kept is damaged past mending, so all blocks are checked";
            report.about_archive(Severity::Warning, MessageKind::Damage, text);
            report.restart_progress();
            let damaged = DamagedBlocks::survey(reader.blocks()?, &keep, settings.resources, report)?;
            rewrite_around(&damaged, reader, archive, &keep, settings, report)
        }
        outcome => outcome,
    }
}

fn rewrite_around(
    damaged: &DamagedBlocks,
    reader: Reader<'_>,
    archive: &LockedArchive<'_>,
    keep: &Retained,
    settings: &Settings,
    report: &mut Report<'_>,
) -> Result<Rewritten> {
    let live = LiveContent::new(reader.blocks()?, keep, damaged)?;
    report.expect(live.unique.len)?;
    let mut file = archive.start_replacement(report)?;

    let newest = copy_versions(reader.opened, &live, keep, settings, &mut file, report)?;
    report.summary.version = Some(newest.number);

    archive.replace_with(file)?;
    let has_lost_files = name_lost_files(keep, &live, report);
    Ok(Rewritten { newest, kept_unique: live.unique, has_lost_files })
}

/// Returns the place of the newest.
fn copy_versions(
    old: &Opened,
    live: &LiveContent<'_>,
    keep: &Retained,
    settings: &Settings,
    out: &mut dyn Write,
    report: &mut Report<'_>,
) -> Result<VersionPlace> {
    let settings = settings.for_rewriting(live.may_be_recoded()?);
    live.announce_blocks();
    let mut copier = VersionCopier::new(old, live, keep, &settings);
    if keep.is_thinned() {
        copier.pruned = Some(PrunedNumbers::default());
    }
    let mut newest = VersionPlace::of(old);
    for stored in &keep.versions {
        newest = copier.copy(stored, out, report)?;
    }
    live.blocks.report_mending(report);
    Ok(newest)
}

/// Writes the retained versions to the new file, oldest first.
struct VersionCopier<'a> {
    /// The number of the last version to be written.
    last: u64,
    /// That of the new archive.
    archive_key: Option<&'a KeyAndRecord>,
    live: &'a LiveContent<'a>,
    settings: &'a Settings,
    /// The steps that lead to the version written last, the last one first.
    steps: Vec<VersionChanges>,
    previous: Base,
    /// The numbers that have been passed over, if the new archive is thinned.
    pruned: Option<PrunedNumbers>,
    /// Where the next version's content starts, in the new archive and in the old one.
    start: Mark,
    old_start: Mark,
    exposed: Exposed,
}

impl<'a> VersionCopier<'a> {
    fn new(old: &'a Opened, live: &'a LiveContent<'a>, keep: &'a Retained, settings: &'a Settings) -> Self {
        let archive_key = keep.new_key.as_ref().or(old.archive_key.as_ref());
        Self {
            last: keep.versions.last().map_or(0, |stored| stored.version.number),
            archive_key,
            live,
            settings,
            steps: Vec::new(),
            previous: Base::default(),
            pruned: None,
            start: live.start(),
            old_start: Mark::default(),
            exposed: Exposed::new(archive_key.map(KeyAndRecord::record)),
        }
    }

    fn copy(&mut self, stored: &StoredVersion, out: &mut dyn Write, report: &mut Report<'_>) -> Result<VersionPlace> {
        let StoredVersion { section, version, index, .. } = stored;
        let old_end = if version.number == self.last { END_OF_CONTENT } else { index.content_end };
        let old_unique = self.old_start.unique..old_end.unique;
        let origin = self.previous.link.end;
        if let Some(pruned) = &mut self.pruned {
            pruned.add(self.previous.number + 1..version.number);
        }
        let version = Version { previous: self.previous.link, start: self.start, pruned: self.pruned, ..*version };
        let is_share_lost = section.header.is_none() && !section.geometry.has_parity();
        let geometry = if is_share_lost { self.settings.header.geometry } else { section.geometry };
        let mut settings = self.settings.for_version(version, geometry.at(origin), self.archive_key);
        if self.live.unique.count_in(old_unique.clone()) <= LARGEST_FOR_ONE_THREAD {
            settings.resources.threads = 1;
        }
        let threads = settings.threads(0)?;
        let mut batch = Batch::new(out, settings, threads)?;

        let id = batch.records.out.id();
        let files = index.entries.len();
        self.live.copy_map(self.old_start.position..old_end.position, &mut batch, report)?;
        for entry in placed(index.entries.clone()) {
            batch.push_entry(self.live.moved(entry), report)?;
        }
        self.live.copy_blocks(old_unique, files, &mut batch, report)?;
        let unindexed = UnindexedSection::new(batch, report)?;
        self.start = unindexed.content_end;
        self.old_start = old_end;
        unindexed.finish(&mut self.steps, self.previous, SummaryPolicy::WhereItPays, &mut self.exposed, report)?;

        let end = report.summary.archive_bytes;
        self.previous = Base { number: version.number, link: Link { end, id } };
        Ok(VersionPlace::new(version, origin..end))
    }
}
