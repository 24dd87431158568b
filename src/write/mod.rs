//! Entries in, records out.

mod batch;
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
pub use repeats::{Chunk, Chunker, EarlierBytes, LessonLifetime, RepeatFinder};
pub use settings::Settings;
