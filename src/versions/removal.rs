//! Takes entries or versions out of an archive for good.

use super::cache::{Cache, CacheFiles};
use super::history::choose_in_all;
use super::lock::LockedArchive;
use super::rewrite::{Retained, Rewritten, rewrite};
use super::state::StateFolder;
use crate::bytes::ranges::RangeSet;
use crate::error::{Error, Result, cause_of};
use crate::format::entry::Role;
use crate::options::UpdateOptions;
use crate::read::{Opened, Reader};
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use crate::tree::clear_leftovers_beside;
use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

/// `choose` says what stays, or that the archive is to be left as it is.
fn rewrite_keeping(
    path: &Path,
    options: &UpdateOptions,
    on_event: impl FnMut(Event<'_>),
    choose: impl FnOnce(Reader<'_>, &mut Report<'_>) -> Result<Option<Retained>>,
) -> Result<Summary> {
    Report::run(options.pack.cancel.as_ref(), on_event, |report| {
        let settings = options.settings()?;
        let archive = LockedArchive::open(path, options.lock_policy(), report)?;
        clear_leftovers_beside(path, report);
        let opened = Opened::open(&archive.file, None, &options.keys)?;
        let reader = Reader { source: &archive.file, opened: &opened };
        let Some(mut keep) = choose(reader, report)? else { return Ok(()) };
        let cache_files = CacheFiles::prepare(options.cache_dir.as_deref(), path, report);
        let state = options.state_dir.as_ref().map(StateFolder::new);
        let damage_mark = || state.as_ref().and_then(|state| state.damage_mark(path));
        let mut cache = Cache::empty(cache_files);
        cache.damage_mark = damage_mark();
        cache.load(reader, &archive.at_open, report);
        let removed_paths = std::mem::take(&mut keep.removed_paths);
        for removed in &removed_paths {
            cache.stamps.forget(removed);
        }
        for finding in &opened.findings {
            report.send(finding);
        }
        let Rewritten { newest, kept_unique } = rewrite(reader, &archive, keep, &settings, report)?;
        cache.landmarks.keep_only(&kept_unique);
        // The archive is a new file now.
        cache.damage_mark = damage_mark();
        cache.save(path, newest, report);
        if let Some(state) = state
            && !removed_paths.is_empty()
            && let Err(error) = state.forget_paths(path, |stored| removed_paths.contains(stored))
        {
            let text = format!("the state folder may still name removed paths: {}", cause_of(&error));
            report.about_archive(Severity::Warning, MessageKind::Advice, text);
        }
        Ok(())
    })
}

/// Takes the entries that match out of every version, with their names and their bytes. Patterns are as for
/// [`ExtractOptions::patterns`](crate::ExtractOptions::patterns), and each must match in some version.
///
/// The archive is written anew beside the old one, and then takes its place.
pub fn remove(
    archive: impl AsRef<Path>,
    patterns: &[OsString],
    options: &UpdateOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    if patterns.is_empty() {
        return Err(Error::Invalid("name what is to be removed".to_owned()));
    }
    rewrite_keeping(archive.as_ref(), options, on_event, |reader, report| {
        let mut keep = Retained::all(reader)?;
        let mut content = RangeSet::default();
        let mut paths = HashSet::new();
        for entry in choose_in_all(&mut keep.versions, patterns)?.into_iter().flatten() {
            content.add(entry.content.range());
            if entry.role != Role::Removal {
                paths.insert(Arc::clone(&entry.path));
            }
        }
        report.summary.removed = paths.len() as u64;
        Ok(Some(Retained { removed: Some(content), removed_paths: paths, ..keep }))
    })
}

/// Keeps the newest `count` versions, under their numbers, and frees the space of the others.
///
/// The archive is written anew beside the old one, and then takes its place, unless there is nothing to free.
pub fn prune(
    archive: impl AsRef<Path>,
    count: u64,
    options: &UpdateOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    if count == 0 {
        return Err(Error::Invalid("at least one version must be kept".to_owned()));
    }
    rewrite_keeping(archive.as_ref(), options, on_event, |reader, _| {
        let keep = Retained::newest(reader, count)?;
        let kept_bytes: u64 =
            keep.versions.iter().map(|stored| stored.section.end() - stored.section.geometry.origin).sum();
        let sections = &reader.opened.sections;
        Ok((kept_bytes < sections.last.end() + sections.tail.len).then_some(keep))
    })
}
