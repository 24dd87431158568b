//! Reads an archive that can seek: the index says where each file lies, and only those blocks are decoded.

mod block_reader;
mod cache;
mod deliver;
mod entry_reader;
mod feed;
mod inspect;
mod layout;
mod partition;
mod reader;

pub use block_reader::BlockReader;
pub use cache::BlockCache;
pub use deliver::group_by_content;
pub use entry_reader::{EntryCursor, EntryReader};
pub use feed::BlockFeed;
pub use inspect::BlockInfo;
pub use layout::Slice;
pub use reader::{Access, Opened, Reader};
