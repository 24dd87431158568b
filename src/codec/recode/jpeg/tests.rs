mod limits;

use super::fuzzing::{recode_jpeg, restore_jpeg};
use super::markers::{END_OF_IMAGE, FIRST_RESTART};
use super::quirks::ScanQuirks;
use super::samples::{SampleJpeg, picture, segment};
use super::*;
use crate::eah::compact::CompactEncoder;

const BASELINE: &[u8] = include_bytes!("../../../../tests/fixtures/jpeg/baseline.jpg");
const PROGRESSIVE: &[u8] = include_bytes!("../../../../tests/fixtures/jpeg/progressive.jpg");
const RESTARTS: &[u8] = include_bytes!("../../../../tests/fixtures/jpeg/restarts.jpg");
const USUAL_SAMPLING: [u8; 3] = [0x22, 0x11, 0x11];

/// What [`encode`] makes of a JPEG.
#[derive(Clone)]
struct RecodedSample {
    skeleton: Vec<u8>,
    fields: Vec<u8>,
    jpeg_len: usize,
}

impl RecodedSample {
    fn made_by(jpeg: &[u8], encode: impl FnOnce(&mut Vec<u8>, ByteStringWriter<'_>) -> bool) -> Option<Self> {
        let mut recoded = Self { skeleton: Vec::new(), fields: Vec::new(), jpeg_len: jpeg.len() };
        let encoder = &mut CompactEncoder::default();
        if encode(&mut recoded.skeleton, ByteStringWriter { encoder, most_tables: 16, out: &mut recoded.fields }) {
            return Some(recoded);
        }
        assert!(recoded.skeleton.is_empty() && recoded.fields.is_empty());
        None
    }

    fn of(jpeg: &[u8]) -> Option<Self> {
        Self::made_by(jpeg, |skeleton, writer| encode(jpeg, skeleton, writer))
    }

    fn decode(&self) -> Decoded<Vec<u8>> {
        let mut jpeg = vec![0; self.jpeg_len];
        let mut input = Fields::new(&self.fields);
        decode(&self.skeleton, &mut input, &mut ByteStringReader::default(), &mut jpeg)?;
        input.finish().map(|()| jpeg)
    }

    fn percent(&self) -> usize {
        100 * (self.skeleton.len() + self.fields.len()) / self.jpeg_len
    }
}

#[track_caller]
fn round_trip(jpeg: &[u8]) -> RecodedSample {
    assert_eq!(measure(jpeg), Measure::Whole(jpeg.len()));
    let recoded = RecodedSample::of(jpeg).expect("declined");
    assert!(recoded.decode().unwrap() == jpeg);
    recoded
}

fn position_of(jpeg: &[u8], marker: u8) -> usize {
    memchr::memmem::find(jpeg, &[0xff, marker]).unwrap()
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut fastrand::Rng) {
    let at = rng.usize(..bytes.len());
    match rng.u8(..6) {
        0 => bytes.insert(at, rng.u8(..)),
        1 => _ = bytes.remove(at),
        2 => bytes[at] = rng.u8(..),
        _ => bytes[at] ^= 1 << rng.u8(..8),
    }
}

#[test]
fn what_libjpeg_wrote_comes_back_and_shrinks() {
    for (jpeg, most_percent) in [(BASELINE, 85), (PROGRESSIVE, 95), (RESTARTS, 100)] {
        let percent = round_trip(jpeg).percent();
        assert!(percent < most_percent, "{percent}");
    }
}

/// The `.recoded` files pin the format, and must never be made anew. The first has two slabs and the finest contexts.
/// The second has two tiers, and fine planes.
#[test]
fn what_was_recoded_earlier_still_decodes() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/jpeg");
    for name in ["progressive", "tall", "tiny", "tiny-progressive", "tiny-tall"] {
        let [jpeg, recoded] =
            ["jpg", "recoded"].map(|end| std::fs::read(folder.join(format!("{name}.{end}"))).unwrap());
        assert!(restore_jpeg(&recoded, 0).unwrap() == jpeg, "{name}");
        let (_, anew) = recode_jpeg(&jpeg).unwrap();
        assert!(restore_jpeg(&anew, 0).unwrap() == jpeg, "{name}");
    }
}

#[test]
fn a_picture_of_several_strips_shrinks() {
    let percent = round_trip(&picture(1, 200, 540)).percent();
    assert!(percent < 70, "{percent}");
}

