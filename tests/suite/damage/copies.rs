//! `repair --from` makes the original out of copies that are damaged in different places.

use crate::support::{Scratch, archive_of, data, options, project};
use eah_archive::{Archive, Error, Source, locked, merge_copies};
use std::io;
use std::ops::Range;
use std::sync::Arc;

/// A copy in memory.
struct Owned(Vec<u8>);

impl Source for Owned {
    fn size(&self) -> io::Result<u64> {
        self.0.as_slice().size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.0.as_slice().read_into(offset, out)
    }
}

/// Without any key.
fn repaired(copies: Vec<Vec<u8>>) -> Result<Vec<u8>, Error> {
    let named = (1..).zip(copies).map(|(number, bytes)| (format!("copy {number}"), Box::new(Owned(bytes)) as _));
    let merged = Arc::new(merge_copies(named.collect(), |_| {})?);
    let mut out = Vec::new();
    let _ = match Archive::from_source(Arc::clone(&merged)) {
        Err(Error::KeyNeeded { .. }) => locked::repair(&merged, &mut out, |_| {})?,
        opened => opened?.repair(&mut out, |_| {})?,
    };
    Ok(out)
}

fn flipped(bytes: &[u8], ranges: impl IntoIterator<Item = Range<usize>>) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for at in ranges.into_iter().flatten() {
        bytes[at] ^= 0x55;
    }
    bytes
}

/// Four versions, of which two are short. Returns the archive after each.
fn history(scratch: &Scratch, seed: u64, flags: &str, keys: &str) -> Vec<Vec<u8>> {
    scratch.ok("rm -rf t a.eah");
    let mut states = Vec::new();
    for (number, len) in [(0, 90_000), (1, 100), (2, 30_000), (3, 10)] {
        scratch.write(format!("t/{number}"), data::random(seed + number, len));
        scratch.ok(&format!("eah update a.eah t --fast {flags} {keys}"));
        states.push(scratch.read("a.eah"));
    }
    states
}

/// The flags for `update` that make each kind of archive.
fn kinds(scratch: &Scratch) -> Vec<(&'static str, &'static str)> {
    let mut kinds = vec![("", ""), ("--recovery 0", "")];
    if cfg!(feature = "encryption") {
        scratch.ok("eah keygen -o key > key.pub");
        kinds.extend(["", "--recovery 0"].map(|flags| (flags, "-i key --recipients-file key.pub")));
    }
    kinds
}

#[test]
fn copies_that_are_damaged_or_cut_in_different_places_give_the_original() {
    let scratch = Scratch::new();
    let mut rng = fastrand::Rng::with_seed(1);
    for (flags, keys) in kinds(&scratch) {
        let original = history(&scratch, 1, flags, keys).pop().unwrap();
        for case in 0..25 {
            // The stretches between these cuts are damaged in one copy after another, but for every third.
            let mut cuts: Vec<_> = (0..8).map(|_| rng.usize(..original.len())).chain([0, original.len()]).collect();
            cuts.sort();
            let mut copies = vec![original.clone(); 2];
            for (number, stretch) in cuts.windows(2).enumerate() {
                let Some(copy) = copies.get_mut((number + case) % 3) else { continue };
                match rng.u8(..3) {
                    0 if stretch[1] == original.len() => copy.truncate(stretch[0]),
                    _ if case % 2 == 0 => copy[stretch[0]..stretch[1]].fill(0),
                    _ => copy[stretch[0]..stretch[1] - (stretch[1] - stretch[0]).min(64)].fill_with(|| rng.u8(..)),
                }
            }
            assert!(repaired(copies).is_ok_and(|bytes| bytes == original), "{flags} {keys}: case {case}, {cuts:?}");
        }
    }
}

#[test]
fn one_whole_copy_is_enough_and_no_other_gives_a_wrong_byte() {
    let mut rng = fastrand::Rng::with_seed(1);
    for name in ["lz", "sturdy", "streamable", "spares", "encrypted-spares"] {
        let original = std::fs::read(project(&format!("tests/golden/format-2/valid/{name}.eah"))).unwrap();
        for case in 0..24 {
            let mut copies = vec![original.clone(); 2 + case % 2];
            for _ in 0..rng.usize(1..6) {
                let copy = rng.choice(&mut copies).unwrap();
                let start = rng.usize(..=copy.len());
                let longest = 1 << rng.u8(..16);
                let end = copy.len().min(start + rng.usize(..longest));
                match rng.u8(..8) {
                    0 => copy.truncate(start),
                    1..=3 => copy[start..end].fill(0),
                    _ => rng.fill(&mut copy[start..end]),
                }
            }
            let has_whole_copy = copies.contains(&original);
            match repaired(copies) {
                Ok(bytes) => {
                    assert!(bytes == original || (!has_whole_copy && original.starts_with(&bytes)), "{name} {case}")
                }
                Err(error) => assert!(!has_whole_copy && !matches!(error, Error::Invalid(_)), "{name} {case}: {error}"),
            }
        }
    }
}

