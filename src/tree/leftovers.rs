//! Deals with the temporary files of jobs that were killed, or lost power.
//!
//! Such a file is deleted only if its name shows that it was made on this machine, by a process that has ended.
//! A free lock alone proves nothing, since many network drives keep their locks to one machine.

use crate::error::cause_of;
use crate::platform::file::is_locked;
use crate::platform::folders::open_folder;
use crate::platform::listing::names_in;
use crate::platform::node::{self, FileType, Folder, Status};
use crate::platform::paths::real_path;
use crate::platform::temporary::{Maker, is_unfinished};
use crate::platform::{bytes_of, path_of, process};
use crate::report::{Message, MessageKind, Report, Severity};
use crate::text::escape_path;
use std::io::ErrorKind;
use std::path::Path;

/// Deletes or names what killed jobs left in the folder that holds `output`, which need not exist.
pub fn clear_leftovers_beside(output: &Path, report: &mut Report<'_>) {
    let output = real_path(output).unwrap_or_else(|_| output.to_owned());
    // The user has named such a file as the archive.
    if output.file_name().is_some_and(|name| Maker::of(bytes_of(name)).is_some()) {
        return;
    }
    let path = output.parent().unwrap_or(Path::new(""));
    if let Ok(folder) = open_folder(path) {
        for message in clear_leftovers_in(&folder, path) {
            report.send(&message);
        }
    }
}

/// Returns a message for each file that was deleted, or is in doubt. They show the folder as `path`.
pub fn clear_leftovers_in(folder: &Folder, path: &Path) -> Vec<Message> {
    let mut candidates = Vec::new();
    // A folder that cannot be listed may still be written to.
    for name in names_in(folder).unwrap_or_default() {
        if let Some(maker) = Maker::of(&name) {
            candidates.push((name, maker));
        }
    }
    candidates.sort_by(|(first, _), (second, _)| first.cmp(second));
    let mut messages = Vec::new();
    for (name, maker) in candidates {
        messages.extend(clear(folder, &name, maker, path));
    }
    messages
}

fn clear(folder: &Folder, name: &[u8], maker: Maker, path: &Path) -> Option<Message> {
    let status = Status::at(folder, name).ok()?;
    // The user may be salvaging it, with this very job.
    if status.kind == FileType::Directory || is_unfinished(name) || process::has_open(status.identity) {
        return None;
    }
    if status.kind == FileType::RegularFile && node::open_file(folder, name).is_ok_and(|file| is_locked(&file)) {
        return None;
    }
    let file = format!("{} ({} bytes)", escape_path(&path.join(path_of(name))), status.size);
    let in_doubt = format!("{file} is another job's temporary file; delete it if that job is no longer running");
    let (severity, text) = match maker {
        Maker::Unknown => (Severity::Warning, in_doubt),
        // Its id may have gone to another process since, and then a later job will find that one ended.
        Maker::Local(id) if id != std::process::id() && process::is_running(id) => (Severity::Notice, in_doubt),
        Maker::Local(_) => match node::remove(folder, name) {
            Ok(()) => (Severity::Notice, format!("deleted {file}, which an interrupted job left behind")),
            Err(error) if error.kind() == ErrorKind::NotFound => return None,
            Err(error) => {
                let cause = cause_of(&error);
                (Severity::Warning, format!("cannot delete {file}, which an interrupted job left behind: {cause}"))
            }
        },
    };
    Some(Message::about_archive(severity, MessageKind::Advice, text))
}
