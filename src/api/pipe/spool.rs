//! Tells the archives that can be read as they come from those that must be stored first.

use crate::api::archive::Archive;
use crate::error::{Error, Result};
use crate::options::ReadOptions;
use crate::read::Piped;
use crate::report::Cancel;
use crate::storage::crypt::Keys;
use crate::storage::scratch::cannot_keep;
use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::path::Path;

/// How much is copied at a time: enough for few system calls, and little enough for cancelling to be prompt.
const COPY_BYTES: usize = 1 << 20;

/// An archive that has come from a pipe, ready to be read.
pub enum PipeInput<R> {
    /// It is streamable, and only its header has been read.
    Stream(Piped<R>),
    /// All of it has been copied to this temporary file.
    Spooled(File),
}

impl<R: Read> PipeInput<R> {
    /// An archive that may have references or versions is copied to a nameless file: in `destination`,
    /// which has to hold all of it anyway, or else in the folder for temporary files.
    pub fn open(input: R, destination: Option<&Path>, cancel: Option<&Cancel>) -> Result<Self> {
        let piped = Piped::open(input)?;
        if piped.header.streamable {
            return Ok(Self::Stream(piped));
        }
        spool(piped.into_input(), destination, cancel).map(Self::Spooled)
    }
}

/// Copies all of `input` to a nameless file, in `destination` if it can.
pub fn spool(mut input: impl Read, destination: Option<&Path>, cancel: Option<&Cancel>) -> Result<File> {
    let create_in = |folder: &Path| {
        let file = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
        file.map(|file| (file, folder.to_owned())).map_err(cannot_keep(folder))
    };
    let (mut file, folder) = match destination.map(create_in) {
        Some(Ok(created)) => created,
        _ => create_in(&std::env::temp_dir())?,
    };
    let mut buffer = vec![0; COPY_BYTES];
    while !cancel.is_some_and(Cancel::is_cancelled) {
        match input.read(&mut buffer) {
            Ok(0) => return Ok(file),
            Ok(count) => file.write_all(&buffer[..count]).map_err(cannot_keep(&folder))?,
            Err(error) if error.kind() == ErrorKind::Interrupted => (),
            Err(error) => return Err(Error::Read(error)),
        }
    }
    Err(Error::Cancelled)
}

pub fn open_spooled(file: File, keys: &Keys) -> Result<Archive<File>> {
    Archive::from_source_with(file, &ReadOptions { keys: keys.clone(), ..ReadOptions::default() })
}
