//! The requests and answers, which cross as JSON. The head of `worker.js` describes them for the page.

use crate::failure::Failure;
use crate::keys::GivenKeys;
use crate::listing::{ListedEntry, ListedVersion};
use eah_archive::{Message, MessageKind, Severity, escape};
use serde::{Deserialize, Serialize};

/// What the page asks for.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "camelCase")]
pub enum Request {
    Open { size: u64, keys: GivenKeys },
    OpenVersion { version: u64 },
    Versions,
    OpenFile { index: usize },
    OpenZip { indices: Vec<usize>, strip: usize },
    Read { stream: u32, length: Option<u64> },
    Close { stream: u32 },
}

/// The result of a request that has succeeded.
#[derive(Serialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
pub enum Reply {
    Listing {
        version: u64,
        is_encrypted: bool,
        entries: Vec<ListedEntry>,
    },
    Versions {
        versions: Vec<ListedVersion>,
    },
    Stream {
        stream: u32,
        size: u64,
    },
    Piece {
        /// These cross beside the JSON.
        #[serde(skip)]
        bytes: Vec<u8>,
        is_end: bool,
    },
    Closed {},
}

/// All that goes back for one request. It has either a result or an error.
#[derive(Serialize)]
pub struct Answer {
    pub result: Option<Reply>,
    pub error: Option<Failure>,
    pub messages: Vec<ShownMessage>,
}

/// A notice, warning or problem, as the page gets it.
#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct ShownMessage {
    severity: &'static str,
    kind: &'static str,
    path: Option<String>,
    text: String,
}

impl ShownMessage {
    /// The problem that an entry is not in a zip file.
    pub fn left_out(path: &[u8], kind: &'static str, cause: &str) -> Self {
        Self { severity: "problem", kind, path: Some(escape(path)), text: format!("left out: {cause}") }
    }
}

impl From<&Message> for ShownMessage {
    fn from(message: &Message) -> Self {
        let severity = match message.severity {
            Severity::Notice => "notice",
            Severity::Warning => "warning",
            _ => "problem",
        };
        let kind = match message.kind {
            MessageKind::Mended => "mended",
            MessageKind::Damage => "damage",
            MessageKind::Lost => "lost",
            MessageKind::Version => "version",
            _ => "other",
        };
        Self { severity, kind, path: message.path.as_deref().map(escape), text: message.text.clone() }
    }
}
