//! Lets one writer at a time have an archive, and notices another that the lock does not keep out. Readers need no lock.
//!
//! An object in S3 has no lock. It is replaced only on the condition that it is still the one that was opened.

use super::cache::CacheFiles;
use super::location::{ArchiveLocation, ArchiveStatus, current_status};
use crate::error::{Error, Result};
use crate::options::UpdateOptions;
use crate::platform::file::{refresh_status, try_lock, unlock_before_closing};
use crate::platform::node::{FileType, Status};
use crate::report::{Cancel, MessageKind, Report, Severity};
use crate::storage::s3::{Replaces, S3Object, Upload};
use crate::storage::source::Source;
use crate::text::escape_path;
use crate::tree::OutputFile;
use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::Duration;

/// How long to wait before asking for the lock again. A person does not notice it, and a server is not flooded.
const RETRY_INTERVAL: Duration = Duration::from_millis(50);

/// An archive that is open to be changed. Dropping it releases the lock.
pub enum LockedArchive<'a> {
    File(LockedFile<'a>),
    Object(S3Object),
}

/// The [`LockedArchive`] that is a file.
pub struct LockedFile<'a> {
    path: &'a Path,
    pub file: File,
    /// The file's status when the lock was taken.
    at_open: Status,
}

/// Whether a job takes the archive's lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LockPolicy {
    Wait,
    /// For drives that have no locks.
    Skip,
    /// For a dry run. The file need not be writable either.
    OnlyRead,
}

impl<'a> LockedArchive<'a> {
    /// Waits for other writers.
    pub fn open(location: &ArchiveLocation<'a>, policy: LockPolicy, report: &mut Report<'_>) -> Result<Self> {
        match location.open_object().map_err(Error::file(location.path, "open it"))? {
            Some(object) => Ok(Self::Object(object)),
            None => LockedFile::open(location.path, policy, report).map(Self::File),
        }
    }

    pub fn source(&self) -> &dyn Source {
        match self {
            Self::File(locked) => &locked.file,
            Self::Object(object) => object,
        }
    }

    /// As it was when it was opened.
    pub fn status(&self) -> ArchiveStatus {
        match self {
            Self::File(locked) => ArchiveStatus::of_file(&locked.at_open),
            Self::Object(object) => ArchiveStatus::of_object(object),
        }
    }

    /// Fails if somebody has added to a file or replaced it since it was opened. For an object, the store sees to that.
    pub fn confirm_as_opened(&self) -> Result<()> {
        match self {
            Self::File(locked) if !locked.is_as_opened()? => Err(Error::Write(changed_by_another())),
            _ => Ok(()),
        }
    }

    /// Starts the archive that is to take its place.
    pub fn start_replacement(&self, report: &mut Report<'_>) -> Result<OutputFile> {
        let overwrite = true;
        let file = match self {
            Self::File(locked) => OutputFile::create(locked.path, overwrite)?,
            Self::Object(object) => OutputFile::for_upload(upload_over(object, &report.cancel)?),
        };
        for message in file.messages() {
            report.send(message);
        }
        Ok(file)
    }

    pub fn replace_with(&self, replacement: OutputFile) -> Result<()> {
        // Waiting for the disk comes first, so that little time is left between this look and the rename.
        replacement.sync()?;
        self.confirm_as_opened()?;
        replacement.commit()
    }
}

fn report_waiting(report: &mut Report<'_>) {
    report.about_archive(Severity::Notice, MessageKind::Version, "waiting for another job that is changing it");
}

/// Waits for the other jobs that share the catalog of an object. One that lost a race would leave a catalog without the
/// winner's version, and all later updates would need the identity.
pub fn lock_catalog(
    location: &ArchiveLocation<'_>,
    options: &UpdateOptions,
    report: &mut Report<'_>,
) -> Result<Option<CatalogLock>> {
    if !location.is_object() || options.lock_policy() != LockPolicy::Wait {
        return Ok(None);
    }
    let files = CacheFiles::locate(options.cache_dir.as_deref(), location);
    let Some(file) = files.and_then(|files| files.open_catalog_lock()) else { return Ok(None) };
    // Where the cache's drive has no locks, the store's conditions still guard the archive.
    while let Err(TryLockError::WouldBlock) = try_lock(&file) {
        report_waiting(report);
        std::thread::sleep(RETRY_INTERVAL);
        report.check_cancelled()?;
    }
    Ok(Some(CatalogLock(file)))
}

/// A job's turn at the catalog of an object. Dropping it lets the next job in.
pub struct CatalogLock(File);

impl Drop for CatalogLock {
    fn drop(&mut self) {
        unlock_before_closing(&self.0);
    }
}

pub fn upload_over(object: &S3Object, cancel: &Cancel) -> Result<Upload> {
    Upload::new(object, Replaces::WhatWasRead, cancel.clone())
}

pub fn changed_by_another() -> io::Error {
    io::Error::other("another job has changed it meanwhile, and the drive's lock did not keep that job out; try again")
}

fn check_regular_file(path: &Path) -> Result<()> {
    if Status::behind(path).map_err(Error::file(path, "open it"))?.kind == FileType::RegularFile {
        return Ok(());
    }
    Err(Error::Invalid(format!("only an archive in a regular file can be changed, and {} is none", escape_path(path))))
}

impl Drop for LockedFile<'_> {
    fn drop(&mut self) {
        unlock_before_closing(&self.file);
    }
}

impl<'a> LockedFile<'a> {
    fn open(path: &'a Path, policy: LockPolicy, report: &mut Report<'_>) -> Result<Self> {
        loop {
            check_regular_file(path)?;
            let file = match policy {
                LockPolicy::OnlyRead => File::open(path).map_err(Error::file(path, "open it"))?,
                _ => {
                    File::options().read(true).write(true).open(path).map_err(Error::file(path, "open it to write"))?
                }
            };
            let locked = match policy {
                LockPolicy::Wait => try_lock(&file),
                LockPolicy::Skip | LockPolicy::OnlyRead => Ok(()),
            };
            match locked {
                Ok(()) => {
                    refresh_status(&file);
                    let at_open = Status::of(&file).map_err(Error::Read)?;
                    let archive = Self { path, file, at_open };
                    // The writer before may have put a new file in its place.
                    if policy == LockPolicy::OnlyRead || archive.is_as_opened()? {
                        return Ok(archive);
                    }
                }
                Err(TryLockError::WouldBlock) => report_waiting(report),
                Err(TryLockError::Error(error)) => return Err(Error::file(path, "lock it")(error)),
            }
            std::thread::sleep(RETRY_INTERVAL);
            report.check_cancelled()?;
        }
    }

    /// Whether the path still leads to this file, and the file has `len` bytes.
    pub fn has_length(&self, len: u64) -> io::Result<bool> {
        match current_status(self.path) {
            Ok(now) => Ok(now.size == len && now.identity == Status::of(&self.file)?.identity),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Whether nobody has added to it or replaced it since it was opened.
    fn is_as_opened(&self) -> Result<bool> {
        self.has_length(self.at_open.size).map_err(Error::file(self.path, "open it"))
    }
}
