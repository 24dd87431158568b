//! Compares the folders on disk with the archive's, and decides what may be deleted. It changes nothing.

use super::expected::{ExpectedPath, ExpectedTree};
use super::ignored::Ignored;
use super::{Deletion, Surplus, device_of};
use crate::error::{Error, Result, cause_of};
use crate::format::entry::{Entry, components};
use crate::options::ExtractOptions;
use crate::platform::folders::{Folders, open_folder};
use crate::platform::listing::{is_mount_point, names_in};
use crate::platform::node::{self, FileType, Folder, Status};
use crate::platform::temporary::Maker;
use crate::report::{MessageKind, Report, Severity};
use crate::text::{escape, escape_path, join, last_name};
use crate::tree::exclude::gitignore::IGNORE_FILE;
use crate::tree::place::InputFiles;
use crate::tree::spelling::fold_loosely;
use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::Path;
use std::rc::Rc;

/// What the job says of paths that are only on disk.
pub trait DeletionScope {
    fn is_selected(&mut self, path: &[u8]) -> bool;
    /// Whether a pattern is this very path.
    fn is_named(&self, path: &[u8]) -> bool;
    /// Whether there are patterns, and none is a glob or stands for everything.
    fn has_only_names(&self) -> bool;
    fn is_excluded(&mut self, path: &[u8], is_folder: bool) -> bool;
    /// Whether the folder `name`, which holds `names`, is one that updates keep for themselves.
    fn is_own_folder(&self, name: &[u8], names: &[Vec<u8>]) -> bool;
}

/// Each name in a folder on disk, with the numbers of the expected paths that land on it.
type Listing = BTreeMap<Vec<u8>, Vec<usize>>;

/// A folder on disk that the archive has, or that leads to something that it has.
struct SharedFolder {
    on_disk: Vec<u8>,
    /// Several expected paths land on one folder where the file system ignores case, or where names are stripped.
    expected: Vec<usize>,
    /// By the files above it.
    ignored: Ignored,
}

/// An object in a tree that the archive lacks.
struct Candidate {
    deletion: Deletion,
    /// The number of its folder among the candidates.
    parent: Option<usize>,
    is_kept: bool,
}

/// The search for one job's [`Surplus`].
pub struct SurplusSurvey<'a, 'r> {
    tree: &'a ExpectedTree,
    scope: &'a mut dyn DeletionScope,
    report: &'a mut Report<'r>,
    inputs: InputFiles,
    folders: Folders,
    /// That of the destination.
    device: u64,
    surplus: Surplus,
}

