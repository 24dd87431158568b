//! Archives whose numbers pass over pruned versions. No pruned version may be called lost, nor a lost one pruned.

use super::retention::numbers;
use crate::support::{Scratch, data};
use eah_archive::{Archive, ReadOptions, Retention, UpdateOptions, VersionChoice, prune_with, update};
use std::ops::Range;

/// Has the versions 3, 4, 7, 9 and 12. Each adds the file of its number.
fn thinned(flags: &str) -> Scratch {
    let scratch = Scratch::new();
    for number in 1..=12 {
        scratch.write(format!("t/{number}"), data::random(number, 3000));
        scratch.ok(&format!("eah update a.eah t {flags}"));
    }
    scratch.ok("eah prune a.eah $(printf -- '--drop %s ' 1 2 5 6 8 10 11)").says("kept versions 3, 4, 7, 9 and 12");
    scratch
}

/// Each version's number, and where its section lies.
fn sections(bytes: &[u8]) -> Vec<(u64, Range<usize>)> {
    let mut end = 0;
    let mut sections = Vec::new();
    for version in Archive::from_slice(bytes).unwrap().history(&[], |_| {}).unwrap() {
        sections.push((version.number, end..end + version.archive_bytes as usize));
        end += version.archive_bytes as usize;
    }
    sections
}

fn without(whole: &[u8], lost: &[u64]) -> Vec<u8> {
    let mut bytes = whole.to_vec();
    for (_, section) in sections(whole).into_iter().filter(|(number, _)| lost.contains(number)) {
        bytes[section].fill(0);
    }
    bytes
}

/// Zeroes these versions of `a.eah`.
pub fn destroy(scratch: &Scratch, lost: &[u64]) {
    scratch.write("a.eah", without(&scratch.read("a.eah"), lost));
}

fn why_not(bytes: &[u8], number: u64) -> String {
    let mut options = ReadOptions::default();
    options.version = Some(number);
    Archive::from_source_with(bytes, &options).err().map_or("it opens".to_owned(), |error| error.to_string())
}

fn thinned_bits(scratch: &Scratch) -> Vec<bool> {
    let bytes = scratch.read("a.eah");
    sections(&bytes).into_iter().map(|(_, section)| bytes[section.start + 8] & 1 << 5 != 0).collect()
}

#[test]
fn the_feature_bit_is_set_only_while_numbers_are_passed_over() {
    let scratch = thinned("");
    scratch.ok(
        "echo new > t/new; eah -q update a.eah t; eah remove a.eah t/1; eah verify a.eah; eah verify - < <(cat a.eah)",
    );
    assert_eq!(numbers(&scratch, "a.eah"), [3, 4, 7, 9, 12, 13]);
    assert_eq!(thinned_bits(&scratch), [true; 6]);
    scratch.ok("eah prune a.eah --keep 3");
    assert_eq!(numbers(&scratch, "a.eah"), [9, 12, 13]);
    scratch.ok("eah prune a.eah --keep 2; eah repair a.eah -o - | cmp - a.eah");
    assert_eq!(thinned_bits(&scratch), [false; 2]);
}

#[test]
fn whichever_versions_are_lost_the_others_are_known_as_pruned() {
    let whole = thinned("--recovery 0").read("a.eah");
    for choice in 0..16 {
        let lost: Vec<u64> =
            (0..).zip([3, 4, 7, 9]).filter(|(bit, _)| choice >> bit & 1 == 1).map(|(_, n)| n).collect();
        let bytes = without(&whole, &lost);
        for number in 1..=12 {
            let expected = match number {
                _ if lost.contains(&number) => format!("version {number} is lost"),
                3 | 4 | 7 | 9 | 12 => "it opens".to_owned(),
                _ => "it was pruned".to_owned(),
            };
            assert!(why_not(&bytes, number).contains(&expected), "{lost:?}, {number}: {}", why_not(&bytes, number));
        }
        let findings = Archive::from_slice(&bytes).unwrap().findings().to_vec();
        let words = findings.iter().flat_map(|finding| finding.text.split(' '));
        let mut named: Vec<u64> = words.filter_map(|word| word.parse().ok()).collect();
        named.sort_unstable();
        assert_eq!(named, lost, "{findings:?}");
    }
}

