//! `s3://` on the command line.

use super::KEY;
use super::mock::{Conditions, MockStore};
use crate::manual::run_page;
use crate::support::{Scratch, data};

/// A folder `tree`, in which two files share most of their bytes.
pub fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("tree/note.txt", "a note\n");
    scratch.write("tree/first.bin", data::random(1, 300_000));
    scratch.write("tree/second.bin", [data::random(2, 99), data::random(1, 300_000)].concat());
    scratch
}

#[test]
fn an_object_and_a_pipe_that_keeps_references_get_the_bytes_of_a_file() {
    let scratch = with_tree();
    let store = MockStore::start();
    let pack = "eah pack --fast --block-size 100K tree";
    store
        .run(&scratch, &format!("{pack} -o a.eah; TMPDIR=missing {pack} -o $A; {pack} -o - > streamable.eah"))
        .exits(0);
    assert!(store.bytes(KEY).unwrap() == scratch.read("a.eah"));
    assert!(scratch.read("a.eah").len() + 200_000 < scratch.read("streamable.eah").len());
    scratch.ok(&format!(
        "{pack} -o - --keep-references | cmp - a.eah; {pack} -o >(cmp - a.eah) --keep-references; wait $!"
    ));
}

#[test]
fn reading_commands_say_the_same_of_an_object_as_of_a_file() {
    let scratch = with_tree();
    scratch.ok("eah update a.eah tree; echo later > tree/note.txt; eah update a.eah tree");
    let store = MockStore::holding(KEY, &scratch.read("a.eah"));
    for command in [
        "list -l $A",
        "cat $A tree/note.txt --at 1",
        "history $A",
        "diff $A",
        "verify $A",
        "repair $A -o -",
        "info $A",
        "diff $A --against 1 || test $? = 1",
    ] {
        let output = |setting: &str| store.run(&scratch, &format!("{setting} eah {command}")).exits(0).stdout;
        assert!(output("") == output("A=a.eah;"), "{command}");
    }
    store.run(&scratch, "eah extract $A -C out; eah extract $A --to-tar s3://bucket/a.tar").exits(0);
    scratch.assert_same("tree", "out/tree");
    assert!(store.bytes("a.tar").unwrap() == scratch.ok("eah extract a.eah --to-tar -").stdout);

    store.run(&scratch, "eah extract $A --to-tar $A --force").exits(2).says("it is also the input");
    store.run(&scratch, "eah pack tree -o $A").exits(2).says("already exists, and holds 2 versions");
    store.run(&scratch, "eah pack tree -o $A --force").exits(0).says("--force replaces them all");
    store.run(&scratch, "eah pack tree -o $A").exits(2).says("s3://bucket/a.eah: already exists").says("--force");
}

#[test]
fn keys_may_hold_any_letter() {
    let scratch = with_tree();
    let store = MockStore::start();
    for key in ["a b+c/Grüße 日本 🙂.eah", "50%25 & more?x=1#2.eah", "a//./../me@host:b*.eah"] {
        let script = format!("A='s3://bucket/{key}'; eah pack tree/note.txt --output=\"$A\"; eah cat \"$A\" note.txt");
        assert_eq!(store.run(&scratch, &script).exits(0).says(key).text(), "a note\n");
        assert!(store.bytes(key).is_some());
    }
}

#[test]
fn names_that_cannot_work_are_refused_and_nothing_is_written() {
    let scratch = with_tree();
    let store = MockStore::start();
    for (command, expected) in [
        ("pack tree -o s3://bucket", "add the archive's name"),
        ("pack tree -o s3://bucket/backups/", "add the archive's name"),
        ("list s3://KEYID:SECRET@bucket/a.eah", "credentials go in the AWS_ variables"),
        ("list s3://KEYID:SEC/SECRET@bucket/a.eah", "credentials go in the AWS_ variables"),
        ("list s3://bucket/$'\\xff'", "UTF-8"),
        ("pack s3://bucket/data -o a.eah", "only an archive can be in S3"),
        #[cfg(feature = "encryption")]
        ("keygen -o s3://bucket/key", "only an archive can be in S3"),
    ] {
        store.run(&scratch, &format!("eah {command}")).exits(2).says(expected);
    }
    assert!(store.take_actions().is_empty() && scratch.names("") == ["tree"]);
}

#[test]
fn an_object_is_repaired_in_its_own_place_unless_it_has_changed() {
    let scratch = with_tree();
    scratch.ok("eah pack tree -o a.eah");
    let mut damaged = scratch.read("a.eah");
    damaged[100_000] ^= 1;
    let store = MockStore::holding(KEY, &damaged);
    store.run(&scratch, "eah verify $A").exits(1).says("can be repaired");
    store.run(&scratch, "eah repair $A -o $A --force").exits(0);
    assert!(store.bytes(KEY).unwrap() == scratch.read("a.eah"));

    store.meddle(|call, state| {
        if call.commits(KEY) {
            state.lock().unwrap().put(KEY, b"newer".to_vec(), Vec::new());
        }
        None
    });
    store.run(&scratch, "eah repair $A -o $A --force").exits(2).says("another job has changed it");
    assert_eq!(store.bytes(KEY).unwrap(), b"newer");
}

#[test]
fn a_store_without_conditions_needs_no_lock() {
    let scratch = with_tree();
    let store = MockStore::start();
    store.state().conditions = Conditions::Refused;
    for command in ["pack tree -o $A", "repair $A -o $A --force"] {
        store.run(&scratch, &format!("eah {command}")).exits(2).says("cannot write conditionally").says("--no-lock");
        store.run(&scratch, &format!("eah {command} --no-lock")).exits(0);
    }
    store.run(&scratch, "eah pack tree -o $A --no-lock").exits(2).says("already exists");
}

#[test]
fn the_manual_s_examples_work() {
    let store = MockStore::start();
    let in_the_mock = |commands: String| commands.replace("s3://backups", "s3://bucket");
    run_page("docs/s3.md", &store.preamble(), in_the_mock, "diff -r photos/2024 out/photos/2024");
}
