//! Records in, entries out: by the index, from a pipe, or by salvage.

mod block_reader;
mod blocks;
mod cache;
mod chain;
mod concatenate;
mod deliver;
mod entry_reader;
mod feed;
mod file_check;
mod index;
mod inspect;
mod layout;
mod pull;
mod reader;
mod record_check;
pub mod state;
mod stream;
mod stream_input;
mod stream_router;
mod transfer;
mod verify;

pub use block_reader::BlockReader;
pub use blocks::{Block, SharedBytes, SpareBuffers};
pub use cache::BlockCache;
pub use chain::{Step, Stored};
pub use concatenate::Concatenation;
pub use deliver::group_by_content;
pub use entry_reader::EntryReader;
pub use feed::BlockFeed;
pub use inspect::BlockInfo;
pub use pull::PullReader;
pub use reader::{Access, Opened, Reader};
pub use stream::StreamReader;
pub use stream_input::Piped;
pub use transfer::{Delivery, Ending, FAILS_CRC, MISSING, OutputLimit, Sink};
pub use verify::{check_section, repair_locked, verify_locked, verify_locked_stream, verify_stream};
