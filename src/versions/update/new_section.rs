//! Writes the section of a new version.

use crate::error::{Error, Result};
use crate::format::entry::Role;
use crate::options::PackOptions;
use crate::read::{Opened, Step};
use crate::report::Report;
use crate::storage::spares::Exposed;
use crate::tree::{DiskTree, add_tree};
use crate::versions::append::Appender;
use crate::versions::lock::LockedArchive;
use crate::versions::plan::UpdatePlan;
use crate::versions::section::{Ending, placed};
use crate::write::{EntryWriter, Settings};
use std::io::Write;

/// A section that is to follow the newest version's.
pub struct NewSection<'a> {
    pub archive: &'a LockedArchive<'a>,
    pub opened: &'a Opened,
    pub settings: Settings,
    /// The steps that lead to the newest version, the last one first.
    pub steps: Vec<Step>,
    /// Whether it is written even if it changes nothing, to leave damage behind.
    pub is_needed: bool,
}

impl NewSection<'_> {
    pub fn write(
        mut self,
        mut tree: DiskTree,
        plan: UpdatePlan,
        options: &PackOptions,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let mut exposed = Exposed::find(&self.archive.file, &self.opened.sections)?;
        let mut appender = Appender::new(self.archive, self.settings.header).map_err(Error::Write)?;
        let mut writer = EntryWriter::with_repeats(&mut appender as &mut dyn Write, self.settings, plan.repeats)?;
        let mut is_new = plan.is_new.into_iter();
        tree.found.retain(|_| is_new.next() == Some(true));
        add_tree(&mut writer, &tree, options, report)?;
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
        let stands_alone = !self.opened.is_whole;
        ending.finish(&mut self.steps, self.opened.as_base, stands_alone, &mut exposed, report)?;
        appender.commit().map_err(Error::Write)?;
        report.summary.version = Some(self.opened.newest + 1);
        Ok(())
    }
}
