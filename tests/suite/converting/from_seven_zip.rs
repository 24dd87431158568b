//! 7z files that 7-Zip and bsdtar make.

use super::{assert_damage_is_noticed, convert, with_tree};
use crate::support::{Scratch, data, have};
use eah_archive::ForeignArchive;

fn assert_converts(scratch: &Scratch, flags: &str) {
    scratch
        .ok(&format!("rm -rf out; eah pack --fast --force --from in.7z {flags}; eah extract in.eah -C out; rm in.7z"));
    scratch.assert_same("t", "out/t");
}

#[test]
fn every_method_and_filter_is_read() {
    let scratch = with_tree();
    scratch.ok("ln -s prose.txt t/link; touch -h -d '2001-02-03 04:05:06' t/link t");
    if have("7z") {
        let methods = ["Copy", "LZMA", "PPMd", "BZip2", "Deflate", "Deflate64"].map(|method| format!("-m0={method}"));
        let filters =
            ["BCJ", "BCJ2", "ARM", "ARMT", "PPC", "SPARC", "IA64", "Delta:4"].map(|name| format!("-mf={name}"));
        for flags in methods.iter().chain(&filters).map(String::as_str).chain(["-ms=off -mhc=off"]) {
            scratch.ok(&format!("7z a -snl -mx=1 {flags} in.7z t"));
            assert_converts(&scratch, "");
        }
        scratch.ok("7z a -snl -mx=1 a.7z t; cat /bin/true a.7z > in.7z");
        assert_converts(&scratch, "");
        let some = scratch.ok("cat a.7z | eah pack --from - --exclude deep -o - | eah cat - t/prose.txt");
        assert_eq!(some.stdout, scratch.read("t/prose.txt"));
    }
    if have("bsdtar") {
        for method in ["lzma1", "lzma2", "copy"] {
            scratch.ok(&format!("bsdtar --format 7zip --options compression={method} -cf in.7z t"));
            assert_converts(&scratch, "");
        }
    }
}

#[test]
fn encrypted_data_and_names_need_the_password() {
    if !have("7z") {
        return;
    }
    let scratch = with_tree();
    scratch.ok("echo s\u{e9}same > right; echo barley > wrong");
    for flags in ["-mhe=off", "-mhe=on -mf=BCJ2"] {
        scratch.ok(&format!("7z a -mx=1 -ps\u{e9}same {flags} in.7z t"));
        scratch.run("setsid -w eah pack --from in.7z -o no.eah").exits(2).says("needs its password");
        scratch.run("eah pack --from in.7z -o no.eah --from-password-file wrong").exits(2).says("wrong password");
        assert_converts(&scratch, "--from-password-file right");
    }
}

#[test]
fn damage_costs_the_rest_of_a_solid_run_and_no_more() {
    if !have("7z") {
        return;
    }
    let scratch = Scratch::new();
    for (seed, name) in (0..).zip(["a", "b", "c", "d"]) {
        scratch.write(name, data::prose(seed, 5000));
    }
    for (flags, kept) in [("-ms=on", &["a"][..]), ("-ms=off", &["a", "c", "d"])] {
        let mut bytes = scratch.ok(&format!("rm -f in.7z; 7z a {flags} in.7z a b c d > /dev/null; cat in.7z")).stdout;
        let in_second = bytes.len() * 3 / 8;
        bytes[in_second] ^= 0x55;
        let found = convert(ForeignArchive::from_source(&bytes[..])).unwrap();
        assert!(found.files.keys().eq(kept), "{:?}", found.problems);
        assert_eq!(found.problems.len(), 4 - kept.len());
    }
    scratch.run("head -c -9 in.7z > cut; eah pack --from cut").exits(2).says("cut off");
    scratch.run("eah pack --from in.7z --max-size 19K").exits(2).says("raise --max-size");
}

#[test]
fn damage_and_cuts_are_noticed() {
    if have("7z") {
        let scratch = Scratch::new();
        scratch.write("a", data::machine_code(1, 200));
        scratch.write("b", data::prose(2, 200));
        for flags in ["-mf=BCJ2", "-m0=PPMd"] {
            let made = scratch.ok(&format!("rm -f in.7z; 7z a {flags} in.7z a b > /dev/null; cat in.7z"));
            assert_damage_is_noticed(&made.stdout, 3);
        }
    }
}

/// A 7z file of a plain `header` alone.
fn with_header(header: &[u8]) -> Vec<u8> {
    let place = [&[0; 8][..], &(header.len() as u64).to_le_bytes(), &crc32fast::hash(header).to_le_bytes()].concat();
    [&b"7z\xbc\xaf\x27\x1c\0\x04"[..], &crc32fast::hash(&place).to_le_bytes(), &place, header].concat()
}

#[test]
fn a_header_cannot_claim_more_memory_than_is_allowed() {
    let scratch = Scratch::new();
    let billion_files = [1, 5, 0xf0, 0, 0, 0, 0x40, 0, 0];
    scratch.write("a.7z", with_header(&billion_files));
    scratch.run("eah pack --fast --from a.7z --memory 300M").exits(2).says("needs more memory");
}

#[test]
fn a_name_from_windows_may_have_backslashes_and_half_a_surrogate_pair() {
    let name = [0, b'a', 0, b'\\', 0, 0x00, 0xd8, 0, 0];
    let header = [&[1, 5, 1, 0x0e, 1, 0x80, 0x0f, 1, 0x80, 0x11, name.len() as u8][..], &name, &[0, 0]].concat();
    let found = convert(ForeignArchive::from_source(&with_header(&header)[..])).unwrap();
    assert_eq!(found.entries[0].path(), b"a/\xed\xa0\x80");
}
