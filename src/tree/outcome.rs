//! What became of each entry, kept until it is that entry's turn to be reported.

mod announcer;

pub use announcer::Announcer;

use crate::report::{Message, MessageKind, Severity};
use std::io;
use std::sync::Arc;

/// Why an entry may not take its place.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
struct Refusal {
    kind: MessageKind,
    cause: &'static str,
}

pub fn refusal(kind: MessageKind, cause: &'static str) -> io::Error {
    io::Error::other(Refusal { kind, cause })
}

/// What is to be said of an entry, whether or not it was restored.
#[derive(Default)]
pub struct Remarks {
    messages: Vec<Message>,
    /// The names of attributes from another system, which were left out.
    pub foreign_attributes: Vec<Vec<u8>>,
    /// Whether its permissions are more than the system can hold.
    pub has_foreign_mode: bool,
}

impl Remarks {
    pub fn add(&mut self, severity: Severity, kind: MessageKind, text: impl Into<String>) {
        self.messages.push(Message { severity, kind, path: None, text: text.into() });
    }
}

/// The bytes written for an entry, or `None` if it was skipped.
pub type Written = io::Result<Option<u64>>;

/// What became of one entry, and what is to be said of it.
pub struct Outcome {
    pub path: Arc<[u8]>,
    pub remarks: Remarks,
    pub written: Written,
}

impl Outcome {
    pub fn of(path: &Arc<[u8]>, work: impl FnOnce(&mut Remarks) -> Written) -> Self {
        let mut remarks = Remarks::default();
        let written = work(&mut remarks);
        Self { path: Arc::clone(path), remarks, written }
    }

    pub fn is_restored(&self) -> bool {
        matches!(self.written, Ok(Some(_)))
    }

    /// A full disk ends the job, since all that follows would fail too.
    pub fn ends_the_job(&self) -> bool {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        self.written.as_ref().is_err_and(|error| matches!(error.kind(), StorageFull | QuotaExceeded))
    }
}
