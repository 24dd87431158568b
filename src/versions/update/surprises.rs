//! Warns when an update is about to do what its user is unlikely to mean.

use crate::format::entry::{Entry, EntryKind, Role, components};
use crate::platform::node::FileType;
use crate::platform::{bytes_of, path_of};
use crate::read::Reader;
use crate::report::{MessageKind, Report, Severity};
use crate::text::escape;
use crate::tree::{DiskTree, Root};
use crate::versions::plan::{UpdatePlan, folders_around, lies_in};
use crate::versions::state::{RootPlace, RootPlaces};
use std::collections::HashMap;

/// Counts of the entries below a root.
#[derive(Clone, Copy, Default)]
struct EntryCounts {
    entries: u64,
    /// Anything but folders.
    files: u64,
}

impl EntryCounts {
    fn add(&mut self, entry: &Entry) {
        self.entries += 1;
        self.files += u64::from(entry.kind() != EntryKind::Directory);
    }
}

/// What becomes of the entries below one root.
#[derive(Clone, Copy, Default)]
struct RootChanges {
    removed: EntryCounts,
    present: EntryCounts,
    /// Those that are present, and that the archive had too.
    kept: EntryCounts,
    /// Those that are present, with the size and time that they had.
    surviving: EntryCounts,
    /// Those that are present, and have been written or renamed since the newest version was made.
    recent: EntryCounts,
}

/// Compares the roots with what the archive and the state folder know of their names.
pub struct SurpriseCheck<'a> {
    pub reader: Reader<'a>,
    pub tree: &'a DiskTree,
    pub root_places: &'a RootPlaces,
}

