//! Runs the library on a thread of its own, while the caller's thread waits without the GIL.
//!
//! The caller's thread stays free to run Python's signal handlers, so Ctrl-C works even while a server is silent. It also
//! runs all Python code that the job needs. An exception from either stops the job, and reaches the caller as it is.

use crate::errors::to_exception;
use eah_archive::Cancel;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::cell::OnceCell;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// A person does not notice a wait this long.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// Ample to delete a temporary file or abort an upload. A job that takes longer is stuck, or in the midst of a block.
const TIME_TO_CLEAR_UP: Duration = Duration::from_secs(2);

/// How many jobs were stopped, and have not yet cleared up.
static ABANDONED_JOBS: AtomicUsize = AtomicUsize::new(0);

/// Python code that a job wants run.
type Call = Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>;

/// What a job's thread sends to the caller's.
enum JobMessage<T> {
    Call(Call),
    Answer(T),
}

/// How a job's thread reaches the caller's.
struct Caller {
    send: Box<dyn Fn(Call)>,
    cancel: Cancel,
}

thread_local! {
    /// Set only on a job's thread.
    static CALLER: OnceCell<Caller> = const { OnceCell::new() };
}

/// Runs `code` on the thread that waits for this job, or on this one outside a job. It must be called without the GIL.
pub fn call_python<T: Send + 'static>(code: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static) -> io::Result<T> {
    CALLER.with(|caller| {
        let Some(caller) = caller.get() else { return Python::attach(code).map_err(io::Error::other) };
        let (sender, result) = channel();
        (caller.send)(Box::new(move |py| code(py).map(|value| drop(sender.send(value)))));
        result.recv().map_err(|_| {
            // The caller is about to do the same, but the job must not get to its end first.
            caller.cancel.cancel();
            eah_archive::Error::Cancelled.into()
        })
    })
}

/// Held by a job's thread and by its caller, so that the second to let go of the job knows that it is the second.
#[derive(Clone, Default)]
struct Parting(Arc<AtomicBool>);

impl Parting {
    fn let_go(&self) {
        if self.0.swap(true, Ordering::SeqCst) {
            ABANDONED_JOBS.fetch_sub(1, Ordering::SeqCst);
        }
    }
}

/// A running job, which gives answers of type `T`.
pub struct Job<T> {
    messages: Receiver<JobMessage<T>>,
    cancel: Cancel,
    parting: Parting,
}

impl<T: Send + 'static> Job<T> {
    /// `work` gets the function that it answers with.
    pub fn start(cancel: &Cancel, work: impl FnOnce(&dyn Fn(T)) + Send + 'static) -> PyResult<Self> {
        let (sender, messages) = channel();
        let job = Self { messages, cancel: cancel.clone(), parting: Parting::default() };
        let cancel = cancel.clone();
        let parting = job.parting.clone();
        std::thread::Builder::new().name("eah-archive".to_owned()).spawn(move || {
            let calls = sender.clone();
            let send = Box::new(move |call| drop(calls.send(JobMessage::Call(call))));
            CALLER.with(|caller| {
                caller.get_or_init(|| Caller { send, cancel });
            });
            work(&|answer| drop(sender.send(JobMessage::Answer(answer))));
            parting.let_go();
        })?;
        Ok(job)
    }

    /// After an exception, the job is cancelled.
    pub fn next_answer(&mut self, py: Python<'_>) -> PyResult<T> {
        self.serve(py).inspect_err(|_| self.cancel.cancel())
    }

    fn serve(&mut self, py: Python<'_>) -> PyResult<T> {
        loop {
            let messages = &mut self.messages;
            match py.detach(move || messages.recv_timeout(SIGNAL_INTERVAL)) {
                Ok(JobMessage::Answer(answer)) => return Ok(answer),
                Ok(JobMessage::Call(call)) => call(py)?,
                Err(RecvTimeoutError::Timeout) => (),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the job has crashed, which is a bug in eah-archive"));
                }
            }
            py.check_signals()?;
        }
    }

    /// Cancels the job, and gives it a little time to remove what it has begun.
    pub fn stop(self, py: Python<'_>) {
        self.cancel.cancel();
        let deadline = Instant::now() + TIME_TO_CLEAR_UP;
        let messages = self.messages;
        // A call that is dropped fails in the job.
        py.detach(move || while messages.recv_timeout(deadline.saturating_duration_since(Instant::now())).is_ok() {});
        ABANDONED_JOBS.fetch_add(1, Ordering::SeqCst);
        self.parting.let_go();
    }
}

/// Runs a job that writes nothing. After an exception it is left to end by itself. `subject` is what errors are about.
pub fn run_reading<T: Send + 'static>(
    py: Python<'_>,
    subject: &str,
    work: impl FnOnce() -> eah_archive::Result<T> + Send + 'static,
) -> PyResult<T> {
    let mut job = Job::start(&Cancel::new(), |answer| answer(work()))?;
    job.next_answer(py)?.map_err(|error| to_exception(py, error, subject))
}

/// Runs a job that stops when the switch that it is given is set.
pub fn run_cancellable<T: Send + 'static>(
    py: Python<'_>,
    subject: &str,
    work: impl FnOnce(Cancel) -> eah_archive::Result<T> + Send + 'static,
) -> PyResult<T> {
    let cancel = Cancel::new();
    let switch = cancel.clone();
    let mut job = Job::start(&cancel, |answer| answer(work(switch)))?;
    let outcome = job.next_answer(py).inspect_err(|_| job.stop(py))?;
    outcome.map_err(|error| to_exception(py, error, subject))
}

/// For the end of the process: deletes the files and uploads of the jobs that have not got round to it.
#[pyfunction]
pub fn discard_abandoned_work(py: Python<'_>) {
    if ABANDONED_JOBS.load(Ordering::SeqCst) > 0 {
        py.detach(eah_archive::discard_unfinished_files);
    }
}
