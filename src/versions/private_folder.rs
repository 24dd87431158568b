//! A folder of small files that only this user can read, each of which is whole or else is known not to be.

use crate::error::cause_of;
use crate::platform::bytes_of;
use crate::platform::closing::sync;
use crate::platform::paths::real_path;
use crate::platform::privacy::{check_owner, make_private_folder};
use crate::text::escape_path;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// Goes into every checksum. A release that lays a file out anew gives that file another name.
const CHECKSUM_CONTEXT: &str = "eah-archive private file";
const TEMPORARY_PREFIX: &str = ".unfinished-";
/// The hexadecimal digits in a name: 128 bits.
const NAME_DIGITS: usize = 32;
/// No job takes this long to write one of these files, so an unfinished one of this age is left from a killed job.
const ABANDONED_AFTER: Duration = Duration::from_secs(60 * 60);
/// No file that is written here comes near this size, which 150 million stamps would take.
const LARGEST_FILE: u64 = 4 << 30;

/// The cache, or the state folder.
#[derive(Clone, Debug)]
pub struct PrivateFolder {
    path: PathBuf,
}

/// A file's bytes, and the checksum that it ends in.
pub struct CheckedBytes {
    pub bytes: Vec<u8>,
    pub checksum: blake3::Hash,
}

impl CheckedBytes {
    pub fn new(bytes: Vec<u8>) -> Self {
        let checksum = blake3::Hasher::new_derive_key(CHECKSUM_CONTEXT).update(&bytes).finalize();
        Self { bytes, checksum }
    }
}

/// The name of the file of some `kind` that concerns the archive at `path`.
pub fn name_for(path: &Path, kind: &str) -> String {
    // By its names, so that it makes no difference which separators it was typed with.
    let names: Vec<_> = path.iter().map(bytes_of).collect();
    name_from(blake3::hash(&names.join(&0)), kind)
}

pub fn name_from(hash: blake3::Hash, kind: &str) -> String {
    format!("{}.{kind}", &hash.to_hex()[..NAME_DIGITS])
}

/// Whether [`name_from`] may have made it.
pub fn is_hashed_name(name: &[u8]) -> bool {
    name.get(NAME_DIGITS) == Some(&b'.') && name[..NAME_DIGITS].iter().all(u8::is_ascii_hexdigit)
}

/// An archive's path without links. The archive need not exist yet.
pub fn real_place(archive: &Path) -> io::Result<PathBuf> {
    real_path(archive).or_else(|error| {
        let absolute = std::path::absolute(archive)?;
        match (absolute.parent(), absolute.file_name()) {
            (Some(parent), Some(name)) => Ok(real_path(parent)?.join(name)),
            _ => Err(error),
        }
    })
}

/// Puts the path into an error's words, since the user may not know of the folder.
fn naming(path: &Path) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {}", escape_path(path), cause_of(&error)))
}

impl PrivateFolder {
    /// The folder is not touched until it is used.
    pub fn new(path: PathBuf) -> Self {
        Self { path }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn create(&self) -> io::Result<()> {
        make_private_folder(&self.path).map_err(naming(&self.path))
    }

    /// `None` if there is no such file.
    pub fn read(&self, name: &str) -> io::Result<Option<CheckedBytes>> {
        let path = self.path.join(name);
        match read_checked(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            outcome => outcome.map(Some).map_err(naming(&path)),
        }
    }

    /// Replaces the file in one step. After a power cut, it may be damaged.
    pub fn write(&self, name: &str, content: &CheckedBytes) -> io::Result<()> {
        self.replace(name, &[&content.bytes, content.checksum.as_bytes()], |_| Ok(()))
    }

    /// The same, but a power cut leaves either the old file or the new one.
    pub fn write_durably(&self, name: &str, content: &CheckedBytes) -> io::Result<()> {
        self.replace(name, &[&content.bytes, content.checksum.as_bytes()], sync)
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        let path = self.path.join(name);
        if !path.exists() {
            return Ok(());
        }
        fs::remove_file(&path).map_err(naming(&path))
    }

    /// Writes a file that other programs read, and which therefore has no checksum.
    pub fn write_plain(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.replace(name, &[bytes], |_| Ok(()))
    }

    fn replace(&self, name: &str, parts: &[&[u8]], finish: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
        self.create()?;
        let path = self.path.join(name);
        let write = || {
            let mut file = tempfile::Builder::new().prefix(TEMPORARY_PREFIX).tempfile_in(&self.path)?;
            for part in parts {
                file.write_all(part)?;
            }
            finish(file.as_file())?;
            file.persist(&path)?;
            Ok(())
        };
        write().map_err(naming(&path))
    }

    /// Opens an empty file that is never replaced, so that all jobs lock the same one.
    pub fn open_to_lock(&self, name: &str) -> io::Result<File> {
        self.mark_used(name);
        File::options().read(true).write(true).create(true).truncate(false).open(self.path.join(name))
    }

    /// Keeps a file from expiring.
    pub fn mark_used(&self, name: &str) {
        if let Ok(file) = File::options().write(true).open(self.path.join(name)) {
            // If this fails, the file expires early, which only costs time.
            let _ = file.set_modified(SystemTime::now());
        }
    }

    /// Removes the files that have not been used for `lifetime`, and what killed jobs have left.
    pub fn expire(&self, lifetime: Duration) {
        for file in fs::read_dir(&self.path).into_iter().flatten().flatten() {
            let name = file.file_name();
            let name = name.to_string_lossy();
            let limit = match name.split_once('.') {
                _ if name.starts_with(TEMPORARY_PREFIX) => ABANDONED_AFTER,
                Some((stem, _)) if stem.len() == NAME_DIGITS => lifetime,
                _ => continue,
            };
            let modified = file.metadata().and_then(|metadata| metadata.modified());
            if modified.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > limit)) {
                // Another job may be doing the same.
                let _ = fs::remove_file(file.path());
            }
        }
    }
}

fn read_checked(path: &Path) -> io::Result<CheckedBytes> {
    let damaged = || io::Error::new(ErrorKind::InvalidData, "it is damaged");
    // Opening a FIFO would wait.
    let kind = fs::metadata(path).map_err(|error| match error.kind() {
        // Nothing can have been saved in a folder that is closed to this user.
        ErrorKind::PermissionDenied | ErrorKind::NotADirectory => ErrorKind::NotFound.into(),
        _ => error,
    })?;
    if !kind.is_file() {
        return Err(damaged());
    }
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    check_owner(&metadata)?;
    if metadata.len() > LARGEST_FILE {
        return Err(damaged());
    }
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    let stated = bytes.split_off(bytes.len().checked_sub(blake3::OUT_LEN).ok_or_else(damaged)?);
    let content = CheckedBytes::new(bytes);
    if content.checksum != stated[..] {
        return Err(damaged());
    }
    Ok(content)
}
