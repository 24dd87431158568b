//! Keeps different files apart where a file system gives them one inode number.

use crate::error::Result;
use crate::format::entry::EntryKind;
use crate::report::Report;
use crate::tree::found::Found;
use crate::tree::roots::{Locator, Root};
use crate::tree::source::SourceFile;
use std::collections::HashMap;
use std::io::Read;

/// No real device has this number.
const MADE_UP_DEVICE: u64 = u64::MAX;
/// Enough to make the system calls cheap, and little enough for the stack.
const READ_BYTES: usize = 64 << 10;

/// Names keep a shared identity only if their metadata agrees and, where numbers are in doubt, their content.
pub fn confirm(found: &mut [Found], roots: &[Root], report: &Report<'_>) -> Result<()> {
    let mut linked: Vec<_> =
        (0..).zip(&*found).filter(|(_, name)| name.has_other_names).map(|(at, name)| (name.identity, at)).collect();
    linked.sort_unstable();
    let mut locator = Locator::new(roots);
    for names in linked.chunk_by(|(a, _), (b, _)| a == b).filter(|names| names.len() > 1) {
        let mut firsts = HashMap::new();
        for &(_, at) in names {
            let name: &Found = &found[at];
            let digest = fingerprint(name, &mut locator, report);
            report.check_cancelled()?;
            // What cannot be read stays apart, and is reported when its turn comes.
            let first = digest.map_or(at, |digest| *firsts.entry(digest).or_insert(at));
            if names.first().is_some_and(|&(_, earliest)| first != earliest) {
                found[at].identity = (MADE_UP_DEVICE, first as u64);
            }
        }
    }
    Ok(())
}

fn fingerprint(name: &Found, locator: &mut Locator<'_>, report: &Report<'_>) -> Option<blake3::Hash> {
    let entry = &name.entry;
    let mut hasher = blake3::Hasher::new();
    let (uid, gid) = entry.owner();
    let (seconds, nanoseconds) = entry.modified();
    let (major, minor) = entry.device().unwrap_or_default();
    let small = [entry.kind() as u32, entry.mode(), uid, gid, nanoseconds, major, minor].map(u64::from);
    for number in small.into_iter().chain([name.size, seconds as u64]) {
        hasher.update(&number.to_le_bytes());
    }
    hasher.update(entry.link_target().unwrap_or_default());
    if name.has_doubtful_identity && entry.kind() == EntryKind::File {
        let mut source = SourceFile::open(locator, name).ok()?;
        for hole in source.holes() {
            hasher.update(&hole.at.to_le_bytes()).update(&hole.len.to_le_bytes());
        }
        let mut buffer = [0; READ_BYTES];
        while let count @ 1.. = source.read(&mut buffer).ok()? {
            report.check_cancelled().ok()?;
            hasher.update(&buffer[..count]);
        }
    }
    Some(hasher.finalize())
}

#[cfg(test)]
mod tests {
    use super::super::{DiskTree, find};
    use super::*;
    use crate::options::PackOptions;
    use crate::report::Reporter;

    #[test]
    fn one_number_for_different_files_links_only_the_equal_ones() {
        let folder = tempfile::tempdir().unwrap();
        for (name, content) in [("a", "one"), ("b", "two"), ("c", "one"), ("d", "two"), ("e", "longer")] {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        let mut report = Reporter::new(None, |_| {});
        let DiskTree { roots, mut found, .. } = find(&[folder.path()], &PackOptions::default(), &mut report).unwrap();
        let files = &mut found[1..];
        for file in &mut *files {
            file.entry = file.entry.clone().with_modified(0, 0);
            file.identity = (1, 1);
            file.has_other_names = true;
            file.has_doubtful_identity = true;
        }
        confirm(files, &roots, &report).unwrap();
        let first_alike = |file: &Found| files.iter().position(|other| other.identity == file.identity).unwrap();
        assert_eq!(files.iter().map(first_alike).collect::<Vec<_>>(), [0, 1, 0, 1, 4]);
    }
}
