//! Writes a stream in the compact layout.

use super::cluster::{ClusterSearch, Clusters, cluster};
use super::context::{ANY_RULE, LAST_BYTE_RULE};
use super::table::{CodeTable, LengthHistory};
use super::{ContextRule, GUIDED_CONTEXTS, MAX_TABLES, SYMBOLS_PER_LOAD, lanes, most_tables};
use crate::bytes::wire::Put;
use crate::eah::bits::{BitWriter, Bits};
use crate::eah::index_bits;
use crate::eah::stream::{Alphabet, Layout, write_stream};
use crate::eah::successors::Successors;
use crate::platform::cpu::accelerated;
use crate::platform::memory::recycle;

/// By table and symbol: `codeword << 8 | length`.
type CodewordTables = [[u32; 256]; MAX_TABLES];

/// Writes streams in the compact layout.
/// Holds the memory that one stream after another reuses.
#[derive(Default)]
pub struct CompactEncoder {
    /// By context and symbol, how often the pair occurs. All zero between streams.
    counters: Vec<[u32; 256]>,
    pub(super) table_of_context: Vec<u8>,
    /// The [`CodewordTables`] of the stream in hand.
    pub(super) codes: Vec<[u32; 256]>,
    /// A buffer for its codewords.
    pub(super) coded: Vec<u8>,
}

impl CompactEncoder {
    /// Appends `input` as one stream. More `tables` give a smaller stream and take longer.
    pub fn encode(&mut self, input: &[u8], rule: &ContextRule, tables: usize, out: &mut Vec<u8>) {
        accelerated!({
            if rule.is_last_byte() {
                self.encode_with::<LAST_BYTE_RULE>(input, rule, tables, out);
            } else {
                self.encode_with::<ANY_RULE>(input, rule, tables, out);
            }
        });
    }

    #[inline(always)]
    fn encode_with<const LAST_BYTE: bool>(
        &mut self,
        input: &[u8],
        rule: &ContextRule,
        tables: usize,
        out: &mut Vec<u8>,
    ) {
        let lanes: Vec<_> =
            lanes(input.len()).map(|lane| input[lane.clone()].split_at(rule.order.min(lane.len()))).collect();
        let successors = self.count::<LAST_BYTE>(&lanes, rule, input.len());
        let heads: Vec<_> = lanes.iter().flat_map(|&(head, _)| head).copied().collect();
        let alphabet = Alphabet::of(successors.symbols.iter().chain(&heads).copied());

        let mut first = BitWriter::default();
        alphabet.put_symbols(&heads, &mut first);
        let ([map, following, lengths], coded_bits) =
            self.make_tables(&successors, Some(rule), &alphabet, input.len(), tables);

        // Room for each lane's padding, and for the whole word that the last store writes.
        recycle(&mut self.coded, coded_bits / 8 + lanes.len() + 8);
        let codes = self.codes.first_chunk().expect("sized by make_tables");
        let mut sizes = Vec::new();
        let mut end = 0;
        for (lane, (head, body)) in lanes.iter().enumerate() {
            let size = write_lane::<LAST_BYTE>(
                rule.context_after(head),
                body,
                rule,
                &self.table_of_context,
                codes,
                &mut self.coded[end..],
            );
            end += size;
            if lane + 1 < lanes.len() {
                sizes.put_size(size);
            }
        }
        let bytes = [&sizes, &self.coded[..end]].concat();
        let sections = [first.finish(), map, following, lengths, Bits { len: bytes.len() * 8, bytes }];
        write_stream(Layout::Compact, input.len(), rule.order, &alphabet, &sections, out);
    }

