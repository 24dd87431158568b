//! EAHn exactly as the paper defines it, and the decoder that the paper lacks.

use super::bits::{BitReader, BitWriter, Bits};
use super::huffman::{Codeword, paper_codewords, paper_merges};
use super::stream::{Alphabet, Layout, ParsedStream, write_stream};
use super::successors::Successors;
use crate::bytes::fault::{Decoded, Fault, ensure, within};

pub use super::stream::MAX_ORDER;

/// Section B has m^n bits. This many allow order 3 on any alphabet.
const MAX_CONTEXTS: usize = 1 << 24;

fn context_count(m: usize, order: usize) -> u64 {
    (m as u64).saturating_pow(order as u32)
}

/// Appends a stream of the highest order up to `order` that fits, and returns that order.
pub fn encode(input: &[u8], order: usize, out: &mut Vec<u8>) -> usize {
    let alphabet = Alphabet::of(input.iter().copied());
    let m = alphabet.len();
    let order = (1..=order).rfind(|&n| context_count(m, n) <= MAX_CONTEXTS as u64).unwrap_or(1);
    let contexts = context_count(m, order) as usize;
    let table = Successors::from_keys(keys(input, &alphabet, order).collect());

    let mut first = BitWriter::default();
    alphabet.put_symbols(&input[..order.min(input.len())], &mut first);
    let occurring = bitmap(contexts, table.contexts.iter().map(|&context| context as usize));

    // C and D go symbol by symbol, and within a symbol context by context.
    let rows = table.contexts.len();
    let mut cells: Vec<_> = table
        .rows()
        .flat_map(|row| table.pairs(row).map(move |(symbol, count)| (symbol * rows + row, count)))
        .collect();
    cells.sort_unstable();
    let following = bitmap(m * rows, cells.iter().map(|&(bit, _)| bit));
    let width = table.counts.iter().max().map_or(0, |largest| largest.ilog2() + 1);
    let mut frequencies = BitWriter::default();
    for &(_, count) in &cells {
        frequencies.put(count, width);
    }

    let mut coded = BitWriter::default();
    let codewords: Vec<_> = table.rows().flat_map(|row| row_codewords(&table, row, order)).collect();
    let context_rows = ContextRows::new(&occurring.bytes);
    for key in keys(input, &alphabet, order) {
        let span = table.span(context_rows.row(key as usize >> 8).expect("every context was counted"));
        let word = codewords[span.start + table.symbols[span].partition_point(|&symbol| symbol < key as u8)];
        coded.put_wide(word.bits, word.len);
    }

    let sections = [first.finish(), occurring, following, frequencies.finish(), coded.finish()];
    write_stream(Layout::Paper, input.len(), order, &alphabet, &sections, out);
    order
}

/// `context << 8 | symbol index` for each symbol after the first `order`.
fn keys(input: &[u8], alphabet: &Alphabet, order: usize) -> impl Iterator<Item = u32> {
    let m = alphabet.len() as u32;
    let contexts = context_count(alphabet.len(), order) as u32;
    input
        .iter()
        .scan(0, move |context, &symbol| {
            let index = u32::from(alphabet.index(symbol));
            let key = *context << 8 | index;
            *context = (*context * m + index) % contexts;
            Some(key)
        })
        .skip(order)
}

fn bitmap(len: usize, ones: impl Iterator<Item = usize>) -> Bits {
    let mut bytes = vec![0; len.div_ceil(8)];
    for bit in ones {
        bytes[bit / 8] |= 0x80 >> (bit % 8);
    }
    Bits { bytes, len }
}

fn ones(section: BitReader<'_>) -> impl Iterator<Item = usize> {
    let bytes = section.bytes();
    (0..bytes.len())
        .filter(|&index| bytes[index] != 0)
        .flat_map(|index| index * 8..index * 8 + 8)
        .filter(move |&bit| bit < section.len() && bytes[bit / 8] & 0x80 >> (bit % 8) != 0)
}

/// Codewords for successors in ascending order. The paper lists the one at `repeat` last.
pub(super) fn successor_codewords(counts: &[u32], repeat: Option<usize>) -> Vec<Codeword> {
    let mut weights = counts.to_vec();
    let moved = repeat.unwrap_or(counts.len() - 1);
    weights[moved..].rotate_left(1);
    let mut codewords = paper_codewords(&weights);
    codewords[moved..].rotate_right(1);
    codewords
}

fn row_codewords(table: &Successors, row: usize, order: usize) -> Vec<Codeword> {
    successor_codewords(&table.counts[table.span(row)], repeat_of(table, row, order))
}

/// At order 1, the place of the successor that equals its context: the `_aux` edge.
fn repeat_of(table: &Successors, row: usize, order: usize) -> Option<usize> {
    table.pairs(row).position(|(symbol, _)| order == 1 && symbol == table.contexts[row] as usize)
}

/// Finds a context's row in the table of successors, by counting the ones before it in section B.
struct ContextRows<'a> {
    bitmap: &'a [u8],
    /// By byte of `bitmap`, how many ones lie before it.
    before: Vec<u32>,
}

