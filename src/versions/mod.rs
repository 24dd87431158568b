//! Several versions in one archive: adding one, looking back, and taking things out.

mod append;
mod cache;
mod damage;
mod diff;
mod digest;
mod history;
mod lock;
mod plan;
mod private_folder;
mod removal;
mod rewrite;
mod section;
mod state;
mod update;

pub use diff::{Difference, diff};
pub use history::{Change, VersionInfo, history};
pub use removal::{prune, remove};
pub use state::StateFolder;
pub use update::update;
