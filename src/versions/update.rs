//! Appends a version.

mod creation;
mod members;
mod new_section;
mod preview;
mod scan;
mod surprises;
mod write_only;

pub use members::update_from;

use super::append::prepare_end;
use super::cache::{Cache, CacheFiles, Stamps, VersionPlace};
use super::catalog::{Catalog, renew_catalog};
use super::damage::{KnownDamage, check_last_section};
use super::location::ArchiveLocation;
use super::lock::{LockPolicy, LockedArchive, lock_catalog};
use super::plan::{FileVerdict, UpdatePlan, UpdatePlanner};
use super::rewrite::{Retained, rewrite};
use super::state::KnownPlace;
use crate::bytes::fault::within;
use crate::error::{Error, Result};
use crate::format::entry::{Role, Timestamp};
use crate::format::limits::MAX_VERSIONS;
use crate::format::references::Mark;
use crate::format::version::Version;
use crate::options::{PackOptions, UpdateOptions};
use crate::read::{Access, Opened, Reader, VersionChanges};
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use crate::storage::crypt::{KeyAndRecord, Keys, not_encrypted};
use crate::storage::tail::TailKind;
use crate::tree::reading_threads;
use crate::write::Settings;
use members::MemberSource;
use new_section::NewSection;
use scan::TreeScan;
use std::cell::Cell;
use std::path::Path;
use surprises::SurpriseCheck;

/// Each lost race means that another job has ended, so this lets about as many jobs start at once.
const MOST_RESTARTS: u32 = 10;

/// Appends a version to `archive` in which `paths` are as they are on disk now. Other entries stay, unless
/// [`UpdateOptions::drop_others`] is set, and so does what cannot be read. It creates the archive if there is none, and writes nothing if nothing has changed.
///
/// Paths are named as by [`pack`](crate::pack). The summary counts what was added or changed. Another job that
/// changes the archive is waited for; readers can go on meanwhile. Set [`UpdateOptions::cache_dir`], or else every
/// file is read each time.
///
/// If [`PackOptions::encryption`] names recipients, and the cache is kept, later updates need no identity. One that does
/// need it, as after the cache is lost, fails with [`Error::KeyNeeded`] and adds nothing.
///
/// `archive` may be `s3://BUCKET/KEY`. If another job changes that meanwhile, this one starts again.
///
/// ```
/// use eah_archive::{Archive, ReadOptions, UpdateOptions, update};
///
/// # let scratch = tempfile::tempdir()?;
/// # let (diary, backup) = (scratch.path().join("diary"), scratch.path().join("backup.eah"));
/// for text in ["Monday", "Monday, Tuesday"] {
///     std::fs::write(&diary, text)?;
///     assert_eq!(update(&backup, &[&diary], &UpdateOptions::default(), |_| {})?.problems, 0);
/// }
/// let mut first = ReadOptions::default();
/// first.version = Some(1);
/// assert_eq!(std::io::read_to_string(Archive::open_with(&backup, &first)?.open_entry("diary")?)?, "Monday");
/// assert_eq!(Archive::open(&backup)?.history(&[], |_| {})?.len(), 2);
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn update(
    archive: impl AsRef<Path>,
    paths: &[impl AsRef<Path>],
    options: &UpdateOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    let paths: Vec<_> = paths.iter().map(AsRef::as_ref).collect();
    run_update(archive.as_ref(), &paths, None, options.clone(), on_event)
}

fn run_update(
    archive: &Path,
    paths: &[&Path],
    members: Option<&dyn MemberSource>,
    mut options: UpdateOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    options.pack.leave_out.push(archive.to_owned());
    let archive = &ArchiveLocation::for_update(archive, &options)?;
    Report::run(options.pack.cancel.as_ref(), on_event, |report| {
        let settings = options.settings()?;
        if options.drop_others && paths.is_empty() && options.pack.piped.is_empty() && members.is_none() {
            return Err(Error::Invalid("no path is given, so every entry would be dropped".to_owned()));
        }
        let mut job = UpdateJob {
            archive,
            paths,
            members,
            options: &options,
            settings,
            cache_files: None,
            has_pipes: Cell::default(),
        };
        if options.dry_run {
            return job.preview(report);
        }
        job.cache_files = CacheFiles::prepare(options.cache_dir.as_deref(), archive, report);
        if let Some(files) = &job.cache_files
            && job.names_recipients()
        {
            files.request_catalog();
        }
        let _catalog_lock = lock_catalog(archive, &options, report)?;
        archive.clear_leftovers(report);
        job.run(report)
    })
}

