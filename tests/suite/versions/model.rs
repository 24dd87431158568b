//! Random edits, updates, removals and prunes, with every version held to a copy of the tree.

use crate::support::{Scratch, data};
use fastrand::Rng;

const SWAP_FOR_A_TWIN: &str = "cp -a t/x twin
    find twin -type f -size -200k -exec sh -c 'tr a-y b-z < $0 > new; cat new > $0' {} ';'
    rm -r t/x; mv twin t/x";

fn edit(scratch: &Scratch, rng: &mut Rng) {
    let [a, b] = [(); 2].map(|()| format!("t/{}/{}", ["x", "y"][rng.usize(..2)], rng.u8(..5)));
    scratch.write("piece", data::mixture(rng.u64(..), rng.usize(1..60_000)));
    let action = match rng.u8(..16) {
        0..3 => format!("rm -rf {a}; cp piece {a}"),
        3 => format!("test -f {a} -a ! -L {a} && dd if=piece of={a} bs=100 count=3 seek={} conv=notrunc", rng.u8(..)),
        4 => format!("test -f {a} -a -f {b} && cat {a} piece {b} > new && rm {b} && mv new {b}"),
        5 => format!("mv -T {a} {b}"),
        6 | 7 => format!("ln -fT {a} {b}"),
        8 => format!("rm -rf {a}; ln -s nowhere {a}"),
        9 => format!("rm -rf {a}; mkdir {a}; cp piece {a}/inner; truncate -s 300K {a}/inner"),
        10 => format!("test ! -L {a} && chmod 7{}0 {a}", rng.u8(..8)),
        // These keep the size and the time.
        11 | 12 => {
            format!("test -f {a} -a ! -L {a} && dd if=piece of={a} bs=1 count=$(head -c 9 {a} | wc -c) conv=notrunc")
        }
        13 => SWAP_FOR_A_TWIN.to_owned(),
        14 => "mv t/x between; mv t/y t/x; mv between t/y".to_owned(),
        _ => format!("rm -rf {a}"),
    };
    // Some edits are impossible where they land, and then change nothing.
    scratch.run(&action);
    // Files are trusted only once they are a minute old. With one time for all, only their other marks differ.
    scratch.ok("find t -type f -newermt 2020-01-02 -exec touch -d 2020-01-01 {} +");
}

/// Does to the cache, or to the archive's file, what life may. Returns the update's flags.
fn upset_cache(scratch: &Scratch, rng: &mut Rng) -> &'static str {
    let script = match rng.u8(..12) {
        0 => "rm -rf ~/.cache",
        1 | 2 => "rm -rf ~/stale; cp -a ~/.cache ~/stale",
        3 | 4 => "cp -a ~/stale/. ~/.cache",
        5 => "for f in ~/.cache/*/*/*.*s; do printf damage | dd of=$f bs=1 seek=90 conv=notrunc; done",
        6 => "cp a.eah copy; mv copy a.eah",
        7 => return "--no-cache",
        8 => return "--cache-dir elsewhere",
        _ => return "",
    };
    scratch.run(script);
    ""
}

/// `update` is that command without its last flags, and `key` what the others need to read the archive.
fn hold_to_copies(scratch: &Scratch, seed: u64, update: &str, flags: &str, key: &str) {
    let mut rng = Rng::with_seed(seed);
    scratch.ok(&format!("mkdir -p t/x t/y; {update} {flags}; cp -a t v1"));
    let mut versions = vec![1];
    for step in 0..24 {
        for _ in 0..rng.usize(1..6) {
            edit(scratch, &mut rng);
        }
        let cache = upset_cache(scratch, &mut rng);
        let night = format!("{update} {flags} {cache}; eah diff a.eah {key} >&2; eah history a.eah {key} --json");
        let newest = scratch.ok(&night).json().pop().unwrap();
        let newest = newest["version"].as_u64().unwrap();
        if versions.last() != Some(&newest) {
            versions.push(newest);
            scratch.ok(&format!("cp -a t v{newest}"));
        }
        if step % 8 == 7 {
            let path = format!("x/{}", rng.u8(..5));
            if scratch.run(&format!("eah remove a.eah {key} t/{path} {}", flags.replace("--recovery 0", ""))).code
                == Some(0)
            {
                scratch
                    .ok(&format!("for v in t v*; do touch -r $v/x time; rm -rf $v/{path}; touch -r time $v/x; done"));
            }
        }
        if step % 12 == 11 {
            scratch.ok(&format!("eah verify a.eah {key}; eah diff a.eah {key}"));
            for version in &versions {
                scratch.ok(&format!("rm -rf out; eah extract a.eah {key} --at {version} -C out"));
                scratch.assert_same(&format!("v{version}"), "out/t");
            }
        }
        if step % 4 == 2 && versions.len() > 2 {
            // Its own numbers leave the other choices as they are.
            let dropped = versions.remove(Rng::with_seed(seed * 100 + step).usize(1..versions.len() - 1));
            scratch.ok(&format!("eah prune a.eah {key} --drop {dropped}"));
        }
        if step % 10 == 9 {
            let keep = rng.usize(1..=versions.len());
            scratch.ok(&format!("eah prune a.eah {key} --keep {keep}"));
            versions.drain(..versions.len() - keep);
        }
    }
}

#[test]
fn every_version_equals_a_copy_of_the_tree() {
    for (seed, flags) in (0..).zip(["--block-size 20K", "--fast --recovery 0", "--no-solid"]) {
        hold_to_copies(&Scratch::new(), seed, "eah -q update a.eah t", flags, "");
    }
}

#[test]
#[cfg(feature = "encryption")]
fn so_does_every_version_that_was_made_with_only_a_public_key() {
    /// Fetches the identity only when it is asked for.
    const NIGHTLY: &str = r#"
        eah -q update a.eah t --recipients-file key.pub "$@" 2> said && exec echo public >> nights
        grep -q 'identity once' said && eah -q update a.eah t --recipients-file key.pub -i key "$@""#;
    let scratch = Scratch::new();
    scratch.write("nightly", NIGHTLY);
    scratch.ok("eah keygen -o key > key.pub");
    hold_to_copies(&scratch, 3, "sh nightly", "--fast --block-size 20K", "-i key");
    let nights = scratch.ok("cat nights").lines().len();
    assert!((10..25).contains(&nights), "{nights}");
}

#[test]
fn a_link_outside_the_updated_paths_keeps_its_own_bytes() {
    let scratch = Scratch::new();
    scratch.ok(
        "mkdir a b; echo old > a/f; ln a/f b/f; ln a/f b/g; eah update x.eah a b; echo new > a/f; eah update x.eah a",
    );
    scratch.ok("eah verify x.eah; eah extract x.eah -C o; test o/b/f -ef o/b/g -a ! o/a/f -ef o/b/f");
    assert_eq!(
        scratch.ok("cat o/a/f o/b/f; eah prune x.eah --keep 1; eah cat x.eah a/f b/g").text(),
        "new\nold\nnew\nold\n"
    );
}
