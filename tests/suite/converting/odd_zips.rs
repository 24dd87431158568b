//! Zip files from other systems, and bad ones.

use super::craft::{CraftedMember, DOS, UNIX, ending, extra_field, stored, zip_of};
use super::{Converted, convert};
use crate::support::{Scratch, data, have};
use eah_archive::{EntryKind, Error, ForeignArchive, Source};
use std::io;

const UTF8_NAME: u16 = 1 << 11;

fn converted(members: &[CraftedMember]) -> Converted {
    convert(ForeignArchive::from_source(&zip_of(members)[..])).unwrap()
}

fn unicode_path(name: &[u8], path: &str) -> Vec<u8> {
    extra_field(0x7075, &[&[1], &crc32fast::hash(name).to_le_bytes(), path.as_bytes()])
}

#[test]
fn names_are_read_as_their_writer_meant_them() {
    for (name, host, flags, extra, expected) in [
        (&b"caf\x82 \x80\xe1\xff"[..], DOS, 0, vec![], "caf\u{e9} \u{c7}\u{df}\u{a0}".as_bytes()),
        ("caf\u{e9}".as_bytes(), DOS, UTF8_NAME, vec![], "caf\u{e9}".as_bytes()),
        ("caf\u{e9}".as_bytes(), DOS, 0, vec![], "caf\u{e9}".as_bytes()),
        (b"caf\xe9", UNIX, 0, vec![], b"caf\xe9"),
        (b"\x8f", DOS, 0, unicode_path(b"\x8f", "\u{41f}"), "\u{41f}".as_bytes()),
        (b"renamed", DOS, 0, unicode_path(b"before", "stale"), b"renamed"),
        (b"a\\b\\c", DOS, 0, vec![], b"a/b/c"),
        (b"a\\b", UNIX, 0, vec![], b"a\\b"),
        (b"C:\\a\\b", DOS, 0, vec![], b"a/b"),
        (b"/./a//b", UNIX, 0, vec![], b"a/b"),
        (b"", UNIX, 0, vec![], b"unnamed"),
    ] {
        let found = converted(&[CraftedMember { host, flags, extra, ..stored(name, "x") }]);
        assert_eq!((found.entries[0].path(), found.problems.len()), (expected, 0));
    }
}

#[test]
fn attributes_give_kinds_and_modes() {
    let owner = extra_field(0x7855, &[&[5, 0, 6, 0]]);
    for (name, content, host, attributes, extra, expected) in [
        ("a", "x", DOS, 0x21, vec![], (EntryKind::File, 0o444)),
        ("a", "", DOS, 0x10, vec![], (EntryKind::Directory, 0o755)),
        ("a\\", "", DOS, 0, vec![], (EntryKind::Directory, 0o755)),
        ("a/", "", UNIX, 0o600 << 16, vec![], (EntryKind::Directory, 0o755)),
        ("a", "x", UNIX, 0, vec![], (EntryKind::File, 0o644)),
        ("a", "x", DOS, 0o100700 << 16 | 0x8000, vec![], (EntryKind::File, 0o700)),
        ("-", "piped", UNIX, 0o010600 << 16, vec![], (EntryKind::File, 0o600)),
        ("a", "x", UNIX, 0o106755 << 16, vec![], (EntryKind::File, 0o755)),
        ("a", "x", UNIX, 0o106755 << 16, owner, (EntryKind::File, 0o6755)),
    ] {
        let found = converted(&[CraftedMember { host, attributes, extra, ..stored(name, content) }]);
        assert_eq!((found.entries[0].kind(), found.entries[0].mode()), expected, "{name} {attributes:o}");
    }
}

#[test]
fn links_in_the_form_of_pkzip_do_not_become_empty_files() {
    let member = |name: &str, mode: u32, target: &str| CraftedMember {
        host: UNIX,
        attributes: mode << 16,
        extra: extra_field(0x000d, &[&[0; 12], target.as_bytes()]),
        ..stored(name, "")
    };
    let found = converted(&[member("a", 0o100644, ""), member("hard", 0o100644, "a"), member("soft", 0o120777, "a")]);
    let entries = Vec::from_iter(found.entries.iter().map(|entry| (entry.path(), entry.link_target())));
    assert_eq!(entries, [(&b"soft"[..], Some(&b"a"[..])), (b"a", None)]);
    assert!(matches!(&found.problems[..], [problem] if problem.starts_with("hard: not packed: it is a hard link")));
}

