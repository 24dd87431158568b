//! Spare copies. A section under 4 KiB cannot survive a bad sector by itself, so later ones keep a copy of it.

mod check;
mod exposed;

pub use check::check_copies;
pub use exposed::Exposed;
