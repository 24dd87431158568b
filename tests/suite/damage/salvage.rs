//! `repair --salvage` writes a sound archive with all that can be read from a damaged one.

use crate::support::{Scratch, data};
use eah_archive::{Archive, EntryKind, ExtractOptions, Keys, PackOptions, ReadOptions};
use std::collections::BTreeMap;
use std::io::Read;

const VERSIONS: u64 = 12;

/// Files come, change, repeat each other and go. Small blocks keep each loss small.
fn history(scratch: &Scratch, flags: &str) -> Vec<u8> {
    scratch.ok("rm -rf t a.eah; mkdir t");
    for number in 0..VERSIONS {
        let len = [30_000, 200, 9000][number as usize % 3];
        scratch.write(format!("t/{}", number % 5), data::random(number, len));
        scratch.write(format!("t/text-{number}"), data::prose(number, len));
        let other = match number % 4 {
            1 => format!("cat t/0 t/1 > t/joined-{number}"),
            2 => format!("ln t/text-{number} t/link-{number}; ln -s 0 t/symlink-{number}"),
            3 => format!("rm t/text-{}", number - 2),
            _ => String::new(),
        };
        scratch.ok(&format!("{other}\neah update a.eah t --fast --block-size 16K {flags}"));
    }
    scratch.read("a.eah")
}

/// The entries of a version that can be read, with their bytes. `None` if it does not open.
fn readable(bytes: &[u8], version: u64, keys: &Keys) -> Option<BTreeMap<Vec<u8>, Vec<u8>>> {
    let mut options = ReadOptions::default();
    options.keys = keys.clone();
    options.version = Some(version);
    let archive = Archive::from_source_with(bytes, &options).ok()?;
    let mut entries = BTreeMap::new();
    for (number, entry) in archive.entries().iter().enumerate() {
        let mut content = Vec::new();
        let is_file = matches!(entry.kind(), EntryKind::File | EntryKind::HardLink);
        if !is_file || archive.open_entry(number).is_ok_and(|mut file| file.read_to_end(&mut content).is_ok()) {
            entries.insert(entry.path().to_vec(), content);
        }
    }
    Some(entries)
}

fn check_random_damage(original: &[u8], keys: &Keys, usual_cases: u64) {
    let cases = std::env::var("EAH_DAMAGE_CASES").map_or(usual_cases, |cases| cases.parse().unwrap());
    let mut reading = ReadOptions::default();
    reading.keys = keys.clone();
    let originals: Vec<_> = (1..=VERSIONS).map(|version| readable(original, version, keys).unwrap()).collect();
    let mut salvaged = 0;
    for case in 0..cases {
        let mut rng = fastrand::Rng::with_seed(case);
        let mut damaged = original.to_vec();
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..damaged.len());
            let end = damaged.len().min(start + (100 << rng.usize(..10)));
            damaged[start..end].fill(0);
        }
        if case % 3 == 0 {
            damaged.truncate(rng.usize(damaged.len() / 4..damaged.len()));
        }
        let Ok(archive) = Archive::from_source_with(&damaged[..], &reading) else { continue };
        let mut sound = Vec::new();
        let summary = archive.salvage(&mut sound, &PackOptions::default(), |_| {});
        let left: Vec<_> = (1..=VERSIONS).map(|version| readable(&damaged, version, keys)).collect();
        if left.iter().flatten().all(BTreeMap::is_empty) {
            continue;
        }
        let summary = summary.unwrap_or_else(|error| panic!("case {case}: {error}"));
        let mut reopened = Archive::from_source_with(&sound[..], &reading).unwrap();
        assert_eq!(reopened.verify(&ExtractOptions::default(), |_| {}).unwrap().problems, 0, "case {case}");
        for (version, left) in (1..).zip(left) {
            let kept = readable(&sound, version, keys).unwrap_or_default();
            let place = format!("case {case}, version {version}");
            for (path, content) in left.iter().flatten() {
                assert!(kept.get(path) == Some(content), "{place}: {} is dropped", path.escape_ascii());
            }
            // A later version's tables may tell where bytes lie, so more can be kept than this version alone gives.
            let right = &originals[version as usize - 1];
            for (path, content) in
                kept.iter().filter(|(path, _)| left.as_ref().is_none_or(|left| !left.contains_key(*path)))
            {
                assert!(right.get(path) == Some(content), "{place}: {} is made up", path.escape_ascii());
            }
            assert!(summary.problems > 0 || kept == *right, "{place}: a silent loss");
        }
        salvaged += 1;
    }
    assert!(salvaged > cases / 2);
}

#[test]
fn every_version_keeps_all_that_could_be_read_of_it() {
    let scratch = Scratch::new();
    for flags in ["", "--recovery 0"] {
        check_random_damage(&history(&scratch, flags), &Keys::default(), 15);
    }
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_archive_is_salvaged_with_its_key() {
    use crate::support::test_key;
    let scratch = Scratch::new();
    scratch.write("key", test_key::IDENTITY);
    let original = history(&scratch, &format!("-i key --recipient {}", test_key::recipient()));
    check_random_damage(&original, &test_key::keys(), 4);
    scratch.run("eah repair a.eah --salvage -o b.eah").exits(2).says("needs the identity");
}

#[test]
fn an_archive_that_lost_its_start_or_end_can_be_updated_once_it_is_salvaged() {
    let scratch = Scratch::new();
    for name in 0..6 {
        scratch.write(format!("t/{name}"), data::random(name, 40_000));
    }
    scratch.ok("eah pack t -o whole.eah --block-size 32K");
    let whole = scratch.read("whole.eah");
    let without_start = [&[0; 50_000], &whole[50_000..]].concat();
    for (damaged, lost) in [(&whole[..180_000], "t/4: lost"), (&without_start[..], "t/0: lost")] {
        scratch.write("a.eah", damaged);
        scratch.run("eah update a.eah t").exits(2).says("--salvage");
        scratch.run("eah verify a.eah").exits(1).says("--salvage");
        scratch.run("eah repair a.eah -o a.eah --force").exits(2).says("--salvage");
        scratch.run("eah repair a.eah --salvage -o a.eah --force").exits(1).says(lost).says("of 5 entries");
        scratch.ok("eah verify a.eah; eah update a.eah t; eah diff a.eah; eah verify a.eah");
    }
    scratch.ok("eah repair whole.eah --salvage -o - | eah diff -");
}

#[test]
fn the_header_says_recoded_only_where_recoded_blocks_are_kept() {
    const FEATURES: usize = 8;
    const RECODED: u8 = 1 << 6;
    let scratch = Scratch::new();
    scratch.write("t/text", data::prose(1, 60_000));
    scratch.ok("gzip t/text");
    for (flag, bit) in [("--recode", RECODED), ("--no-recode", 0)] {
        let mut damaged = scratch.ok(&format!("eah pack t -o a.eah --force --recovery 0 {flag}; cat a.eah")).stdout;
        damaged[..16].fill(0);
        scratch.write("a.eah", damaged);
        scratch.run("eah repair a.eah --salvage -o b.eah --force").exits(1).says("the header is damaged");
        scratch.ok("eah verify b.eah; eah diff b.eah");
        assert_eq!(scratch.read("b.eah")[FEATURES] & RECODED, bit);
    }
}
