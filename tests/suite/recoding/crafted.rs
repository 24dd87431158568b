//! Recoded blocks that are built straight from the specification.

use crate::support::craft::{Craft, counted, stored, varint};
use eah_archive::{Archive, Event, ExtractOptions};
use std::io::Cursor;

pub const JPEG: u64 = 0;
pub const DEFLATE: u64 = 1;
pub const PNG: u64 = 2;
const WEIGHTS: u64 = 3;
pub const COPY: u64 = 4;

fn verbatim(bytes: &[u8]) -> Vec<u8> {
    [&[0][..], &counted(bytes)].concat()
}

pub fn layer_with_lists(list: &[u64], deflate_fields: &[u8], png_fields: &[u8], own_fields: &[u8]) -> Vec<u8> {
    let list: Vec<_> = list.iter().copied().flat_map(varint).collect();
    [vec![0x0b], verbatim(&list), counted(deflate_fields), counted(png_fields), counted(own_fields)].concat()
}

pub fn layer(list: &[u64], own_fields: &[u8]) -> Vec<u8> {
    layer_with_lists(list, &[], &[], own_fields)
}

/// An archive with one file, which is to have `len` bytes with this CRC.
pub fn archive_of_block(coded: &[&[u8]], len: usize, crc32: u32) -> Vec<u8> {
    Craft::default().sized("a", len, crc32).block(coded.concat(), len).build()
}

/// The complaints about an archive with one file, which is to have `content`.
fn complaints(coded: &[&[u8]], content: &[u8]) -> String {
    let bytes = archive_of_block(coded, content.len(), crc32fast::hash(content));
    let mut archive = Archive::new(Cursor::new(bytes)).unwrap();
    let mut said = String::new();
    let listen = |event: Event<'_>| {
        if let Event::Message(message) = event {
            said += &message.text;
        }
    };
    let summary = archive.verify(&ExtractOptions::default(), listen).unwrap();
    assert_eq!(summary.problems == 0, said.is_empty());
    said
}

#[test]
fn weights_and_copies_decode_as_the_specification_says() {
    let weights = [0x12, 0xbd].repeat(32);
    let planes = counted(&[verbatim(&[0x7a; 32]), verbatim(&[0x25; 32])].concat());
    let content = [b"ab", &weights[..], b"c", &weights, b"d"].concat();
    assert_eq!(complaints(&[&layer(&[WEIGHTS, 2, 64, COPY, 1, 64, 65], &planes), &stored(b"abcd")], &content), "");
    assert_eq!(complaints(&[&layer(&[WEIGHTS, 0, 64], &planes)], &weights), "");
}

#[test]
fn a_block_has_four_layers_at_most() {
    // Each layer doubles the bytes of the next.
    let doubling = |layers: u32| {
        let coded: Vec<_> =
            (0..layers).rev().map(|depth| 64 << depth).flat_map(|len| layer(&[COPY, len, len, len], &[])).collect();
        complaints(&[&coded, &stored(&[7; 64])], &vec![7; 64 << layers])
    };
    assert_eq!(doubling(4), "");
    assert!(doubling(5).contains("too many layers"));
}

#[test]
fn each_broken_rule_is_named() {
    for (list, own_fields, complaint) in [
        (&[][..], &[][..], "no stretches"),
        (&[5, 0, 64, 0], &[], "unknown kind"),
        (&[COPY, 100, 63, 100], &[], "too short"),
        (&[COPY, 201, 64, 100], &[], "gap before a stretch is 201"),
        (&[COPY, 100, 101, 100], &[], "length is 101"),
        (&[COPY, 100, 100, 101], &[], "distance is 101"),
        (&[COPY, 100, 100, 99], &[], "overlaps its source"),
        (&[COPY, 100, 100, 100], &[0], "is damaged"),
        (&[JPEG, 0, 100, 101], &[], "segments is 101"),
        (&[DEFLATE, 0, 200, 256 * 200 + 1], &[], "adds to its block is 51201, over the limit of 51200"),
        (&[PNG, 0, 200, 101, 100], &[], "pixels is 101"),
        (&[WEIGHTS, 0, 100], &[4, 0, 0, 0, 0], "wrong length"),
    ] {
        let said = complaints(&[&layer(list, own_fields), &stored(&[7; 100])], &[7; 200]);
        assert!(said.contains(complaint), "{list:?}: {said}");
    }
}
