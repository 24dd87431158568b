//! One open version of an archive.

use crate::events::Listener;
use crate::file::NativeFile;
use crate::fork::ProcessBound;
use crate::job::{run_cancellable, run_reading};
use crate::options::{ExtractSettings, KeySettings};
use crate::source::NativeSource;
use crate::tuples::{EntryTuple, MessageTuple, SummaryTuple, entry_tuple, message_tuple, summary_tuple, version_tuple};
use eah_archive::{Archive, Cancel, Entry, EntryKind, Error, ExtractOptions, ReadOptions, Source};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::File;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// What an archive and its open files share.
pub struct SharedArchive {
    pub archive: Arc<Archive<Arc<dyn Source>>>,
    source: Arc<dyn Source>,
    // These three are as in `NativeSource`.
    own_file: Option<Arc<File>>,
    pub may_stall: bool,
    pub name: String,
    pub has_warned_of_mending: AtomicBool,
}

/// An open archive. A child of `fork` may ask it only for its fingerprint.
#[pyclass(frozen, module = "eah_archive._native")]
pub struct NativeArchive {
    shared: ProcessBound<Arc<SharedArchive>>,
}

/// A hard link has a CRC only if it is a name for a file.
fn is_file(entry: &Entry) -> bool {
    entry.kind() == EntryKind::File || entry.crc32().is_some()
}

fn job_options(threads: usize, memory: Option<u64>, cancel: Cancel) -> ExtractOptions {
    let mut options = ExtractOptions::default();
    options.threads = threads;
    options.memory = memory;
    options.cancel = Some(cancel);
    options
}

impl NativeArchive {
    /// In the stored order. Of several with one path, only the last counts.
    fn current_entries(&self) -> Vec<&Entry> {
        let all = self.shared.archive.entries();
        let mut later = HashSet::with_capacity(all.len());
        let mut current: Vec<_> = all.iter().rev().filter(|entry| later.insert(entry.path())).collect();
        current.reverse();
        current
    }
}

#[pymethods]
impl NativeArchive {
    #[new]
    fn new(
        py: Python<'_>,
        source: &NativeSource,
        at: Option<String>,
        keys: KeySettings,
        cache_size: Option<u64>,
    ) -> PyResult<Self> {
        let bytes = Arc::clone(&source.bytes);
        let mut archive = run_reading(py, &source.name, move || {
            let mut options = ReadOptions::default();
            options.at = at.map(|text| text.parse()).transpose()?;
            options.keys = keys.keys()?;
            Archive::from_source_with(bytes, &options)
        })?;
        if let Some(bytes) = cache_size {
            archive.set_cache_size(bytes);
        }
        let shared = SharedArchive {
            archive: Arc::new(archive),
            source: Arc::clone(&source.bytes),
            own_file: source.own_file.clone(),
            may_stall: source.may_stall,
            name: source.name.clone(),
            has_warned_of_mending: AtomicBool::new(false),
        };
        Ok(Self { shared: ProcessBound::new(Arc::new(shared)) })
    }

    fn version(&self) -> u64 {
        self.shared.archive.version()
    }

    fn findings(&self) -> Vec<MessageTuple> {
        self.shared.archive.findings().iter().map(message_tuple).collect()
    }

    /// Tells this version from any other that takes its place and its number. Writing an archive anew may change the
    /// order of its entries, so that does not count.
    fn fingerprint(&self, py: Python<'_>) -> String {
        py.detach(|| {
            let mut sum = 0_u128;
            for entry in self.current_entries() {
                let (seconds, nanoseconds) = entry.modified();
                let mut hasher = blake3::Hasher::new();
                hasher.update(&entry.size().to_le_bytes()).update(&entry.crc32().unwrap_or(0).to_le_bytes());
                hasher.update(&seconds.to_le_bytes()).update(&nanoseconds.to_le_bytes());
                hasher.update(entry.path());
                if entry.kind() == EntryKind::Symlink {
                    hasher.update(&[0]).update(entry.link_target().unwrap_or_default());
                }
                let mut hash = [0; 16];
                hasher.finalize_xof().fill(&mut hash);
                sum = sum.wrapping_add(u128::from_le_bytes(hash));
            }
            format!("{sum:032x}")
        })
    }

