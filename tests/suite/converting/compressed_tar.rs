//! Tar files in gzip, bzip2, xz and zstd.

use super::{assert_damage_is_noticed, with_tree};
use crate::support::{Scratch, data, have};

fn compressors() -> impl Iterator<Item = &'static str> {
    ["gzip", "bzip2", "xz", "zstd"].into_iter().filter(|program| have(program))
}

#[test]
fn each_gives_the_archive_that_the_plain_tar_file_gives() {
    let scratch = with_tree();
    scratch.ok("tar -cf plain.tar t; eah pack --fast --from plain.tar");
    for program in compressors() {
        scratch.ok(&format!(
            "same() {{ eah pack --fast \"$@\" -o out.eah --force; cmp plain.eah out.eah; }}
            {program} < plain.tar > misnamed.zip; same --from misnamed.zip; cat misnamed.zip | same --from-tar -
            (head -c 5000 plain.tar | {program}; tail -c +5001 plain.tar | {program}; head -c 999 /dev/zero) | same --from -"
        ));
        let with_junk = format!("({program} < plain.tar; echo junk) | eah pack --fast --from - -o junk.eah --force");
        scratch.run(&with_junk).exits(1).says(&format!("what follows the end of the {program} data"));
        scratch.run(&format!("{program} < t/prose.txt > in; eah pack --from in")).exits(2).says("not a tar file");
    }
    if have("zstd") {
        scratch.ok(r"(printf '\x50\x2a\x4d\x18\x02\0\0\0hi'; zstd < plain.tar) > skip.tar.zst
            eah pack --fast --from skip.tar.zst; cmp plain.eah skip.eah");
    }
}

#[test]
fn damage_and_cuts_are_noticed() {
    let scratch = Scratch::new();
    scratch.write("a", data::random(1, 150));
    scratch.write("b", data::prose(2, 300));
    for program in compressors() {
        assert_damage_is_noticed(&scratch.ok(&format!("tar -cb1 a b | {program}")).stdout, 7);
        // All members are there, and only the checksum is not.
        let cut = format!("tar -c a b | {program} | head -c -2 > cut; eah pack --from cut");
        scratch.run(&cut).exits(2).says(&format!("the {program} data is cut off"));
        assert!(!scratch.path("cut.eah").exists());
    }
}

#[test]
fn the_checksum_counts_even_after_stray_data() {
    let scratch = with_tree();
    let mut gzip = scratch.ok("(tar -c t/nothing; cat t/prose.txt t/prose.txt) | gzip").stdout;
    let checksum = gzip.len() - 8;
    gzip[checksum] ^= 1;
    scratch.write("a.tgz", gzip);
    scratch.run("eah pack --from a.tgz").exits(2).says("the gzip data cannot be decompressed");
}

#[test]
fn bombs_stop_at_the_size_limit() {
    let scratch = Scratch::new();
    scratch.ok("truncate -s 2M zeros; tar -czf file.tgz zeros; tar -cSf sparse.tar zeros
        head -c 1M zeros | gzip > one; for n in {1..20}; do cat one; done > blank.tgz");
    for name in ["file.tgz", "sparse.tar", "blank.tgz"] {
        scratch.run(&format!("eah pack --from {name} --max-size 1M -o a.eah")).exits(2).says("raise --max-size");
        assert!(!scratch.path("a.eah").exists());
    }
    scratch.ok("eah pack --fast --from-tar file.tgz --max-size 2M");
}

#[test]
fn a_dictionary_must_fit_the_memory_limit() {
    let scratch = with_tree();
    for (program, flags) in [("xz", "--lzma2=preset=0,dict=256MiB"), ("zstd", "-1 --long=28")] {
        if have(program) {
            scratch.ok(&format!("tar -c t/nothing | {program} {flags} > in"));
            let command = "eah pack --fast --from in --force --memory";
            scratch.run(&format!("{command} 200M")).exits(2).says("needs more memory").says("--memory");
            scratch.ok(&format!("{command} 2G; tar -c t | {program} | eah pack --fast --from - -o - --memory 200M"));
        }
    }
}

#[test]
fn a_tar_file_is_compressed_if_its_name_says_so() {
    let scratch = with_tree();
    scratch.write("t/large", [data::prose(1, 50_000).repeat(25), data::random(1, 2 << 20)].concat());
    let ran = scratch.ok("eah -q pack --fast t; eah -q extract --to-tar a.tar; eah -q extract --to-tar a.tar.gz -j3
        eah -q extract --to-tar a.TGZ -j1; gzip -dc a.tar.gz | cmp - a.tar; cmp a.tar.gz a.TGZ");
    assert_eq!(ran.stderr, "");
    assert!(scratch.read("a.tar.gz").len() < scratch.read("a.tar").len() - 500_000);
}

#[test]
fn a_stream_without_a_checksum_gets_a_warning() {
    let scratch = Scratch::new();
    for (program, flag) in [("xz", "--check=none"), ("zstd", "--no-check")] {
        if have(program) {
            let pack = |flag| scratch.ok(&format!("touch a; tar -c a | {program} {flag} | eah pack --from - -o -"));
            pack(flag).says(&format!("the {program} data has no checksum"));
            assert!(!pack("").stderr.contains("checksum"));
        }
    }
}

#[test]
fn zeros_in_the_place_of_data_are_pointed_out() {
    let scratch = Scratch::new();
    scratch.run("head -c 20K /dev/zero | eah pack --from - -o -").exits(1).says("nothing but zeros");
    let cut =
        "seq 9999 > a; tar -cf a.tar a; truncate -s 5000 a.tar; truncate -s 2M a.tar; eah pack --fast --from a.tar";
    scratch.ok(cut).says("may not have been copied to its end");
    for usual in ["tar -c -T /dev/null", "tar -c -b 2048 a"] {
        assert!(!scratch.ok(&format!("{usual} | eah pack --fast --from - -o -")).stderr.contains("zeros"));
    }
}
