//! EAHn on a buffer, with no container around it and so with no checksum.
//!
//! ```
//! use eah_archive::eahn::{self, Layout};
//!
//! let stream = eahn::encode(b"abccdbbab", Layout::Paper, 1)?;
//! assert_eq!(eahn::describe(&stream)?.section_bits, [2, 4, 16, 14, 10]);
//! assert_eq!(eahn::decode(&stream, 1000)?, b"abccdbbab");
//! # Ok::<(), eah_archive::Error>(())
//! ```

use crate::bytes::fault::within;
use crate::bytes::wire::Fields;
use crate::codec::ByteStringReader;
use crate::eah::compact::{CompactEncoder, ContextRule, MAX_BYTE_ORDER, MAX_TABLES};
use crate::eah::graph::{Vertex, adaptive_graph};
use crate::eah::{MAX_SYMBOLS, ParsedStream, paper};
use crate::error::{Error, Result};
use crate::text::escape;
use std::collections::{BTreeMap, BTreeSet};

pub use crate::eah::{Layout, StreamInfo};

/// Graphviz takes minutes on more, and nobody could read the result.
const MOST_EDGES: usize = 1000;

fn check(input: &[u8], order: usize, highest: usize) -> Result<()> {
    within("the input's length", input.len() as u64, MAX_SYMBOLS)?;
    if (1..=highest).contains(&order) {
        Ok(())
    } else {
        Err(Error::Invalid(format!("the order must be from 1 to {highest}, not {order}")))
    }
}

/// Codes up to 256 MiB as one stream.
///
/// The order is 1 to 3 in the compact layout. In the paper's it is 1 to 24, and is lowered until
/// m^n is at most 2^24; [`describe`] tells the order used.
pub fn encode(input: &[u8], layout: Layout, order: usize) -> Result<Vec<u8>> {
    let mut stream = Vec::new();
    match layout {
        Layout::Compact => {
            check(input, order, MAX_BYTE_ORDER)?;
            CompactEncoder::default().encode(input, &ContextRule::bytes(order), MAX_TABLES, &mut stream);
        }
        Layout::Paper => {
            check(input, order, paper::MAX_ORDER)?;
            paper::encode(input, order, &mut stream);
        }
    }
    Ok(stream)
}

/// Decodes a stream of either layout, unless it would give more than `max_len` bytes.
pub fn decode(stream: &[u8], max_len: usize) -> Result<Vec<u8>> {
    let mut input = Fields::new(stream);
    let mut output = Vec::new();
    ByteStringReader::default().take_coded(&mut input, max_len, &mut output)?;
    input.finish()?;
    Ok(output)
}

/// Reads a stream's header.
pub fn describe(stream: &[u8]) -> Result<StreamInfo> {
    Ok(ParsedStream::parse(&mut Fields::new(stream), MAX_SYMBOLS)?.info)
}

/// The paper's adaptive graph of `input` in Graphviz DOT, each edge labelled with its frequency
/// and codeword. A graph of more than 1,000 edges is refused.
pub fn graph(input: &[u8], order: usize) -> Result<String> {
    check(input, order, paper::MAX_ORDER)?;
    let too_large = || {
        Error::Invalid(format!(
            "the graph has more than {MOST_EDGES} edges, which is too large to draw; try a shorter input or a lower order"
        ))
    };
    let edges = adaptive_graph(input, order, MOST_EDGES).ok_or_else(too_large)?;
    let vertices: BTreeSet<_> = edges.iter().flat_map(|edge| [edge.from, edge.to]).collect();
    let names: BTreeMap<_, _> = vertices.into_iter().map(|vertex| (vertex, quoted_name(vertex))).collect();

    let mut dot = format!("digraph G{order} {{\n  rankdir=LR;\n");
    for (vertex, name) in &names {
        dot += &format!("  {name}{};\n", if vertex.auxiliary { " [style=dashed]" } else { "" });
    }
    for edge in &edges {
        let (codeword, style) = match edge.codeword.len as usize {
            0 => ("λ".to_owned(), ", style=dashed"),
            len => (format!("{:0len$b}", edge.codeword.bits), ""),
        };
        dot += &format!(
            "  {} -> {} [label=\"({},{codeword})\"{style}];\n",
            names[&edge.from], names[&edge.to], edge.frequency
        );
    }
    Ok(dot + "}\n")
}

/// Symbols are bytes, so each is shown alone. Graphviz would read `&` as the start of an entity.
fn quoted_name(vertex: Vertex<'_>) -> String {
    let shown: String =
        vertex.symbols.iter().map(|&symbol| if symbol == b' ' { "␣".to_owned() } else { escape(&[symbol]) }).collect();
    format!(
        "\"{}{}\"",
        shown.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"),
        if vertex.auxiliary { "_aux" } else { "" }
    )
}
