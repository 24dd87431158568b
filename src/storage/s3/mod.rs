//! Archives in S3, and in stores that speak its protocol.

mod options;
#[cfg(feature = "s3")]
mod store;
#[cfg(not(feature = "s3"))]
mod without_store;

pub use options::{S3Credentials, S3Options};
#[cfg(all(fuzzing, feature = "s3"))]
pub use store::fuzzing;
#[cfg(feature = "s3")]
pub use store::{S3Object, Upload, abort_unfinished_uploads};
#[cfg(not(feature = "s3"))]
pub use without_store::{S3Object, Upload, abort_unfinished_uploads};

use std::path::Path;

const SCHEME: &str = "s3://";

/// What an upload may take the place of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Replaces {
    Nothing,
    /// The object as it was read, or any object if none was read.
    WhatWasRead,
}

impl S3Object {
    /// Whether this starts with `s3://`, and so names an object and no file.
    pub fn is_url(path: impl AsRef<Path>) -> bool {
        let start = path.as_ref().as_os_str().as_encoded_bytes().get(..SCHEME.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(SCHEME.as_bytes()))
    }
}
