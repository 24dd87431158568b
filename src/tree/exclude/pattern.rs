//! One line of a `.gitignore`, or one pattern that was typed.

use crate::text::composed;
use crate::text::glob::is_special;

/// How a pattern starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    None,
    Slash,
    /// `./`, which people type for git's `/`.
    Dot,
}

/// A pattern, taken apart as git does.
pub struct Pattern {
    /// Without its `!`, its anchor and a last `/`.
    pub body: Vec<u8>,
    pub anchor: Anchor,
    pub is_negated: bool,
    pub only_folders: bool,
}

impl Pattern {
    pub fn new(text: &[u8]) -> Self {
        let rest = text.strip_prefix(b"!").unwrap_or(text);
        let is_negated = rest.len() < text.len();
        let (rest, only_folders) = rest.strip_suffix(b"/").map_or((rest, false), |rest| (rest, true));
        let (anchor, body) = match rest {
            [b'/', body @ ..] => (Anchor::Slash, body),
            [b'.', b'/', body @ ..] => (Anchor::Dot, body),
            _ => (Anchor::None, rest),
        };
        Self { body: body.to_vec(), anchor, is_negated, only_folders }
    }

    /// The patterns in a file, as git reads them.
    pub fn all_in(file: &[u8]) -> impl Iterator<Item = Self> {
        let lines = file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file).split(|&byte| byte == b'\n');
        lines
            .map(|line| without_last_spaces(line.strip_suffix(b"\r").unwrap_or(line)))
            .filter(|line| !matches!(line, [] | [b'#', ..]))
            .map(Self::new)
    }

    /// Whether it is matched against names, at any depth, and not against paths.
    pub fn is_for_names(&self) -> bool {
        self.anchor == Anchor::None && !self.body.contains(&b'/')
    }

    pub fn glob(&self) -> Vec<u8> {
        composed(&self.body).into_owned()
    }

    /// The names before the first wildcard.
    pub fn plain_start(&self) -> &[u8] {
        match self.body.iter().position(is_special) {
            Some(wildcard) => &self.body[..memchr::memrchr(b'/', &self.body[..wildcard]).unwrap_or(0)],
            None => &self.body,
        }
    }
}

/// A space after a backslash stays.
pub fn without_last_spaces(line: &[u8]) -> &[u8] {
    let end = line.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1);
    let backslashes = line[..end].iter().rev().take_while(|&&byte| byte == b'\\').count();
    &line[..(end + backslashes % 2).min(line.len())]
}
