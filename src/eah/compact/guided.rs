//! Guided streams: the compact layout, with each symbol's context given by the caller.
//!
//! A transform knows better contexts than a stream's own last symbols, such as the byte before a
//! literal. It learns them one symbol at a time, so there is one lane.

use super::decode::{CompactDecoder, ContextSource};
use super::encode::{CompactEncoder, LaneWriter};
use super::lookup::DecodeTables;
use super::table::CodeTable;
use super::{GUIDED_CONTEXTS, SYMBOLS_PER_LOAD};
use crate::bytes::fault::{Decoded, ensure};
use crate::eah::bits::{BitWriter, Bits, peek};
use crate::eah::stream::{Alphabet, Layout, ParsedStream, write_stream};
use crate::eah::successors::Successors;
use crate::platform::cpu::accelerated;
use crate::platform::memory::recycle;

/// A symbol below its context, as the encoder takes them.
#[inline(always)]
pub fn guided_key(context: u32, symbol: u8) -> u32 {
    context << 8 | u32::from(symbol)
}

impl CompactEncoder {
    /// Appends one or more [`guided_key`]s as a stream.
    pub fn encode_guided(&mut self, keys: &[u32], tables: usize, out: &mut Vec<u8>) {
        accelerated!({
            let successors = self.count_keys(keys);
            let alphabet = Alphabet::of(successors.symbols.iter().copied());
            let ([map, following, lengths], coded_bits) =
                self.make_tables(&successors, None, &alphabet, keys.len(), tables);
            let coded = Bits { bytes: self.write_keys(keys, coded_bits), len: coded_bits };
            let sections = [BitWriter::default().finish(), map, following, lengths, coded];
            write_stream(Layout::Compact, keys.len(), 1, &alphabet, &sections, out);
        });
    }

    /// How often each symbol comes in each context.
    #[inline(always)]
    pub fn count_keys(&mut self, keys: &[u32]) -> Successors {
        let contexts = (keys.iter().fold(0, |highest, &key| key.max(highest)) >> 8) as usize + 1;
        if Self::should_sort(contexts, keys.len()) {
            return Successors::from_keys(keys.to_vec());
        }
        let counters = self.counters(contexts);
        let flat = counters.as_flattened_mut();
        for &key in keys {
            flat[key as usize] += 1;
        }
        Successors::drain(counters)
    }

    #[inline(always)]
    fn write_keys(&mut self, keys: &[u32], coded_bits: usize) -> Vec<u8> {
        recycle(&mut self.coded, coded_bits / 8 + 9);
        let table_of_context = &self.table_of_context[..GUIDED_CONTEXTS];
        let codes = self.codes.first_chunk::<256>().expect("sized by make_tables");
        let code_of = |&key: &u32| {
            codes[usize::from(table_of_context[(key >> 8) as usize % GUIDED_CONTEXTS])][key as usize % 256]
        };
        let mut lane = LaneWriter::new(&mut self.coded);
        let (groups, tail) = keys.as_chunks::<SYMBOLS_PER_LOAD>();
        for group in groups {
            lane.put(group.iter().map(code_of));
        }
        lane.put(tail.iter().map(code_of));
        let len = lane.finish();
        self.coded[..len].to_vec()
    }
}

/// Gives a guided stream's symbols one by one. Past the end it reads zeros, which [`Self::finish`] notices.
#[derive(Clone, Copy)]
pub struct GuidedReader<'a> {
    codes: DecodeTables<'a>,
    table_of_context: &'a [u8; GUIDED_CONTEXTS],
    coded: &'a [u8],
    /// The next bit of `coded`.
    position: usize,
    /// The bit at which the codewords must end.
    end: usize,
    symbols: usize,
}

