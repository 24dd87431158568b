//! Recoding at and past its limits, under caps on memory and time.

use super::crafted::{COPY, DEFLATE, JPEG, PNG, archive_of_block, layer, layer_with_lists};
use crate::support::compressed::{gzip, png};
use crate::support::craft::{counted, stored, varint};
use crate::support::data::{prose, random};
use crate::support::{Scratch, have};

/// Far less than any of these blocks claims.
const CAPS: &str = "ulimit -v 250000 -t 60";
const MIB: u64 = 1 << 20;
const NO_LISTS: &[u8] = &[0];

/// Each way of reading finds the block of `len` bytes malformed, and says why.
fn assert_refused(coded: &[&[u8]], len: u64, complaint: &str) {
    let scratch = Scratch::new();
    scratch.write("a.eah", archive_of_block(coded, len as usize, 0));
    for command in ["eah verify a.eah", "eah cat a.eah a", "cat a.eah | eah extract - -C out"] {
        scratch.run(&format!("{CAPS}; {command}")).exits(1).says(complaint);
    }
}

/// The start of a set of correction lists, whose first says that it is so long.
fn lists_of_length(len: u64) -> Vec<u8> {
    [varint(1), varint(0), varint(len), counted(&stored(&[]))].concat()
}

#[test]
fn a_block_may_not_have_too_many_layers_or_stretches() {
    let one_of_five = layer_with_lists(&[DEFLATE, 0, 64, 64], NO_LISTS, &[], &[]);
    assert_refused(&[&one_of_five.repeat(5)], 64, "too many layers");

    // Neither layer has too many on its own.
    let count = (1 << 17) + 1;
    let half = layer_with_lists(&[DEFLATE, 0, 64, 64].repeat(count), NO_LISTS, &[], &[]);
    assert_refused(&[&half, &half], 64 * count as u64, "too many stretches");
}

#[test]
fn nothing_may_unpack_to_more_than_the_largest_block() {
    let most = 128 * MIB;
    assert_refused(&[&layer(&[DEFLATE, 0, MIB, most + 1], &[])], MIB, "an inner string is 134217729");
    assert_refused(&[&layer(&[DEFLATE, 1, MIB - 1, most], &[])], MIB, "an inner string is 134217729");
    assert_refused(&[&layer(&[PNG, 0, MIB, 0, most + 1], &[])], MIB, "an image is 134217729");
}

#[test]
fn all_layers_share_one_budget_of_work() {
    let unpacking = |len, inner_len| layer_with_lists(&[DEFLATE, 0, len, inner_len], NO_LISTS, &[], &[]);
    let over = |work: u64, left: u64| format!("adds to its block is {work}, over the limit of {left}");
    assert_refused(&[&unpacking(1000, 256_001)], 1000, &over(256_001, 256_000));
    assert_refused(&[&unpacking(1000, 128_001), &unpacking(128_001, 64)], 1000, &over(128_001, 127_999));
    assert_refused(&[&layer(&[PNG, 0, 500, 0, 128_000, PNG, 0, 500, 0, 128_001], &[])], 1000, &over(128_001, 128_000));
    assert_refused(&[&unpacking(1000, 28_445), &layer(&[JPEG, 0, 28_445, 0], &[])], 1000, &over(227_560, 227_555));
    let halves = layer(&[COPY, 100_000, 100_000, 100_000], &[]);
    assert_refused(&[&unpacking(1000, 200_000), &halves], 1000, &over(100_000, 56_000));

    // However long the block is.
    let full = unpacking(128 * MIB, 128 * MIB);
    assert_refused(&[&unpacking(2 * MIB, 128 * MIB), &full, &full], 2 * MIB, &over(128 * MIB, 16 * MIB));
}

#[test]
fn correction_lists_may_not_outgrow_their_stretches() {
    let too_long = |len: u64| format!("a correction list's length is {len}, over the limit of {}", len - 1);
    let piece = layer_with_lists(&[DEFLATE, 0, 64, 64], &lists_of_length(1089), &[], &[]);
    assert_refused(&[&piece], 64, &too_long(1089));
    for (len, rows, list_len) in [(64, 9000, 10_281), (MIB, 128 * MIB, 128 * MIB + 1)] {
        let image =
            layer_with_lists(&[PNG, 0, len, 0, rows], &[], &[NO_LISTS, &lists_of_length(list_len)].concat(), &[]);
        assert_refused(&[&image], len, &too_long(list_len));
    }
}

#[test]
fn a_deflate_piece_ends_at_its_length_and_its_number_of_blocks() {
    let piece = |len, inner_len| layer_with_lists(&[DEFLATE, 0, len, inner_len], NO_LISTS, &[], &[]);
    assert_refused(&[&piece(64, 16_000), &stored(&random(1, 16_000))], 64, "longer than it says");
    assert_refused(&[&piece(MIB, 1), &stored(b"x")], MIB, "too many blocks");
}

/// A JPEG of one component without its coded data, which has so many scans and comments.
fn skeleton(width: u16, height: u16, scans: usize, comments: usize) -> Vec<u8> {
    let segment = |marker: u8, body: &[u8]| [&[0xff, marker, 0, body.len() as u8 + 2], body].concat();
    let frame = [&[8][..], &height.to_be_bytes(), &width.to_be_bytes(), &[1, 1, 0x11, 0]].concat();
    let table = |class: u8| segment(0xc4, &[&[class << 4, 1][..], &[0; 16]].concat());
    // Each has one AC plane of its own, or DC.
    let scan = |plane: u8| segment(0xda, &[1, 1, 0, plane, plane, 0]);
    let mut parts =
        vec![b"\xff\xd8".to_vec(), segment(0xfe, &[]).repeat(comments), segment(0xc2, &frame), table(0), table(1)];
    parts.extend((0..scans).map(|number| scan(number as u8 % 64)));
    [parts.concat(), b"\xff\xd9".to_vec()].concat()
}

