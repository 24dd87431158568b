//! Whole archives, in memory.

use crate::{MOST_OUTPUT, keys_for, open, reading};
use eah_archive::{Archive, Error, Keys, Severity, Source, locked, pipe};
use std::io::{self, Read, Seek, SeekFrom};

/// An input that ends with this is also read from a failing disk.
pub const BAD_SECTOR: &[u8] = b"EIO";

/// Whether a block's frame claims more content than is worth decoding.
pub fn claims_much(archive: &[u8]) -> bool {
    archive.windows(24).any(|frame| frame.starts_with(b"\xeaH\x9eB") && (frame[22] > 3 || (1..=8).contains(&frame[23])))
}

/// Takes the input through every way of reading an archive.
pub fn read(input: &[u8]) {
    let mut options = reading();
    options.keys = keys_for(input);
    let _ = pipe::list_with_keys(input, &["*a".into()], &options.keys, |_| {});
    let opened = open(input, None);
    if claims_much(input) {
        return;
    }
    let _ = pipe::verify(input, &options, |_| {});
    read_in_turn(input, &options.keys);
    if matches!(Archive::from_slice(input), Err(Error::KeyNeeded { .. })) {
        let _ = pipe::verify(input, &reading(), |_| {});
        let _ = locked::repair(&input, io::sink(), |_| {});
    }
    if input.ends_with(BAD_SECTOR) {
        let _ = locked::repair(&Unreadable { bytes: input }, io::sink(), |_| {});
    }
    let Ok(mut archive) = opened else { return };
    let is_sound = archive.verify(&reading(), |_| {}).is_ok_and(|summary| summary.problems == 0);
    let _ = archive.repair(io::sink(), |_| {});
    let _ = archive.inspect(|_| {}, |_| {});
    let _ = archive.history(&["*a".into()], |_| {});
    let _ = archive.write_tar(io::sink(), &reading(), |_| {});
    for entry in archive.entries().iter().rev().take(4).cloned().collect::<Vec<_>>() {
        if let Ok(mut file) = archive.open_file(entry.path()) {
            let _ = io::copy(&mut file.by_ref().take(MOST_OUTPUT as u64), &mut io::sink());
            for place in [SeekFrom::End(-3), SeekFrom::Start(1), SeekFrom::Current(700)] {
                let _ = file.seek(place).and_then(|_| file.read(&mut [0; 8]));
            }
        }
    }
    for number in [archive.version() / 2, archive.version() + 1] {
        if let Ok(mut other) = open(input, Some(number)) {
            assert!(!is_sound || other.findings().iter().all(|finding| finding.severity != Severity::Problem));
            let _ = other.write_tar(io::sink(), &reading(), |_| {});
        }
    }
}

/// A disk that cannot read its second sector.
struct Unreadable<'a> {
    bytes: &'a [u8],
}

impl Source for Unreadable<'_> {
    fn size(&self) -> io::Result<u64> {
        self.bytes.size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let is_hit = offset < 8192 && offset + out.len() as u64 > 4096;
        if is_hit { Err(rustix::io::Errno::IO.into()) } else { self.bytes.read_into(offset, out) }
    }
}

fn read_in_turn(input: &[u8], keys: &Keys) {
    let Ok(mut entries) = pipe::Entries::with_keys(input, keys) else { return };
    for _ in 0..50 {
        let Ok(Some(entry)) = entries.next_entry() else { return };
        let _ = io::copy(&mut entry.take(MOST_OUTPUT as u64 / 8), &mut io::sink());
    }
}
