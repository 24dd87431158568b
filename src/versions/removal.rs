//! Takes entries out of an archive for good, and does what that shares with taking versions out.

use super::cache::{Cache, CacheFiles, Stamps};
use super::catalog::renew_catalog;
use super::history::choose_in_all;
use super::location::{ArchiveLocation, ArchiveStatus};
use super::lock::{LockedArchive, lock_catalog};
use super::rewrite::{Retained, Rewritten, foresee_freed_bytes, keeping_times, rewrite};
use super::state::StateFolder;
use super::timeline::DatedVersion;
use crate::bytes::ranges::RangeSet;
use crate::error::{Error, Result, cause_of};
use crate::format::entry::Role;
use crate::options::UpdateOptions;
use crate::read::{Opened, Reader};
use crate::report::{ChangeKind, Event, MessageKind, Report, Severity, Summary};
use crate::storage::crypt::KeyAndRecord;
use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

/// What [`remove_with`] or [`prune_with`](crate::prune_with) is about to take out of an archive for good.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RemovalPlan {
    /// The versions that go, oldest first. Those that damage has taken already are not among them.
    pub dropped: Vec<DatedVersion>,
    /// The paths that go from every version, sorted.
    pub paths: Vec<Vec<u8>>,
    /// How many bytes the files at those paths have stored, in all versions together.
    pub content_bytes: u64,
    /// The size of the archive as it is.
    pub archive_bytes: u64,
    /// About how many of its bytes hold content that goes.
    pub freed_bytes: u64,
}

/// `choose` says what stays, or that the archive is to be left as it is. Returns whether the job was done, or in a dry
/// run would be.
pub(super) fn rewrite_keeping(
    path: &Path,
    options: &UpdateOptions,
    choose: impl FnOnce(Reader<'_>) -> Result<Option<(Retained, RemovalPlan)>>,
    review: impl FnOnce(&RemovalPlan) -> bool,
    report: &mut Report<'_>,
) -> Result<bool> {
    let settings = options.settings()?;
    let location = ArchiveLocation::for_update(path, options)?;
    let _catalog_lock = lock_catalog(&location, options, report)?;
    let archive = LockedArchive::open(&location, options.lock_policy(), report)?;
    if !options.dry_run {
        location.clear_leftovers(report);
    }
    let opened = Opened::open(archive.source(), None, &options.keys)?;
    let reader = Reader { source: archive.source(), opened: &opened };
    let Some((keep, mut plan)) = choose(reader)? else { return Ok(false) };
    for finding in &opened.findings {
        report.send(finding);
    }
    plan.archive_bytes = reader.source.size().map_err(Error::Read)?;
    plan.freed_bytes = foresee_freed_bytes(reader, &keep, report)?;
    if !review(&plan) {
        return Ok(false);
    }

    if options.dry_run {
        report.summary.version = keep.versions.last().map(|newest| newest.version.number);
    } else {
        let memory = UpdateMemory::load(reader, &location, &archive.status(), options, report);
        let new_key = keep.new_key.clone();
        let rewritten = rewrite(reader, &archive, keep, &settings, report)?;
        if let Some(new_key) = &new_key {
            memory.change_key(opened.archive_key.as_ref(), new_key);
        }
        renew_catalog(&location, new_key.as_ref().or(opened.archive_key.as_ref()), options, report);
        memory.follow(rewritten, &plan, report);
    }
    report.summary.removed = plan.paths.len() as u64;
    for path in &plan.paths {
        report.announce_change(path, ChangeKind::Removed);
    }
    Ok(true)
}

/// What updates remember of an archive that is being written anew.
struct UpdateMemory<'a> {
    archive: &'a ArchiveLocation<'a>,
    cache: Cache,
    state: Option<StateFolder>,
    /// The number of the newest version before that.
    newest: u64,
}

impl<'a> UpdateMemory<'a> {
    fn load(
        reader: Reader<'_>,
        archive: &'a ArchiveLocation<'a>,
        status: &ArchiveStatus,
        options: &UpdateOptions,
        report: &mut Report<'_>,
    ) -> Self {
        let state = options.state_dir.as_ref().map(StateFolder::new);
        let mut cache = Cache::empty(CacheFiles::prepare(options.cache_dir.as_deref(), archive, report));
        cache.damage_mark = state.as_ref().and_then(|state| state.damage_mark(archive));
        cache.load(reader, status, report);
        Self { archive, cache, state, newest: reader.opened.newest }
    }

    /// New recipients get a catalog at once, since their identities may never come near this machine.
    fn change_key(&self, old: Option<&KeyAndRecord>, new: &KeyAndRecord) {
        let Some(files) = self.cache.files() else { return };
        if let Some(old) = old {
            files.discard_catalog(old);
        }
        if !new.is_for_passphrase() {
            files.request_catalog();
        }
    }

    fn follow(self, rewritten: Rewritten, plan: &RemovalPlan, report: &mut Report<'_>) {
        let Self { archive, mut cache, state, newest } = self;
        for path in &plan.paths {
            cache.stamps.forget(path);
        }
        if rewritten.newest.number != newest {
            // They vouch for the entries of a version that is gone.
            cache.stamps = Stamps::default();
        }
        cache.landmarks.keep_only(&rewritten.kept_unique);
        // The archive is a new file now.
        cache.damage_mark = state.as_ref().and_then(|state| state.damage_mark(archive));
        if rewritten.has_lost_files {
            cache.distrust_archive();
        }
        cache.save(archive, rewritten.newest.clone(), report);
        if let Some(state) = state
            && let Err(error) = state.follow_removal(archive, plan, &rewritten.newest)
        {
            let text = format!("the state folder may still name what was taken out: {}", cause_of(&error));
            report.about_archive(Severity::Warning, MessageKind::Advice, text);
        }
    }
}

/// Takes the entries that match out of every version, with their names and their bytes. Patterns are as for
/// [`ExtractOptions::patterns`](crate::ExtractOptions::patterns), and each must match in some version.
///
/// The archive is written anew beside the old one, and then takes its place. A file that damage has taken stays in it
/// as a lost one.
pub fn remove(
    archive: impl AsRef<Path>,
    patterns: &[OsString],
    options: &UpdateOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    remove_with(archive, patterns, options, |_| true, on_event)
}

/// As [`remove`], but `review` first sees what would go, and returns whether to go on. Other writers wait meanwhile.
/// If it declines, the summary has no [`version`](Summary::version).
pub fn remove_with(
    archive: impl AsRef<Path>,
    patterns: &[OsString],
    options: &UpdateOptions,
    review: impl FnOnce(&RemovalPlan) -> bool,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    if patterns.is_empty() {
        return Err(Error::Invalid("name what is to be removed".to_owned()));
    }
    let choose = |reader: Reader<'_>| {
        let mut keep = Retained::all(reader)?;
        let mut content = RangeSet::default();
        let mut paths = HashSet::new();
        let chosen = keeping_times(&mut keep.versions, |versions| choose_in_all(versions, patterns))?;
        for entry in chosen.into_iter().flatten() {
            content.add(entry.content.range());
            if entry.role != Role::Removal {
                paths.insert(Arc::clone(&entry.path));
            }
        }
        let mut plan = RemovalPlan { content_bytes: content.clone().packed().len, ..RemovalPlan::default() };
        plan.paths = paths.iter().map(|path| path.to_vec()).collect();
        plan.paths.sort_unstable();
        Ok(Some((Retained { removed: Some(content), ..keep }, plan)))
    };
    Report::run(options.pack.cancel.as_ref(), on_event, |report| {
        rewrite_keeping(archive.as_ref(), options, choose, review, report).map(drop)
    })
}
