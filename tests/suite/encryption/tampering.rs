//! Changes made on purpose, with every CRC put right afterwards.

use super::tree;
use crate::support::{Scratch, data, have};

pub type Record = (u8, Vec<u8>);

/// Of the section at `origin`, which has no recovery data.
pub fn records(archive: &[u8], origin: usize) -> Vec<Record> {
    let mut rest = &archive[origin + 16..];
    let mut records = Vec::<Record>::new();
    while records.last().is_none_or(|(kind, _)| *kind != b'E') {
        let len = u32::from_le_bytes(rest[4..8].try_into().unwrap()) as usize;
        records.push((rest[3], rest[16..16 + len].to_vec()));
        rest = &rest[16 + len..];
    }
    records
}

pub fn section(header: &[u8], records: &[Record], origin: usize) -> Vec<u8> {
    let mut bytes = header.to_vec();
    let mut chunks_end = 0u64;
    for (kind, payload) in records {
        let mut payload = payload.clone();
        if *kind == b'E' {
            payload[..8].copy_from_slice(&chunks_end.to_le_bytes());
            if let Some(field) = payload.get_mut(8..16) {
                field.copy_from_slice(&(origin as u64).to_le_bytes());
                payload[18..26].copy_from_slice(&(origin as u64).to_le_bytes());
            }
        }
        let sizes = [payload.len() as u32, crc32fast::hash(&payload)].map(u32::to_le_bytes);
        let frame = [&[0xEA, 0x48, 0x9E, *kind][..], sizes.as_flattened()].concat();
        let crc = crc32fast::hash(&[&frame[..], &((origin + bytes.len()) as u64).to_le_bytes()].concat());
        bytes.extend([frame, crc.to_le_bytes().to_vec(), payload].concat());
        if *kind == b'C' {
            chunks_end = bytes.len() as u64;
        }
    }
    bytes
}

/// Every reader must fail, and leave only files that are right.
#[track_caller]
fn assert_refused(scratch: &Scratch, archive: Vec<u8>, what: &str) {
    scratch.write("bad.eah", archive);
    for command in ["eah @ bad.eah", "cat bad.eah | eah @ -"] {
        for action in ["verify -i key", "extract -i key -C out"] {
            let ran = scratch.run(&format!("rm -rf out; mkdir -p out/t; {}", command.replace('@', action)));
            assert!(matches!(ran.code, Some(1 | 2)), "{what}: {command}: {action}: {}", ran.stderr);
            scratch.ok("for name in $(ls out/t); do cmp out/t/$name t/$name; done");
        }
    }
}

#[test]
fn changed_swapped_and_dropped_chunks_are_refused() {
    let scratch = tree();
    scratch.ok("for name in a b; do eah pack t -o $name.eah --recipients-file to --recovery 0; done");
    let archive = scratch.read("a.eah");
    let original = records(&archive, 0);
    let foreign = records(&scratch.read("b.eah"), 0);
    assert!(section(&archive[..16], &original, 0) == archive);
    let last = original.iter().rposition(|(kind, _)| *kind == b'C').unwrap();
    let check = |what: &str, change: &dyn Fn(&mut Vec<Record>)| {
        let mut changed = original.clone();
        change(&mut changed);
        assert_refused(&scratch, section(&archive[..16], &changed, 0), what);
    };
    for chunk in [2, 4, last] {
        check("flipped", &|records| records[chunk].1[9] ^= 1);
        check("dropped", &|records| drop(records.remove(chunk)));
        check("doubled", &|records| records.insert(chunk, records[chunk].clone()));
        check("foreign", &|records| records[chunk] = foreign[chunk].clone());
    }
    check("swapped", &|records| records.swap(3, 4));
    for kind in [b'K', b'A'] {
        let of_kind = |records: &[Record]| (0..records.len()).filter(|&at| records[at].0 == kind).collect::<Vec<_>>();
        check("foreign", &|records| {
            for at in of_kind(records) {
                records[at] = foreign[at].clone();
            }
        });
        check("flipped", &|records| {
            for at in of_kind(records) {
                *records[at].1.last_mut().unwrap() ^= 1;
            }
        });
    }
}

#[test]
fn versions_cannot_be_reordered_left_out_or_borrowed() {
    let scratch = tree();
    scratch.ok("eah pack t -o a.eah --recipients-file to --recovery 0; cp a.eah fork.eah");
    scratch.ok("eah pack t -o foreign.eah --recipients-file to --recovery 0");
    let first = scratch.read("a.eah");
    let mut added = std::collections::BTreeMap::new();
    for number in [2, 3] {
        scratch.write(format!("t/new{number}"), data::random(number, 5000));
        for name in ["a", "fork", "foreign"] {
            let origin = scratch.read(&format!("{name}.eah")).len();
            scratch.ok(&format!("eah update {name}.eah t -i key"));
            let archive = scratch.read(&format!("{name}.eah"));
            added.insert((name, number), (archive[origin..origin + 16].to_vec(), records(&archive, origin)));
        }
    }
    let joined = |versions: &[(&str, u64)]| {
        versions.iter().fold(first.clone(), |archive, version| {
            let (header, records) = &added[version];
            let next = section(header, records, archive.len());
            [archive, next].concat()
        })
    };
    assert!(joined(&[("a", 2), ("a", 3)]) == scratch.read("a.eah"));
    for versions in [
        &[("a", 3), ("a", 2)][..],
        &[("a", 3)],
        &[("a", 2), ("a", 2)],
        &[("fork", 2), ("a", 3)],
        &[("a", 2), ("fork", 3)],
        &[("foreign", 2)],
        &[("a", 2), ("foreign", 3)],
    ] {
        assert_refused(&scratch, joined(versions), &format!("{versions:?}"));
    }

    // Nor can a plain version follow.
    scratch.ok("mkdir -p u/t; eah pack -C u t -o plain.eah --recovery 0");
    let origin = scratch.read("plain.eah").len();
    scratch.ok("mkdir u/t/planted; eah update plain.eah -C u t");
    let plain = scratch.read("plain.eah");
    let planted = section(&plain[origin..origin + 16], &records(&plain, origin), first.len());
    assert_refused(&scratch, [first, planted].concat(), "plain");
    scratch.run("eah list bad.eah").exits(2).says("plain and encrypted versions are mixed");
}

#[test]
fn the_age_program_opens_the_key_record_and_the_payload() {
    if !have("age") {
        return;
    }
    let scratch = tree();
    scratch.ok("eah pack t -o a.eah --recipients-file to --recovery 0");
    let records = records(&scratch.read("a.eah"), 0);
    let chunks = records.iter().filter(|(kind, _)| *kind == b'C');
    scratch.write("key.age", &records[0].1);
    scratch.write(
        "payload.age",
        [&records[1]].into_iter().chain(chunks).flat_map(|record| record.1.clone()).collect::<Vec<_>>(),
    );
    scratch.ok("age -d -i key key.age > inner; age -d -i inner payload.age > section");

    // With the bit cleared that says it is encrypted, the plaintext is an ordinary archive.
    let mut plain = scratch.read("section");
    plain[8] ^= 1;
    let crc = crc32fast::hash(&plain[..12]);
    plain[12..16].copy_from_slice(&crc.to_le_bytes());
    scratch.write("plain.eah", plain);
    scratch.ok("eah extract plain.eah -C out");
    scratch.assert_same("t", "out/t");
}
