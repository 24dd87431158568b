//! Appends a version.

use super::append::{Appender, is_disposable, prepare_end};
use super::lock::{LockPolicy, LockedArchive, changed_by_another};
use super::plan::{Plan, Planner};
use super::rewrite::{Keep, rewrite};
use super::section::{Ending, placed};
use crate::error::{Error, Result};
use crate::fault::within;
use crate::format::entry::{Role, Timestamp};
use crate::format::limits::MAX_VERSIONS;
use crate::format::references::Mark;
use crate::format::version::Version;
use crate::options::{PackOptions, UpdateOptions};
use crate::read::{Access, Opened, Reader, Step, check_section};
use crate::report::{Event, Message, MessageKind, Report, Reporter, Severity, Summary};
use crate::storage::crypt::{Seal, not_encrypted};
use crate::storage::spares::Exposed;
use crate::storage::tail::TailKind;
use crate::tree::{OutputFile, Tree, add_found, clear_leftovers_beside, find, now, wait_out_tick};
use crate::write::{EntryWriter, RepeatFinder, Settings};
use std::io::Write;
use std::path::Path;

/// A last section of up to this size is checked before it is built on. That is where a bad copy or disk shows first.
const LARGEST_CHECKED: u64 = 64 << 20;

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

/// The tree, and a time after which any change to it shows.
fn look(paths: &[&Path], options: &PackOptions, report: &mut Report<'_>) -> Result<(Tree, Timestamp)> {
    let tree = find(paths, options, report)?;
    wait_out_tick(&tree.found);
    Ok((tree, now()))
}

impl Update<'_> {
    fn create(&self, paths: &[&Path], report: &mut Report<'_>) -> Result<()> {
        if self.options.pack.encryption.is_none() && (self.options.must_be_encrypted || !self.options.keys.is_empty()) {
            return Err(Error::Invalid("a key was given, but not whom to encrypt the new archive to".to_owned()));
        }
        let mut file = OutputFile::create(self.path, false)?;
        let (tree, time) = look(paths, &self.options.pack, report)?;
        let seal = self.options.pack.encryption.as_ref().map(Seal::generate).transpose()?;
        let version = Version { time: Some(time), ..Version::FIRST };
        let settings = self.settings.for_version(version, self.settings.header.geometry, seal.as_ref());
        let mut writer = EntryWriter::new(&mut file as &mut dyn Write, settings)?;
        add_found(&mut writer, &tree.roots, &tree.found, &self.options.pack, report)?;
        writer.finish(report)?;
        report.summary.version = Some(1);
        file.commit()
    }

    fn append(&self, paths: &[&Path], report: &mut Report<'_>) -> Result<()> {
        let mut archive = LockedArchive::open(self.path, self.options.lock_policy(), report)?;
        let written = archive.file.metadata().and_then(|metadata| metadata.modified()).map_err(Error::Read)?;
        let (mut looked, mut access) = (None, Access::Keys(&self.options.keys));
        loop {
            let mut steps = Vec::new();
            let opened = Opened::open_and_look(&archive.file, None, access, |seen| steps = seen.to_vec())?;
            if opened.seal.is_none() && (self.options.must_be_encrypted || self.options.pack.encryption.is_some()) {
                return Err(not_encrypted());
            }
            let reader = Reader { source: &archive.file, opened: &opened };
            let is_sound = check_last(reader, report)?;
            let (tree, time) = match looked.take() {
                Some(looked) => looked,
                None => look(paths, &self.options.pack, report)?,
            };
            let start = content_end(reader)?;
            let mut repeats =
                self.settings.finds_repeats().then(|| RepeatFinder::new(self.settings.recipe.level, start.unique));
            let trusted_until =
                Some(opened.version.time.unwrap_or(written.into())).filter(|_| is_sound && !self.options.checksum);
            let plan = Planner::new(reader, &tree, &self.options.pack).plan(
                trusted_until,
                repeats.as_mut().filter(|_| is_sound),
                report,
            )?;

            if !archive.is_as_opened()? {
                return Err(Error::Write(changed_by_another()));
            }
            let tail = opened.sections.tail;
            let is_needed = !opened.is_whole || tail.kind == TailKind::DamagedVersion;
            if plan.is_empty() && !is_needed {
                if tail.kind == TailKind::Unfinished {
                    prepare_end(&archive.file, reader, is_sound, report)?;
                }
                return Ok(());
            }
            if opened.section.header.is_some_and(|header| header.streamable) {
                rewrite(reader, &archive, Keep::all(reader)?, &self.settings, report)?;
                let text = "it was written anew in a form that takes versions, which older releases cannot read";
                report.about_archive(Severity::Notice, MessageKind::Version, text);
                (report.summary.version, looked) = (None, Some((tree, time)));
                access = Access::Known(opened.seal.clone());
                report.restart_progress();
                drop(archive);
                archive = LockedArchive::open(self.path, self.options.lock_policy(), report)?;
                continue;
            }
            let number = within("a version's number", opened.newest + 1, MAX_VERSIONS)? as u64;
            let version = Version { number, time: Some(time), previous: opened.as_base.link, start };
            let geometry = opened.section.geometry.at(prepare_end(&archive.file, reader, is_sound, report)?);
            let settings = self.settings.for_version(version, geometry, opened.seal.as_ref());
            return NewSection { archive: &archive, opened: &opened, settings, steps, is_needed }.write(
                tree,
                plan,
                repeats,
                &self.options.pack,
                report,
            );
        }
    }
}

