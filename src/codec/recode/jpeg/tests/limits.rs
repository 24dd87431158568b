//! Each limit of the format, at its edge and just past it. The numbers are those of the spec.

use super::super::contexts::ContextGrain;
use super::super::headers::JpegHeaders;
use super::super::limits::JpegWork;
use super::super::markers::MAX_LEN;
use super::super::model::write_slab;
use super::super::samples::{SampleJpeg, picture, segment};
use super::super::slab::{TileRows, cut_rows};
use super::super::tokens::TokenWriter;
use super::super::weights::{ComponentWeights, PlaneWeights, write_weights};
use super::{Measure, RecodedSample, measure, round_trip};
use crate::bytes::fault::{Decoded, Fault};
use crate::bytes::wire::Put;
use crate::codec::streams::ByteStringWriter;
use crate::eah::bits::BitWriter;
use crate::eah::compact::CompactEncoder;

const GREY: &[u8] = &[0x11];
const WORK: &str = "a JPEG's work";
const SLAB_HEIGHT: &str = "the height of a JPEG's slabs";

/// A JPEG of zeros, coded as wastefully as a test needs. Each step has all diagonals.
struct BlankJpeg {
    jpeg: Vec<u8>,
    slab_rows: usize,
    /// In each slab. If there are any, all planes are coded, with spreads of 0.
    tokens: usize,
}

impl BlankJpeg {
    fn of(shape: &SampleJpeg, slab_rows: usize) -> Self {
        Self { jpeg: shape.with_tiles(|_, _| [0; 64]), slab_rows, tokens: 0 }
    }

    /// Decodes it, with comments that bring it to `len` bytes.
    fn decode_at(&self, len: usize) -> Decoded<()> {
        let jpeg = padded(&self.jpeg, len);
        let headers = JpegHeaders::parse(&jpeg, len).unwrap();
        let mut skeleton = jpeg.clone();
        for scan in headers.scans.iter().rev() {
            skeleton.drain(scan.coded.clone());
        }
        let mut fields = Vec::new();
        let mut writer = ByteStringWriter { encoder: &mut CompactEncoder::default(), most_tables: 1, out: &mut fields };
        writer.put(&[]);
        writer.out.put_size(self.slab_rows);
        for _ in cut_rows(0..headers.mcu_rows(), self.slab_rows) {
            let mut settings = BitWriter::default();
            ContextGrain::for_len(0).write(&mut settings);
            let weights = if self.tokens > 0 { Some(PlaneWeights { value: [0; _], spread: [0; _] }) } else { None };
            for component in 0..headers.components.len() {
                write_weights(&ComponentWeights { planes: [weights; 64], is_quick: false }, component, &mut settings);
            }
            let mut tokens = TokenWriter::new(|_| true);
            tokens.put(&vec![0; self.tokens], &vec![0; self.tokens]);
            tokens.close_batches();
            tokens.finish(settings, writer.reborrow());
        }
        RecodedSample { skeleton, fields, jpeg_len: len }.decode().map(|decoded| assert!(decoded == jpeg))
    }

    #[track_caller]
    fn needs_len(&self, len: usize, limit: &str) {
        assert_eq!(self.decode_at(len), Ok(()));
        assert_eq!(passed_limit(self.decode_at(len - 1)), limit);
    }
}

/// `jpeg` with comments that bring it to `len` bytes.
fn padded(jpeg: &[u8], len: usize) -> Vec<u8> {
    let mut comments = Vec::new();
    let missing = len - jpeg.len();
    let count = missing.div_ceil(60_000);
    for number in 0..count {
        comments.extend(segment(0xfe, &[&vec![0; (missing + number) / count - 4]]));
    }
    [&jpeg[..2], &comments, &jpeg[2..]].concat()
}

#[track_caller]
fn passed_limit<T>(outcome: Decoded<T>) -> &'static str {
    match outcome.err() {
        Some(Fault::OverLimit { what, .. }) => what,
        other => panic!("{other:?}"),
    }
}

fn least_len(work: usize) -> usize {
    work.div_ceil(64)
}

/// One scan for DC, and one for each other plane.
fn with_64_scans(width: u16, height: u16) -> SampleJpeg {
    let scans = (0..64).map(|plane| (vec![0], [plane, plane, 0])).collect();
    SampleJpeg { scans, ..SampleJpeg::progressive(width, height, GREY) }
}

#[test]
fn steps_and_their_planes_are_work() {
    let thin = BlankJpeg::of(&SampleJpeg::baseline(800, 8, GREY), 1);
    thin.needs_len(least_len(8192 + 512 + 100 * (128 + 64 * 16 + 1)), WORK);
}

#[test]
fn slabs_are_work() {
    let sliced = BlankJpeg::of(&SampleJpeg::baseline(8, 800, GREY), 1);
    sliced.needs_len(least_len(512 + 100 * (8192 + 128 + 64 * 16 + 1)), WORK);
}

#[test]
fn scans_and_their_tiles_are_work() {
    let scanned = BlankJpeg::of(&with_64_scans(256, 256), 32);
    scanned.needs_len(least_len(8192 + 64 * (512 + 1024) + 63 * (128 + 64 * 16)), WORK);
}

#[test]
fn tokens_are_work() {
    let thin = BlankJpeg { tokens: 5000, ..BlankJpeg::of(&SampleJpeg::baseline(800, 8, GREY), 1) };
    thin.needs_len(least_len(8192 + 512 + 100 * (128 + 64 * 16 + 1) + 5000), WORK);
}

