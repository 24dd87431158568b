//! Files whose content can be read only once: from a descriptor such as `/dev/stdin`, a command, a FIFO or a disk.

mod process;
mod special;

pub use special::take_special_files;

use super::clock::now;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, Timestamp, check_path, components};
use crate::options::{PipedInput, StartedInput};
use crate::platform::node::{FileType, Status};
use crate::platform::owners::own_ids;
use crate::platform::paths::with_slashes;
use crate::platform::{bytes_of, path_of};
use crate::text::{escape, escape_path};
use process::ProcessOutput;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

const STANDARD_INPUT: u32 = 0;
const STANDARD_OUTPUTS: [u32; 2] = [1, 2];
/// A dump is private until its owner says otherwise.
const MODE: u32 = 0o600;

/// A file whose content can be read only once, and whose size is not known before.
pub struct PipedFile {
    /// What messages call it.
    pub given: PathBuf,
    pub entry: Entry,
    source: PipeSource,
}

/// Where the content of a [`PipedFile`] comes from.
enum PipeSource {
    /// Linux cannot open a socket by name, and would start a file again from its beginning.
    StandardInput,
    Path(PathBuf),
    Input(PipedInput),
}

impl PipedFile {
    fn new(given: &Path, stored: &[u8], (uid, gid): (u32, u32), source: PipeSource) -> Self {
        let Timestamp { seconds, nanoseconds } = now();
        let entry = Entry::file(stored).with_mode(MODE).with_owner(uid, gid).with_modified(seconds, nanoseconds);
        Self { given: given.to_owned(), entry, source }
    }

    /// `None` if the path is to be walked like any other.
    fn at(path: &Path) -> Option<Self> {
        let source = match descriptor_named(path)? {
            STANDARD_INPUT => PipeSource::StandardInput,
            _ => PipeSource::Path(path.to_owned()),
        };
        let status = Status::behind(path).ok()?;
        if status.kind == FileType::Directory {
            return None;
        }
        Some(Self::new(path, bytes_of(path.file_name()?), status.owner, source))
    }

    /// Like any path, its name loses a leading `/` or `./`.
    pub fn of_input(input: &PipedInput) -> Result<Self> {
        let typed = with_slashes(&input.name);
        let names: Vec<_> = components(&typed).collect();
        let stored = names.join(&b'/');
        let refusal =
            |cause: &str| Error::Invalid(format!("`{}` is no name for a piped file: {cause}", escape(&typed)));
        check_path(&stored).map_err(|fault| refusal(&fault.to_string()))?;
        if names.contains(&&b".."[..]) || typed.ends_with(b"/") || typed.contains(&0) {
            return Err(refusal("it must have no `..` or zero byte in it, and no `/` at its end"));
        }
        Ok(Self::new(&path_of(&stored), &stored, own_ids(), PipeSource::Input(input.clone())))
    }

    /// Fails if it could not be restored together with these entries.
    pub fn check_name_is_free<'a>(&self, others: impl Iterator<Item = &'a Entry>) -> Result<()> {
        let name = self.entry.path();
        let is_below = |inner: &[u8], outer: &[u8]| matches!(inner.strip_prefix(outer), Some([b'/', ..]));
        for other in others {
            let cause = if other.path() == name || is_below(other.path(), name) {
                "another path has that name".to_owned()
            } else if is_below(name, other.path()) && other.kind() != EntryKind::Directory {
                format!("{} is no folder", escape(other.path()))
            } else {
                continue;
            };
            let given = if self.is_essential() { "the piped file".to_owned() } else { escape_path(&self.given) };
            return Err(Error::Invalid(format!("{given} cannot be stored as {}, since {cause}", escape(name))));
        }
        Ok(())
    }

    /// Whether the job fails if it cannot be read. One that was named by its path is left out, like any other file.
    pub fn is_essential(&self) -> bool {
        matches!(self.source, PipeSource::Input(_))
    }

    pub fn open(&self) -> io::Result<Box<dyn Read>> {
        Ok(match &self.source {
            PipeSource::StandardInput => Box::new(io::stdin()),
            PipeSource::Path(path) => Box::new(File::open(path)?),
            PipeSource::Input(input) => match input.start()? {
                StartedInput::Reader(reader) => reader,
                StartedInput::Process(child) => Box::new(ProcessOutput(child)),
            },
        })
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
