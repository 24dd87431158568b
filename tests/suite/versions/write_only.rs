//! Updates of an encrypted archive that have only its public key.

use crate::support::{Scratch, data, have, test_key};

const NIGHTLY: &str = "eah -q update a.eah t --recipients-file key.pub --block-size 128K --fast";

fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("key", test_key::IDENTITY);
    scratch.write("key.pub", test_key::recipient());
    scratch.write("t/large", data::random(1, 600_000));
    scratch.write("t/text", data::prose(2, 100_000));
    scratch.ok("echo 1 > t/small; touch t/empty; truncate -s 1M t/hole; touch -d 2020-01-01 t/*");
    scratch
}

/// Runs the nightly line after `change`, and checks the result with the key. Returns how much the archive grew.
#[track_caller]
fn night(scratch: &Scratch, change: &str) -> usize {
    scratch.ok(change);
    let before = scratch.read("a.eah").len();
    assert_eq!(scratch.ok(NIGHTLY).stderr, "", "{change}");
    scratch.ok("eah diff a.eah -i key");
    scratch.read("a.eah").len() - before
}

#[track_caller]
fn needs_the_identity_once(scratch: &Scratch, cause: &str) {
    let before = scratch.read("a.eah");
    scratch.run(NIGHTLY).exits(2).says(cause).says("needs the identity once").says("-i FILE");
    assert!(scratch.read("a.eah") == before);
    scratch.ok(&format!("{NIGHTLY} -i key"));
}

fn overwrite(scratch: &Scratch, offset: usize) {
    let mut archive = scratch.read("a.eah");
    archive[offset..offset + 100].fill(0x55);
    scratch.write("a.eah", archive);
}

#[test]
fn one_line_serves_every_night_and_each_costs_about_its_changes() {
    let scratch = with_tree();
    assert_eq!(scratch.ok(&format!("cp t/large first; {NIGHTLY}")).stderr, "");
    for (change, most) in [
        ("true", 0),
        ("cp a.eah copy; mv copy a.eah; rm ~/.cache/*/*/*.stamps", 0),
        ("touch t/*", 4096),
        ("mv t/large t/moved; ln t/small t/link; rm t/empty", 4096),
        ("(echo start; cat t/moved) > t/large; rm t/moved; sed -i '100s/^/new /' t/text", 50_000),
        ("rm t/large", 8192),
        ("tail -c 400000 first > t/part", 50_000),
        ("cp first t/back", 8192),
    ] {
        let cost = night(&scratch, change);
        assert!(cost <= most, "{cost} after {change}");
    }
    scratch.ok("eah verify a.eah -i key; eah cat a.eah -i key --at 1 t/large | cmp - first");
    assert_eq!(scratch.ok(&format!("echo 2 > t/text; {NIGHTLY} --dry-run")).lines(), ["changed t/text"]);
    assert_eq!(scratch.ok("find ~/.cache ~/.local -perm /077; ! grep -r AGE-SECRET-KEY ~").text(), "");
}

#[test]
fn a_change_that_keeps_size_time_and_crc_is_stored() {
    let scratch = with_tree();
    let (first, second) = ("plumless", "buckeroo");
    assert_eq!(crc32fast::hash(first.as_bytes()), crc32fast::hash(second.as_bytes()));
    scratch.ok(&format!("printf {first} > t/f; touch -d @1 t/f; {NIGHTLY}"));
    assert!(night(&scratch, &format!("printf {second} > t/f; touch -d @1 t/f")) > 0);
}

#[test]
fn a_dump_is_matched_against_every_earlier_one() {
    let scratch = with_tree();
    scratch.write("a", data::random(3, 2_500_000));
    let update = "eah -q update a.eah - --recipients-file key.pub --fast";
    scratch.ok(&format!("{update} < a; {update} < t/text"));
    scratch.run(&format!("{update} --stdin-command 'cat t/large; false'")).exits(2);
    let before = scratch.read("a.eah").len();
    scratch.ok(&format!("(echo start; cat a) | {update}; eah cat a.eah -i key stdin | tail -c +7 | cmp - a"));
    assert!(scratch.read("a.eah").len() - before < 40_000);
    scratch.ok(&format!("{update} < t/large; eah cat a.eah -i key stdin | cmp - t/large"));
}

#[test]
fn it_says_when_it_needs_the_identity_once() {
    for (meanwhile, cause) in [
        ("rm -r ~/.cache", "does not know this archive"),
        ("rm -r ~/.cache ~/.local", "does not know this archive"),
        ("truncate -s -1 ~/.cache/*/*/*.catalog", "does not know this archive"),
        ("eah pack t -o - --recipients-file key.pub --fast > new; mv new a.eah", "does not know this archive"),
        ("echo 2 > t/small; eah update a.eah t -i key --no-cache", "does not know its newest version"),
        ("rm t/text; eah update a.eah t -i key; eah prune a.eah --keep 1 -i key --no-cache", "its newest version"),
    ] {
        let scratch = with_tree();
        scratch.ok(&format!("{NIGHTLY}; {meanwhile}"));
        needs_the_identity_once(&scratch, cause);
        assert!(night(&scratch, "echo more >> t/large") < 40_000, "{meanwhile}");
    }
    let scratch = with_tree();
    scratch.ok(NIGHTLY);
    scratch.run(&format!("{NIGHTLY} --no-cache")).exits(2).says("never enough without the cache");
    scratch.run("eah update a.eah t").exits(2).says("--recipient");
}

