//! Recodes the image data of PNG files: their IDAT chunks, the zlib stream in those, and the rows in that.
//!
//! Each image takes the form that codes best: its filtered bytes, its pixels, or the errors of a pixel predictor.
//! `spec/png.md` has the format.

mod choose;
mod chunks;
mod contexts;
mod predictor;
mod reader;
mod residuals;
mod rows;
mod shape;
#[cfg(test)]
pub(super) mod tests;
mod writer;

pub use chunks::PngImage;
pub use reader::{PngLists, PngReader};
pub use writer::PngWriter;
