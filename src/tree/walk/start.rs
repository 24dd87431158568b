//! Decides which roots are walked, and what holds in them from outside.

use super::examine::read_gitignore;
use super::lister::WalkTask;
use super::{WalkResults, WalkRules};
use crate::error::{Error, Result};
use crate::platform::folders::open_folder;
use crate::platform::node::{FileType, Status};
use crate::platform::{bytes_of, path_of};
use crate::report::{MessageKind, Severity};
use crate::text::escape_path;
use crate::tree::exclude::Origin;
use crate::tree::exclude::gitignore::{Gitignores, REPOSITORY};
use crate::tree::roots::Root;
use std::collections::HashMap;
use std::path::Path;

pub fn first_tasks(rules: &WalkRules, results: &mut WalkResults) -> Result<Vec<WalkTask>> {
    let mut tasks = Vec::new();
    let mut outer_files = OuterFiles::default();
    for (number, root) in rules.roots.iter().enumerate() {
        refuse_the_archive(rules, root)?;
        let is_folder = root.kind == FileType::Directory;
        let outer = match root.real.parent() {
            Some(parent) if rules.options.gitignore => outer_files.of(parent, results),
            _ => None,
        };
        let OuterIgnores { ignores, is_ignored } = outer.unwrap_or_default();
        let is_ignored = is_ignored || ignores.ignores(bytes_of(&root.real), is_folder);
        let is_spared = rules.has_one_root() || root.given.file_name().is_none();
        let verdict = rules.origin(root).and_then(|origin| rules.excludes.verdict_on_root(&origin, is_folder));
        if !verdict.unwrap_or(is_ignored && !is_spared) {
            // What ignores a folder that is packed all the same would ignore all that is in it.
            tasks.push(WalkTask::Root { number, ignores: if is_ignored { Gitignores::default() } else { ignores } });
        } else if !rules.options.relative {
            let text = if verdict.is_some() { "left out: it is excluded" } else { "left out: git ignores it" };
            results.say(Severity::Notice, MessageKind::Skipped, bytes_of(&root.given).to_vec(), text);
        }
    }
    if tasks.is_empty()
        && rules.options.relative
        && let Some(first) = rules.roots.first()
    {
        let text = "left out, as is every path given, so nothing is packed";
        results.say(Severity::Notice, MessageKind::Skipped, bytes_of(&first.given).to_vec(), text);
    }
    Ok(tasks)
}

impl WalkRules {
    fn has_one_root(&self) -> bool {
        self.roots.len() == 1
    }

    /// `None` if there are no patterns.
    pub fn origin(&self, root: &Root) -> Option<Origin> {
        if self.excludes.is_empty() {
            return None;
        }
        Some(Origin::new(root, self.has_one_root(), self.options.relative))
    }
}

/// A list made by `find` may well name the archive among the rest, and then it is only skipped.
fn refuse_the_archive(rules: &WalkRules, root: &Root) -> Result<()> {
    if root.kind == FileType::RegularFile
        && (rules.has_one_root() || !rules.options.relative)
        && Status::behind(root.on_disk()).is_ok_and(|status| rules.outputs.is_archive(root.on_disk(), &status))
    {
        return Err(Error::Invalid(format!("{}: cannot be both the input and the archive", escape_path(&root.given))));
    }
    Ok(())
}

/// What the `.gitignore` files in and above a folder say.
#[derive(Clone, Default)]
struct OuterIgnores {
    ignores: Gitignores,
    /// Whether the folder itself is ignored.
    is_ignored: bool,
}

/// For each folder above a root, the `.gitignore` files from the top of its repository down to it.
#[derive(Default)]
struct OuterFiles<'a> {
    known: HashMap<&'a Path, Option<OuterIgnores>>,
}

impl<'a> OuterFiles<'a> {
    /// `None` outside a repository.
    fn of(&mut self, folder: &'a Path, results: &mut WalkResults) -> Option<OuterIgnores> {
        let unknown: Vec<_> = folder.ancestors().take_while(|folder| !self.known.contains_key(folder)).collect();
        for &path in unknown.iter().rev() {
            let above = match path.parent() {
                _ if path.join(path_of(REPOSITORY)).exists() => Some(OuterIgnores::default()),
                _ if path.ends_with(path_of(REPOSITORY)) => None,
                parent => parent.and_then(|parent| self.known[parent].clone()),
            };
            let is_folder = true;
            let here = above.map(|OuterIgnores { ignores, is_ignored }| OuterIgnores {
                is_ignored: is_ignored || ignores.ignores(bytes_of(path), is_folder),
                ignores: match open_folder(path) {
                    Ok(open) => read_gitignore(ignores, &open, bytes_of(path), bytes_of(path), results),
                    Err(_) => ignores,
                },
            });
            self.known.insert(path, here);
        }
        self.known[folder].clone()
    }
}
