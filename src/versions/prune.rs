//! Takes versions out of an archive for good.

use super::removal::{RemovalPlan, rewrite_keeping};
use super::retention::start_of_age;
use super::rewrite::{Retained, all_before_rewriting};
use super::timeline::{DatedVersion, Timeline, name_versions};
use crate::bytes::ranges::RangeSet;
use crate::calendar::{VersionChoice, instant};
use crate::error::{Error, Result};
use crate::options::{Retention, UpdateOptions};
use crate::read::{Reader, StoredVersion};
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

/// Keeps the newest `count` versions, under their numbers, and frees the space of the others.
///
/// The archive is written anew beside the old one, and then takes its place, unless there is nothing to free.
pub fn prune(
    archive: impl AsRef<Path>,
    count: u64,
    options: &UpdateOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    prune_with(archive, &Retention { last: count, ..Retention::default() }, options, |_| true, on_event)
}

/// As [`prune`], but it keeps the versions that `retention` says. If there is anything to free, `review` first sees what
/// would go, and returns whether to go on.
///
/// Dropping a version from between two others gives an archive of format 3, which earlier releases refuse.
///
/// ```
/// use eah_archive::{RemovalPlan, Retention, UpdateOptions, prune_with, update};
///
/// # let scratch = tempfile::tempdir()?;
/// # let (diary, backup) = (scratch.path().join("diary"), scratch.path().join("backup.eah"));
/// let options = UpdateOptions::default();
/// for text in ["Monday", "a mistake", "Monday, Tuesday"] {
///     std::fs::write(&diary, text)?;
///     let _ = update(&backup, &[&diary], &options, |_| {})?;
/// }
/// let mut retention = Retention::default();
/// retention.within = Some("30d".parse()?);
/// retention.monthly = 12;
/// retention.drop = vec!["2".parse()?];
/// let is_modest = |plan: &RemovalPlan| plan.dropped.len() == 1;
/// assert_eq!(prune_with(&backup, &retention, &options, is_modest, |_| {})?.version, Some(3));
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn prune_with(
    archive: impl AsRef<Path>,
    retention: &Retention,
    options: &UpdateOptions,
    review: impl FnOnce(&RemovalPlan) -> bool,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    if !retention.has_rules() && retention.drop.is_empty() {
        return Err(none_kept());
    }
    let zone = retention.zone()?;
    Report::run(options.pack.cancel.as_ref(), on_event, |report| {
        let mut verdict = None;
        let choose = |reader: Reader<'_>| {
            let versions = all_before_rewriting(reader)?;
            let verdict = verdict.insert(RetentionVerdict::reach(reader, &versions, retention, &zone)?);
            let keep = Retained::some(reader, versions, &verdict.kept, &verdict.kept_lost)?;
            let kept_bytes: u64 = keep.versions.iter().map(StoredVersion::section_bytes).sum();
            let sections = &reader.opened.sections;
            let frees_any = kept_bytes < sections.last.end() + sections.tail.len;
            let plan = RemovalPlan { dropped: verdict.dropped.clone(), ..RemovalPlan::default() };
            Ok(if frees_any { Some((keep, plan)) } else { None })
        };
        let is_pruned = rewrite_keeping(archive.as_ref(), options, choose, review, report)?;
        let Some(verdict) = verdict else { return Ok(()) };
        verdict.warn_of_undatable(report);
        if is_pruned {
            verdict.tell(if options.dry_run { ["would drop", "keep"] } else { ["dropped", "kept"] }, report);
        }
        Ok(())
    })
}

fn none_kept() -> Error {
    Error::Invalid("at least one version must be kept".to_owned())
}

/// What the rules make of each version, oldest first.
struct RetentionVerdict {
    kept: BTreeSet<u64>,
    dropped: Vec<DatedVersion>,
    /// Those that are kept only because their times say nothing of their age.
    undatable: BTreeSet<u64>,
    /// Whether the first is kept only because `pack` may have written it long after its entries' times.
    is_packed_spared: bool,
    /// The lost versions that would have to stay, which cannot be done.
    kept_lost: Vec<Range<u64>>,
    /// All lost versions.
    lost: Vec<Range<u64>>,
}