impl UpdateOptions {
    pub(super) fn settings(&self) -> Result<Settings> {
        if self.pack.streamable || self.pack.reproducible.is_some() {
            return Err(Error::Invalid("an archive with versions is neither streamable nor reproducible".to_owned()));
        }
        PackOptions { encryption: None, ..self.pack.clone() }.settings()
    }

    pub(super) fn lock_policy(&self) -> LockPolicy {
        if self.dry_run {
            return LockPolicy::OnlyRead;
        }
        if self.no_lock { LockPolicy::Skip } else { LockPolicy::Wait }
    }
}

/// What stays the same through one update.
struct UpdateJob<'a> {
    archive: &'a ArchiveLocation<'a>,
    paths: &'a [&'a Path],
    /// Another program's archive, which takes the place of the paths.
    members: Option<&'a dyn MemberSource>,
    options: &'a UpdateOptions,
    settings: Settings,
    cache_files: Option<CacheFiles>,
    /// Whether it takes piped files or members, which cannot be read again.
    has_pipes: Cell<bool>,
}

/// What an update has found out before it writes anything.
struct Comparison<'a> {
    opened: Opened,
    /// The steps that lead to the newest version, the last one first.
    steps: Vec<VersionChanges>,
    place: KnownPlace<'a>,
    cache: Cache,
    /// Whether the last section's records are whole.
    is_last_sound: bool,
    scan: TreeScan,
    /// The one that is to be added.
    version: Version,
    plan: UpdatePlan,
    /// Only in a write-only update.
    catalog: Option<Catalog>,
}

/// How an attempt to append a version has ended.
enum AppendOutcome {
    /// The archive is up to date. The cache is for its `newest` version.
    Done { cache: Box<Cache>, newest: VersionPlace, archive_key: Option<KeyAndRecord> },
    /// The archive had to be written anew first. What has been found out need not be asked or walked for again.
    Converted { archive_key: Option<KeyAndRecord>, scan: TreeScan },
}

/// Whether a version is added even if it changes nothing.
fn must_leave_damage_behind(opened: &Opened) -> bool {
    !opened.is_whole || opened.sections.tail.may_hold_versions()
}

