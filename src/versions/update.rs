//! Appends a version.

mod new_section;

use super::append::prepare_end;
use super::damage::check_last_section;
use super::lock::{LockPolicy, LockedArchive, changed_by_another};
use super::plan::Planner;
use super::rewrite::{Keep, rewrite};
use crate::bytes::fault::within;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Timestamp};
use crate::format::limits::MAX_VERSIONS;
use crate::format::version::Version;
use crate::options::{PackOptions, UpdateOptions};
use crate::read::{Access, Opened, Reader};
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use crate::storage::crypt::{Seal, not_encrypted};
use crate::storage::tail::TailKind;
use crate::tree::{
    DiskTree, Found, OutputFile, add_tree, clear_leftovers_beside, find, is_recent, now, reading_threads, wait_out_tick,
};
use crate::write::{EntryWriter, Settings};
use new_section::NewSection;
use std::io::Write;
use std::path::Path;

/// Appends a version to `archive` in which `paths` are as they are on disk now. Other entries stay, and so does
/// what cannot be read. It creates the archive if there is none, and writes nothing if nothing has changed.
///
/// Paths are named as by [`pack`](crate::pack). The summary counts what was added or changed. Another job that
/// changes the archive is waited for; readers can go on meanwhile.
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
    let (archive, paths) = (archive.as_ref(), paths.iter().map(AsRef::as_ref).collect::<Vec<_>>());
    let mut options = options.clone();
    options.pack.leave_out.push(archive.to_owned());
    Report::run(options.pack.cancel.as_ref(), on_event, |report| {
        let job = Update { path: archive, settings: options.settings()?, options: &options };
        clear_leftovers_beside(archive, report);
        if !archive.try_exists().map_err(Error::file(archive, "open it"))? {
            match job.create(&paths, report) {
                Err(Error::Exists(_)) => {
                    let text = "another job has created it meanwhile, so a version is added to that";
                    report.about_archive(Severity::Notice, MessageKind::Version, text);
                    report.summary = Summary::default();
                    report.restart_progress();
                }
                outcome => return outcome,
            }
        }
        job.append(&paths, report)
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
        if self.no_lock { LockPolicy::Skip } else { LockPolicy::Wait }
    }
}

struct Update<'a> {
    path: &'a Path,
    options: &'a UpdateOptions,
    settings: Settings,
}

/// What is on disk.
struct TreeScan {
    tree: DiskTree,
    /// No file is read before this time, and any change after it shows in the file's times.
    time: Timestamp,
}

impl TreeScan {
    fn take(paths: &[&Path], options: &PackOptions, report: &mut Report<'_>) -> Result<Self> {
        let tree = find(paths, options, report)?;
        wait_out_tick(&tree.found);
        Ok(Self { tree, time: now() })
    }
}

impl Update<'_> {
    fn create(&self, paths: &[&Path], report: &mut Report<'_>) -> Result<()> {
        if self.options.pack.encryption.is_none() && (self.options.must_be_encrypted || !self.options.keys.is_empty()) {
            return Err(Error::Invalid("a key was given, but not whom to encrypt the new archive to".to_owned()));
        }
        let mut file = OutputFile::create(self.path, false)?;
        let TreeScan { tree, time } = TreeScan::take(paths, &self.options.pack, report)?;
        let seal = self.options.pack.encryption.as_ref().map(Seal::generate).transpose()?;
        let version = Version { time: Some(time), ..Version::FIRST };
        let settings = self.settings.for_version(version, self.settings.header.geometry, seal.as_ref());
        let mut writer = EntryWriter::new(&mut file as &mut dyn Write, settings)?;
        add_tree(&mut writer, &tree, &self.options.pack, report)?;
        writer.finish(report)?;
        report.summary.version = Some(1);
        match file.commit() {
            Err(Error::Exists(_)) if !tree.piped.is_empty() => Err(Error::Invalid(
                "another job has created the archive meanwhile, and a pipe cannot be read twice; try again".to_owned(),
            )),
            outcome => outcome,
        }
    }

    fn append(&self, paths: &[&Path], report: &mut Report<'_>) -> Result<()> {
        let mut access = Access::Keys(&self.options.keys);
        let mut scanned = None;
        loop {
            let archive = LockedArchive::open(self.path, self.options.lock_policy(), report)?;
            let mut steps = Vec::new();
            let opened = Opened::open_and_look(&archive.file, None, access, |seen| steps = seen.to_vec())?;
            if opened.seal.is_none() && (self.options.must_be_encrypted || self.options.pack.encryption.is_some()) {
                return Err(not_encrypted());
            }
            let reader = Reader { source: &archive.file, opened: &opened };
            let is_last_sound = check_last_section(reader, report)?;
            let scan = match scanned.take() {
                Some(scan) => scan,
                None => TreeScan::take(paths, &self.options.pack, report)?,
            };
            let number = within("a version's number", opened.newest + 1, MAX_VERSIONS)? as u64;
            let previous = opened.as_base.link;
            let version = Version { number, time: Some(scan.time), previous, start: opened.content_end };

            let threads = reading_threads(&self.options.pack);
            let planner = Planner::new(reader, &scan.tree, &self.settings, version.start, threads);
            let written = archive.file.metadata().and_then(|metadata| metadata.modified()).map_err(Error::Read)?;
            let trusted_until = opened.version.time.unwrap_or(written.into());
            let is_unchanged = |found: &Found, old: &Entry| {
                let looks_same =
                    old.crc32().is_some() && (old.size(), old.modified) == (found.size, found.entry.modified);
                looks_same && !self.options.checksum && !is_recent(found, trusted_until)
            };
            let unchecked_from = if is_last_sound { None } else { Some(0) };
            let plan = planner.plan(&is_unchanged, unchecked_from, report)?;
            if !archive.is_as_opened()? {
                return Err(Error::Write(changed_by_another()));
            }

            let tail = opened.sections.tail;
            let is_needed = !opened.is_whole || tail.may_hold_versions();
            if plan.is_empty() && scan.tree.piped.is_empty() && !is_needed {
                if tail.kind == TailKind::Unfinished {
                    prepare_end(&archive.file, reader, is_last_sound, report)?;
                }
                return Ok(());
            }
            if opened.section.header.is_some_and(|header| header.streamable) {
                self.make_appendable(reader, &archive, report)?;
                access = Access::Known(opened.seal.clone());
                scanned = Some(scan);
                continue;
            }
            let origin = prepare_end(&archive.file, reader, is_last_sound, report)?;
            let settings = self.settings.for_version(version, opened.section.geometry.at(origin), opened.seal.as_ref());
            let section = NewSection { archive: &archive, opened: &opened, settings, steps, is_needed };
            return section.write(scan.tree, plan, &self.options.pack, report);
        }
    }

    /// Rewrites an archive of format 1, or one that was written to a pipe.
    fn make_appendable(&self, reader: Reader<'_>, archive: &LockedArchive<'_>, report: &mut Report<'_>) -> Result<()> {
        rewrite(reader, archive, Keep::all(reader)?, &self.settings, report)?;
        let text = "it was written anew in a form that takes versions, which older releases cannot read";
        report.about_archive(Severity::Notice, MessageKind::Version, text);
        report.summary.version = None;
        report.restart_progress();
        Ok(())
    }
}
