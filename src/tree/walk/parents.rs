//! Adds the folders that lead to a root, so that they are restored with their own modes and owners.

use super::describe::DiskObject;
use super::{WalkResults, sort};
use crate::error::{Error, Result};
use crate::format::entry::EntryKind;
use crate::platform::folders::open_folder;
use crate::platform::node::Status;
use crate::platform::path_of;
use crate::text::{escape, escape_path};
use crate::tree::found::Found;
use crate::tree::roots::Root;
use std::collections::HashSet;
use std::path::Path;

/// `results.found` is sorted, before and after.
pub fn add(roots: &[Root], results: &mut WalkResults) -> Result<()> {
    let walked = results.found.len();
    let kind_at = |found: &[Found], path: &[u8]| {
        let at = found[..walked].binary_search_by(|found| found.entry.path().cmp(path)).ok()?;
        Some(found[at].entry.kind())
    };
    let mut seen = HashSet::new();
    for (number, root) in roots.iter().enumerate().filter(|(_, root)| root.brings_parents) {
        if kind_at(&results.found, &root.stored).is_none() {
            continue;
        }
        let is_as_typed = root.on_disk().ends_with(path_of(&root.stored));
        let on_disk = if is_as_typed { root.on_disk() } else { &root.real };
        let folders = memchr::memrchr_iter(b'/', &root.stored).map(|end| &root.stored[..end]);
        for (path, on_disk) in folders.zip(on_disk.ancestors().skip(1)) {
            if !seen.insert(path) {
                break;
            }
            match kind_at(&results.found, path) {
                Some(EntryKind::Directory) => (),
                Some(_) => {
                    return Err(Error::Invalid(format!(
                        "{}: cannot be stored below {}, which is packed as a link or a file; leave one out, or have links followed",
                        escape_path(&root.given),
                        escape(path)
                    )));
                }
                None => record(path, on_disk, roots, number, results).map_err(Error::file(on_disk, "pack it"))?,
            }
        }
    }
    if results.found.len() > walked {
        sort(&mut results.found);
    }
    Ok(())
}

/// A link on the way is stored as the folder behind it, as rsync does.
fn record(
    path: &[u8],
    on_disk: &Path,
    roots: &[Root],
    number: usize,
    results: &mut WalkResults,
) -> std::io::Result<()> {
    let folder = open_folder(on_disk)?;
    let status = Status::at(&folder, b".")?;
    DiskObject { folder: &folder, name: b".", on_disk: &on_disk.join("."), status, is_followed: false }
        .record(path, roots, number, results)?;
    results.found.last_mut().expect("it has just been recorded").entry.extra_mut().is_partial = true;
    Ok(())
}
