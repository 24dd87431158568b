//! Undoes the compression of JPEG, deflate and PNG streams, so that EAHn can do better, and redoes it bit for bit.
//!
//! A recoded block has one or more *layers*. A layer lists the stretches that it has recoded, and leaves an *inner
//! string*: what those unpack to, and the bytes between them. The next layer recodes the streams within that. The last
//! inner string is coded as an ordinary block, the *core*.

mod decode;
mod deflate;
mod encode;
mod find;
mod forecast;
mod jpeg;
mod layer;
mod layer_writer;
mod limits;
mod plan;
mod png;
mod signatures;
mod stretch;
#[cfg(test)]
mod tests;
mod weights;

pub use decode::{RecodedBlock, RecodedInfo};
pub use encode::write_layers;
pub use find::{FoundKind, FoundStream, OpenDeflate, StreamFinder};
pub use forecast::SavingForecast;
#[cfg(fuzzing)]
pub use jpeg::fuzzing::{recode_jpeg, restore_jpeg};
pub use plan::RecodePlan;
pub use signatures::{Openings, header_len};
