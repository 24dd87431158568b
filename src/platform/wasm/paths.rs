//! Paths are only ever those of entries, with `/` between names.

use std::borrow::Cow;
use std::ffi::OsStr;

pub fn bytes_of(name: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    name.as_ref().as_encoded_bytes()
}

pub fn with_slashes(typed: &[u8]) -> Cow<'_, [u8]> {
    typed.into()
}
