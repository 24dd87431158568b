//! Guesses a block's header from its tokens, as zlib would write it, and corrects the guess.

use super::codes::{
    CodeHeader, CodeLengths, DISTANCE_SYMBOLS, FEWEST_DISTANCE_LENGTHS, FEWEST_LITERAL_LENGTHS, FEWEST_STEP_LENGTHS,
    HeaderStep, LITERAL_SYMBOLS, LONGEST_CODEWORD, LONGEST_STEP_CODEWORD, STEP_SYMBOL_ORDER, STEP_SYMBOLS,
};
use super::contexts::{CODE_LENGTH, LENGTH_COUNT, PieceCorrectionReader, PieceCorrectionWriter, STEP, STEP_LENGTH};
use super::huffman::code_lengths;
use super::token::{END_OF_BLOCK, NO_DISTANCE_SYMBOL, TOKEN_HEADS, Token, head_symbol};
use crate::bytes::fault::{Decoded, ensure};
use crate::platform::cpu::accelerated;

/// The code lengths that zlib would give a block of `tokens`, which stand for `text`.
pub fn guess_lengths(tokens: &[Token], text: &[u8]) -> CodeLengths {
    let mut heads = [0; TOKEN_HEADS];
    let mut distances = [0; DISTANCE_SYMBOLS];
    accelerated!({
        let mut position = 0;
        for token in tokens {
            heads[token.head(text[position])] += 1;
            distances[token.distance_symbol().number] += 1;
            position += token.text_len();
        }
    });
    distances[NO_DISTANCE_SYMBOL] = 0;
    let mut literals = [0; LITERAL_SYMBOLS];
    for (head, count) in heads.into_iter().enumerate() {
        literals[head_symbol(head).number] += count;
    }
    literals[END_OF_BLOCK] = 1;
    CodeLengths {
        literals: code_lengths(&literals, LONGEST_CODEWORD),
        distances: code_lengths(&distances, LONGEST_CODEWORD),
    }
}

pub fn put_header(header: &CodeHeader, guess: &CodeLengths, corrections: &mut PieceCorrectionWriter) {
    let (literals, distances) = header.lengths.split_at(header.literal_count);
    put_lengths(literals, &guess.literals, FEWEST_LITERAL_LENGTHS, corrections);
    put_lengths(distances, &guess.distances, FEWEST_DISTANCE_LENGTHS, corrections);

    let mut position = 0;
    for &step in &header.steps {
        let is_guessed = step == guess_step(&header.lengths, header.literal_count, position);
        corrections.put(STEP, if is_guessed { 0 } else { step_number(step) });
        position += step.count();
    }

    for (length, guess) in header.step_lengths.into_iter().zip(guess_step_lengths(&header.steps)) {
        corrections.put(STEP_LENGTH, usize::from(length.wrapping_sub(guess)) % (LONGEST_STEP_CODEWORD + 1));
    }
    corrections.put(LENGTH_COUNT, header.step_length_count - needed_step_lengths(&header.step_lengths));
}

pub fn take_header(guess: &CodeLengths, corrections: &mut PieceCorrectionReader) -> Decoded<CodeHeader> {
    let mut lengths = Vec::with_capacity(LITERAL_SYMBOLS + DISTANCE_SYMBOLS);
    take_lengths(&guess.literals, FEWEST_LITERAL_LENGTHS, corrections, &mut lengths)?;
    let literal_count = lengths.len();
    take_lengths(&guess.distances, FEWEST_DISTANCE_LENGTHS, corrections, &mut lengths)?;

    let mut steps = Vec::with_capacity(lengths.len());
    let mut position = 0;
    while position < lengths.len() {
        let step = match corrections.take(STEP, step_number(HeaderStep::Zeros(HeaderStep::MOST_ZEROS)))? as u8 {
            0 => guess_step(&lengths, literal_count, position),
            1 => HeaderStep::Length(lengths[position]),
            number @ ..=LAST_REPEAT_NUMBER => HeaderStep::Repeat(number + 1),
            number => HeaderStep::Zeros(number - ZEROS_NUMBER_BIAS),
        };
        position += step.count();
        steps.push(step);
    }
    ensure(position == lengths.len(), "a deflate header gives too many code lengths")?;

    let mut step_lengths = guess_step_lengths(&steps);
    for length in &mut step_lengths {
        let correction = corrections.take(STEP_LENGTH, LONGEST_STEP_CODEWORD)?;
        *length = ((usize::from(*length) + correction) % (LONGEST_STEP_CODEWORD + 1)) as u8;
    }
    let needed = needed_step_lengths(&step_lengths);
    let step_length_count = needed + corrections.take(LENGTH_COUNT, STEP_SYMBOLS - needed)?;
    Ok(CodeHeader { lengths, literal_count, steps, step_lengths, step_length_count })
}

