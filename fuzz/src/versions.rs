//! Changes an archive, and looks at what is left of its newest version.

use crate::archives::claims_much;
use crate::{MOST_OUTPUT, keys_for, open, reading, writing};
use eah_archive::{Effort, EntryKind, UpdateOptions, prune, remove, update};
use std::collections::BTreeMap;
use std::fs;
use std::io::Read;

/// For each path its kind, and its bytes if it has any.
type FilesByPath = BTreeMap<Vec<u8>, (EntryKind, Option<Vec<u8>>)>;

/// `None` unless the archive is sound.
fn contents(bytes: &[u8]) -> Option<FilesByPath> {
    let mut archive = open(bytes, None).ok()?;
    let _ = archive.verify(&reading(), |_| {}).ok().filter(|summary| summary.problems == 0)?;
    let described = archive.entries().iter().enumerate().map(|(index, entry)| {
        let mut content = Vec::new();
        let read = archive.open_entry(index).ok().and_then(|mut file| file.read_to_end(&mut content).ok());
        // Which name of a file is the link may change.
        let kind = if entry.kind() == EntryKind::HardLink { EntryKind::File } else { entry.kind() };
        (entry.path().to_vec(), (kind, read.map(|_| content)))
    });
    Some(described.collect())
}

/// The first byte chooses the change.
pub fn check(input: &[u8]) {
    let [choice, bytes @ ..] = input else { return };
    let is_small = |entries: &[eah_archive::Entry]| {
        entries.len() < 200 && entries.iter().all(|entry| entry.size() < MOST_OUTPUT as u64 / 4)
    };
    if claims_much(bytes) || !open(bytes, None).is_ok_and(|archive| is_small(archive.entries())) {
        return;
    }
    let before = contents(bytes);
    let scratch = tempfile::tempdir().unwrap();
    let archive = scratch.path().join("archive.eah");
    // A file that has just been written would make each update wait for the clock.
    let project_file = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    fs::write(&archive, bytes).unwrap();
    let mut options = UpdateOptions::default();
    options.pack = writing();
    options.keys = keys_for(bytes);
    options.checksum = choice & 4 != 0;
    options.pack.effort = Effort::Fast;
    let outcome = match choice & 3 {
        0 => prune(&archive, 1 + u64::from(choice >> 3), &options, |_| {}),
        1 | 2 => remove(&archive, &["*a".into()], &options, |_| {}),
        _ => update(&archive, &[project_file], &options, |_| {}),
    };

    let changed = fs::read(&archive).unwrap();
    let Some(mut before) = before else { return };
    let mut after = contents(&changed).expect("a sound archive stays sound");
    assert!(outcome.is_ok() || before == after);
    let is_touched = |path: &[u8]| {
        let mut names = path.split(|&byte| byte == b'/');
        match choice & 3 {
            0 => false,
            1 | 2 => names.any(|name| name.ends_with(b"a")),
            _ => names.find(|name| !matches!(*name, b"" | b".")) == Some(b"Cargo.toml"),
        }
    };
    for contents in [&mut before, &mut after] {
        contents.retain(|path, _| !is_touched(path));
    }
    assert_eq!(before, after);
}
