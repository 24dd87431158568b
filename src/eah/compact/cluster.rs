//! Lets contexts with like successors share a table, where a table of their own would cost more
//! than it saves.

use super::MAX_CODE_BITS;
use crate::eah::huffman::capped_lengths;
use crate::eah::successors::Successors;
use crate::eah::{entropy_bits, index_bits};

/// Groups of contexts that each share one code table.
pub struct Clusters {
    /// For each row of the [`Successors`], the number of its table.
    pub table_of_row: Vec<u8>,
    /// By table, how often each symbol follows its contexts.
    pub counts: Vec<[u32; 256]>,
}

/// How hard to look for tables.
#[derive(Clone, Copy)]
pub struct ClusterSearch {
    pub most_tables: usize,
    /// How often all contexts may move to the table that suits them best.
    pub refinements: usize,
}

#[inline(always)]
pub fn cluster(successors: &Successors, search: ClusterSearch) -> Clusters {
    let single = Clusters::gather(successors, vec![0; successors.contexts.len()]);
    if search.most_tables < 2 || successors.contexts.len() < 2 {
        return single;
    }
    let mut clusters = Clusters::gather(successors, seed(successors, &single.counts[0], search.most_tables));
    for _ in 0..search.refinements {
        let assigned = reassign(successors, &clusters);
        if assigned == clusters.table_of_row {
            break;
        }
        clusters = Clusters::gather(successors, assigned);
    }
    if clusters.total_bits() < single.total_bits() { clusters } else { single }
}

impl Clusters {
    /// Sums each table's contexts, renumbering the tables so that none is empty.
    fn gather(successors: &Successors, mut table_of_row: Vec<u8>) -> Self {
        let mut renumbered = [None; 256];
        let mut counts = Vec::new();
        for (row, table) in table_of_row.iter_mut().enumerate() {
            *table = *renumbered[usize::from(*table)].get_or_insert_with(|| {
                counts.push([0; 256]);
                (counts.len() - 1) as u8
            });
            let sums = &mut counts[usize::from(*table)];
            for (symbol, count) in successors.pairs(row) {
                sums[symbol] += count;
            }
        }
        Self { table_of_row, counts }
    }

    fn total_bits(&self) -> f32 {
        let coded_and_tables: f32 = self
            .counts
            .iter()
            .map(|counts| {
                let lengths = capped_lengths(counts, MAX_CODE_BITS);
                let coded: u64 =
                    counts.iter().zip(lengths).map(|(&count, length)| u64::from(count) * u64::from(length)).sum();
                coded as f32 + table_bits(counts.iter().filter(|count| **count > 0).count())
            })
            .sum();
        let map_bits_per_row = if self.counts.len() > 1 { index_bits(self.counts.len()) + 2 } else { 0 };
        coded_and_tables + self.table_of_row.len() as f32 * map_bits_per_row as f32
    }
}

/// About what a table with this many symbols adds to sections C and D.
fn table_bits(symbols: usize) -> f32 {
    const BITS_PER_TABLE: f32 = 24.0;
    const BITS_PER_SYMBOL: f32 = 4.5;
    BITS_PER_TABLE + BITS_PER_SYMBOL * symbols as f32
}

/// Bits per symbol under the code for `counts`. A new symbol must split the rarest leaf, which
/// makes each use of that leaf one bit longer.
fn prices(counts: &[u32; 256]) -> [u32; 256] {
    let lengths = capped_lengths(counts, MAX_CODE_BITS);
    let rarest = counts.iter().map(|count| count.wrapping_sub(1)).min().unwrap_or(0).wrapping_add(1);
    let newcomer = u32::from(lengths.iter().copied().max().unwrap_or(0)) + 2 + rarest;
    std::array::from_fn(|symbol| if counts[symbol] > 0 { u32::from(lengths[symbol]) } else { newcomer })
}

#[inline(always)]
fn row_bits(successors: &Successors, row: usize, prices: &[u32; 256]) -> f32 {
    // Whole numbers, because a sum of floats would make each addition wait for the last.
    successors.pairs(row).map(|(symbol, count)| u64::from(count) * u64::from(prices[symbol])).sum::<u64>() as f32
}

/// Starts from one table, and keeps offering the worst-served context's own code to all.
#[inline(always)]
fn seed(successors: &Successors, overall: &[u32; 256], most_tables: usize) -> Vec<u8> {
    let shared = prices(overall);
    let mut bits: Vec<_> = successors.rows().map(|row| row_bits(successors, row, &shared)).collect();
    let mut floor: Vec<_> =
        successors.rows().map(|row| entropy_bits(&successors.counts[successors.span(row)])).collect();
    let mut table_of_row = vec![0; bits.len()];
    let mut tables = 1;
    let mut refusals = 0;
    // Each offer costs a pass over all contexts, so the search ends after a few that do not pay for their table.
    let most_refusals = 2 + most_tables / 8;
    while tables < most_tables && refusals < most_refusals {
        let excess = |row: &usize| bits[*row] - floor[*row];
        let worst = successors.rows().max_by(|a, b| excess(a).total_cmp(&excess(b))).unwrap_or(0);
        let mut counts = [0; 256];
        for (symbol, count) in successors.pairs(worst) {
            counts[symbol] = count;
        }
        let offered = prices(&counts);
        let takers: Vec<_> = successors
            .rows()
            .filter(|&row| bits[row] > floor[row])
            .map(|row| (row, row_bits(successors, row, &offered)))
            .filter(|&(row, cheaper)| cheaper < bits[row])
            .collect();
        floor[worst] = f32::MAX;
        let saved: f32 = takers.iter().map(|&(row, cheaper)| bits[row] - cheaper).sum();
        if saved <= table_bits(successors.span(worst).len()) {
            refusals += 1;
            continue;
        }
        for (row, cheaper) in takers {
            bits[row] = cheaper;
            table_of_row[row] = tables as u8;
        }
        tables += 1;
    }
    table_of_row
}

/// Gives each context the table that codes it shortest.
#[inline(always)]
fn reassign(successors: &Successors, clusters: &Clusters) -> Vec<u8> {
    let tables = clusters.counts.len();
    // Symbol-major and padded, so that one pair updates all tables in whole vector steps.
    let stride = tables.next_multiple_of(8);
    let mut by_symbol = vec![0.0; 256 * stride];
    for (table, counts) in clusters.counts.iter().enumerate() {
        for (symbol, price) in prices(counts).into_iter().enumerate() {
            by_symbol[symbol * stride + table] = price as f32;
        }
    }
    let mut bits = vec![[0.0; 8]; stride / 8];
    let mut assigned = Vec::with_capacity(successors.contexts.len());
    for row in successors.rows() {
        bits.fill([0.0; 8]);
        for (symbol, count) in successors.pairs(row) {
            let (groups, _) = by_symbol[symbol * stride..].as_chunks::<8>();
            for (sums, prices) in bits.iter_mut().zip(groups) {
                *sums = std::array::from_fn(|lane| sums[lane] + count as f32 * prices[lane]);
            }
        }
        // Non-negative floats order as their bit patterns do.
        let cheapest = (0..tables).min_by_key(|&table| bits.as_flattened()[table].to_bits());
        assigned.push(cheapest.unwrap_or(0) as u8);
    }
    assigned
}