impl RetentionVerdict {
    fn reach(reader: Reader<'_>, versions: &[StoredVersion], retention: &Retention, zone: &TimeZone) -> Result<Self> {
        let timeline = Timeline::of(versions);
        let mut named = RangeSet::default();
        for &choice in &retention.drop {
            let number = number_of(choice, reader, &timeline, zone)?;
            named.add(number..number + 1);
        }
        let named = named.packed();
        let Timeline { mut dated, lost } = timeline;
        let mut candidates = dated.clone();
        candidates.retain(|version| named.count_in(version.number..version.number + 1) == 0);
        // What `pack` wrote is dated by its entries, whose times may lie in the future.
        if let [first, second, ..] = &mut candidates[..]
            && versions.iter().any(|stored| stored.version.number == first.number && stored.version.time.is_none())
        {
            first.time = first.time.min(second.time);
        }
        let mut kept = retention.kept_of(&candidates, zone, Timestamp::now());
        let mut undatable = if retention.goes_by_time() { dated_alike(versions) } else { BTreeSet::new() };
        undatable.retain(|number| {
            !kept.contains(number) && candidates.binary_search_by_key(number, |version| version.number).is_ok()
        });
        kept.extend(&undatable);
        let packed = packed_version_within(retention, versions, &candidates, zone);
        let is_packed_spared = packed.is_some_and(|number| kept.insert(number));
        dated.retain(|version| !kept.contains(&version.number));

        // A lost version has no time that a rule could go by, but it is still one of the last so many.
        let is_among_last = |run: &Range<u64>| {
            let later = candidates.len() - candidates.partition_point(|version| version.number < run.end);
            !retention.has_rules() || (later as u64) < retention.last.max(1)
        };
        let unnamed = lost.iter().flat_map(|run| named.missing_from(run.clone()));
        let kept_lost: Vec<_> = unnamed.filter(is_among_last).collect();
        if kept.is_empty() && kept_lost.is_empty() {
            return Err(none_kept());
        }
        Ok(Self { kept, dropped: dated, undatable, is_packed_spared, kept_lost, lost })
    }

    fn warn_of_undatable(&self, report: &mut Report<'_>) {
        if self.is_packed_spared {
            let text = "version 1 is kept: it has no time of its own, and may be as recent as the next";
            report.about_archive(Severity::Notice, MessageKind::Version, text);
        }
        if !self.undatable.is_empty() {
            let names = name_versions(self.undatable.iter().map(|&number| number..number + 1));
            let text = format!(
                "the rules cannot tell the age of {names}, which they therefore keep: a version that is dated by its \
                 newest entry has the same time as the next"
            );
            report.about_archive(Severity::Warning, MessageKind::Version, text);
        }
    }

    fn tell(&self, [dropped, kept]: [&str; 2], report: &mut Report<'_>) {
        if !self.lost.is_empty() {
            let text = format!("{dropped} what damage has left of {}", name_versions(self.lost.iter().cloned()));
            report.about_archive(Severity::Warning, MessageKind::Version, text);
        }
        if !self.dropped.is_empty() {
            let gone = name_versions(self.dropped.iter().map(|version| version.number..version.number + 1));
            let left = name_versions(self.kept.iter().map(|&number| number..number + 1));
            report.about_archive(Severity::Notice, MessageKind::Version, format!("{dropped} {gone}; {kept} {left}"));
        }
    }
}

/// A version that is lost can be named too, but only by its number.
fn number_of(choice: VersionChoice, reader: Reader<'_>, timeline: &Timeline, zone: &TimeZone) -> Result<u64> {
    if let VersionChoice::Number(number) = choice
        && (timeline.dated.iter().any(|version| version.number == number)
            || timeline.lost.iter().any(|run| run.contains(&number)))
    {
        return Ok(number);
    }
    let chosen = reader.opened.open_chosen(reader.source, choice)?;
    let number = chosen.version.number;
    match chosen.doubt_about_time {
        Some(doubt) if doubt.kind == MessageKind::Damage => return Err(Error::Damaged(doubt.text)),
        Some(doubt) => return Err(Error::Invalid(doubt.text)),
        None => (),
    }
    // Otherwise the same command would drop one more version each time that it is run.
    if let VersionChoice::AsOf(time) = choice
        && let Ok(time) = Timestamp::try_from(time)
        && let Some(version) = timeline.dated.iter().find(|version| version.number == number)
    {
        let [named_day, own_day] = [time, instant(version.time)].map(|time| zone.to_datetime(time).date());
        if named_day != own_day {
            return Err(Error::Invalid(format!(
                "no version was made on {named_day} up to that time; to drop version {number}, from {own_day}, name it \
                 by its number"
            )));
        }
    }
    Ok(number)
}

/// The number of the version that `pack` wrote, if it may be young enough to be kept for its age. Its entries may be
/// years older than it is, so only the clock of the next update bounds its time.
fn packed_version_within(
    retention: &Retention,
    versions: &[StoredVersion],
    candidates: &[DatedVersion],
    zone: &TimeZone,
) -> Option<u64> {
    let ([first, second, ..], [oldest, ..]) = (versions, candidates) else { return None };
    // In a shelf of other programs' archives, all versions are meant to go by their entries.
    let by_clock =
        second.version.time.filter(|&time| second.index.entries.iter().all(|entry| entry.modified != time))?;
    let start = start_of_age(retention.within?, candidates, zone, Timestamp::now());
    let is_packed = first.version.time.is_none() && first.version.number == oldest.number;
    (is_packed && instant((by_clock.seconds, by_clock.nanoseconds)) > start).then_some(oldest.number)
}

/// The versions that have the very time of the next, which no clock gives. One entry with a time in the future does
/// that to a whole shelf of backups. Once they have been written anew, they state that time as other versions do.
fn dated_alike(versions: &[StoredVersion]) -> BTreeSet<u64> {
    let is_alike = |pair: &&[StoredVersion]| pair[0].time().is_some() && pair[0].time() == pair[1].time();
    versions.windows(2).filter(is_alike).map(|pair| pair[0].version.number).collect()
}
