//! Recoding what is compressed already, through the library.

#[cfg(unix)]
mod commands;
mod crafted;
#[cfg(unix)]
mod limits;

use crate::support::compressed::{
    BASELINE_JPEG, PROGRESSIVE_JPEG, bf16, fp16, gzip, pdf, png, with_segment, zip, zlib,
};
use crate::support::data::{pcm, prose, random};
use crate::support::{archive_of, options};
use eah_archive::{Archive, BlockInfo, Method, PackOptions};
use std::collections::BTreeMap;
use std::io::{Cursor, Read};

type Files = Vec<(String, Vec<u8>)>;

fn numbered(contents: impl IntoIterator<Item = Vec<u8>>) -> Files {
    contents.into_iter().enumerate().map(|(number, content)| (format!("file-{number}"), content)).collect()
}

/// One file of each kind.
pub fn assortment() -> Files {
    numbered([
        BASELINE_JPEG.to_vec(),
        gzip(&prose(1, 40_000)),
        zip(&[&prose(2, 9000), b"short", &prose(3, 20_000)]),
        pdf(&[&zlib(&prose(4, 20_000)), PROGRESSIVE_JPEG]),
        png(5, 150),
        bf16(6, 30_000),
        prose(7, 5000),
    ])
}

/// An archive from which all files have been read back.
struct Packed {
    bytes: Vec<u8>,
    blocks: Vec<BlockInfo>,
}

impl Packed {
    fn new(files: &Files, change: impl FnOnce(&mut PackOptions)) -> Self {
        let options = options(|options| {
            options.recode = Some(true);
            options.recovery_percent = 0.0;
            change(options);
        });
        let bytes = archive_of(files, &options);
        let mut archive = Archive::new(Cursor::new(bytes.clone())).unwrap();
        for (name, content) in files {
            let mut found = Vec::new();
            archive.open_file(name).unwrap().read_to_end(&mut found).unwrap();
            assert!(found == *content, "{name}");
        }
        let mut blocks = Vec::new();
        assert_eq!(archive.inspect(|block| blocks.push(block), |_| {}).unwrap().problems, 0);
        Self { bytes, blocks }
    }

    fn of(files: &Files) -> Self {
        Self::new(files, |_| ())
    }

    fn unrecoded(files: &Files) -> Self {
        Self::new(files, |options| options.recode = Some(false))
    }

    /// Each as its depth, its kind and how many there are.
    fn recoded(&self) -> Vec<(usize, &'static str, usize)> {
        let mut counts = BTreeMap::new();
        for info in self.blocks.iter().flat_map(|block| &block.recoded) {
            *counts.entry((info.depth, info.kind)).or_default() += info.count;
        }
        counts.into_iter().map(|((depth, kind), count)| (depth, kind, count)).collect()
    }

    fn stored_bytes(&self) -> usize {
        self.blocks.iter().map(|block| block.content_bytes).sum()
    }

    fn needs_format_3(&self) -> bool {
        self.bytes[8] & 1 << 6 != 0
    }
}

#[test]
fn each_kind_is_found_by_its_content_and_shrinks() {
    let files = assortment();
    assert_eq!(Packed::of(&files).recoded(), [(0, "deflate", 4), (0, "jpeg", 2), (0, "png", 1), (0, "weights", 1)]);
    for file in &files[..6] {
        let alone = vec![file.clone()];
        assert!(Packed::of(&alone).bytes.len() < Packed::unrecoded(&alone).bytes.len(), "{}", file.0);
    }
}

#[test]
fn streams_are_found_four_deep_and_no_deeper() {
    let photo = with_segment(BASELINE_JPEG, PROGRESSIVE_JPEG);
    let nested = gzip(&zip(&[&photo, &prose(1, 9000)]));
    let expected = [(0, "deflate", 1), (1, "deflate", 2), (2, "jpeg", 1), (3, "jpeg", 1)];
    assert_eq!(Packed::of(&numbered([nested])).recoded(), expected);

    let onion = (0..6).fold(Vec::new(), |inner, seed| gzip(&[prose(seed, 20_000), inner].concat()));
    assert_eq!(Packed::of(&numbered([onion])).recoded(), [0, 1, 2, 3].map(|depth| (depth, "deflate", 1)));
}

#[test]
fn a_long_stream_is_spread_over_blocks_and_no_thread_count_changes_a_byte() {
    let files = numbered([gzip(&prose(1, 800_000)), BASELINE_JPEG.to_vec(), gzip(&prose(2, 9000))]);
    let [alone, shared] = [1, 3].map(|threads| {
        Packed::new(&files, |options| {
            options.block_size = Some(100 << 10);
            options.threads = threads;
        })
    });
    assert!(alone.bytes == shared.bytes);
    let recoded: usize = alone.blocks.iter().flat_map(|block| &block.recoded).map(|info| info.bytes).sum();
    assert!(alone.blocks.len() >= 4 && recoded * 100 > alone.stored_bytes() * 90, "{:?}", alone.recoded());
    assert!(alone.blocks.iter().all(|block| block.content_bytes <= 100 << 10));
}

#[test]
fn an_image_is_never_cut_in_two_where_a_block_can_hold_it() {
    let photos =
        (0..6).map(|seed| with_segment([BASELINE_JPEG, PROGRESSIVE_JPEG][seed % 2], &prose(seed as u64, 9000)));
    let container = photos.chain((0..3).map(|seed| png(seed, 150))).collect::<Vec<_>>().concat();
    let packed = Packed::new(&numbered([container]), |options| {
        options.block_size = Some(BASELINE_JPEG.len().max(PROGRESSIVE_JPEG.len()) + 20_000);
        options.streamable = true;
    });
    assert_eq!(packed.recoded(), [(0, "jpeg", 6), (0, "png", 3)]);
}

