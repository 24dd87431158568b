//! Blocks that are cut into stretches, each with the filter that suits it.
//!
//! Numbers are predicted and coded on their own. What the other filters leave is joined into the
//! *main string*, so that one transform sees repeats across all of it.

mod buckets;
mod choose;
mod code;
mod decode;
mod encode;
mod frames;
mod numbers;
mod records;
mod stretch;
mod survey;
#[cfg(test)]
mod tests;

pub use decode::{MixedDecoder, describe};
pub use encode::encode;
