//! Blocks of stretches, with filters that the tests force on any bytes.

use super::buckets::{RawWriter, split};
use super::code::Machine;
use super::encode;
use super::numbers::FrameLayout;
use super::records::RecordFilter;
use super::stretch::{Stretch, StretchKind};
use crate::bytes::fault::{Decoded, Fault};
use crate::bytes::wire::zigzag;
use crate::codec::tag::MIXED_TAG;
use crate::codec::uniform::UniformEncoder;
use crate::codec::{BlockDecoder, Level, Method, Recipe};
use fastrand::Rng;

/// Bytes that reach the corners of every filter: opcodes, extremes, ramps, floats and repeats.
fn awkward_bytes(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < len {
        let count = rng.usize(1..=len);
        match rng.u8(..7) {
            0 => bytes.extend((0..count).map(|_| rng.u8(..))),
            1 => bytes
                .extend((0..count).map(|_| [0, 0, 0xff, 0xe8, 0x0f, 0x84, 0x8b, 0x05, 0x94, 0x90][rng.usize(..10)])),
            2 => bytes.extend((0..count).map(|_| [0, 0x7f, 0x80, 0xff][rng.usize(..4)])),
            3 => bytes.extend((0..count / 4).flat_map(|step| (step as f32 / 100.0 - 3.0).to_le_bytes())),
            4 => bytes.extend((0..count / 8).flat_map(|step| (step as f64 * 0.37 - 50.0).to_le_bytes())),
            5 => bytes.extend((0..count / 2).flat_map(|step| ((step * step) as u16 & !3).to_le_bytes())),
            _ => bytes.extend_from_within(bytes.len().saturating_sub(count)..),
        }
    }
    bytes.truncate(len);
    bytes
}

fn any_kind(rng: &mut Rng, bytes: &[u8]) -> StretchKind {
    match rng.u8(..8) {
        0 => StretchKind::Plain,
        1 => StretchKind::Code { machine: Machine::X86, address: rng.u32(..), kept: bytes.len() },
        2 => StretchKind::Code { machine: Machine::Arm64, address: rng.u32(..), kept: bytes.len() },
        3 => {
            let mut records = RecordFilter::differences(bytes, rng.usize(1..40));
            records.in_planes = rng.bool();
            StretchKind::Records(records)
        }
        _ => {
            let sample_bytes = FrameLayout::SAMPLE_BYTES[rng.usize(..5)];
            StretchKind::Numbers(FrameLayout {
                sample_bytes,
                is_big_endian: rng.u8(..4) == 0,
                channels: rng.usize(1..4),
            })
        }
    }
}

/// Some content, and its block.
fn any_block(rng: &mut Rng, longest_stretch: usize) -> (Vec<u8>, Vec<u8>) {
    let mut data = Vec::new();
    let mut stretches = Vec::new();
    for _ in 0..rng.usize(1..4) {
        let len = rng.usize(512..longest_stretch);
        let bytes = awkward_bytes(rng, len);
        stretches.push(Stretch { range: data.len()..data.len() + len, kind: any_kind(rng, &bytes) });
        data.extend(bytes);
    }
    let level = [Level::FAST, Level::DEFAULT, Level::BEST][rng.usize(..3)];
    let mut coded = Vec::new();
    let recipe =
        Recipe { method: Method::Lz, level, order: 1, many_files: true, has_repeats: false, is_one_of_few: false };
    encode::write(&data, stretches, recipe, &mut UniformEncoder::default(), &mut coded);
    (data, coded)
}

#[test]
fn any_filter_gives_back_any_bytes_and_any_start_of_them() {
    let mut rng = Rng::with_seed(1);
    let mut decoder = BlockDecoder::default();
    let mut out = Vec::new();
    for round in 0..300 {
        let (data, coded) = any_block(&mut rng, 20_000);
        for wanted in [data.len(), rng.usize(..data.len())] {
            assert_eq!(decoder.decode(&coded, data.len(), wanted, &mut out), Ok(()), "round {round}");
            assert!(out.len() >= wanted && data.starts_with(&out), "round {round}");
        }
    }
}

#[test]
fn a_cut_block_is_refused_and_gives_only_its_own_start() {
    let mut rng = Rng::with_seed(2);
    let mut decoder = BlockDecoder::default();
    let mut out = Vec::new();
    let mut salvaged = 0;
    for round in 0..100 {
        let (data, coded) = any_block(&mut rng, 4000);
        assert!(decoder.decode(&coded[..coded.len() - 1], data.len(), data.len(), &mut out).is_err(), "round {round}");
        assert!(data.starts_with(&out), "round {round}");
        salvaged += usize::from(!out.is_empty());
    }
    assert!(salvaged > 30, "{salvaged}");
}

#[test]
fn damage_never_gives_more_than_the_block() {
    let mut rng = Rng::with_seed(3);
    let mut decoder = BlockDecoder::default();
    let mut out = Vec::new();
    for _ in 0..150 {
        let (data, coded) = any_block(&mut rng, 1500);
        for _ in 0..100 {
            let mut damaged = coded.clone();
            damaged[rng.usize(1..coded.len())] = rng.u8(..);
            let outcome = decoder.decode(&damaged, data.len(), data.len(), &mut out);
            assert!(out.len() == data.len() || outcome.is_err() && out.len() < data.len());
        }
    }
}