#[test]
fn the_writer_declines_what_is_too_much_work() {
    // Its steps have one plane each, and one token says so.
    let thin = SampleJpeg::baseline(8000, 8, GREY).with_tiles(|_, _| [0; 64]);
    let len = least_len(8192 + 512 + 1000 * (128 + 16 + 1) + 1);
    round_trip(&padded(&thin, len));
    assert!(RecodedSample::of(&padded(&thin, len - 1)).is_none());
}

#[test]
fn a_few_bytes_cannot_claim_a_vast_picture() {
    let skeleton = SampleJpeg::baseline(65_535, 65_535, &[0x44; 4]).skeleton();
    assert!(RecodedSample::of(&skeleton).is_none());
    for (jpeg_len, limit) in [(2000, SLAB_HEIGHT), (3 << 20, WORK)] {
        let crafted = RecodedSample { skeleton: skeleton.clone(), fields: vec![0, 0, 1], jpeg_len };
        assert_eq!(passed_limit(crafted.decode()), limit);
    }
}

#[test]
fn a_slab_has_four_tokens_for_each_byte_and_64_for_each_tile() {
    const TOKENS: &str = "a stream's length";
    let mut blank = BlankJpeg::of(&SampleJpeg::baseline(128, 128, GREY), 16);
    blank.tokens = 4 * 3000;
    blank.needs_len(3000, TOKENS);
    blank.tokens = 64 * 256;
    assert_eq!(blank.decode_at(9000), Ok(()));
    blank.tokens += 1;
    assert_eq!(passed_limit(blank.decode_at(9000)), TOKENS);
}

#[test]
fn the_writer_keeps_to_the_limit_on_tokens() {
    let skeleton = SampleJpeg::baseline(128, 128, GREY).skeleton();
    let headers = JpegHeaders::parse(&skeleton, MAX_LEN).unwrap();
    let mut slab = TileRows::default();
    slab.reset(&headers, 0..16, 0);
    let mut rng = fastrand::Rng::with_seed(1);
    slab.tiles_mut().fill_with(|| std::array::from_fn(|plane| if plane < 40 { rng.i16(-99..99) } else { 0 }));
    let write = |jpeg_len| {
        let mut work = JpegWork::foreseen(&headers, 16, jpeg_len)?;
        let writer = ByteStringWriter { encoder: &mut CompactEncoder::default(), most_tables: 1, out: &mut Vec::new() };
        write_slab(&slab, &headers.components, 0, &mut work, writer)
    };
    let Err(Fault::OverLimit { found, limit: 8000, .. }) = write(2000) else { panic!("over 10,000 tokens passed") };
    let len = (found as usize).div_ceil(4);
    assert_eq!(write(len), Ok(()));
    assert_eq!(passed_limit(write(len - 1)), "a slab's number of tokens");
}

#[test]
fn a_large_tier_needs_a_long_jpeg() {
    let wide = BlankJpeg::of(&SampleJpeg::baseline(8 * 1200, 8 * 32, GREY), 32);
    let len = 16 * (1200 * 32 - (1 << 15));
    wide.needs_len(len, SLAB_HEIGHT);
    // The writer makes lower slabs instead. Their height follows two bytes of quirks.
    assert_eq!(round_trip(&padded(&wide.jpeg, len)).fields[2], 32);
    assert_eq!(round_trip(&padded(&wide.jpeg, len - 1)).fields[2], 31);
}

#[test]
fn a_slab_is_no_larger_than_its_limit_or_the_picture() {
    for (columns, rows, most) in [(512, 513, 512), (2, 3, 3)] {
        let skeleton = SampleJpeg::baseline(8 * columns, 8 * rows, GREY).skeleton();
        let decode = |height| {
            let mut fields = vec![0, 0];
            fields.put_size(height);
            RecodedSample { skeleton: skeleton.clone(), fields, jpeg_len: 1 << 20 }.decode()
        };
        assert!(matches!(decode(most), Err(Fault::Malformed(_))), "it gets as far as the missing slab");
        assert_eq!(passed_limit(decode(most + 1)), SLAB_HEIGHT);
    }
}

#[test]
fn a_jpeg_has_up_to_64_scans() {
    let mut sample = with_64_scans(16, 16);
    sample.scans[0].1[2] = 0x01;
    round_trip(&sample.with_tiles(|_, _| [2; 64]));
    sample.scans.push((vec![0], [0, 0, 0x10]));
    assert_eq!(passed_limit(JpegHeaders::parse(&sample.skeleton(), MAX_LEN)), "a JPEG's number of scans");
}

#[test]
fn a_jpeg_has_up_to_1024_segments() {
    const OWN_SEGMENTS: usize = 7;
    let jpeg = picture(1, 16, 16);
    let with_segments =
        |count: usize| [&jpeg[..2], &segment(0xfe, &[]).repeat(count - OWN_SEGMENTS), &jpeg[2..]].concat();
    round_trip(&with_segments(1024));
    assert_eq!(measure(&with_segments(1025)), Measure::Declined);
    assert!(RecodedSample::of(&with_segments(1025)).is_none());
}

#[test]
fn a_jpeg_has_up_to_64_mib() {
    let skeleton = SampleJpeg::baseline(8, 8, GREY).skeleton();
    assert!(JpegHeaders::parse(&skeleton, 64 << 20).is_ok());
    assert_eq!(passed_limit(JpegHeaders::parse(&skeleton, (64 << 20) + 1)), "a JPEG's length");
}
