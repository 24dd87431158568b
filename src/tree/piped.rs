//! Paths such as `/dev/stdin`, which stand for the bytes that arrive on one of this process's descriptors.

use super::clock::now;
use crate::format::entry::{Entry, Timestamp};
use crate::platform::bytes_of;
use crate::platform::file::duplicate_standard_input;
use crate::platform::node::{FileType, Status};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

const STANDARD_INPUT: u32 = 0;
const STANDARD_OUTPUTS: [u32; 2] = [1, 2];
/// A dump is private until its owner says otherwise.
const MODE: u32 = 0o600;

/// A file whose content can be read only once, and whose size is not known before.
pub struct PipedFile {
    pub given: PathBuf,
    pub entry: Entry,
}

impl PipedFile {
    /// `None` if the path is to be walked like any other.
    fn at(path: &Path) -> Option<Self> {
        descriptor_named(path)?;
        let status = Status::behind(path).ok()?;
        if status.kind == FileType::Directory {
            return None;
        }
        let (uid, gid) = status.owner;
        let Timestamp { seconds, nanoseconds } = now();
        let entry = Entry::file(bytes_of(path.file_name()?));
        let entry = entry.with_mode(MODE).with_owner(uid, gid).with_modified(seconds, nanoseconds);
        Some(Self { given: path.to_owned(), entry })
    }

    pub fn open(&self) -> io::Result<File> {
        // Linux cannot open a socket by name, and would start a file again from its beginning.
        match descriptor_named(&self.given) {
            Some(STANDARD_INPUT) => duplicate_standard_input(),
            _ => File::open(&self.given),
        }
    }
}

/// The descriptor that a path names, in one of the forms that people type and shells make.
fn descriptor_named(path: &Path) -> Option<u32> {
    if cfg!(windows) {
        return None;
    }
    match (path.parent()?.to_str()?, path.file_name()?.to_str()?) {
        ("/dev", "stdin") => Some(STANDARD_INPUT),
        ("/dev", "stdout") => Some(STANDARD_OUTPUTS[0]),
        ("/dev", "stderr") => Some(STANDARD_OUTPUTS[1]),
        ("/dev/fd" | "/proc/self/fd", number) => number.parse().ok(),
        _ => None,
    }
}

/// Returns the piped files among `paths`, and the other paths.
pub fn separate<'a>(paths: &[&'a Path]) -> (Vec<PipedFile>, Vec<&'a Path>) {
    // Nobody means to read from an output. Such paths come from a listing of /dev, where they are links like others.
    let is_listing =
        paths.iter().any(|path| descriptor_named(path).is_some_and(|number| STANDARD_OUTPUTS.contains(&number)));
    let mut piped = Vec::new();
    let mut others = Vec::new();
    for &path in paths {
        match PipedFile::at(path) {
            Some(file) if !is_listing => piped.push(file),
            _ => others.push(path),
        }
    }
    piped.sort_by(|a, b| a.entry.path().cmp(b.entry.path()));
    piped.dedup_by(|a, b| a.given == b.given);
    (piped, others)
}
