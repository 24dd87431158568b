//! What an update warns of, even with `-q`, and what it does not.

use crate::support::Scratch;

fn two_folders_of_one_name() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p one/docs/sub two/docs; echo 1 | tee one/docs/a one/docs/sub/b one/e; echo 22 > two/docs/c");
    scratch
}

#[test]
fn a_surprise_draws_a_warning_with_or_without_the_cache() {
    for (first, change, second, words) in [
        ("one/docs", "rm -r one/docs/*", "one/docs", "one/docs: it is empty now"),
        ("one/docs", "rm one/docs/a one/docs/sub/b", "one/docs", "it is empty of files now"),
        ("-C one/docs --relative .", "rm -r one/docs/*", "-C one/docs --relative .", "it is empty now"),
        ("one/docs", "true", "two/docs", "version 1 still has them"),
        ("one/docs", "mv one/docs away; mv two/docs one", "one/docs", "may be another folder of that name"),
        ("one/docs two/docs", "true", "one/docs", "also has it as `one/docs`, which is not updated"),
        ("one/docs", "true", "one/docs two/docs", "stored as `one/docs` now, but the archive also has it as `docs`"),
        ("one/docs", "true", "one/docs/sub/b", "also has it as `docs/sub/b`"),
        ("one/docs", "true", "--relative one/docs", "also has it as `docs`"),
    ] {
        for flags in ["", "--no-cache"] {
            let scratch = two_folders_of_one_name();
            scratch.ok(&format!("eah update a.eah {first} {flags}; {change}"));
            let update = format!("eah -q update a.eah {second} {flags}");
            scratch.ok(&update).says(words);
            assert_eq!(scratch.ok(&update).stderr, "", "it is said once: {second} {flags}");
        }
    }
}

#[test]
fn a_folder_that_takes_the_name_of_a_similar_one_is_known_by_its_path() {
    let scratch = two_folders_of_one_name();
    scratch.ok("eah update a.eah one/docs; cp -a one/docs two; eah -q update a.eah two/docs").says("/one/docs, whose");
}

#[test]
fn ordinary_changes_draw_none() {
    for (first, change, second) in [
        ("one/docs", "rm one/docs/a", "one/docs"),
        ("two/docs", "mv two/docs/c two/docs/d", "two/docs"),
        ("one", "mv one old; cp -r old one; rm one/docs/a; touch -d @1 one/*/*/b one/e", "one"),
        ("one/docs", "mv one moved", "moved/docs"),
        ("one/docs", "cd one", "docs/"),
        ("one", "true", "two"),
        ("one", "echo 3 > one/docs/a", "--relative one/docs/a"),
    ] {
        let scratch = two_folders_of_one_name();
        let script = format!("a=$PWD/a.eah; eah -q update $a {first}; {change}; eah -q update $a {second}");
        assert_eq!(scratch.ok(&script).stderr, "", "{change}");
    }
}

#[test]
fn a_folder_that_holds_one_rotating_dump_draws_none() {
    for (rotate, flags) in [("rm -f dumps/*", "--no-cache"), ("mv dumps $(mktemp -dp .); mkdir dumps", "")] {
        // Files are dated by a clock that lags by up to a tick.
        let night = format!("sleep 0.02; {rotate}; echo $day > dumps/$day.sql; eah -q update a.eah dumps {flags}");
        assert_eq!(Scratch::new().ok(&format!("mkdir dumps; for day in mon tue wed; do {night}; done")).stderr, "");
    }
}

#[test]
fn lost_versions_draw_a_warning() {
    for (swap, words) in [
        ("cp older a.eah", "fewer versions than it had: the newest was 2, and is 1 now"),
        ("eah update older two; cp older a.eah", "its version 2 is not the one that it had"),
        ("rm a.eah", "with versions up to 2, is gone"),
    ] {
        let scratch = two_folders_of_one_name();
        scratch.ok("eah update a.eah one; cp a.eah older; echo 3 > one/new; eah update a.eah one; rm -r ~/.cache");
        scratch.ok(&format!("{swap}; eah -q update a.eah one")).says(words);
        assert_eq!(scratch.ok("eah -q update a.eah one").stderr, "");
    }
}

#[test]
fn an_archive_that_was_pruned_or_packed_anew_draws_none() {
    let scratch = two_folders_of_one_name();
    scratch.ok("eah update a.eah one; echo 3 > one/new; eah update a.eah one; eah prune a.eah --keep 1");
    assert_eq!(scratch.ok("eah -q update a.eah one").stderr, "");
    scratch.ok("eah pack one -o a.eah --force");
    assert_eq!(scratch.ok("eah -q update a.eah one").stderr, "");
}

#[test]
fn remove_takes_a_name_out_of_the_state_folder() {
    let scratch = Scratch::new();
    scratch.ok("mkdir secret-plans other; eah update a.eah secret-plans other; grep -rq secret-plans ~");
    assert_eq!(
        scratch.ok("eah remove a.eah secret-plans; grep -rl secret-plans ~ || find ~/.local -perm /077").text(),
        ""
    );
}
