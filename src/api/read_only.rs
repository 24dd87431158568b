//! Stands in for `mod.rs` in the build that only reads.

pub mod archive;
