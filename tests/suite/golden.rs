//! Archives that must always open or always be refused, and the second decoder.

use crate::hostile::CAPS;
use crate::support::{Scratch, compressed, data, have, is_root, project, zoo};
use serde_json::Value;
use std::collections::BTreeSet;
use std::ops::Range;

/// It runs many times, so its bytecode is kept, but in the scratch folder.
const SECOND: &str = "env -u PYTHONDONTWRITEBYTECODE python3 -X pycache_prefix=bytecode decoder";
const IDENTITY: &str = "golden/format-2/valid/test-identity.txt";
/// The folders of the formats.
const FORMATS: [&str; 3] = ["golden", "golden/format-2", "golden/format-3"];

/// The golden files are in `golden`, and the second decoder in `decoder`.
fn scratch() -> Scratch {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(project("tests/golden"), scratch.path("golden")).unwrap();
    std::os::unix::fs::symlink(project("spec/decoder"), scratch.path("decoder")).unwrap();
    scratch
}

/// The second decoder runs `age` to decrypt.
fn have_second_decoder() -> bool {
    have("python3") && have("age")
}

/// The option that an archive needs to be read, going by its name.
fn key_for(name: &str) -> String {
    if name.contains("encrypted") { format!("-i {IDENTITY}") } else { String::new() }
}

/// One version of an archive: `NAME` is the newest of `NAME.eah`, and `NAME.at-3` its third.
struct Version {
    name: String,
}

impl Version {
    /// What makes either decoder read it.
    fn arguments(&self) -> String {
        let key = key_for(&self.name);
        match self.name.split_once(".at-") {
            Some((archive, number)) => format!("{key} --at {number} {archive}.eah"),
            None => format!("{key} {}.eah", self.name),
        }
    }
}

/// The paths of the valid golden files with this ending, without it.
fn valid_files(scratch: &Scratch, ending: &str) -> Vec<String> {
    let mut paths = Vec::new();
    for format in FORMATS {
        let names = scratch.names(&format!("{format}/valid"));
        let stems = names.iter().filter_map(|name| name.strip_suffix(ending));
        paths.extend(stems.map(|stem| format!("{format}/valid/{stem}")));
    }
    assert!(paths.len() >= 32);
    paths
}

/// Those that have a listing.
fn golden_versions(scratch: &Scratch) -> Vec<Version> {
    valid_files(scratch, ".jsonl").into_iter().map(|name| Version { name }).collect()
}

#[test]
fn every_golden_archive_opens_whole() {
    let scratch = scratch();
    for name in valid_files(&scratch, ".eah") {
        let key = key_for(&name);
        scratch.ok(&format!("test -f {name}.jsonl; eah verify {key} {name}.eah; cat {name}.eah | eah verify {key} -"));
    }
    for version in golden_versions(&scratch) {
        let name = &version.name;
        let expected = scratch.ok(&format!("cat {name}.jsonl")).json();
        let listed = scratch.ok(&format!("eah list --json {}", version.arguments())).json();
        assert_eq!(listed.len(), expected.len(), "{name}");
        for (listed, expected) in listed.iter().zip(&expected) {
            // Later releases may add fields.
            for (key, value) in expected.as_object().unwrap() {
                assert_eq!(&listed[key], value, "{name}");
            }
        }
    }
}

#[test]
fn a_passphrase_opens_its_golden_archive_however_its_accent_is_composed() {
    let scratch = scratch();
    for (number, passphrase) in ["caf\u{e9} au lait", "cafe\u{301} au lait"].into_iter().enumerate() {
        scratch.write("passphrase", passphrase);
        scratch.ok(&format!(
            "cat golden/format-2/passphrase.eah | eah extract --passphrase-file passphrase - -C {number}"
        ));
        assert_eq!(scratch.read(&format!("{number}/note.txt")), b"Opened with a passphrase.\n");
    }
}

/// Copies `valid/ARCHIVE.eah` of a format to `damaged-ARCHIVE.eah`, with a run of zeros in it.
fn damage(scratch: &Scratch, format: &str, archive: &str, run: Range<usize>) -> Version {
    let mut bytes = scratch.read(&format!("{format}/valid/{archive}.eah"));
    bytes[run].fill(0);
    scratch.write(format!("damaged-{archive}.eah"), bytes);
    Version { name: format!("damaged-{archive}") }
}

/// The damage is in the records of a sturdy section, in those of an encrypted one, and in short sections.
fn damage_format_2(scratch: &Scratch) -> [Version; 4] {
    [("sturdy", 100..4196), ("encrypted", 3000..3010), ("spares", 2000..6096), ("encrypted-spares", 0..4096)]
        .map(|(name, run)| damage(scratch, "golden/format-2", name, run))
}

