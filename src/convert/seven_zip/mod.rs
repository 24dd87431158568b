//! Converting from 7z files.
//!
//! What 7-Zip calls a folder is a *solid run* here: the files that are compressed as one, by a tree of *coders*.

mod cipher;
mod coders;
mod fields;
mod files;
mod header;
mod import;
mod runs;

pub use header::find_start;
pub use import::import;

use crate::error::Error;

fn malformed(cause: &str) -> Error {
    Error::Damaged(format!("in the 7z file, {cause}"))
}