#[test]
fn a_version_that_has_lost_its_record_gets_its_own_number() {
    let scratch = thinned("--recovery 0");
    let whole = scratch.read("a.eah");
    for (place, words) in [(2, "in version 7, the index is damaged"), (4, "has lost its number")] {
        let mut bytes = whole.clone();
        for kind in [b'V', b'W'] {
            bytes[memchr::memmem::find_iter(&whole, &[0xea, b'H', 0x9e, kind]).nth(place).unwrap() + 16] ^= 1;
        }
        scratch.write("a.eah", bytes);
        assert!(!scratch.run("eah list a.eah").exits(1).says(words).stderr.contains("is lost"));
        scratch.ok("eah update a.eah t; eah diff a.eah");
        scratch.run("eah list a.eah --at 8").exits(2).says("it was pruned");
    }
}

#[test]
fn a_cut_off_version_is_not_given_a_pruned_number() {
    let scratch = thinned("");
    scratch.ok("truncate -s -7000 a.eah");
    scratch
        .run("eah list a.eah")
        .exits(1)
        .says("the last version is cut off or damaged; the newest whole version is 9");
    scratch.run("eah list a.eah --at 12").exits(1);
    scratch.run("eah list a.eah --at 10").exits(2).says("it was pruned");
}

#[test]
fn past_the_runs_that_a_record_lists_no_version_is_called_either() {
    let scratch = Scratch::new();
    let mut options = UpdateOptions::default();
    options.pack.recovery_percent = 0.0;
    for number in 1..=71 {
        scratch.write("f", number.to_string());
        let _ = update(scratch.path("a.eah"), &[scratch.path("f")], &options, |_| {}).unwrap();
    }
    let mut retention = Retention::default();
    retention.drop = (2..71).step_by(2).map(VersionChoice::Number).collect();
    assert_eq!(prune_with(scratch.path("a.eah"), &retention, &options, |_| true, |_| {}).unwrap().problems, 0);
    scratch.ok("eah verify a.eah");
    let whole = scratch.read("a.eah");
    assert!(why_not(&whole, 2).contains("it was pruned"));
    let bytes = without(&whole, &Vec::from_iter(3..71));
    for (number, words) in [(2, "unless"), (3, "unless"), (7, "unless"), (8, "it was pruned"), (9, "is lost; the last")]
    {
        assert!(why_not(&bytes, number).contains(words), "{number}: {}", why_not(&bytes, number));
    }
}

#[test]
fn lost_versions_go_only_when_the_rules_let_them() {
    let scratch = thinned("--recovery 0");
    destroy(&scratch, &[7]);
    scratch.ok("eah update a.eah t");
    let refusal = scratch.run("eah prune a.eah --drop 3").exits(2).says("version 12 is to be kept").says("--drop");
    refusal.says("as of versions 7 and 9;");
    scratch.run("eah remove a.eah t/1").exits(2).says("is to be kept");
    scratch.ok("eah prune a.eah --drop 7 --drop 9 --drop 12").says("dropped what damage has left of version 7");
    assert_eq!(numbers(&scratch, "a.eah"), [3, 4, 13]);
    scratch.ok("eah verify a.eah; eah diff a.eah; eah cat a.eah --at 4 t/4 | cmp - t/4");
}

#[test]
fn what_only_a_dropped_version_had_is_gone_and_the_history_skips_it() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; echo 1 > t/a; ln t/a t/b; echo 2 > t/gone; eah update a.eah t");
    scratch.write("t/secret-name", data::random(1, 50_000));
    scratch.ok("rm t/gone; eah update a.eah t; rm t/secret-name; eah update a.eah t; eah prune a.eah --drop 2");
    assert!(scratch.read("a.eah").len() < 4000);
    scratch.run("eah history a.eah t/secret-name").exits(2).says("no entry matches");
    let last = scratch.ok("eah diff a.eah; eah history a.eah 't/*' --json").json().pop().unwrap();
    assert_eq!(["added", "changed", "removed"].map(|key| last[key].as_u64().unwrap()), [0, 0, 1]);
}

#[test]
fn dropping_the_newest_version_misleads_neither_the_cache_nor_the_check_for_rollbacks() {
    let scratch = Scratch::new();
    scratch.ok("for n in 1 2 3; do echo $n > f; touch -d 2020-01-01 f; eah update a.eah f; done; cp a.eah three.eah");
    assert_eq!(scratch.ok("eah -q prune a.eah --drop 3; eah -q update a.eah f; eah cat a.eah f").text(), "3\n");
    let quiet = scratch.ok("eah -q prune a.eah --drop 3; echo 4 > f; eah -q update a.eah f");
    assert_eq!(quiet.stderr, "");
    // The version that is dropped now is not the one that was remembered.
    scratch
        .ok("cp three.eah a.eah; eah prune a.eah --drop 3; eah -q update a.eah f")
        .says("fewer versions than it had");
}
