//! Archives that must always open or always be refused, and the second decoder.

use crate::hostile::CAPS;
use crate::support::{Scratch, data, have, is_root, project, zoo};
use serde_json::Value;
use std::collections::BTreeSet;

const SECOND: &str = "python3 -B decoder";

/// The golden files are in `golden`, and the second decoder in `decoder`.
fn scratch() -> Scratch {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(project("tests/golden"), scratch.path("golden")).unwrap();
    std::os::unix::fs::symlink(project("spec/decoder"), scratch.path("decoder")).unwrap();
    scratch
}

fn valid_archives(scratch: &Scratch) -> Vec<String> {
    let names: Vec<_> = scratch
        .names("golden/valid")
        .iter()
        .filter_map(|name| name.strip_suffix(".eah"))
        .map(|name| format!("golden/valid/{name}"))
        .collect();
    assert!(names.len() >= 17);
    names
}

#[test]
fn every_golden_archive_opens_whole() {
    let scratch = scratch();
    for name in valid_archives(&scratch) {
        let expected = scratch.ok(&format!("cat {name}.jsonl")).json();
        let listed = scratch
            .ok(&format!("eah verify {name}.eah; cat {name}.eah | eah verify -; eah list --json {name}.eah"))
            .json();
        assert_eq!(listed.len(), expected.len(), "{name}");
        for (listed, expected) in listed.iter().zip(&expected) {
            // Later releases may add fields.
            expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&listed[key], value, "{name}"));
        }
    }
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
}

#[test]
fn every_malformed_archive_gives_its_error() {
    let scratch = scratch();
    let rows = scratch.ok("cat golden/malformed/errors.tsv").lines();
    assert_eq!(rows.len() + 1, scratch.names("golden/malformed").len());
    for row in rows {
        let [name, code, message] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        scratch
            .run(&format!("{CAPS}; eah verify -j2 golden/malformed/{name}"))
            .exits(code.parse().unwrap())
            .says(message);
        let piped = scratch.run(&format!("{CAPS}; eah verify -j2 <(cat golden/malformed/{name})"));
        assert!(matches!(piped.code, Some(1 | 2)), "{name}");
    }
}

/// Small archives from today's encoder, as `fresh/*.eah`.
fn pack_fresh_archives(scratch: &Scratch) -> Vec<String> {
    zoo::build(scratch);
    (0..6).for_each(|seed| scratch.write(format!("mixed/{seed}"), data::mixture(seed, 15_000)));
    scratch.write("mixed/code", data::machine_code(1, 20_000));
    scratch.write("mixed/sequence", data::fasta(1, 20_000, "\r\n"));
    let methods = [
        "--fast",
        "--best",
        "--method lz --no-solid",
        "--method bwt --no-solid",
        "--method plain -n 3",
        "--method paper -n 1",
        "--block-size 9K --recovery 9",
    ];
    let commands = methods
        .iter()
        .map(|flags| format!("{flags} mixed"))
        .chain(["zoo".to_owned(), "--from-tar <(tar -cS zoo)".to_owned()]);
    let pack = |(number, arguments)| {
        scratch.ok(&format!("mkdir -p fresh; eah pack {arguments} -o fresh/{number}.eah"));
        format!("fresh/{number}")
    };
    commands.enumerate().map(pack).collect()
}

#[test]
fn the_golden_archives_use_all_that_the_format_has_and_the_encoder_writes() {
    if !have("python3") {
        return;
    }
    let scratch = scratch();
    pack_fresh_archives(&scratch);
    scratch.ok("eah extract golden/valid/holds-two-groups.eah");
    let features = |arguments: &str| {
        scratch.ok(&format!("{SECOND} features {arguments}")).lines().into_iter().collect::<BTreeSet<_>>()
    };
    let golden = features("golden/valid/*.eah two-groups.eah");
    assert_eq!(golden, features("--all"));
    // The second decoder refuses what the specification does not describe, so anything new fails here.
    assert!(features("fresh/*.eah").is_subset(&golden));
}

#[test]
fn the_second_decoder_agrees_with_the_first() {
    if !have("python3") {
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
    scratch.ok("cp golden/valid/recovery.eah damaged.eah; head -c 1500 /dev/zero | dd of=damaged.eah bs=1 seek=3000 conv=notrunc");
    let names = [valid_archives(&scratch), pack_fresh_archives(&scratch), vec!["damaged".to_owned()]].concat();
    for (number, name) in names.iter().enumerate() {
        let listings = ["eah list --json", &format!("{SECOND} list")]
            .map(|list| comparable(scratch.ok(&format!("{list} {name}.eah")).json()));
        assert_eq!(listings[0], listings[1], "{name}");
        let first = scratch.run(&format!("eah extract {name}.eah -C first{number}"));
        let second = scratch.run(&format!("{SECOND} extract {name}.eah second{number}"));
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
