//! Writes an archive entry by entry.
//!
//! The library pulls a file's bytes from a reader, and Python pushes them. So the library's writer lives on a job's
//! thread, and answers each request once. A child of `fork` has no such thread, and so cannot finish or discard the output.

use crate::errors::to_exception;
use crate::events::Listener;
use crate::fork::ProcessBound;
use crate::job::Job;
use crate::options::CodingSettings;
use crate::output::{Output, OutputSettings};
use crate::tuples::{SummaryTuple, summary_tuple};
use eah_archive::{Cancel, Entry, EntryKind, Error, Result, Summary, Writer};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};

/// What Python asks of the writer's thread.
enum Request {
    /// A whole entry, with its content if it is a file.
    Add(Entry, Vec<u8>),
    /// A file, whose content follows.
    StartFile(Entry),
    Content(Vec<u8>),
    EndFile,
    /// Leaves the started file out.
    WithdrawFile,
    Finish,
}

/// What the writer's thread says to a request.
enum Answer {
    Done,
    /// The entry is not added, and the writer can go on.
    Refused(Error),
    /// The thread's last answer.
    Ended(Result<Summary>),
}

/// An entry, as the Python package describes it.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct NewEntry {
    path: Vec<u8>,
    is_directory: bool,
    link_target: Option<Vec<u8>>,
    mode: u32,
    modified: (i64, u32),
    owner: (u32, u32),
}

impl From<NewEntry> for Entry {
    fn from(new: NewEntry) -> Self {
        let entry = match new.link_target {
            Some(target) => Self::symlink(new.path, target),
            None if new.is_directory => Self::directory(new.path),
            None => Self::file(new.path),
        };
        entry.with_mode(new.mode).with_modified(new.modified.0, new.modified.1).with_owner(new.owner.0, new.owner.1)
    }
}

/// The content of a started file. It answers a request when it wants the next.
struct PushedContent<'a> {
    requests: &'a Receiver<Request>,
    answer: &'a dyn Fn(Answer),
    piece: Cursor<Vec<u8>>,
    is_ended: bool,
    is_withdrawn: bool,
}

impl Read for PushedContent<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.is_ended && self.piece.position() == self.piece.get_ref().len() as u64 {
            (self.answer)(Answer::Done);
            match self.requests.recv() {
                Ok(Request::Content(bytes)) => self.piece = Cursor::new(bytes),
                Ok(Request::EndFile) => self.is_ended = true,
                other => {
                    self.is_withdrawn = matches!(other, Ok(Request::WithdrawFile));
                    return Err(io::Error::other("a file was started and not ended"));
                }
            }
        }
        self.piece.read(out)
    }
}

fn serve(
    output: OutputSettings,
    coding: CodingSettings,
    cancel: Cancel,
    mut listener: Listener,
    requests: &Receiver<Request>,
    answer: &dyn Fn(Answer),
) -> Result<Summary> {
    let options = coding.options(cancel)?;
    let output = Output::create(output, &listener)?;
    let mut writer = Writer::new(output, &options, |event| listener.hear(event))?;
    answer(Answer::Done);
    loop {
        let outcome = match requests.recv().map_err(|_| Error::Cancelled)? {
            Request::Add(entry, content) if entry.kind() == EntryKind::File => writer.add_file(entry, &content[..]),
            Request::Add(entry, _) => writer.add(entry),
            Request::StartFile(entry) => {
                let mut content =
                    PushedContent { requests, answer, piece: Cursor::default(), is_ended: false, is_withdrawn: false };
                match writer.add_file(entry, &mut content) {
                    Err(Error::Read(_)) if content.is_withdrawn => Ok(()),
                    outcome => outcome,
                }
            }
            Request::Content(_) | Request::EndFile | Request::WithdrawFile => {
                Err(Error::Invalid("no file is being written".to_owned()))
            }
            Request::Finish => break,
        };
        match outcome {
            Ok(()) => answer(Answer::Done),
            Err(error @ Error::Invalid(_)) => answer(Answer::Refused(error)),
            Err(error) => return Err(error),
        }
    }
    let (output, summary) = writer.finish()?;
    output.commit(&options, &summary, &listener)?;
    Ok(summary)
}

/// The way to a writer's thread.
struct RunningWriter {
    requests: Sender<Request>,
    job: Job<Answer>,
}

/// An archive that is being written. Dropping it discards the archive.
#[pyclass(module = "eah_archive._native")]
pub struct NativeWriter {
    /// `None` once the thread has ended. The lock only lets the writer move among threads.
    running: ProcessBound<Mutex<Option<RunningWriter>>>,
    name: String,
}

impl NativeWriter {
    fn running(&mut self) -> &mut Option<RunningWriter> {
        self.running.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends `request`, if there is one, and waits for the answer. Only the last has a summary.
    fn ask(&mut self, py: Python<'_>, request: Option<Request>) -> PyResult<Option<Summary>> {
        let Some(running) = self.running() else {
            return Err(PyValueError::new_err(format!("{}: it was discarded after an earlier error", self.name)));
        };
        if let Some(request) = request {
            // If the thread has crashed, waiting for it says so.
            let _ = running.requests.send(request);
        }
        let outcome = match running.job.next_answer(py).inspect_err(|_| self.discard(py))? {
            Answer::Done => Ok(None),
            Answer::Refused(error) => Err(error),
            Answer::Ended(outcome) => {
                *self.running() = None;
                outcome.map(Some)
            }
        };
        outcome.map_err(|error| to_exception(py, error, &self.name))
    }

    fn request(&mut self, py: Python<'_>, request: Request) -> PyResult<()> {
        self.ask(py, Some(request)).map(drop)
    }
}

#[pymethods]
impl NativeWriter {
    #[new]
    fn new(
        py: Python<'_>,
        output: OutputSettings,
        name: String,
        coding: CodingSettings,
        report: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let listener = Listener::new(report)?;
        let (requests, received) = channel();
        let cancel = Cancel::new();
        let switch = cancel.clone();
        let job = Job::start(&cancel, move |answer| {
            answer(Answer::Ended(serve(output, coding, switch, listener, &received, answer)));
        })?;
        let mut writer = Self { running: ProcessBound::new(Mutex::new(Some(RunningWriter { requests, job }))), name };
        writer.ask(py, None)?;
        Ok(writer)
    }

    fn add(&mut self, py: Python<'_>, entry: NewEntry, content: &[u8]) -> PyResult<()> {
        self.request(py, Request::Add(entry.into(), content.to_vec()))
    }

    fn start_file(&mut self, py: Python<'_>, entry: NewEntry) -> PyResult<()> {
        self.request(py, Request::StartFile(entry.into()))
    }

    fn write(&mut self, py: Python<'_>, content: &[u8]) -> PyResult<()> {
        self.request(py, Request::Content(content.to_vec()))
    }

    fn end_file(&mut self, py: Python<'_>) -> PyResult<()> {
        self.request(py, Request::EndFile)
    }

    /// Does nothing if the whole archive is discarded already.
    fn withdraw_file(&mut self, py: Python<'_>) -> PyResult<()> {
        if self.running().is_some() { self.request(py, Request::WithdrawFile) } else { Ok(()) }
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<SummaryTuple> {
        Ok(summary_tuple(self.ask(py, Some(Request::Finish))?.expect("only the last answer follows `Finish`")))
    }

    fn discard(&mut self, py: Python<'_>) {
        if let Some(RunningWriter { requests, job }) = self.running().take() {
            drop(requests);
            job.stop(py);
        }
    }
}