impl SurpriseCheck<'_> {
    pub fn warn(&self, plan: &UpdatePlan, report: &mut Report<'_>) {
        if !self.reader.opened.is_whole && !self.tree.is_everything {
            self.tell_of_other_paths(report);
        }
        for (root, changes) in self.tree.roots.iter().zip(self.changes_by_root(plan)) {
            let replaced = self.emptied(changes).or_else(|| self.taken_name(root, changes));
            for text in replaced.into_iter().chain(self.shifted_name(root)) {
                report.warning(MessageKind::Version, bytes_of(&root.given), text);
            }
        }
        for path in self.tree.piped.iter().map(|piped| piped.entry.path()) {
            if self.old_entry(path).is_some_and(|old| old.kind() == EntryKind::Directory) {
                let kept = self.where_they_stay();
                let text = format!("this piped file takes the name of a folder, whose entries it replaces; {kept}");
                report.warning(MessageKind::Version, path, text);
            }
        }
    }

    /// After versions are lost, only the paths that are updated are known to be right.
    fn tell_of_other_paths(&self, report: &mut Report<'_>) {
        let covered = self.tree.covered_paths().collect();
        let remembered = self.root_places.by_stored_path.keys().map(Vec::as_slice);
        let mut known_paths = self.reader.entries().iter().map(Entry::path).chain(remembered);
        if let Some(other) = known_paths.find(|path| !self.tree.has(path) && !lies_in(path, &covered)) {
            let text = format!(
                "entries outside the updated paths, such as `{}`, may be missing or out of date, since a version is \
                 damaged; update their paths too",
                escape(other)
            );
            report.about_archive(Severity::Problem, MessageKind::Damage, text);
        } else if self.root_places.by_stored_path.is_empty() {
            let text = "if the damaged versions had paths besides those updated now, update them too";
            report.about_archive(Severity::Warning, MessageKind::Damage, text);
        }
    }

    fn old_entry(&self, path: &[u8]) -> Option<&Entry> {
        self.reader.find(path).map(|number| &self.reader.entries()[number])
    }

    /// All are empty if nothing is removed.
    fn changes_by_root(&self, plan: &UpdatePlan) -> Vec<RootChanges> {
        let roots = &self.tree.roots;
        let mut changes = vec![RootChanges::default(); roots.len()];
        let numbers: HashMap<_, _> =
            roots.iter().enumerate().map(|(number, root)| (&root.stored[..], number)).collect();
        let removals = plan.placed.iter().filter(|entry| entry.role == Role::Removal);
        for old in removals.filter_map(|removal| self.old_entry(removal.path())) {
            if let Some(&number) = folders_around(old.path()).rev().find_map(|folder| numbers.get(folder)) {
                changes[number].removed.add(old);
            }
        }
        for found in &self.tree.found {
            let changes = &mut changes[found.root as usize];
            if changes.removed.entries > 0 && found.entry.path().len() > roots[found.root as usize].stored.len() {
                changes.present.add(&found.entry);
                if self.reader.opened.version.time.is_some_and(|time| found.changed >= (time.seconds, time.nanoseconds))
                {
                    changes.recent.add(&found.entry);
                }
                let old = self.old_entry(found.entry.path());
                if old.is_some() {
                    changes.kept.add(&found.entry);
                }
                if old.is_some_and(|old| (old.size(), old.modified()) == (found.size, found.entry.modified())) {
                    changes.surviving.add(&found.entry);
                }
            }
        }
        changes
    }

    fn where_they_stay(&self) -> String {
        format!("version {} still has them", self.reader.opened.newest)
    }

    fn emptied(&self, RootChanges { removed, present, .. }: RootChanges) -> Option<String> {
        let state = if removed.entries > 0 && present.entries == 0 {
            "is empty now"
        } else if removed.files > 0 && present.files == 0 {
            "is empty of files now"
        } else {
            return None;
        };
        let kept = self.where_they_stay();
        Some(format!(
            "it {state}, as a drive is when it is not mounted, so its entries are left out of the new version; {kept}"
        ))
    }

    fn taken_name(&self, root: &Root, changes: RootChanges) -> Option<String> {
        let name = escape(&root.stored);
        let known = self.root_places.by_stored_path.get(&root.stored);
        if known.is_none() && changes.removed.files == 0 {
            return None;
        }
        let now = RootPlace::of(root, self.tree);
        if let Some(known) = known
            && known.real != now.real
            && known.typed != now.typed
            && (root.stored.is_empty() || self.old_entry(&root.stored).is_some())
            // Otherwise it has probably just been moved.
            && (changes.removed.entries > 0 || path_of(&known.real).exists())
        {
            let other = escape(&known.real);
            let kept = self.where_they_stay();
            return Some(format!("it takes the name `{name}` from {other}, whose entries it replaces; {kept}"));
        }
        let may_be_another = known.is_none_or(|known| known.inode != now.inode);
        // A fresh copy of the same folder has new times too, but keeps most of its names.
        let has_lost_most = changes.removed.files > 0 && changes.removed.files >= changes.kept.files;
        // A folder in which each night's dump takes the last one's place has no older file.
        let is_rotating = changes.recent.files == changes.present.files;
        if may_be_another && has_lost_most && !is_rotating && changes.surviving.files == 0 {
            let kept = self.where_they_stay();
            return Some(format!(
                "it has none of the files that `{name}` had, so it may be another folder of that name; {kept}"
            ));
        }
        None
    }

    /// Names are ends of real paths, and a root gets a longer one where it would clash with another.
    fn shifted_name(&self, root: &Root) -> Option<String> {
        let real = bytes_of(&root.real);
        let is_known = self.root_places.by_stored_path.get(&root.stored).is_some_and(|known| known.real == real);
        let is_new_name = self.old_entry(&root.stored).is_none();
        if is_known || root.stored.is_empty() || self.tree.is_everything {
            return None;
        }
        let is_left_behind = |name: &[u8]| self.old_entry(name).is_some() && !self.tree.has(name);
        let mut remembered = self.root_places.by_stored_path.iter().filter(|(_, known)| known.real == real);
        let mut old_name = remembered.find(|(name, _)| is_left_behind(name)).map(|(name, _)| name.clone());
        if old_name.is_none() && is_new_name {
            let names: Vec<_> = components(real).collect();
            let mut ends = (0..names.len()).map(|first| names[first..].join(&b'/'));
            old_name = ends.find(|end| is_left_behind(end) && self.may_have_come_from(end, root));
        }
        let old_name = escape(&old_name?);
        let name = escape(&root.stored);
        Some(format!("it is stored as `{name}` now, but the archive also has it as `{old_name}`, which is not updated"))
    }

    /// Whether the entry `name`, which is an end of the root's real path, may be of that root.
    fn may_have_come_from(&self, name: &[u8], root: &Root) -> bool {
        match folders_around(name).rev().find_map(|folder| Some((folder, self.root_places.by_stored_path.get(folder)?)))
        {
            Some((folder, known)) => {
                let inner = name[folder.len()..].strip_prefix(b"/").unwrap_or(&name[folder.len()..]);
                path_of(&known.real).join(path_of(inner)) == root.real
            }
            // Many files have one last name.
            None => root.kind == FileType::Directory || name.len() > root.stored.len(),
        }
    }
}
