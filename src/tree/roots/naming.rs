//! Gives the roots names that do not clash, and drops those that another already holds.

use super::Root;
use crate::format::entry::components;
use crate::options::PackOptions;
use crate::platform::node::{FileType, Status};
use crate::platform::paths::without_drive;
use crate::platform::{bytes_of, path_of};
use crate::report::{MessageKind, Report};
use crate::text::{escape, escape_path, join};
use std::path::Path;

/// What `--relative` keeps of a path: all after a `/./`, as in rsync, and after the last `..`, as in tar.
pub fn relative_name(given: &[u8]) -> Vec<u8> {
    let given = without_drive(given);
    let kept = memchr::memmem::find(given, b"/./").map_or(given, |mark| &given[mark..]);
    let mut names: Vec<_> = components(kept).rev().take_while(|name| *name != b"..").collect();
    names.reverse();
    names.join(&b'/')
}

/// Whether walking `outer` gets to `inner`, which lies in it.
fn reaches(outer: &Root, inner: &Root, options: &PackOptions) -> bool {
    let device = |path: &Path| Status::behind(path).ok().map(|Status { identity: (device, _), .. }| device);
    let folders = inner.real.ancestors().skip(usize::from(inner.kind != FileType::Directory));
    !options.one_file_system
        || folders.take_while(|folder| folder.starts_with(&outer.real)).all(|on| device(on) == device(&outer.real))
}

/// Each root keeps the folders that it was typed with.
pub fn keep_folders(mut roots: Vec<Root>, options: &PackOptions, report: &mut Report<'_>) -> Vec<Root> {
    if let Some(root) = roots.iter().find(|root| components(bytes_of(&root.given)).any(|name| name == b"..")) {
        report.notice(
            MessageKind::Adapted,
            bytes_of(&root.given),
            "paths are stored without all up to their last `..`",
        );
    }
    roots.sort_by(|a, b| components(&a.stored).cmp(components(&b.stored)));
    let mut kept: Vec<Root> = Vec::new();
    let mut enclosing: Vec<usize> = Vec::new();
    for root in roots {
        let stored = path_of(&root.stored).into_owned();
        let below = |outer: &Root| stored.strip_prefix(path_of(&outer.stored)).ok();
        while enclosing.pop_if(|outer| below(&kept[*outer]).is_none()).is_some() {}
        let is_held = enclosing.iter().map(|&outer| &kept[outer]).any(|outer| {
            below(outer).is_some_and(|below| outer.real.join(below) == root.real) && reaches(outer, &root, options)
        });
        if !is_held {
            enclosing.push(kept.len());
            kept.push(root);
        }
    }
    kept
}

/// Each root goes under its last name, with as many folders as it takes to tell it from the others.
pub fn drop_folders(mut all: Vec<Root>, options: &PackOptions, report: &mut Report<'_>) -> Vec<Root> {
    all.sort_by(|a, b| a.real.cmp(&b.real));
    let mut roots: Vec<Root> = Vec::new();
    // Roots that lie in another, but on a file system that its walk does not enter.
    let mut mounted: Vec<Root> = Vec::new();
    for root in all {
        let holds = |outer: &&Root| root.real.starts_with(&outer.real);
        let Some(top) = roots.last().filter(holds) else {
            roots.push(root);
            continue;
        };
        let outer = mounted.iter().filter(holds).chain([top]).find(|outer| reaches(outer, &root, options));
        match outer {
            Some(outer) => report.notice(
                MessageKind::Skipped,
                bytes_of(&root.given),
                format!("lies in {}, so it is not packed on its own", escape_path(&outer.given)),
            ),
            None => mounted.push(root),
        }
    }
    tell_apart(&mut roots, report);
    mention_lost_folders(&roots, report);
    for root in &mut mounted {
        let within = |top: &Root| Some(join(&top.stored, bytes_of(root.real.strip_prefix(&top.real).ok()?)));
        root.stored = roots.iter().find_map(within).unwrap_or_default();
        root.brings_parents = true;
    }
    roots.append(&mut mounted);
    roots
}

fn tell_apart(roots: &mut [Root], report: &mut Report<'_>) {
    // Whole real paths cannot clash, so this ends.
    let mut changed = true;
    while std::mem::take(&mut changed) {
        roots.sort_by(|a, b| components(&a.stored).cmp(components(&b.stored)));
        let mut rest = &mut *roots;
        while let Some(first) = rest.first() {
            let count =
                rest.iter().take_while(|root| path_of(&root.stored).starts_with(path_of(&first.stored))).count();
            let clashing;
            (clashing, rest) = rest.split_at_mut(count);
            if count > 1 {
                for root in clashing {
                    changed |= keep_one_more_parent(root);
                }
            }
        }
    }
    for root in roots.iter().filter(|root| root.kept_parents > 0) {
        report.notice(
            MessageKind::Adapted,
            bytes_of(&root.given),
            format!("stored as {}, because another path has the same name", escape(&root.stored)),
        );
    }
}

/// Returns whether there was one more to keep.
fn keep_one_more_parent(root: &mut Root) -> bool {
    let real = bytes_of(&root.real);
    let (drive, rest) = real.split_at(real.len() - without_drive(real).len());
    let names: Vec<_> = components(drive.strip_suffix(b":").unwrap_or(drive)).chain(components(rest)).collect();
    let longer = names[names.len().saturating_sub(root.kept_parents + 2)..].join(&b'/');
    root.kept_parents += 1;
    std::mem::replace(&mut root.stored, longer) != root.stored
}

/// Tar and zip keep a path's folders. For one folder, or one file far away, nobody misses them.
fn mention_lost_folders(roots: &[Root], report: &mut Report<'_>) {
    if matches!(roots, [only] if only.kind == FileType::Directory || only.given.is_absolute()) {
        return;
    }
    let mut shortened =
        roots.iter().filter(|root| root.kept_parents == 0 && relative_name(bytes_of(&root.given)).contains(&b'/'));
    let Some(first) = shortened.next() else { return };
    let others = match shortened.count() {
        0 => String::new(),
        count => format!(", like {count} more"),
    };
    let text = format!("stored as {}, without its folders{others}", escape(&first.stored));
    report.notice(MessageKind::Advice, bytes_of(&first.given), text);
}
