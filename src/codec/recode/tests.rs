use super::deflate::tests::{RECIPE, deflated, prose};
use super::jpeg::samples::picture;
use super::{FoundKind, FoundStream, RecodePlan, StreamFinder};
use crate::codec::{BlockDecoder, BlockEncoder};
use fastrand::Rng;

const MOST_INNER: usize = 1 << 20;

fn zlib(text: &[u8]) -> Vec<u8> {
    [b"\x78\x9c", &deflated(text, 6)[..], b"...."].concat()
}

/// Text, a photo, and a deflate stream that holds another.
fn sample() -> Vec<u8> {
    let mut rng = Rng::with_seed(1);
    let mut text = || prose(&mut rng, 6000);
    [text(), zlib(&[text(), zlib(&text())].concat()), picture(1, 128, 128), text()].concat()
}

fn streams_in(data: &[u8], work: usize) -> Vec<FoundStream> {
    let mut finder = StreamFinder::new(MOST_INNER);
    finder.work_left = work;
    finder.find_whole(data, 0..data.len())
}

fn encode(data: &[u8], streams: Vec<FoundStream>) -> Vec<u8> {
    let mut coded = Vec::new();
    BlockEncoder::default().encode_recoding(data, RecodePlan::new(streams, MOST_INNER), RECIPE, &mut coded);
    coded
}

fn kinds(coded: &[u8], len: usize) -> Vec<&'static str> {
    BlockDecoder::default().describe(coded, len).unwrap().recoded.iter().map(|info| info.kind).collect()
}

#[test]
fn any_start_of_a_block_decodes_without_the_streams_after_it() {
    let data = sample();
    let coded = encode(&data, streams_in(&data, usize::MAX));
    assert_eq!(kinds(&coded, data.len()), ["deflate", "jpeg", "deflate"]);
    let mut decoder = BlockDecoder::default();
    let mut out = Vec::new();
    for wanted in (0..data.len()).step_by(997).chain([data.len()]) {
        assert_eq!(decoder.decode(&coded, data.len(), wanted, &mut out), Ok(()));
        assert!(out.len() >= wanted && data.starts_with(&out), "{wanted}");
        assert!(wanted > 6000 || out.len() <= 6002);
    }
}

#[test]
fn a_cut_block_gives_a_start_and_a_damaged_one_no_panic() {
    let data = sample();
    let coded = encode(&data, streams_in(&data, usize::MAX));
    let mut rng = Rng::with_seed(2);
    let mut decoder = BlockDecoder::default();
    let mut out = Vec::new();
    for _ in 0..100 {
        assert!(decoder.decode(&coded[..rng.usize(..coded.len())], data.len(), data.len(), &mut out).is_err());
        assert!(data.starts_with(&out));

        let mut damaged = coded.clone();
        damaged[rng.usize(..coded.len()) >> rng.usize(..8)] ^= 1 << rng.u8(..8);
        assert!(decoder.decode(&damaged, data.len(), data.len(), &mut out).is_err() || out.len() == data.len());
    }
}

#[test]
fn a_stream_that_does_not_come_back_is_left_out_and_the_others_stay() {
    let data = sample();
    let mut streams = streams_in(&data, usize::MAX);
    // Planes lose the last byte of an odd number.
    streams.insert(0, FoundStream { range: 0..3001, weight: 3001, kind: FoundKind::Weights });
    let coded = encode(&data, streams);
    assert_eq!(kinds(&coded, data.len()), ["deflate", "jpeg", "deflate"]);
    let mut out = Vec::new();
    BlockDecoder::default().decode(&coded, data.len(), data.len(), &mut out).unwrap();
    assert!(out == data);
}

#[test]
fn a_column_of_a_table_may_not_be_recoded() {
    let data = sample();
    let coded = encode(&data, streams_in(&data, usize::MAX));
    assert!(BlockDecoder::default().decode_ordinary(&coded, data.len(), data.len(), &mut Vec::new()).is_err());
}

#[test]
fn the_search_ends_when_its_work_is_spent() {
    let last = zlib(&prose(&mut Rng::with_seed(3), 6000));
    let bomb = zlib(&vec![0; 500_000]);
    let endless_jpegs = b"\xff\xd8\xff\xe1\0\x04".repeat(300);
    for crafted in [bomb, endless_jpegs] {
        let data = [&crafted[..], &last].concat();
        assert_eq!([400_000, usize::MAX].map(|work| streams_in(&data, work).len()), [0, 1]);
    }
}

#[test]
fn a_stream_that_is_given_up_leaves_no_piece_for_a_later_one_to_overlap() {
    const NO_KIND_OF_BLOCK: u8 = 0xff;
    let stored = |text: &[u8]| {
        let len = text.len() as u16;
        [&[0][..], &len.to_le_bytes(), &(!len).to_le_bytes(), text].concat()
    };
    let nested = zlib(&prose(&mut Rng::with_seed(4), 700));
    let mut zeros = deflated(&vec![0; 135_000], 6);
    // With its only block no longer the last, the stream breaks just after its first piece.
    zeros[0] &= !1;
    let head = [b"\x78\x9c", &stored(&[&[b'.'; 300][..], &nested].concat())[..]].concat();
    // Any shorter and the piece would pass for a bomb. Any longer and the stream would be kept.
    assert!((700..1000).contains(&(head.len() + zeros.len())));
    let data = [&head[..], &zeros, &[NO_KIND_OF_BLOCK; 99]].concat();
    let streams = streams_in(&data, usize::MAX);
    let ranges: Vec<_> = streams.into_iter().map(|stream| stream.range).collect();
    assert_eq!(ranges, std::slice::from_ref(&(head.len() - nested.len() + 2..head.len() - 4)));
}

#[test]
fn streams_that_are_too_short_to_recode_take_no_memory() {
    assert_eq!(streams_in(&zlib(&[b'a'; 500]).repeat(100), usize::MAX).len(), 0);
}
