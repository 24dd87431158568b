//! `update --from`.

use super::craft::{CraftedMember, stored, zip_of};
use crate::support::{Scratch, data, zoo};

/// `night N` makes `N.tgz` of the tree `t`, and keeps a copy of it as `N/t`.
const NIGHT: &str = "night() { tar --format=pax -c t | gzip -1 > $1.tgz; mkdir $1; cp -a t $1; }";

fn added_bytes(scratch: &Scratch, history: &str) -> Vec<u64> {
    scratch.ok(history).json().iter().map(|version| version["archive_bytes"].as_u64().unwrap()).collect()
}

/// Four nights: many small files and a large one; edits and renamings; other content; and the first again.
fn with_shelf() -> Scratch {
    let scratch = Scratch::new();
    for number in 0..40 {
        scratch.write(format!("t/small/{number}"), data::random(number, 3000));
    }
    scratch.write("t/medium", data::random(50, 200_000));
    scratch.write("t/large", [data::random(51, 150_000), vec![0; 4 << 20], data::random(52, 150_000)].concat());
    scratch.ok(&format!(
        "{NIGHT}; night 1
        echo more >> t/medium; printf edit | dd of=t/large seek=4400000 bs=1 conv=notrunc; mv t/small t/moved; night 2
        rm -r t/*; echo other > t/other; night 3
        rm -r t; cp -a 1/t t; echo again >> t/medium; night 4"
    ));
    scratch
}

fn assert_versions_are_the_nights(scratch: &Scratch, flags: &str) {
    for night in 1..=4 {
        scratch.ok(&format!("eah extract a.eah {flags} --at {night} -C out{night}"));
        scratch.assert_same(&format!("{night}/t"), &format!("out{night}/t"));
    }
    let added = added_bytes(scratch, &format!("eah verify a.eah {flags}; eah history a.eah {flags} --json"));
    assert!(added[0] > 600_000 && added[1..].iter().all(|&bytes| bytes < 40_000), "{added:?}");
}

#[test]
fn a_shelf_costs_only_what_no_earlier_version_has() {
    let scratch = with_shelf();
    scratch.ok("for n in 1 2 3 4; do cat $n.tgz | eah update --fast a.eah --from -; done; cp a.eah before.eah");
    assert_versions_are_the_nights(&scratch, "");
    scratch.ok("eah update --fast a.eah --from 4.tgz --no-cache; cmp a.eah before.eah").says("nothing has changed");
}

#[test]
#[cfg(feature = "encryption")]
fn a_public_key_is_enough() {
    let scratch = with_shelf();
    let update = "eah update --fast a.eah --recipients-file public --from";
    scratch.ok(&format!("eah keygen -o key > public; for n in 1 2 3 4; do {update} $n.tgz; done; cp a.eah before.eah"));
    assert_versions_are_the_nights(&scratch, "-i key");
    scratch.ok(&format!("{update} 4.tgz; cmp a.eah before.eah")).says("nothing has changed");
}

#[test]
fn every_kind_of_entry_is_kept_and_then_found_unchanged() {
    let scratch = Scratch::new();
    zoo::build(&scratch);
    // Tar writes a FIFO's second name as a FIFO of its own.
    scratch.ok("rm zoo/pipe-too");
    let update = "tar --format=pax --xattrs --sparse -c zoo | eah update --fast a.eah --from -";
    for change in ["true", "echo x >> zoo/prose.txt; rm zoo/nothing; ln zoo/noise zoo/noise-too; chmod 600 zoo/holes"] {
        scratch.ok(&format!("{change}; {update}; chmod -Rf u+w out || true; rm -rf out; eah extract a.eah -C out"));
        scratch.assert_same("zoo", "out/zoo");
        scratch.ok(update).says("nothing has changed");
    }
}

#[test]
fn each_version_is_dated_by_its_newest_entry() {
    let scratch = Scratch::new();
    scratch.ok("touch -d @5000 new; touch -d @1000 old gone; from() { tar -c \"$@\" | eah update a.eah --from -; }
        from new old gone; from new old; touch -d @9000 new; from new old; from old");
    let history = scratch.ok("eah history --json").json();
    assert_eq!(
        Vec::from_iter(history.iter().map(|version| version["time"].as_i64().unwrap())),
        [5000, 5000, 9000, 1000]
    );
    assert_eq!(scratch.ok("eah list").lines(), ["old"]);
}

#[test]
fn the_last_member_of_a_path_counts() {
    let scratch = Scratch::new();
    scratch.ok("echo 1 > a; tar -cf first.tar a; eah update x.eah --from first.tar; mkdir d; echo 2 > d/a; ln d/a d/b
        tar -cf second.tar -C d a b; tar -rf second.tar a; eah update x.eah --from second.tar; eah update y.eah --from second.tar");
    for archive in ["x.eah", "y.eah"] {
        assert_eq!(scratch.ok(&format!("eah verify {archive}; eah cat {archive} a b")).lines(), ["1", "2"]);
    }
}

#[test]
fn an_input_that_is_cut_short_makes_no_version() {
    let scratch = Scratch::new();
    scratch.write("a", data::random(1, 1024));
    scratch.ok("touch b; tar -cf a.tar a b; eah update x.eah a; cp x.eah before.eah");
    for cut in ["head -c 1536 a.tar", "head -c 1000 a.tar", "gzip < a.tar | head -c -3"] {
        for archive in ["x.eah", "new.eah"] {
            let ran = scratch.run(&format!("{cut} > in; eah update {archive} --from in")).exits(2);
            ran.says(&format!("{archive}, from in: damaged"));
        }
        scratch.ok("cmp x.eah before.eah; test ! -e new.eah");
    }
}

#[test]
fn a_damaged_member_keeps_its_last_entry_and_a_dry_run_changes_nothing() {
    let scratch = Scratch::new();
    scratch.write("1.zip", zip_of(&[stored("a", "1"), stored("b", "1"), stored("gone", "1"), stored("same", "1")]));
    let damaged = CraftedMember { crc32: 1, ..stored("b", "2") };
    scratch.write("2.zip", zip_of(&[stored("a", "2"), damaged, stored("new", "1"), stored("same", "1")]));
    assert_eq!(scratch.ok("eah update x.eah --from 1.zip --dry-run; test ! -e x.eah").lines().len(), 4);
    scratch.ok("eah update x.eah --from 1.zip; cp x.eah before.eah");
    let dry = scratch.run("eah update x.eah --from 2.zip --dry-run").exits(1);
    assert_eq!(dry.lines(), ["changed a", "removed gone", "added new"]);
    scratch.run("cmp x.eah before.eah; eah update x.eah --from 2.zip").exits(1).says("b: not packed");
    assert_eq!(scratch.ok("eah list x.eah; eah cat x.eah a b").lines(), ["a", "b", "new", "same", "21"]);
}

#[test]
fn a_later_update_from_disk_does_not_trust_its_old_stamps() {
    let scratch = Scratch::new();
    scratch.ok("mkdir d other; echo disk > d/a; echo tar! > other/a; touch -d @1000 d/a other/a; eah update x.eah d");
    scratch.ok("tar -c other --transform s/other/e/ | eah update x.eah --from - --dry-run").says("`d`");
    scratch.ok("tar -c other --transform s/other/d/ | eah update x.eah --from -; eah update x.eah d");
    assert_eq!(scratch.ok("eah cat x.eah d/a --at 2; eah cat x.eah d/a").lines(), ["tar!", "disk"]);
}

#[test]
fn a_file_that_damage_has_taken_is_stored_again() {
    let scratch = Scratch::new();
    scratch.write("t/a", data::random(1, 100_000));
    scratch.ok("tar -cf t.tar t; eah update --fast --recovery 0 x.eah --from t.tar");
    let mut archive = scratch.read("x.eah");
    archive[50_000] ^= 1;
    scratch.write("x.eah", archive);
    scratch.ok("eah update --fast x.eah --from t.tar").says("damaged past mending");
    scratch.ok("eah cat x.eah t/a | cmp - t/a");
}

#[test]
fn an_input_that_may_lack_its_members_makes_no_version() {
    let scratch = Scratch::new();
    scratch.ok(
        "echo 1 > a; echo 2 > b; echo 3 > c; tar -cf a.tar a b c; eah update x.eah --from a.tar; cp x.eah before.eah",
    );
    for (input, words) in [
        ("head -c 1024 a.tar; head -c 1024 /dev/zero; tail -c +2049 a.tar", "more members after its end marker"),
        ("cat a.tar a.tar | gzip", "more members after its end marker"),
        ("head -c 10240 /dev/zero", "no member to store"),
    ] {
        scratch.run(&format!("({input}) > in; eah update x.eah --from in")).exits(2).says(words);
        scratch.ok("cmp x.eah before.eah");
    }
}

#[test]
fn a_date_that_would_mislead_gets_a_warning() {
    let scratch = Scratch::new();
    for (number, (time, warning)) in [
        (5000i64, None),
        (6000, None),
        (6000, Some("the same as that of the version before")),
        (4000, Some("earlier than that of the version before")),
        (8_000_000_000, Some("in the future")),
    ]
    .into_iter()
    .enumerate()
    {
        let ran = scratch.ok(&format!(
            "echo {number} > old; touch -d @1000 old; touch -d @{time} new
            tar -c new old | eah update -q a.eah --from -"
        ));
        match warning {
            Some(words) => drop(ran.says("new: this newest entry").says(words)),
            None => assert_eq!(ran.stderr, ""),
        }
    }
}

#[test]
fn versions_keep_their_dates_when_the_archive_is_written_anew() {
    let scratch = Scratch::new();
    scratch.ok("touch -d @1000 a b; touch -d @5000 c; touch -d @7000 d; touch -d @9000 e
        for files in 'a b c' 'a b c d' 'a c' 'a c e'; do tar -c $files | eah update x.eah --from -; done");
    let times_after = |command: &str| {
        let history = scratch.ok(&format!("{command} > /dev/null; eah history x.eah --json")).json();
        Vec::from_iter(history.iter().map(|version| version["time"].as_i64().unwrap()))
    };
    assert_eq!(times_after("eah prune x.eah --drop 2"), [5000, 5000, 9000]);
    assert_eq!(times_after("eah remove x.eah e"), [5000, 5000, 9000]);
}

#[test]
fn versions_of_one_date_are_still_spared_after_they_are_written_anew() {
    let scratch = Scratch::new();
    scratch.ok("touch -d @5000 new
        for n in 1 2 3 4; do echo $n > old; touch -d @1000 old; tar -c new old | eah update x.eah --from -; done");
    scratch.ok("eah prune x.eah --drop 1; eah prune x.eah --keep-daily 9").says("cannot tell the age");
    assert_eq!(scratch.ok("eah history x.eah --json").json().len(), 3);
}
