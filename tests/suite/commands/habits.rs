//! What people bring along from other archivers.

use super::packed;
use crate::support::{Scratch, have};

#[test]
fn other_names_for_commands_work() {
    packed().ok("eah create some; eah ls some.eah; eah test some.eah; eah x some.eah -C a; eah unpack some.eah -C b; diff -r a b");
}

#[test]
fn verbose_names_entries_wherever_the_archive_is_not() {
    let scratch = packed();
    let listed = scratch.ok("eah list").lines();
    let sorted = |script: &str| scratch.ok(&format!("{script} | LC_ALL=C sort")).lines();
    assert_eq!(sorted("eah pack -v some/dir --force"), listed);
    for output in ["-", "/dev/stdout"] {
        assert_eq!(sorted(&format!("(eah pack -qv some/dir -o {output} | eah -q verify -) 2>&1")), listed);
    }
    scratch.run("eah pack -v some > /dev/full").exits(2).says("standard output: cannot write");
}

#[test]
fn verify_goes_through_all_archives_and_exits_with_the_worst() {
    let scratch = packed();
    scratch.ok("eah pack some --recovery 0; head -c -200 some.eah > cut.eah");
    scratch.ok("eah verify dir.eah some.eah").says("dir.eah: OK").says("some.eah: OK");
    let ran = scratch.run("eah verify cut.eah dir.eah").exits(1).says("cut.eah: DAMAGED");
    assert!(ran.stderr.ends_with("dir.eah: OK, with 5 entries, 20.01 kB\n"), "{}", ran.stderr);
    scratch.run("eah verify gone.eah cut.eah dir.eah").exits(2).says("gone.eah: cannot read").says("dir.eah: OK");
}

#[test]
fn likely_mistakes_get_a_hint() {
    let scratch = packed();
    scratch.ok(r"printf '\x04\x22\x4d\x18' > a.tar.lz4; ln -s some current");
    for (arguments, code, words) in [
        ("pack -f new.eah some", 2, "-o FILE.eah`; --force"),
        ("create -czf new.eah some", 2, "-o FILE.eah`; --force"),
        ("x -vf dir.eah", 2, "`eah-archive extract FILE.eah`; --force"),
        ("-xf dir.eah", 2, "`eah-archive extract FILE.eah`"),
        ("tvf dir.eah", 2, "`eah-archive list FILE.eah`"),
        ("verify -f dir.eah", 2, "there is no -f"),
        ("pack new.eah some", 2, "pack PATH... -o new.eah"),
        ("pack some new.zip", 2, "pack PATH... -o new.eah"),
        ("pack dir.eah some", 0, "dir.eah is packed as a file"),
        ("pack --from-tar a.tar.lz4", 2, "`lz4 -dc a.tar.lz4 | eah-archive pack --from-tar -"),
        ("pack some -o a.zip", 0, "a.zip will be an .eah archive"),
        ("pack current", 0, "current: only this symbolic link is packed"),
        ("pack some/dir/*.txt some/dir/*/*.txt -o b.eah", 0, "stored as a.txt, without its folders, like 1 more"),
    ] {
        scratch.run(&format!("eah {arguments}")).exits(code).says(words);
    }
}

#[test]
fn a_terminal_gets_one_summary_of_a_repeated_complaint() {
    if !have("script") {
        return;
    }
    let scratch = Scratch::new();
    scratch.ok("mkdir t; touch t/{1..300}; eah pack t");
    assert_eq!(scratch.run("eah extract").exits(1).stderr.matches("exists").count(), 300);
    let shown = scratch.run("TERM=xterm script -qec 'eah extract' /dev/null").exits(1).text();
    assert!(shown.lines().count() < 12 && shown.contains("and 295 more entries: "), "{shown}");
}
