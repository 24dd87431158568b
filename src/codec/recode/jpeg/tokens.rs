//! Keeps one list of residuals for each context, and codes the lists as tokens: a run of zeros, and the value after it.
//!
//! A Huffman code spends at least one bit on a symbol, and most residuals are zeros that are worth far less. Within one
//! context they all have about the same odds, so a run's length codes them well.

use super::alphabet::{MOST_OPEN_BITS, RunToken, SignPlace};
use super::limits::{Chore, JpegWork};
use super::slab::reaching;
use crate::bytes::fault::{Decoded, ensure, within};
use crate::bytes::wire::{Fields, Put};
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use crate::eah::bits::{BitReader, BitWriter};
use crate::eah::compact::{CompactDecoder, SYMBOLS_PER_LOAD, guided_key};
use crate::platform::cpu::accelerated;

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
    places: [u32; CONTEXTS],
    residuals: Box<[i16; CONTEXTS * BATCH]>,
}

impl ResidualBatches {
    fn new() -> Self {
        let residuals = vec![0; CONTEXTS * BATCH].try_into().expect("it has that length");
        Self { places: std::array::from_fn(|context| (context * BATCH) as u32), residuals }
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
            places[context] = place + 1;
            batches[place as usize % (CONTEXTS * BATCH)] = residual;
            if place as usize % BATCH == BATCH - 1 {
                places[context] -= BATCH as u32;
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
            add_batch(&mut self.lists, context, &self.current.residuals[context * BATCH..end as usize]);
        }
    }

    /// Writes the number of tokens in each context to `settings`, and then their symbols and their open bits.
    pub fn finish(self, mut settings: BitWriter, mut writer: ByteStringWriter<'_>) {
        let used: Vec<_> = (0..).zip(&self.lists).filter(|(_, list)| !list.tokens.is_empty()).collect();
        settings.put_set(&used.iter().map(|&(context, _)| context).collect::<Vec<_>>());
        let mut keys = Vec::with_capacity(self.count());
        let mut open_bits = BitWriter::default();
        let mut previous = 0;
        for (context, list) in used {
            put_count(list.tokens.len() - 1, previous, &mut settings);
            previous = list.tokens.len();
            let signs = sign_place(context as usize);
            accelerated!({
                let start = keys.len();
                keys.resize(start + list.tokens.len(), 0);
                let mut bits = open_bits.burst(list.tokens.len() * MOST_OPEN_BITS);
                for (key, token) in keys[start..].iter_mut().zip(&list.tokens) {
                    *key = guided_key(context, token.split(signs, &mut bits));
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
    tokens: Vec<RunToken>,
    next: usize,
    /// How many zeros of the next token were in earlier batches.
    zeros_given: usize,
    /// How many more residuals the tokens hold than all batches so far.
    surplus: i64,
}

/// Gives each context's residuals one by one.
pub struct TokenReader {
    current: ResidualBatches,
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
        let mut open_bits = BitReader::whole(input.counted("the length of a JPEG's open bits", usize::MAX)?);
        let mut queues: Vec<_> = (0..CONTEXTS).map(|_| TokenQueue::default()).collect();
        let mut total = 0;
        let mut count = 0;
        for context in settings.set(CONTEXTS, CONTEXTS)? {
            count =
                within("a context's number of tokens", take_count(count, settings)? + 1, symbols.symbols() - total)?;
            total += count;
            let queue = &mut queues[context as usize];
            let signs = sign_place(context as usize);
            queue.tokens = vec![RunToken::default(); count];
            accelerated!({
                let mut bits = open_bits;
                let mut held = count as i64;
                let mut own_symbols = symbols;
                let (groups, tail) = queue.tokens.as_chunks_mut::<SYMBOLS_PER_LOAD>();
                for group in groups {
                    for (token, symbol) in group.iter_mut().zip(own_symbols.read_group(context)) {
                        *token = RunToken::join(symbol, signs, &mut bits);
                        held += i64::from(token.zeros);
                    }
                }
                for token in tail {
                    *token = RunToken::join(own_symbols.read(context), signs, &mut bits);
                    held += i64::from(token.zeros);
                }
                symbols = own_symbols;
                open_bits = bits;
                queue.surplus = held;
            });
        }
        symbols.finish(total)?;
        ensure(open_bits.bytes_read() == open_bits.bytes().len(), "a JPEG's open bits do not end with its tokens")?;
        Ok(Self { current: ResidualBatches::new(), queues })
    }

    #[inline(always)]
    pub fn take(&mut self, contexts: &[u8], residuals: &mut [i16]) {
        let places = &mut self.current.places;
        let batches = &mut *self.current.residuals;
        for (&context, residual) in contexts.iter().zip(residuals) {
            let context = usize::from(context);
            let mut place = places[context];
            if (place as usize).is_multiple_of(BATCH) {
                fill_batch(&mut self.queues, context, batches);
                place = (context * BATCH) as u32;
            }
            places[context] = place + 1;
            *residual = batches[place as usize % (CONTEXTS * BATCH)];
        }
    }

    pub fn finish(self) -> Decoded<()> {
        let untaken = self.current.places.iter().map(|&place| i64::from(place.wrapping_neg() % BATCH as u32));
        let are_used_up = self.queues.iter().zip(untaken).all(|(queue, untaken)| queue.surplus + untaken <= 0);
        ensure(are_used_up, "a JPEG has more tokens than coefficients")
    }
}

#[cold]
#[inline(never)]
fn fill_batch(queues: &mut [TokenQueue], context: usize, batches: &mut [i16; CONTEXTS * BATCH]) {
    let batch = &mut batches[context * BATCH..][..BATCH];
    let queue = &mut queues[context];
    queue.surplus -= BATCH as i64;
    batch.fill(0);
    let mut start = -(queue.zeros_given as isize);
    let mut next = queue.next;
    while let Some(token) = queue.tokens.get(next) {
        let place = start + token.zeros as isize;
        let Some(residual) = batch.get_mut(place as usize) else { break };
        *residual = token.value;
        start = place + 1;
        next += 1;
    }
    queue.next = next;
    queue.zeros_given = (BATCH as isize - start) as usize;
}
