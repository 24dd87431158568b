//! Later versions keep a spare copy of the key record, so they outlive the first one.

use super::tampering::{records, section};
use super::{OTHER_RECIPIENT, RECIPIENT, tree};
use crate::support::{Scratch, data};
use eah_archive::{Archive, Keys, ReadOptions};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Gives `archive` a small version for each number, and returns where the first of them ends.
fn grow(scratch: &Scratch, archive: &str, numbers: Range<u64>, options: &str) -> usize {
    let mut ends = Vec::new();
    for number in numbers {
        scratch.write("small/f", data::random(number, 100));
        scratch.ok(&format!("eah update {archive} small --checksum {options}"));
        ends.push(scratch.read(archive).len());
    }
    ends[0]
}

fn zero(scratch: &Scratch, archive: &str, run: Range<usize>) {
    let mut bytes = scratch.read(archive);
    bytes[run].fill(0);
    scratch.write(archive, bytes);
}

/// The exit code is 1 if it depends on lost versions.
#[track_caller]
fn assert_newest_is_read(scratch: &Scratch) {
    let ran = scratch.run("eah cat a.eah small/f -i key");
    assert!(matches!(ran.code, Some(0 | 1)) && ran.stdout == scratch.read("small/f"), "{}", ran.stderr);
}

#[test]
fn versions_are_read_updated_and_pruned_after_all_earlier_ones_are_lost() {
    let many = format!("--recipient {OTHER_RECIPIENT} ").repeat(60);
    for options in ["--recovery 0", "--recovery 1", &many] {
        let scratch = tree();
        grow(&scratch, "a.eah", 0..1, &format!("--recipients-file to {options}"));
        grow(&scratch, "a.eah", 1..2, "-i key");
        scratch.ok("eah verify a.eah -i key; setsid eah verify a.eah; cat a.eah | eah verify - -i key");
        let second_origin = section_origin(&scratch.read("a.eah"));
        zero(&scratch, "a.eah", 0..second_origin);
        assert_newest_is_read(&scratch);
        let third_origin = scratch.read("a.eah").len();
        grow(&scratch, "a.eah", 2..3, "-i key");
        // The third version's copy is then the only one, and was made from the second's.
        zero(&scratch, "a.eah", 0..third_origin);
        assert_newest_is_read(&scratch);
        scratch.ok("eah diff a.eah -i key");
        scratch.run("setsid eah verify a.eah").exits(1).says("without the key");
        scratch.ok("eah prune a.eah --keep 1 -i key; eah verify a.eah -i key; eah diff a.eah -i key");
    }
}

/// Of the last section, which is an appended one.
fn section_origin(archive: &[u8]) -> usize {
    memchr::memmem::rfind(archive, b"\x89EAH\n").unwrap()
}

#[test]
fn pruning_writes_the_copies_anew() {
    let scratch = tree();
    grow(&scratch, "a.eah", 0..3, "--recipients-file to -i key --recovery 0");
    scratch.ok("eah prune a.eah --keep 2 -i key; eah verify a.eah -i key");
    zero(&scratch, "a.eah", 0..section_origin(&scratch.read("a.eah")));
    assert_newest_is_read(&scratch);
}

#[test]
fn a_bad_sector_among_small_versions_is_repaired_without_the_key() {
    let scratch = tree();
    grow(&scratch, "a.eah", 0..14, "--recipients-file to -i key");
    let whole = scratch.read("a.eah");
    for start in (0..6000).step_by(97) {
        let mut bytes = whole.clone();
        let mut repaired = Vec::new();
        bytes[start..start + 4096].fill(0);
        let _ = eah_archive::locked::repair(&&bytes[..], &mut repaired, |_| {}).unwrap();
        assert!(repaired == whole, "at {start}");
    }
}

