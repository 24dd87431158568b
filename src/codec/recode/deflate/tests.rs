use super::codes::{CodeHeader, CodeLengths, HeaderStep};
use super::emit::{BlockCodes, LowBitWriter};
use super::huffman::code_lengths;
use super::outline::{OutlineReader, PieceOutline};
use super::parser::DeflateParser;
use super::piece::BATCH_TOKENS;
use super::token::{END_OF_BLOCK, Token, WINDOW};
use super::{DeflateReader, DeflateWriter, Inflater, PieceEnd, PieceStart, contexts};
use crate::bytes::fault::{Decoded, Fault};
use crate::bytes::wire::Fields;
use crate::codec::recipe::{Level, Method, Recipe};
use crate::codec::uniform::{UniformDecoder, UniformEncoder};
use fastrand::Rng;
use flate2::Compression;
use std::io::{Read, Write};
use std::process::Command;

pub const RECIPE: Recipe = Recipe {
    method: Method::Auto,
    level: Level::DEFAULT,
    order: 1,
    many_files: false,
    has_repeats: false,
    is_one_of_few: false,
};
const NO_LIMIT: usize = usize::MAX;

/// `text` as a raw deflate stream, at a level from 0 to 9.
pub fn deflated(text: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), Compression::new(level));
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

/// Words of which some are far commoner than others, with a few long runs.
pub fn prose(rng: &mut Rng, len: usize) -> Vec<u8> {
    let words: Vec<Vec<u8>> = (0..500).map(|_| (0..rng.usize(1..10)).map(|_| rng.u8(b'a'..=b'p')).collect()).collect();
    let mut text = Vec::new();
    while text.len() < len {
        text.extend(&words[rng.usize(..500) >> rng.usize(..7)]);
        text.extend(std::iter::repeat_n(b' ', if rng.usize(..200) == 0 { rng.usize(..600) } else { 1 }));
    }
    text.truncate(len);
    text
}

/// The pieces of one block.
#[derive(Clone, Default)]
struct RecodedPieces {
    /// The plain text of each, and the bytes that it covers.
    pieces: Vec<(Vec<u8>, usize)>,
    corrections: Vec<u8>,
}

impl RecodedPieces {
    fn of<'a>(pieces: impl IntoIterator<Item = (&'a [u8], PieceStart)>) -> Self {
        let mut writer = DeflateWriter::default();
        let mut sample = Self::default();
        for (bytes, start) in pieces {
            let mut plain = Vec::new();
            match writer.put(bytes, &start, NO_LIMIT, &mut plain) {
                Some(piece) => sample.pieces.push((plain, piece.len)),
                None => assert!(plain.is_empty()),
            }
        }
        writer.finish(RECIPE, &mut UniformEncoder::default(), &mut sample.corrections);
        sample
    }

    fn of_stream(stream: &[u8]) -> Self {
        Self::of([(stream, PieceStart::default())])
    }

    fn len(&self) -> usize {
        self.pieces.iter().map(|(_, len)| len).sum()
    }

    fn rebuild(&self) -> Decoded<Vec<u8>> {
        let mut input = Fields::new(&self.corrections);
        let lists = DeflateReader::find_lists(&mut input, self.len())?;
        input.finish()?;
        let mut reader = DeflateReader::open(&mut UniformDecoder::default(), &lists)?;
        let mut out = Vec::new();
        for (plain, len) in &self.pieces {
            reader.take(plain, *len, &mut out)?;
        }
        reader.finish().map(|()| out)
    }

    fn rebuilt(&self) -> Vec<u8> {
        self.rebuild().unwrap()
    }
}

fn put_to_end(bits: &mut LowBitWriter, tokens: &[Token], text: &[u8], lengths: &CodeLengths) {
    let codes = BlockCodes::of(lengths).unwrap();
    bits.put_tokens(tokens, text, &codes);
    bits.put_block_end(&codes);
}

