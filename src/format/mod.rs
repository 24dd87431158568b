//! The bytes of an archive, each structure with its reader and its writer. Nothing here does I/O.

mod content;
pub mod entry;
pub mod header;
pub mod holes;
pub mod index;
pub mod join;
pub mod limits;
pub mod pruned;
pub mod record;
pub mod recovery;
pub mod references;
pub mod runs;
pub mod table;
pub mod version;
