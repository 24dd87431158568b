//! Why bytes could not be decoded.

/// A defect in encoded data. It knows nothing of files: the layers above add that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("{0}")]
    Malformed(&'static str),
    #[error("{what} is {found}, over the limit of {limit}")]
    OverLimit { what: &'static str, found: u64, limit: u64 },
}

/// The result of decoding bytes that nobody vouches for.
pub type Decoded<T> = Result<T, Fault>;

/// Fails with the cause `otherwise`, unless a rule of the format `holds`.
#[inline]
pub fn ensure(holds: bool, otherwise: &'static str) -> Decoded<()> {
    if holds { Ok(()) } else { Err(Fault::Malformed(otherwise)) }
}

/// Gives `found` back as a size that is safe to allocate, or fails if it is over `limit`.
#[inline]
pub fn within(what: &'static str, found: u64, limit: usize) -> Decoded<usize> {
    let limit = limit as u64;
    if found <= limit { Ok(found as usize) } else { Err(Fault::OverLimit { what, found, limit }) }
}
