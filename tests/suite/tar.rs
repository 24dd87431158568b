//! To and from tar files, against GNU tar and bsdtar.

mod acls;
mod dialects;

use crate::support::{Scratch, data, have, zoo};
use std::os::unix::fs::MetadataExt;

fn assert_faithful(scratch: &Scratch, copy: &str) {
    scratch.assert_same("zoo", copy);
    assert!(scratch.path(copy).join("holes").metadata().unwrap().blocks() < 100);
}

#[test]
fn what_tar_programs_write_comes_in_whole() {
    let scratch = Scratch::new();
    zoo::build(&scratch);
    // bsdtar writes a FIFO's second name as a FIFO of its own.
    scratch.ok("rm zoo/pipe-too");
    let gnu = ["0.0", "0.1", "1.0"].map(|form| format!("tar --format=pax --xattrs --sparse --sparse-version={form}"));
    for (number, writer) in gnu
        .iter()
        .map(String::as_str)
        .chain(have("bsdtar").then_some("bsdtar --format=pax --options hdrcharset=BINARY"))
        .enumerate()
    {
        scratch.ok(&format!("{writer} -cf - zoo | eah pack --from-tar - -o - | tee a.eah | eah extract - -C piped{number}; eah extract a.eah -C out{number}"));
        assert_faithful(&scratch, &format!("out{number}/zoo"));
        assert_faithful(&scratch, &format!("piped{number}/zoo"));
    }
    scratch.ok("eah extract a.eah zoo/prose.txt -C alone; cmp zoo/prose.txt alone/zoo/prose.txt");
}

#[test]
fn older_tar_formats_give_what_gnu_tar_extracts() {
    let scratch = Scratch::new();
    zoo::build(&scratch);
    scratch.ok("for n in {1..30}; do truncate -s ${n}00K zoo/many-holes; echo data >> zoo/many-holes; done");
    for (number, arguments) in
        ["--format=gnu --sparse zoo", "--format=ustar zoo/deep zoo/empty", "--format=v7 ./zoo/prose.txt zoo/empty"]
            .iter()
            .enumerate()
    {
        scratch.ok(&format!(
            "tar -cf {number}.tar {arguments}; mkdir theirs{number}; tar -xpf {number}.tar -C theirs{number}
            eah pack --from-tar {number}.tar; eah extract {number}.eah -C ours{number}; touch -r zoo {{ours,theirs}}{number}/zoo"
        ));
        scratch.assert_same(&format!("theirs{number}/zoo"), &format!("ours{number}/zoo"));
    }
}

#[test]
fn what_goes_out_is_read_whole_by_tar_programs() {
    let scratch = Scratch::new();
    zoo::build(&scratch);
    scratch.write("zoo/unspooled", data::prose(1, 100_000).repeat(170));
    scratch.ok("eah pack --fast zoo; eah extract --to-tar a.tar; eah pack --fast --from-tar a.tar -o - | eah extract - -C again");
    assert_faithful(&scratch, "again/zoo");
    for (number, reader) in
        ["tar --xattrs --warning=no-timestamp"].into_iter().chain(have("bsdtar").then_some("bsdtar")).enumerate()
    {
        assert_eq!(scratch.ok(&format!("mkdir out{number}; {reader} -xpf a.tar -C out{number}")).stderr, "");
        assert_faithful(&scratch, &format!("out{number}/zoo"));
    }
    scratch.run("eah extract --to-tar a.tar").exits(2).says("a.tar: already exists");
    let chosen = scratch.ok("eah extract zoo.eah zoo/prose.txt zoo/pipe-too --to-tar - | tar -tvf - | cut -c1");
    assert_eq!(chosen.lines(), ["p", "-"]);
}

#[test]
fn owner_names_pass_through() {
    let scratch = Scratch::new();
    let listed = scratch.ok("echo x > f; tar --owner=builder:5 --group=staff:6 -cf - f | eah pack --from-tar - -o - | eah extract - --to-tar - | tar -tvf -");
    assert!(listed.text().contains(" builder/staff "));
}

#[test]
fn a_bad_tar_file_is_an_error_and_leaves_no_archive() {
    let scratch = Scratch::new();
    scratch.write("f", data::prose(1, 5000));
    scratch.ok("tar --format=gnu -cf a.tar f f");
    for (input, words) in [
        ("head -c 3000 a.tar", "the data ends in the middle of a member"),
        ("head -c 5700 a.tar", "a header is damaged or cut off"),
        (r"printf '\x04\x22\x4d\x18'", "not a tar file: this is an lz4 file"),
        ("cat f", "not a tar file"),
        ("true", "this is an empty file"),
    ] {
        scratch.run(&format!("{input} > in; eah pack --from-tar in -o a.eah")).exits(2).says("in: ").says(words);
        assert!(!scratch.path("a.eah").exists());
    }
    scratch.run("head -c 5632 a.tar | eah pack --from-tar - -o -").exits(1).says("may have been cut off");
    scratch
        .run("cat a.tar a.tar > in; eah pack --from-tar in -o -")
        .exits(1)
        .says("data after the tar file's end marker");
}

#[test]
fn paths_from_a_tar_file_are_made_safe_and_can_be_excluded() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/skip; touch a b t/c t/skip/d; tar -cPf in.tar --transform='s,^a,/abs,;s,^b,../up,' a b t");
    scratch
        .run("eah pack --from-tar in.tar --exclude skip/")
        .exits(1)
        .says("../up: not packed")
        .says("without their leading /");
    assert_eq!(scratch.ok("eah list").lines(), ["abs", "t", "t/c"]);
    let ran = scratch.ok("tar -cf - t | eah pack --from-tar - -o t.eah --exclude skip --exclude typo");
    assert!(!ran.says("typo").says("matched nothing").stderr.contains("skip"));
}

#[test]
fn repeated_paths_keep_their_meaning() {
    let scratch = Scratch::new();
    scratch.ok("echo 1 > a; ln a b; tar -cf x.tar a b a; eah pack --from-tar x.tar -o - | eah extract - -C twice; rm a; echo 2 > a; tar -rf x.tar a");
    assert_eq!(
        scratch
            .ok("mkdir out; eah pack --from-tar x.tar; eah extract --to-tar - | tar -xC out; cat out/a out/b")
            .lines(),
        ["2", "1"]
    );
}

#[test]
fn a_hard_link_has_no_data_and_needs_its_target() {
    let mut builder = ::tar::Builder::new(Vec::new());
    for (name, target, size) in [("f", "", 0), ("link", "f", 1024), ("g", "", 0), ("h", "", 0), ("stray", "missing", 0)]
    {
        let mut header = ::tar::Header::new_gnu();
        header.set_size(size);
        if !target.is_empty() {
            header.set_entry_type(::tar::EntryType::Link);
            header.set_link_name(target).unwrap();
        }
        builder.append_data(&mut header, name, std::io::empty()).unwrap();
    }
    let scratch = Scratch::new();
    scratch.write("a.tar", builder.into_inner().unwrap());
    scratch.run("eah pack --from-tar a.tar").exits(1).says("stray: not packed");
    assert_eq!(scratch.ok("eah list").lines(), ["f", "g", "h", "link"]);
}
