//! Writes the section of a new version.

use super::members::{EarlierArchive, MemberSource, add_members, warn_of_dropped_roots};
use super::scan::{TreeScan, files_read};
use crate::error::Result;
use crate::format::entry::{Entry, Role};
use crate::options::PackOptions;
use crate::read::{Opened, Reader, VersionChanges};
use crate::report::{ChangeKind, MessageKind, Report, Severity};
use crate::storage::crypt::KeyAndRecord;
use crate::storage::spares::Exposed;
use crate::tree::{Feeder, Lookahead, add_tree};
use crate::versions::append::{ArchiveEnd, SectionAppender};
use crate::versions::cache::Stamps;
use crate::versions::catalog::{Catalog, HashRecorder};
use crate::versions::lock::LockedArchive;
use crate::versions::plan::{FileVerdict, PipeMatcher, UpdatePlan};
use crate::versions::section::{SummaryPolicy, UnindexedSection, placed};
use crate::versions::state::RootPlaces;
use crate::write::{EntryWriter, Settings};
use std::collections::HashSet;

/// A section that is to follow the newest version's.
pub struct NewSection<'a> {
    pub archive: &'a LockedArchive<'a>,
    pub opened: &'a Opened,
    pub end: ArchiveEnd,
    pub settings: Settings,
    /// The steps that lead to the newest version, the last one first.
    pub steps: Vec<VersionChanges>,
    /// Whether it is written even if it changes nothing, to leave damage behind.
    pub is_needed: bool,
    /// Only in a write-only update.
    pub catalog: Option<Catalog>,
    /// If set, these are the version's entries, and the scan is empty.
    pub members: Option<&'a dyn MemberSource>,
    pub root_places: &'a RootPlaces,
}

impl NewSection<'_> {
    /// Stamps the files that it stores. Returns whether there was anything to write.
    pub fn write(
        mut self,
        scan: TreeScan,
        mut plan: UpdatePlan,
        stamps: &mut Stamps,
        options: &PackOptions,
        report: &mut Report<'_>,
    ) -> Result<bool> {
        let TreeScan { mut tree, time } = scan;
        let key_record = self.opened.archive_key.as_ref().map(KeyAndRecord::record);
        let mut exposed = Exposed::find(self.archive.source(), &self.opened.sections, key_record)?;
        let mut verdicts = plan.verdicts.into_iter();
        tree.found.retain(|_| verdicts.next() == Some(FileVerdict::New));
        let lost_before = plan.damage.lost_blocks.len();
        let reader = Reader { source: self.archive.source(), opened: self.opened };
        let mut recorder;
        let mut matcher;
        let lookahead: Option<&mut dyn Lookahead> = if let Some(catalog) = &mut self.catalog {
            recorder = HashRecorder::new(&mut catalog.hashes).with_earlier(reader.blocks()?, &mut plan.damage);
            recorder.prepare(plan.repeats.as_mut());
            Some(&mut recorder)
        } else if let Some(clues) = &plan.pipe_clues {
            matcher = PipeMatcher::new(clues, reader.blocks()?, &mut plan.damage, self.settings.resources);
            Some(&mut matcher)
        } else {
            None
        };
        let mut appender = SectionAppender::new(self.archive, &self.end, self.settings.header, &report.cancel)?;
        let mut writer = EntryWriter::with_repeats(appender.output(), self.settings, plan.repeats)?;
        if let Some(members) = self.members {
            let earlier = EarlierArchive { reader, files: plan.earlier_files, resources: options.resources() };
            let feeder = Feeder::new(&mut writer, lookahead.map(|lookahead| lookahead as _));
            let changes = add_members(members, Some(earlier), Some(feeder), options, report)?;
            warn_of_dropped_roots(&changes, self.root_places, self.opened.newest, report);
            plan.placed = changes.placed;
        } else {
            add_tree(&mut writer, &tree, lookahead, options, report)?;
        }
        if self.catalog.is_some() {
            reader.blocks()?.report_mending(report);
        }
        if plan.damage.lost_blocks.len() > lost_before {
            let text = "some earlier content is damaged past mending; the next update stores any lost files again";
            report.about_archive(Severity::Warning, MessageKind::Damage, text);
            // That update then compares every file, and so meets the damage in time.
            *stamps = Stamps::default();
        }
        let mut batch = writer.into_batch();
        for entry in placed(plan.placed) {
            if entry.role == Role::Removal {
                report.summary.removed += 1;
                report.announce_change(entry.path(), ChangeKind::Removed);
            } else {
                report.count_entry(entry.path(), entry.own_size());
            }
            batch.push_entry(entry, report)?;
        }
        let section = UnindexedSection::new(batch, report)?;
        // All that had changed may have been unreadable.
        if section.entries.is_empty() && !self.is_needed {
            return Ok(false);
        }
        // A file that could not be read keeps its old entry, which no stamp may vouch for.
        let stored: HashSet<_> = section.entries.iter().map(Entry::path).collect();
        for found in files_read(&tree.found).filter(|found| stored.contains(found.entry.path())) {
            stamps.record(found, time);
        }
        let policy = if self.opened.is_whole { SummaryPolicy::WhereItPays } else { SummaryPolicy::StandAlone };
        section.finish(&mut self.steps, self.opened.as_base, policy, &mut exposed, report)?;
        if let Some(catalog) = &mut self.catalog {
            catalog.save(report);
        }
        appender.commit()?;
        report.summary.version = Some(self.opened.newest + 1);
        Ok(true)
    }
}
