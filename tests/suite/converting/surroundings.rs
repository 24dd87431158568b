//! Bytes before and after a zip or 7z file.

use super::convert;
use super::craft::{stored, zip_of};
use crate::support::{Scratch, data, have};
use eah_archive::ForeignArchive;

/// A zip file and, if one can be made, a 7z file. Each has the file `inner`.
fn inner_archives() -> Vec<Vec<u8>> {
    let mut archives = vec![zip_of(&[stored("inner", "x")])];
    if have("7z") {
        archives.push(Scratch::new().ok("echo x > inner; 7z a a.7z inner > /dev/null; cat a.7z").stdout);
    }
    archives
}

fn program(start: &[u8]) -> Vec<u8> {
    [start, &[0; 100], b"PK\x03\x04", &data::machine_code(1, 3000)].concat()
}

fn problems(before: &[u8], archive: &[u8], after: &[u8]) -> Vec<String> {
    let found = convert(ForeignArchive::from_source(&[before, archive, after].concat()[..])).unwrap();
    assert!(found.files.keys().eq(["inner"]));
    found.problems
}

#[test]
fn what_holds_an_archive_is_not_taken_for_a_self_extractor() {
    let holders = [
        b"!<arch>\nfirst/ and its bytes".to_vec(),
        b"070701 and the rest of a cpio header\0".to_vec(),
        b"#!/bin/sh\ntail -n +3 $0 | tar x; exit\nfirst\0\0\0".to_vec(),
        [program(b"MZ"), stored("first", "its bytes").local()].concat(),
    ];
    for archive in inner_archives() {
        for before in &holders {
            let expected =
                format!("its first {} bytes were not packed, only the archive that follows them", before.len());
            assert_eq!(problems(before, &archive, b""), [expected]);
        }
        for start in [&b"MZ"[..], b"\x7fELF"] {
            let found = problems(&program(start), &archive, b"more of the program's data");
            assert_eq!(found, ["26 bytes after its end were not packed"]);
        }
    }
}

#[test]
fn a_program_its_signature_and_padding_are_no_problem() {
    let signature = [&[0, 0, 0, 16, 0, 0, 0, 0, 2, 2, 0][..], b"its data"].concat();
    for archive in inner_archives() {
        for (before, after) in [
            (program(b"MZ"), signature.clone()),
            (program(b"\x7fELF"), Vec::new()),
            (b"#!/usr/bin/env python3\n".to_vec(), Vec::new()),
            (b"PK00".to_vec(), Vec::new()),
            (Vec::new(), vec![0; 5000]),
        ] {
            assert_eq!(problems(&before, &archive, &after), [""; 0]);
        }
    }
}
