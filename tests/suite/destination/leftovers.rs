//! What a killed job leaves is cleared or named by the next, and nothing else is touched.

use crate::support::Scratch;

/// Defines `await`, which waits for a temporary file in a folder, and `stall`, which starts a pack
/// into `store` that waits for input on descriptor 3.
const FUNCTIONS: &str = r#"
await() { for _ in {1..3000}; do compgen -G "$1/.eah-*" > /dev/null && return; sleep 0.02; done; false; }
stall() { rm -f in; mkfifo in; exec 3<> in; eah pack --from-tar in -o store/slow.eah 3>&- & await store; }
"#;

fn with_archive() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("mkdir d store; echo 1 > d/f; echo 2 > d/g; eah update store/a.eah d; ln -s store/a.eah link.eah");
    scratch
}

#[test]
fn every_job_that_writes_there_clears_what_a_killed_one_left() {
    let scratch = with_archive();
    for job in [
        "prune store/a.eah --keep 9",
        "prune link.eah --keep 9",
        "update store/a.eah d",
        "remove store/a.eah d/g",
        "pack d -o store/a.eah --force",
        "repair store/a.eah -o store/a.eah --force",
    ] {
        scratch.ok(&format!("{FUNCTIONS} stall; kill -KILL $!; wait $! || true"));
        let left = scratch.names("store").remove(0);
        scratch.ok(&format!("eah {job}")).says(&left).says("deleted");
        assert_eq!(scratch.names("store"), ["a.eah"], "{job}");
    }
}

#[test]
fn a_running_job_keeps_its_file() {
    let scratch = with_archive();
    scratch.ok(&format!(
        "{FUNCTIONS} stall; eah update store/a.eah d; eah pack d -o store/b.eah
        head -c 1024 /dev/zero >&3; exec 3>&-; wait $!; eah verify store/slow.eah"
    ));
}

#[test]
fn files_of_unknown_origin_are_at_most_named() {
    let scratch = with_archive();
    let doubtful = [".eah-99999999-0-0123456789ab.tmp", ".eah-99999999-0.tmp"];
    for name in doubtful.into_iter().chain([".eah-notes.tmp"]) {
        scratch.write(format!("store/{name}"), "mine");
    }
    let before = scratch.names("store");
    let ran = scratch.ok("eah -q prune store/a.eah --keep 9").says(doubtful[0]).says(doubtful[1]);
    assert_eq!(ran.stderr.lines().count(), 2);
    assert_eq!(scratch.names("store"), before);
}

#[test]
fn a_resumed_extraction_clears_what_the_killed_one_left() {
    let scratch = Scratch::new();
    scratch.ok("mkdir d; head -c 300K /dev/zero > d/file; eah pack d --block-size 1K --recovery 0 -o - > a.eah");
    for (flags, folder) in [("-C out", "out/d"), ("-C flat --strip-components 1", "flat")] {
        scratch.ok(&format!(
            "{FUNCTIONS} rm -f in; mkfifo in; exec 3<> in; eah extract - -j1 {flags} < in 3>&- &
            head -c 5000 a.eah >&3; await {folder}; kill -KILL $!; wait $! || true"
        ));
        scratch.ok(&format!("eah extract a.eah --skip-existing {flags}")).says("deleted .eah-");
        assert_eq!(scratch.names(folder), ["file"]);
    }
}

#[test]
fn a_leftover_that_is_being_salvaged_stays() {
    let scratch = with_archive();
    scratch.ok(&format!(
        "{FUNCTIONS} stall; kill -KILL $!; wait $! || true; cd store; left=$(echo .eah-*); cp a.eah $left
        eah extract $left; eah repair $left -o saved.eah; eah prune $left --keep 9; cmp a.eah $left"
    ));
}
