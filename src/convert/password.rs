//! The password of an encrypted zip or 7z file.

use std::panic::RefUnwindSafe;
use zeroize::Zeroizing;

/// Where the password comes from, should the input turn out to need one.
#[derive(Default)]
pub struct PasswordSource<'a> {
    pub given: Option<Zeroizing<String>>,
    pub ask: Option<Box<dyn Fn() -> Option<String> + RefUnwindSafe + 'a>>,
}

#[cfg(feature = "convert")]
impl PasswordSource<'_> {
    /// It is used as it was typed. Other programs do not normalise theirs.
    pub fn obtain(&self) -> crate::error::Result<Zeroizing<String>> {
        let ask = || self.ask.as_ref()?().map(Zeroizing::new);
        self.given.clone().or_else(ask).ok_or(crate::error::Error::PasswordNeeded)
    }
}
