//! Reads one file of an archive by position.

use crate::archive::SharedArchive;
use crate::errors::{from_io, to_exception};
use crate::fork::ProcessBound;
use crate::job::run_reading;
use eah_archive::{Entry, OwnedEntryReader, Source, escape};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::io::{Read, Seek, SeekFrom};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Signal handlers run after each such piece. It takes about a block's decoding at most.
const PIECE_BYTES: usize = 4 << 20;

/// The library's reader of one file.
type FileReader = OwnedEntryReader<Arc<dyn Source>>;

/// One file of an open archive. A child of `fork` may not use it.
#[pyclass(frozen, module = "eah_archive._native")]
pub struct NativeFile {
    state: ProcessBound<Arc<FileState>>,
    #[pyo3(get)]
    size: u64,
}

/// What a file shares with the jobs that read it.
struct FileState {
    shared: Arc<SharedArchive>,
    path: Vec<u8>,
    /// Kept from one read to the next, since it works out the file's CRC. A read takes it out, so that one which
    /// was interrupted, and still waits for a server, holds up no other.
    idle_reader: Mutex<Option<FileReader>>,
}

impl FileState {
    fn idle_reader(&self) -> MutexGuard<'_, Option<FileReader>> {
        self.idle_reader.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns a warning the first time that damage has been mended.
    fn fill(&self, position: u64, out: &mut [u8]) -> eah_archive::Result<Option<String>> {
        let SharedArchive { archive, has_warned_of_mending, .. } = &*self.shared;
        let idle = self.idle_reader().take();
        let mut reader = idle.map_or_else(|| archive.open_owned_entry(&self.path[..]), Ok)?;
        let outcome = reader.seek(SeekFrom::Start(position)).and_then(|_| reader.read_exact(out));
        *self.idle_reader() = Some(reader);
        outcome.map_err(from_io)?;
        match archive.mending_warnings().pop() {
            Some(warning) if !has_warned_of_mending.swap(true, Ordering::Relaxed) => Ok(Some(warning.text)),
            _ => Ok(None),
        }
    }

    fn subject(&self) -> String {
        format!("{}: {}", self.shared.name, escape(&self.path))
    }
}

impl NativeFile {
    pub fn new(shared: Arc<SharedArchive>, entry: &Entry) -> Self {
        let state = FileState { shared, path: entry.path().to_vec(), idle_reader: Mutex::default() };
        Self { state: ProcessBound::new(Arc::new(state)), size: entry.size() }
    }

    fn fill(&self, py: Python<'_>, position: u64, out: &mut [u8]) -> PyResult<()> {
        let warning = if self.state.shared.may_stall {
            let state = Arc::clone(&self.state);
            let mut piece = vec![0; out.len()];
            let read = move || state.fill(position, &mut piece).map(|warning| (piece, warning));
            let (piece, warning) = run_reading(py, &self.state.subject(), read)?;
            out.copy_from_slice(&piece);
            warning
        } else {
            // A thread of its own would take longer to start than most files take to read.
            let outcome = py.detach(|| self.state.fill(position, out));
            outcome.map_err(|error| to_exception(py, error, &self.state.subject()))?
        };
        if let Some(text) = warning {
            py.import("eah_archive._errors")?.call_method1("warn", (format!("{}: {text}", self.state.shared.name),))?;
        }
        py.check_signals()
    }
}

#[pymethods]
impl NativeFile {
    /// Fewer than `len` bytes come only at the file's end.
    fn read<'py>(&self, py: Python<'py>, position: u64, len: u64) -> PyResult<Bound<'py, PyBytes>> {
        let len = len.min(self.size.saturating_sub(position));
        PyBytes::new_with(py, isize::try_from(len)? as usize, |out| {
            // A file whose length is lost seems empty, and this finds that out.
            if self.size == 0 {
                return self.fill(py, position, out);
            }
            for (number, piece) in out.chunks_mut(PIECE_BYTES).enumerate() {
                self.fill(py, position + (number * PIECE_BYTES) as u64, piece)?;
            }
            Ok(())
        })
    }
}
