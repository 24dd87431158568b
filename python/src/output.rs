//! Where a new archive goes: to a file or an object that appears only when it is whole, or to Python code.

use crate::events::Listener;
use crate::job::call_python;
use crate::options::S3Settings;
use eah_archive::{
    Cancel, Error, OutputFile, PackOptions, Result, S3Object, S3Options, StateFolder, Summary, UpdateOptions,
};
use pyo3::prelude::*;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;

/// Each write to Python takes the GIL, so small ones are gathered.
const PYTHON_BUFFER_BYTES: usize = 1 << 20;

/// The output, as the Python package describes it.
#[derive(FromPyObject)]
pub enum OutputSettings {
    #[pyo3(from_item_all)]
    Named { path: PathBuf, overwrite: bool, s3: S3Settings },
    /// `write` takes bytes, and writes them all.
    #[pyo3(from_item_all)]
    Python { write: Py<PyAny> },
}

/// An archive that is being written. Dropping it discards what can be discarded.
pub enum Output {
    Named { file: OutputFile, path: PathBuf, s3: Box<S3Options> },
    Python(BufWriter<PythonSink>),
}

/// Hands bytes to a Python function.
pub struct PythonSink(Arc<Py<PyAny>>);

impl Write for PythonSink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let write = Arc::clone(&self.0);
        let copy = bytes.to_vec();
        call_python(move |py| write.call1(py, (copy,)).map(drop)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Output {
    pub fn create(settings: OutputSettings, listener: &Listener) -> Result<Self> {
        match settings {
            OutputSettings::Python { write } => {
                Ok(Self::Python(BufWriter::with_capacity(PYTHON_BUFFER_BYTES, PythonSink(Arc::new(write)))))
            }
            OutputSettings::Named { path, overwrite, s3 } => {
                let s3 = Box::new(s3.options());
                let file = if S3Object::is_url(&path) {
                    OutputFile::for_object(&S3Object::new(&path, &s3)?, overwrite)?
                } else {
                    OutputFile::create(&path, overwrite)?
                };
                for message in file.messages() {
                    listener.tell(message);
                }
                Ok(Self::Named { file, path, s3 })
            }
        }
    }

    /// Gives the archive its name, unless the job was cancelled at its very end. Then it tells later updates that the
    /// archive is this user's, as the command does.
    pub fn commit(self, options: &PackOptions, summary: &Summary, listener: &Listener) -> Result<()> {
        if options.cancel.as_ref().is_some_and(Cancel::is_cancelled) {
            return Err(Error::Cancelled);
        }
        let mut state = UpdateOptions::default_state_dir().map(StateFolder::new);
        let mut place = None;
        match self {
            Self::Python(mut sink) => sink.flush().map_err(Error::Write)?,
            Self::Named { file, path, s3 } => {
                file.commit()?;
                state = state.map(|state| state.with_s3(*s3));
                place = Some(path).filter(|path| S3Object::is_url(path) || path.is_file());
            }
        }
        if let Some(state) = state
            && let Err(error) = state.note_packed(place.as_deref(), options, summary)
        {
            listener.note(format!(
                "update will not know this archive as yours, since the state folder cannot be used: {error}"
            ));
        }
        Ok(())
    }

    fn sink(&mut self) -> &mut dyn Write {
        match self {
            Self::Named { file, .. } => file,
            Self::Python(sink) => sink,
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink().flush()
    }
}
