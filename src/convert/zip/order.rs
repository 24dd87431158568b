//! Puts a zip's files in the order that they would have if they were packed from a folder.

use super::content::ZipOpener;
use super::import::ZipMember;
use crate::codec::content::{looks_random, starts_program};
use crate::convert::listed::total_size;
use crate::tree::{ContentClass, SMALLEST_PROBED, SMALLEST_SECTION, class_by_name, ranks_by_likeness};
use crate::write::PIECE_BYTES;
use std::collections::HashMap;
use std::io::Read;

/// How much of a file's start is decoded to see what it holds. Only the last quarter of that is tested for looking
/// random, to be past any header.
const PROBED_BYTES: usize = 16 << 10;
/// A member that its method shrank by less than one part in this many is likely to be compressed already.
const LEAST_GAIN_DIVISOR: u64 = 16;

/// Returns the files in runs, each of which should start a block.
pub fn arranged<'a>(mut files: Vec<&'a ZipMember>, opener: ZipOpener<'_>) -> [Vec<&'a ZipMember>; 2] {
    files.sort_by_key(|file| file.entry.path());
    let ranks = ranks_by_likeness(files.len(), |number| files[number].entry.path());
    // Copies of a large file follow it, so that they are found while its chunks are still remembered.
    let mut first_copies = HashMap::new();
    let mut keyed = Vec::with_capacity(files.len());
    for (file, rank) in files.into_iter().zip(ranks) {
        let own_place = || (class_of(file, opener), rank);
        let is_large = file.size >= PIECE_BYTES as u64;
        let place = if is_large {
            *first_copies.entry((file.size, file.data.crc32)).or_insert_with(own_place)
        } else {
            own_place()
        };
        keyed.push((place, file));
    }
    keyed.sort_by_key(|&(place, _)| place);
    let compressible = keyed.partition_point(|&((class, _), _)| class != ContentClass::Incompressible);
    let mut first_run: Vec<_> = keyed.into_iter().map(|(_, file)| file).collect();
    let is_worth_a_block = total_size(first_run[compressible..].iter().copied()) >= SMALLEST_SECTION;
    let second_run = if is_worth_a_block { first_run.split_off(compressible) } else { Vec::new() };
    [first_run, second_run]
}

fn class_of(file: &ZipMember, opener: ZipOpener<'_>) -> ContentClass {
    if file.size < SMALLEST_PROBED {
        return class_by_name(file.entry.path());
    }
    let record = &file.data;
    let has_shrunk = record.packed_size < file.size - file.size / LEAST_GAIN_DIVISOR;
    let mut start = [0; PROBED_BYTES];
    // With the others, reading the start costs about as much as reading all.
    let is_probed = record.has_small_decoder()
        && !record.is_encrypted()
        && opener.open(record).and_then(|mut content| content.read_exact(&mut start)).is_ok();
    if is_probed && starts_program(&start) {
        ContentClass::Program
    } else if has_shrunk || (is_probed && !looks_random(&start[PROBED_BYTES / 4 * 3..])) {
        ContentClass::Ordinary
    } else {
        ContentClass::Incompressible
    }
}