#[test]
fn the_finest_time_counts() {
    let unix = |seconds: u32| extra_field(0x5455, &[&[1], &seconds.to_le_bytes()]);
    let ticks = (11_644_473_600 + 1000) * 10_000_000u64 + 7;
    let ntfs = extra_field(0x000a, &[&[0; 4], &extra_field(1, &[&ticks.to_le_bytes(), &[0; 16]])]);
    let in_2040 = (60 << 9 | 1 << 5 | 1) << 16;
    for (dos_time, extra, expected) in [
        (0, [unix(5), ntfs].concat(), (1000, 700)),
        (0, unix(u32::MAX), (-1, 0)),
        (in_2040, unix(2_208_988_800), (2_208_988_800, 0)),
        (0, extra_field(0x5855, &[&[1, 0, 0, 0, 2, 0, 0, 0]]), (2, 0)),
        (0, [unix(9), vec![0; 3]].concat(), (9, 0)),
    ] {
        assert_eq!(converted(&[CraftedMember { dos_time, extra, ..stored("a", "x") }]).entries[0].modified(), expected);
    }
}

#[test]
fn local_times_in_an_unknown_time_zone_get_a_warning() {
    let scratch = Scratch::new();
    let with_unix_time = CraftedMember { extra: extra_field(0x5455, &[&[1, 5, 0, 0, 0]]), ..stored("a", "x") };
    for (member, has_warning) in [(stored("a", "x"), true), (with_unix_time, false)] {
        scratch.write("a.zip", zip_of(&[member]));
        let ran = scratch.ok("export TZ=Europe/Berln; eah pack --force --from a.zip");
        assert_eq!(ran.stderr.contains("read as UTC, since the time zone `Europe/Berln`"), has_warning);
    }
}

#[test]
fn of_two_members_with_one_name_both_are_kept_and_the_later_counts() {
    let scratch = Scratch::new();
    let later = data::prose(1, 70_000);
    scratch
        .write("a.zip", zip_of(&[stored("same", data::random(1, 70_000)), stored("b", "x"), stored("./same", &later)]));
    scratch.ok("eah pack --fast --from a.zip").says("same: two members have this path");
    assert_eq!(scratch.ok("eah extract; eah extract --to-tar - | tar -t").lines(), ["b", "same", "same"]);
    assert_eq!(scratch.read("same"), later);
}

#[test]
fn each_bad_member_is_named_and_the_others_are_packed() {
    let large = data::random(1, 3 << 19);
    let scratch = Scratch::new();
    for (bad, cause) in [
        (CraftedMember { crc32: 1, ..stored("bad", "x") }, "it is damaged: its checksum does not match"),
        (CraftedMember { crc32: 1, ..stored("bad", &large) }, "it is damaged: its checksum does not match"),
        (CraftedMember { size: 9, ..stored("bad", "x") }, "it is damaged: its data ends early"),
        (CraftedMember { size: 0, crc32: 0, ..stored("bad", "x") }, "it is damaged: it is longer than its stated size"),
        (CraftedMember { method: 8, ..stored("bad", [0xff; 9]) }, "it is damaged"),
        (CraftedMember { method: 6, ..stored("bad", "x") }, "it is compressed with Implode, which is not supported"),
        (CraftedMember { flags: 0x41, ..stored("bad", "x") }, "it has PKWARE's strong encryption"),
        (stored("../bad", "x"), "its path holds `..`"),
        (stored("a\\..\\..\\bad", "x"), "its path holds `..`"),
        (stored("\0bad", "x"), "a path holds a zero byte"),
    ] {
        scratch.write("a.zip", zip_of(&[stored("a", "first"), bad, stored("z", "last")]));
        scratch.run("eah pack --fast --force --from a.zip").exits(1).says(&format!("bad: not packed: {cause}"));
        assert_eq!(scratch.ok("eah verify; eah list; eah cat a.eah a z").lines(), ["a", "z", "firstlast"]);
    }
}

