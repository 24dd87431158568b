//! How much memory the module should use.

/// A module cannot ask. Its addresses reach 4 GiB, but browsers on phones grant far less.
pub fn usable_bytes() -> u64 {
    1 << 30
}