    /// Fails if the server has another file in its place.
    fn confirm_unchanged(&self, py: Python<'_>) -> PyResult<()> {
        let source = Arc::clone(&self.shared.source);
        run_reading(py, &self.shared.name, move || source.confirm_unchanged().map_err(Error::Read))
    }

    /// Whether an earlier call has failed for that reason. A source then fails at everything, even at telling its size.
    fn has_changed_on_server(&self, py: Python<'_>) -> PyResult<bool> {
        let source = Arc::clone(&self.shared.source);
        Ok(self.shared.may_stall && run_reading(py, &self.shared.name, move || Ok(source.size().is_err()))?)
    }

    fn names(&self) -> Vec<&[u8]> {
        self.current_entries().into_iter().map(Entry::path).collect()
    }

    fn file_names(&self) -> Vec<&[u8]> {
        self.current_entries().into_iter().filter(|entry| is_file(entry)).map(Entry::path).collect()
    }

    fn entries(&self) -> Vec<EntryTuple<'_>> {
        self.current_entries().into_iter().map(entry_tuple).collect()
    }

    fn entry(&self, name: &[u8]) -> Option<EntryTuple<'_>> {
        self.shared.archive.entry(name).map(entry_tuple)
    }

    /// `None` unless a file has this name.
    fn open(&self, name: &[u8]) -> Option<NativeFile> {
        let entry = self.shared.archive.entry(name).filter(|entry| is_file(entry))?;
        Some(NativeFile::new(Arc::clone(&self.shared), entry))
    }

    /// There are no more lists than entries, so that no count can exhaust the memory.
    fn partitions(&self, py: Python<'_>, count: NonZeroUsize) -> PyResult<Vec<Vec<Vec<u8>>>> {
        let archive = Arc::clone(&self.shared.archive);
        let count = count.min(NonZeroUsize::new(archive.entries().len()).unwrap_or(NonZeroUsize::MIN));
        run_reading(py, &self.shared.name, move || {
            let names_of = |files: Vec<&Entry>| files.into_iter().map(|file| file.path().to_vec()).collect();
            Ok(archive.partitions(count)?.into_iter().map(names_of).collect())
        })
    }

    fn history(&self, py: Python<'_>, patterns: Vec<OsString>, report: Bound<'_, PyAny>) -> PyResult<Py<PyAny>> {
        let archive = Arc::clone(&self.shared.archive);
        let mut listener = Listener::new(report)?;
        let versions =
            run_reading(py, &self.shared.name, move || archive.history(&patterns, |event| listener.hear(event)))?;
        versions.iter().map(version_tuple).collect::<Vec<_>>().into_py_any(py)
    }

    fn extract(
        &self,
        py: Python<'_>,
        folder: PathBuf,
        settings: ExtractSettings,
        threads: usize,
        memory: Option<u64>,
        report: Bound<'_, PyAny>,
    ) -> PyResult<SummaryTuple> {
        let shared = Arc::clone(&self.shared);
        let mut listener = Listener::new(report)?;
        run_cancellable(py, &self.shared.name, move |cancel| {
            let mut options = job_options(threads, memory, cancel);
            settings.apply(&mut options);
            options.inputs.extend(shared.own_file.clone());
            shared.archive.reopen()?.extract(folder, &options, |event| listener.hear(event)).map(summary_tuple)
        })
    }

    fn verify(
        &self,
        py: Python<'_>,
        threads: usize,
        memory: Option<u64>,
        report: Bound<'_, PyAny>,
    ) -> PyResult<SummaryTuple> {
        let archive = Arc::clone(&self.shared.archive);
        let mut listener = Listener::new(report)?;
        run_cancellable(py, &self.shared.name, move |cancel| {
            let options = job_options(threads, memory, cancel);
            archive.reopen()?.verify(&options, |event| listener.hear(event)).map(summary_tuple)
        })
    }
}
