//! Stands in for `mod.rs` in the build that only reads.

mod history;
mod info;
mod timeline;

pub use history::{Change, VersionInfo, history};
pub use info::{ArchiveInfo, ContentsInfo, info};
pub use timeline::DatedVersion;
