//! Passes a job's messages and progress to a `Report` of `_report.py`.

use crate::job::call_python;
use crate::tuples::message_tuple;
use eah_archive::{Event, Message};
use pyo3::prelude::*;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Each call takes the GIL, and a progress bar is not redrawn more often.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// A job's callback. If Python raises an exception, [`call_python`] cancels the job, so nothing here fails.
pub struct Listener {
    report: Arc<Py<PyAny>>,
    wants_progress: bool,
    /// When progress was last passed on, and how many bytes were done then.
    last_progress: Option<(Instant, u64)>,
}

impl Listener {
    pub fn new(report: Bound<'_, PyAny>) -> PyResult<Self> {
        let wants_progress = !report.getattr("progress")?.is_none();
        Ok(Self { report: Arc::new(report.unbind()), wants_progress, last_progress: None })
    }

    pub fn hear(&mut self, event: Event<'_>) {
        match event {
            Event::Message(message) => self.tell(message),
            Event::Progress { done, total, .. } if self.wants_progress => self.advance(done, total),
            _ => (),
        }
    }

    pub fn tell(&self, message: &Message) {
        let report = Arc::clone(&self.report);
        let message = message_tuple(message);
        let _ = call_python(move |py| report.call_method1(py, "hear", (message,)).map(drop));
    }

    /// For what the user need not act on.
    pub fn note(&self, text: String) {
        let report = Arc::clone(&self.report);
        let _ = call_python(move |py| report.call_method1(py, "note", (text,)).map(drop));
    }

    fn advance(&mut self, done: u64, total: Option<u64>) {
        if let Some((time, done_then)) = self.last_progress
            && (done == done_then || (time.elapsed() < PROGRESS_INTERVAL && Some(done) != total))
        {
            return;
        }
        self.last_progress = Some((Instant::now(), done));
        let report = Arc::clone(&self.report);
        let _ = call_python(move |py| report.call_method1(py, "progress", (done, total)).map(drop));
    }
}
