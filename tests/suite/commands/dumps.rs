//! Standard input and a command's output, stored as a file.

use crate::support::{Scratch, data, options};
use eah_archive::{Error, PipedInput, pack};
use std::io::{self, Read};
use std::path::Path;

fn size_of(scratch: &Scratch, name: &str) -> u64 {
    scratch.path(name).metadata().unwrap().len()
}

#[test]
fn a_dash_or_a_command_gives_a_private_file_of_the_chosen_name() {
    let scratch = Scratch::new();
    scratch.write("dump", data::prose(1, 100_000));
    for (command, archive, name) in [
        ("cat dump | eah pack -", "stdin.eah", "stdin"),
        ("eah pack - --stdin-name ./db/shop.sql < dump", "shop.sql.eah", "db/shop.sql"),
        ("eah pack dump - - --stdin-name '/a b' < dump", "archive.eah", "a b"),
        ("eah pack - --stdin-command 'cat dump | cat' -o - > a.eah", "a.eah", "stdin"),
        ("eah update b.eah --stdin-command 'cat \"dump\"' --stdin-name é.sql", "b.eah", "é.sql"),
        ("cat dump | eah update b.eah - --drop-others", "b.eah", "stdin"),
    ] {
        scratch.ok(&format!("{command}; rm -rf out; eah extract {archive} -C out; cmp dump 'out/{name}'"));
        assert_eq!(scratch.ok("find out -type f -perm 600 -user $(id -u) | wc -l").text().trim(), "1");
    }
    assert_eq!(scratch.ok("eah list b.eah").lines(), ["stdin"]);
}

#[test]
fn a_command_that_fails_makes_no_archive_and_no_version() {
    let scratch = Scratch::new();
    scratch.write("dump", data::random(1, 2_500_000));
    scratch.ok("echo 1 > f; eah update old.eah f; echo 2 > f");
    let before = scratch.read("old.eah");
    for (command, cause) in [
        ("cat dump; exit 3", "its command failed, with exit code 3"),
        ("cat dump; exec >&-; sleep 0.1; false", "exit code 1"),
        ("cat dump; kill -9 $$", "its command was stopped by signal: 9"),
        ("no-such-program", "exit code 127"),
    ] {
        for job in ["pack f -o new.eah", "update new.eah f", "update old.eah f", "pack -o old.eah --force"] {
            let failing = format!("eah {job} --fast --block-size 64K --stdin-command '{command}'");
            scratch.run(&failing).exits(2).says("stdin: cannot store it").says(cause);
            assert_eq!(scratch.names(""), ["dump", "f", "old.eah"], "{job}");
            assert!(scratch.read("old.eah") == before, "{job}");
        }
    }
    scratch.run("eah pack --stdin-command 'echo half; false' -o - > cut.eah").exits(2);
    assert_ne!(scratch.run("eah verify cut.eah").code, Some(0));
    assert_eq!(scratch.ok("eah update old.eah f; eah cat old.eah f").text(), "2\n");
}

#[test]
fn a_job_that_fails_stops_its_command() {
    let scratch = Scratch::new();
    let endless =
        "eah pack --fast --block-size 64K --stdin-command 'echo $$ > pid; exec cat /dev/urandom' -o - | head -c 1";
    scratch.run(endless).exits(2);
    scratch.run("kill -0 $(cat pid)").exits(1);
}

#[test]
fn a_dump_is_matched_against_every_earlier_version_and_name() {
    for (flags, meanwhile) in [("", "true"), ("--no-cache", "true"), ("", "rm -r ~/.cache")] {
        let scratch = Scratch::new();
        scratch.write("a", data::random(1, 1_200_000));
        scratch.write("b", data::random(2, 300_000));
        let update = format!("eah update x.eah - --fast {flags}");
        scratch.ok(&format!("cat a | {update}; cat b | {update}; {meanwhile}"));
        for (content, name) in [("cat a", "stdin"), ("echo start; cat b; tail -c 500000 a", "other")] {
            let before = size_of(&scratch, "x.eah");
            scratch
                .ok(&format!("({content}) | {update} --stdin-name {name}; eah cat x.eah {name} | cmp - <({content})"));
            let cost = size_of(&scratch, "x.eah") - before;
            assert!(cost < 40_000, "{cost} for {content} {flags}");
        }
    }
}

