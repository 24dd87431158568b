//! Tells later updates what `pack` and `verify` have done and found.

use super::console::Console;
use super::paths::{is_dash, is_url};
use crate::platform::user_folders;
use eah_archive::{PackOptions, StateFolder, Summary};
use std::path::Path;

/// `None` for a pipe, a device or a URL, which no update can be given.
fn as_file(archive: &Path) -> Option<&Path> {
    (!is_dash(archive) && !is_url(archive) && archive.is_file()).then_some(archive)
}

pub fn note_packed(output: &Path, options: &PackOptions, summary: &Summary, console: &Console) {
    if let Some(state) = user_folders::state_folder().map(StateFolder::new)
        && let Err(error) = state.note_packed(as_file(output), options, summary)
    {
        console.note(&format!(
            "`update` will not know this archive as yours, since the state folder cannot be used: {error}"
        ));
    }
}

pub fn note_damaged(archive: &Path, console: &Console) {
    let state = user_folders::state_folder().map(StateFolder::new);
    let is_noted = state.zip(as_file(archive)).is_some_and(|(state, file)| state.note_damaged(file).is_ok());
    let update = if is_noted { "the next `update` (from elsewhere, with --checksum)" } else { "`update --checksum`" };
    console.note(&format!("if files are lost, {update} heals the archive: it stores them again from the disk"));
}
