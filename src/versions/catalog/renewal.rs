//! Brings a catalog up to date from the archive itself, which takes its key.

use super::{Catalog, ContentHashes, HashRecorder, report_unkept};
use crate::error::Result;
use crate::format::entry::Content;
use crate::options::UpdateOptions;
use crate::read::{Access, Opened, Reader};
use crate::report::Report;
use crate::storage::crypt::KeyAndRecord;
use crate::threads::resources::Resources;
use crate::tree::{FilePiece, Lookahead};
use crate::versions::cache::CacheFiles;
use crate::versions::location::ArchiveLocation;
use crate::versions::lock::LockedArchive;
use crate::write::PIECE_BYTES;
use std::collections::BTreeMap;
use std::sync::Arc;

/// For a job that has had the archive's key, is done with it, and has let go of its lock. It does nothing unless
/// write-only updates are wanted there. The job has succeeded, so a failure is only a warning.
pub fn renew_catalog(
    location: &ArchiveLocation<'_>,
    archive_key: Option<&KeyAndRecord>,
    options: &UpdateOptions,
    report: &mut Report<'_>,
) {
    if let Some(files) = CacheFiles::locate(options.cache_dir.as_deref(), location)
        && let Some(archive_key) = archive_key
        && archive_key.can_decrypt()
        && files.wants_catalog_for(archive_key)
        && let Err(error) = renew(location, &files, archive_key, options, report)
    {
        // After `remove`, the old one has names that must not stay.
        files.discard_catalog(archive_key);
        report_unkept(&error.to_string(), report);
    }
}

fn renew(
    location: &ArchiveLocation<'_>,
    files: &CacheFiles,
    archive_key: &KeyAndRecord,
    options: &UpdateOptions,
    report: &mut Report<'_>,
) -> Result<()> {
    let archive = LockedArchive::open(location, options.lock_policy(), report)?;
    let opened = Opened::open_to_follow(archive.source(), None, Access::Known(Some(archive_key.clone())), |_| ())?;
    let reader = Reader { source: archive.source(), opened: &opened };
    let mut catalog = Catalog::load(files, archive_key.record()).unwrap_or_else(|| Catalog::empty(files, archive_key));
    let mut has_changed = catalog.indexes.newest() != opened.as_base.link.id;
    catalog.follow(reader)?;

    let (versions, _) = reader.all_versions()?;
    for stored in versions.iter().filter(|stored| stored.is_whole) {
        let id = stored.plain.id();
        if let Some(copy) = catalog.indexes.get(id) {
            catalog.indexes.add(id, copy);
        } else if let Some(copy) = stored.plain.copy_index(reader.source)? {
            catalog.indexes.add(id, Arc::new(copy));
            has_changed = true;
        }
    }
    drop(versions);
    has_changed |= hash_missing_content(reader, &mut catalog.hashes, options.pack.resources(), report)?;
    if has_changed {
        catalog.save(report);
    } else {
        catalog.mark_used();
    }
    Ok(())
}

/// Decodes those files of the reader's version that have no hashes. Returns whether there were any. Older versions
/// are left out, since all their files together can be many times the archive's size.
fn hash_missing_content(
    reader: Reader<'_>,
    hashes: &mut ContentHashes,
    resources: Resources,
    report: &mut Report<'_>,
) -> Result<bool> {
    let blocks = reader.blocks()?;
    let files = reader.entries().iter().filter(|entry| entry.crc32().is_some()).map(|entry| &entry.content);
    let missing = files.filter(|content| hashes.digest_of(content).is_none() && blocks.layout.holds(content.range()));
    let missing: BTreeMap<_, &Content> = missing.map(|content| ((content.start, content.stored), content)).collect();
    if missing.is_empty() {
        return Ok(false);
    }
    report.restart_progress();
    report.expect(missing.values().map(|content| content.stored).fold(0, u64::saturating_add))?;
    let slices = missing.values().flat_map(|content| blocks.layout.slices(content.range()));
    let mut feed = blocks.feed(slices, resources)?;
    let mut recorder = HashRecorder::new(hashes);
    for content in missing.values() {
        recorder.start_file(content.start, content.holes.as_ref());
        let mut is_whole = true;
        for slice in blocks.layout.slices(content.range()) {
            match feed.take_sound(&slice)? {
                Some(bytes) if is_whole => {
                    for bytes in bytes.chunks(PIECE_BYTES) {
                        recorder.examine(FilePiece { bytes, chunks: &[], is_last: false }, None, report)?;
                    }
                }
                _ => is_whole = false,
            }
            report.advance(slice.range.len() as u64)?;
        }
        if is_whole {
            recorder.examine(FilePiece { bytes: &[], chunks: &[], is_last: true }, None, report)?;
        }
    }
    Ok(true)
}
