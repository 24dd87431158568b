//! One thread's part of the walk: lists folders and examines what is in them.

use super::describe::Sighting;
use super::{Findings, Plan};
use crate::error::cause_of;
use crate::platform::listing::{read_names, status_behind};
use crate::platform::node::{Folder, Identity, NodeKind, Status};
use crate::platform::{bytes_of, path_of};
use crate::report::{MessageKind, Severity};
use crate::text::{join, last_name};
use crate::threads::pool::Worker;
use crate::tree::exclude::gitignore::{Gitignores, IGNORE_FILE, REPOSITORY};
use crate::tree::roots::Locator;
use std::io;
use std::ops::Range;
use std::sync::Arc;

/// About a millisecond of work: enough to outweigh handing it over, and little enough to share well.
const NAMES_PER_JOB: usize = 256;

pub enum Task {
    Root { number: usize, ignores: Gitignores },
    List(Box<Visit>),
    Examine(Arc<Listing>, Range<usize>),
}

/// A folder that is to be listed.
pub struct Visit {
    root: usize,
    path: Vec<u8>,
    device: u64,
    /// `None` where `.gitignore` files do not count.
    ignores: Option<Gitignores>,
    /// This folder and those around it, where links are followed.
    lineage: Option<Arc<Lineage>>,
}

struct Lineage {
    /// With the time of change, because an inode number may be made up.
    folder: (Identity, (i64, u32)),
    parent: Option<Arc<Lineage>>,
}

pub struct Listing {
    visit: Visit,
    /// Sorted.
    names: Vec<Box<[u8]>>,
}

impl Listing {
    fn has(&self, name: &[u8]) -> bool {
        self.names.binary_search_by(|other| (**other).cmp(name)).is_ok()
    }
}

#[derive(Default)]
pub struct Scouting;

impl Worker for Scouting {
    type Job = (Arc<Plan>, Vec<Task>);
    /// With the tasks that are left.
    type Output = (Findings, Vec<Task>);

    fn run(&mut self, (plan, tasks): Self::Job) -> Self::Output {
        let mut scout = Scout { plan: &plan, locator: Locator::new(&plan.roots), findings: Findings::default(), tasks };
        let mut examined = 0;
        while examined < NAMES_PER_JOB
            && let Some(task) = scout.tasks.pop()
        {
            examined += if let Task::Examine(_, range) = &task { range.len() } else { 1 };
            match task {
                Task::Root { number, ignores } => scout.examine_root(number, ignores),
                Task::List(visit) => scout.list(*visit),
                Task::Examine(listing, range) => scout.examine_names(&listing, range),
            }
        }
        (scout.findings, scout.tasks)
    }
}

/// Adds the file in `folder` to `outer`, or says why it cannot.
pub fn read_gitignore(
    outer: Gitignores,
    folder: &Folder,
    real: &[u8],
    shown: &[u8],
    findings: &mut Findings,
) -> Gitignores {
    outer.and_file_in(folder, real).unwrap_or_else(|error| {
        let text = format!("its patterns are not obeyed: {}", cause_of(&error));
        findings.say(Severity::Problem, MessageKind::Advice, join(shown, IGNORE_FILE), text);
        outer
    })
}

struct Scout<'a> {
    plan: &'a Plan,
    locator: Locator<'a>,
    findings: Findings,
    tasks: Vec<Task>,
}

