//! Converting from and to tar files.

mod acl;
mod attributes;
mod export;
mod headers;
mod import;
mod input;
mod member;
mod pax;
mod sparse;

pub use export::export;
pub use headers::{damaged_header, starts_tar};
pub use import::import;

/// A tar file is made of blocks of this many bytes. They have nothing to do with an archive's blocks.
const BLOCK: usize = 512;

/// The zeros that fill up the last block of `len` bytes.
fn padding(len: u64) -> &'static [u8] {
    &[0; BLOCK][..(len.wrapping_neg() % BLOCK as u64) as usize]
}

fn until_zero(field: &[u8]) -> &[u8] {
    &field[..memchr::memchr(0, field).unwrap_or(field.len())]
}

fn malformed(cause: &str) -> crate::error::Error {
    crate::error::Error::Damaged(format!("in the tar file, {cause}"))
}