#[test]
fn only_a_picture_whose_fine_detail_cannot_be_forecast_is_made_quick() {
    let skeleton = SampleJpeg::baseline(256, 256, &[0x11]).skeleton();
    let headers = JpegHeaders::parse(&skeleton, markers::MAX_LEN).unwrap();
    let mut slab = TileRows::default();
    slab.reset(&headers, 0..32, 0);
    let mut rng = fastrand::Rng::with_seed(6);
    let mut is_quick = |repeats: usize| {
        for tiles in slab.tiles_mut().chunks_mut(repeats) {
            tiles.fill(std::array::from_fn(|_| rng.i16(-9..=9)));
        }
        let occupancy = occupancy::PlaneOccupancy::of(slab.tiles(), slab.grids[0], 40_000);
        fit::fit_weights(&slab, 0, &occupancy, &[6; 64], 40_000).is_quick
    };
    assert!(is_quick(1));
    assert!(!is_quick(8));
}

#[test]
fn any_sampling_size_and_restart_interval_comes_back() {
    let samplings: [&[u8]; 7] = [
        &[0x11],
        &[0x22],
        &[0x21, 0x11, 0x11],
        &[0x14, 0x12, 0x31],
        &[0x11, 0x44],
        &[0x11; 4],
        &[0x22, 0x11, 0x11, 0x22],
    ];
    for (seed, sampling) in (0..).zip(samplings) {
        for (width, height, restart_interval) in [(1, 1, 0), (41, 23, 1), (9, 70, 4)] {
            for shape in [SampleJpeg::baseline, SampleJpeg::progressive] {
                round_trip(&SampleJpeg { restart_interval, ..shape(width, height, sampling) }.of_waves(seed));
            }
        }
    }
}

#[test]
fn sequential_scans_may_share_out_the_components() {
    let scans = vec![(vec![2], [0, 63, 0]), (vec![1, 0], [0, 0, 0])];
    round_trip(&SampleJpeg { scans, ..SampleJpeg::baseline(50, 40, &USUAL_SAMPLING) }.of_waves(1));
}

#[test]
fn scans_go_on_from_slab_to_slab() {
    for shape in [SampleJpeg::baseline, SampleJpeg::progressive] {
        let jpeg = SampleJpeg { restart_interval: 7, ..shape(40, 70, &USUAL_SAMPLING) }.of_waves(2);
        let headers = JpegHeaders::parse(&jpeg, jpeg.len()).unwrap();
        for rows in [1, 2] {
            let recoded = RecodedSample::made_by(&jpeg, |skeleton, writer| {
                encode_in_slabs(&jpeg, &headers, rows, skeleton, writer).is_some()
            });
            assert!(recoded.unwrap().decode().unwrap() == jpeg);
        }
    }
}

#[test]
fn components_take_turns_tier_by_tier() {
    for sampling in [USUAL_SAMPLING, [0x11, 0x13, 0x12]] {
        round_trip(&SampleJpeg::progressive(20, 1100, &sampling).of_waves(4));
    }
}

#[test]
fn the_largest_coefficients_and_step_sizes_come_back() {
    let mut rng = fastrand::Rng::with_seed(3);
    for step_size in [0, 1, 255] {
        for shape in [SampleJpeg::baseline, SampleJpeg::progressive] {
            let sample = SampleJpeg { step_size, ..shape(48, 32, &[0x22, 0x11, 0x11]) };
            round_trip(&sample.with_tiles(|_, _| std::array::from_fn(|_| [-2047, 2047, 0][rng.usize(..3)])));
        }
    }
    let too_large = SampleJpeg::baseline(8, 8, &[0x11]).with_tiles(|_, _| [2048; 64]);
    assert!(RecodedSample::of(&too_large).is_none());
}

#[test]
fn long_runs_of_zeros_come_back() {
    let sparse = |column, row| std::array::from_fn(|plane| i16::from([column, row] == [plane % 2 * 63; 2]) * 9);
    for shape in [SampleJpeg::baseline, SampleJpeg::progressive] {
        let percent = round_trip(&shape(512, 512, &[0x11]).with_tiles(sparse)).percent();
        assert!(percent < 50, "{percent}");
    }
}

#[test]
fn a_run_with_many_corrections_comes_back() {
    let mut rng = fastrand::Rng::with_seed(7);
    round_trip(&SampleJpeg::progressive(72, 72, &[0x11]).with_tiles(|_, _| std::array::from_fn(|_| rng.i16(4..8))));
}

