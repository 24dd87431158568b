//! The compact layout: the paper's five sections, arranged for size and speed.

mod cluster;
mod context;
mod decode;
mod encode;
mod guided;
mod lookup;
mod phrases;
mod table;

pub use context::ContextRule;
pub use decode::CompactDecoder;
pub use encode::CompactEncoder;
pub use guided::{GuidedReader, guided_key};

use std::ops::Range;

/// The highest order at which whole bytes form the context.
pub const MAX_BYTE_ORDER: usize = 3;
/// A table's number fits a byte.
pub const MAX_TABLES: usize = 256;
/// All contexts of a guided stream are below this.
const GUIDED_CONTEXTS: usize = 1 << 12;

/// Four codewords fit one 64-bit load. A cap of 11 would save the second lookup, but rare
/// symbols would then take code space from the common ones.
const MAX_CODE_BITS: usize = 14;
pub const SYMBOLS_PER_LOAD: usize = 4;

/// Each symbol waits for the table lookup of the one before; eight lanes hide that latency.
const LANES: usize = 8;
/// Each lane costs a size, its first symbols and padding, which a shorter stream does not repay.
const MIN_SYMBOLS_FOR_LANES: usize = 4096;

/// Keeps the time spent building tables in proportion to the symbols decoded.
fn most_tables(symbols: usize) -> usize {
    (1 + symbols / 32).min(MAX_TABLES)
}

/// The stretches of a stream that are coded apart. The last takes the remainder.
fn lanes(symbols: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    let count = if symbols < MIN_SYMBOLS_FOR_LANES { 1 } else { LANES };
    let each = symbols / count;
    (0..count).map(move |lane| lane * each..if lane + 1 == count { symbols } else { (lane + 1) * each })
}
