//! Keeps one list of residuals for each context, and codes the lists as tokens: a run of zeros, and the value after it.
//!
//! A Huffman code spends at least one bit on a symbol, and most residuals are zeros that are worth far less. Within one
//! context they all have about the same odds, so a run's length codes them well.

use super::alphabet::{MOST_OPEN_BITS, RunToken, SignPlace, TokenClass, TokenSplitter};
use super::limits::{Chore, JpegWork};
use super::slab::reaching;
use crate::bytes::fault::{Decoded, ensure, within};
use crate::bytes::wire::{Fields, Put};
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use crate::eah::bits::{BitReader, BitWriter, peek};
use crate::eah::compact::{CompactDecoder, GuidedReader, SYMBOLS_PER_LOAD, guided_key};
use crate::platform::cpu::accelerated;
use crate::platform::memory::with_room;
use std::ops::Range;

pub const CONTEXTS: usize = 256;
/// Contexts from here on expect one sign more than the other.
pub const FIRST_LEANING_CONTEXT: usize = 64;
/// Residuals pass between the predictor and the tokens in batches. That spares each a branch that is hard to predict.
const BATCH: usize = 256;

fn sign_place(context: usize) -> SignPlace {
    if context < FIRST_LEANING_CONTEXT { SignPlace::OpenBits } else { SignPlace::Symbol }
}

/// The current batch of each context, one after another.
struct ResidualBatches {
    /// By context, the place of its next residual.
    places: [u16; CONTEXTS],
    residuals: Box<[i16; CONTEXTS * BATCH]>,
}

impl ResidualBatches {
    fn new() -> Self {
        let residuals = vec![0; CONTEXTS * BATCH].try_into().expect("it has that length");
        Self { places: std::array::from_fn(|context| (context * BATCH) as u16), residuals }
    }
}

/// The tokens of one context so far.
#[derive(Default)]
struct TokenList {
    /// Whether zeros are too rare for runs, which would only lengthen the code table.
    is_dense: bool,
    /// The zeros since the last token.
    zeros: u32,
    tokens: Vec<RunToken>,
}

/// Collects residuals by context.
pub struct TokenWriter {
    current: ResidualBatches,
    lists: Vec<TokenList>,
}

impl TokenWriter {
    pub fn new(is_dense: impl Fn(usize) -> bool) -> Self {
        let lists = (0..CONTEXTS).map(|context| TokenList { is_dense: is_dense(context), ..TokenList::default() });
        Self { current: ResidualBatches::new(), lists: lists.collect() }
    }

    #[inline(always)]
    pub fn put(&mut self, contexts: &[u8], residuals: &[i16]) {
        let places = &mut self.current.places;
        let batches = &mut *self.current.residuals;
        for (&context, &residual) in contexts.iter().zip(residuals) {
            let context = usize::from(context);
            let place = places[context];
            places[context] = place.wrapping_add(1);
            batches[usize::from(place)] = residual;
            if usize::from(place) % BATCH == BATCH - 1 {
                places[context] = (context * BATCH) as u16;
                add_batch(&mut self.lists, context, &batches[context * BATCH..][..BATCH]);
            }
        }
    }

    /// How many tokens the residuals have been turned into.
    pub fn count(&self) -> usize {
        self.lists.iter().map(|list| list.tokens.len()).sum()
    }

    /// Turns the last residuals into tokens.
    pub fn close_batches(&mut self) {
        for (context, &end) in self.current.places.iter().enumerate() {
            add_batch(&mut self.lists, context, &self.current.residuals[context * BATCH..usize::from(end)]);
        }
    }

    /// Writes the number of tokens in each context to `settings`, and then their symbols and their open bits.
    pub fn finish(self, mut settings: BitWriter, mut writer: ByteStringWriter<'_>) {
        let mut keys = with_room(self.count());
        let used: Vec<_> = (0..).zip(self.lists).filter(|(_, list)| !list.tokens.is_empty()).collect();
        settings.put_set(&used.iter().map(|&(context, _)| context).collect::<Vec<_>>());
        let mut open_bits = BitWriter::default();
        let mut previous = 0;
        for (context, list) in used {
            put_count(list.tokens.len() - 1, previous, &mut settings);
            previous = list.tokens.len();
            let splitter = TokenSplitter::new(sign_place(context as usize));
            accelerated!({
                let start = keys.len();
                keys.resize(start + list.tokens.len(), 0);
                let mut bits = open_bits.burst(list.tokens.len() * MOST_OPEN_BITS);
                for (key, &token) in keys[start..].iter_mut().zip(&list.tokens) {
                    *key = guided_key(context, splitter.split(token, &mut bits));
                }
            });
        }
        writer.out.put_counted(&settings.finish().bytes);
        writer.put_guided(&keys);
        writer.out.put_counted(&open_bits.finish().bytes);
    }
}

