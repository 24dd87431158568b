//! The ways in which a pattern may spell a packed path.

use crate::format::entry::components;
use crate::platform::bytes_of;
use crate::text::{composed, join};
use crate::tree::roots::Root;

/// The spellings of one root that a pattern may start with. All have their accents composed.
pub struct Origin {
    pub stored: Vec<u8>,
    /// As typed, with a leading `/` or `./`, but otherwise tidy.
    pub typed: Vec<u8>,
    /// Whether it was typed as `.` or `..`, which no pattern for names is meant to match.
    pub is_nameless: bool,
    pub real: Vec<u8>,
    /// Whether it holds something of its own name.
    pub repeats_name: bool,
    /// Whether it is the only path packed.
    pub is_alone: bool,
    /// Whether it is stored with the folders that it was typed with.
    pub keeps_folders: bool,
}

impl Origin {
    pub fn new(root: &Root, is_alone: bool, keeps_folders: bool) -> Self {
        let given = bytes_of(&root.given);
        let start: &[u8] = match given {
            [b'/', ..] => b"/",
            [b'.'] | [b'.', b'/', ..] => b".",
            _ => b"",
        };
        Self {
            stored: composed(&root.stored).into_owned(),
            typed: composed(&join(start, &components(given).collect::<Vec<_>>().join(&b'/'))).into_owned(),
            is_nameless: root.given.file_name().is_none(),
            real: composed(bytes_of(&root.real)).into_owned(),
            repeats_name: root.repeats_name,
            is_alone,
            keeps_folders,
        }
    }

    /// As typed, without `./`, unless that is an absolute path.
    pub fn typed_relative(&self) -> Option<&[u8]> {
        match &self.typed[..] {
            [b'/', ..] => None,
            [b'.'] => Some(b""),
            [b'.', b'/', rest @ ..] | rest => Some(rest),
        }
    }
}
