//! Spare copies. A section under 4 KiB cannot survive a bad sector by itself, so later ones keep a copy of it.
//! They also keep a copy of an encrypted archive's key record.

mod check;
mod exposed;
mod key_copy;
mod key_mending;

pub use check::check_copies;
pub use exposed::Exposed;
pub use key_copy::LARGEST_ALWAYS_COPIED;
pub use key_mending::mend_key_records;