/// How many low bits of a count are written as they are. Neighbouring contexts have like counts.
fn plain_count_bits(previous: usize) -> u32 {
    (previous | 1).ilog2()
}

fn put_count(count: usize, previous: usize, bits: &mut BitWriter) {
    let plain = plain_count_bits(previous);
    bits.put_gamma(count >> plain);
    bits.put(count as u32 & ((1 << plain) - 1), plain);
}

fn take_count(previous: usize, bits: &mut BitReader<'_>) -> Decoded<u64> {
    let plain = plain_count_bits(previous);
    Ok((bits.gamma()? as u64) << plain | bits.take(plain)?)
}

/// Turns residuals into tokens. Zeros at the end of a list need none.
#[cold]
#[inline(never)]
fn add_batch(lists: &mut [TokenList], context: usize, batch: &[i16]) {
    let list = &mut lists[context];
    // Doubling could leave half of the writer's memory unused.
    if list.tokens.capacity() < list.tokens.len() + batch.len() {
        list.tokens.reserve_exact(batch.len() + list.tokens.len() / 4);
    }
    if list.is_dense {
        return list.tokens.extend(batch.iter().map(|&value| RunToken { zeros: 0, value }));
    }
    accelerated!({
        let mut zeros = list.zeros;
        for chunk in batch.chunks(64) {
            let end = chunk.len() as u32;
            let mut others = match chunk.first_chunk() {
                Some(whole) => reaching(whole, 1),
                None => chunk.iter().rfold(0, |mask, &value| mask << 1 | u64::from(value != 0)),
            };
            let mut next = 0;
            while others != 0 {
                let place = others.trailing_zeros();
                let value = chunk[place as usize];
                zeros += place - next;
                while !RunToken::can_hold(zeros, value) {
                    let run = (zeros - 1).min(u16::MAX.into());
                    list.tokens.push(RunToken { zeros: run as u16, value: 0 });
                    zeros -= run + 1;
                }
                list.tokens.push(RunToken { zeros: std::mem::take(&mut zeros) as u16, value });
                next = place + 1;
                others &= others - 1;
            }
            zeros += end - next;
        }
        list.zeros = zeros;
    });
}

/// The tokens of one context that have not reached a batch yet.
#[derive(Default)]
struct TokenQueue {
    /// Where they lie among the tokens of all contexts.
    places: Range<usize>,
    /// How many zeros of the next token were in earlier batches.
    zeros_given: usize,
    /// How many more residuals the tokens hold than all batches so far.
    surplus: i64,
}

/// Gives each context's residuals one by one.
pub struct TokenReader {
    current: ResidualBatches,
    tokens: Vec<RunToken>,
    queues: Vec<TokenQueue>,
}

impl TokenReader {
    /// Reads what [`TokenWriter::finish`] wrote for a slab of so many `tiles`.
    pub fn read(
        settings: &mut BitReader<'_>,
        input: &mut Fields<'_>,
        reader: &mut ByteStringReader,
        tiles: usize,
        work: &mut JpegWork,
    ) -> Decoded<Self> {
        let mut tables = CompactDecoder::default();
        let mut symbols = reader.open_guided(input, work.most_tokens(tiles), &mut tables)?;
        work.add(Chore::Token, symbols.symbols())?;
        let mut open_bits =
            OpenBits { bytes: input.counted("the length of a JPEG's open bits", usize::MAX)?, position: 0 };
        let mut queues: Vec<_> = (0..CONTEXTS).map(|_| TokenQueue::default()).collect();
        let mut tokens = with_room(symbols.symbols());
        let mut count = 0;
        for context in settings.set(CONTEXTS, CONTEXTS)? {
            let start = tokens.len();
            count =
                within("a context's number of tokens", take_count(count, settings)? + 1, symbols.symbols() - start)?;
            let queue = &mut queues[context as usize];
            tokens.resize(start + count, RunToken::default());
            queue.places = start..tokens.len();
            queue.surplus = read_list(context, &mut symbols, &mut open_bits, &mut tokens[start..]);
        }
        symbols.finish(tokens.len())?;
        ensure(
            open_bits.position.div_ceil(8) == open_bits.bytes.len(),
            "a JPEG's open bits do not end with its tokens",
        )?;
        Ok(Self { current: ResidualBatches::new(), tokens, queues })
    }

