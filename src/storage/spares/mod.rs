//! Spare copies. A section under 4 KiB cannot survive a bad sector by itself, so later ones keep a copy of it.
//! They also keep a copy of an encrypted archive's key record.

mod check;
mod exposed;
mod key_copy;

pub use check::check_copies;
pub use exposed::Exposed;
pub use key_copy::LARGEST_ALWAYS_COPIED;
