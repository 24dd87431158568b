//! Archives that are named `s3://BUCKET/KEY`.

use super::console::Console;
use super::failure::Failure;
use super::paths::shown;
use eah_archive::{Error, OutputFile, S3Object, S3Options};
use std::path::{Path, PathBuf};

/// How a command reaches S3, and what it has opened there.
#[derive(Default)]
pub struct ObjectSession {
    pub options: S3Options,
    inputs: Vec<(PathBuf, S3Object)>,
}

impl ObjectSession {
    pub fn object(&self, url: &Path) -> Result<S3Object, Failure> {
        S3Object::new(url, &self.options).map_err(|error| Failure::Usage(format!("{}: {error}", shown(url))))
    }

    /// The object of this name, if the command is reading it.
    pub fn input(&self, url: &Path) -> Option<&S3Object> {
        // As paths, a//b and a/b would be equal.
        self.inputs.iter().find(|(name, _)| name.as_os_str() == url.as_os_str()).map(|(_, object)| object)
    }

    /// An output that takes an input's place does so only if no other job has changed that meanwhile.
    pub fn create(&self, url: &Path, force: bool) -> Result<OutputFile, Failure> {
        let object = self.input(url).cloned().map_or_else(|| self.object(url), Ok)?;
        Ok(OutputFile::for_object(&object, force)?)
    }

    /// Lets go of all that was fetched.
    pub fn forget_inputs(&mut self) {
        self.inputs.clear();
    }
}

/// The option of the commands that write a new archive.
#[derive(clap::Args)]
pub struct NoLockArgument {
    /// Write to an S3 store that has no conditional writes; no other job may write that object meanwhile
    #[arg(long)]
    no_lock: bool,
}

impl NoLockArgument {
    pub fn apply(&self, console: &mut Console) {
        console.s3.options.no_lock = self.no_lock;
    }
}

/// Opens an object to read it, and makes it the subject of messages.
pub fn open(url: &Path, console: &mut Console) -> Result<S3Object, Failure> {
    console.input_name = Some(shown(url));
    console.archive_path = Some(url.to_owned());
    let object = console.s3.object(url)?;
    console.s3.inputs.push((url.to_owned(), object.clone()));
    Ok(object)
}

/// Whether an archive is there, be it a file or an object.
pub fn archive_exists(path: &Path, console: &Console) -> Result<bool, Failure> {
    if !S3Object::is_url(path) {
        return Ok(path.exists());
    }
    Ok(console.s3.object(path)?.exists()?)
}

/// Whether the error is that a store has no conditional writes.
pub fn lacks_conditions(error: &Error) -> bool {
    let (Error::Write(source) | Error::File { source, .. }) = error else { return false };
    source.to_string().starts_with("the store cannot write conditionally")
}
