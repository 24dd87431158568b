//! Reads a stream in the compact layout.

use super::context::{ANY_RULE, LAST_BYTE_RULE};
use super::lookup::{DecodeTables, IS_LONG, Lane, LongCodes, SHORT_BITS, ShortCodes, fill_lookup, long_entry};
use super::phrases;
use super::table::{CodeTable, LengthHistory};
use super::{ContextRule, GUIDED_CONTEXTS, LANES, MAX_TABLES, SYMBOLS_PER_LOAD, lanes, most_tables};
use crate::bytes::fault::{Decoded, ensure, within};
use crate::bytes::wire::Fields;
use crate::eah::bits::peek;
use crate::eah::index_bits;
use crate::eah::stream::ParsedStream;
use crate::platform::cpu::accelerated;

/// Where the contexts of a stream's symbols come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ContextSource {
    /// The symbols before, by a rule that the stream carries.
    OwnSymbols,
    /// The stream is guided.
    Caller,
}

/// Reads streams in the compact layout.
/// Holds the memory that one stream after another reuses.
#[derive(Default)]
pub struct CompactDecoder {
    /// The [`ShortCodes`] of all tables, one after another.
    short: Vec<u16>,
    long: Vec<LongCodes>,
    /// All zero but for the contexts in `listed`, so any other uses table 0.
    pub(super) table_of_context: Vec<u8>,
    /// The contexts that the last stream gave a table.
    listed: Vec<u32>,
    /// How many tables that stream has.
    tables: usize,
}

/// All that decoding one symbol at a time needs, in a form that can stay in registers.
#[derive(Clone, Copy)]
struct SymbolLookup<'a> {
    codes: DecodeTables<'a>,
    table_of_context: &'a [u8],
    /// Saves a step where the context is just the last byte.
    short_after_byte: &'a [&'a ShortCodes; 256],
    rule: &'a ContextRule,
    /// The codewords of all lanes.
    coded: &'a [u8],
}

impl CompactDecoder {
    /// Decodes into `out`, whose length is the stream's.
    pub fn decode(&mut self, stream: &ParsedStream<'_>, out: &mut [u8]) -> Decoded<()> {
        let rule = self.load(stream, ContextSource::OwnSymbols)?;
        let (coded, mut lanes) = open_lanes(stream, &rule, out)?;
        let codes = self.codes();
        let short_after_byte = &std::array::from_fn(|byte| &codes.short[usize::from(self.table_of_context[byte])]);
        let lookup =
            SymbolLookup { codes, short_after_byte, table_of_context: &self.table_of_context, rule: &rule, coded };
        if rule.is_last_byte() && phrases::are_worthwhile(stream.info.symbols, coded.len(), self.tables) {
            let table_after = self.table_of_context.first_chunk().expect("sized by prepare");
            phrases::read(codes, self.tables, table_after, coded, &mut lanes);
            lookup.read_rest::<LAST_BYTE_RULE>(&mut lanes, 0);
        } else {
            accelerated!({
                if rule.is_last_byte() {
                    lookup.read_lanes::<LAST_BYTE_RULE>(&mut lanes)
                } else {
                    lookup.read_lanes::<ANY_RULE>(&mut lanes)
                }
            });
        }
        ensure(
            lanes.iter().all(|lane| lane.position.div_ceil(8) == lane.end_byte),
            "a lane does not end where its size says",
        )
    }

    /// Reads sections B to D. A guided stream has no rule of its own, and no first symbols.
    pub(super) fn load(&mut self, stream: &ParsedStream<'_>, source: ContextSource) -> Decoded<ContextRule> {
        let guided = source == ContextSource::Caller;
        let [_, mut map, mut following, mut lengths, _] = stream.sections;
        let info = stream.info;
        let tables = within("the number of tables", map.gamma()? as u64, most_tables(info.symbols))?;
        ensure(
            (tables > 0) == (guided || info.symbols > info.n),
            "the number of tables does not fit the stream's length",
        )?;
        let rule = if tables > 1 && !guided {
            ContextRule::read(info.n, &stream.alphabet, &mut map)?
        } else {
            ContextRule::bytes(1)
        };
        let contexts = if guided { GUIDED_CONTEXTS } else { rule.context_count() };
        self.prepare(tables, contexts);
        if tables > 1 {
            self.listed = map.set(contexts, map.len())?;
            for &context in &self.listed {
                let table = map.take(index_bits(tables))? as usize;
                ensure(table < tables, "a context uses a table that does not exist")?;
                self.table_of_context[context as usize] = table as u8;
            }
        }
        map.finish()?;

        let mut history = LengthHistory::new();
        let (short, _) = self.short.as_chunks_mut();
        for (short, long) in short.iter_mut().zip(&mut self.long).take(tables) {
            fill_lookup(&history.read(&stream.alphabet, &mut following, &mut lengths)?, short, long);
        }
        following.finish()?;
        lengths.finish()?;
        Ok(rule)
    }

    /// Makes `table` the code of every context.
    pub(super) fn load_only(&mut self, table: &CodeTable) {
        self.prepare(1, GUIDED_CONTEXTS);
        fill_lookup(table, self.short.first_chunk_mut().expect("just sized"), &mut self.long[0]);
    }