impl<'a> ContextRows<'a> {
    fn new(bitmap: &'a [u8]) -> Self {
        let before: Vec<_> =
            bitmap.iter().scan(0, |seen, byte| Some(std::mem::replace(seen, *seen + byte.count_ones()))).collect();
        Self { bitmap, before }
    }

    fn row(&self, context: usize) -> Option<usize> {
        let through = self.bitmap[context / 8] >> (7 - context % 8);
        if through & 1 == 0 {
            return None;
        }
        Some((self.before[context / 8] + through.count_ones() - 1) as usize)
    }
}

/// Decodes into `out`, whose length is the stream's.
pub fn decode(stream: &ParsedStream<'_>, out: &mut [u8]) -> Decoded<()> {
    let m = stream.info.m;
    let order = stream.info.n;
    let [mut first, occurring, _, _, mut coded] = stream.sections;
    let contexts = within("the number of contexts, m^n", context_count(m, order), MAX_CONTEXTS)?;
    ensure(occurring.len() == contexts, "section B does not have m^n bits")?;
    let (head, body) = out.split_at_mut(order.min(out.len()));
    stream.alphabet.take_symbols(&mut first, head)?;
    first.finish()?;

    let table = read_table(stream, body.len())?;
    let trees = CodeTrees::new(&table, order);
    let context_rows = ContextRows::new(occurring.bytes());
    let mut context = head.iter().fold(0, |context, &symbol| context * m + usize::from(stream.alphabet.index(symbol)));
    for symbol in body {
        let row = context_rows.row(context).ok_or(Fault::Malformed("a context is missing from section B"))?;
        let index = trees.read(row, &mut coded)?;
        *symbol = stream.alphabet.symbols[index];
        context = (context * m + index) % contexts;
    }
    coded.finish()
}

fn read_table(stream: &ParsedStream<'_>, coded_symbols: usize) -> Decoded<Successors> {
    let [_, occurring, following, mut frequencies, coded] = stream.sections;
    let rows = ones(occurring).count();
    let has_all_cells = rows.checked_mul(stream.info.m) == Some(following.len());
    ensure(has_all_cells, "section C does not have m bits for each context")?;
    let cell_count = ones(following).count();
    ensure(cell_count <= coded_symbols && coded_symbols <= coded.len(), "section E is too short for its tables")?;
    let width = frequencies.len().checked_div(cell_count).unwrap_or(0);
    ensure(width <= 32, "the frequencies in section D are too wide")?;

    let mut cells = Vec::with_capacity(cell_count);
    for bit in ones(following) {
        cells.push(((bit % rows) as u32, (bit / rows) as u8, frequencies.take(width as u32)? as u32));
    }
    frequencies.finish()?;
    let total: u64 = cells.iter().map(|&(_, _, count)| u64::from(count)).sum();
    ensure(
        total == coded_symbols as u64 && cells.iter().all(|&(_, _, count)| count > 0),
        "the frequencies do not add up to the length",
    )?;
    cells.sort_unstable();

    let contexts: Vec<_> = ones(occurring).map(|context| context as u32).collect();
    let mut table = Successors::default();
    for (row, symbol, count) in cells {
        table.push(contexts[row as usize], symbol, count);
    }
    ensure(table.contexts.len() == rows, "a context has no successor")?;
    Ok(table)
}

/// Every context's code tree. A branch is `LEAF | symbol index` or another node's number.
struct CodeTrees {
    /// By row, the number of its tree's root.
    roots: Vec<u32>,
    nodes: Vec<[u32; 2]>,
}

const LEAF: u32 = 1 << 31;
const NO_CODEWORD: u32 = u32::MAX;

impl CodeTrees {
    fn new(table: &Successors, order: usize) -> Self {
        let mut trees = Self { roots: Vec::new(), nodes: Vec::new() };
        for row in table.rows() {
            let mut listed: Vec<_> = table.pairs(row).collect();
            if let Some(repeat) = repeat_of(table, row, order) {
                listed[repeat..].rotate_left(1);
            }
            let base = trees.nodes.len();
            let branch = |node| {
                listed
                    .get(node)
                    .map_or_else(|| (base + node - listed.len()) as u32, |&(symbol, _)| LEAF | symbol as u32)
            };
            let weights: Vec<_> = listed.iter().map(|&(_, count)| count).collect();
            if weights.len() == 1 {
                trees.nodes.push([branch(0), NO_CODEWORD]);
            }
            trees.nodes.extend(paper_merges(&weights).into_iter().map(|pair| pair.map(branch)));
            trees.roots.push(trees.nodes.len() as u32 - 1);
        }
        trees
    }

    fn read(&self, row: usize, coded: &mut BitReader<'_>) -> Decoded<usize> {
        let mut node = self.roots[row];
        while node & LEAF == 0 {
            node = self.nodes[node as usize][coded.take(1)? as usize];
        }
        ensure(node != NO_CODEWORD, "section E holds a word that is not in the code")?;
        Ok((node & !LEAF) as usize)
    }
}