/// A valid stream in which every choice is made by chance, and its text.
fn whimsical_stream(rng: &mut Rng) -> (Vec<u8>, Vec<u8>) {
    let mut bits = LowBitWriter::default();
    let mut text = Vec::new();
    for remaining in (0..rng.usize(1..6)).rev() {
        let kind = rng.u64(..3);
        let start = text.len();
        bits.put(u64::from(remaining == 0) | kind << 1, 3);
        if kind == 0 {
            text.extend((0..rng.usize(..40)).map(|_| rng.u8(..4)));
            bits.put(rng.u64(..1 << bits.missing_bits()), bits.missing_bits());
            bits.put_stored(&text[start..]);
            continue;
        }
        let tokens: Vec<_> = (0..rng.usize(..40)).map(|_| whimsical_token(rng, &mut text)).collect();
        let mut lengths = CodeLengths::fixed();
        if kind == 2 {
            let header = whimsical_header(rng, &tokens, &text[start..]);
            bits.put_header(&header).unwrap();
            lengths = header.code_lengths();
        }
        put_to_end(&mut bits, &tokens, &text[start..], &lengths);
    }
    bits.put(rng.u64(..1 << bits.missing_bits()), bits.missing_bits());
    (bits.bytes().to_vec(), text)
}

fn whimsical_token(rng: &mut Rng, text: &mut Vec<u8>) -> Token {
    if text.is_empty() || rng.bool() {
        text.push(rng.u8(..) >> rng.u8(..8));
        return Token::LITERAL;
    }
    let length = [3, 4, rng.usize(3..258), 258, 259][rng.usize(..5)];
    let token = Token::matching(length, rng.usize(1..=text.len().min(WINDOW)));
    for _ in 0..token.text_len() {
        text.push(text[text.len() - token.distance()]);
    }
    token
}

/// Codes that ignore how often symbols occur and have a few unused ones, in steps that may cross from one to the other.
fn whimsical_header(rng: &mut Rng, tokens: &[Token], text: &[u8]) -> CodeHeader {
    let mut guess = super::header::guess_lengths(tokens, text);
    guess.literals[rng.usize(..286)] = 1;
    let mut weight = |length: u8| if length > 0 { 1 << rng.u32(..18) } else { 0 };
    let literals = code_lengths(&guess.literals.map(&mut weight), 15);
    let distances = code_lengths(&guess.distances.map(&mut weight), 15);
    let needed = |lengths: &[u8]| lengths.iter().rposition(|&length| length > 0).unwrap() + 1;
    let literal_count = rng.usize(needed(&literals).max(END_OF_BLOCK + 1)..=286);
    let lengths = [&literals[..literal_count], &distances[..rng.usize(needed(&distances)..=30)]].concat();

    let mut steps = Vec::new();
    let mut counts = [0; 19];
    let mut at = 0;
    while at < lengths.len() {
        let run = lengths[at..].iter().take_while(|&&length| length == lengths[at]).count();
        let step = match rng.u8(..4) {
            0 if run >= 3 && at > 0 && lengths[at - 1] == lengths[at] => {
                HeaderStep::Repeat(rng.usize(3..=run.min(6)) as u8)
            }
            1.. if run >= 3 && lengths[at] == 0 => HeaderStep::Zeros(rng.usize(3..=run.min(138)) as u8),
            _ => HeaderStep::Length(lengths[at]),
        };
        counts[step.symbol().number] = rng.u32(1..1000);
        at += step.count();
        steps.push(step);
    }
    CodeHeader { lengths, literal_count, steps, step_lengths: code_lengths(&counts, 7), step_length_count: 19 }
}

#[test]
fn any_valid_stream_comes_back() {
    let mut rng = Rng::with_seed(1);
    for round in 0..120 {
        let (stream, text) = whimsical_stream(&mut rng);
        let mut inflated = Vec::new();
        flate2::read::DeflateDecoder::new(&stream[..]).read_to_end(&mut inflated).unwrap();
        assert!(inflated == text, "round {round}");

        let sample = RecodedPieces::of_stream(&[&stream[..], b"a trailer"].concat());
        if !text.is_empty() {
            assert!(sample.pieces == [(text, stream.len())], "round {round}");
            assert!(sample.rebuild() == Ok(stream), "round {round}");
        }
    }
}

#[test]
fn streams_of_every_level_share_their_corrections() {
    let mut rng = Rng::with_seed(2);
    let streams: Vec<_> = (0..40).map(|index| deflated(&prose(&mut rng, 300 << (index % 4 * 2)), index / 4)).collect();
    let sample = RecodedPieces::of(streams.iter().map(|stream| (&stream[..], PieceStart::default())));
    assert!(sample.rebuilt() == streams.concat());
    assert!(sample.corrections.len() * 10 < sample.len(), "{} of {}", sample.corrections.len(), sample.len());
}

