//! Extracts into a scratch folder that has bait beside it.

use crate::archives::claims_much;
use crate::reading;
use crate::snapshot;
use eah_archive::{Archive, Entry, Existing, pipe};
use std::fs::{self, Permissions};
use std::io::Cursor;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

/// If a guard failed, this is as far up as an input could get.
const DEPTH: usize = 4;

/// An input must not be able to name anything outside the scratch folder, even if the guards that
/// are under test were broken.
fn could_leave_scratch(entries: &[Entry]) -> bool {
    let paths = entries.iter().flat_map(|entry| [Some(entry.path()), entry.link_target()]).flatten();
    let steps_up = paths.clone().flat_map(|path| path.split(|&byte| byte == b'/')).filter(|name| name == b"..").count();
    steps_up >= DEPTH || paths.into_iter().any(|path| path.starts_with(b"/"))
}

/// The first byte chooses the options, and the rest is an archive. Nothing beside the destination may change.
pub fn check(input: &[u8]) {
    let [choice, bytes @ ..] = input else { return };
    let is_piped = choice & 1 != 0;
    let archive = if is_piped { None } else { Archive::new(Cursor::new(bytes.to_vec())).ok() };
    let entries = match &archive {
        Some(archive) => Some(archive.entries().to_vec()),
        None => pipe::list(bytes, &[], |_| {}).ok().map(|(entries, _)| entries),
    };
    if claims_much(bytes) || entries.is_none_or(|entries| entries.len() > 100 || could_leave_scratch(&entries)) {
        return;
    }

    let scratch = tempfile::tempdir().unwrap();
    let parent = scratch.path().join("up/".repeat(DEPTH));
    let destination = parent.join("in");
    fs::create_dir_all(parent.join("outside")).unwrap();
    fs::write(parent.join("outside/victim"), "safe").unwrap();
    // The destination is removed before each look, which changes only its parent's time.
    let beside = || {
        remove_tree(&destination);
        fs::File::open(&parent).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        snapshot::take(scratch.path())
    };
    let before = beside();
    fs::create_dir(&destination).unwrap();
    symlink("../outside", destination.join("there")).unwrap();
    fs::hard_link(parent.join("outside/victim"), destination.join("shared")).unwrap();

    let mut options = reading();
    options.existing =
        [Existing::Report, Existing::Skip, Existing::Replace, Existing::Replace][usize::from(choice >> 1 & 3)];
    options.patterns = if choice & 8 == 0 { Vec::new() } else { vec!["*o*".into()] };
    options.strip_components = usize::from(choice >> 4 & 1);
    options.no_same_permissions = choice & 32 != 0;
    let _ = match archive {
        Some(mut archive) => archive.extract(&destination, &options, |_| {}),
        None => pipe::extract(bytes, &destination, &options, |_| {}),
    };
    snapshot::assert_equal(&before, &beside());
}

/// Opens up folders on the way, since the archive may have locked them.
fn remove_tree(folder: &Path) {
    let _ = fs::set_permissions(folder, Permissions::from_mode(0o700));
    for entry in
        fs::read_dir(folder).into_iter().flatten().flatten().filter(|entry| entry.file_type().unwrap().is_dir())
    {
        remove_tree(&entry.path());
    }
    let _ = fs::remove_dir_all(folder);
}