impl<'a> SurplusSurvey<'a, '_> {
    /// `chosen` is ascending.
    pub fn run(
        destination: &Path,
        entries: &[Entry],
        chosen: &[usize],
        options: &ExtractOptions,
        scope: &mut dyn DeletionScope,
        report: &mut Report<'_>,
    ) -> Result<Surplus> {
        let root = match open_folder(destination) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Surplus::default()),
            opened => opened.map_err(Error::file(destination, "extract into it"))?,
        };
        if !scope.has_only_names() && destination.canonicalize().is_ok_and(|real| real.parent().is_none()) {
            return Err(Error::Invalid(format!(
                "{}: deleting below the root of the system needs the names of the folders, since an archive may have \
                 only a part of a folder",
                escape_path(destination)
            )));
        }
        let tree = ExpectedTree::new(entries, chosen, options.strip_components);
        let mut survey = SurplusSurvey {
            tree: &tree,
            scope,
            report,
            inputs: InputFiles::of(options),
            folders: Folders::new(Folder::clone(&root)),
            device: device_of(&root).map_err(Error::file(destination, "extract into it"))?,
            surplus: Surplus { root: Some(root), ..Surplus::default() },
        };
        let mut ignored = Ignored::Nothing;
        if options.gitignore {
            ignored = Ignored::around(destination, options.strip_components)
                .map_err(Error::file(destination, "extract into it"))?;
        }
        let mut pending = vec![SharedFolder { on_disk: Vec::new(), expected: tree.tops.clone(), ignored }];
        while let Some(shared) = pending.pop() {
            survey.report.check_cancelled()?;
            match survey.compare(&shared) {
                Ok(below) => pending.extend(below.into_iter().rev()),
                Err(error) => {
                    let path = shared.expected.first().map_or(&b""[..], |&place| &tree.paths[place].path);
                    survey.cannot_look(path, &error);
                }
            }
        }
        Ok(survey.surplus)
    }

    /// The archive's folders that land on this one, and stand for all that it held. Only they let anything in it be
    /// deleted.
    fn homes(&mut self, shared: &SharedFolder, folder: &Folder, listing: &Listing) -> Vec<&'a ExpectedPath> {
        let tree = self.tree;
        let others = || listing.iter().filter(|(_, landing)| landing.is_empty()).map(|(name, _)| name);
        let mut homes = Vec::new();
        for home in shared.expected.iter().map(|&place| &tree.paths[place]).filter(|home| home.is_stored_folder) {
            let is_named = !home.path.is_empty() && self.scope.is_named(&home.path);
            // The destination may hold much else, so it is one of the archive's folders only if the user says so.
            if shared.on_disk.is_empty() && !is_named {
                continue;
            }
            let mut chosen_others = others().filter(|name| self.scope.is_selected(&join(&home.path, name)));
            let cause = if home.is_partial {
                let Some(other) = chosen_others.next() else { continue };
                format!("only a part of it was packed; it also has {}", escape(other))
            } else if !is_named
                && home.may_only_lead_to_packed()
                && let Some(older) = chosen_others.find(|name| was_there_when_packed(folder, name, home))
            {
                let advice = "if it is to equal the archive's, choose it by name";
                format!("it seems to have been packed without {}; {advice}", escape(older))
            } else {
                homes.push(home);
                continue;
            };
            self.report.warning(
                MessageKind::NotDeleted,
                &home.path,
                format!("nothing is deleted directly in it, since {cause}"),
            );
        }
        homes
    }

    /// Returns the shared folders in it.
    fn compare(&mut self, shared: &SharedFolder) -> io::Result<Vec<SharedFolder>> {
        let tree = self.tree;
        let folder = self.folders.reach(components(&shared.on_disk))?;
        let listing = self.list(&folder, &shared.expected)?;
        let homes = self.homes(shared, &folder, &listing);
        if shared.on_disk.is_empty() && homes.is_empty() {
            self.mention_neighbours(&folder, &listing);
        }
        let names: Vec<_> = listing.keys().cloned().collect();
        if homes.first().is_some_and(|home| self.is_own_folder(&shared.on_disk, &names, &home.path)) {
            return Ok(Vec::new());
        }
        let ignored = Rc::new(self.ignored_in(shared, &folder));
        let holds_lone_top = shared.expected == [0] && tree.paths[0].children.len() == 1;
        let mut below = Vec::new();
        for (name, expected) in listing {
            let on_disk = join(&shared.on_disk, &name);
            let landing: Vec<_> = expected.iter().map(|&place| &tree.paths[place]).collect();
            if landing.is_empty() {
                // Another job may be writing it. What a killed one left is deleted by the rules for that.
                if Maker::of(&name).is_none() {
                    let paths = homes.iter().map(|home| join(&home.path, &name)).collect();
                    self.condemn(on_disk, paths, &ignored);
                }
                continue;
            }
            let Some(chosen) = landing.iter().find(|path| path.leads_to_chosen) else { continue };
            let Ok(status @ Status { kind: FileType::Directory, .. }) = Status::at(&folder, &name) else { continue };
            if landing.iter().any(|path| path.is_stored_folder || !path.children.is_empty()) {
                if !self.is_elsewhere(&folder, &name, status, &chosen.path) {
                    let ignored = if holds_lone_top { ignored.below_packed(&name) } else { ignored.below(&name) };
                    below.push(SharedFolder { on_disk, expected, ignored });
                }
            } else if !homes.is_empty() && self.condemn(on_disk, vec![chosen.path.clone()], &ignored) {
                self.surplus.obstructed.extend(landing.iter().flat_map(|path| &path.chosen_files));
            }
        }
        Ok(below)
    }

    fn ignored_in(&self, shared: &SharedFolder, folder: &Folder) -> Ignored {
        let is_expected =
            shared.expected.iter().any(|&place| self.tree.paths[place].children.contains_key(IGNORE_FILE));
        if is_expected && Status::at(folder, IGNORE_FILE).is_err() {
            return shared.ignored.without_file("is missing; once it is restored, extract again");
        }
        shared.ignored.and_file_in(folder)
    }

    fn list(&self, folder: &Folder, expected: &[usize]) -> io::Result<Listing> {
        let mut listing: Listing = names_in(folder)?.into_iter().map(|name| (name, Vec::new())).collect();
        let mut aliases = Vec::new();
        for (name, &child) in expected.iter().flat_map(|&place| &self.tree.paths[place].children) {
            // An earlier job gave it this name, because Windows took its own for another file's.
            let respelled =
                if cfg!(windows) { String::from_utf8_lossy(name).replace('~', "%7E") } else { String::new() };
            if let Some(landing) = listing.get_mut(name) {
                landing.push(child);
            } else if let Some(landing) = listing.get_mut(respelled.as_bytes()) {
                landing.push(child);
            } else if let Ok(status) = Status::at(folder, name) {
                aliases.push((name, child, status));
            }
        }
        if !aliases.is_empty() {
            match_aliases(folder, &aliases, &mut listing)?;
        }
        Ok(listing)
    }

    /// Lists an object and all in it, but for what must stay. `paths` are those that it could have in the archive.
    /// `ignored` is about the folder that holds it. Returns whether all of it is to go.
    fn condemn(&mut self, on_disk: Vec<u8>, paths: Vec<Vec<u8>>, ignored: &Rc<Ignored>) -> bool {
        let Some(path) = paths.iter().find(|path| self.scope.is_selected(path)) else { return false };
        let top_len = on_disk.len();
        let mut candidates: Vec<Candidate> = Vec::new();
        let mut pending = vec![(on_disk, None, Rc::clone(ignored))];
        while let Some((on_disk, parent, mut ignored)) = pending.pop() {
            let inner = on_disk.get(top_len + 1..).unwrap_or_default();
            let all_paths: Vec<_> = paths.iter().map(|path| join(path, inner)).collect();
            let mut deletion = Deletion { path: join(path, inner), on_disk, kind: FileType::Unknown };
            let names = self.examine(&mut deletion, &all_paths, &mut ignored).unwrap_or_else(|error| {
                self.cannot_look(&deletion.path, &error);
                None
            });
            let is_kept = names.is_none();
            for name in names.unwrap_or_default() {
                pending.push((join(&deletion.on_disk, &name), Some(candidates.len()), Rc::clone(&ignored)));
            }
            candidates.push(Candidate { deletion, parent, is_kept });
        }
        let mut is_last_kept = false;
        while let Some(Candidate { deletion, parent, is_kept }) = candidates.pop() {
            is_last_kept = is_kept;
            if !is_kept {
                self.surplus.deletions.push(deletion);
            } else if let Some(parent) = parent {
                candidates[parent].is_kept = true;
            }
        }
        !is_last_kept
    }

    /// Fills in its kind. Returns the names in it, ascending, or `None` if it must stay.
    /// `ignored` is about the folder that holds it, and afterwards about the names that are returned.
    fn examine(
        &mut self,
        deletion: &mut Deletion,
        paths: &[Vec<u8>],
        ignored: &mut Rc<Ignored>,
    ) -> io::Result<Option<Vec<Vec<u8>>>> {
        let mut way = components(&deletion.on_disk);
        let name = way.next_back().unwrap_or_default();
        let folder = self.folders.reach(way)?;
        let status = Status::at(&folder, name)?;
        deletion.kind = status.kind;
        let is_folder = status.kind == FileType::Directory;
        if paths.iter().any(|path| self.scope.is_excluded(path, is_folder))
            || self.is_elsewhere(&folder, name, status, &deletion.path)
        {
            return Ok(None);
        }
        if self.inputs.include(status) {
            self.report.notice(MessageKind::NotDeleted, &deletion.path, "not deleted, since this job is reading it");
            return Ok(None);
        }
        if ignored.may_include(name, is_folder) {
            if let Ignored::Unknown(cause) = &**ignored {
                self.report.problem(MessageKind::NotDeleted, &deletion.path, format!("not deleted, since {cause}"));
            }
            return Ok(None);
        }
        if status.kind == FileType::Socket {
            self.report.notice(
                MessageKind::NotDeleted,
                &deletion.path,
                "not deleted, since a socket cannot be archived",
            );
            return Ok(None);
        }
        // It could not have been packed either.
        if status.kind == FileType::RegularFile
            && let Err(error) = node::open_file(&folder, name)
            && error.kind() == io::ErrorKind::PermissionDenied
        {
            return Err(error);
        }
        let mut names = Vec::new();
        if is_folder {
            let inner = self.folders.reach(components(&deletion.on_disk))?;
            names.extend(names_in(&inner)?);
            names.sort_unstable();
            if self.is_own_folder(&deletion.on_disk, &names, &deletion.path) {
                return Ok(None);
            }
            *ignored = Rc::new(ignored.below(name).and_file_in(&inner));
        }
        Ok(Some(names))
    }

    /// Whether updates keep this folder for themselves, which is then said.
    fn is_own_folder(&mut self, on_disk: &[u8], names: &[Vec<u8>], path: &[u8]) -> bool {
        let is_own = self.scope.is_own_folder(last_name(on_disk), names);
        if is_own {
            let text = "nothing is deleted there: updates keep their cache or state in it";
            self.report.notice(MessageKind::NotDeleted, path, text);
        }
        is_own
    }

    /// Whether it is on another file system, which is then said.
    fn is_elsewhere(&mut self, folder: &Folder, name: &[u8], status: Status, path: &[u8]) -> bool {
        let (device, _) = status.identity;
        // On an overlay, a file has the device of its layer.
        let is_elsewhere =
            (status.kind == FileType::Directory && device != self.device) || is_mount_point(folder, name);
        if is_elsewhere {
            self.report.warning(MessageKind::NotDeleted, path, "nothing is deleted there: it is another file system");
        }
        is_elsewhere
    }

    fn cannot_look(&mut self, path: &[u8], error: &io::Error) {
        if error.kind() != io::ErrorKind::NotFound {
            let text = format!("nothing is deleted there, since it cannot be read: {}", cause_of(error));
            self.report.problem(MessageKind::NotDeleted, if path.is_empty() { b"." } else { path }, text);
        }
    }

    /// Where the archive looks like the content of the destination, the user may expect all else in that to go.
    fn mention_neighbours(&mut self, destination: &Folder, listing: &Listing) {
        let paths = &self.tree.paths;
        let tops = || self.tree.tops.iter().map(|&top| &paths[top]);
        let stripped_folder = tops().find(|top| top.is_stored_folder && !top.is_partial && !top.path.is_empty());
        let has_loose_files =
            tops().flat_map(|top| top.children.values()).any(|&child| !paths[child].chosen_files.is_empty());
        let is_input = |name: &[u8]| Status::at(destination, name).is_ok_and(|status| self.inputs.include(status));
        let mut others = listing.iter().filter(|(name, landing)| landing.is_empty() && !is_input(name));
        let Some((first, _)) = others.next() else { return };
        let more = match others.count() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        let advice = match stripped_folder {
            Some(folder) => format!("; if it is to equal {}, choose that folder by name", escape(&folder.path)),
            None if has_loose_files || tops().any(|top| top.is_stored_folder) => String::new(),
            None => return,
        };
        let text =
            format!("nothing is deleted in the destination itself, which also has {}{more}{advice}", escape(first));
        self.report.about_archive(Severity::Warning, MessageKind::NotDeleted, text);
    }
}

