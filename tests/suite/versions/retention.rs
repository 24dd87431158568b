//! Retention rules, dropping single versions, and choosing a version by its time.

use crate::support::{Scratch, data};
use jiff::Timestamp;

/// Berlin's rules, which need no time zone files.
const BERLIN: &str = "export TZ=CET-1CEST,M3.5.0,M10.5.0/3";

/// Makes `a.eah` with a version for each time, in which the file `t/f` holds that version's number.
pub fn archive_from(scratch: &Scratch, times: &[&str]) {
    let count = times.len();
    scratch.ok(&format!("mkdir t; for n in $(seq {count}); do echo $n > t/f; eah update a.eah t --recovery 0; done"));
    let mut bytes = scratch.read("a.eah");
    for kind in [b'V', b'W'] {
        let records: Vec<_> = memchr::memmem::find_iter(&bytes, &[0xea, b'H', 0x9e, kind]).collect();
        assert_eq!(records.len(), count);
        for (offset, time) in records.into_iter().zip(times) {
            set_time(&mut bytes, offset, time.parse().unwrap());
        }
    }
    scratch.write("a.eah", bytes);
    scratch.ok("rm -r ~/.local/state");
}

/// In the version record at `offset`. From 1975 to 2500, the seconds take five bytes.
fn set_time(archive: &mut [u8], offset: usize, time: Timestamp) {
    let (frame, rest) = archive[offset..].split_at_mut(16);
    let payload = &mut rest[..usize::from(frame[4])];
    let mut varints = payload.split_inclusive_mut(|byte| byte & 0x80 == 0);
    for (place, byte) in varints.nth(2).unwrap().iter_mut().enumerate() {
        *byte = *byte & 0x80 | ((2 * time.as_second()) >> (7 * place)) as u8 & 0x7f;
    }
    frame[8..12].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
    let checksum = crc32fast::hash(&[&frame[..12], &(offset as u64).to_le_bytes()].concat());
    frame[12..].copy_from_slice(&checksum.to_le_bytes());
}

pub fn numbers(scratch: &Scratch, archive: &str) -> Vec<u64> {
    let versions = scratch.ok(&format!("eah history {archive} --json")).json();
    versions.iter().map(|version| version["version"].as_u64().unwrap()).collect()
}

/// Around two turns of the year, and both changes of the clocks.
const TIMES: [&str; 20] = [
    "2020-12-27T23:30+01",
    "2020-12-28T00:30+01",
    "2020-12-31T23:30+01",
    "2021-01-01T00:30+01",
    "2021-01-03T23:30+01",
    "2021-01-04T00:30+01",
    "2024-01-02T12:00+01",
    "2024-12-29T12:00+01",
    "2024-12-30T12:00+01",
    "2025-01-01T12:00+01",
    "2025-03-29T23:30+01",
    "2025-03-30T00:30+01",
    "2025-03-30T23:30+02",
    "2025-03-31T00:30+02",
    "2025-04-01T00:30+02",
    "2025-10-25T23:00+02",
    "2025-10-26T00:10+02",
    "2025-10-26T02:30+02",
    "2025-10-26T02:30+01",
    "2025-10-26T23:30+01",
];

/// The expected numbers are those that `restic forget` 0.14.0 keeps of snapshots with these times.
#[test]
fn the_rules_keep_what_restic_keeps() {
    let scratch = Scratch::new();
    archive_from(&scratch, &TIMES);
    for (rules, expected) in [
        ("--keep-daily 6", &[11, 13, 14, 15, 16, 20][..]),
        ("--keep-daily 99", &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15, 16, 20]),
        ("--keep-weekly 4", &[10, 13, 15, 20]),
        ("--keep-weekly 99", &[1, 5, 6, 7, 8, 10, 13, 15, 20]),
        ("--keep-monthly 99", &[3, 6, 7, 9, 10, 14, 15, 20]),
        ("--keep-yearly 3", &[6, 9, 20]),
        ("--keep-within 1d", &[17, 18, 19, 20]),
        ("--keep-within 24h", &[18, 19, 20]),
        ("--keep-within 7m", &[11, 12, 13, 14, 15, 16, 17, 18, 19, 20]),
        (
            "--keep-last 2 --keep-daily 3 --keep-weekly 5 --keep-monthly 2 --keep-yearly 9",
            &[3, 6, 8, 9, 10, 13, 15, 16, 19, 20],
        ),
    ] {
        scratch.ok(&format!("{BERLIN}; cp a.eah b.eah; eah prune b.eah {rules}; eah verify b.eah"));
        assert_eq!(numbers(&scratch, "b.eah"), expected, "{rules}");
        let contents = scratch.ok(&format!("for n in {}; do eah cat b.eah t/f --at $n; done", spaced(expected)));
        assert_eq!(contents.lines().join(" "), spaced(expected));
        scratch.ok(&format!("{BERLIN}; eah prune b.eah {rules}")).says("nothing to free");
    }
}

