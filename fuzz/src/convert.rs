//! Zip, 7z and compressed tar files, in memory.

use crate::{MOST_OUTPUT, reading, writing};
use eah_archive::{Archive, Effort, ForeignArchive, pack_from};
use std::io;

/// The seeds that are encrypted have it.
pub const PASSWORD: &str = "x";
/// Dictionaries get a part of this, which stays far below the fuzzer's own limit.
const MOST_MEMORY: u64 = 200 << 20;

/// Whatever comes in makes a sound archive, and that makes a zip file which comes in again whole.
pub fn convert(input: &[u8]) {
    let input = with_valid_7z_checksums(input);
    let mut options = writing();
    options.effort = Effort::Fast;
    options.memory = Some(MOST_MEMORY);
    let foreign = ForeignArchive::from_source(&input[..]).with_password(PASSWORD).with_max_size(MOST_OUTPUT as u64);
    let mut bytes = Vec::new();
    let Ok(packed) = pack_from(foreign, &mut bytes, &options, |_| {}) else { return };
    let mut archive = Archive::from_slice(&bytes).unwrap();
    let verified = archive.verify(&reading(), |_| {}).unwrap();
    assert_eq!((verified.problems, verified.entries), (0, packed.entries));
    let mut zip = Vec::new();
    if let Ok(written) = archive.write_zip(&mut zip, &reading(), |_| {}) {
        let again = pack_from(ForeignArchive::from_source(&zip[..]), io::sink(), &options, |_| {}).unwrap();
        assert_eq!((again.problems, again.entries), (0, written.entries));
    }
}

/// Has a 7z file's header reach to its end, with the right checksums, so that mutations of it are read.
fn with_valid_7z_checksums(input: &[u8]) -> Vec<u8> {
    let mut bytes = input.to_vec();
    if let Some((start, rest)) = bytes.split_first_chunk_mut::<32>()
        && start.starts_with(b"7z\xbc\xaf\x27\x1c")
        && let Some(header) = rest.get(u64::from_le_bytes(start[12..20].try_into().unwrap()) as usize..)
    {
        start[20..28].copy_from_slice(&(header.len() as u64).to_le_bytes());
        start[28..].copy_from_slice(&crc32fast::hash(header).to_le_bytes());
        let checksum = crc32fast::hash(&start[12..]);
        start[8..12].copy_from_slice(&checksum.to_le_bytes());
    }
    bytes
}
