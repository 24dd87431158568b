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