#[test]
fn gzip_is_guessed_at_every_level() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, prose(&mut Rng::with_seed(3), 150_000)).unwrap();
    for level in 1..=9 {
        let output = Command::new("gzip").arg(format!("-nc{level}")).arg(file.path()).env_remove("GZIP").output();
        let Ok(output) = output else { return println!("SKIPPED: gzip is not installed") };
        let stream = &output.stdout[10..output.stdout.len() - 8];
        let sample = RecodedPieces::of_stream(stream);
        assert!(sample.rebuilt() == stream);
        assert!(sample.corrections.len() < 150, "level {level}: {} bytes", sample.corrections.len());
    }
}

#[test]
fn a_stream_can_be_cut_anywhere_into_pieces_that_stand_alone() {
    let mut rng = Rng::with_seed(4);
    let text = prose(&mut rng, 80_000);
    let mut streams: Vec<_> = (0..30).map(|_| whimsical_stream(&mut rng)).collect();
    streams.push((deflated(&text, 6), text));
    let mut inflater = Inflater::default();
    for (stream, text) in streams {
        let mut rest = &stream[..];
        let mut start = PieceStart::default();
        let mut inflated = Vec::new();
        loop {
            let offered = &rest[..rest.len().min(rng.usize(..stream.len() / 2 + 300))];
            let mut plain = Vec::new();
            let most_plain = rng.usize(..text.len() / 4 + 600);
            let piece = inflater.inflate(offered, &start, most_plain, &mut plain);
            let own_text = &plain[start.history_len()..];
            assert!(own_text.len() <= most_plain);
            inflated.extend_from_slice(own_text);
            let bytes = rest.split_off(..piece.len).unwrap();
            if !own_text.is_empty() && !bytes.is_empty() {
                assert!(RecodedPieces::of([(bytes, start)]).rebuild().unwrap() == bytes);
            }
            match piece.end {
                PieceEnd::Paused(next) => start = next,
                PieceEnd::Finished => break,
                PieceEnd::Invalid => panic!("the stream is valid"),
            }
        }
        assert!(rest.is_empty() && inflated == text);
    }
}

#[test]
fn a_damaged_stream_is_recoded_up_to_the_damage_or_declined() {
    let mut rng = Rng::with_seed(5);
    let mut partly_recoded = 0;
    for round in 0..200 {
        let mut stream =
            if round % 4 == 0 { deflated(&prose(&mut rng, 2000), 6) } else { whimsical_stream(&mut rng).0 };
        let at = rng.usize(..stream.len());
        stream[at] ^= 1 << rng.u8(..8);
        stream.truncate(rng.usize(..stream.len() * 3));
        let sample = RecodedPieces::of_stream(&stream);
        assert!(sample.rebuild().unwrap() == stream[..sample.len()], "round {round}");
        partly_recoded += usize::from(sample.len() > 0 && sample.len() < stream.len());
    }
    assert!(partly_recoded > 20, "{partly_recoded}");
}

#[test]
fn damaged_corrections_or_text_give_a_fault_or_the_stated_length() {
    let mut rng = Rng::with_seed(6);
    let mut streams: Vec<_> = (0..4).map(|_| whimsical_stream(&mut rng).0).collect();
    streams.push(deflated(&prose(&mut rng, 1500), 6));
    let sound = RecodedPieces::of(streams.iter().map(|stream| (&stream[..], PieceStart::default())));
    let mut faults = 0;
    for round in 0..1500 {
        let mut sample = sound.clone();
        let piece = rng.usize(..sample.pieces.len());
        let bytes = if round % 4 == 0 { &mut sample.pieces[piece].0 } else { &mut sample.corrections };
        let at = rng.usize(..bytes.len());
        bytes[at] ^= 1 << rng.u8(..8);
        match sample.rebuild() {
            Ok(out) => assert_eq!(out.len(), sample.len()),
            Err(_) => faults += 1,
        }
    }
    assert!(faults > 500, "{faults}");
    assert!(sound.rebuild().unwrap() == streams.concat());
}

#[test]
fn a_piece_that_is_taken_back_leaves_no_trace() {
    let mut rng = Rng::with_seed(7);
    let kept = deflated(&prose(&mut rng, 3000), 6);
    let mut writer = DeflateWriter::default();
    let mark = writer.mark();
    writer.put(&deflated(&prose(&mut rng, 9000), 1), &PieceStart::default(), NO_LIMIT, &mut Vec::new()).unwrap();
    writer.rewind(mark);
    let mut plain = Vec::new();
    writer.put(&kept, &PieceStart::default(), NO_LIMIT, &mut plain).unwrap();
    let mut sample = RecodedPieces { pieces: vec![(plain, kept.len())], corrections: Vec::new() };
    writer.finish(RECIPE, &mut UniformEncoder::default(), &mut sample.corrections);
    assert!(sample.rebuilt() == kept);
}

