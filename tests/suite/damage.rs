//! Healing, repair and salvage.

mod copies;
mod every_byte;
mod runs;
mod salvage;

use crate::support::{Scratch, archive_of, data, options};
use eah_archive::{Archive, Effort, Event, ExtractOptions, Summary, pipe};
use std::io::{self, Cursor, Read, Seek, SeekFrom};

fn repaired(bytes: Vec<u8>) -> eah_archive::Result<Vec<u8>> {
    let mut out = Vec::new();
    Archive::new(Cursor::new(bytes))?.repair(&mut out, |_| {}).map(|_| out)
}

fn inverted(archive: &[u8], start: usize, len: usize) -> Vec<u8> {
    let mut bytes = archive.to_vec();
    for byte in &mut bytes[start..start + len] {
        *byte = !*byte;
    }
    bytes
}

fn is_clean(outcome: eah_archive::Result<Summary>) -> bool {
    outcome.is_ok_and(|summary| summary.problems == 0)
}

#[test]
fn an_archive_of_one_mebibyte_survives_any_run_of_four_kibibytes() {
    // The second size leaves a last shard of a few bytes, so that one run can touch three.
    for len in [1_035_000, 1_048_450] {
        let archive = archive_of(&[("noise", data::random(1, len))], &options(|_| {}));
        assert!(archive.len() >= 1 << 20);
        let last = archive.len() - 4096;
        for start in [0, 1, 17, 4095, 500_001, last].into_iter().chain((last - 20_000..last).step_by(331)) {
            assert!(repaired(inverted(&archive, start, 4096)).unwrap() == archive, "at {start}");
        }
    }
}

#[test]
fn larger_archives_survive_the_runs_that_the_specification_states() {
    let archive =
        archive_of(&[("noise", data::random(1, 33 << 20))], &options(|options| options.effort = Effort::Fast));
    let first_trailer_end = (32 << 20) + 40 + 8 * (8192 + 65) + 65 * 4096;
    for (start, len) in [
        (0, 252 << 10),
        ((32 << 20) - 100_001, 252 << 10),
        (first_trailer_end - 9000, 120 << 10),
        (archive.len() - 200_000, 120 << 10),
    ] {
        assert!(repaired(inverted(&archive, start, len)).unwrap() == archive, "at {start}");
    }
    let scattered = (0..32).fold(archive.clone(), |bytes, run| inverted(&bytes, 1000 + run * 1_000_000, 4096));
    assert!(repaired(scattered).unwrap() == archive);
    assert!(repaired(inverted(&archive, 5000, 300 << 10)).is_err());
    assert!(is_clean(pipe::verify(&archive[..], &ExtractOptions::default(), |_| {})));
}

#[test]
fn records_that_end_exactly_with_a_group_are_read_and_repaired() {
    let noise = data::random(1, 32 << 20);
    let pack = |len: usize, percent| {
        archive_of(&[("noise", noise[..len].to_vec())], &options(|options| options.recovery_percent = percent))
    };
    let overhead = pack(32_000_000, 0.0).len() - 32_000_000;
    for beyond in [0, 10] {
        let archive = pack((32 << 20) - overhead + beyond, 1.0);
        assert_eq!(archive[archive.len() - 12..archive.len() - 4], ((32 << 20) + beyond as u64).to_le_bytes());
        assert!(is_clean(pipe::verify(&archive[..], &ExtractOptions::default(), |_| {})));
        assert!(repaired(inverted(&archive, (32 << 20) - 2000, 4096)).unwrap() == archive);
        assert!(repaired(inverted(&archive, archive.len() - 4096, 4096)).unwrap() == archive);
    }
}

fn many_files(flags: &str) -> (Scratch, Vec<u8>) {
    let scratch = Scratch::new();
    for number in 0..100 {
        scratch.write(format!("t/{number:02}"), data::prose(number, 40_000));
    }
    let archive = scratch.ok(&format!("eah pack --fast {flags} t -o -")).stdout;
    (scratch, archive)
}

/// How many files came out, all of them right.
fn intact_files(scratch: &Scratch) -> usize {
    let names = scratch.names("out/t");
    for name in &names {
        scratch.assert_same(&format!("t/{name}"), &format!("out/t/{name}"));
    }
    scratch.ok("rm -r out");
    names.len()
}

#[test]
fn each_command_heals_and_warns_but_verify_fails() {
    let (scratch, archive) = many_files("");
    scratch.write("a.eah", inverted(&archive, 10_000, 4096));
    scratch.ok("eah extract a.eah -C out").says("warning: a.eah: damage at offset 10000 was mended");
    assert_eq!(intact_files(&scratch), 100);
    scratch.ok("eah cat a.eah t/00 | cmp - t/00").says("was mended");
    scratch
        .run("eah verify a.eah")
        .exits(1)
        .says("4096 bytes at offset 10000 are damaged")
        .says("t/00: at risk")
        .says("can be repaired");
    scratch.ok("eah repair a.eah -o b.eah; eah verify b.eah");
    assert!(scratch.read("b.eah") == archive);

    scratch.write("a.eah", inverted(&archive, 0, 4096));
    assert_eq!(scratch.ok("eah list a.eah").says("was mended").lines().len(), 101);
}