#[test]
fn the_golden_repairs_give_the_original_bytes() {
    let scratch = scratch();
    scratch.ok("eah repair golden/recovery-damaged.eah -o - | cmp - golden/valid/recovery.eah");
    scratch.ok(
        "eah extract golden/valid/holds-two-groups.eah; eah verify two-groups.eah; cp two-groups.eah damaged.eah
        for at in 1000 34000000; do printf damage | dd of=damaged.eah bs=1 seek=$at conv=notrunc; done
        eah repair damaged.eah -o - | cmp - two-groups.eah",
    );
    for Version { name } in damage_format_2(&scratch) {
        let original = name.replace("damaged-", "golden/format-2/valid/");
        scratch.ok(&format!("eah repair {name}.eah -o - | cmp - {original}.eah"));
    }
}

#[test]
fn every_malformed_archive_gives_its_error() {
    let scratch = scratch();
    for format in FORMATS {
        let rows = scratch.ok(&format!("cat {format}/malformed/errors.tsv")).lines();
        assert_eq!(rows.len() + 1, scratch.names(&format!("{format}/malformed")).len());
        for row in rows {
            let [name, code, message] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
            let verify = format!("{CAPS}; eah verify -j2 {}", key_for(name));
            scratch.run(&format!("{verify} {format}/malformed/{name}")).exits(code.parse().unwrap()).says(message);
            let piped = scratch.run(&format!("{verify} <(cat {format}/malformed/{name})"));
            assert!(matches!(piped.code, Some(1 | 2)), "{name}");
        }
    }
}

#[test]
fn the_second_decoder_refuses_every_malformed_archive() {
    if !have_second_decoder() {
        return;
    }
    let scratch = scratch();
    for format in FORMATS {
        let verdicts = scratch.run(&format!("{SECOND} verify -i {IDENTITY} {format}/malformed/*.eah")).exits(2).lines();
        assert_eq!(verdicts.len() + 1, scratch.names(&format!("{format}/malformed")).len());
        for verdict in &verdicts {
            assert!(verdict.starts_with("refused"), "{verdict}");
        }
    }
}

/// Small archives from today's encoder, as `fresh/*.eah`.
fn pack_fresh_archives(scratch: &Scratch) -> Vec<Version> {
    zoo::build(scratch);
    for seed in 0..6 {
        scratch.write(format!("mixed/{seed}"), data::mixture(seed, 15_000));
    }
    scratch.write("mixed/code", data::machine_code(1, 20_000));
    scratch.write("mixed/sequence", data::fasta(1, 20_000, "\r\n"));
    scratch.write("kinds/arm64", data::arm64_code(1, 20_000));
    scratch.write("kinds/audio", data::pcm(1, 5_000, 2, 2));
    scratch.write("kinds/records", data::table(1, 20_000));
    let heights = data::terrain(1, 50, 60).into_iter().flat_map(|height| (height as f32).to_le_bytes());
    scratch.write("kinds/grid", heights.collect::<Vec<_>>());
    let noise = data::random(1, 200_000);
    scratch.write("repeats/first", &noise);
    scratch.write("repeats/second", [&b"moved"[..], &noise[..]].concat());
    let gzipped = compressed::gzip(&data::mixture(7, 6_000));
    scratch.write("packed/documents.zip", compressed::zip(&[&gzipped, &data::fasta(2, 4_000, "\n")]));
    scratch.write("packed/image.png", compressed::png(1, 60));
    scratch.write("packed/photo.jpg", include_bytes!("../fixtures/jpeg/restarts.jpg"));
    scratch.write("packed/weights", compressed::bf16(1, 10_000));

    let methods = [
        "--fast",
        "--best",
        "--method lz --no-solid",
        "--method bwt --no-solid",
        "--method plain -n 3",
        "--method paper -n 1",
        "--block-size 9K --recovery 9",
    ];
    let levels = ["--fast", "", "--best"];
    let others = ["zoo", "--from-tar <(tar -cS zoo)", "--block-size 128K repeats", "--recode packed"];
    let commands = methods
        .iter()
        .map(|flags| format!("{flags} mixed"))
        .chain(levels.iter().map(|level| format!("{level} --no-solid kinds")))
        .chain(others.map(String::from));
    let mut names = Vec::new();
    for (number, arguments) in commands.enumerate() {
        scratch.ok(&format!("mkdir -p fresh; eah pack {arguments} -o fresh/{number}.eah"));
        names.push(format!("fresh/{number}"));
    }
    // Twenty versions are enough for a summary.
    scratch.ok(&format!(
        "eah pack zoo -o - > fresh/streamable.eah
        mkdir changing; cp repeats/first mixed/0 changing; ln changing/0 changing/link
        eah pack changing -o fresh/versions.eah
        eah pack changing --recipient $(age-keygen -y {IDENTITY}) -o fresh/encrypted.eah
        rm changing/0 changing/first; cp repeats/second changing
        for number in {{2..20}}; do
            echo $number > changing/number
            eah update fresh/versions.eah changing; eah update -i {IDENTITY} fresh/encrypted.eah changing
        done"
    ));
    let more = ["streamable", "versions", "versions.at-1", "versions.at-2", "encrypted", "encrypted.at-1"];
    names.extend(more.map(|name| format!("fresh/{name}")));
    names.into_iter().map(|name| Version { name }).collect()
}