#[test]
fn a_first_version_that_lost_only_its_key_records_is_read() {
    let scratch = tree();
    scratch.ok("eah pack t -o a.eah --recipients-file to --recovery 0; echo new > t/new; eah update a.eah t -i key");
    let archive = scratch.read("a.eah");
    let key_record = &records(&archive, 0)[0].1;
    for start in memchr::memmem::find_iter(&archive, key_record) {
        zero(&scratch, "a.eah", start..start + key_record.len());
    }
    scratch.ok("eah extract a.eah -i key -C out");
    scratch.assert_same("t", "out/t");
    scratch.run("eah verify a.eah -i key").exits(1).says("key record");
}

#[test]
fn repair_restores_the_key_records_of_a_long_first_version() {
    let scratch = tree();
    scratch.ok("eah pack t -o a.eah --recipients-file to --recovery 0");
    let first = scratch.read("a.eah");
    let back = first.windows(4).rposition(|window| window == b"\xeaH\x9eK").unwrap();
    scratch.ok("echo more > t/more; eah update a.eah t -i key");
    let original = scratch.read("a.eah");
    for places in [&[16][..], &[back], &[16, back]] {
        let mut damaged = original.clone();
        for &place in places {
            damaged[place..place + 150].fill(0);
        }
        scratch.write("bad.eah", damaged);
        scratch.run("eah verify bad.eah").exits(1).says("can be repaired");
        scratch.ok("eah repair bad.eah -o - | cmp - a.eah; eah repair bad.eah -i key -o - | cmp - a.eah");
    }
}

#[test]
fn the_passphrase_is_asked_for_once() {
    let scratch = tree();
    scratch.write("pass", "open sesame");
    let first_end = grow(&scratch, "a.eah", 0..2, "--passphrase-file pass --recovery 0");
    zero(&scratch, "a.eah", 0..first_end);
    for answer in ["open sesame", "wrong"] {
        let questions = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&questions);
        let mut options = ReadOptions::default();
        options.keys = Keys::default().with_prompt(move |_| {
            counter.fetch_add(1, Ordering::Relaxed);
            Some(answer.to_owned())
        });
        let opened = Archive::open_with(scratch.path("a.eah"), &options);
        assert_eq!(opened.is_ok(), answer != "wrong");
        assert_eq!(questions.load(Ordering::Relaxed), 1);
    }
}

#[test]
fn the_copy_of_another_key_record_gets_nothing_added() {
    let scratch = tree();
    let first_end = grow(&scratch, "a.eah", 0..2, "--recipients-file to -i key --recovery 0");
    let ours = scratch.read("a.eah");
    let both = format!("--recipient {RECIPIENT} --recipient {OTHER_RECIPIENT}");
    let their_first_end = grow(&scratch, "theirs.eah", 5..7, &format!("{both} -i other --recovery 0"));
    let theirs = scratch.read("theirs.eah");

    // Our second version, with their copy in place of ours.
    let mut mixed_records = records(&ours, first_end);
    let spare = mixed_records.len() - 2;
    assert_eq!(mixed_records[spare].0, b'M');
    mixed_records[spare] = records(&theirs, their_first_end).swap_remove(spare);
    let second = section(&ours[first_end..first_end + 16], &mixed_records, first_end);

    // While the original is intact, the copy is not used, and `verify` finds it.
    scratch.write("a.eah", [&ours[..first_end], &second].concat());
    assert!(scratch.ok("eah cat a.eah small/f -i key").stdout == data::random(1, 100));
    scratch.run("eah verify a.eah -i key").exits(2).says("a spare copy differs");
    scratch.run("eah list a.eah -i other").exits(2).says("wrong key");

    let mixed = [&vec![0; first_end][..], &second].concat();
    let planted = [&vec![0; their_first_end][..], &theirs[their_first_end..]].concat();
    for archive in [mixed, planted] {
        scratch.write("a.eah", &archive);
        scratch.run("eah update a.eah t -i key").exits(2);
        assert!(scratch.read("a.eah") == archive);
    }
    scratch.run("eah update a.eah t -i key").says("its key is not the one that it had");
}