/// Says what is wrong with the archive's end. Returns whether the last section's records are whole.
fn check_last(reader: Reader<'_>, report: &mut Report<'_>) -> Result<bool> {
    let Opened { section, sections, faults, is_whole, newest, .. } = reader.opened;
    if sections.tail.kind == TailKind::OtherArchive {
        return Err(Error::Invalid("another archive follows this one in the file; split the file first".to_owned()));
    }
    if reader.opened.is_alone() && (section.records_end().is_none() || section.header.is_none()) {
        return Err(Error::Damaged(
            "its start or end is lost, so it cannot be added to; `extract` restores what is intact".to_owned(),
        ));
    }
    let mut quiet = Reporter::new(Some(&report.cancel), |_| ());
    let is_checked = section.end() - section.geometry.origin <= LARGEST_CHECKED || section.trailer_fault().is_some();
    let is_sound = *is_whole && (!is_checked || check_section(reader.source, section, Severity::Warning, &mut quiet)?);
    // The new version does not rest on what is damaged.
    let tail = sections.tail.finding(Severity::Warning, Some(*newest)).filter(|_| is_disposable(sections.tail));
    for fault in faults.iter().cloned().chain(section.mended_warning()).chain(tail) {
        report.send(&Message { severity: Severity::Warning, ..fault });
    }
    if !is_sound {
        let text = format!("version {newest} is damaged, so every file is compared, and stored again if need be");
        report.about_archive(Severity::Warning, MessageKind::Damage, text);
    }
    Ok(is_sound)
}

/// Where the next version's content can start. After damage, that is past all that is still known.
fn content_end(reader: Reader<'_>) -> Result<Mark> {
    if reader.opened.is_whole {
        return Ok(reader.opened.content_end);
    }
    let layout = reader.blocks()?.layout;
    let sources = layout.map.extents.iter().map(|extent| extent.source_range().end);
    let unique = sources.chain(layout.blocks.last().map(|block| block.span.end())).max().unwrap_or(0);
    let ends = reader
        .entries()
        .iter()
        .map(|entry| entry.content.end())
        .chain(layout.map.extents.last().map(|extent| extent.end()));
    Ok(Mark { position: ends.fold(unique, u64::max), unique })
}

struct NewSection<'a> {
    archive: &'a LockedArchive<'a>,
    opened: &'a Opened,
    settings: Settings,
    steps: Vec<Step>,
    /// Whether it is written even if it changes nothing, to leave damage behind.
    is_needed: bool,
}

impl NewSection<'_> {
    fn write(
        mut self,
        Tree { roots, mut found, .. }: Tree,
        plan: Plan,
        repeats: Option<RepeatFinder>,
        options: &PackOptions,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let mut exposed = Exposed::find(&self.archive.file, &self.opened.sections)?;
        let mut appender = Appender::new(self.archive, self.settings.header).map_err(Error::Write)?;
        let mut writer = EntryWriter::with_repeats(&mut appender as &mut dyn Write, self.settings, repeats)?;
        let mut is_new = plan.is_new.into_iter();
        found.retain(|_| is_new.next() == Some(true));
        add_found(&mut writer, &roots, &found, options, report)?;
        let mut batch = writer.into_batch();
        for entry in placed(plan.placed) {
            if entry.role == Role::Removal {
                report.summary.removed += 1;
            } else {
                report.count_entry(entry.path(), entry.own_size());
            }
            batch.push_entry(entry, report)?;
        }
        let ending = Ending::new(batch, report)?;
        // All that had changed may have been unreadable.
        if ending.entries.is_empty() && !self.is_needed {
            return Ok(());
        }
        ending.finish(&mut self.steps, self.opened.as_base, !self.opened.is_whole, &mut exposed, report)?;
        appender.commit().map_err(Error::Write)?;
        report.summary.version = Some(self.opened.newest + 1);
        Ok(())
    }
}
