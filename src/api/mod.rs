//! The public types and functions that join the layers below into jobs.

pub mod archive;
pub mod eahn;
pub mod key_pair;
pub mod locked;
pub mod merge;
pub mod pipe;
pub mod stopping;
pub mod writer;