impl CompactDecoder {
    pub fn open_guided<'a>(&'a mut self, stream: &ParsedStream<'a>) -> Decoded<GuidedReader<'a>> {
        let [first, _, _, _, coded] = stream.sections;
        let info = stream.info;
        ensure(
            info.layout == Layout::Compact && info.n == 1 && info.symbols > 0 && first.len() == 0,
            "a guided stream has the header of another kind",
        )?;
        self.load(stream, ContextSource::Caller)?;
        Ok(self.guided_reader(coded.bytes(), coded.len(), info.symbols))
    }

    /// Reads bytes that were not coded as if they were, so that callers need only one loop.
    pub fn open_verbatim<'a>(&'a mut self, bytes: &'a [u8]) -> GuidedReader<'a> {
        self.load_only(&CodeTable { symbols: (0..=255).collect(), lengths: [8; 256] });
        self.guided_reader(bytes, 8 * bytes.len(), bytes.len())
    }

    fn guided_reader<'a>(&'a self, coded: &'a [u8], end: usize, symbols: usize) -> GuidedReader<'a> {
        let table_of_context = self.table_of_context.first_chunk().expect("sized by loading");
        GuidedReader { codes: self.codes(), table_of_context, coded, position: 0, end, symbols }
    }
}

impl GuidedReader<'_> {
    /// How many symbols the stream says it has.
    pub fn symbols(&self) -> usize {
        self.symbols
    }

    #[inline(always)]
    pub fn read(&mut self, context: u32) -> u8 {
        let table = self.table_of_context[context as usize % GUIDED_CONTEXTS];
        let [symbol, length] = self.codes.entry(table, peek(self.coded, self.position)).to_be_bytes();
        self.position += usize::from(length);
        symbol
    }

    /// The next few symbols, which all have one context.
    #[inline(always)]
    pub fn read_group(&mut self, context: u32) -> [u8; SYMBOLS_PER_LOAD] {
        let table = self.table_of_context[context as usize % GUIDED_CONTEXTS];
        let mut bits = peek(self.coded, self.position);
        let mut group = [0; _];
        for symbol in &mut group {
            let entry = self.codes.entry(table, bits);
            *symbol = (entry >> 8) as u8;
            bits = bits.wrapping_shl(entry.into());
            self.position += usize::from(entry as u8);
        }
        group
    }

    /// To be called after reading `count` symbols.
    pub fn finish(self, count: usize) -> Decoded<()> {
        ensure(count == self.symbols && self.position == self.end, "a guided stream does not end where it says")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytes::fault::Fault;
    use crate::bytes::wire::Fields;
    use crate::eah::compact::ContextRule;

    fn decode(coded: &[u8], contexts: &[u32]) -> Decoded<Vec<u8>> {
        let stream = ParsedStream::parse(&mut Fields::new(coded), 10_000)?;
        let mut decoder = CompactDecoder::default();
        let mut reader = decoder.open_guided(&stream)?;
        let symbols = contexts.iter().map(|&context| reader.read(context)).collect();
        reader.finish(contexts.len()).map(|()| symbols)
    }

    #[test]
    fn symbols_that_their_contexts_settle_take_no_bits() {
        let mut rng = fastrand::Rng::with_seed(1);
        let contexts: Vec<_> = (0..5000).map(|_| rng.u32(..4) * 1365).collect();
        let keys: Vec<_> = contexts.iter().map(|&context| guided_key(context, context as u8)).collect();
        let mut coded = Vec::new();
        CompactEncoder::default().encode_guided(&keys, 8, &mut coded);
        assert!(coded.len() < 50);
        assert_eq!(decode(&coded, &contexts), Ok(keys.iter().map(|&key| key as u8).collect()));
        assert_eq!(decode(&coded, &contexts[1..]), Err(Fault::Malformed("a guided stream does not end where it says")));
    }

    #[test]
    fn a_stream_with_contexts_of_its_own_is_refused() {
        let mut coded = Vec::new();
        CompactEncoder::default().encode(b"abab", &ContextRule::bytes(1), 8, &mut coded);
        assert_eq!(decode(&coded, &[0; 4]), Err(Fault::Malformed("a guided stream has the header of another kind")));
    }
}
