//! Tells later updates what other commands have done and found.

use super::console::Console;
use super::paths::{is_dash, is_url};
use eah_archive::{PackOptions, S3Object, StateFolder, Summary, UpdateOptions};
use std::path::Path;

/// `None` for a pipe, a device or a web URL, which no update can be given.
fn if_updatable(archive: &Path) -> Option<&Path> {
    (S3Object::is_url(archive) || (!is_dash(archive) && !is_url(archive) && archive.is_file())).then_some(archive)
}

pub fn note_packed(output: &Path, options: &PackOptions, summary: &Summary, console: &Console) {
    if let Some(state) = UpdateOptions::default_state_dir().map(StateFolder::new)
        && let Err(error) = state.note_packed(if_updatable(output), options, summary)
    {
        console.note(&format!(
            "`update` will not know this archive as yours, since the state folder cannot be used: {error}"
        ));
    }
}

/// If the job has met damage, makes the archive's next update look for it. Returns whether that has worked.
pub fn note_any_damage(console: &mut Console) -> bool {
    let has_met_damage = std::mem::take(&mut console.has_met_damage);
    let Some(archive) = console.archive_path.take() else { return false };
    if !has_met_damage {
        return false;
    }
    // The shell may have opened a file there.
    let archive = if is_dash(&archive) { Path::new("/dev/stdin") } else { &archive };
    let state = UpdateOptions::default_state_dir().map(StateFolder::new);
    state.zip(if_updatable(archive)).is_some_and(|(state, file)| state.note_damaged(file).is_ok())
}
