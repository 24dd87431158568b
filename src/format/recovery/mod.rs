//! Recovery data. It lies between the records' bytes at fixed places, and knows nothing of them.
//!
//! A *logical* offset counts only the header and the records of one section; a *physical* one counts
//! every byte of the file.

mod geometry;
mod spare;
mod trailer;

pub use geometry::{
    GROUP_BYTES, Geometry, Group, LARGEST_SHARD, MARKER_BYTES, SHARD_SIZE_SETTLED, SMALLEST_WITH_PARITY,
};
pub use spare::{MAX_SPARE_BYTES, PIECE_FIELD_BYTES, SPARE_LENGTH_BYTES, SpareLayout, SparePiece};
pub use trailer::{Marker, Trailer, TrailerCheck, push_checksums, write_trailer};
