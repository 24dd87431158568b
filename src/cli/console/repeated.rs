//! Keeps one complaint about many files from filling a terminal.

use crate::cli::units::counted;
use eah_archive::{Message, MessageKind, Severity};

/// How many files are named with one text. A few show the pattern, and more would scroll other messages away.
const MOST_FILES: u64 = 5;
/// How many texts are told apart for one kind of message. With `MOST_FILES`, that is about one screen.
const MOST_TEXTS: usize = 10;

/// One text that was said of several files, and how often it was shown and held back.
struct Complaint {
    kind: MessageKind,
    severity: Severity,
    /// `None` stands for all texts past the first few.
    text: Option<String>,
    shown: u64,
    hidden: u64,
}

/// Counts the messages that are alike, and holds back all but the first few.
#[derive(Default)]
pub struct RepeatedMessages {
    complaints: Vec<Complaint>,
}

impl RepeatedMessages {
    /// Counts the message, and returns whether to show it.
    pub fn admits(&mut self, message: &Message) -> bool {
        let Message { kind, severity, .. } = *message;
        let is_alike = |known: &Complaint| (known.kind, known.severity) == (kind, severity);
        let takes = |known: &Complaint| is_alike(known) && known.text.as_ref().is_none_or(|text| *text == message.text);
        let at = self.complaints.iter().position(takes).unwrap_or_else(|| {
            let has_room = self.complaints.iter().filter(|known| is_alike(known)).count() < MOST_TEXTS;
            self.complaints.push(Complaint {
                kind,
                severity,
                text: if has_room { Some(message.text.clone()) } else { None },
                shown: 0,
                hidden: 0,
            });
            self.complaints.len() - 1
        });
        let complaint = &mut self.complaints[at];
        let is_shown = complaint.text.is_some() && complaint.shown < MOST_FILES;
        if is_shown {
            complaint.shown += 1;
        } else {
            complaint.hidden += 1;
        }
        is_shown
    }

    /// A line for each complaint that was held back. The counts start again.
    pub fn take_summaries(&mut self) -> Vec<(Severity, String)> {
        let summary = |Complaint { severity, text, hidden, .. }| {
            let files = counted(hidden, "more entry", "more entries");
            (severity, text.map_or_else(|| format!("and the like for {files}"), |text| format!("and {files}: {text}")))
        };
        self.complaints.drain(..).filter(|complaint| complaint.hidden > 0).map(summary).collect()
    }
}
