//! Several versions in one archive: adding one, looking back, and taking things out.

mod append;
mod cache;
mod catalog;
mod damage;
mod diff;
mod digest;
mod history;
mod info;
mod location;
mod lock;
mod own_folders;
mod plan;
mod private_folder;
mod prune;
mod rekey;
mod removal;
mod retention;
mod rewrite;
mod section;
mod state;
mod timeline;
mod update;

pub use diff::{Difference, VersionDiff, diff, diff_versions};
pub use history::{Change, VersionInfo, history};
pub use info::{ArchiveInfo, ContentsInfo, info, outer_info};
pub use own_folders::is_own_folder;
#[cfg(fuzzing)]
pub use private_folder::CheckedBytes;
pub use prune::{prune, prune_with};
pub use rekey::rekey;
pub use removal::{RemovalPlan, remove, remove_with};
pub use rewrite::salvage;
pub use state::StateFolder;
pub use timeline::DatedVersion;
pub use update::{update, update_from};