#[test]
fn endless_empty_blocks_are_neither_written_nor_read() {
    const EMPTY_STORED: [u8; 5] = [0, 0, 0, 0xff, 0xff];
    let stream = [&[0, 1, 0, 0xfe, 0xff, b'x'][..], &EMPTY_STORED.repeat(10_000)].concat();
    let sample = RecodedPieces::of_stream(&stream);
    assert_eq!(sample.rebuilt(), stream[..6 + 15 * EMPTY_STORED.len()]);

    let mut corrections = Vec::new();
    contexts::PieceCorrectionWriter::default().write(RECIPE, &mut UniformEncoder::default(), &mut corrections);
    let crafted = RecodedPieces { pieces: vec![(b"x".to_vec(), 1 << 27)], corrections };
    let outcome = crafted.rebuild();
    assert_eq!(outcome, Err(Fault::Malformed("a deflate piece has too many blocks")));
}

#[test]
fn the_headers_that_are_held_at_once_are_limited() {
    let text = [0; 259];
    let tokens = [Token::LITERAL, Token::matching(258, 1)];
    let header = whimsical_header(&mut Rng::with_seed(8), &tokens, &text);
    let mut bits = LowBitWriter::default();
    for _ in 0..8 {
        bits.put(0b100, 3);
        bits.put_header(&header).unwrap();
        put_to_end(&mut bits, &tokens, &text, &header.code_lengths());
    }
    let stream = bits.bytes().repeat(300);
    assert_eq!(outline_sizes(&stream), [(1024, 2048), (1024, 2048), (352, 704)]);

    let mut flushed = flate2::write::DeflateEncoder::new(Vec::new(), Compression::default());
    for line in prose(&mut Rng::with_seed(8), 60_000).chunks(100) {
        flushed.write_all(line).unwrap();
        flushed.flush().unwrap();
    }
    let stream = flushed.finish().unwrap();
    assert!(outline_sizes(&stream).len() == 2 && RecodedPieces::of_stream(&stream).rebuilt() == stream);
}

/// How many batches and tokens each outline of a valid stream has.
fn outline_sizes(stream: &[u8]) -> Vec<(usize, usize)> {
    let piece = Inflater::default().inflate(stream, &PieceStart::default(), NO_LIMIT, &mut Vec::new());
    let mut parser = DeflateParser::default();
    let mut reader = OutlineReader::new(&mut parser, stream, 0..piece.end_bit, 0);
    let mut outline = PieceOutline::default();
    let next = || {
        reader.read(&mut outline);
        (outline.batches.len(), outline.tokens.len())
    };
    std::iter::repeat_with(next).take_while(|&(batches, _)| batches > 0).collect()
}

/// A stream whose only block has so many literals. The last of them are unlike the others.
fn one_long_block(len: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(9);
    let text: Vec<_> = (0..len).map(|at| rng.u8(..8) + if at + 99 < len { 0 } else { 100 }).collect();
    let tokens = vec![Token::LITERAL; len];
    let header = whimsical_header(&mut rng, &tokens, &text);
    let mut bits = LowBitWriter::default();
    bits.put(0b101, 3);
    bits.put_header(&header).unwrap();
    put_to_end(&mut bits, &tokens, &text, &header.code_lengths());
    bits.bytes().to_vec()
}

#[test]
fn a_block_of_any_length_comes_back_in_batches() {
    for len in [BATCH_TOKENS - 1, BATCH_TOKENS, BATCH_TOKENS + 1, 2 * BATCH_TOKENS + 50] {
        let stream = one_long_block(len);
        for kept in [stream.len(), stream.len() - 3] {
            let sample = RecodedPieces::of_stream(&stream[..kept]);
            assert!(sample.len() + 2 >= kept && sample.rebuilt() == stream[..sample.len()], "{len} {kept}");
            assert!(sample.corrections.len() < 600, "{len}: {}", sample.corrections.len());
        }
    }
    let stream = one_long_block(9 * BATCH_TOKENS + 5);
    assert_eq!(outline_sizes(&stream), [(8, 8 * BATCH_TOKENS), (2, BATCH_TOKENS + 5)]);
    assert!(RecodedPieces::of_stream(&stream).rebuilt() == stream);
}
