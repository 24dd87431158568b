//! `prune` and `remove` go on around files that damage has taken, and keep all that is left.

use crate::support::{Scratch, data};
use std::io::{Read, Seek, SeekFrom};

/// Hits the second block in the middle.
const DESTROY: &str = "dd if=/dev/zero of=a.eah bs=64K seek=11 count=1 conv=notrunc status=none";

/// Its first version has twenty files of 100 KB in blocks of about 500 KB.
fn three_versions() -> Scratch {
    let scratch = Scratch::new();
    for number in 10..30 {
        scratch.write(format!("t/{number}"), data::random(number, 100_000));
    }
    scratch.ok("touch -d 2020-01-01 t/*; eah update a.eah t --block-size 500K");
    scratch.ok("for n in 2 3; do echo $n > t/x; eah update a.eah t; done");
    scratch
}

fn damaged() -> Scratch {
    let scratch = three_versions();
    scratch.ok(DESTROY);
    scratch
}

/// The names of the files that come out, which must all be right.
fn intact(scratch: &Scratch, arguments: &str) -> Vec<String> {
    scratch.run(&format!("rm -rf out; eah extract a.eah -C out {arguments}")).exits(1).says("t/17: lost");
    scratch.ok("for file in out/t/??; do cmp $file ${file#out/}; done");
    scratch.names("out/t")
}

#[test]
fn a_lost_file_stays_listed_and_lost_until_an_update_heals_it() {
    for command in ["prune a.eah --keep 1", "prune a.eah --drop 2", "remove a.eah t/29"] {
        let scratch = damaged();
        scratch.ok("eah list --json a.eah t/17 > listed");
        let mut before = intact(&scratch, "");
        assert!(before.contains(&"15".to_owned()) && before.contains(&"16".to_owned()), "{before:?}");
        scratch.run(&format!("eah {command}")).exits(1).says("t/17: lost, and still listed");
        before.retain(|name| name != "29" || command.starts_with("prune"));
        let after = intact(&scratch, "");
        assert!(before.iter().all(|name| after.contains(name)), "{command}: {after:?}");
        scratch.ok("eah list --json a.eah t/17 | cmp - listed");
        assert!(scratch.run("eah cat a.eah t/17").exits(1).stdout.is_empty());
        assert!(!scratch.run("eah verify a.eah").exits(1).says("t/17: lost").stderr.contains("offset"));
        scratch
            .ok("eah update a.eah t; eah diff a.eah; eah prune a.eah --keep 1; eah verify a.eah")
            .says("stored again");
    }
}

#[test]
fn the_cache_does_not_vouch_for_it_even_without_a_note_of_damage() {
    let scratch = three_versions();
    let mut options = eah_archive::UpdateOptions::default();
    options.cache_dir = Some(scratch.path("cache"));
    let archive = scratch.path("a.eah");
    scratch.ok(&format!("eah update a.eah t --cache-dir cache; {DESTROY}"));
    assert!(eah_archive::prune(&archive, 1, &options, |_| {}).unwrap().problems > 0);
    assert_eq!(eah_archive::update(&archive, &[scratch.path("t")], &options, |_| {}).unwrap().version, Some(4));
    scratch.ok("eah diff a.eah");
}

#[test]
fn a_loss_that_is_healed_and_recorded_is_only_a_warning() {
    let scratch = damaged();
    scratch.ok("eah update a.eah t");
    scratch.run("eah prune a.eah --drop 2").exits(1).says("t/17: lost in version 1");
    let before = intact(&scratch, "--at 1");
    scratch.ok("eah prune a.eah --drop 3; eah diff a.eah").says("warning: t/17: lost in version 1");
    assert_eq!(intact(&scratch, "--at 1"), before);
}

#[test]
fn the_sound_parts_of_a_lost_file_stay() {
    let scratch = Scratch::new();
    let content = data::random(1, 1_000_000);
    scratch.write("large", &content);
    scratch.ok("eah update a.eah large --block-size 100K; echo 1 > other; eah update a.eah other");
    scratch.run("dd if=/dev/zero of=a.eah bs=64K seek=7 count=1 conv=notrunc; eah prune a.eah --keep 1").exits(1);
    let archive = eah_archive::Archive::open(scratch.path("a.eah")).unwrap();
    let mut lost_pieces = 0;
    for (number, expected) in content.chunks(50_000).enumerate() {
        let mut file = archive.open_entry("large").unwrap();
        let mut piece = vec![0; expected.len()];
        file.seek(SeekFrom::Start(number as u64 * 50_000)).unwrap();
        match file.read_exact(&mut piece) {
            Ok(()) => assert!(piece == expected, "{number}"),
            Err(_) => lost_pieces += 1,
        }
    }
    assert!((2..=5).contains(&lost_pieces), "{lost_pieces}");
}

#[test]
fn files_whose_whole_section_is_lost_stay_listed_too() {
    let scratch = Scratch::new();
    scratch.write("a", data::random(1, 20_000));
    scratch.ok("eah update a.eah a --recovery 0");
    scratch.write("b/old", data::random(2, 20_000));
    // The repeat keeps the lost map from being guessed, and the new name is described in a version that survives.
    scratch.ok("cat a >> b/old; eah update a.eah b; mv b/old b/new; eah update a.eah b");
    super::thinned::destroy(&scratch, &[2]);
    scratch.run("eah update a.eah a").exits(1).says("b/new: lost");
    scratch.run("eah prune a.eah --keep 1").exits(1).says("b/new: lost, and still listed");
    assert!(scratch.run("eah cat a.eah b/new").exits(1).stdout.is_empty());
    scratch.ok("eah cat a.eah a | cmp - a; eah remove a.eah b/new; eah verify a.eah");
}