    #[inline(always)]
    pub fn take(&mut self, contexts: &[u8], residuals: &mut [i16]) {
        let places = &mut self.current.places;
        let batches = &mut *self.current.residuals;
        let mut take = |context: u8| {
            let context = usize::from(context);
            let mut place = places[context];
            if usize::from(place).is_multiple_of(BATCH) {
                fill_batch(&self.tokens, &mut self.queues, context, batches);
                place = (context * BATCH) as u16;
            }
            places[context] = place.wrapping_add(1);
            batches[usize::from(place)]
        };
        // The compiler does not unroll a loop with a call in it.
        let (groups, other_contexts) = contexts.as_chunks::<4>();
        let (residual_groups, other_residuals) = residuals.as_chunks_mut();
        for (&[a, b, c, d], residuals) in groups.iter().zip(residual_groups) {
            let [first, second, third, fourth] = residuals;
            *first = take(a);
            *second = take(b);
            *third = take(c);
            *fourth = take(d);
        }
        for (&context, residual) in other_contexts.iter().zip(other_residuals) {
            *residual = take(context);
        }
    }

    pub fn finish(self) -> Decoded<()> {
        let untaken = self.current.places.iter().map(|&place| i64::from(place.wrapping_neg() % BATCH as u16));
        let are_used_up = self.queues.iter().zip(untaken).all(|(queue, untaken)| queue.surplus + untaken <= 0);
        ensure(are_used_up, "a JPEG has more tokens than coefficients")
    }
}

/// A place in the bits that the symbols leave open. Past their end it reads zeros.
#[derive(Clone, Copy)]
struct OpenBits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl OpenBits<'_> {
    /// Makes the tokens of up to [`SYMBOLS_PER_LOAD`] symbols, and returns how many zeros their runs have.
    #[inline(always)]
    fn join(&mut self, symbols: &[u8], classes: &[TokenClass; 256], tokens: &mut [RunToken]) -> i64 {
        let mut word = peek(self.bytes, self.position);
        let mut zeros = 0;
        for (token, &symbol) in tokens.iter_mut().zip(symbols) {
            let class = &classes[usize::from(symbol)];
            *token = class.join(word);
            word = word.wrapping_shl(class.open_bits());
            self.position += class.open_bits() as usize;
            zeros += i64::from(token.zeros);
        }
        zeros
    }
}

/// Fills `tokens` with those of `context`, and returns how many residuals they hold.
fn read_list(
    context: u32,
    symbols: &mut GuidedReader<'_>,
    open_bits: &mut OpenBits<'_>,
    tokens: &mut [RunToken],
) -> i64 {
    accelerated!({
        let classes = sign_place(context as usize).classes();
        // Copies can stay in registers.
        let mut own_symbols = *symbols;
        let mut own_bits = *open_bits;
        let mut residuals = tokens.len() as i64;
        let (groups, tail) = tokens.as_chunks_mut::<SYMBOLS_PER_LOAD>();
        for group in groups {
            residuals += own_bits.join(&own_symbols.read_group(context), classes, group);
        }
        for token in tail.chunks_mut(1) {
            residuals += own_bits.join(&[own_symbols.read(context)], classes, token);
        }
        *symbols = own_symbols;
        *open_bits = own_bits;
        residuals
    })
}

#[cold]
#[inline(never)]
fn fill_batch(tokens: &[RunToken], queues: &mut [TokenQueue], context: usize, batches: &mut [i16; CONTEXTS * BATCH]) {
    let batch = &mut batches[context * BATCH..][..BATCH];
    let queue = &mut queues[context];
    queue.surplus -= BATCH as i64;
    batch.fill(0);
    let mut start = -(queue.zeros_given as isize);
    let mut given = 0;
    for token in &tokens[queue.places.clone()] {
        let place = start + token.zeros as isize;
        let Some(residual) = batch.get_mut(place as usize) else { break };
        *residual = token.value;
        start = place + 1;
        given += 1;
    }
    queue.places.start += given;
    queue.zeros_given = (BATCH as isize - start) as usize;
}
