//! Checks every byte of every version.

mod file_check;
mod one_pass;
mod repair;
mod sections;
mod stream;
mod summaries;

pub use file_check::RangeCrcs;
pub use sections::{check_section, repair_locked, verify_locked};
pub use stream::{verify_locked_stream, verify_stream};

use crate::bytes::ranges::RangeSet;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::read::seeking::{BlockReader, Reader, group_by_content};
use crate::report::{MessageKind, Report, Severity};
use crate::threads::resources::Resources;
use one_pass::RecordWalk;
use sections::{check_records, check_sections, conclude, mended_runs};
use std::io::Write;
use std::ops::Range;

impl Reader<'_> {
    /// The reader must be at the newest version.
    pub fn verify(self, resources: Resources, report: &mut Report<'_>) -> Result<()> {
        let repairable = self.check_mended(resources, Severity::Problem, report)?;
        let blocks = self.blocks()?;
        let runs: Vec<_> = blocks.layout.plain_sections().flat_map(|plain| mended_runs(&plain.section)).collect();
        name_entries_at_risk(blocks, self.entries(), &runs, report);
        conclude(runs, repairable, report);
        Ok(())
    }

    /// Writes the archive as it was before any damage. Nothing is written unless that can be done.
    /// The reader must be at the newest version.
    pub fn repair(self, out: &mut dyn Write, report: &mut Report<'_>) -> Result<()> {
        let layout = self.blocks()?.layout;
        let tail = self.opened.sections.tail;
        let sections: Vec<_> = layout.plain_sections().map(|plain| &*plain.section).collect();
        let check = |report: &mut Report<'_>| self.check_mended(Resources::default(), Severity::Warning, report);
        repair::write_mended(self.source, &sections, tail, check, out, report)
    }

    /// Checks what is left once all is mended that can be. Returns whether nothing is lost.
    fn check_mended(self, resources: Resources, minor: Severity, report: &mut Report<'_>) -> Result<bool> {
        if self.source.is_remote()
            && let Some(is_whole) = self.check_in_one_pass(resources, report)?
        {
            return Ok(is_whole);
        }
        let layout = self.blocks()?.layout;
        let tail = self.opened.sections.tail;
        let sections = layout.plain_sections().map(|plain| &*plain.section);
        let mut is_whole = check_sections(self.source, sections, tail, Some(self.opened.newest), minor, report)?;
        for plain in layout.plain_sections().filter(|plain| plain.is_encrypted()) {
            if is_whole && !check_records(plain.scan(self.source)?, Severity::Problem, report)? {
                let text = "its checksums hold, but some of it does not decrypt: it has been tampered with";
                report.about_archive(Severity::Problem, MessageKind::Damage, text);
                is_whole = false;
            }
            plain.release_buffers();
        }

        let (all, findings) =
            if self.opened.is_alone() { (Vec::new(), self.opened.findings.clone()) } else { self.all_versions()? };
        for finding in findings.iter().filter(|finding| finding.severity == Severity::Problem) {
            report.send(finding);
            is_whole = false;
        }
        if is_whole {
            summaries::check(&all)?;
        }
        let before = report.summary.problems;
        let earlier = all.iter().map(|stored| (stored.version.number, &stored.index.entries[..]));
        self.check_files(earlier.collect(), None, resources, report)?;
        Ok(is_whole && report.summary.problems == before)
    }

    /// `versions` has the changes in each, where there are several.
    fn check_files(
        self,
        versions: Vec<(u64, &[Entry])>,
        walk: Option<RecordWalk<'_>>,
        resources: Resources,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let lists: Vec<_> = versions
            .into_iter()
            .map(|(number, entries)| (Some(number), entries))
            .chain([(None, self.entries())])
            .collect();
        let orders: Vec<_> =
            lists.iter().map(|(_, entries)| group_by_content(entries, (0..entries.len()).collect())).collect();
        let groups = lists.iter().zip(&orders).flat_map(|(&(version, entries), order)| {
            let groups = order.chunk_by(move |&a, &b| entries[a].shares_content_with(&entries[b]));
            groups.map(move |group| (version, entries, group))
        });
        let contents = groups.clone().map(|(_, entries, group)| &entries[group[0]].content);
        let crcs = self.blocks()?.content_crcs_from(contents, walk, resources, report)?;
        for (version, entries, group) in groups {
            let first = &entries[group[0]];
            let outcome = if first.has_content() { crcs.check(&first.content) } else { Ok(()) };
            for entry in group.iter().map(|&index| &entries[index]) {
                let is_current = || {
                    self.find(&entry.path)
                        .is_some_and(|now| self.entries()[now].content.range() == entry.content.range())
                };
                match (&outcome, version) {
                    (Ok(()), None) => report.count_entry(entry.path(), entry.own_size()),
                    (Err(cause), None) => report.problem(MessageKind::Lost, entry.path(), format!("lost: {cause}")),
                    (Err(cause), Some(number)) if !is_current() => {
                        report.problem(MessageKind::Lost, entry.path(), format!("lost in version {number}: {cause}"));
                    }
                    (_, Some(_)) => (),
                }
            }
        }
        Ok(())
    }
}

/// Names the entries whose blocks touch `damage`.
fn name_entries_at_risk(blocks: BlockReader<'_>, entries: &[Entry], damage: &[Range<u64>], report: &mut Report<'_>) {
    if damage.is_empty() {
        return;
    }
    let layout = blocks.layout;
    let mut touched = RangeSet::default();
    for (number, block) in layout.blocks.iter().enumerate() {
        let record = layout.physical_range(number);
        if damage.get(damage.partition_point(|run| run.end <= record.start)).is_some_and(|run| run.start < record.end) {
            touched.add(block.span.start..block.span.end());
        }
    }
    let at_risk = layout.map.content_of(&touched.packed());
    for entry in entries.iter().filter(|entry| at_risk.count_in(entry.content.range()) > 0) {
        report.notice(MessageKind::Damage, &entry.path, "at risk: its block is damaged, and needs the recovery data");
    }
}