#[test]
fn any_two_bytes_may_be_damaged() {
    let original = archive_of(&[("a", b"some bytes".to_vec())], &options(|options| options.recovery_percent = 0.0));
    for first in 0..original.len() {
        for second in [1, 2, 5, 40].map(|distance| (first + distance) % original.len()) {
            let copies = [first, second].map(|at| flipped(&original, Some(at..at + 1)));
            assert_eq!(repaired(copies.to_vec()).unwrap(), original, "{first}, {second}");
        }
    }
}

#[test]
fn parity_mends_what_no_copy_has_from_shards_of_both() {
    // It has two groups, and a record lies across the first trailer.
    let files = [("a", data::random(1, 33 << 20))];
    let original = archive_of(
        &files,
        &options(|options| {
            options.level = Some(1);
            options.streamable = true;
        }),
    );
    let trailer = 32 << 20;
    let common = 500_000..600_000;
    let scattered = |first: usize| (0..200).map(move |number| first + number * 20_000).map(|at| at..at + 10);
    let one = [common.clone(), trailer - 9000..trailer + 180_000, original.len() - 300_000..original.len()];
    let other = [common, trailer + 200_000..trailer + 420_000, 0..100];
    let one = flipped(&original, scattered(1 << 20).chain(one));
    let other = flipped(&original, scattered((1 << 20) + 100).chain(other));
    assert!(repaired(vec![one, other]).is_ok_and(|bytes| bytes == original));
}

#[test]
fn copies_of_other_archives_or_states_are_never_mixed_in() {
    let scratch = Scratch::new();
    for (flags, keys) in kinds(&scratch) {
        let other = history(&scratch, 10, flags, keys).pop().unwrap();
        let states = history(&scratch, 1, flags, keys);
        let after = |start: &[u8], command: &str| {
            scratch.write("b.eah", start);
            scratch.ok(&format!("eah {command} {}", keys.replace("--recipients-file key.pub", "")));
            scratch.read("b.eah")
        };
        let forked = after(&states[1], "update b.eah t");
        let pruned = after(&states[3], "prune b.eah --keep 3");
        // Where they first differ, it is damaged too.
        let damaged = flipped(&states[3], [0..5000, states[1].len()..states[1].len() + 200]);
        for stranger in [other, forked, pruned] {
            for copies in [vec![damaged.clone(), stranger.clone()], vec![stranger, damaged.clone()]] {
                let refusal = repaired(copies).map(drop).unwrap_err().to_string();
                assert!(refusal.starts_with("copy 1 and copy 2 differ"), "{flags} {keys}: {refusal}");
            }
        }
        let without_start = flipped(&states[3], Some(0..states[0].len()));
        assert!(repaired(vec![without_start, states[0].clone()]).is_ok_and(|bytes| bytes == states[3]));
    }
}

#[test]
fn the_command_takes_files_and_pipes_and_writes_nothing_unless_all_is_mended() {
    let scratch = Scratch::new();
    let original = history(&scratch, 1, "", "").pop().unwrap();
    scratch.write("one", flipped(&original, [0..40_000, 60_000..80_000]));
    scratch.write("two", &original[..50_000]);
    scratch.write("three", flipped(&original, Some(0..55_000)));
    scratch.run("eah repair one --from two -o out.eah").exits(2).says("more damage");
    scratch.run("eah repair one --from missing -o out.eah").exits(2).says("missing");
    scratch.run("eah repair one --from t/0 -o out.eah").exits(2).says("nothing of an archive was found in t/0");
    assert!(!scratch.path("out.eah").exists());
    scratch
        .ok("cat three | eah repair one --from two --from - -o out.eah; cmp a.eah out.eah")
        .says("two lacks the last");
    scratch.ok("eah repair two --from three --from one -o two --force; cmp a.eah two");
}
