//! Checks records and recovery data, which needs no key.

use super::repair::write_mended;
use crate::error::Result;
use crate::format::record::Kind;
use crate::read::record_check::RecordChecker;
use crate::report::{MessageKind, Report, Reporter, Severity};
use crate::storage::damage_messages::damaged_record;
use crate::storage::scan::RecordScanner;
use crate::storage::section::Section;
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use crate::storage::spares::{check_copies, mend_key_records};
use crate::storage::tail::{Tail, TailKind};
use crate::storage::trailer_skipper::Trailers;
use std::io::{BufRead, Write};
use std::ops::Range;
use std::sync::Arc;

/// Mended runs this close are reported as one. Damaged bytes that happen to be right would otherwise split a run.
const JOINED_DISTANCE: u64 = 64;

/// Returns whether no record is damaged or missing.
pub fn check_records(scanner: RecordScanner<impl BufRead>, minor: Severity, report: &mut Report<'_>) -> Result<bool> {
    let mut records = RecordChecker::new(scanner, minor);
    let mut buffer = Vec::new();
    while let Some(record) = records.next(buffer, report)? {
        buffer = record.payload;
    }
    Ok(!records.damaged)
}

/// Returns whether no record is damaged or missing once it is mended.
pub fn check_section(source: &dyn Source, section: &Section, minor: Severity, report: &mut Report<'_>) -> Result<bool> {
    let check = |minor, report: &mut Report<'_>| check_records(section.scan(source, Trailers::Check)?, minor, report);
    // Most archives are sound, and one quiet pass shows it.
    let mut quiet = Reporter::new(Some(&report.cancel), |_| ());
    if check(Severity::Problem, &mut quiet)? && quiet.summary.problems == 0 {
        return Ok(true);
    }
    section.mend_all(source)?;
    check(minor, report)
}

/// Physical and ascending, with those that lie close together as one.
pub fn mended_runs(section: &Section) -> Vec<Range<u64>> {
    let mut mended = section.mended();
    for run in &mut mended {
        *run = section.geometry.physical(run.start)..section.geometry.physical(run.end - 1) + 1;
    }
    mended.sort_by_key(|run| run.start);
    mended
        .chunk_by(|a, b| b.start.saturating_sub(a.end) < JOINED_DISTANCE)
        .map(|runs| runs[0].start..runs[runs.len() - 1].end)
        .collect()
}

/// Returns whether all of them, and the tail, hold nothing that is past mending.
pub fn check_sections<'a>(
    source: &dyn Source,
    sections: impl Iterator<Item = &'a Section>,
    tail: Tail,
    newest: Option<u64>,
    minor: Severity,
    report: &mut Report<'_>,
) -> Result<bool> {
    let mut is_whole = !tail.may_hold_versions() && tail.kind != TailKind::OtherArchive;
    let mut end = 0;
    let sections = Vec::from_iter(sections);
    for offset in mend_key_records(source, &sections)? {
        let text = format!("{}, and a copy of it mends it", damaged_record(Kind::Key, offset));
        report.about_archive(minor, MessageKind::Mended, text);
    }
    for section in &sections {
        let gap = section.geometry.origin.saturating_sub(end);
        end = section.end();
        if gap > 0 {
            let text = format!("{gap} bytes of an abandoned version are not checked; `prune` frees them");
            report.about_archive(Severity::Notice, MessageKind::Version, text);
        }
        if section.records_end().is_none() && sections.len() > 1 {
            let origin = section.geometry.origin;
            let text = format!("of the {} bytes at offset {origin}, some or all are damaged", end - origin);
            report.about_archive(Severity::Problem, MessageKind::Damage, text);
            is_whole = false;
        } else {
            is_whole &= check_section(source, section, minor, report)?;
        }
    }
    if is_whole {
        check_copies(source, &sections)?;
    }
    if let Some(finding) = tail.finding(minor, newest) {
        report.send(&finding);
    }
    Ok(is_whole)
}

/// Names what was mended, and says what can be done.
pub fn conclude(mended: Vec<Range<u64>>, repairable: bool, report: &mut Report<'_>) {
    for Range { start, end } in mended {
        let text = format!("{} bytes at offset {start} are damaged, and the recovery data mends them", end - start);
        report.about_archive(Severity::Problem, MessageKind::Mended, text);
    }
    if report.summary.problems > 0 {
        let verdict = if repairable {
            "all of the damage can be repaired: run `repair`"
        } else {
            "the archive cannot be repaired in full: `extract` restores what is intact"
        };
        report.about_archive(Severity::Warning, MessageKind::Advice, verdict);
    }
}

pub fn say_what_is_unchecked(report: &mut Report<'_>) {
    let text = "without the key, only the checksums of the encrypted bytes were checked: not the entries, nor whether it was tampered with";
    report.about_archive(Severity::Notice, MessageKind::Advice, text);
}

fn check_locked(
    source: &dyn Source,
    sections: &[Arc<Section>],
    tail: Tail,
    minor: Severity,
    report: &mut Report<'_>,
) -> Result<bool> {
    let is_whole = check_sections(source, sections.iter().map(Arc::as_ref), tail, None, minor, report)?;
    let has_headers = sections.iter().all(|section| section.header.is_some());
    if !has_headers {
        report.about_archive(Severity::Problem, MessageKind::Damage, "the header is damaged");
    }
    say_what_is_unchecked(report);
    Ok(is_whole && has_headers)
}

pub fn verify_locked(source: &dyn Source, report: &mut Report<'_>) -> Result<()> {
    let sections = Sections::open(source)?;
    let all = sections.all(source)?;
    let repairable = check_locked(source, &all, sections.tail, Severity::Problem, report)?;
    conclude(all.iter().flat_map(|section| mended_runs(section)).collect(), repairable, report);
    Ok(())
}

pub fn repair_locked(source: &dyn Source, out: &mut dyn Write, report: &mut Report<'_>) -> Result<()> {
    let sections = Sections::open(source)?;
    let all = sections.all(source)?;
    let tail = sections.tail;
    let check = |report: &mut Report<'_>| check_locked(source, &all, tail, Severity::Warning, report);
    write_mended(source, &Vec::from_iter(all.iter().map(Arc::as_ref)), tail, check, out, report)
}
