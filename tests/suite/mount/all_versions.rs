//! All versions side by side.

use super::{Mounted, scratch_or_skip};
use crate::support::{Scratch, data};
use crate::versions::thinned::destroy;
use std::fs::File;
use std::io::read_to_string;

#[test]
fn each_version_is_a_folder_that_equals_the_tree_as_it_was() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.write("t/large", data::random(1, 100_000));
    scratch.ok("mkdir t/d; for n in $(seq 14); do
            echo $n > t/d/$n; ln -f t/d/$n t/link; echo $n >> t/large; rm -f t/d/$((n - 3))
            eah update a.eah t; cp -a t v$n
        done; eah prune a.eah --drop 2 --drop 5");
    let mounted = Mounted::new(&scratch, "a.eah --all-versions");
    assert_eq!(
        scratch.ok("ls m | sort -n | xargs; readlink m/latest").lines(),
        ["latest 1 3 4 6 7 8 9 10 11 12 13 14", "14"]
    );
    scratch.ok("test ! -e m/2 -a ! -e m/01 -a ! -e m/15 -a m/3/t/../.. -ef m");

    // More versions are entered than stay open, while a file of the first is open and still unread.
    let held = File::open(scratch.path("m/1/t/d/1")).unwrap();
    for number in [3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14] {
        scratch.assert_same(&format!("v{number}"), &format!("m/{number}/t"));
    }
    assert_eq!(read_to_string(held).unwrap(), "1\n");
    scratch.assert_same("v1", "m/1/t");
    scratch.assert_same("t", "m/latest/t");
    assert_eq!(scratch.ok("find m -name large -printf '%i\\n' | sort -u | wc -l").text().trim(), "12");
    mounted.stop().exits(0);
    scratch.run("eah mount a.eah m --all-versions --at 1").exits(2).says("cannot be used with");
}

#[test]
fn a_lost_version_has_no_folder_and_a_lost_file_is_named_with_its_version() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(
        "mkdir t; for n in 1 2 3; do echo $n > t/$n; mv t/2 t/moved || true; eah update a.eah t --recovery 0; done",
    );
    scratch.ok("mv t/moved t/again; eah update a.eah t");
    destroy(&scratch, &[2]);
    let mounted = Mounted::new(&scratch, "a.eah --all-versions");
    assert_eq!(scratch.names("m"), ["1", "3", "4", "latest"]);
    assert_eq!(scratch.ok("cat m/1/t/1 m/4/t/3").text(), "1\n3\n");
    scratch.run("cat m/4/t/again").exits(1).says("Input/output error");
    mounted.stop().exits(1).says("version 2 is lost").says("4/t/again: lost");
}
