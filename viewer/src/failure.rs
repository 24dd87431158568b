//! Why a request has failed, in a form that the page can act on.

use eah_archive::Error;
use serde::Serialize;
use std::io;

/// The kinds of failure that the page tells apart.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum FailureCode {
    NeedsPassphrase,
    NeedsIdentity,
    NeedsIdentityPassphrase,
    WrongKey,
    /// What was given is no key at all.
    BadKey,
    NotAnArchive,
    Unsupported,
    Damaged,
    OverLimit,
    Unreadable,
    Invalid,
}

/// A request's error.
#[derive(Serialize)]
pub struct Failure {
    pub code: FailureCode,
    pub text: String,
    /// The name of the identity file that needs its passphrase.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub identity: Option<String>,
}

impl Failure {
    pub fn new(code: FailureCode, text: impl ToString) -> Self {
        Self { code, text: text.to_string(), identity: None }
    }

    pub fn invalid(text: impl ToString) -> Self {
        Self::new(FailureCode::Invalid, text)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::KeyNeeded { wants_passphrase: true, .. } => FailureCode::NeedsPassphrase,
            Error::KeyNeeded { .. } => FailureCode::NeedsIdentity,
            Error::WrongKey(_) => FailureCode::WrongKey,
            Error::NotAnArchive { .. } => FailureCode::NotAnArchive,
            Error::Unsupported(_) => FailureCode::Unsupported,
            Error::Damaged(_) => FailureCode::Damaged,
            Error::OverLimit { .. } => FailureCode::OverLimit,
            Error::Read(_) => FailureCode::Unreadable,
            _ => FailureCode::Invalid,
        };
        Self::new(code, error)
    }
}

/// An entry's reader wraps the library's errors, and passes the source's on as they are.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Error::Read).into()
    }
}