/// Whether times on disk show that the `folder` had this name in it when it was packed as `home`.
fn was_there_when_packed(folder: &Folder, name: &[u8], home: &ExpectedPath) -> bool {
    let packed_at = node::held_time(home.modified);
    Status::at(folder, b".").is_ok_and(|status| status.modified == packed_at)
        || Status::at(folder, name).is_ok_and(|status| status.modified < packed_at)
}

/// Each alias is a name that is not listed and yet leads to something, as where the file system ignores case.
/// Its expected path is added to every listed name that it may stand for.
fn match_aliases(folder: &Folder, aliases: &[(&Vec<u8>, usize, Status)], listing: &mut Listing) -> io::Result<()> {
    let fold = |name: &[u8]| {
        let mut folded = Vec::new();
        fold_loosely(name, &mut folded);
        folded
    };
    let mut by_folded_name: HashMap<_, Vec<_>> = HashMap::new();
    for name in listing.keys() {
        by_folded_name.entry(fold(name)).or_default().push(name.clone());
    }
    for &(alias, child, status) in aliases {
        // Some file systems make up their inode numbers, so those come second.
        let names = by_folded_name.get(&fold(alias)).cloned().unwrap_or_else(|| {
            let is_same = |name: &&Vec<u8>| Status::at(folder, name).is_ok_and(|own| own.identity == status.identity);
            listing.keys().filter(is_same).cloned().collect()
        });
        if names.is_empty() {
            return Err(io::Error::other(format!("{} is in it under an unknown name", escape(alias))));
        }
        for name in names {
            listing.entry(name).or_default().push(child);
        }
    }
    Ok(())
}