#[test]
fn a_jpeg_may_not_claim_more_than_its_length_pays_for() {
    let no_quirks = [0, 0];
    for (len, skeleton, slab_height, complaint) in [
        (64 * MIB + 1, skeleton(8, 8, 1, 0), 1, "a JPEG's length is 67108865"),
        (9000, skeleton(8, 8, 1, 1024), 1, "a bad marker segment"),
        (9000, skeleton(8, 8, 65, 0), 1, "a JPEG's number of scans is 65"),
        (9000, skeleton(u16::MAX, u16::MAX, 1, 0), 5, "the height of a JPEG's slabs is 5"),
        (8 * MIB, skeleton(u16::MAX, u16::MAX, 1, 0), 33, "the height of a JPEG's slabs is 33"),
        (9000, skeleton(u16::MAX, u16::MAX, 1, 0), 4, "a JPEG's work"),
        (9000, skeleton(8, u16::MAX, 1, 0), 1, "a JPEG's work"),
    ] {
        let fields = counted(&[&no_quirks[..], &varint(slab_height)].concat());
        assert_refused(&[&layer(&[JPEG, 0, len, skeleton.len() as u64], &fields), &stored(&skeleton)], len, complaint);
    }
}

#[test]
fn a_block_that_needs_more_memory_than_is_allowed_is_refused_and_not_called_damaged() {
    let most = 128 * MIB;
    let two_sets = [NO_LISTS, NO_LISTS].concat();
    let long_list = [NO_LISTS, &lists_of_length(20 * MIB)].concat();
    for coded in [
        [layer_with_lists(&[DEFLATE, 0, MIB, most], NO_LISTS, &[], &[]), stored(&[])].concat(),
        layer_with_lists(&[PNG, 0, MIB, 0, most], &[], &two_sets, &[]),
        layer_with_lists(&[PNG, 0, MIB, 0, 16 * MIB], &[], &long_list, &[]),
    ] {
        let scratch = Scratch::new();
        scratch.write("a.eah", archive_of_block(&[&coded], MIB as usize, 0));
        for command in ["eah extract a.eah", "cat a.eah | eah extract -"] {
            let ran = scratch.run(&format!("{CAPS}; {command} -C out --memory 128M")).exits(2);
            let said = ran.says("MiB with one thread, over the limit of 128 MiB").says("raise --memory").stderr;
            assert!(!said.contains("damage") && !said.contains("malformed"), "{said}");
            scratch.ok("test ! -e out/a");
        }
    }
}

/// Runs a command with the least `--memory` that it accepts, in MiB. Returns that and what it took.
fn least_and_peak(scratch: &Scratch, command: &str) -> (u64, u64) {
    let mut least = 1;
    loop {
        let ran = scratch.run(&format!("/usr/bin/time -o peak -f %M eah {command} --memory {least}M"));
        let Some((_, need)) = ran.stderr.split_once("the job needs ") else {
            ran.exits(0);
            return (least, scratch.ok("cat peak").text().trim().parse::<u64>().unwrap().div_ceil(1024));
        };
        let needed = need.split(' ').next().unwrap().parse().unwrap();
        assert!(needed > least);
        least = needed;
    }
}

/// Few bytes that unpack to a whole block, in three blocks.
#[test]
#[cfg(target_os = "linux")]
fn packing_and_extracting_keep_within_the_least_memory_that_they_accept() {
    if !have("/usr/bin/time") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("t/a.gz", gzip(&prose(1, 9000).repeat(1500)));
    let (least, peak) = least_and_peak(&scratch, "pack t --fast --recode -j4");
    assert!(peak <= least, "{peak} of {least} MiB");
    assert!(scratch.read("t.eah").len() * 2 < scratch.read("t/a.gz").len());

    let (least, peak) = least_and_peak(&scratch, "extract t.eah -C out -j4");
    assert!(least > 40 && peak <= least, "{peak} of {least} MiB");
    scratch.ok("cmp t/a.gz out/t/a.gz");
}

#[test]
fn an_image_that_the_memory_has_no_room_for_is_stored_as_it_is_at_any_thread_count() {
    let scratch = Scratch::new();
    scratch.write("t/large", png(1, 520));
    // It repeats from further back than deflate reaches, so that even the lowest level gains.
    scratch.write("t/small.gz", gzip(&prose(1, 40_000).repeat(3)));
    let pack = |flags: &str| {
        scratch.ok(&format!("eah pack t --force --fast --recode --block-size 2M {flags}; eah verify t.eah"));
        (scratch.read("t.eah"), scratch.ok("eah inspect t.eah").text())
    };
    let (unbounded, described) = pack("-j1");
    assert!(described.contains("1 png") && described.contains("1 deflate"));
    assert!(pack("-j4 --memory 400M").0 == unbounded);

    let (tight, described) = pack("-j1 --memory 48M");
    assert!(!described.contains("1 png") && described.contains("1 deflate"));
    assert!(pack("-j4 --memory 48M").0 == tight);
}
