//! A new version never rests on damage.

use crate::support::{Scratch, data, have};

/// An archive of two versions, whose first holds twenty files in blocks of 200 KB.
fn archive_of_old_files() -> Scratch {
    let scratch = Scratch::new();
    for number in 10..30 {
        scratch.write(format!("t/{number}"), data::random(number, 100_000));
    }
    scratch.ok("touch -d 2020-01-01 t/*; eah update a.eah t --block-size 200K");
    scratch.ok("echo x > t/x; touch -d 2020-01-01 t/x; eah update a.eah t");
    scratch
}

const DESTROY: &str = "dd if=/dev/zero of=a.eah bs=64K seek=15 count=1 conv=notrunc status=none";

#[test]
fn changed_files_never_refer_to_a_damaged_block() {
    let scratch = archive_of_old_files();
    scratch.ok(&format!("{DESTROY}; for file in t/*; do echo more >> $file; done"));
    let before = scratch.read("a.eah").len();
    scratch.ok("eah -q update a.eah t").says("damaged past mending");
    scratch.ok("eah extract a.eah -C out");
    scratch.assert_same("t", "out/t");
    let cost = scratch.read("a.eah").len() - before;
    assert!((100_000..500_000).contains(&cost), "only the lost blocks are stored again, not {cost} bytes");
}

#[test]
fn a_lost_file_that_the_update_does_not_read_is_a_problem() {
    let scratch = archive_of_old_files();
    scratch.ok(&format!("{DESTROY}; echo y > y"));
    scratch.run("eah update a.eah --relative t/19 y --checksum").exits(1).says("t/18: lost to damage");
    scratch.ok("eah cat a.eah t/19 | cmp - t/19");
}

#[test]
fn damage_that_is_mended_on_the_way_is_reported() {
    let scratch = archive_of_old_files();
    scratch.ok("dd if=/dev/zero of=a.eah bs=4K seek=200 count=1 conv=notrunc status=none");
    scratch.ok("eah -q update a.eah t --checksum").says("was mended");
}

#[test]
fn a_touched_archive_is_checked_and_healed_although_no_file_has_changed() {
    let scratch = archive_of_old_files();
    scratch.ok(&format!("{DESTROY}; eah -q update a.eah t")).says("stored again");
    scratch.ok("eah extract a.eah -C out; eah update a.eah t").says("nothing has changed");
    scratch.assert_same("t", "out/t");
}

#[test]
fn an_archive_that_has_grown_elsewhere_is_checked_from_its_start() {
    let scratch = archive_of_old_files();
    scratch
        .ok(&format!("echo y > t/y; eah update a.eah t --no-cache; {DESTROY}; eah update a.eah t"))
        .says("stored again");
    scratch.ok("eah extract a.eah -C out");
    scratch.assert_same("t", "out/t");
}

#[test]
fn a_lost_file_is_healed_by_the_first_update_that_covers_it() {
    let scratch = archive_of_old_files();
    scratch.run(&format!("{DESTROY}; echo y > y; eah update a.eah y")).exits(1).says("lost to damage");
    scratch.ok("eah update a.eah t; eah extract a.eah -C out");
    scratch.assert_same("t", "out/t");
}

/// Damage that changes none of the file's times, as a disk's does: a page that is already dirty is written through a mapping.
const DECAY: &str = "
import mmap, subprocess
with open('a.eah', 'r+b') as file, mmap.mmap(file.fileno(), 0) as view:
    run = slice(15 << 16, 16 << 16)
    view[run] = view[run]
    subprocess.run(['eah', 'update', 'a.eah', 't'], check=True)
    view[run] = bytes(1 << 16)
";

#[test]
fn silent_damage_that_any_command_has_found_is_healed_by_the_next_update() {
    if !have("python3") {
        return;
    }
    for (finder, words) in [
        ("eah verify a.eah", "the next `update`"),
        ("eah verify - < a.eah", "the next `update`"),
        ("eah verify link.eah", "the next `update`"),
        ("eah diff a.eah", "damaged"),
        ("eah repair a.eah -o b.eah", "damaged"),
        ("eah prune a.eah --keep 1", "damaged"),
    ] {
        let scratch = archive_of_old_files();
        scratch.write("decay.py", DECAY);
        scratch.ok("ln a.eah link.eah; python3 decay.py");
        scratch.ok(&format!("! {finder}")).says(words);
        scratch.ok("eah update a.eah t; eah extract a.eah -C out").says("stored again");
        scratch.assert_same("t", "out/t");
    }
}

#[test]
fn verify_names_the_option_that_heals_where_it_cannot_leave_a_note() {
    archive_of_old_files().run(&format!("{DESTROY}; cat a.eah | eah verify -")).exits(1).says("`update --checksum`");
}

#[test]
fn a_path_that_only_a_lost_version_had_is_missed() {
    let scratch = Scratch::new();
    let ends = ["t/1", "other/2", "t/3"].map(|file| {
        scratch.write(file, data::random(file.len() as u64 + u64::from(file.ends_with('3')), 40_000));
        scratch.ok(&format!("eah update a.eah $(dirname {file})"));
        scratch.read("a.eah").len()
    });
    let mut bytes = scratch.read("a.eah");
    bytes[ends[0]..ends[1]].fill(0);
    scratch.write("a.eah", bytes);
    scratch.run("eah update a.eah t").exits(1).says("such as `other`");
}