#[test]
fn it_goes_on_after_jobs_that_had_the_identity_here() {
    let scratch = with_tree();
    scratch.ok(&format!("echo secret > t/secret; {NIGHTLY}"));
    for job in [
        "rm t/text; eah update a.eah t -i key",
        "eah prune a.eah --keep 1 -i key",
        "eah prune a.eah --drop 3 -i key",
        "eah prune a.eah --drop 4 -i key",
        "printf damage | dd of=a.eah bs=1 seek=9000 conv=notrunc; eah repair a.eah -o mended; mv mended a.eah",
        "rm t/secret; eah remove a.eah t/secret -i key",
    ] {
        assert!(night(&scratch, &format!("{job}; echo more >> t/large")) < 40_000, "{job}");
    }
    scratch.ok("eah verify a.eah -i key");
}

#[test]
fn a_catalog_is_kept_only_for_those_who_name_recipients() {
    let scratch = with_tree();
    let count = "ls ~/.cache/*/* | grep -c catalog || true";
    let keyed = "eah pack t --fast -o a.eah --recipients-file key.pub; echo 2 > t/small; eah update a.eah t -i key";
    assert_eq!(scratch.ok(&format!("{keyed}; {count}")).text(), "0\n");
    assert_eq!(scratch.ok(&format!("! {NIGHTLY}; eah update a.eah t -i key; {NIGHTLY}; {count}")).text(), "1\n");
}

#[test]
fn what_the_archive_has_lost_with_its_last_version_is_not_referred_to() {
    for undo in ["cp older a.eah", "cp older a.eah; cp t/text t/other; eah update a.eah --relative t/other -i key"] {
        let scratch = with_tree();
        scratch.ok(&format!("{NIGHTLY}; cp a.eah older"));
        scratch.write("t/new", data::random(4, 50_000));
        scratch.write("t/filler", data::random(5, 80_000));
        scratch.ok(&format!("mv t/filler .; {NIGHTLY}; mv t/new .; {undo}; mv filler t; {NIGHTLY}"));
        assert!(night(&scratch, "mv new t") > 50_000, "{undo}");
    }
}

#[test]
fn an_update_that_is_killed_at_any_wait_for_the_disk_leaves_no_need_for_the_identity() {
    if !have("strace") {
        return;
    }
    let scratch = with_tree();
    scratch.ok(NIGHTLY);
    for nth in 1..=4 {
        scratch.write("t/new", data::random(10 + nth, 20_000));
        let killed = scratch.run(&format!("strace -o /dev/null -e inject=fsync:signal=KILL:when={nth} {NIGHTLY}"));
        assert_ne!(killed.code, Some(0), "{nth}");
        scratch.ok(&format!("{NIGHTLY}; eah diff a.eah -i key"));
    }
    scratch.ok("eah verify a.eah -i key");
}

#[test]
fn lost_files_are_stored_again_without_the_identity() {
    let scratch = with_tree();
    scratch.ok(&format!("{NIGHTLY} --recovery 0; echo 2 > t/small; {NIGHTLY}"));
    overwrite(&scratch, 300_000);
    scratch.run("eah diff a.eah -i key").exits(1);
    let before = scratch.read("a.eah").len();
    scratch.ok(NIGHTLY).says("1 file is stored again");
    assert!(scratch.read("a.eah").len() - before < 400_000);
    scratch.ok("eah diff a.eah -i key");
    assert_eq!(night(&scratch, "true"), 0);
}

#[test]
fn damage_that_leaves_no_sign_is_found_before_anything_refers_to_it() {
    let scratch = with_tree();
    scratch.ok(&format!("{NIGHTLY} --recovery 0; echo 2 > t/small; {NIGHTLY}"));
    // The cache is made to trust the damaged file, by an update that has checked it and read no lost file.
    scratch.ok(&format!("mv t/large .; {NIGHTLY}"));
    overwrite(&scratch, 300_000);
    scratch.ok(NIGHTLY);
    scratch.ok(&format!("(cat large; echo end) > t/back; {NIGHTLY}")).says("damaged past mending");
    scratch.ok("eah diff a.eah -i key");
}

#[test]
fn a_damaged_index_needs_the_identity_once() {
    let scratch = with_tree();
    scratch.ok(&format!("{NIGHTLY} --recovery 0"));
    let first_end = scratch.read("a.eah").len();
    scratch.ok(&format!("echo 2 > t/small; {NIGHTLY}"));
    overwrite(&scratch, first_end - 2000);
    needs_the_identity_once(&scratch, "damaged past mending");
    night(&scratch, "echo more >> t/large");
    // Without its index, the first version's blocks cannot be checked, so nothing may rest on them.
    scratch.ok(&format!("{NIGHTLY} --checksum; eah diff a.eah -i key")).says("stored again");
    assert_eq!(night(&scratch, "touch a.eah"), 0);
}

#[test]
fn another_archive_in_its_place_gets_nothing() {
    let scratch = with_tree();
    let plant = "HOME=$PWD XDG_CACHE_HOME= XDG_STATE_HOME= eah update planted key.pub --recipients-file key.pub";
    scratch.ok(&format!("{NIGHTLY}; {plant}; cp planted a.eah"));
    scratch.run(NIGHTLY).exits(2).says("does not know this archive");
    scratch.run(&format!("{NIGHTLY} -i key")).exits(2).says("its key is not the one that it had");
    scratch.run(NIGHTLY).exits(2);
    assert!(scratch.read("a.eah") == scratch.read("planted"));
}

#[test]
fn drives_can_take_turns_and_other_recipients_draw_a_warning() {
    let scratch = with_tree();
    for drive in ["one", "two", "one", "two"] {
        scratch.ok(&format!("mkdir -p {drive}; mv {drive}/* . || true; echo {drive} >> t/small; {NIGHTLY}"));
        scratch.ok(&format!("eah diff a.eah -i key; mv a.eah {drive}"));
    }
    scratch.ok(&format!("mv two/* .; eah keygen -o other > key.pub; {NIGHTLY}")).says("keeps the recipients");
}
