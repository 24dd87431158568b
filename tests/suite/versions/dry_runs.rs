//! `update --dry-run` and `update -v` name the changes.

use crate::support::Scratch;

const EDITS: &str = "echo 22 > t/edited; rm t/gone; echo 3 > t/new; chmod 600 t/mode; touch -d 2021-01-01 t";
/// The name, time of change and checksum of all that a job could write to.
const TRACES: &str = "find ~ a.eah -printf '%p %C@\\n' -type f -exec cksum {} \\; | sort";

fn edited() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; for f in edited gone mode same; do echo $f > t/$f; done; touch -d 2020-01-01 t/* t");
    scratch.ok(&format!("eah update a.eah t; {EDITS}"));
    scratch
}

#[test]
fn a_dry_run_names_what_the_update_then_does_and_changes_nothing() {
    let expected = ["changed t", "changed t/edited", "removed t/gone", "changed t/mode", "added t/new"];
    for meanwhile in ["true", "rm -r ~/.cache ~/.local", "eah extract a.eah -C old; eah pack old/t -o - | cat > a.eah"]
    {
        let scratch = edited();
        let before = scratch.ok(&format!("{meanwhile}; {TRACES}")).text();
        let dry = scratch
            .ok("eah update a.eah t --dry-run")
            .says("version 2 would have 4 entries added or changed and 1 removed");
        assert_eq!(dry.lines(), expected, "{meanwhile}");
        assert_eq!(scratch.ok(TRACES).text(), before, "{meanwhile}");

        let done = scratch.ok("eah update a.eah t -v | sort").says("4 entries added or changed and 1 removed");
        assert_eq!(done.lines(), ["removed t/gone", "t", "t/edited", "t/mode", "t/new"]);
        assert_eq!(scratch.ok("eah update a.eah t --dry-run").says("nothing has changed").text(), "");
    }
}

#[test]
fn a_dry_run_creates_no_archive_and_no_folder() {
    let scratch = Scratch::new();
    let dry = scratch.ok("mkdir t; echo 1 > t/$'a\\nb'; eah -q update a.eah t --dry-run; ls -A ~; ls -A");
    assert_eq!(dry.lines(), ["added t", "added t/a\\nb", "t"]);
}

#[test]
fn a_dry_run_warns_as_the_update_would_and_needs_no_right_to_write() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir t; echo 1 > t/f; eah update a.eah t; rm t/f; chmod a-w a.eah");
    scratch.ok("eah -q update a.eah t --dry-run").says("it is empty now");
}