    #[inline(always)]
    fn count<const LAST_BYTE: bool>(
        &mut self,
        lanes: &[(&[u8], &[u8])],
        rule: &ContextRule,
        symbols: usize,
    ) -> Successors {
        let contexts = rule.context_count();
        if Self::should_sort(contexts, symbols) {
            let mut keys = Vec::with_capacity(symbols);
            visit_pairs::<LAST_BYTE>(lanes, rule, |context, symbol| keys.push(context << 8 | u32::from(symbol)));
            return Successors::from_keys(keys);
        }
        let counters = self.counters(if LAST_BYTE { 256 } else { contexts });
        visit_pairs::<LAST_BYTE>(lanes, rule, |context, symbol| counters[context as usize][usize::from(symbol)] += 1);
        Successors::drain(counters)
    }

    /// Whether to count pairs by sorting them, and not in a table with a row for each context.
    pub(super) fn should_sort(contexts: usize, symbols: usize) -> bool {
        /// So many rows take 64 MiB.
        const MAX_DENSE_CONTEXTS: usize = 1 << 16;
        /// Sweeping a row of counters costs about as much as sorting this many keys.
        const KEYS_PER_ROW: usize = 8;
        contexts > MAX_DENSE_CONTEXTS || symbols < contexts * KEYS_PER_ROW
    }

    #[inline(always)]
    pub(super) fn counters(&mut self, contexts: usize) -> &mut [[u32; 256]] {
        if self.counters.len() < contexts {
            self.counters = vec![[0; 256]; contexts];
        }
        &mut self.counters[..contexts]
    }

    /// Sections B to D, and the number of bits that all codewords will take. A guided stream has no `rule`.
    #[inline(always)]
    pub(super) fn make_tables(
        &mut self,
        successors: &Successors,
        rule: Option<&ContextRule>,
        alphabet: &Alphabet,
        symbols: usize,
        tables: usize,
    ) -> ([Bits; 3], usize) {
        // A caller that allows more tables than the default level does has time to spare.
        const DEFAULT_LEVEL_TABLES: usize = 32;
        const THOROUGH_REFINEMENTS: usize = 4;
        let refinements = if tables > DEFAULT_LEVEL_TABLES { THOROUGH_REFINEMENTS } else { 1 };
        let search = ClusterSearch { most_tables: tables.min(most_tables(symbols)), refinements };
        let clusters = cluster(successors, search);
        let map = self.write_map(successors, &clusters, rule, alphabet);
        let (following, lengths, coded_bits) = self.write_tables(&clusters, alphabet);
        ([map, following, lengths], coded_bits)
    }

    /// Section B.
    fn write_map(
        &mut self,
        successors: &Successors,
        clusters: &Clusters,
        rule: Option<&ContextRule>,
        alphabet: &Alphabet,
    ) -> Bits {
        let contexts = rule.map_or(0, ContextRule::context_count).max(GUIDED_CONTEXTS);
        if self.table_of_context.len() < contexts {
            self.table_of_context = vec![0; contexts];
        }
        for (&context, &table) in successors.contexts.iter().zip(&clusters.table_of_row) {
            self.table_of_context[context as usize] = table;
        }
        let tables = clusters.counts.len();
        let mut map = BitWriter::default();
        map.put_gamma(tables);
        if tables > 1 {
            if let Some(rule) = rule {
                rule.write(alphabet, &mut map);
            }
            map.put_set(&successors.contexts);
            for &table in &clusters.table_of_row {
                map.put(u32::from(table), index_bits(tables));
            }
        }
        map.finish()
    }

    /// Sections C and D, and the number of bits that all codewords will take.
    fn write_tables(&mut self, clusters: &Clusters, alphabet: &Alphabet) -> (Bits, Bits, usize) {
        self.codes.resize(MAX_TABLES, [0; 256]);
        let mut following = BitWriter::default();
        let mut lengths = BitWriter::default();
        let mut history = LengthHistory::new();
        let mut coded_bits = 0;
        for (counts, codes) in clusters.counts.iter().zip(&mut self.codes) {
            let table = CodeTable::from_counts(counts);
            history.write(&table, alphabet, &mut following, &mut lengths);
            for (symbol, length, codeword) in table.codewords() {
                codes[usize::from(symbol)] = (codeword << 8 | length) as u32;
                coded_bits += counts[usize::from(symbol)] as usize * length;
            }
        }
        (following.finish(), lengths.finish(), coded_bits)
    }
}