impl Scout<'_> {
    fn examine_root(&mut self, number: usize, ignores: Gitignores) {
        let path = &self.plan.roots[number].stored;
        let ignores = self.plan.options.gitignore.then_some(ignores);
        let above = Visit { root: number, path: Vec::new(), device: 0, ignores, lineage: None };
        let located = self.locator.locate(number, path);
        if let Err(error) = located.and_then(|(folder, name)| self.examine(&above, &folder, name, path, |_| false)) {
            self.not_packed(number, path, &error);
        }
    }

    fn list(&mut self, mut visit: Visit) {
        let root = &self.plan.roots[visit.root];
        let mut names: Vec<Box<[u8]>> = Vec::new();
        let listed = self
            .locator
            .locate(visit.root, &visit.path)
            .and_then(|(parent, name)| read_names(&parent, name, root.follows_links, |name| names.push(name.into())));
        if let Err(error) = listed {
            let text = format!("cannot read what is in it: {}", cause_of(&error));
            self.say(Severity::Problem, MessageKind::NotPacked, visit.root, &visit.path, text);
            self.findings.unreadable.push(visit.path.clone());
        }
        names.sort_unstable();
        let outer = visit.ignores.take().filter(|_| last_name(&visit.path) != REPOSITORY);
        let mut listing = Listing { visit, names };
        // A repository within another has only its own files.
        let mut ignores = outer.map(|outer| if listing.has(REPOSITORY) { Gitignores::default() } else { outer });
        if listing.has(IGNORE_FILE)
            && let Ok(folder) = self.locator.enter(listing.visit.root, &listing.visit.path)
        {
            let (real, shown) =
                (join(bytes_of(&root.real), root.inner(&listing.visit.path)), root.shown(&listing.visit.path));
            ignores = ignores.map(|outer| read_gitignore(outer, &folder, &real, &shown, &mut self.findings));
        }
        listing.visit.ignores = ignores;
        let (count, listing) = (listing.names.len(), Arc::new(listing));
        let shares = (0..count).step_by(NAMES_PER_JOB).map(|start| start..count.min(start + NAMES_PER_JOB));
        self.tasks.extend(shares.map(|share| Task::Examine(Arc::clone(&listing), share)));
    }

    fn examine_names(&mut self, listing: &Listing, range: Range<usize>) {
        let (plan, visit) = (self.plan, &listing.visit);
        let root = &plan.roots[visit.root];
        let origin = plan.origin(root);
        let folder = self.locator.enter(visit.root, &visit.path);
        for name in &listing.names[range] {
            let path = join(&visit.path, name);
            let inner = root.inner(&path);
            let is_excluded = |is_folder| {
                let is_ignored = |files: &Gitignores| files.ignores(&join(bytes_of(&root.real), inner), is_folder);
                let verdict = |origin| plan.excludes.verdict(origin, inner, is_folder, |name| listing.has(name));
                origin.as_ref().and_then(verdict).unwrap_or_else(|| visit.ignores.as_ref().is_some_and(is_ignored))
            };
            // What cannot be examined may be of either kind, and is no loss if it was to be left out.
            let is_missed = || !is_excluded(false) && !is_excluded(true);
            match folder.as_ref().map(|folder| self.examine(visit, folder, name, &path, is_excluded)) {
                Ok(Err(error)) if is_missed() => self.not_packed(visit.root, &path, &error),
                Err(error) if is_missed() => self.not_packed(visit.root, &path, error),
                _ => (),
            }
        }
    }

    fn examine(
        &mut self,
        parent: &Visit,
        folder: &Folder,
        name: &[u8],
        path: &[u8],
        is_excluded: impl Fn(bool) -> bool,
    ) -> io::Result<()> {
        let (plan, number) = (self.plan, parent.root);
        let root = &plan.roots[number];
        let own = Status::at(folder, name)?;
        let behind = (own.kind == NodeKind::Symlink && root.follows_links).then(|| status_behind(folder, name));
        let kind = if let Some(Ok(behind)) = &behind { behind.kind } else { own.kind };
        if is_excluded(kind == NodeKind::Directory) || plan.outputs.is_temporary(name, &own) {
            return Ok(());
        }
        let behind = behind.and_then(|behind| self.worth_following(parent, path, behind));
        let (status, is_followed) = (behind.unwrap_or(own), behind.is_some());
        let (start, inner) = (root.on_disk(), root.inner(path));
        let on_disk = join(bytes_of(start), if name == b"." { name } else { inner });
        let on_disk = &*path_of(&on_disk);
        if plan.outputs.is_archive(on_disk, &status) {
            self.skip(number, path, "skipped: it is the archive being written");
        } else if status.kind == NodeKind::Socket {
            self.skip(number, path, "skipped: a socket cannot be archived");
        } else if !path.is_empty() {
            let sighting = Sighting { folder, name, on_disk, status, is_followed };
            sighting.record(path, &plan.roots, number, &mut self.findings)?;
        }
        if status.kind == NodeKind::Directory {
            self.descend(parent, path, &status);
        }
        Ok(())
    }

    /// `None` if the link is to be packed as it is.
    fn worth_following(&mut self, parent: &Visit, path: &[u8], behind: io::Result<Status>) -> Option<Status> {
        let mut around = std::iter::successors(parent.lineage.as_deref(), |lineage| lineage.parent.as_deref());
        let (severity, cause) = match behind {
            Ok(status) if around.any(|lineage| lineage.folder == (status.identity, status.changed)) => {
                (Severity::Notice, "following it would loop".to_owned())
            }
            Ok(status) => return Some(status),
            Err(error) => (Severity::Problem, format!("it cannot be followed: {}", cause_of(&error))),
        };
        self.say(severity, MessageKind::Adapted, parent.root, path, format!("packed as a link, because {cause}"));
        None
    }

    fn descend(&mut self, parent: &Visit, path: &[u8], status: &Status) {
        let Status { identity: identity @ (device, _), changed, .. } = *status;
        let root = &self.plan.roots[parent.root];
        if self.plan.options.one_file_system && path != root.stored && device != parent.device {
            if !self.plan.roots.iter().any(|other| other.stored == path) {
                self.skip(parent.root, path, "packed empty: it is on another file system");
            }
            return;
        }
        let lineage = root
            .follows_links
            .then(|| Arc::new(Lineage { folder: (identity, changed), parent: parent.lineage.clone() }));
        let visit = Visit { root: parent.root, path: path.to_vec(), device, ignores: parent.ignores.clone(), lineage };
        self.tasks.push(Task::List(Box::new(visit)));
    }

    fn not_packed(&mut self, root: usize, path: &[u8], error: &io::Error) {
        self.say(Severity::Problem, MessageKind::NotPacked, root, path, format!("not packed: {}", cause_of(error)));
        self.findings.unreadable.extend((error.kind() != io::ErrorKind::NotFound).then(|| path.to_vec()));
    }

    fn skip(&mut self, root: usize, path: &[u8], text: &str) {
        self.say(Severity::Notice, MessageKind::Skipped, root, path, text.to_owned());
    }

    fn say(&mut self, severity: Severity, kind: MessageKind, root: usize, path: &[u8], text: String) {
        self.findings.say(severity, kind, self.plan.roots[root].shown(path), text);
    }
}
