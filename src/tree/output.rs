//! An output that appears under its name only when it is complete: a file, or an object in S3.

mod disk;
mod inherit;

use crate::error::Result;
use crate::report::{Cancel, Message};
use crate::storage::s3::{Replaces, S3Object, S3Options, Upload};
use crate::threads::sync::lock;
use disk::DiskOutput;
use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// A file written under a temporary name. Dropping it without [`commit`](Self::commit) leaves
/// nothing behind, and whatever had the name before is untouched. A file that replaces another gets
/// its owner, permissions and extended attributes.
///
/// A path that is a device or a FIFO is written to directly, as is a [`File`] that is turned into
/// an `OutputFile`. [`flush`](Write::flush) reports the errors that closing the file would.
///
/// A path that starts with `s3://` is uploaded as it is written, and no copy is kept here.
pub struct OutputFile {
    target: OutputTarget,
}

/// Where an [`OutputFile`]'s bytes go.
enum OutputTarget {
    Disk(DiskOutput),
    /// The lock only lets threads share the file.
    Object(Box<Mutex<Upload>>),
}

impl OutputFile {
    /// Fails with [`Error::Exists`](crate::Error::Exists) if there is a file at `path`, unless `overwrite`.
    ///
    /// It also deletes the temporary files that killed jobs have left in that folder.
    pub fn create(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        if S3Object::is_url(&path) {
            return Self::for_object(&S3Object::new(path, &S3Options::default())?, overwrite);
        }
        Ok(Self { target: OutputTarget::Disk(DiskOutput::create(path, overwrite)?) })
    }

    /// As [`create`](Self::create), for an object with its own options. If `object` has been read, then `overwrite`
    /// replaces only what was read: the commit fails if another writer has come between.
    pub fn for_object(object: &S3Object, overwrite: bool) -> Result<Self> {
        let replaces = if overwrite { Replaces::WhatWasRead } else { Replaces::Nothing };
        Ok(Self::for_upload(Upload::new(object, replaces, Cancel::new())?))
    }

    pub(crate) fn for_upload(upload: Upload) -> Self {
        Self { target: OutputTarget::Object(Box::new(Mutex::new(upload))) }
    }

    /// For a secret, which only its owner may read. It never replaces a file.
    pub(crate) fn create_private(path: &Path) -> Result<Self> {
        Ok(Self { target: OutputTarget::Disk(DiskOutput::create_private(path)?) })
    }

    /// Waits until all that was written to a file is on disk.
    pub(crate) fn sync(&self) -> Result<()> {
        match &self.target {
            OutputTarget::Disk(file) => file.sync(),
            OutputTarget::Object(_) => Ok(()),
        }
    }

    /// What the user should hear of its creation: what killed jobs had left beside it, and any
    /// metadata of the replaced file that it could not be given.
    pub fn messages(&self) -> &[Message] {
        match &self.target {
            OutputTarget::Disk(file) => file.messages(),
            OutputTarget::Object(_) => &[],
        }
    }

    /// Syncs and closes the file, and then gives it its name. Without `overwrite`, it fails with
    /// [`Error::Exists`](crate::Error::Exists) if another file has taken that name meanwhile.
    pub fn commit(self) -> Result<()> {
        match self.target {
            OutputTarget::Disk(file) => file.commit(),
            OutputTarget::Object(upload) => upload.into_inner().unwrap_or_else(PoisonError::into_inner).commit(),
        }
    }
}

impl From<File> for OutputFile {
    fn from(file: File) -> Self {
        Self { target: OutputTarget::Disk(file.into()) }
    }
}

impl fmt::Debug for OutputFile {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.target {
            OutputTarget::Disk(file) => file.fmt(out),
            OutputTarget::Object(_) => out.debug_struct("OutputFile").finish_non_exhaustive(),
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.target {
            OutputTarget::Disk(file) => file.write(bytes),
            OutputTarget::Object(upload) => lock(upload).write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match &mut self.target {
            OutputTarget::Disk(file) => file.flush(),
            OutputTarget::Object(upload) => lock(upload).flush(),
        }
    }
}