fn spaced(numbers: &[u64]) -> String {
    numbers.iter().map(u64::to_string).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_time_means_the_newest_version_up_to_then() {
    let scratch = Scratch::new();
    archive_from(&scratch, &TIMES[10..]);
    for (time, expected) in [
        ("2025-03-29", 1),
        ("2025-03-30", 3),
        ("2025-03-30 23:29", 2),
        ("2025-03-30 23:30", 3),
        ("2025-03-30T21:30:00Z", 3),
        ("2025-08-01", 5),
        ("2025-10-26 02:30", 9),
        ("2025-10-26 02:30+02:00", 8),
        ("2 weeks ago", 10),
    ] {
        let ran = scratch.ok(&format!("{BERLIN}; cat a.eah | eah cat - t/f --at '{time}'"));
        assert_eq!(ran.says(&format!("version {expected} was the newest")).text(), format!("{expected}\n"), "{time}");
    }
    let too_early = scratch.run(&format!("{BERLIN}; eah list a.eah --at 2025-03-28")).exits(2);
    too_early.says("no version from 2025-03-28 23:59 or before: the oldest is 1, from 2025-03-29 23:30");
    scratch.run("eah list a.eah --at 01/02/2025").exits(2).says("such as 2026-12-15");
    scratch.ok(&format!("{BERLIN}; eah prune a.eah --drop 2025-03-30 --drop 5")).says("dropped versions 3 and 5;");
    assert_eq!(scratch.ok(&format!("{BERLIN}; eah cat a.eah t/f --at 2025-03-30")).text(), "2\n");
}

#[test]
fn an_unknown_time_zone_is_refused_where_it_would_choose_the_version() {
    let scratch = Scratch::new();
    archive_from(&scratch, &["2025-01-01T12:00Z", "2025-01-01T23:30Z", "2025-01-02T12:00Z"]);
    for command in ["prune a.eah --keep-daily 2", "prune a.eah --drop 2025-01-01", "list a.eah --at yesterday"] {
        let ran = scratch.run(&format!("export TZ=Europe/Berln; eah {command}"));
        ran.exits(2).says("the time zone `Europe/Berln` in TZ is unknown");
    }
    scratch.ok("export TZ=Europe/Berln; eah list a.eah --at 3h; eah prune a.eah --keep 3");
    assert_eq!(numbers(&scratch, "a.eah"), [1, 2, 3]);
    scratch.ok("export TZ=:Etc/UTC TZDIR=$PWD/t; eah prune a.eah --keep-daily 2");
    assert_eq!(numbers(&scratch, "a.eah"), [2, 3]);
}

#[test]
fn a_lost_version_that_may_be_the_one_of_that_time_is_a_problem() {
    let scratch = Scratch::new();
    archive_from(&scratch, &["2025-01-01T12:00Z", "2025-01-02T12:00Z", "2025-01-03T12:00Z"]);
    super::thinned::destroy(&scratch, &[2]);
    let ran = scratch.run("eah cat a.eah t/f --at 2025-01-02").exits(1).says("version 2 may be the one");
    assert_eq!(ran.text(), "1\n");
    scratch.run("eah prune a.eah --drop 2025-01-02").exits(2).says("version 2 may be the one");
}

#[test]
fn a_dry_run_names_what_would_go_and_touches_nothing() {
    let scratch = Scratch::new();
    archive_from(&scratch, &["2025-01-01T12:00Z", "2025-01-02T12:00Z", "2025-01-02T13:00Z"]);
    scratch.ok("rm -r ~/.cache; cp a.eah before.eah");
    let pruned =
        scratch.ok("eah prune a.eah --keep-daily 5 --dry-run").says("would drop version 2; keep versions 1 and 3");
    assert_eq!(pruned.lines(), ["dropped version 2, from 2025-01-02 12:00"]);
    let removed = scratch.ok("eah remove a.eah t --dry-run").says("would remove 2 paths with 6 B of content");
    assert_eq!(removed.lines(), ["removed t", "removed t/f"]);
    scratch.ok("cmp a.eah before.eah; test -z \"$(find ~ -type f)\"");
    assert_eq!(scratch.ok("eah remove a.eah t -v").lines(), removed.lines());
}

#[test]
fn rules_that_keep_nothing_and_versions_that_are_not_there_are_refused() {
    let scratch = Scratch::new();
    scratch.ok("for n in 1 2 3; do echo $n > f; eah update a.eah f; done; eah prune a.eah --drop 2; cp a.eah b.eah");
    for (rules, words) in [
        ("", "required"),
        ("--keep-daily 0", "at least one"),
        ("--drop 1 --drop 3", "at least one"),
        ("--drop 1 --drop 2", "there is no version 2: it was pruned"),
        ("--drop 4", "the newest is 3"),
        ("--drop 0", "there is no version 0"),
        ("--keep-within 30", "such as 36h"),
    ] {
        scratch.run(&format!("eah prune a.eah {rules}")).exits(2).says(words);
    }
    scratch.ok("cmp a.eah b.eah");
}

#[test]
fn on_a_terminal_remove_asks_first() {
    if !crate::support::have("script") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("t/secret", data::random(1, 50_000));
    scratch.ok("touch t/other; eah update a.eah t; cp a.eah before.eah");
    let answer =
        |typed: &str| scratch.run(&format!("printf '{typed}' | script -qec 'eah remove a.eah t/secret' /dev/null"));
    for typed in ["n\\n", "\\n", "yesterday\\n"] {
        let screen = answer(typed).exits(2).text();
        assert!(screen.contains("1 path with 50.00 kB") && screen.contains("nothing was removed"), "{screen}");
        scratch.ok("cmp a.eah before.eah");
    }
    answer("Y\\n").exits(0);
    scratch.ok("script -qec 'eah remove a.eah t/other --yes' /dev/null");
    assert_eq!(scratch.ok("eah list a.eah").lines(), ["t"]);
}

#[test]
fn a_version_from_a_wrong_clock_does_not_pass_for_an_earlier_one() {
    let scratch = Scratch::new();
    archive_from(&scratch, &["2025-06-01T12:00Z", "2025-07-01T12:00Z", "2001-01-01T12:00Z", "2025-08-01T12:00Z"]);
    let ran = scratch.run("eah cat a.eah t/f --at 2025-06-15").exits(1).says("either version 1 or version 3");
    assert_eq!(ran.text(), "1\n");
    assert_eq!(scratch.ok("eah cat a.eah t/f --at 2001-01-01; eah cat a.eah t/f --at today").text(), "3\n4\n");
    scratch.run("touch t/later; eah extract a.eah --at 2025-07-01 --delete").exits(1).says("nothing is deleted");
    assert_eq!(scratch.names("t"), ["f", "later"]);
    scratch.run("eah prune a.eah --drop 2025-06-01").exits(2).says("out of order");
    assert_eq!(numbers(&scratch, "a.eah"), [1, 2, 3, 4]);
}

#[test]
fn dropping_by_a_date_takes_no_version_of_another_day() {
    let scratch = Scratch::new();
    archive_from(&scratch, &["2025-01-01T23:50Z", "2025-01-02T12:00Z", "2025-01-03T12:00Z"]);
    scratch.ok("eah prune a.eah --drop 2025-01-02");
    scratch.run("eah prune a.eah --drop 2025-01-02").exits(2).says("to drop version 1, from 2025-01-01");
    scratch.run("eah prune a.eah --drop yesterday").exits(2).says("to drop version 3");
    assert_eq!(numbers(&scratch, "a.eah"), [1, 3]);
}

#[test]
fn one_member_from_the_future_does_not_cost_a_shelf_its_versions() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; touch -d 2037-01-01 t/odd
        for n in 1 2 3; do echo $n > t/f; tar cf n.tar t; eah update a.eah --from n.tar; done");
    scratch.ok("eah prune a.eah --keep-monthly 12").says("cannot tell the age of versions 1 and 2");
    assert_eq!(numbers(&scratch, "a.eah"), [1, 2, 3]);
    scratch.ok("eah prune a.eah --keep-monthly 12 --drop 2");
    assert_eq!(numbers(&scratch, "a.eah"), [1, 3]);
    scratch.ok("eah prune a.eah --keep 1");
    assert_eq!(numbers(&scratch, "a.eah"), [3]);
}

