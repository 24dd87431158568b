//! A bad sector loses no version, however short, but for those in the file's last few sectors.

use crate::support::{Scratch, data};
use eah_archive::{Archive, ExtractOptions, ReadOptions, Severity, UpdateOptions, locked, prune, update};
use std::io::Read;

/// A version for each length, which adds a file of so many random bytes. Returns where each ends.
fn grow(scratch: &Scratch, lengths: &[usize], options: &UpdateOptions) -> Vec<usize> {
    let add = |(number, &len): (u64, &usize)| {
        scratch.write(format!("t/{number}"), data::random(number, len));
        assert_eq!(update(scratch.path("a.eah"), &[scratch.path("t")], options, |_| {}).unwrap().problems, 0);
        scratch.read("a.eah").len()
    };
    (0..).zip(lengths).map(add).collect()
}

/// Spoils one run after another before `limit`, and reads the files that [`grow`] made.
fn assert_survives(whole: &[u8], limit: usize, lengths: &[usize], options: &UpdateOptions) {
    let mut opening = ReadOptions::default();
    opening.keys = options.keys.clone();
    for (start, len) in (0..limit).step_by(307).zip([4096, 4096, 1].into_iter().cycle()) {
        let mut bytes = whole.to_vec();
        let mut repaired = Vec::new();
        for byte in &mut bytes[start..limit.min(start + len)] {
            *byte = !*byte;
        }
        let _ = locked::repair(&&bytes[..], &mut repaired, |_| {}).unwrap_or_else(|error| panic!("{start}: {error}"));
        assert!(repaired == whole, "at {start}");

        let mut archive = Archive::from_source_with(&bytes[..], &opening).unwrap();
        assert!(archive.findings().iter().all(|finding| finding.severity != Severity::Problem), "at {start}");
        for (number, &len) in (0..).zip(lengths) {
            let mut content = Vec::new();
            archive.open_entry(format!("t/{number}")).unwrap().read_to_end(&mut content).unwrap();
            assert!(content == data::random(number, len), "at {start}");
        }
        assert!(archive.verify(&ExtractOptions::default(), |_| {}).unwrap().problems > 0, "at {start}");
    }
}

fn one_thread() -> UpdateOptions {
    let mut options = UpdateOptions::default();
    options.pack.threads = 1;
    options
}

#[test]
fn short_versions_stay_short_and_are_copied_within_two_sectors() {
    let scratch = Scratch::new();
    let options = one_thread();
    let lengths = [10, 400, 3000, 0, 900, 50].repeat(3);
    let ends = grow(&scratch, &lengths, &options);
    assert!(ends.windows(2).all(|pair| pair[1] - pair[0] < 4096), "{ends:?}");
    assert_survives(&scratch.read("a.eah"), ends[17] - 8192, &lengths, &options);
}

#[test]
fn a_long_version_copies_all_before_it_and_pruning_keeps_that() {
    let scratch = Scratch::new();
    let options = one_thread();
    let lengths = [10, 20, 3900, 700, 30, 40, 3950];
    let ends = grow(&scratch, &lengths, &options);
    assert_survives(&scratch.read("a.eah"), ends[6], &lengths, &options);
    assert_eq!(prune(scratch.path("a.eah"), 6, &options, |_| {}).unwrap().problems, 0);
    let pruned = scratch.read("a.eah");
    assert_survives(&pruned, pruned.len(), &lengths, &options);
}

#[test]
fn versions_too_full_for_copies_do_not_stay_exposed() {
    let scratch = Scratch::new();
    let options = one_thread();
    let lengths = [3500; 10];
    let ends = grow(&scratch, &lengths, &options);
    assert_survives(&scratch.read("a.eah"), ends[9] - (21 << 10), &lengths, &options);
}

#[cfg(feature = "encryption")]
#[test]
fn encrypted_versions_are_restored_with_the_key_and_without() {
    use crate::support::test_key;
    let scratch = Scratch::new();
    let mut options = one_thread();
    let lengths = [10, 500, 20, 900, 30, 40, 50, 5000];
    options.pack.encryption = Some(test_key::encryption());
    options.keys = test_key::keys();
    let ends = grow(&scratch, &lengths, &options);
    assert_survives(&scratch.read("a.eah"), ends[7], &lengths, &options);
}

#[test]
fn without_recovery_data_nothing_is_copied() {
    let scratch = Scratch::new();
    let mut options = one_thread();
    options.pack.recovery_percent = 0.0;
    let ends = grow(&scratch, &[2000, 2000, 2000, 10], &options);
    assert!(ends[3] - ends[2] < 500, "{ends:?}");
}