#[test]
fn a_dump_refers_to_no_damaged_block() {
    let scratch = Scratch::new();
    scratch.write("a", data::random(1, 600_000));
    scratch.ok("eah update x.eah - --recovery 0 < a; echo b | eah update x.eah -");
    scratch.ok("printf damage | dd of=x.eah bs=1 seek=300000 conv=notrunc");
    scratch.ok("eah update x.eah - < a; eah cat x.eah stdin | cmp - a").says("damaged past mending");
}

#[test]
fn mistakes_are_refused_and_store_nothing() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; echo 1 | tee f t/g; eah update old.eah f");
    let before = scratch.read("old.eah");
    for (command, words) in [
        ("eah pack f --stdin-name x", "--stdin-name needs -"),
        ("eah pack --stdin-command ' '", "is empty"),
        ("eah pack - -o a.eah --stdin-name ''", "no name for a piped file"),
        ("eah pack - -o a.eah --stdin-name ../x", "no name for a piped file"),
        ("eah pack - -o a.eah --stdin-name x/", "no name for a piped file"),
        ("eah pack - t --stdin-name t/g", "another path has that name"),
        ("eah pack - f --stdin-name f/x", "f is no folder"),
        ("eah update old.eah - --stdin-name f/x", "f is no folder"),
        ("echo f | eah pack - -T -", "an option has read it"),
        ("echo word | eah pack - --passphrase-file /dev/stdin", "an option has read it"),
        ("eah update old.eah - < old.eah", "it is also the input"),
        ("eah pack - -o old.eah --force < old.eah", "it is also the input"),
        ("eah pack - < t", "stdin: cannot store it: Is a directory"),
        ("eah pack a.eah -", "name the archive with -o"),
    ] {
        if cfg!(feature = "encryption") || !command.contains("passphrase") {
            scratch.run(command).exits(2).says(words);
        }
        assert!(scratch.names("") == ["f", "old.eah", "t"] && scratch.read("old.eah") == before, "{command}");
    }
}

#[test]
fn a_file_named_like_standard_input_is_not_left_out_in_silence() {
    let scratch = Scratch::new();
    scratch.ok("echo 1 > ./-; echo 2 | eah -q pack * -o a.eah").says("write ./-");
    assert_eq!(
        scratch.ok("eah pack ./- -o b.eah; echo - | eah pack -T - -o c.eah; eah list b.eah; eah list c.eah").lines(),
        ["-", "-"]
    );
}

#[test]
fn a_dry_run_starts_no_command() {
    let scratch = Scratch::new();
    let lines =
        scratch.ok("echo 1 | eah update a.eah -; eah update a.eah --stdin-command 'touch ran' --dry-run; ls").lines();
    assert_eq!(lines, ["changed stdin", "a.eah"]);
}

#[test]
fn a_dump_that_replaces_a_folder_draws_a_warning() {
    let scratch = Scratch::new();
    scratch.ok("mkdir shop; touch shop/page; eah update a.eah shop");
    let dump = "echo 1 | eah -q update a.eah - --stdin-name shop";
    scratch.ok(dump).says("takes the name of a folder").says("version 1 still has them");
    assert_eq!(scratch.ok(dump).stderr, "");
}

/// Yields nothing but an error.
struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::ConnectionReset.into())
    }
}

#[test]
fn a_reader_that_fails_or_is_used_twice_fails_the_job() {
    let no_paths: [&Path; 0] = [];
    let broken = options(|options| options.piped.push(PipedInput::from_reader("dump", b"start".chain(Broken))));
    let error = pack(&no_paths, io::sink(), &broken, |_| {}).unwrap_err();
    assert!(matches!(error, Error::File { source, .. } if source.kind() == io::ErrorKind::ConnectionReset));

    let whole = options(|options| options.piped.push(PipedInput::from_reader("dump", &b"whole"[..])));
    assert_eq!(pack(&no_paths, io::sink(), &whole, |_| {}).unwrap().content_bytes, 5);
    assert!(pack(&no_paths, io::sink(), &whole, |_| {}).unwrap_err().to_string().contains("read it already"));
}