#[test]
fn removing_the_newest_entry_leaves_a_version_its_date() {
    let scratch = Scratch::new();
    scratch.ok("touch -d 2001-01-01 old; touch -d 2020-01-01 new; touch -d 2037-01-01 odd");
    // A date in the future is not worth keeping.
    for (removed, expected) in [("new", 1_577_836_800), ("odd", 978_307_200)] {
        scratch.ok(&format!("eah pack old {removed} -o a.eah --force; eah remove a.eah {removed}; eah verify a.eah"));
        assert_eq!(scratch.ok("eah history a.eah --json").json()[0]["time"], expected, "{removed}");
    }
}

#[test]
fn a_shelf_that_is_written_anew_is_still_the_same_archive() {
    let scratch = Scratch::new();
    scratch.ok("for n in 1 2 3; do echo $n > f; touch -d 2020-01-0$n f; tar cf $n.tar f; done
        for n in 1 2; do eah update a.eah --from $n.tar; done; eah prune a.eah --keep 1");
    let ran = scratch.ok("eah update a.eah --from 3.tar");
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
}

#[test]
fn old_files_that_were_just_packed_are_kept_for_their_age() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; echo only copy > t/photo; touch -d 2019-01-01 t/photo t
        eah pack t -o a.eah; tar cf 1.tar t; rm t/photo; eah update a.eah t; tar cf 2.tar t");
    scratch.ok("eah prune a.eah --keep-within 30d").says("version 1 is kept");
    assert_eq!(numbers(&scratch, "a.eah"), [1, 2]);
    scratch.ok("eah prune a.eah --keep-within 30d --drop 1");
    assert_eq!(numbers(&scratch, "a.eah"), [2]);

    // A shelf goes by its entries, also once its versions state their times.
    scratch.ok("for n in 1 2; do eah update shelf.eah --from $n.tar; done
        eah remove shelf.eah t/photo; eah prune shelf.eah --keep-within 30d");
    assert_eq!(numbers(&scratch, "shelf.eah"), [2]);
}
