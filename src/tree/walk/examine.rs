//! Decides what becomes of each name that the walk meets: whether it is left out, followed, recorded or entered.

use super::describe::DiskObject;
use super::{WalkResults, WalkRules};
use crate::error::cause_of;
use crate::platform::listing::{names_in, status_behind};
use crate::platform::node::{FileType, Folder, InodeId, OpenFolder, Status};
use crate::platform::{bytes_of, path_of};
use crate::report::{MessageKind, Severity};
use crate::text::{join, last_name};
use crate::tree::exclude::Origin;
use crate::tree::exclude::gitignore::{Gitignores, IGNORE_FILE, REPOSITORY};
use std::io;
use std::sync::Arc;

/// A folder whose names are to be examined, and what holds in it.
pub struct FolderVisit {
    /// The number of the root that it lies in.
    pub root: usize,
    /// As it is stored.
    pub path: Vec<u8>,
    device: u64,
    /// `None` if there are no exclude patterns.
    origin: Option<Arc<Origin>>,
    /// `None` where `.gitignore` files do not count.
    ignores: Option<Gitignores>,
    /// This folder and those around it, where links are followed.
    lineage: Option<Arc<Lineage>>,
}

/// A folder and all that the walk passed on its way there. A link to one of them would be a loop.
struct Lineage {
    /// With the time of change, because an inode number may be made up.
    folder: (InodeId, (i64, u32)),
    parent: Option<Arc<Lineage>>,
}

/// Adds the file in `folder` to `outer`, or says why it cannot.
pub fn read_gitignore(
    outer: Gitignores,
    folder: &OpenFolder,
    real: &[u8],
    shown: &[u8],
    results: &mut WalkResults,
) -> Gitignores {
    outer.and_file_in(folder, real).unwrap_or_else(|error| {
        let text = format!("its patterns are not obeyed: {}", cause_of(&error));
        results.say(Severity::Problem, MessageKind::Advice, join(shown, IGNORE_FILE), text);
        outer
    })
}

/// Applies the rules of a walk to names, and collects the results.
pub struct Examiner<'a> {
    rules: &'a WalkRules,
    pub results: WalkResults,
}

impl<'a> Examiner<'a> {
    pub fn new(rules: &'a WalkRules) -> Self {
        Self { rules, results: WalkResults::default() }
    }

    /// `place` is the folder that holds the root, and its name there. Returns the root if it is a folder to list.
    pub fn examine_root(
        &mut self,
        number: usize,
        ignores: Gitignores,
        place: io::Result<(Folder, &[u8])>,
    ) -> Option<FolderVisit> {
        let root = &self.rules.roots[number];
        let ignores = self.rules.options.gitignore.then_some(ignores);
        let above = FolderVisit { root: number, path: Vec::new(), device: 0, origin: None, ignores, lineage: None };
        match place.and_then(|(folder, name)| self.examine(&above, &folder, name, &root.stored, |_| false)) {
            Ok(visit) => visit.map(|visit| FolderVisit { origin: self.rules.origin(root).map(Arc::new), ..visit }),
            Err(error) => {
                self.not_packed(number, &root.stored, &error);
                None
            }
        }
    }

    /// Takes in the folder's own `.gitignore`. Call it before any of its names is examined.
    pub fn enter(&mut self, visit: &mut FolderVisit, folder: &OpenFolder) {
        let Some(mut outer) = visit.ignores.take() else { return };
        if last_name(&visit.path) == REPOSITORY {
            return;
        }
        // A repository within another has only its own files.
        if Status::at(folder, REPOSITORY).is_ok() {
            outer = Gitignores::default();
        }
        let root = &self.rules.roots[visit.root];
        let real = join(bytes_of(&root.real), root.inner(&visit.path));
        visit.ignores = Some(read_gitignore(outer, folder, &real, &root.shown(&visit.path), &mut self.results));
    }