#[test]
fn past_repair_the_intact_files_come_out_and_the_lost_are_named() {
    let (scratch, archive) = many_files("--block-size 200K");
    scratch.write("a.eah", inverted(&archive, archive.len() / 2, 100_000));
    for command in ["eah extract a.eah -C out", "cat a.eah | eah extract - -C out"] {
        let lost = scratch.run(command).exits(1).stderr.matches(": lost: ").count();
        assert!((1..=20).contains(&lost) && lost + intact_files(&scratch) == 100, "{command}: {lost}");
    }
    scratch.run("eah verify a.eah").exits(1).says("t/52: lost").says("cannot be repaired in full");
    scratch.run("eah repair a.eah -o b.eah").exits(2).says("more damage than the recovery data can mend");
    assert_eq!(scratch.names(""), ["a.eah", "t"]);
}

#[test]
fn a_cut_off_archive_loses_little_more_than_what_is_missing() {
    let (scratch, archive) = many_files("--block-size 8M");
    scratch.write("a.eah", &archive[..archive.len() * 9 / 10]);
    for command in ["eah extract a.eah -C out", "cat a.eah | eah extract - -C out"] {
        scratch.run(command).exits(1).says("cut off").says("t/99: lost");
        // The last tenth, and the rest of the segment in which the cut falls.
        assert!(intact_files(&scratch) >= 60);
    }
    assert_eq!(scratch.run("eah list a.eah").exits(1).lines().len(), 101);
}

#[test]
fn an_archive_inside_is_not_taken_for_its_host() {
    let inner = archive_of(&[("inner", data::random(1, 50_000))], &options(|_| {}));
    let outer = archive_of(
        &[("a.eah", inner.clone()), ("after", b"text".to_vec())],
        &options(|options| {
            options.solid = false;
            options.recovery_percent = 0.0;
        }),
    );
    let inner_start = outer.windows(inner.len()).position(|window| window == inner).unwrap();
    let scratch = Scratch::new();
    scratch.write("cut.eah", &outer[..inner_start + inner.len()]);
    assert_eq!(scratch.run("eah list cut.eah").exits(1).lines(), ["a.eah"]);
    scratch.write("headless.eah", inverted(&outer[..outer.len() - 30], 0, inner_start));
    assert_eq!(scratch.run("eah list headless.eah").exits(1).lines(), ["a.eah", "after"]);
}

#[test]
fn trailing_bytes_are_reported_and_do_no_harm() {
    let (scratch, archive) = many_files("");
    let other = data::random(1, 9000);
    scratch.write("a.eah", [&archive[..], &other].concat());
    let words = format!("{} trailing bytes", other.len());
    for command in ["eah extract a.eah -C out", "cat a.eah | eah extract - -C out"] {
        scratch.ok(command).says(&words);
        assert_eq!(intact_files(&scratch), 100);
    }
    scratch.run("eah verify a.eah").exits(1).says(&words);
    assert!(scratch.ok("eah repair a.eah -o -").stdout == archive);
}

#[test]
fn a_second_archive_after_the_first_is_a_problem_and_is_never_dropped() {
    let scratch = Scratch::new();
    scratch.ok("echo 1 > a; echo 2 > b; eah pack a; eah pack a -o - > piped.eah; eah pack b");
    for (first, padding) in [("a.eah", 0), ("piped.eah", 0), ("a.eah", 5000), ("piped.eah", 5000)] {
        scratch.ok(&format!("cat {first} <(head -c {padding} /dev/zero) b.eah > two.eah; cp two.eah kept.eah"));
        for command in
            ["extract two.eah -C out --force", "extract - -C out --force", "list two.eah", "list -", "verify -"]
        {
            scratch.run(&format!("eah {command} < <(cat two.eah)")).exits(1).says("hold another archive");
        }
        for command in
            ["repair two.eah -o two.eah --force", "update two.eah b", "remove two.eah a", "prune two.eah --keep 1"]
        {
            scratch.run(&format!("eah {command}")).exits(2).says("another archive follows");
        }
        scratch.ok("cmp two.eah kept.eah");
    }
}

/// A disk with one sector that cannot be read.
struct BadSector(Cursor<Vec<u8>>);

impl Read for BadSector {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let start = self.0.position();
        if start < 45_056 && start + out.len() as u64 > 40_960 {
            Err(io::Error::from_raw_os_error(libc::EIO))
        } else {
            self.0.read(out)
        }
    }
}

