//! EAHn: one Huffman code for each context of n symbols, in two layouts.

pub mod bits;
pub mod compact;
pub mod graph;
mod huffman;
pub mod paper;
mod stream;
mod successors;

pub use stream::{Layout, MAX_SYMBOLS, ParsedStream, StreamInfo};

/// Bits that hold any of `count` values.
fn index_bits(count: usize) -> u32 {
    count.next_power_of_two().trailing_zeros()
}

/// A base-2 logarithm within 0.01. Unlike `f32::log2` it is the same on every system, so
/// choices made with it give the same archive everywhere.
#[inline]
pub fn log2(value: f32) -> f32 {
    let exponent = ((value.to_bits() >> 23) as i32 - 127) as f32;
    let fraction = f32::from_bits(value.to_bits() & 0x007f_ffff | 0x3f80_0000) - 1.0;
    exponent + fraction + 0.3466 * fraction * (1.0 - fraction)
}

/// The order-0 entropy, in bits, of all the symbols counted.
pub fn entropy_bits(counts: &[u32]) -> f32 {
    let whole = log2(counts.iter().sum::<u32>().max(1) as f32);
    counts.iter().filter(|count| **count > 0).map(|&count| count as f32 * (whole - log2(count as f32))).sum()
}
