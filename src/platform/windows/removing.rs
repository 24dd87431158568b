//! Deletes a file, though it is read-only or another program has it open for a moment.

use super::folders::OpenFolder;
use super::{handle, has_code};
use std::fs;
use std::io;
use std::os::windows::fs::FileTypeExt;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;
use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION};
use windows_sys::Win32::Storage::FileSystem::{FILE_READ_ATTRIBUTES, FILE_WRITE_ATTRIBUTES};

/// Most scans end at once, and one that takes over a second is not waited for.
const PAUSES_IN_MILLISECONDS: [u64; 6] = [1, 4, 16, 64, 250, 1000];

pub fn remove(folder: &OpenFolder, name: &[u8]) -> io::Result<()> {
    let path = folder.join(name)?;
    if path.symlink_metadata()?.file_type().is_symlink_dir() {
        return fs::remove_dir(path);
    }
    despite_read_only(&path, || patiently(|| fs::remove_file(&path)))
}

/// Virus scanners and indexers open a file for a moment once it is closed.
pub fn patiently<T>(action: impl Fn() -> io::Result<T>) -> io::Result<T> {
    for milliseconds in PAUSES_IN_MILLISECONDS {
        match action() {
            Err(error) if has_code(&error, &[ERROR_SHARING_VIOLATION]) => sleep(Duration::from_millis(milliseconds)),
            outcome => return outcome,
        }
    }
    action()
}

/// The flag keeps a file from being deleted. It is set again for the file's other names, or if it stays.
fn despite_read_only(path: &Path, delete: impl Fn() -> io::Result<()>) -> io::Result<()> {
    let refusal = match delete() {
        Err(error) if has_code(&error, &[ERROR_ACCESS_DENIED]) => error,
        outcome => return outcome,
    };
    match handle::open(path, FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES) {
        Ok(file) if handle::make_writable(&file).unwrap_or(false) => {
            let outcome = delete();
            let _ = handle::make_read_only(&file);
            outcome
        }
        _ => Err(refusal),
    }
}
