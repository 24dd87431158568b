//! Another program's archive, as a caller hands it over.

use super::password::PasswordSource;
use crate::storage::source::Source;
use std::fmt;
use std::io::Read;
use std::panic::RefUnwindSafe;
use zeroize::Zeroizing;

/// Where the bytes of a [`ForeignArchive`] come from.
pub enum ForeignBytes<'a> {
    Seekable(Box<dyn Source + 'a>),
    Pipe(Box<dyn Read + 'a>),
}

/// A zip, 7z or tar file that is to be converted. Its content tells which it is.
///
/// A tar file may be compressed with gzip, bzip2, xz or zstd. All but plain tar files need the `convert` feature.
pub struct ForeignArchive<'a> {
    pub(super) bytes: ForeignBytes<'a>,
    pub(super) must_be_tar: bool,
    pub(super) password: PasswordSource<'a>,
    pub(super) max_size: Option<u64>,
}

impl<'a> ForeignArchive<'a> {
    fn new(bytes: ForeignBytes<'a>) -> Self {
        Self { bytes, must_be_tar: false, password: PasswordSource::default(), max_size: None }
    }

    /// From a [`File`](std::fs::File), a slice, or anything else that can be read by position.
    pub fn from_source(source: impl Source + 'a) -> Self {
        Self::new(ForeignBytes::Seekable(Box::new(source)))
    }

    /// From a pipe. Zip and 7z files list their members at the end, so they are first copied, still compressed, to a
    /// temporary file.
    pub fn from_reader(reader: impl Read + 'a) -> Self {
        Self::new(ForeignBytes::Pipe(Box::new(reader)))
    }

    /// Refuses zip and 7z files.
    #[must_use]
    pub fn only_tar(self) -> Self {
        Self { must_be_tar: true, ..self }
    }

    /// Sets the password of an encrypted zip or 7z file.
    #[must_use]
    pub fn with_password(mut self, password: &str) -> Self {
        self.password.given = Some(Zeroizing::new(password.to_owned()));
        self
    }

    /// Sets what is called, at most once, if a password is needed and none was set.
    #[must_use]
    pub fn with_prompt(mut self, ask: impl Fn() -> Option<String> + RefUnwindSafe + 'a) -> Self {
        self.password.ask = Some(Box::new(ask));
        self
    }

    /// Sets the most bytes that its files may have in all. Passing it is an
    /// [`Error::OverLimit`](crate::Error::OverLimit).
    #[must_use]
    pub fn with_max_size(self, bytes: u64) -> Self {
        Self { max_size: Some(bytes), ..self }
    }
}

impl fmt::Debug for ForeignArchive<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("ForeignArchive").finish_non_exhaustive()
    }
}
