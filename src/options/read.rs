//! How an archive is to be opened.

use crate::calendar::VersionChoice;
use crate::storage::crypt::Keys;
use crate::storage::s3::S3Options;

/// Options for opening an archive. Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The version to read, counted from 1. By default it is the newest.
    pub version: Option<u64>,
    /// The version to read, by its number or by a time. If this is set, `version` does not count.
    pub at: Option<VersionChoice>,
    /// What opens it, if it is encrypted.
    pub keys: Keys,
    /// How to reach it, if its path is `s3://BUCKET/KEY`.
    pub s3: S3Options,
}
