//! Where an archive that takes versions is: in a file, or in S3.

use super::private_folder::real_place;
use crate::bytes::wire::Put;
use crate::error::{Error, Result};
use crate::options::UpdateOptions;
use crate::platform::file::refresh_status;
use crate::platform::node::Status;
use crate::report::{Cancel, Report};
use crate::storage::s3::{Replaces, S3Object, S3Options, Upload};
use crate::storage::source::Source;
use crate::tree::{OutputFile, clear_leftovers_beside, wait_out_fine_tick};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

/// The place of an archive, which need not exist yet.
pub struct ArchiveLocation<'a> {
    pub path: &'a Path,
    /// `None` for a file. Nothing is read through this one, so that each opening sees what is there by then.
    object: Option<S3Object>,
}

/// What tells whether an archive has been touched.
pub struct ArchiveStatus {
    /// Of a file's size and times, or of an object's tag.
    pub hash: blake3::Hash,
    /// Whether it is an object that this program has uploaded, so that the store has checked all its bytes.
    pub is_checked_upload: bool,
    /// Whether it is an object that this job has not uploaded. No lock keeps another job from putting one there.
    pub is_from_other_job: bool,
}

impl ArchiveStatus {
    pub fn of_file(status: &Status) -> Self {
        let mut seen = Vec::new();
        seen.put_varint(status.size);
        for (seconds, nanoseconds) in [status.modified, status.changed] {
            seen.put_signed(seconds);
            seen.put_varint(nanoseconds.into());
        }
        Self { hash: blake3::hash(&seen), is_checked_upload: false, is_from_other_job: false }
    }

    /// The object must have been read.
    pub fn of_object(object: &S3Object) -> Self {
        Self {
            hash: blake3::hash(object.tag().as_bytes()),
            is_checked_upload: object.is_own_upload(),
            is_from_other_job: !object.is_last_upload(),
        }
    }
}

/// The status of the file that has this name now. A network drive is asked, since it may have cached an older one.
pub fn current_status(path: &Path) -> io::Result<Status> {
    // sshfs asks its server only when a file is opened.
    let file = File::open(path)?;
    refresh_status(&file);
    Status::of(&file)
}

impl<'a> ArchiveLocation<'a> {
    pub fn new(path: &'a Path, s3: &S3Options) -> Result<Self> {
        let object = if S3Object::is_url(path) { Some(S3Object::new(path, s3)?) } else { None };
        Ok(Self { path, object })
    }

    pub fn for_update(path: &'a Path, options: &UpdateOptions) -> Result<Self> {
        Self::new(path, &S3Options { no_lock: options.no_lock || options.s3.no_lock, ..options.s3.clone() })
    }

    pub fn is_object(&self) -> bool {
        self.object.is_some()
    }

    /// The same for every name that leads to this place.
    pub fn real_place(&self) -> io::Result<PathBuf> {
        self.object.as_ref().map_or_else(|| real_place(self.path), |object| Ok(object.place()))
    }

    pub fn exists(&self) -> Result<bool> {
        match &self.object {
            Some(object) => object.exists(),
            None => self.path.try_exists().map_err(Error::file(self.path, "open it")),
        }
    }

    pub fn clear_leftovers(&self, report: &mut Report<'_>) {
        if !self.is_object() {
            clear_leftovers_beside(self.path, report);
        }
    }

    /// The object that is there now. `None` if the place is a file's.
    pub fn open_object(&self) -> io::Result<Option<S3Object>> {
        let Some(object) = self.object.as_ref().map(S3Object::reopened) else { return Ok(None) };
        object.size()?;
        Ok(Some(object))
    }

    /// Opens what a job has just written. A file must be closed, since some drives set its times only then.
    pub fn open_written(&self) -> io::Result<(Box<dyn Source>, ArchiveStatus)> {
        if let Some(object) = self.open_object()? {
            let status = ArchiveStatus::of_object(&object);
            return Ok((Box::new(object), status));
        }
        let status = current_status(self.path)?;
        wait_out_fine_tick(status.changed);
        Ok((Box::new(File::open(self.path)?), ArchiveStatus::of_file(&status)))
    }

    /// For a new archive, which replaces nothing.
    pub fn create(&self, cancel: &Cancel) -> Result<OutputFile> {
        let overwrite = false;
        match &self.object {
            Some(object) => Ok(OutputFile::for_upload(Upload::new(object, Replaces::Nothing, cancel.clone())?)),
            None => OutputFile::create(self.path, overwrite),
        }
    }

    /// Whether another writer has replaced the object under this job, since that was last asked.
    pub fn take_overtaken(&self) -> bool {
        self.object.as_ref().is_some_and(S3Object::take_overtaken)
    }
}
