//! What callers can ask for. The layers below never see these: each gets only the settings that concern it.

mod extract;
mod mount;
mod pack;
mod piped;
mod read;
mod retention;
mod update;

pub use extract::{Existing, ExtractOptions};
pub use mount::MountOptions;
pub use pack::PackOptions;
pub use piped::{PipedInput, StartedInput};
pub use read::ReadOptions;
pub use retention::Retention;
pub use update::UpdateOptions;
