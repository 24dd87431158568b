//! Stands in for `mod.rs` in the build that only reads.

mod read;

pub use read::ReadOptions;
