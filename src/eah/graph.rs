//! The paper's adaptive graph G_n(w), by its Definition 2.

use super::huffman::Codeword;
use super::paper::successor_codewords;
use std::collections::{BTreeMap, BTreeSet};

/// A context, or a symbol that follows one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Vertex<'a> {
    pub symbols: &'a [u8],
    /// Whether this is the paper's `_aux` vertex, by way of which a symbol follows itself at order 1.
    pub auxiliary: bool,
}

/// Says how often `to` follows `from`, and with which codeword.
pub struct Edge<'a> {
    pub from: Vertex<'a>,
    pub to: Vertex<'a>,
    pub frequency: u32,
    /// Empty, the paper's λ, on the edges that only lead to the next context.
    pub codeword: Codeword,
}

/// The graph's edges, or `None` if there are more than `most`. Every vertex lies on an edge.
pub fn adaptive_graph(input: &[u8], order: usize, most: usize) -> Option<Vec<Edge<'_>>> {
    let mut counts = BTreeMap::new();
    for window in input.windows(order + 1) {
        *counts.entry(window).or_default() += 1;
        if counts.len() > most {
            return None;
        }
    }
    let counts: Vec<_> = counts.into_iter().collect();
    let is_repeat = |window: &[u8]| order == 1 && window[0] == window[1];

    let mut edges = Vec::new();
    for row in counts.chunk_by(|(a, _), (b, _)| a[..order] == b[..order]) {
        let weights: Vec<_> = row.iter().map(|&(_, count)| count).collect();
        let repeat = row.iter().position(|(window, _)| is_repeat(window));
        for (&(window, frequency), codeword) in row.iter().zip(successor_codewords(&weights, repeat)) {
            let from = base(&window[..order]);
            let to = Vertex { symbols: &window[order..], auxiliary: is_repeat(window) };
            edges.push(Edge { from, to, frequency, codeword });
            if to.auxiliary {
                edges.push(unweighted(to, from));
            }
        }
    }
    if order > 1 && input.len() > order + 1 {
        let later_contexts: BTreeSet<_> = input[1..input.len() - 1].windows(order).collect();
        edges.extend(later_contexts.into_iter().map(|context| unweighted(base(&context[order - 1..]), base(context))));
    }
    (edges.len() <= most).then_some(edges)
}

fn base(symbols: &[u8]) -> Vertex<'_> {
    Vertex { symbols, auxiliary: false }
}

fn unweighted<'a>(from: Vertex<'a>, to: Vertex<'a>) -> Edge<'a> {
    Edge { from, to, frequency: 0, codeword: Codeword::default() }
}
