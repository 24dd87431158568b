//! Content that any earlier version holds is not stored again.

use crate::support::{Scratch, data};

/// How many bytes `script` adds to the archive, which must then equal the tree.
fn cost(scratch: &Scratch, script: &str) -> usize {
    let before = scratch.read("a.eah").len();
    scratch.ok(&format!("{script}; eah verify a.eah; eah diff a.eah"));
    scratch.read("a.eah").len() - before
}

#[test]
fn a_folder_that_comes_back_and_a_reverted_file_cost_only_their_entries() {
    let scratch = Scratch::new();
    for seed in 0..10 {
        scratch.write(format!("t/photos/{seed}"), data::random(seed, 3000 << (seed % 5)));
    }
    scratch.write("first", data::random(20, 100_000));
    scratch.write("second", data::random(21, 100_000));
    scratch.ok("cp first t/f; eah update a.eah t; mv t/photos away; cp second t/f; eah update a.eah t");
    assert!(cost(&scratch, "cp -r away t/renamed; cp first t/f; eah update a.eah t") < 4096);
}

#[test]
fn part_of_any_earlier_file_is_not_stored_again_with_or_without_the_cache() {
    for (meanwhile, flags) in [
        ("true", ""),
        ("true", "--no-cache"),
        ("rm -r ~/.cache", ""),
        ("truncate -s 100 ~/.cache/*/*/*.landmarks", ""),
        ("eah prune a.eah --keep 3", ""),
        ("eah remove a.eah t/first", "--fast"),
    ] {
        let scratch = Scratch::new();
        let [gone, staying] = [1, 2].map(|seed| data::random(seed, 1_500_000));
        scratch.write("t/first", data::random(3, 700_000));
        scratch.ok("eah update a.eah t; rm t/first");
        scratch.write("t/gone", &gone);
        scratch.ok("eah update a.eah t --block-size 400K; rm t/gone");
        scratch.write("t/staying", &staying);
        scratch.ok(&format!("eah update a.eah t --no-cache; echo 1 > t/tiny; eah update a.eah t; {meanwhile}"));

        scratch.write("t/new/joined", [&gone[300_001..900_000], b"between", &staying[77..200_000]].concat());
        scratch.write("t/new/short", &staying[1_000_000..1_040_000]);
        let before = scratch.read("a.eah").len();
        scratch.ok(&format!("eah update a.eah t {flags}; eah verify a.eah; eah diff a.eah"));
        let cost = scratch.read("a.eah").len() - before;
        assert!(cost < 4096, "{meanwhile} {flags}: {cost} bytes");
    }
}