fn decode(list: &[u8], rest: &[u8], len: usize) -> Decoded<Vec<u8>> {
    let coded = [&[MIXED_TAG, 0, list.len() as u8], list, rest].concat();
    let mut out = Vec::new();
    BlockDecoder::default().decode(&coded, len, len, &mut out).map(|()| out)
}

fn stored_part(symbols: &[u8]) -> Vec<u8> {
    [&[symbols.len() as u8, symbols.len() as u8 + 1, 0], symbols].concat()
}

#[test]
fn malformed_lists_are_refused() {
    for (list, complaint) in [
        (&[0, 0][..], "a stretch is empty"),
        (&[8, 5], "a stretch has an unknown filter"),
        (&[1, 0, 1, 0, 6, 0], "a block has too many stretches"),
        (&[8, 0, 0], "unused bytes follow the last field"),
        (&[8, 3, 0, 0], "a record is empty"),
        (&[8, 3, 0, 1, 3], "a column has an unknown rule"),
        (&[8, 4, 5, 0, 1], "numbers have an unknown layout"),
        (&[8, 4, 2, 0, 0], "numbers have an unknown layout"),
    ] {
        assert_eq!(decode(list, &[], 8), Err(Fault::Malformed(complaint)));
    }
    assert_eq!(decode(&[9, 0], &[], 8), Err(Fault::OverLimit { what: "a stretch's length", found: 9, limit: 8 }));
    assert_eq!(decode(&[1, 0], &[2, MIXED_TAG, 0], 1), Err(Fault::Malformed("a block has an unknown method")));
    assert_eq!(decode(&[1, 0], &[3, 0, 7], 1), Err(Fault::Malformed("the main string is shorter than it says")));
}

#[test]
fn malformed_targets_are_refused() {
    let with_calls = |symbols: &[u8], main: &[u8]| {
        let rest = [&stored_part(symbols)[..], &[0, 0, 0, main.len() as u8 + 1, 0], main].concat();
        decode(&[6, 1, 0, 4], &rest, 6)
    };
    assert_eq!(with_calls(&[72 + 2], b"\xe8\x90"), Ok(b"\xe8\x01\0\0\0\x90".to_vec()));
    for (symbols, main, complaint) in [
        (&[74][..], b"\xe8\xe8", "machine code has more sites than targets"),
        (&[74, 74], b"\xe8\x90", "the targets do not end with the machine code"),
        (&[74, 74], b"\xe8\xe8", "machine code does not have the length of its stretch"),
        (&[0], b"\xe8\x90", "machine code does not have the length of its stretch"),
        (&[5], b"\xe8\x90", "a recent target lies before the first"),
    ] {
        assert_eq!(with_calls(symbols, main), Err(Fault::Malformed(complaint)));
    }
}

/// A stretch of `len` one-byte samples, from its values and their purposes in the order of reading.
fn with_values(values: &[(u8, i64)], len: u8) -> Decoded<Vec<u8>> {
    let mut streams = std::collections::BTreeMap::<u8, Vec<u8>>::new();
    let mut raw = RawWriter::default();
    for &(purpose, value) in values {
        streams.entry(purpose).or_default().push(split::<2>(zigzag(value), &mut raw));
    }
    let mut rest = vec![streams.len() as u8];
    for (&purpose, symbols) in &streams {
        rest.extend([vec![purpose], stored_part(symbols)].concat());
    }
    raw.drain_into(&mut rest);
    decode(&[len, 4, 1, 0, 1], &rest, len.into())
}

#[test]
fn malformed_numbers_are_refused() {
    let channel = |rest: &[(u8, i64)]| [&[(135, 0), (129, 0), (129, 0)], rest].concat();
    assert_eq!(with_values(&channel(&[(129, 1), (130, 0), (131, 0), (0, -3)]), 1), Ok(vec![253]));
    for (values, complaint) in [
        (vec![(135, 3)], "a copy lies outside its stretch"),
        (vec![(135, 1), (136, 1), (137, 0), (135, 2)], "a copy starts before the block"),
        (vec![(135, 1), (136, 1), (137, 16), (135, 1)], "a copy lies outside its stretch"),
        (vec![(135, 0), (129, 0), (129, 8)], "a channel's scale is out of range"),
        (vec![(135, 0), (129, 2), (129, 0)], "a channel has an unknown reading"),
        (channel(&[(129, 8)]), "a channel has an unknown predictor"),
        (channel(&[(129, 0), (130, -1)]), "a span's length is out of range"),
        (channel(&[(129, 0), (130, 0), (133, -4)]), "a row's length is out of range"),
        (channel(&[(129, 1), (130, 0), (131, 33)]), "a predictor's order is out of range"),
        (channel(&[(129, 1), (130, 0), (131, 1), (138, 33)]), "a reflection coefficient is out of range"),
        (channel(&[(129, 1), (130, 0), (131, 0)]), "the values do not end with the numbers"),
    ] {
        assert_eq!(with_values(&values, 32), Err(Fault::Malformed(complaint)));
    }
    assert_eq!(decode(&[8, 4, 1, 0, 1], &[2, 9, 0, 9, 0], 8), Err(Fault::Malformed("purposes are out of order")));
    let too_long = decode(&[0x80, 0x80, 0x40, 4, 1, 0, 1], &[], 1 << 20);
    assert_eq!(too_long, Err(Fault::Malformed("a stretch has too many numbers")));
}
