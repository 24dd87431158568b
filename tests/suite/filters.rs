//! Filters: that the content picks them, and what they save.

use crate::support::{Scratch, data};

/// Packs and restores `content`. Returns the filter of its only block, and the archive's size.
fn pack(content: &[u8], flags: &str) -> (String, usize) {
    let scratch = Scratch::new();
    scratch.write("input", content);
    scratch.eah(format!("pack input {flags}").trim_end()).exits(0);
    assert!(scratch.eah("cat input.eah input").exits(0).stdout == content);
    let lines = scratch.eah("inspect input.eah --json").exits(0).json();
    let blocks: Vec<_> = lines.iter().filter(|line| line["type"] == "block").collect();
    assert_eq!(blocks.len(), 1);
    (blocks[0]["filter"].as_str().unwrap().to_owned(), scratch.read("input.eah").len())
}

#[track_caller]
fn assert_packs(content: &[u8], filter: &str, most_bytes: usize) {
    for flags in ["--fast", "", "--best"] {
        let (found, size) = pack(content, flags);
        assert!(found == filter && size <= most_bytes, "{flags}: {size} bytes with {found}");
    }
}

#[test]
fn sound_is_predicted_at_any_width_and_alignment() {
    const FRAMES: usize = 100_000;
    for (sample_bytes, channels, bits_per_frame) in [(1, 1, 3), (2, 1, 9), (2, 2, 18), (3, 1, 17), (3, 2, 34)] {
        let content = [&b"odd"[..], &data::pcm(1, FRAMES, sample_bytes, channels)].concat();
        assert_packs(&content, "numbers", FRAMES * bits_per_frame / 8 + 8000);
    }
}

#[test]
fn grids_are_predicted_from_the_row_above_in_either_byte_order() {
    let heights = data::terrain(1, 333, 300);
    let check = |bits_each: usize, bytes_of: &dyn Fn(f64) -> Vec<u8>| {
        let content: Vec<_> = heights.iter().copied().flat_map(bytes_of).collect();
        assert_packs(&content, "numbers", heights.len() * bits_each / 8 + 8000);
    };
    check(21, &|height| (height as f32).to_le_bytes().into());
    check(21, &|height| (height as f32).to_be_bytes().into());
    check(52, &|height| height.to_be_bytes().into());
    check(7, &|height| ((height * 100.0).round() / 100.0).to_le_bytes().into());
    check(7, &|height| ((height * 100.0) as i16).to_be_bytes().into());
}

/// Prediction wins such a signal's samples against the quickest LZ, but not all of it against the BWT.
#[test]
fn a_signal_in_which_each_value_has_a_usual_successor_is_sorted() {
    const LEN: usize = 300_000;
    let mut rng = fastrand::Rng::with_seed(1);
    let usual_steps = [(); 256].map(|()| rng.i8(-3..=3));
    let mut value = 128u8;
    let mut next = || {
        let step = if rng.f32() < 0.4 { usual_steps[usize::from(value)] } else { rng.i8(-3..=3) };
        value = value.saturating_add_signed(step);
        value
    };
    let content: Vec<_> = (0..LEN).map(|_| next()).collect();
    assert_eq!(pack(&content, "").0, "numbers", "the samples must mislead");
    for flags in ["--level 6", "--best"] {
        let (filter, size) = pack(&content, flags);
        assert!(filter != "numbers" && size < LEN * 11 / 32, "{flags}: {size} bytes with {filter}");
    }
}

#[test]
fn the_colours_of_a_bitmap_predict_each_other() {
    let pixel =
        |height: f64| [1.0, 0.9, 0.8].map(|share| (128.0 + (height * 16.0 % 200.0).abs() * share - 100.0) as u8);
    let pixels: Vec<_> = data::terrain(1, 333, 300).into_iter().map(pixel).collect();
    assert_packs(pixels.as_flattened(), "numbers", pixels.len() * 9 / 8 + 8000);
}

#[test]
fn tables_and_noisy_floats_become_planes() {
    assert_packs(&data::table(1, 480_000), "records", 22_000);
    let mut rng = fastrand::Rng::with_seed(1);
    let weights: Vec<_> = (0..200_000).flat_map(|_| ((rng.f32() - 0.5) * rng.f32()).to_le_bytes()).collect();
    assert_packs(&weights, "records", weights.len() * 9 / 10);
}

#[test]
fn numbers_go_on_past_the_limits_of_one_stretch() {
    let heights = data::terrain(1, 500, 400);
    let triples = heights.iter().flat_map(|height| [*height, height * 3.0, 50.0 - height]).flat_map(f64::to_le_bytes);
    for content in [data::pcm(1, 1_200_000, 1, 1), triples.collect()] {
        let (filter, size) = pack(&content, "--fast --block-size 8M");
        assert!(filter == "numbers" && size < content.len() * 9 / 10, "{size} bytes with {filter}");
    }
}

#[test]
fn a_recording_with_scattered_changes_costs_little_more_than_its_original() {
    let original = data::pcm(1, 150_000, 2, 1);
    let mut changed = original.clone();
    for byte in changed.iter_mut().step_by(1000) {
        *byte ^= 1;
    }
    let (_, alone) = pack(&original, "");
    assert_packs(&[original, changed].concat(), "numbers", alone * 11 / 10);
}

#[test]
fn calls_to_one_function_look_alike() {
    assert_packs(&data::arm64_code(1, 400_000), "arm64", 76_000);
    assert_packs(&data::machine_code(1, 400_000), "x86", 170_000);
}

#[test]
fn code_that_programs_share_is_stored_once() {
    let library = data::machine_code(1, 300_000);
    let (_, alone) = pack(&library, "--method lz");
    let (filter, both) = pack(&[&library[..], &data::machine_code(2, 1001), &library].concat(), "--method lz");
    assert!(filter == "x86" && both < alone * 11 / 10, "{alone} and {both} bytes with {filter}");
}

#[test]
fn one_block_holds_stretches_of_several_kinds() {
    let parts =
        [data::prose(1, 100_001), data::pcm(2, 100_000, 2, 1), data::table(3, 200_003), data::arm64_code(4, 200_000)];
    let apart: usize = parts.iter().map(|part| pack(part, "--method lz")).map(|(_, size)| size).sum();
    let (filter, together) = pack(&parts.concat(), "--method lz");
    assert!(filter == "mixed" && together < apart * 21 / 20, "{apart} and {together} bytes with {filter}");
}

#[test]
fn the_other_strand_of_a_genome_is_a_repeat() {
    let bases: Vec<_> = data::random(1, 300_000).into_iter().map(|byte| usize::from(byte % 4)).collect();
    let strands = bases.iter().map(|&base| b"ACGT"[base]).chain(bases.iter().rev().map(|&base| b"TGCA"[base]));
    let unwrapped: Vec<_> = strands.collect();
    assert_packs(&unwrapped, "strands", 90_000);
    assert_packs(&unwrapped.chunks(60).collect::<Vec<_>>().join(&b'\n'), "strands", 90_000);
}

#[test]
fn regular_and_random_data_get_no_filter() {
    assert_packs(&[0; 500_000], "none", 1000);
    assert_packs(&data::random(1, 24).repeat(20_000), "none", 1000);
    assert_packs(&data::random(1, 500_000), "none", 520_000);
}