    /// Makes room, and forgets the last stream's contexts.
    fn prepare(&mut self, tables: usize, contexts: usize) {
        self.tables = tables;
        for context in self.listed.drain(..) {
            self.table_of_context[context as usize] = 0;
        }
        if self.table_of_context.len() < contexts.max(256) {
            self.table_of_context = vec![0; contexts.max(256)];
        }
        if self.short.is_empty() {
            self.short = vec![0; MAX_TABLES << SHORT_BITS];
        }
        self.long.resize(self.long.len().max(tables), [0; _]);
    }

    pub(super) fn codes(&self) -> DecodeTables<'_> {
        let (short, _) = self.short.as_chunks();
        DecodeTables { short: short.first_chunk().expect("sized by prepare"), long: &self.long }
    }
}

/// Writes each lane's first symbols, and finds its codewords in section E.
fn open_lanes<'a, 'b>(
    stream: &ParsedStream<'a>,
    rule: &ContextRule,
    mut out: &'b mut [u8],
) -> Decoded<(&'a [u8], Vec<Lane<'b>>)> {
    let [mut first, _, _, _, coded] = stream.sections;
    ensure(coded.len() % 8 == 0, "section E is not whole bytes")?;
    let ranges: Vec<_> = lanes(out.len()).collect();
    let mut fields = Fields::new(coded.bytes());
    let mut starts = vec![0];
    for lane in 1..ranges.len() {
        starts.push(starts[lane - 1] + fields.size("a lane's size", coded.bytes().len())?);
    }
    starts.push(fields.rest().len());
    ensure(starts.is_sorted(), "the lanes are larger than section E")?;

    let mut lanes = Vec::with_capacity(ranges.len());
    for (range, bounds) in ranges.into_iter().zip(starts.windows(2)) {
        let whole = out.split_off_mut(..range.len()).expect("the lanes cover the output");
        let (head, body) = whole.split_at_mut(stream.info.n.min(range.len()));
        stream.alphabet.take_symbols(&mut first, head)?;
        lanes.push(Lane { position: bounds[0] * 8, end_byte: bounds[1], context: rule.context_after(head), out: body });
    }
    first.finish()?;
    Ok((fields.rest(), lanes))
}

impl SymbolLookup<'_> {
    /// Takes one symbol off the top of `bits`.
    #[inline(always)]
    fn read<const LAST_BYTE: bool>(&self, bits: &mut u64, context: &mut u32) -> u8 {
        let short = if LAST_BYTE {
            self.short_after_byte[*context as usize & 0xff]
        } else {
            &self.codes.short[usize::from(self.table_of_context[*context as usize])]
        };
        let mut entry = short[(*bits >> (64 - SHORT_BITS)) as usize];
        if entry & IS_LONG != 0 {
            entry = long_entry(self.codes.long, usize::from(self.table_of_context[*context as usize]), *bits);
        }
        *bits = bits.wrapping_shl(u32::from(entry));
        let symbol = (entry >> 8) as u8;
        *context = self.rule.next::<LAST_BYTE>(*context, symbol);
        symbol
    }

    /// A lane that overruns reads its neighbour's bits or zeros. The caller notices afterwards.
    #[inline(always)]
    fn read_lanes<const LAST_BYTE: bool>(&self, lanes: &mut [Lane<'_>]) {
        let done = match lanes.first_chunk_mut() {
            Some(all) => self.read_interleaved::<LAST_BYTE>(all),
            None => 0,
        };
        self.read_rest::<LAST_BYTE>(lanes, done);
    }

    #[inline(always)]
    fn read_rest<const LAST_BYTE: bool>(&self, lanes: &mut [Lane<'_>], done: usize) {
        for lane in lanes {
            for symbol in &mut lane.out[done..] {
                let mut bits = peek(self.coded, lane.position) | 1;
                *symbol = self.read::<LAST_BYTE>(&mut bits, &mut lane.context);
                lane.position += bits.trailing_zeros() as usize;
            }
        }
    }

    /// Advances all lanes in step, and returns how many symbols each got. The first lane is
    /// the shortest. A 1 below the loaded bits moves up with them and so counts the bits used.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "the loops index across lanes, in an order that matters")]
    fn read_interleaved<const LAST_BYTE: bool>(self, lanes: &mut [Lane<'_>; LANES]) -> usize {
        let groups = lanes[0].out.len() / SYMBOLS_PER_LOAD;
        let mut positions = lanes.each_ref().map(|lane| lane.position);
        let mut contexts = lanes.each_ref().map(|lane| lane.context);
        let outs = lanes.each_mut().map(|lane| {
            let (whole, _) = lane.out.as_chunks_mut::<SYMBOLS_PER_LOAD>();
            &mut whole[..groups]
        });
        for group in 0..groups {
            let mut bits = [0; LANES];
            for lane in 0..LANES {
                bits[lane] = peek(self.coded, positions[lane]) | 1;
            }
            // Lane by lane within a step: neighbouring instructions must not wait for each other.
            for step in 0..SYMBOLS_PER_LOAD {
                for lane in 0..LANES {
                    outs[lane][group][step] = self.read::<LAST_BYTE>(&mut bits[lane], &mut contexts[lane]);
                }
            }
            for lane in 0..LANES {
                positions[lane] += bits[lane].trailing_zeros() as usize;
            }
        }
        for (lane, state) in lanes.iter_mut().enumerate() {
            state.position = positions[lane];
            state.context = contexts[lane];
        }
        groups * SYMBOLS_PER_LOAD
    }
}
