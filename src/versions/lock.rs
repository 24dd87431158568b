//! Lets one writer at a time have an archive, and notices another that the lock does not keep out. Readers need no lock.

use crate::error::{Error, Result};
use crate::platform::file::{refresh_status, try_lock};
use crate::platform::node::{FileType, Status};
use crate::report::{MessageKind, Report, Severity};
use crate::text::escape_path;
use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::Duration;

/// How long to wait before asking for the lock again. A person does not notice it, and a server is not flooded.
const RETRY_INTERVAL: Duration = Duration::from_millis(50);

/// An archive that is open for writing. Dropping it releases the lock.
pub struct LockedArchive<'a> {
    pub path: &'a Path,
    pub file: File,
    /// The file's status when the lock was taken.
    pub at_open: Status,
}

/// Whether a writer takes the archive's lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LockPolicy {
    Wait,
    /// For drives that have no locks.
    Skip,
}

/// The status of the file that has this name now. A network drive is asked, since it may have cached an older one.
pub fn current_status(path: &Path) -> io::Result<Status> {
    // sshfs asks its server only when a file is opened.
    let file = File::open(path)?;
    refresh_status(&file);
    Status::of(&file)
}

pub fn changed_by_another() -> io::Error {
    io::Error::other("another job has changed it meanwhile, and the drive's lock did not keep that job out; try again")
}

pub fn check_regular_file(path: &Path) -> Result<()> {
    if Status::behind(path).map_err(Error::file(path, "open it"))?.kind == FileType::RegularFile {
        return Ok(());
    }
    Err(Error::Invalid(format!("only an archive in a regular file can be changed, and {} is none", escape_path(path))))
}

impl<'a> LockedArchive<'a> {
    /// Waits for other writers.
    pub fn open(path: &'a Path, policy: LockPolicy, report: &mut Report<'_>) -> Result<Self> {
        loop {
            check_regular_file(path)?;
            let opened = File::options().read(true).write(true).open(path);
            let file = opened.map_err(Error::file(path, "open it to write"))?;
            let locked = match policy {
                LockPolicy::Wait => try_lock(&file),
                LockPolicy::Skip => Ok(()),
            };
            match locked {
                Ok(()) => {
                    refresh_status(&file);
                    let at_open = Status::of(&file).map_err(Error::Read)?;
                    let archive = Self { path, file, at_open };
                    // The writer before may have put a new file in its place.
                    if archive.is_as_opened()? {
                        return Ok(archive);
                    }
                }
                Err(TryLockError::WouldBlock) => {
                    let text = "waiting for another job that is changing it";
                    report.about_archive(Severity::Notice, MessageKind::Version, text);
                }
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
    pub fn is_as_opened(&self) -> Result<bool> {
        self.has_length(self.at_open.size).map_err(Error::file(self.path, "open it"))
    }
}
