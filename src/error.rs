//! Why a job could not be done.

use crate::bytes::fault::Fault;
use crate::text::escape_path;
use std::io;
use std::path::{Path, PathBuf};

/// The result of this crate's fallible functions.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure that ends a job. Trouble with single entries arrives as a [`Message`](crate::Message) instead.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A named file or folder could not be used.
    #[error("{}: cannot {action}: {}", escape_path(path), cause_of(source))]
    #[non_exhaustive]
    File {
        /// The file or folder.
        path: PathBuf,
        /// What was tried, as a verb.
        action: &'static str,
        /// What the system said.
        source: io::Error,
    },
    /// The input could not be read.
    #[error("cannot read: {}", cause_of(.0))]
    Read(#[source] io::Error),
    /// The output could not be written.
    #[error("cannot write: {}", cause_of(.0))]
    Write(#[source] io::Error),
    /// The output file is already there.
    #[error("{}: already exists", escape_path(.0))]
    Exists(PathBuf),
    /// The input is something other than an archive.
    #[error("not an .eah archive{}", looks_like.map(|kind| format!(": this is {kind}")).unwrap_or_default())]
    #[non_exhaustive]
    NotAnArchive {
        /// What it seems to be, such as "a zip file".
        looks_like: Option<&'static str>,
    },
    /// The archive needs a version or feature that this reader lacks.
    #[error("the archive needs {0}, which this version of eah-archive does not support")]
    Unsupported(String),
    /// The data breaks the format's rules, or is damaged past use.
    #[error("damaged or malformed: {0}")]
    Damaged(String),
    /// Something is larger than the format, or the caller, allows.
    #[error("{what} is {found}, over the limit of {limit}")]
    #[non_exhaustive]
    OverLimit {
        /// What was measured.
        what: &'static str,
        /// Its size.
        found: u64,
        /// The most allowed.
        limit: u64,
    },
    /// A path or pattern matches no entry.
    #[error("no entry matches {0}")]
    NoMatch(String),
    /// An option or argument cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The archive is encrypted, and no key of the right kind was given.
    #[error("the archive is encrypted, and needs {}", if *wants_passphrase { "its passphrase" } else { "the identity of one of its recipients" })]
    #[non_exhaustive]
    KeyNeeded {
        /// Whether it is encrypted to a passphrase, and not to recipients.
        wants_passphrase: bool,
    },
    /// The keys that were given do not open the archive's intact key record, or a password does not open its zip or 7z file.
    #[error("wrong {0}")]
    WrongKey(String),
    /// A zip or 7z file is encrypted, and no password was given.
    #[error("it is encrypted, and needs its password")]
    PasswordNeeded,
    /// An update has found an archive whose key is not the one that is remembered for that place.
    #[error(
        "{}, so somebody may have put their own archive in its place; nothing was added",
        if *is_encrypted { "its key is not the one that it had" } else { "it was encrypted, and now it is not" }
    )]
    #[non_exhaustive]
    NewKey {
        /// Whether the archive that is there now has a key at all.
        is_encrypted: bool,
    },
    /// The caller stopped the job, through its [`Cancel`](crate::Cancel).
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn file<E: Into<io::Error>>(path: &Path, action: &'static str) -> impl FnOnce(E) -> Self {
        move |source| Self::File { path: path.to_owned(), action, source: source.into() }
    }
}

/// Keeps the system's kind of error where there is one, and the whole message.
///
/// ```
/// fn count(path: &str) -> std::io::Result<usize> {
///     Ok(eah_archive::Archive::open(path)?.entries().len())
/// }
/// assert_eq!(count("missing.eah").unwrap_err().kind(), std::io::ErrorKind::NotFound);
/// ```
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::File { source, .. } | Error::Read(source) | Error::Write(source) => source.kind(),
            Error::Exists(_) => io::ErrorKind::AlreadyExists,
            Error::NotAnArchive { .. } | Error::Damaged(_) | Error::OverLimit { .. } => io::ErrorKind::InvalidData,
            Error::Unsupported(_) => io::ErrorKind::Unsupported,
            Error::KeyNeeded { .. } | Error::PasswordNeeded | Error::WrongKey(_) | Error::NewKey { .. } => {
                io::ErrorKind::PermissionDenied
            }
            Error::NoMatch(_) => io::ErrorKind::NotFound,
            Error::Invalid(_) => io::ErrorKind::InvalidInput,
            // Not `Interrupted`, which callers take as a reason to try again.
            Error::Cancelled => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

#[doc(hidden)]
impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Malformed(cause) => Self::Damaged(cause.to_owned()),
            Fault::OverLimit { what, found, limit } => Self::OverLimit { what, found, limit },
        }
    }
}

/// The system's words, without the number that the standard library appends.
pub fn cause_of(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error ").next().unwrap_or_default().to_owned()
}