#[test]
fn the_golden_archives_use_all_that_the_format_has_and_the_encoder_writes() {
    if !have_second_decoder() {
        return;
    }
    let scratch = scratch();
    pack_fresh_archives(&scratch);
    scratch.ok("eah extract golden/valid/holds-two-groups.eah");
    let features = |arguments: &str| {
        scratch.ok(&format!("{SECOND} features -i {IDENTITY} {arguments}")).lines().into_iter().collect::<BTreeSet<_>>()
    };
    let golden = features("golden/valid/*.eah golden/format-[23]/valid/*.eah two-groups.eah");
    assert_eq!(golden, features("--all"));
    // The second decoder refuses what the specification does not describe, so anything new fails here.
    let fresh = features("fresh/*.eah");
    assert!(fresh.is_subset(&golden));
    // The decoders' agreement on fresh archives says little unless those have each of the larger parts.
    let parts = "method-lz-2 method-bwt-2 stretch-x86 stretch-arm64 stretch-records stretch-numbers map-reference
        map-reference-to-earlier-section entry-removal summary-without-base header-streamable header-encrypted
        spare-copies spare-in-encrypted recoded-jpeg recoded-deflate recoded-png recoded-weights";
    for part in parts.split_whitespace() {
        assert!(fresh.contains(part), "{part}");
    }
}

/// Has no recovery data, and has lost the key record at its start.
fn with_key_record_to_mend(scratch: &Scratch) -> Version {
    scratch.ok(&format!(
        "echo 1 > one; eah update encrypted-key.eah one --recipient $(age-keygen -y {IDENTITY}) --recovery 0
        echo 22 > one; eah update encrypted-key.eah one -i {IDENTITY}
        dd if=/dev/zero of=encrypted-key.eah bs=1 seek=16 count=100 conv=notrunc"
    ));
    Version { name: "encrypted-key".to_owned() }
}

#[test]
fn the_second_decoder_agrees_with_the_first() {
    if !have_second_decoder() {
        return;
    }
    let scratch = scratch();
    let comparable = |entries: Vec<Value>| -> BTreeSet<String> {
        let hex = |entry: &Value, key: &str| {
            entry[format!("{key}_hex")]
                .as_str()
                .map(String::from)
                .or(entry[key].as_str().map(|text| text.bytes().map(|byte| format!("{byte:02x}")).collect()))
        };
        let plain = ["type", "size", "crc32", "mode", "uid", "gid", "mtime", "mtime_nsec", "major", "minor"];
        entries
            .iter()
            .map(|entry| {
                format!("{:?} {:?} {:?}", hex(entry, "path"), hex(entry, "target"), plain.map(|key| &entry[key]))
            })
            .collect()
    };
    let mut versions = golden_versions(&scratch);
    versions.extend(pack_fresh_archives(&scratch));
    versions.push(damage(&scratch, "golden", "recovery", 3000..4500));
    versions.extend(damage_format_2(&scratch));
    versions.push(with_key_record_to_mend(&scratch));
    for (number, version) in versions.iter().enumerate() {
        let name = &version.name;
        let arguments = version.arguments();
        let listings = ["eah list --json", &format!("{SECOND} list")]
            .map(|list| comparable(scratch.ok(&format!("{list} {arguments}")).json()));
        assert_eq!(listings[0], listings[1], "{name}");
        let first = scratch.run(&format!("eah extract {arguments} -C first{number}"));
        let second = scratch.run(&format!("{SECOND} extract {arguments} second{number}"));
        // Without root, both leave device nodes out.
        assert!(
            !is_root() || (first.code, second.code) == (Some(0), Some(0)),
            "{name}: {}{}",
            first.stderr,
            second.stderr
        );
        for top in scratch.names(&format!("first{number}")) {
            // A folder that has no entry gets the time of the extraction.
            scratch.ok(&format!(
                "if [[ {name} = */from-tar ]]; then touch -r first{number}/{top} second{number}/{top}; fi"
            ));
            scratch.assert_same(&format!("first{number}/{top}"), &format!("second{number}/{top}"));
        }
    }
}