#[test]
fn a_photo_has_its_own_block_and_no_reference_for_its_camera_s_header() {
    let header = prose(1, 30_000);
    let photos = (0..3).map(|seed| {
        let own = with_segment(&with_segment(BASELINE_JPEG, &random(10 + seed, 60_000)), &random(20 + seed, 60_000));
        with_segment(&own, &header)
    });
    let files = numbered([prose(3, 50_000)].into_iter().chain(photos).chain([prose(2, 50_000)]));
    let packed = Packed::of(&files);
    let lengths: Vec<_> = packed.blocks.iter().map(|block| block.content_bytes).collect();
    assert_eq!(lengths, files.iter().map(|(_, content)| content.len()).collect::<Vec<_>>());
    assert!(Packed::unrecoded(&files).stored_bytes() < packed.stored_bytes());
}

#[test]
fn equal_files_and_equal_streams_are_stored_once() {
    let mut files = assortment();
    let once = Packed::of(&files);
    let copies = files[..5].iter().map(|(name, content)| (format!("copy-of-{name}"), content.clone()));
    files.extend(copies.collect::<Vec<_>>());
    assert_eq!(Packed::of(&files).stored_bytes(), once.stored_bytes());

    let twice = gzip(&[BASELINE_JPEG, &prose(1, 40_000), BASELINE_JPEG].concat());
    assert_eq!(Packed::of(&numbered([twice])).recoded(), [(0, "deflate", 1), (1, "copy", 1), (1, "jpeg", 1)]);
}

#[test]
fn a_file_that_is_mostly_a_repeat_still_becomes_references() {
    let first = gzip(&prose(1, 300_000));
    let renamed = [b"\x1f\x8b\x08\x08......name\0", &first[10..]].concat();
    let len = first.len();
    assert!(Packed::of(&numbered([first, renamed])).stored_bytes() < len + len / 4);
}

#[test]
fn damaged_and_cut_files_come_back_and_do_not_hide_their_neighbours() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut contents = Vec::new();
    for (_, content) in &assortment()[..5] {
        let mut flipped = content.clone();
        flipped[rng.usize(..content.len())] ^= 1 << rng.u8(..8);
        let gap = rng.usize(..content.len() - 9);
        contents.extend([
            flipped,
            [&content[..gap], &content[gap + 9..]].concat(),
            content[..content.len() / 2].to_vec(),
        ]);
    }
    Packed::new(&numbered(contents), |options| options.streamable = true);

    let cut = gzip(&prose(1, 90_000))[..20_000].to_vec();
    assert_eq!(Packed::of(&numbered([cut, gzip(&prose(2, 20_000))])).recoded(), [(0, "deflate", 2)]);
}

#[test]
fn bombs_noise_and_false_headers_are_stored_as_ever() {
    // Each segment holds the start of another JPEG, and leads on to the same segments as that.
    let chained_jpegs = b"\xff\xd8\xff\xe1\0\x04".repeat(12_000);
    let files = numbered([
        gzip(&vec![0; 2_000_000]),
        gzip(&random(1, 100_000)),
        chained_jpegs,
        png(1, 8)[..16].repeat(3000),
        b"x\x9c".repeat(3000),
        pcm(1, 30_000, 2, 1),
    ]);
    let packed = Packed::of(&files);
    assert!(packed.bytes == Packed::unrecoded(&files).bytes, "{:?}", packed.recoded());
}

#[test]
fn weights_lose_a_third_in_bf16_at_either_phase() {
    for lead in [0, 1] {
        let packed = Packed::of(&numbered([[vec![b'{'; lead], bf16(1, 300_000)].concat()]));
        assert!(packed.bytes.len() < 600_000 / 1000 * 675, "{}", packed.bytes.len());
    }
    let halves = Packed::of(&numbered([fp16(2, 100_000)]));
    assert!(
        halves.recoded() == [(0, "weights", 1)] && halves.bytes.len() < 200_000 / 100 * 87,
        "{}",
        halves.bytes.len()
    );
}

#[test]
fn it_is_on_from_level_6_and_the_header_says_so_only_if_it_may_have_been_used() {
    let needs_format_3 = |files: &Files, level, recode| {
        let packed = Packed::new(files, |options| {
            options.level = Some(level);
            options.recode = recode;
        });
        assert_eq!(packed.needs_format_3(), !packed.recoded().is_empty());
        packed.needs_format_3()
    };
    let compressed = numbered([gzip(&prose(1, 20_000))]);
    assert_eq!([5, 6].map(|level| needs_format_3(&compressed, level, None)), [false, true]);
    assert!(needs_format_3(&compressed, 5, Some(true)) && !needs_format_3(&compressed, 9, Some(false)));
    assert!(!needs_format_3(&numbered([prose(1, 20_000)]), 6, None));
    assert!(!Packed::new(&compressed, |options| options.method = Method::Plain).needs_format_3());

    // The header is long gone when the writer meets the stream.
    let late = Packed::new(&numbered([random(1, 5 << 20), gzip(&prose(1, 20_000))]), |options| {
        options.block_size = Some(1 << 20);
        options.streamable = true;
    });
    assert!(late.needs_format_3() && late.recoded() == [(0, "deflate", 1)]);
}