/// Corrects the length of every symbol, and then says how many zeros the header gives beyond those it must.
fn put_lengths(given: &[u8], guesses: &[u8], fewest: usize, corrections: &mut PieceCorrectionWriter) {
    for (symbol, &guess) in guesses.iter().enumerate() {
        let length = given.get(symbol).copied().unwrap_or(0);
        corrections.put(length_context(guess), usize::from(length.wrapping_sub(guess)) % (LONGEST_CODEWORD + 1));
    }
    corrections.put(LENGTH_COUNT, given.len() - needed_lengths(given, fewest));
}

fn take_lengths(
    guesses: &[u8],
    fewest: usize,
    corrections: &mut PieceCorrectionReader,
    lengths: &mut Vec<u8>,
) -> Decoded<()> {
    let start = lengths.len();
    for &guess in guesses {
        let correction = corrections.take(length_context(guess), LONGEST_CODEWORD)?;
        lengths.push(((usize::from(guess) + correction) % (LONGEST_CODEWORD + 1)) as u8);
    }
    let needed = needed_lengths(&lengths[start..], fewest);
    lengths.truncate(start + needed + corrections.take(LENGTH_COUNT, guesses.len() - needed)?);
    Ok(())
}

/// Rare symbols often have equal counts, and makers differ in which of those get the longer codewords.
fn length_context(guess: u8) -> usize {
    match guess {
        0 => CODE_LENGTH,
        1..=7 => CODE_LENGTH + 1,
        _ => CODE_LENGTH + 2,
    }
}

/// How many of `lengths` are left without the zeros at the end.
fn needed_lengths(lengths: &[u8], fewest: usize) -> usize {
    lengths.iter().rposition(|&length| length > 0).map_or(0, |last| last + 1).max(fewest)
}

fn needed_step_lengths(step_lengths: &[u8; STEP_SYMBOLS]) -> usize {
    needed_lengths(&STEP_SYMBOL_ORDER.map(|symbol| step_lengths[symbol]), FEWEST_STEP_LENGTHS)
}

/// The longest step at `position` that stays within one code.
fn guess_step(lengths: &[u8], literal_count: usize, position: usize) -> HeaderStep {
    let code = if position < literal_count { 0..literal_count } else { literal_count..lengths.len() };
    let length = lengths[position];
    let most = if length == 0 { HeaderStep::MOST_ZEROS } else { HeaderStep::MOST_REPEATS };
    let run = lengths[position..code.end].iter().take(most.into()).take_while(|&&next| next == length).count() as u8;
    if run < HeaderStep::SHORTEST_RUN {
        HeaderStep::Length(length)
    } else if length == 0 {
        HeaderStep::Zeros(run)
    } else if position > code.start && lengths[position - 1] == length {
        HeaderStep::Repeat(run)
    } else {
        HeaderStep::Length(length)
    }
}

const LAST_REPEAT_NUMBER: u8 = HeaderStep::MOST_REPEATS - 1;
const ZEROS_NUMBER_BIAS: u8 = LAST_REPEAT_NUMBER + 1 - HeaderStep::SHORTEST_RUN;

/// The correction that stands for `step`: 1 for a length, 2 to 5 for a repeat, and from 6 on for zeros.
fn step_number(step: HeaderStep) -> usize {
    usize::from(match step {
        HeaderStep::Length(_) => 1,
        HeaderStep::Repeat(count) => count - 1,
        HeaderStep::Zeros(count) => count + ZEROS_NUMBER_BIAS,
    })
}

fn guess_step_lengths(steps: &[HeaderStep]) -> [u8; STEP_SYMBOLS] {
    let mut counts = [0; STEP_SYMBOLS];
    for step in steps {
        counts[step.symbol().number] += 1;
    }
    code_lengths(&counts, LONGEST_STEP_CODEWORD)
}
