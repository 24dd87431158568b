//! Records in, entries out.
//!
//! There are three ways of reading: `seeking` by the index, `piped` from front to back, and `verify`, which checks all
//! and puts no file together. `chain` finds a version's sections, and `index` reads or salvages what each holds.
//! The other files serve all three ways.

mod blocks;
mod chain;
mod concatenate;
mod index;
mod piped;
mod record_check;
mod seeking;
pub mod state;
mod transfer;
mod verify;

pub use crate::storage::damage_messages::{FAILS_CRC, MISSING};
pub use blocks::{Block, IdleBuffers, SharedBytes};
pub use chain::{StoredVersion, VersionChanges};
pub use concatenate::Concatenation;
pub use piped::{Piped, PullReader, StreamReader};
pub use seeking::{
    Access, BlockCache, BlockFeed, BlockInfo, BlockReader, EntryCursor, EntryReader, Opened, Reader, Slice,
    group_by_content,
};
pub use transfer::{Delivery, OutputLimit, Sink, TransferEnd};
pub use verify::{RangeCrcs, check_section, repair_locked, verify_locked, verify_locked_stream, verify_stream};
