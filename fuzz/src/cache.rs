//! Changes one file of the cache or the state folder between two updates. No change may cost data.

use crate::{data, open, test_key, writing};
use eah_archive::fuzzing::private_file_checksum;
use eah_archive::{Effort, Error, PipedInput, Summary, UpdateOptions, update};
use std::fs;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

const KINDS: [&str; 5] = ["stamps", "landmarks", "place", "key", "catalog"];
const CHECKSUM_BYTES: usize = 32;

/// Bits of the first byte, whose lowest three choose the file.
const IS_ENCRYPTED: u8 = 1 << 3;
/// The input takes the place of the file's end. Otherwise it flips bits.
const REPLACES_END: u8 = 1 << 4;
/// The checksum is left as it was.
const IS_DAMAGE: u8 = 1 << 5;

/// A file that has just been written would make each update wait for the clock. Two of these have one name.
const UNCHANGED_FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/run");
const FILE_BEFORE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../Cargo.toml");
const FILE_AFTER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");

/// The input is a byte of choices, an offset of two bytes, and what is to go there.
pub fn check(input: &[u8]) {
    let &[choice, offset_low, offset_high, ref change @ ..] = input else { return };
    let kind = KINDS[usize::from(choice & 7) % KINDS.len()];
    let scratch = tempfile::tempdir().unwrap();
    let archive = scratch.path().join("a.eah");
    let mut options = UpdateOptions::default();
    options.pack = writing();
    options.pack.effort = Effort::Fast;
    options.cache_dir = Some(scratch.path().join("private"));
    options.state_dir = options.cache_dir.clone();
    if choice & IS_ENCRYPTED != 0 {
        options.pack.encryption = Some(test_key::encryption());
    }
    // The second dump has another name, so only the cache leads to what it shares with the first.
    let first_dump = data::random(1, 24_000);
    let second_dump = [&data::random(2, 3000), &first_dump[2000..]].concat();
    assert_eq!(add_version(&archive, FILE_BEFORE, ("monday", &first_dump), &options).unwrap().problems, 0);
    let before = fs::read(&archive).unwrap();

    let Some(path) = private_file(scratch.path(), kind) else { return };
    let old_file = fs::read(&path).unwrap();
    let (old_bytes, old_checksum) = old_file.split_last_chunk::<CHECKSUM_BYTES>().unwrap();
    let offset = usize::from(u16::from_le_bytes([offset_low, offset_high])) % (old_bytes.len() + 1);
    let mut bytes = old_bytes[..if choice & REPLACES_END != 0 { offset } else { old_bytes.len() }].to_vec();
    bytes.resize(bytes.len().max(offset + change.len()), 0);
    for (byte, flipped) in bytes[offset..].iter_mut().zip(change) {
        *byte ^= flipped;
    }
    let checksum = if choice & IS_DAMAGE != 0 { *old_checksum } else { private_file_checksum(&bytes) };
    fs::write(path, [&bytes[..], &checksum].concat()).unwrap();
    if kind == "landmarks" {
        name_in_stamps(scratch.path(), old_checksum, &checksum);
    }

    let outcome = add_version(&archive, FILE_AFTER, ("tuesday", &second_dump), &options);
    let after = fs::read(&archive).unwrap();
    assert!(after.starts_with(&before));
    // Nothing but its checksum vouches for a catalog, since it stands in for an archive that cannot be read.
    if kind == "catalog" && choice & IS_DAMAGE == 0 {
        return;
    }
    match outcome {
        Ok(summary) => assert_eq!((summary.problems, summary.version), (0, Some(2))),
        Err(Error::KeyNeeded { .. }) if kind == "catalog" => return assert!(after == before),
        Err(Error::NewKey { .. }) if kind == "place" => return assert!(after == before),
        Err(error) => panic!("{error}"),
    }
    let updated = open(&after, None).unwrap();
    for (name, expected) in [
        ("run", fs::read(UNCHANGED_FILE).unwrap()),
        ("Cargo.toml", fs::read(FILE_AFTER).unwrap()),
        ("monday", first_dump),
        ("tuesday", second_dump),
    ] {
        let mut found = Vec::new();
        updated.open_entry(name).unwrap().read_to_end(&mut found).unwrap();
        assert!(found == expected, "{name}");
    }
}

fn add_version(
    archive: &Path,
    file: &str,
    (dump_name, dump): (&str, &[u8]),
    options: &UpdateOptions,
) -> eah_archive::Result<Summary> {
    let mut options = options.clone();
    options.pack.piped.push(PipedInput::from_reader(dump_name, Cursor::new(dump.to_vec())));
    update(archive, &[file, UNCHANGED_FILE], &options, |_| {})
}

fn private_file(scratch: &Path, kind: &str) -> Option<PathBuf> {
    let listing = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    listing(scratch.join("private")).flat_map(listing).find(|path| path.extension().is_some_and(|end| end == kind))
}

/// Landmarks count only if the stamps' file has their checksum.
fn name_in_stamps(scratch: &Path, old_checksum: &[u8], new_checksum: &[u8]) {
    let path = private_file(scratch, "stamps").unwrap();
    let mut bytes = fs::read(&path).unwrap();
    bytes.truncate(bytes.len() - CHECKSUM_BYTES);
    let at = bytes.windows(CHECKSUM_BYTES).position(|window| window == old_checksum).unwrap();
    bytes[at..at + CHECKSUM_BYTES].copy_from_slice(new_checksum);
    fs::write(path, [&bytes[..], &private_file_checksum(&bytes)].concat()).unwrap();
}
