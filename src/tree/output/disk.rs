//! An output file that appears under its name only when it is complete and on disk.

use super::inherit::FileReplacement;
use crate::error::{Error, Result, cause_of};
use crate::platform::file::{try_lock, unlock_before_closing};
use crate::platform::folders::open_folder;
use crate::platform::node::{self, FileType, Status};
use crate::platform::paths::{real_path, with_slashes};
use crate::platform::temporary::{IfTaken, Temporary};
use crate::platform::{bytes_of, closing};
use crate::report::{Message, MessageKind, Severity};
use crate::text::escape_path;
use crate::tree::leftovers::clear_leftovers_in;
use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The system is asked to write out this much at a time while the job runs, so that the final sync is short.
const WRITEBACK_STEP: u64 = 1 << 20;
/// Leaves it to the umask who may read a new file.
const OPEN_MODE: u32 = 0o666;
const PRIVATE_MODE: u32 = 0o600;

/// A temporary file, and the name that it is to get in its folder.
type PendingOutput = (Temporary, Vec<u8>);

/// The [`OutputFile`](super::OutputFile) that is on this machine.
pub struct DiskOutput {
    file: File,
    /// `None` for a file that was already open.
    path: Option<PathBuf>,
    temporary: Option<PendingOutput>,
    overwrite: bool,
    written: u64,
    written_back: u64,
    messages: Vec<Message>,
}

impl DiskOutput {
    pub fn create(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        Self::create_with_mode(path.as_ref(), overwrite, OPEN_MODE)
    }

    /// For a secret. It never replaces a file.
    pub fn create_private(path: &Path) -> Result<Self> {
        let overwrite = false;
        let mut output = Self::create_with_mode(path, overwrite, PRIVATE_MODE)?;
        let is_folder = false;
        let for_others = !node::held_mode(PRIVATE_MODE, is_folder) & 0o044;
        if output.temporary.is_some() && Status::of(&output.file).is_ok_and(|status| status.mode & for_others != 0) {
            let text = format!("other users can read {}, since its drive keeps no permissions", escape_path(path));
            output.messages.push(Message::about_archive(Severity::Warning, MessageKind::Metadata, text));
        }
        Ok(output)
    }

    /// `mode` is for a file that replaces none.
    fn create_with_mode(path: &Path, overwrite: bool, mode: u32) -> Result<Self> {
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
            matches!(status.kind, FileType::CharacterDevice | FileType::Fifo | FileType::Directory)
        });
        match path.symlink_metadata() {
            _ if is_stream => (),
            Ok(_) if !overwrite => return Err(Error::Exists(path.to_owned())),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(Error::file(path, "create it")(error)),
            _ => (),
        }
        let opened = match existing {
            Some(status) if status.kind != FileType::RegularFile => {
                File::options().write(true).open(path).map(Self::from)
            }
            Some(status) => real_path(path).and_then(|real| create_beside(&real, Some(status), PRIVATE_MODE)),
            None => create_beside(path, None, mode),
        };
        Ok(Self { path: Some(path.to_owned()), overwrite, ..opened.map_err(Error::file(path, "create it"))? })
    }

    /// Waits until all that was written is on disk.
    pub fn sync(&self) -> Result<()> {
        closing::sync(&self.file).map_err(Error::Write)
    }

    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    pub fn commit(self) -> Result<()> {
        let synced = closing::sync(&self.file);
        if self.temporary.is_some() {
            unlock_before_closing(&self.file);
        }
        let written = synced.and_then(|()| closing::close(self.file));
        let Some(path) = self.path else { return written.map_err(Error::Write) };
        written.map_err(Error::file(&path, "write it"))?;
        let Some((temporary, name)) = self.temporary else { return Ok(()) };
        let folder = temporary.folder().clone();
        let if_taken = if self.overwrite { IfTaken::Replace } else { IfTaken::FailEvenInARace };
        match temporary.keep_as(&name, if_taken) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Err(Error::Exists(path)),
            outcome => outcome.map_err(Error::file(&path, "create it"))?,
        }
        // The name is durable once its folder is synced, which not every folder allows.
        let _ = closing::sync_folder(&folder);
        Ok(())
    }
}

impl From<File> for DiskOutput {
    fn from(file: File) -> Self {
        Self { file, path: None, temporary: None, overwrite: false, written: 0, written_back: 0, messages: Vec::new() }
    }
}

fn create_beside(path: &Path, replaced: Option<Status>, mode: u32) -> io::Result<DiskOutput> {
    if with_slashes(bytes_of(path)).ends_with(b"/") {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let name = bytes_of(path.file_name().ok_or(io::ErrorKind::IsADirectory)?);
    let parent = path.parent().unwrap_or(Path::new(""));
    let folder = open_folder(parent)?;
    let mut messages = clear_leftovers_in(&folder, parent);
    let (temporary, file) = Temporary::hidden(&folder, |folder, name| node::create_file(folder, name, mode))?;
    // This only tells other jobs that the file is in use, so a drive without locks will do.
    let _ = try_lock(&file);
    if let Some(old) = replaced {
        let replacement =
            FileReplacement { folder: &folder, old_name: name, old, new_name: temporary.name(), new: &file };
        for loss in replacement.inherit()? {
            let text = format!("{} is written anew, and cannot keep {loss}", escape_path(path));
            messages.push(Message::about_archive(Severity::Warning, MessageKind::Metadata, text));
        }
    }
    Ok(DiskOutput { temporary: Some((temporary, name.to_vec())), messages, ..DiskOutput::from(file) })
}

impl fmt::Debug for DiskOutput {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("OutputFile").field("path", &self.path).field("written", &self.written).finish_non_exhaustive()
    }
}

impl Write for DiskOutput {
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