#[inline(always)]
fn visit_pairs<const LAST_BYTE: bool>(lanes: &[(&[u8], &[u8])], rule: &ContextRule, mut visit: impl FnMut(u32, u8)) {
    // Four lanes take turns, so that a run of one pair does not wait for its own counter.
    for group in lanes.chunks(4) {
        let mut contexts: [u32; 4] =
            std::array::from_fn(|lane| group.get(lane).map_or(0, |(head, _)| rule.context_after(head)));
        let mut step = |context: &mut u32, symbol| {
            visit(if LAST_BYTE { *context & 0xff } else { *context }, symbol);
            *context = rule.next::<LAST_BYTE>(*context, symbol);
        };
        let mut done = 0;
        if let [(_, first), (_, second), (_, third), (_, fourth)] = *group {
            done = first.len();
            for (((&a, &b), &c), &d) in first.iter().zip(second).zip(third).zip(fourth) {
                step(&mut contexts[0], a);
                step(&mut contexts[1], b);
                step(&mut contexts[2], c);
                step(&mut contexts[3], d);
            }
        }
        for ((_, body), mut context) in group.iter().zip(contexts) {
            for &symbol in &body[done..] {
                step(&mut context, symbol);
            }
        }
    }
}

/// Returns the bytes used. `out` has eight to spare.
#[inline(always)]
fn write_lane<const LAST_BYTE: bool>(
    mut context: u32,
    body: &[u8],
    rule: &ContextRule,
    table_of_context: &[u8],
    codes: &CodewordTables,
    out: &mut [u8],
) -> usize {
    let table_of_context = if LAST_BYTE { &table_of_context[..256] } else { table_of_context };
    let mut code_of = |&symbol: &u8| {
        let table = table_of_context[if LAST_BYTE { context & 0xff } else { context } as usize];
        context = rule.next::<LAST_BYTE>(context, symbol);
        codes[usize::from(table)][usize::from(symbol)]
    };
    let mut lane = LaneWriter::new(out);
    let (groups, tail) = body.as_chunks::<SYMBOLS_PER_LOAD>();
    for group in groups {
        lane.put(group.iter().map(&mut code_of));
    }
    lane.put(tail.iter().map(&mut code_of));
    lane.finish()
}

/// Writes codewords a word at a time, so its buffer must have eight bytes to spare.
pub(super) struct LaneWriter<'a> {
    out: &'a mut [u8],
    /// How many bytes of `out` are complete.
    written: usize,
    /// Its low `pending_bits` bits belong to the next byte.
    pending: u64,
    pending_bits: u32,
}

impl<'a> LaneWriter<'a> {
    pub fn new(out: &'a mut [u8]) -> Self {
        Self { out, written: 0, pending: 0, pending_bits: 0 }
    }

    /// Takes up to [`SYMBOLS_PER_LOAD`] entries of [`CodewordTables`].
    #[inline(always)]
    pub fn put(&mut self, codes: impl Iterator<Item = u32>) {
        let mut word = 0u64;
        let mut word_bits = 0u32;
        for code in codes {
            word = word.wrapping_shl(code) | u64::from(code >> 8);
            word_bits = word_bits.wrapping_add(code);
        }
        self.pending = self.pending.wrapping_shl(word_bits) | word;
        self.pending_bits += word_bits & 0xff;
        let bytes = (self.pending << 1 << (63 - self.pending_bits)).to_be_bytes();
        self.out[self.written..self.written + 8].copy_from_slice(&bytes);
        self.written += self.pending_bits as usize / 8;
        self.pending_bits %= 8;
    }

    /// Returns the bytes used.
    pub fn finish(self) -> usize {
        self.written + usize::from(self.pending_bits > 0)
    }
}
