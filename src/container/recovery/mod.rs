//! Recovery data. It lies between the records' bytes at fixed places, and knows nothing of them.
//!
//! A *logical* offset counts only the header and the records; a *physical* one counts every byte.

mod geometry;
mod parity;
mod protector;
mod stripper;
mod trailer;

pub use geometry::{GROUP_BYTES, Geometry, Group};
pub use parity::mend;
pub use protector::Protector;
pub use stripper::Stripper;
pub use trailer::{MARKER_BYTES, Marker};
