//! `extract --to-zip`.

use super::{convert, with_tree};
use crate::support::{Scratch, data, have, options};
use eah_archive::{Archive, Entry, ExtractOptions, ForeignArchive, Writer};

#[test]
fn zip_programs_read_what_is_written() {
    let scratch = with_tree();
    scratch.write("t/large", [data::prose(1, 50_000).repeat(25), data::random(1, 1 << 20)].concat());
    scratch.write("t/one piece", data::prose(2, 1 << 16).repeat(16));
    scratch.ok("touch -d '2001-02-03 04:05:07' t t/large 't/one piece'; eah pack --fast t");
    let ran = scratch.ok("eah -q extract --to-zip a.zip -j3; eah -q extract --to-zip - -j1 | cmp - a.zip");
    assert_eq!(ran.stderr, "");
    for (program, command) in [("unzip", "TZ=XXX-9 unzip -q ../a.zip"), ("bsdtar", "bsdtar -xpf ../a.zip")] {
        if have(program) {
            scratch.ok(&format!("mkdir {program}; cd {program}; {command}"));
            scratch.assert_same("t", &format!("{program}/t"));
        }
    }
    for (program, command) in [
        ("7z", "7z x ../a.zip > log; test $(grep -ci 'warning\\|error' log) = 0"),
        ("python3", "python3 -m zipfile -e ../a.zip ."),
        // From a pipe, it goes by the local headers.
        ("jar", "jar -x < ../a.zip"),
    ] {
        if have(program) {
            scratch.ok(&format!("mkdir {program}; cd {program}; {command}; diff -r ../t t"));
        }
    }
}

#[test]
fn all_that_a_zip_can_hold_comes_back() {
    let scratch = with_tree();
    scratch.ok(
        r"cd t; ln -s nowhere link; echo raw > $'caf\xe9'; echo b > 'back\slash'; chown -h 1234:3000000 link || true
        chmod 4755 deep/code; touch -h -d '1931-05-06 07:08:09' link; touch -d '2040-01-01' $'caf\xe9'
        touch -d '2200-01-02 03:04:05.1234567' . 'back\slash'",
    );
    scratch.ok("eah pack --fast t; eah extract --to-zip - | eah pack --fast --from - -o - | eah extract - -C out");
    scratch.assert_same("t", "out/t");
    let chosen = "eah extract t.eah t/deep --strip-components 2 --exclude er --to-zip - | eah pack --from - -o -";
    assert_eq!(scratch.ok(&format!("{chosen} | eah list -")).lines(), ["code"]);
    scratch.run("eah extract --to-zip a.zip --max-size 10K").exits(2).says("raise --max-size");
    scratch.ok("eah extract --to-zip a.7z").says("will be a zip file despite its name");
    scratch.run("eah extract --to-zip a.7z").exits(2).says("already exists");
}

#[test]
fn what_a_zip_cannot_hold_is_summed_up() {
    let scratch = Scratch::new();
    let mut writer = Writer::new(Vec::new(), &options(|_| ()), |_| {}).unwrap();
    writer.add_file(Entry::file("a"), &b"replaced"[..]).unwrap();
    writer.add_file(Entry::file("a").with_attribute("user.a", "1"), &b"text"[..]).unwrap();
    for entry in [Entry::hard_link("b", "a"), Entry::hard_link("c", "a"), Entry::fifo("pipe")] {
        writer.add(entry).unwrap();
    }
    scratch.write("a.eah", writer.finish().unwrap().0);
    let ran = scratch.run("eah extract --to-zip a.zip").exits(1).says("pipe: not written");
    ran.says("hard links, which become copies (2 entries)").says("extended attributes and ACLs, which are dropped");
    let found = convert(ForeignArchive::from_source(&scratch.read("a.zip")[..])).unwrap();
    assert_eq!(found.entries.len(), 3);
    assert!(found.files.values().all(|bytes| bytes == b"text"));

    let sparse = "truncate -s 2M holes; echo end >> holes; eah pack holes; eah extract holes.eah --to-zip h.zip";
    scratch.ok(sparse).says("holes, which become zeros (1 entry)");
    scratch.ok("eah pack --fast --from h.zip -o - | eah cat - holes | cmp - holes");
}

#[test]
fn a_lost_file_is_left_out_of_a_zip_that_is_otherwise_sound() {
    let scratch = Scratch::new();
    scratch.write("t/large", data::random(1, 3 << 20));
    scratch.write("t/small", "kept");
    scratch.ok("eah pack --fast --recovery 0 --block-size 256K t");
    let mut archive = scratch.read("t.eah");
    archive[5 << 19] ^= 1;
    scratch.write("t.eah", archive);
    scratch.run("eah extract --to-zip a.zip").exits(1).says("t/large: lost");
    let found = convert(ForeignArchive::from_source(&scratch.read("a.zip")[..])).unwrap();
    assert!(found.files.keys().eq(["t/small"]) && found.problems.is_empty());
    if have("unzip") {
        scratch.ok("unzip -tq a.zip");
    }
}

#[test]
fn more_than_65535_entries_go_out_and_come_in() {
    const COUNT: usize = 66_000;
    let mut writer = Writer::new(Vec::new(), &options(|options| options.level = Some(1)), |_| {}).unwrap();
    for number in 0..COUNT {
        writer.add(Entry::directory(number.to_string())).unwrap();
    }
    let (archive, _) = writer.finish().unwrap();
    let mut zip = Vec::new();
    let _ = Archive::from_slice(&archive).unwrap().write_zip(&mut zip, &ExtractOptions::default(), |_| {}).unwrap();
    assert_eq!(convert(ForeignArchive::from_source(&zip[..])).unwrap().entries.len(), COUNT);
    if have("unzip") {
        let scratch = Scratch::new();
        scratch.write("a.zip", zip);
        assert_eq!(scratch.ok("unzip -Z1 a.zip").lines().len(), COUNT);
    }
}