#[test]
fn members_may_not_share_their_data() {
    let inner = stored("inner", "kernel");
    let outer = stored("outer", inner.local());
    let inner_offset = (outer.local().len() - inner.local().len()) as u64;
    let headers = [outer.central(0), inner.central(inner_offset), inner.central(inner_offset)];
    let zip = [outer.local(), ending(&headers, outer.local().len() as u64)].concat();
    let found = convert(ForeignArchive::from_source(&zip[..])).unwrap();
    assert_eq!((found.entries.len(), found.problems.len()), (1, 2));
    assert!(found.problems.iter().all(|problem| problem.contains("overlaps")));
}

#[test]
fn a_cut_zip_is_not_taken_for_the_one_that_it_holds() {
    let outer = zip_of(&[stored("first", "x"), stored("inner.zip", zip_of(&[stored("inner", "y")]))]);
    for prefix in [&b""[..], b"#!/bin/sh\n"] {
        let whole = [prefix, &outer].concat();
        assert_eq!(convert(ForeignArchive::from_source(&whole[..])).unwrap().files.len(), 2);
        let outcome = convert(ForeignArchive::from_source(&whole[..whole.len() - 10]));
        assert!(matches!(outcome, Err(Error::Damaged(cause)) if cause.contains("cut off")));
    }
    let twice = convert(ForeignArchive::from_source(&outer.repeat(2)[..])).unwrap();
    assert!(twice.problems[0].contains("bytes after its end were not packed"));
    assert!(converted(&[]).entries.is_empty());
}

#[test]
fn the_limits_hold_before_anything_is_decoded() {
    let scratch = Scratch::new();
    let huge_dictionary = [&[9, 20, 5, 0, 0x5d][..], &u32::MAX.to_le_bytes(), &[0; 9]].concat();
    scratch.write("a.zip", zip_of(&[CraftedMember { method: 14, size: 1 << 30, ..stored("a", huge_dictionary) }]));
    scratch.run("eah pack --from a.zip --max-size 1M").exits(2).says("raise --max-size");
    scratch.run("eah pack --fast --from a.zip --memory 300M").exits(2).says("needs more memory");
    assert_eq!(scratch.names(""), ["a.zip"]);
}

#[test]
fn a_zstd_member_is_read() {
    if have("zstd") {
        let scratch = Scratch::new();
        let content = data::prose(1, 200_000);
        scratch.write("a", &content);
        let member = CraftedMember { method: 93, packed: scratch.ok("zstd < a").stdout, ..stored("a", &content) };
        assert_eq!(converted(&[member]).files["a"], content);
    }
}

/// Some runs of bytes at their offsets, with zeros between them.
struct SparseSource(Vec<(u64, Vec<u8>)>);

impl Source for SparseSource {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.last().map_or(0, |(start, bytes)| start + bytes.len() as u64))
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        out.fill(0);
        for (position, &byte) in self.0.iter().flat_map(|(start, bytes)| (*start..).zip(bytes)) {
            if let Some(place) = position.checked_sub(offset).and_then(|at| out.get_mut(at as usize)) {
                *place = byte;
            }
        }
        Ok(())
    }
}

#[test]
fn offsets_may_pass_4_gib_without_zip64() {
    let placed = [(0, stored("a", "1")), (3 << 30, stored("b", "2")), (5 << 30, stored("c", "3"))];
    let headers = placed.each_ref().map(|(offset, member)| member.central(*offset));
    let mut parts = Vec::from(placed.map(|(offset, member)| (offset, member.local())));
    parts.push((6 << 30, ending(&headers, 6 << 30)));
    let found = convert(ForeignArchive::from_source(SparseSource(parts))).unwrap();
    assert_eq!(found.files.into_values().collect::<Vec<_>>(), [b"1", b"2", b"3"]);
}

#[test]
fn members_below_a_file_get_a_warning() {
    let scratch = Scratch::new();
    scratch.write("a.zip", zip_of(&[stored("a/b/c", "1"), stored("a.txt", "2"), stored("a", "3"), stored("a.t", "4")]));
    let ran = scratch.ok("eah pack --fast --from a.zip").says("a: it is not a folder, but other members lie below it");
    assert_eq!(ran.stderr.matches("warning").count(), 1);
    assert_eq!(scratch.ok("eah extract a.eah a/b/c -C out; cat out/a/b/c; eah cat a.eah a").stdout, b"13");
}
