//! `update --drop-others` makes a version of just the given paths.

use crate::support::Scratch;

const FROM_FIND: &str = "find t -type f -print0 | eah -q update a.eah -T - --null --drop-others";

#[test]
fn a_version_from_a_list_loses_the_files_that_the_list_has_lost() {
    let scratch = Scratch::new();
    scratch.ok(&format!("mkdir -p t/a t/b; echo 1 | tee t/a/stays t/a/goes t/b/last; {FROM_FIND}"));
    assert_eq!(scratch.ok(&format!("rm t/a/goes t/b/last; {FROM_FIND}")).stderr, "");
    assert_eq!(scratch.ok("eah list a.eah | sort").lines(), ["t", "t/a", "t/a/stays"]);
    assert_eq!(scratch.ok("eah cat a.eah --at 1 t/b/last").text(), "1\n");
    assert_eq!(scratch.ok(&format!("{FROM_FIND}; eah history a.eah --json")).json().len(), 2);
}

#[test]
fn other_paths_go_without_a_warning_and_what_cannot_be_read_stays() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir -p one/docs/closed two; echo 1 | tee one/docs/closed/f two/f; eah update a.eah one/docs two");
    scratch.run("chmod 0 one/docs/closed; eah update a.eah one/docs --drop-others").exits(1);
    assert_eq!(scratch.ok("eah list a.eah | sort").lines(), ["docs", "docs/closed", "docs/closed/f"]);
    assert_eq!(
        scratch.ok("chmod 700 one/docs/closed; eah -q update a.eah --relative one/docs --drop-others").stderr,
        ""
    );
}

#[test]
fn an_empty_list_drops_nothing() {
    let scratch = Scratch::new();
    scratch.ok("echo 1 > f; eah update a.eah f");
    scratch.run("eah update a.eah -T - --drop-others < /dev/null").exits(2).says("every entry would be dropped");
    assert_eq!(scratch.ok("eah list a.eah").lines(), ["f"]);
}
