//! Methods, filters, and what is shared between files.

use crate::support::{Scratch, archive_of, data, options};
use eah_archive::{Archive, Effort, Method};
use std::io::{Cursor, Read};

#[test]
fn every_method_and_effort_gives_back_any_input() {
    let mut rng = fastrand::Rng::with_seed(3);
    for round in 0..240 {
        let options = options(|options| {
            options.method = [Method::Auto, Method::Lz, Method::Bwt, Method::Plain][round % 4];
            options.effort = [Effort::Fast, Effort::Default, Effort::Best][round % 3];
            options.order = rng.usize(1..=3);
            options.solid = rng.bool();
            options.block_size = if rng.bool() { Some(rng.usize(5000..100_000)) } else { None };
            options.threads = rng.usize(1..4);
        });
        let files: Vec<_> = (0..3)
            .map(|number| {
                (format!("{number}"), data::mixture(rng.u64(..), rng.usize(..150_000) >> rng.usize(..4).pow(2)))
            })
            .collect();
        let mut archive = Archive::new(Cursor::new(archive_of(&files, &options))).unwrap();
        for (name, content) in &files {
            let mut found = Vec::new();
            archive.open_file(name).unwrap().read_to_end(&mut found).unwrap();
            assert!(found == *content, "round {round}");
        }
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn blocks_of_several_segments_and_streams_come_back() {
    let scratch = Scratch::new();
    scratch.write("big", [data::prose(1, 2_500_000), data::random(2, 2_300_000), data::mixture(3, 2_000_000)].concat());
    for flags in ["--fast", "--method lz", "--method bwt", "--method plain -n 2"] {
        scratch.ok(&format!("eah pack --force --block-size 16M {flags} big; eah cat big.eah big | cmp - big"));
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn the_portable_code_writes_and_reads_the_same_bytes() {
    let scratch = Scratch::new();
    scratch.write("input", data::mixture(5, 500_000));
    for flags in ["--fast", "--method lz", "--method lz --best", "--method bwt", "--method plain -n 2"] {
        scratch.ok(&format!(
            "eah pack --force {flags} input; export EAH_PORTABLE=1
            eah pack --force {flags} input -o portable.eah; cmp portable.eah input.eah; eah cat input.eah input | cmp - input"
        ));
    }
}

/// The method and filter of each block.
fn blocks(scratch: &Scratch, pack_arguments: &str) -> Vec<String> {
    let lines = scratch
        .ok(&format!("eah pack --force {pack_arguments} -o a.eah; eah verify a.eah; eah inspect a.eah --json"))
        .json();
    lines
        .iter()
        .filter(|line| line["type"] == "block")
        .map(|line| format!("{} {}", line["method"], line["filter"]).replace('"', ""))
        .collect()
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn the_content_chooses_the_method_and_filter() {
    let scratch = Scratch::new();
    let unshared_calls: Vec<u8> =
        data::prose(1, 200_000).chunks(20).flat_map(|words| [words, b"\xe8\x10\x20\0\0"].concat()).collect();
    for (content, flags, expected) in [
        (data::prose(1, 600_000), "", "bwt none"),
        (data::prose(1, 600_000), "--fast", "lz none"),
        (data::random(1, 300_000), "", "stored none"),
        (data::random(1, 300_000).repeat(2), "--method lz --no-solid", "lz none"),
        (data::fasta(1, 300_000, "\n"), "--method lz", "lz lines"),
        (data::fasta(1, 300_000, "\r\n"), "--method bwt", "bwt lines"),
        (data::machine_code(1, 200_000), "--method lz", "lz x86"),
        (unshared_calls, "--method lz", "lz none"),
        (data::random(1, 3000), "--method paper", "paper none"),
    ] {
        scratch.write("input", content);
        assert_eq!(blocks(&scratch, &format!("{flags} input")), [expected], "{flags}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn incompressible_files_stay_out_of_the_other_blocks() {
    let scratch = Scratch::new();
    scratch.write("tree/a", data::prose(1, 50_000));
    scratch.write("tree/b", data::random(2, 100_000));
    scratch.write("tree/c", data::prose(3, 50_000));
    assert_eq!(blocks(&scratch, "--method lz tree"), ["lz none", "stored none"]);
    assert_eq!(blocks(&scratch, "--method lz --no-solid tree"), ["lz none", "lz none", "stored none"]);
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn one_file_is_halved_for_two_cores_unless_its_halves_are_related() {
    let scratch = Scratch::new();
    scratch.write("unrelated", data::prose(1, 2_400_000));
    scratch.write("related", data::prose(1, 1_200_000).repeat(2));
    assert_eq!([blocks(&scratch, "unrelated").len(), blocks(&scratch, "related").len()], [2, 1]);
}

#[test]
#[cfg(unix)]
fn identical_files_are_stored_once_and_equal_crcs_fool_nobody() {
    let scratch = Scratch::new();
    let content = data::random(1, 200_000);
    // Adding the CRC's own polynomial, late in the file, keeps the size, the start and the CRC.
    let mut lookalike = content.clone();
    for (byte, term) in lookalike[150_000..].iter_mut().zip([0x41, 0x06, 0x71, 0xdb, 0x01]) {
        *byte ^= term;
    }
    assert_eq!(crc32fast::hash(&content), crc32fast::hash(&lookalike));
    for name in ["a", "b/c.txt", "d"] {
        scratch.write(format!("tree/{name}"), &content);
    }
    scratch.write("tree/lookalike", lookalike);
    scratch.ok("eah pack --no-solid tree; eah extract -C out");
    assert_eq!(scratch.read("tree.eah").len() / 200_000, 2);
    scratch.assert_same("tree", "out/tree");
}

fn packed_len(content: &[u8], method: Method, effort: Effort) -> usize {
    let options = options(|options| (options.method, options.effort, options.recovery_percent) = (method, effort, 0.0));
    archive_of(&[("a", content.to_vec())], &options).len()
}

#[test]
fn addresses_that_all_moved_alike_cost_little() {
    let first = [data::prose(1, 20_000), data::random(2, 80_000)].concat();
    let mut moved = first.clone();
    let (records, _) = moved.as_chunks_mut::<20>();
    for record in records {
        let address = record.first_chunk_mut().unwrap();
        *address = u32::from_le_bytes(*address).wrapping_add(0x0135_79bd).to_le_bytes();
    }
    // Coded as they are, the 5,000 new addresses would take 20,000 bytes.
    let both = [&first[..], &moved].concat();
    for effort in [Effort::Default, Effort::Best] {
        let added = packed_len(&both, Method::Lz, effort) - packed_len(&first, Method::Lz, effort);
        assert!(added < 10_000, "{added}");
    }
}

#[test]
fn the_best_effort_never_loses_to_the_default() {
    for seed in 0..6 {
        let content = data::mixture(seed, 300_000);
        let [default, best] = [Effort::Default, Effort::Best].map(|effort| packed_len(&content, Method::Auto, effort));
        assert!(best <= default, "seed {seed}: {best} against {default}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn one_small_file_makes_a_small_archive() {
    let scratch = Scratch::new();
    scratch.write("folder/ten-bytes.txt", "0123456789");
    assert!(scratch.ok("eah pack folder -o -").stdout.len() < 300);
}

#[test]
fn repeats_inside_random_data_are_found() {
    let noise = data::random(1, 700_000);
    let archive = archive_of(
        &[("a", [&noise[..], &noise[1000..600_000], &noise[5..]].concat())],
        &options(|options| options.method = Method::Lz),
    );
    assert!(archive.len() < 730_000);
    assert_eq!(eah_archive::pipe::verify(&archive[..], &Default::default(), |_| {}).unwrap().problems, 0);
}
