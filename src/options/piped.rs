//! Content to pack that is no file on disk.

use crate::threads::sync::lock;
use std::fmt;
use std::io::{self, Read};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

/// A file whose content comes from a reader or a command, such as a database dump. It may be of any size.
///
/// It is stored with mode 600 and the present time, and belongs to this user. If its content cannot be had whole, the
/// job fails, so that no archive or version holds half a dump. Its name is a relative path without `..`.
///
/// ```
/// use eah_archive::{Archive, PipedInput, UpdateOptions, update};
/// use std::path::Path;
///
/// # let scratch = tempfile::tempdir()?;
/// # let backup = scratch.path().join("backup.eah");
/// let mut options = UpdateOptions::default();
/// options.pack.piped.push(PipedInput::from_reader("shop.sql", &b"CREATE TABLE orders;"[..]));
/// let no_paths: [&Path; 0] = [];
/// assert_eq!(update(&backup, &no_paths, &options, |_| {})?.entries, 1);
/// assert_eq!(Archive::open(&backup)?.entries()[0].path(), b"shop.sql");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone)]
pub struct PipedInput {
    pub(crate) name: Vec<u8>,
    producer: Arc<Mutex<Producer>>,
}

/// What a [`PipedInput`] gets its content from.
enum Producer {
    /// `None` once a job has taken it.
    Reader(Option<Box<dyn Read + Send>>),
    Command(Box<Command>),
}

/// A [`PipedInput`] whose content is on its way.
pub enum StartedInput {
    Reader(Box<dyn Read + Send>),
    /// Its standard output is a pipe.
    Process(Child),
}

impl PipedInput {
    /// All that `reader` yields. Only one job can use it, or any of its clones.
    pub fn from_reader(name: impl AsRef<[u8]>, reader: impl Read + Send + 'static) -> Self {
        Self::new(name.as_ref(), Producer::Reader(Some(Box::new(reader))))
    }

    /// The standard output of `command`, which each job starts when it is ready to store it. The job fails unless the
    /// command exits with success.
    pub fn from_command(name: impl AsRef<[u8]>, mut command: Command) -> Self {
        command.stdout(Stdio::piped());
        Self::new(name.as_ref(), Producer::Command(Box::new(command)))
    }

    fn new(name: &[u8], producer: Producer) -> Self {
        Self { name: name.to_vec(), producer: Arc::new(Mutex::new(producer)) }
    }

    pub(crate) fn start(&self) -> io::Result<StartedInput> {
        match &mut *lock(&self.producer) {
            Producer::Reader(reader) => {
                let reader = reader.take().ok_or_else(|| io::Error::other("an earlier job has read it already"))?;
                Ok(StartedInput::Reader(reader))
            }
            Producer::Command(command) => command.spawn().map(StartedInput::Process),
        }
    }
}

impl fmt::Debug for PipedInput {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("PipedInput").field("name", &String::from_utf8_lossy(&self.name)).finish_non_exhaustive()
    }
}