#[test]
fn odd_padding_and_runs_that_stop_early_come_back() {
    let mut sample = SampleJpeg { restart_interval: 20, ..SampleJpeg::progressive(64, 64, &[0x11]) };
    let flat = |_, _| std::array::from_fn(|plane| if plane == 1 { 5 } else { 0 });
    let usual = sample.with_tiles(flat);
    sample.quirks = vec![
        ScanQuirks { paddings: vec![0, 9, 15], stops: vec![] },
        ScanQuirks::default(),
        ScanQuirks { paddings: vec![], stops: vec![3, 0, 0, 25] },
        ScanQuirks { paddings: vec![], stops: vec![0, 17] },
    ];
    let odd = sample.with_tiles(flat);
    assert!(odd != usual);
    assert_eq!(round_trip(&odd).skeleton, round_trip(&usual).skeleton);
}

#[test]
fn other_bytes_stay_in_the_skeleton() {
    let thumbnail = picture(2, 16, 16);
    let plain = picture(1, 40, 40);
    let (start, rest) = plain.split_at(2);
    let metadata = segment(0xe1, &[b"Exif\0\0", &thumbnail]);
    let after_scan = [0, 0xff, 0, 7, 0xff, FIRST_RESTART, 0xff, 0xff, 0xff, END_OF_IMAGE];
    let jpeg = [start, &[0xff], &metadata, &rest[..rest.len() - 2], &after_scan].concat();
    let skeleton = round_trip(&jpeg).skeleton;
    assert!(skeleton[3..].starts_with(&metadata) && skeleton.ends_with(&after_scan));
    assert_eq!(measure(&[&jpeg[..], &thumbnail].concat()), Measure::Whole(jpeg.len()));
}

#[test]
fn a_cut_jpeg_is_unfinished_and_other_kinds_are_declined() {
    let jpeg = picture(1, 16, 16);
    for len in 0..jpeg.len() {
        assert_eq!(measure(&jpeg[..len]), Measure::Unfinished);
    }
    let frame = position_of(&jpeg, markers::BASELINE_FRAME);
    // Lossless, arithmetic coding, 12 bits, and no JPEG at all.
    for (at, byte) in [(frame + 1, 0xc3), (frame + 1, 0xc9), (frame + 4, 12), (1, 0xd9)] {
        let mut other = jpeg.clone();
        other[at] = byte;
        assert_eq!(measure(&other), Measure::Declined);
        assert!(RecodedSample::of(&other).is_none());
    }
}

#[test]
fn a_wrong_length_is_a_fault() {
    let recoded = round_trip(&picture(1, 30, 30));
    for jpeg_len in [100, recoded.skeleton.len(), recoded.jpeg_len - 1, recoded.jpeg_len + 1] {
        assert_eq!(RecodedSample { jpeg_len, ..recoded.clone() }.decode(), Err(WRONG_LENGTH));
    }
}

fn mutation_samples() -> [Vec<u8>; 3] {
    let restarting = SampleJpeg { restart_interval: 3, ..SampleJpeg::progressive(24, 24, &[0x21, 0x11]) };
    [picture(1, 24, 16), SampleJpeg::progressive(32, 24, &[0x11]).of_waves(2), restarting.of_waves(3)]
}

#[test]
fn a_damaged_jpeg_is_declined_or_comes_back_exactly() {
    let mut rng = fastrand::Rng::with_seed(4);
    let mut accepted = 0;
    for sample in mutation_samples() {
        for _ in 0..150 {
            let mut jpeg = sample.clone();
            mutate(&mut jpeg, &mut rng);
            if let Some(recoded) = RecodedSample::of(&jpeg) {
                assert!(recoded.decode().unwrap() == jpeg);
                accepted += 1;
            }
        }
    }
    assert!((100..400).contains(&accepted), "{accepted}");
}

#[test]
fn damaged_fields_give_a_fault_or_other_bytes() {
    let mut rng = fastrand::Rng::with_seed(5);
    let mut faults = 0;
    for sample in mutation_samples() {
        let sound = round_trip(&sample);
        for _ in 0..300 {
            let mut damaged = sound.clone();
            mutate(if rng.u8(..4) == 0 { &mut damaged.skeleton } else { &mut damaged.fields }, &mut rng);
            faults += usize::from(damaged.decode().is_err());
        }
    }
    assert!(faults > 600, "{faults}");
}
