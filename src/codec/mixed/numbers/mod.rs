//! Arrays of numbers, such as sound, grids and bitmaps: each is predicted, and the errors are coded.
//!
//! Long repeats become copies first, because no LZ follows. The rest is cut into channels, and each
//! channel into *spans* that have a predictor of their own.

mod channel;
mod copies;
mod float;
mod grid;
mod layout;
mod read;
mod reading;
mod values;
mod wave;
mod write;

pub use copies::CopyCandidates;
pub use layout::FrameLayout;
pub use read::NumberReader;
pub use write::NumberWriter;

/// The most bytes in a stretch, and samples in one of its channels. They bound a decoder's buffers.
pub const MAX_BYTES: usize = 1 << 22;
pub const MAX_FRAMES: usize = 1 << 19;