    /// `folder` is the one that is visited, or why it cannot be reached. Returns the name's own visit if it is a
    /// folder to list.
    pub fn examine_name(
        &mut self,
        visit: &FolderVisit,
        folder: Result<&OpenFolder, &io::Error>,
        name: &[u8],
    ) -> Option<FolderVisit> {
        let rules = self.rules;
        let root = &rules.roots[visit.root];
        let path = join(&visit.path, name);
        let inner = root.inner(&path);
        // Only a listing tells apart the names that a file system takes for one. Patterns seldom ask.
        let has_sibling =
            |other: &[u8]| folder.is_ok_and(|folder| names_in(folder).is_ok_and(|names| names.contains(other)));
        let is_excluded = |is_folder| {
            let is_ignored = |files: &Gitignores| files.ignores(&join(bytes_of(&root.real), inner), is_folder);
            let verdict = |origin| rules.excludes.verdict(origin, inner, is_folder, has_sibling);
            visit.origin.as_deref().and_then(verdict).unwrap_or_else(|| visit.ignores.as_ref().is_some_and(is_ignored))
        };
        // What cannot be examined may be of either kind, and is no loss if it was to be left out.
        let is_missed = || [false, true].into_iter().all(|is_folder| !is_excluded(is_folder));
        match folder.map(|folder| self.examine(visit, folder, name, &path, is_excluded)) {
            Ok(Ok(subfolder)) => return subfolder,
            Ok(Err(error)) if is_missed() => self.not_packed(visit.root, &path, &error),
            Err(error) if is_missed() => self.not_packed(visit.root, &path, error),
            _ => (),
        }
        None
    }

    fn examine(
        &mut self,
        parent: &FolderVisit,
        folder: &OpenFolder,
        name: &[u8],
        path: &[u8],
        is_excluded: impl Fn(bool) -> bool,
    ) -> io::Result<Option<FolderVisit>> {
        let rules = self.rules;
        let root = &rules.roots[parent.root];
        let own = Status::at(folder, name)?;
        let is_link_to_follow = own.kind == FileType::Symlink && root.follows_links;
        let behind = if is_link_to_follow { Some(status_behind(folder, name)) } else { None };
        let kind = if let Some(Ok(behind)) = &behind { behind.kind } else { own.kind };
        if is_excluded(kind == FileType::Directory) || rules.outputs.is_temporary(name, &own) {
            return Ok(None);
        }
        let behind = behind.and_then(|behind| self.worth_following(parent, path, behind));
        let status = behind.unwrap_or(own);
        let on_disk = join(bytes_of(root.on_disk()), if name == b"." { name } else { root.inner(path) });
        let on_disk = &*path_of(&on_disk);
        if rules.outputs.is_archive(on_disk, &status) {
            self.skip(parent.root, path, "skipped: it is the archive being written");
        } else if status.kind == FileType::Socket {
            self.skip(parent.root, path, "skipped: a socket cannot be archived");
        } else if !path.is_empty() {
            let object = DiskObject { folder, name, on_disk, status, is_followed: behind.is_some() };
            object.record(path, &rules.roots, parent.root, &mut self.results)?;
        }
        Ok(if status.kind == FileType::Directory { self.visit_to(parent, path, &status) } else { None })
    }

    /// `None` if the link is to be packed as it is.
    fn worth_following(&mut self, parent: &FolderVisit, path: &[u8], behind: io::Result<Status>) -> Option<Status> {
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

    /// `None` if the folder is to be packed empty.
    fn visit_to(&mut self, parent: &FolderVisit, path: &[u8], status: &Status) -> Option<FolderVisit> {
        let (device, _) = status.identity;
        let root = &self.rules.roots[parent.root];
        if self.rules.options.one_file_system && path != root.stored && device != parent.device {
            if !self.rules.roots.iter().any(|other| other.stored == path) {
                self.skip(parent.root, path, "packed empty: it is on another file system");
            }
            return None;
        }
        let mut lineage = None;
        if root.follows_links {
            let folder = (status.identity, status.changed);
            lineage = Some(Arc::new(Lineage { folder, parent: parent.lineage.clone() }));
        }
        Some(FolderVisit {
            root: parent.root,
            path: path.to_vec(),
            device,
            origin: parent.origin.clone(),
            ignores: parent.ignores.clone(),
            lineage,
        })
    }

    /// Reports a folder of which some or all names are unknown.
    pub fn not_listed(&mut self, visit: &FolderVisit, error: &io::Error) {
        let text = format!("cannot read what is in it: {}", cause_of(error));
        self.say(Severity::Problem, MessageKind::NotPacked, visit.root, &visit.path, text);
        self.results.unreadable.push(visit.path.clone());
    }

    fn not_packed(&mut self, root: usize, path: &[u8], error: &io::Error) {
        self.say(Severity::Problem, MessageKind::NotPacked, root, path, format!("not packed: {}", cause_of(error)));
        if error.kind() != io::ErrorKind::NotFound {
            self.results.unreadable.push(path.to_vec());
        }
    }

    fn skip(&mut self, root: usize, path: &[u8], text: &str) {
        self.say(Severity::Notice, MessageKind::Skipped, root, path, text.to_owned());
    }

    fn say(&mut self, severity: Severity, kind: MessageKind, root: usize, path: &[u8], text: String) {
        self.results.say(severity, kind, self.rules.roots[root].shown(path), text);
    }
}
