//! Tells what the bytes after an archive's last whole section are.

use crate::format::header::{HEADER_BYTES, Header, MAGIC, holds_header};
use crate::report::{Message, MessageKind, Severity};
use std::io::{self, Read};

/// How much of a tail is held at a time while it is searched for another archive.
const WINDOW_BYTES: u64 = 1 << 20;

/// What the bytes after the last whole section seem to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TailKind {
    Nothing,
    /// An update that is running, or was stopped. It never counted as a version.
    Unfinished,
    /// A version that once was whole.
    DamagedVersion,
    /// Unrecognizable bytes where damage may have overwritten versions.
    PossibleVersions,
    /// Bytes in which another archive starts.
    OtherArchive,
    /// Unrecognizable bytes, with no sign that they ever were a version.
    Unknown,
}

/// The bytes after the last whole section.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tail {
    pub kind: TailKind,
    pub len: u64,
    /// Whether the archive can have later versions.
    pub is_appendable: bool,
    /// Whether the archive is known to be thinned, so that a version here may have any higher number.
    pub is_thinned: bool,
}

fn is_cut_header(bytes: &[u8]) -> bool {
    bytes.len() < HEADER_BYTES && bytes.iter().zip(MAGIC).all(|(&found, expected)| found == expected)
}

impl Tail {
    /// `len` is `None` on a pipe, which is then read to its end.
    pub fn examine(mut bytes: impl Read, len: Option<u64>, is_appendable: bool) -> io::Result<Self> {
        let mut window = Vec::new();
        let mut seen = bytes.by_ref().take(HEADER_BYTES as u64).read_to_end(&mut window)? as u64;
        let header = Header::read(&window);
        let is_thinned = matches!(header, Ok(Some(Header { thinned: true, .. })));
        let mut kind = match header {
            _ if seen == 0 => TailKind::Nothing,
            Ok(Some(Header { appended: true, unfinished: true, .. })) if is_appendable => TailKind::Unfinished,
            Ok(Some(Header { appended: true, .. })) if is_appendable => TailKind::DamagedVersion,
            _ if is_appendable && is_cut_header(&window) => TailKind::DamagedVersion,
            _ => TailKind::Unknown,
        };
        while kind == TailKind::Unknown || len.is_none() {
            if kind == TailKind::Unknown && holds_header(&window) {
                kind = TailKind::OtherArchive;
            }
            window.drain(..window.len().saturating_sub(HEADER_BYTES));
            match bytes.by_ref().take(WINDOW_BYTES).read_to_end(&mut window)? {
                0 => break,
                count => seen += count as u64,
            }
        }
        Ok(Self { kind, len: len.unwrap_or(seen), is_appendable, is_thinned })
    }

    /// Whether it may be what is left of versions that were whole.
    pub fn may_hold_versions(self) -> bool {
        matches!(self.kind, TailKind::DamagedVersion | TailKind::PossibleVersions)
    }

    /// `minor` is for bytes that harm nothing. `newest` is the number of the version before them, if that is known.
    pub fn finding(self, minor: Severity, newest: Option<u64>) -> Option<Message> {
        let trailing = format!("{} trailing bytes follow the end of the archive", self.len);
        let fallback = newest.map(|newest| format!("; the newest whole version is {newest}")).unwrap_or_default();
        let next = if self.is_thinned { None } else { newest.map(|newest| newest + 1) };
        let (severity, kind, text) = match self.kind {
            TailKind::Nothing => return None,
            TailKind::Unfinished => {
                let text = format!("an update is running, or was stopped and is cleared by the next{fallback}");
                (Severity::Warning, MessageKind::Version, text)
            }
            TailKind::DamagedVersion => (
                Severity::Problem,
                MessageKind::Version,
                next.map_or(format!("the last version is cut off or damaged{fallback}"), |cut| {
                    format!("version {cut} is cut off or damaged, like any after it, and asking for it by number reads what is left of it{fallback}")
                }),
            ),
            TailKind::OtherArchive => (
                Severity::Problem,
                MessageKind::TrailingData,
                format!("{trailing}, and hold another archive, which was not read; split the file to get at it"),
            ),
            TailKind::PossibleVersions => {
                let next = next.map_or("a version".to_owned(), |next| format!("version {next}"));
                let text = format!("{trailing}; if they once held {next}, it is lost, like any after it{fallback}");
                (Severity::Problem, MessageKind::TrailingData, text)
            }
            TailKind::Unknown => (minor, MessageKind::TrailingData, trailing),
        };
        Some(Message::about_archive(severity, kind, text))
    }
}
