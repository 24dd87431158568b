//! Says what an update would change, and changes nothing.

use super::members::{EarlierArchive, add_members, warn_of_dropped_roots};
use super::surprises::SurpriseCheck;
use super::{Comparison, UpdateJob, must_leave_damage_behind};
use crate::error::Result;
use crate::format::entry::{Entry, EntryKind, Role};
use crate::read::{Access, Reader};
use crate::report::{ChangeKind, Report};
use crate::tree::{DiskTree, Found, first_names};
use crate::versions::cache::CacheFiles;
use crate::versions::lock::LockedArchive;
use crate::versions::plan::FileVerdict;
use crate::versions::state::KnownPlace;

/// One line of a dry run.
struct PlannedChange<'a> {
    path: &'a [u8],
    is_removal: bool,
    /// What it adds to the summary's content. That of a piped file is not known.
    bytes: u64,
}

impl<'a> PlannedChange<'a> {
    /// For an entry that has its content.
    fn of(entry: &'a Entry) -> Self {
        Self { path: entry.path(), is_removal: entry.role == Role::Removal, bytes: entry.own_size() }
    }
}

/// The piped files, and the found entries whose numbers `is_stored` accepts.
fn to_be_stored(tree: &DiskTree, is_stored: impl Fn(usize) -> bool) -> Vec<PlannedChange<'_>> {
    let first_names = first_names(&tree.found);
    let mut changes = Vec::new();
    for (number, Found { entry, size, .. }) in tree.found.iter().enumerate().filter(|&(number, _)| is_stored(number)) {
        let has_bytes = entry.kind() == EntryKind::File && first_names[number] as usize == number;
        changes.push(PlannedChange { path: entry.path(), is_removal: false, bytes: if has_bytes { *size } else { 0 } });
    }
    changes.extend(tree.piped.iter().map(|piped| PlannedChange {
        path: piped.entry.path(),
        is_removal: false,
        bytes: 0,
    }));
    changes
}

fn announce(mut changes: Vec<PlannedChange<'_>>, was_there: impl Fn(&[u8]) -> bool, report: &mut Report<'_>) {
    changes.sort_by_key(|change| change.path);
    for PlannedChange { path, is_removal, bytes } in changes {
        if is_removal {
            report.summary.removed += 1;
            report.announce_change(path, ChangeKind::Removed);
        } else {
            report.summary.entries += 1;
            report.summary.content_bytes = report.summary.content_bytes.saturating_add(bytes);
            report.announce_change(path, if was_there(path) { ChangeKind::Changed } else { ChangeKind::Added });
        }
    }
}

impl UpdateJob<'_> {
    /// Like any reader, it takes no lock. Piped files are not read, since that would use them up.
    pub(super) fn preview(mut self, report: &mut Report<'_>) -> Result<()> {
        self.cache_files = CacheFiles::locate(self.options.cache_dir.as_deref(), self.archive);
        // This spares decoding the content in which a writer would look for repeats.
        self.settings.shares_blocks = false;
        if self.archive.exists()? { self.preview_version(report) } else { self.preview_creation(report) }
    }

    fn preview_creation(&self, report: &mut Report<'_>) -> Result<()> {
        self.check_new_key()?;
        let place = KnownPlace::load(self.archive, self.options, report);
        place.warn_of_missing_archive(report);
        if let Some(members) = self.members {
            let changes = add_members(members, None, None, &self.options.pack, report)?;
            announce(changes.entries().map(PlannedChange::of).collect(), |_| false, report);
        } else {
            announce(to_be_stored(&self.scan(&place, report)?.tree, |_| true), |_| false, report);
        }
        report.summary.version = Some(1);
        Ok(())
    }

    fn preview_version(&self, report: &mut Report<'_>) -> Result<()> {
        let archive = LockedArchive::open(self.archive, self.options.lock_policy(), report)?;
        let Comparison { opened, place, scan, version, plan, .. } =
            self.compare(&archive, Access::Keys(&self.keys()), None, report)?;
        let reader = Reader { source: archive.source(), opened: &opened };
        let member_changes;
        let mut changes = to_be_stored(&scan.tree, |number| plan.verdicts[number] == FileVerdict::New);
        if let Some(members) = self.members {
            let options = &self.options.pack;
            let earlier = EarlierArchive { reader, files: plan.earlier_files, resources: options.resources() };
            member_changes = add_members(members, Some(earlier), None, options, report)?;
            warn_of_dropped_roots(&member_changes, &place.root_places, opened.newest, report);
            changes.extend(member_changes.entries().map(PlannedChange::of));
        } else {
            SurpriseCheck { reader, tree: &scan.tree, root_places: &place.root_places }.warn(&plan, report);
            changes.extend(plan.placed.iter().map(PlannedChange::of));
        }
        if !changes.is_empty() || must_leave_damage_behind(&opened) {
            report.summary.version = Some(version.number);
        }
        announce(changes, |path| reader.find(path).is_some(), report);
        Ok(())
    }
}
