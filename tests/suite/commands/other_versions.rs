//! Commands that look at one version point to the others.

use crate::support::Scratch;

/// `d.eah` has four versions. Only the second and third have `d/old/report`.
fn history(options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "save() {{ eah update d.eah d {options}; }}
        mkdir d; echo 1 > d/other; save; mkdir d/old; echo 2 > d/old/report; save; echo 33 > d/other; save; rm -r d/old; save"
    ));
    scratch
}

#[test]
fn a_deleted_file_is_traced_to_the_last_version_that_has_it() {
    let scratch = history("");
    for command in ["list", "extract", "extract --to-tar a.tar", "cat", "diff", "list --at 1"] {
        scratch.run(&format!("eah {command} d.eah d/other d/old/report")).exits(2).says("add --at 3");
        assert!(!scratch.run(&format!("eah {command} d.eah d/never")).exits(2).stderr.contains("--at"));
    }
    for pattern in ["d/old/", "'*report'"] {
        scratch.run(&format!("eah extract d.eah {pattern}")).exits(2).says("add --at 3");
    }
    for command in ["list", "extract", "cat", "diff"] {
        scratch.run(&format!("eah {command} <(cat d.eah) d/old/report")).exits(2).says("history");
    }
    assert_eq!(scratch.ok("eah cat d.eah d/old/report --at 3").text(), "2\n");
}

fn assert_versions_are_named_before_they_are_replaced(scratch: &Scratch) {
    scratch.ok("eah pack d -o one.eah");
    for command in ["pack d -o", "repair one.eah -o", "extract one.eah --to-tar"] {
        let refused = format!("cp d.eah kept; eah {command} kept");
        scratch.run(&refused).exits(2).says("holds 4 versions").says("eah-archive update");
        assert!(scratch.read("kept") == scratch.read("d.eah"));
        scratch.ok(&format!("eah -q {command} kept --force")).says("warning: kept holds 4 versions");
        assert_eq!(scratch.ok(&format!("eah -q {command} kept --force")).stderr, "");
    }
    assert!(!scratch.ok("eah repair d.eah -o d.eah --force").stderr.contains("replaces"));
}

#[test]
fn versions_are_not_replaced_in_silence() {
    let scratch = history("");
    assert_versions_are_named_before_they_are_replaced(&scratch);
    scratch.run("eah prune d.eah --keep 2; eah pack d").exits(2).says("holds 2 versions");
    assert_eq!(scratch.ok("echo other > a.eah; eah -q pack d -o a.eah --force").stderr, "");
}

#[test]
#[cfg(feature = "encryption")]
fn encrypted_versions_are_counted_without_their_key() {
    let scratch = history(&format!(
        "-i <(echo '{}') $(test -e d.eah || echo --recipient {})",
        crate::support::test_key::IDENTITY,
        crate::support::test_key::recipient()
    ));
    assert_versions_are_named_before_they_are_replaced(&scratch);
    scratch.run("eah pack d --encrypt").exits(2).says("holds 4 versions");
}
