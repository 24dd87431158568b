//! Stands in for `store` in a build without the `s3` feature. No object can be named, so nothing else is reached.

use super::{Replaces, S3Options};
use crate::error::{Error, Result};
use crate::report::Cancel;
use crate::storage::source::Source;
use std::convert::Infallible;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// An archive in S3, which this build cannot reach: it lacks the `s3` feature.
#[derive(Clone, Debug)]
pub struct S3Object(Infallible);

/// No upload can start.
pub struct Upload(Infallible);

pub fn abort_unfinished_uploads() {}

impl S3Object {
    /// Always fails.
    pub fn new(_url: impl AsRef<Path>, _options: &S3Options) -> Result<Self> {
        Err(Error::Invalid("this build of eah-archive cannot reach S3; build it with the `s3` feature".to_owned()))
    }

    /// Whether there is an object of this name.
    pub fn exists(&self) -> Result<bool> {
        match self.0 {}
    }

    pub(crate) fn reopened(&self) -> Self {
        match self.0 {}
    }

    pub(crate) fn place(&self) -> PathBuf {
        match self.0 {}
    }

    pub(crate) fn tag(&self) -> &str {
        match self.0 {}
    }

    pub(crate) fn is_own_upload(&self) -> bool {
        match self.0 {}
    }

    pub(crate) fn is_last_upload(&self) -> bool {
        match self.0 {}
    }

    pub(crate) fn take_overtaken(&self) -> bool {
        match self.0 {}
    }
}

impl Source for S3Object {
    fn size(&self) -> io::Result<u64> {
        match self.0 {}
    }

    fn read_into(&self, _offset: u64, _out: &mut [u8]) -> io::Result<()> {
        match self.0 {}
    }
}

impl Upload {
    pub fn new(object: &S3Object, _replaces: Replaces, _cancel: Cancel) -> Result<Self> {
        match object.0 {}
    }

    pub fn keep_start(&mut self, _len: u64) -> io::Result<()> {
        match self.0 {}
    }

    pub fn relay(&mut self, _range: Range<u64>) -> io::Result<()> {
        match self.0 {}
    }

    pub fn commit(self) -> Result<()> {
        match self.0 {}
    }
}

impl Write for Upload {
    fn write(&mut self, _bytes: &[u8]) -> io::Result<usize> {
        match self.0 {}
    }

    fn flush(&mut self) -> io::Result<()> {
        match self.0 {}
    }
}
