//! Entries in, records out.

mod batch;
mod cutter;
mod entries;
pub mod landmarks;
mod link_targets;
mod output;
mod records;
mod repeats;
mod settings;

pub use batch::Batch;
pub use entries::{EntryWriter, OpenFile, PIECE_BYTES, read_in_pieces, read_piece};
pub use link_targets::LinkTargets;
pub use repeats::{Chunk, ChunkHash, Chunker, EarlierBytes, LessonLifetime, RepeatFinder, Stitcher, hash_of_hashes};
pub use settings::Settings;
