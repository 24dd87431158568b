//! Notices, warnings and problems.

use crate::text::escape;
use std::fmt;

/// How much a [`Message`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// Nothing is wrong.
    Notice,
    /// The job's result is whole, but the archive is damaged, or the result may not be what was meant.
    Warning,
    /// Something was skipped, lost or found damaged.
    Problem,
}

/// What a [`Message`] is about. Programs should go by this, as the text may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MessageKind {
    /// Part of the archive, or of a tar file, is damaged or missing.
    Damage,
    /// Damage was mended from the recovery data.
    Mended,
    /// Bytes follow the archive's end.
    TrailingData,
    /// An entry's content cannot be had from the archive.
    Lost,
    /// Something could not be read or stored, and is not in the archive.
    NotPacked,
    /// A file changed while it was packed.
    Changed,
    /// Something was left out on purpose, such as a socket.
    Skipped,
    /// An entry was stored or restored under another name, or in another form, than it had.
    Adapted,
    /// An entry was not restored, because something has its name.
    AlreadyExists,
    /// Two entries of the archive land on one name.
    Collision,
    /// An entry was not restored or written, for another reason.
    NotRestored,
    /// An owner, mode, time or attribute was not kept.
    Metadata,
    /// The newest version could not be used, or an archive's versions were changed in some way.
    Version,
    /// What the user might do next, or might have meant.
    Advice,
    /// Something that the archive lacks was not deleted from the disk.
    NotDeleted,
}

/// A notice, warning or problem. It displays as one line, with the path escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// How much it matters.
    pub severity: Severity,
    /// What it is about.
    pub kind: MessageKind,
    /// The file or entry concerned. Without one, the message is about the archive.
    pub path: Option<Vec<u8>>,
    /// What happened, and why.
    pub text: String,
}

impl Message {
    pub(crate) fn about_archive(severity: Severity, kind: MessageKind, text: impl Into<String>) -> Self {
        Self { severity, kind, path: None, text: text.into() }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.path {
            Some(path) => write!(out, "{}: {}", escape(path), self.text),
            None => out.write_str(&self.text),
        }
    }
}
