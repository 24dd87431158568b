//! An output file that appears under its name only when it is complete and on disk.

use crate::error::{Error, Result, cause_of};
use crate::platform::folders::open_folder;
use crate::platform::node::{self, Node, NodeKind, Status};
use crate::platform::paths::{real_path, with_slashes};
use crate::platform::temporary::Temporary;
use crate::platform::{bytes_of, closing, xattr};
use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const WRITEBACK_STEP: u64 = 1 << 20;

/// A temporary file, and the name that it is to get in its folder.
type Pending = (Temporary, Vec<u8>);

/// A file written under a temporary name. Dropping it without [`commit`](Self::commit) leaves
/// nothing behind, and whatever had the name before is untouched.
///
/// A path that is a device or a FIFO is written to directly, as is a [`File`] that is turned into
/// an `OutputFile`. [`flush`](Write::flush) reports the errors that closing the file would.
pub struct OutputFile {
    file: File,
    /// `None` for a file that was already open.
    path: Option<PathBuf>,
    temporary: Option<Pending>,
    overwrite: bool,
    written: u64,
    written_back: u64,
}

impl OutputFile {
    /// Fails with [`Error::Exists`] if there is a file at `path`, unless `overwrite`.
    pub fn create(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        let path = path.as_ref();
        let existing = match Status::behind(path) {
            // The link may lead to a disk that is not mounted, so neither it nor its target is made.
            Err(error) if path.is_symlink() => {
                let cause = format!("it is a symbolic link that leads nowhere: {}", cause_of(&error));
                return Err(Error::file(path, "create it")(io::Error::new(error.kind(), cause)));
            }
            found => found.ok(),
        };
        // A block device holds data that writing would destroy, just as a file does.
        let is_stream = existing.is_some_and(|status| {
            matches!(status.kind, NodeKind::CharacterDevice | NodeKind::Fifo | NodeKind::Directory)
        });
        match path.symlink_metadata() {
            _ if is_stream => (),
            Ok(_) if !overwrite => return Err(Error::Exists(path.to_owned())),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(Error::file(path, "create it")(error)),
            _ => (),
        }
        let opened = match existing {
            Some(status) if status.kind != NodeKind::RegularFile => {
                File::options().write(true).open(path).map(|file| (file, None))
            }
            Some(status) => real_path(path).and_then(|real| create_beside(&real, Some(status))),
            None => create_beside(path, None),
        };
        let (file, temporary) = opened.map_err(Error::file(path, "create it"))?;
        Ok(Self { path: Some(path.to_owned()), temporary, overwrite, ..Self::from(file) })
    }

    /// Waits until all that was written is on disk.
    pub(crate) fn sync(&self) -> Result<()> {
        closing::sync(&self.file).map_err(Error::Write)
    }

    /// Syncs and closes the file, and then gives it its name.
    pub fn commit(self) -> Result<()> {
        let written = closing::sync(&self.file).and_then(|()| closing::close(self.file));
        let Some(path) = self.path else { return written.map_err(Error::Write) };
        written.map_err(Error::file(&path, "write it"))?;
        let Some((temporary, name)) = self.temporary else { return Ok(()) };
        let folder = temporary.folder().clone();
        match temporary.keep_as(&name, self.overwrite) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Err(Error::Exists(path)),
            outcome => outcome.map_err(Error::file(&path, "create it"))?,
        }
        // The name is durable once its folder is synced, which not every folder allows.
        let _ = closing::sync_folder(&folder);
        Ok(())
    }
}

impl From<File> for OutputFile {
    fn from(file: File) -> Self {
        Self { file, path: None, temporary: None, overwrite: false, written: 0, written_back: 0 }
    }
}

fn create_beside(path: &Path, replaced: Option<Status>) -> io::Result<(File, Option<Pending>)> {
    let name = path
        .file_name()
        .map(bytes_of)
        .filter(|_| !with_slashes(bytes_of(path)).ends_with(b"/"))
        .ok_or(io::ErrorKind::IsADirectory)?;
    let folder = open_folder(path.parent().unwrap_or(Path::new("")))?;
    let mode = if replaced.is_some() { 0o600 } else { 0o666 };
    let (temporary, file) = Temporary::hidden(&folder, |folder, name| node::create_file(folder, name, mode))?;
    if let Some(old) = replaced {
        node::copy_system_acl(&folder, name, temporary.name())?;
        // After a failure the file is its owner's alone, or the file system has no modes.
        let _ =
            take_over_permissions(Node::Open(&file), old, xattr::get(Node::Named(&folder, name), xattr::ACCESS_ACL));
    }
    Ok((file, Some((temporary, name.to_vec()))))
}

/// A private archive must stay private when it is replaced.
fn take_over_permissions(new: Node<'_>, old: Status, old_acl: io::Result<Option<Vec<u8>>>) -> io::Result<()> {
    let ((_, old_group), (user, group)) = (old.owner, new.status()?.owner);
    let keeps_group = group == old_group || new.set_owner((user, old_group)).is_ok();
    match old_acl? {
        Some(acl) if keeps_group => xattr::set(new, xattr::ACCESS_ACL, &acl)?,
        Some(_) => return Ok(()),
        None => xattr::remove(new, xattr::ACCESS_ACL)?,
    }
    // Another group gets no more than everybody had.
    new.set_mode(old.mode & if keeps_group { 0o777 } else { 0o707 | (old.mode & 0o7) << 3 })
}

impl fmt::Debug for OutputFile {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("OutputFile").field("path", &self.path).field("written", &self.written).finish_non_exhaustive()
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.file.write(bytes)?;
        self.written += count as u64;
        // Whole steps only: a page that is being written out would hold up the next write to it.
        let complete = self.written / WRITEBACK_STEP * WRITEBACK_STEP;
        if self.temporary.is_some() && complete > self.written_back {
            node::start_writeback(&self.file, std::mem::replace(&mut self.written_back, complete)..complete);
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        closing::flush(&self.file)
    }
}