impl Seek for BadSector {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn an_unreadable_sector_is_mended_too() {
    let archive = archive_of(&[("noise", data::random(1, 1 << 20))], &options(|_| {}));
    let mut out = Vec::new();
    let mut said = Vec::new();
    let on_event = |event: Event<'_>| {
        if let Event::Message(message) = event {
            said.push(message.to_string());
        }
    };
    assert!(is_clean(Archive::new(BadSector(Cursor::new(archive.clone()))).unwrap().repair(&mut out, on_event)));
    assert!(out == archive);
    assert_eq!(said, ["mended 4096 damaged bytes"]);
}

#[test]
fn an_archive_written_over_the_start_of_another_is_told_apart_from_damage() {
    let old = archive_of(&[("old", data::random(1, 1_500_000))], &options(|_| {}));
    let overwritten = |start: &[u8]| [start, &old[start.len()..]].concat();
    for (len, percent) in [(10, 1.0), (9000, 1.0), (9000, 5.0), (1_200_000, 1.0)] {
        let new = archive_of(&[("new", data::random(2, len))], &options(|options| options.recovery_percent = percent));
        assert!(repaired(overwritten(&new)).unwrap() == new);
        assert!(repaired(overwritten(&new[..4096.min(new.len() - 30)])).unwrap() == old);
    }
}

#[test]
fn the_first_piece_of_a_sorted_block_decodes_without_the_second() {
    let scratch = Scratch::new();
    let shared = data::random(0, 1000);
    for number in 0..100 {
        scratch.write(format!("t/{number:02}"), [data::prose(number, 100_000), shared.clone()].concat())
    }
    let archive = scratch.ok("eah pack --method bwt --block-size 16M t -o - | tee a.eah; for n in 00 49 50 99; do eah cat a.eah t/$n | cmp - t/$n; done").stdout;
    scratch.write("a.eah", &archive[..archive.len() * 9 / 10]);
    scratch.run("eah extract a.eah -C out").exits(1);
    assert!((48..=50).contains(&intact_files(&scratch)));
}

#[test]
fn a_tail_that_may_have_been_versions_is_a_problem_until_the_next_update() {
    let noise = data::random(1, 9000);
    for (first_command, tail, code) in [
        ("pack t -o a.eah", &[0; 9000][..], 1),
        ("pack t -o a.eah", &[0xff; 9000], 1),
        ("pack t -o a.eah", &noise, 0),
        ("update a.eah t", &noise, 1),
        ("update a.eah t", b"too short to have been a version", 0),
    ] {
        let scratch = Scratch::new();
        scratch.write("t/file", "text");
        scratch.write("tail", tail);
        scratch.ok(&format!("eah {first_command}; cat tail >> a.eah"));
        scratch.run("eah extract a.eah -C out").exits(code).says("trailing bytes");
        scratch.ok("diff -r t out/t; eah list a.eah --at 1; eah update a.eah t; eah list a.eah");
    }
}

#[test]
fn versions_that_are_lost_whole_are_named_and_cost_no_others() {
    let scratch = Scratch::new();
    let mut ends = vec![0];
    for number in 1..=6 {
        scratch.write(format!("t/{number}"), data::random(number, 10_000));
        scratch.ok("eah update a.eah t");
        ends.push(scratch.read("a.eah").len());
    }
    let mut bytes = scratch.read("a.eah");
    bytes[ends[2]..ends[4]].fill(0);
    scratch.write("a.eah", bytes);
    scratch.run("eah extract a.eah -C out").exits(1).says("versions 3 to 4 are lost");
    assert_eq!(scratch.names("out/t"), ["1", "2", "5", "6"]);
    assert_eq!(intact_files(&scratch), 4);
    scratch.ok("eah cat a.eah --at 2 t/2 | cmp - t/2");
    scratch.run("eah list a.eah --at 4").exits(2).says("version 4 is lost; the last before it that is left is 2");
    scratch.run("eah history a.eah").exits(1).says("versions 3 to 4 are lost");
    scratch.ok("eah update a.eah t; eah extract a.eah -C out");
    assert_eq!(intact_files(&scratch), 6);
    scratch.run("eah prune a.eah --keep 2").exits(2).says("version 6 is to be kept");
    scratch.ok("eah prune a.eah --keep 1; eah verify a.eah; eah extract a.eah -C out");
    assert_eq!(intact_files(&scratch), 6);
}

#[test]
fn versions_after_a_lost_end_are_not_said_never_to_have_been() {
    let scratch = Scratch::new();
    scratch.ok("echo 1 > file; eah update a.eah file --recovery 0; echo 22 > file; eah update a.eah file");
    let mut bytes = scratch.read("a.eah");
    let last_record = |kind: u8| memchr::memmem::rfind(&bytes, &[0xea, b'H', 0x9e, kind]).unwrap();
    // Only the index of version 2 is left, without the end record.
    let left = last_record(b'W')..last_record(b'E');
    bytes[..left.start].fill(0);
    bytes[left.end..].fill(0);
    scratch.write("a.eah", bytes);
    scratch.run("eah list a.eah --at 3").exits(2).says("version 3 is lost, if there ever was one");
}