impl UpdateJob<'_> {
    /// Starts again whenever another job has won the race to create the archive, or to replace an object.
    fn run(&self, report: &mut Report<'_>) -> Result<()> {
        let mut restarts = 0;
        let mut is_known_to_exist = false;
        loop {
            let is_new = !is_known_to_exist && !self.archive.exists()?;
            let outcome = if is_new { self.create(report) } else { self.append(report) };
            let Err(error) = outcome else { return Ok(()) };
            is_known_to_exist = is_new && matches!(error, Error::Exists(_));
            let text = if is_known_to_exist {
                "another job has created it meanwhile, so a version is added to that"
            } else if self.archive.take_overtaken() && !self.has_pipes.get() && restarts < MOST_RESTARTS {
                "another job has changed it meanwhile, so this one starts again"
            } else {
                return Err(error);
            };
            report.check_cancelled()?;
            restarts += 1;
            self.archive.take_overtaken();
            report.about_archive(Severity::Notice, MessageKind::Version, text);
            report.summary = Summary::default();
            report.restart_progress();
        }
    }

    fn scan(&self, place: &KnownPlace<'_>, report: &mut Report<'_>) -> Result<TreeScan> {
        if self.members.is_some() {
            self.has_pipes.set(true);
            return Ok(TreeScan::of_nothing());
        }
        let own_folders = self.cache_files.iter().map(|files| &files.folder).chain(place.prepare_folder());
        let scan = TreeScan::take(self.paths, own_folders, self.options, report)?;
        self.has_pipes.set(!scan.tree.piped.is_empty());
        Ok(scan)
    }

    /// A version's record is written before any member has come. Without a time, it is dated by its newest entry.
    fn time_of_version(&self, scanned: Timestamp) -> Option<Timestamp> {
        self.members.is_none().then_some(scanned)
    }

    /// Whoever names the passphrase of a new archive can open it too, if another job creates it first.
    fn keys(&self) -> Keys {
        self.options.keys.with_passphrase_of(self.options.pack.encryption.as_ref())
    }

    fn append(&self, report: &mut Report<'_>) -> Result<()> {
        let mut attempt = self.try_to_append(Access::Keys(&self.keys()), None, report)?;
        loop {
            match attempt {
                AppendOutcome::Converted { archive_key, scan } => {
                    attempt = self.try_to_append(Access::Known(archive_key), Some(scan), report)?;
                }
                AppendOutcome::Done { cache, newest, archive_key } => {
                    renew_catalog(self.archive, archive_key.as_ref(), self.options, report);
                    cache.save(self.archive, newest, report);
                    return Ok(());
                }
            }
        }
    }

    /// Reads the archive, and compares it with the disk. It changes nothing.
    fn compare(
        &self,
        archive: &LockedArchive<'_>,
        access: Access<'_>,
        scan: Option<TreeScan>,
        report: &mut Report<'_>,
    ) -> Result<Comparison<'_>> {
        let mut steps = Vec::new();
        let mut keep_steps = |seen: &[VersionChanges]| steps = seen.to_vec();
        let (opened, catalog) = match Opened::open_to_follow(archive.source(), None, access, &mut keep_steps) {
            Err(Error::KeyNeeded { wants_passphrase: false })
                if self.names_recipients() && self.options.keys.is_empty() =>
            {
                self.open_write_only(archive.source(), keep_steps, report)
                    .map(|(opened, catalog)| (opened, Some(catalog)))?
            }
            opened => (opened?, None),
        };
        if opened.archive_key.is_none() && (self.options.must_be_encrypted || self.options.pack.encryption.is_some()) {
            return Err(not_encrypted());
        }
        let reader = Reader { source: archive.source(), opened: &opened };
        let mut place = KnownPlace::load(self.archive, self.options, report);
        place.check(reader, report)?;
        let is_last_sound = check_last_section(reader, report)?;
        let mut cache = Cache::empty(self.cache_files.clone());
        cache.damage_mark = place.damage_mark(self.archive);
        cache.load(reader, &archive.status(), report);
        if !is_last_sound || self.options.checksum {
            cache.is_archive_trusted = false;
        }
        let scan = match scan {
            Some(scan) => scan,
            None => self.scan(&place, report)?,
        };
        let number = within("a version's number", opened.newest + 1, MAX_VERSIONS)? as u64;
        let previous = opened.as_base.link;
        let version = Version {
            number,
            time: self.time_of_version(scan.time),
            previous,
            start: opened.content_end,
            ..opened.version
        };
        let plan = self.plan(reader, &scan, version.start, &mut cache, catalog.as_ref(), report)?;
        Ok(Comparison { opened, steps, place, cache, is_last_sound, scan, version, plan, catalog })
    }

    fn try_to_append(
        &self,
        access: Access<'_>,
        scan: Option<TreeScan>,
        report: &mut Report<'_>,
    ) -> Result<AppendOutcome> {
        let archive = LockedArchive::open(self.archive, self.options.lock_policy(), report)?;
        let Comparison { opened, steps, mut place, mut cache, is_last_sound, scan, version, plan, catalog } =
            self.compare(&archive, access, scan, report)?;
        let reader = Reader { source: archive.source(), opened: &opened };
        archive.confirm_as_opened()?;

        let tail = opened.sections.tail;
        let is_needed = must_leave_damage_behind(&opened);
        let has_changes = !plan.is_empty() || !scan.tree.piped.is_empty() || self.members.is_some() || is_needed;
        // A write-only update could not write it anew.
        let wants_catalog = self
            .cache_files
            .as_ref()
            .zip(opened.archive_key.as_ref())
            .is_some_and(|(files, key)| files.wants_catalog_for(key));
        if (has_changes || wants_catalog) && opened.section.header.is_some_and(|header| header.streamable) {
            self.make_appendable(reader, &archive, report)?;
            return Ok(AppendOutcome::Converted { archive_key: opened.archive_key.clone(), scan });
        }
        if self.members.is_none() {
            SurpriseCheck { reader, tree: &scan.tree, root_places: &place.root_places }.warn(&plan, report);
        }
        place.root_places.record(&scan.tree);

        if let Some(catalog) = &catalog {
            catalog.mark_used();
        }
        let mut newest = VersionPlace::of(&opened);
        if has_changes {
            let end = prepare_end(&archive, reader, is_last_sound, report)?;
            let origin = end.origin();
            let geometry = opened.section.geometry.at(origin);
            let mut settings = self.settings.for_version(version, geometry, opened.archive_key.as_ref());
            // A reader that does not know recoding then refuses the archive at once, and changes nothing in it.
            settings.header.recoded = opened.section.header.is_some_and(|header| header.recoded);
            settings.landmarks = cache.landmarks.for_writer_at(version.start.unique);
            let section = NewSection {
                archive: &archive,
                opened: &opened,
                end,
                settings,
                steps,
                is_needed,
                catalog,
                members: self.members,
                root_places: &place.root_places,
            };
            if section.write(scan, plan, &mut cache.stamps, &self.options.pack, report)? {
                newest = VersionPlace::new(version, origin..report.summary.archive_bytes);
            } else {
                cache.landmarks.forget_from(version.start.unique);
            }
        } else if tail.kind == TailKind::Unfinished {
            prepare_end(&archive, reader, is_last_sound, report)?;
        } else {
            cache.is_archive_unwritten = true;
        }
        place.save(newest.number, newest.time, report);
        Ok(AppendOutcome::Done { cache: Box::new(cache), newest, archive_key: opened.archive_key.clone() })
    }

    /// Compares the archive with the disk, and brings the stamps up to date but for the files that are to be stored.
    fn plan(
        &self,
        reader: Reader<'_>,
        scan: &TreeScan,
        start: Mark,
        cache: &mut Cache,
        catalog: Option<&Catalog>,
        report: &mut Report<'_>,
    ) -> Result<UpdatePlan> {
        let mut planner =
            UpdatePlanner::new(reader, &scan.tree, &self.settings, start, reading_threads(&self.options.pack));
        planner.hashes = catalog.map(|catalog| &catalog.hashes);
        let no_stamps = Stamps::default();
        let stamps = if self.options.checksum { &no_stamps } else { &cache.stamps };
        let mut damage = KnownDamage::default();
        if !cache.is_archive_trusted {
            damage.check_all_blocks(reader, report)?;
        }
        if self.members.is_some() {
            // A member may take the path of any file on disk.
            cache.stamps = no_stamps;
            return planner.plan_for_members(&mut cache.landmarks, damage, report);
        }
        let plan = planner.plan(stamps, &mut cache.landmarks, damage, report)?;

        if plan.keeps_lost_entries {
            // The update that reads their files must find the damage again.
            cache.stamps = no_stamps;
        }
        let removed = plan.placed.iter().filter(|entry| entry.role == Role::Removal);
        for entry in removed.chain(scan.tree.piped.iter().map(|piped| &piped.entry)) {
            cache.stamps.forget(entry.path());
        }
        for (found, verdict) in scan.tree.found.iter().zip(&plan.verdicts) {
            match verdict {
                FileVerdict::Trusted => (),
                FileVerdict::Compared => cache.stamps.record(found, scan.time),
                FileVerdict::New | FileVerdict::NoContent => cache.stamps.forget(found.entry.path()),
            }
        }
        Ok(plan)
    }

    /// Rewrites an archive of format 1, or one that was written to a pipe.
    fn make_appendable(&self, reader: Reader<'_>, archive: &LockedArchive<'_>, report: &mut Report<'_>) -> Result<()> {
        rewrite(reader, archive, Retained::all(reader)?, &self.settings, report)?;
        let text = "it was written anew in a form that takes versions, which older releases cannot read";
        report.about_archive(Severity::Notice, MessageKind::Version, text);
        report.summary.version = None;
        report.restart_progress();
        Ok(())
    }
}
