//! Where an archive's bytes come from: a file, a server, or Python code.

use crate::errors::to_exception;
use crate::fork::ProcessBound;
use crate::job::{call_python, run_reading};
use crate::options::S3Settings;
use eah_archive::{Error, HttpSource, S3Object, Source};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Each read from Python may be a request to a server, so none is smaller than what one round trip brings.
const SMALLEST_READ: u64 = 16 << 10;
/// Announced ranges are read in pieces of this size, which a server sends in about twice the time that it takes to answer.
const LARGEST_READ_AHEAD: u64 = 8 << 20;

/// An archive's bytes. A child of `fork` may use only those that come from a file.
#[pyclass(frozen, module = "eah_archive._native")]
pub struct NativeSource {
    pub bytes: ProcessBound<Arc<dyn Source>>,
    /// The same, if they are a file, which extracting must not replace.
    pub own_file: Option<Arc<File>>,
    /// Whether a read can wait for long outside Python, where no signal handler runs.
    pub may_stall: bool,
    /// As errors show it.
    pub name: String,
}

impl NativeSource {
    fn new(bytes: impl Source + 'static, name: String) -> Self {
        Self { may_stall: bytes.is_remote(), bytes: ProcessBound::new(Arc::new(bytes)), own_file: None, name }
    }
}

#[pymethods]
impl NativeSource {
    #[staticmethod]
    fn file(py: Python<'_>, path: PathBuf, name: String) -> PyResult<Self> {
        let open = move || if path.is_dir() { Err(ErrorKind::IsADirectory.into()) } else { File::open(&path) };
        let file = Arc::new(run_reading(py, &name, move || open().map_err(Error::Read))?);
        Ok(Self { own_file: Some(Arc::clone(&file)), ..Self::new(file, name) })
    }

    #[staticmethod]
    fn url(py: Python<'_>, url: &str, name: String) -> PyResult<Self> {
        Ok(Self::new(HttpSource::new(url).map_err(|error| to_exception(py, error, &name))?, name))
    }

    #[staticmethod]
    fn s3(py: Python<'_>, url: &str, settings: S3Settings, name: String) -> PyResult<Self> {
        Ok(Self::new(S3Object::new(url, &settings.options()).map_err(|error| to_exception(py, error, &name))?, name))
    }

    /// `read_at` takes an offset and a length, and returns just so many bytes.
    #[staticmethod]
    fn python(read_at: Py<PyAny>, size: u64, name: String) -> Self {
        let source = PythonSource { read_at: Arc::new(read_at), size, ahead: Mutex::default() };
        Self { may_stall: false, ..Self::new(source, name) }
    }
}

/// Bytes that a Python function reads.
struct PythonSource {
    read_at: Arc<Py<PyAny>>,
    size: u64,
    /// Never locked while Python runs.
    ahead: Mutex<ReadAhead>,
}

/// Turns the library's small reads into few large ones.
#[derive(Default)]
struct ReadAhead {
    /// The ranges that were announced last, with those that touch joined.
    announced: Vec<Range<u64>>,
    start: u64,
    /// What was read last, from `start` on.
    bytes: Vec<u8>,
}

impl ReadAhead {
    /// Fills as much of the start of `out` as it can, and returns how much that is.
    fn copy(&self, offset: u64, out: &mut [u8]) -> usize {
        let skipped = offset.checked_sub(self.start).and_then(|skipped| usize::try_from(skipped).ok());
        let held = skipped.and_then(|skipped| self.bytes.get(skipped..)).unwrap_or_default();
        let count = held.len().min(out.len());
        out[..count].copy_from_slice(&held[..count]);
        count
    }

    /// Where a read from `offset` had best end.
    fn best_end(&self, offset: u64) -> u64 {
        let announced = self.announced.iter().find(|range| range.contains(&offset));
        announced.map_or(0, |range| range.end).clamp(offset + SMALLEST_READ, offset + LARGEST_READ_AHEAD)
    }
}

impl PythonSource {
    fn ahead(&self) -> MutexGuard<'_, ReadAhead> {
        self.ahead.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Source for PythonSource {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let end =
            offset.checked_add(out.len() as u64).filter(|&end| end <= self.size).ok_or(ErrorKind::UnexpectedEof)?;
        let copied = self.ahead().copy(offset, out);
        let rest = &mut out[copied..];
        if rest.is_empty() {
            return Ok(());
        }
        let start = offset + copied as u64;
        let len = self.ahead().best_end(start).clamp(end, self.size) - start;
        let read_at = Arc::clone(&self.read_at);
        let bytes =
            call_python(move |py| Ok(read_at.bind(py).call1((start, len))?.cast::<PyBytes>()?.as_bytes().to_vec()))?;
        if bytes.len() as u64 != len {
            return Err(io::Error::other(format!(
                "{len} bytes were asked for at offset {start}, but {} came",
                bytes.len()
            )));
        }
        rest.copy_from_slice(&bytes[..rest.len()]);
        let mut ahead = self.ahead();
        ahead.start = start;
        ahead.bytes = bytes;
        Ok(())
    }

    fn expect_reads(&self, ranges: &[Range<u64>]) {
        let mut joined = Vec::<Range<u64>>::new();
        for range in ranges {
            match joined.last_mut() {
                Some(last) if (last.start..=last.end).contains(&range.start) => last.end = last.end.max(range.end),
                _ => joined.push(range.clone()),
            }
        }
        self.ahead().announced = joined;
    }

    /// Nothing says that it is not.
    fn is_remote(&self) -> bool {
        true
    }
}
