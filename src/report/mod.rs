//! What a job tells its caller while it runs, and when it is done.

mod cancel;
mod message;
mod traffic;

pub use cancel::Cancel;
pub use message::{Message, MessageKind, Severity};
pub use traffic::Traffic;

use crate::error::{Error, Result};
use std::collections::HashSet;

/// Passed to the callback of a running job.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The job is looking for files, before it handles any content.
    #[non_exhaustive]
    Searching {
        /// Entries found so far.
        found: u64,
        /// Whether that is all of them. They are compared and put in order next.
        is_complete: bool,
    },
    /// The job has got further.
    #[non_exhaustive]
    Progress {
        /// Bytes of content handled so far.
        done: u64,
        /// Bytes in all, if that is known.
        total: Option<u64>,
        /// Stops this job.
        cancel: &'a Cancel,
    },
    /// An entry has been packed, restored or checked.
    #[non_exhaustive]
    Entry {
        /// Its path in the archive.
        path: &'a [u8],
    },
    /// A job has removed an entry, or a dry run has found that it would add, change or remove one.
    #[non_exhaustive]
    Change {
        /// Its path in the archive.
        path: &'a [u8],
        /// What becomes of it.
        kind: ChangeKind,
    },
    /// Something that the user should hear of.
    Message(&'a Message),
}

/// How a path differs between an earlier state and a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChangeKind {
    /// Only the later has it.
    Added,
    /// Its content or metadata differs.
    Changed,
    /// Only the earlier has it.
    Removed,
}

/// What a finished job did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "a job can finish with problems"]
pub struct Summary {
    /// Entries packed, restored or checked.
    pub entries: u64,
    /// The sizes of those entries' files, added up.
    pub content_bytes: u64,
    /// The size of the archive, if the job wrote one.
    pub archive_bytes: u64,
    /// The number of the newest version, if the job changed an archive.
    pub version: Option<u64>,
    /// Entries that an update found gone, or that were removed.
    pub removed: u64,
    /// A rough guess at how many bytes [`PackOptions::recode`](crate::PackOptions::recode) would have saved. It is 0
    /// if that option was set either way, or the level made the job recode.
    pub recoding_would_save: u64,
    /// How many messages were of [`Severity::Problem`]. The result is whole only if this is 0.
    pub problems: u64,
    /// Tells the key of an encrypted archive that the job wrote from all others.
    pub(crate) key_fingerprint: Option<blake3::Hash>,
}

/// A [`Reporter`] with a callback of any type, as the layers below the API take it.
pub type Report<'a> = Reporter<dyn FnMut(Event<'_>) + 'a>;

/// Passes a job's progress and messages to its caller, and adds up its [`Summary`].
pub struct Reporter<F: ?Sized> {
    pub summary: Summary,
    pub cancel: Cancel,
    /// The bytes that the job has to handle, once that is known.
    total: Option<u64>,
    /// The bytes that it has handled.
    done: u64,
    /// The messages about the whole archive so far. Several passes may find the same damage, which is reported once.
    said_of_archive: HashSet<String>,
    on_event: F,
}

impl<F: FnMut(Event<'_>)> Reporter<F> {
    pub fn new(cancel: Option<&Cancel>, on_event: F) -> Self {
        Self {
            summary: Summary::default(),
            cancel: cancel.cloned().unwrap_or_default(),
            total: None,
            done: 0,
            said_of_archive: HashSet::new(),
            on_event,
        }
    }
}

impl Report<'_> {
    /// Runs `job` with a new report, and returns its summary.
    pub fn run(
        cancel: Option<&Cancel>,
        on_event: impl FnMut(Event<'_>),
        job: impl FnOnce(&mut Report<'_>) -> Result<()>,
    ) -> Result<Summary> {
        let mut report = Reporter::new(cancel, on_event);
        job(&mut report).map(|()| report.summary)
    }

    /// Fails if the caller wants the job to stop.
    pub fn check_cancelled(&self) -> Result<()> {
        if self.cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Announces how many entries the walk has found so far.
    pub fn searching(&mut self, found: u64) -> Result<()> {
        (self.on_event)(Event::Searching { found, is_complete: false });
        self.check_cancelled()
    }

    /// Announces how many entries the walk has found in all.
    pub fn search_complete(&mut self, found: u64) -> Result<()> {
        (self.on_event)(Event::Searching { found, is_complete: true });
        self.check_cancelled()
    }

    /// Announces how many bytes the job has to handle, unless that is known already.
    pub fn expect(&mut self, total: u64) -> Result<()> {
        self.total.get_or_insert(total);
        self.advance(0)
    }

    /// For a job that goes on to another stage, with a total of its own.
    pub fn restart_progress(&mut self) {
        self.done = 0;
        self.total = None;
    }

    /// Counts `bytes` as handled, and fails if the job was cancelled.
    pub fn advance(&mut self, bytes: u64) -> Result<()> {
        self.done = self.done.saturating_add(bytes);
        (self.on_event)(Event::Progress { done: self.done, total: self.total, cancel: &self.cancel });
        self.check_cancelled()
    }

    pub fn count_entry(&mut self, path: &[u8], bytes: u64) {
        self.summary.entries += 1;
        self.summary.content_bytes = self.summary.content_bytes.saturating_add(bytes);
        (self.on_event)(Event::Entry { path });
    }

    pub fn announce_change(&mut self, path: &[u8], kind: ChangeKind) {
        (self.on_event)(Event::Change { path, kind });
    }

    pub fn send(&mut self, message: &Message) {
        if message.path.is_none() && !self.said_of_archive.insert(message.text.clone()) {
            return;
        }
        self.summary.problems += u64::from(message.severity == Severity::Problem);
        (self.on_event)(Event::Message(message));
    }

    pub fn notice(&mut self, kind: MessageKind, path: &[u8], text: impl Into<String>) {
        self.send(&Message { severity: Severity::Notice, kind, path: Some(path.to_vec()), text: text.into() });
    }

    pub fn warning(&mut self, kind: MessageKind, path: &[u8], text: impl Into<String>) {
        self.send(&Message { severity: Severity::Warning, kind, path: Some(path.to_vec()), text: text.into() });
    }

    pub fn problem(&mut self, kind: MessageKind, path: &[u8], text: impl Into<String>) {
        self.send(&Message { severity: Severity::Problem, kind, path: Some(path.to_vec()), text: text.into() });
    }

    pub fn about_archive(&mut self, severity: Severity, kind: MessageKind, text: impl Into<String>) {
        self.send(&Message::about_archive(severity, kind, text));
    }
}
