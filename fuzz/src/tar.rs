//! Tar files, in memory.

use crate::{reading, writing};
use eah_archive::{Archive, Effort, pack_tar};
use std::io::{self, Cursor};

/// Whatever comes in from a tar file makes a sound archive, and a tar file that comes in again.
pub fn convert_tar(input: &[u8]) {
    let input = input.strip_prefix(b"=").map_or_else(|| input.to_vec(), from_sketch);
    let mut options = writing();
    options.effort = Effort::Fast;
    let mut bytes = Vec::new();
    let Ok(packed) = pack_tar(&with_valid_checksums(&input)[..], &mut bytes, &options, |_| {}) else { return };
    let mut archive = Archive::new(Cursor::new(bytes)).unwrap();
    let verified = archive.verify(&reading(), |_| {}).unwrap();
    assert_eq!((verified.problems, verified.entries), (0, packed.entries));
    let mut tar = Vec::new();
    if let Ok(written) = archive.write_tar(&mut tar, &reading(), |_| {}) {
        assert_eq!(pack_tar(&tar[..], io::sink(), &options, |_| {}).unwrap().entries, written.entries);
    }
}

fn with_valid_checksums(tar: &[u8]) -> Vec<u8> {
    let mut tar = tar.to_vec();
    for header in tar.as_chunks_mut::<512>().0.iter_mut().filter(|block| block[148] == b'0') {
        header[148..156].fill(b' ');
        let sum: u32 = header.iter().copied().map(u32::from).sum();
        header[148..156].copy_from_slice(format!("{sum:07o}\0").as_bytes());
    }
    tar
}

/// A header of GNU's form, and its data.
fn member(kind: u8, data: &[u8]) -> Vec<u8> {
    let mut member = vec![0; 512];
    let size = format!("{:011o}", data.len());
    for (at, field) in [(0, &b"name"[..]), (100, b"0000640"), (124, size.as_bytes()), (148, b"0"), (156, &[kind])] {
        member[at..at + field.len()].copy_from_slice(field);
    }
    member[257..265].copy_from_slice(b"ustar  \0");
    member.extend(data);
    member.resize(member.len().next_multiple_of(512), 0);
    member
}

/// Mutations seldom keep lengths right, so these are filled in: a `|` ends a member, which is its type and its data,
/// and a `;` ends a pax record.
pub fn from_sketch(sketch: &[u8]) -> Vec<u8> {
    let record = |text: &[u8]| [format!("{:05} ", text.len() + 7).as_bytes(), text, b"\n"].concat();
    let members = sketch.split(|&byte| byte == b'|').take(12).filter_map(<[u8]>::split_first);
    let members = members.flat_map(|(&kind, data)| match kind {
        b'x' | b'g' => member(kind, &data.split(|&byte| byte == b';').flat_map(record).collect::<Vec<_>>()),
        _ => member(kind, data),
    });
    members.chain([0; 1024]).collect()
}
