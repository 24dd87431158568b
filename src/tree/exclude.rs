//! Patterns, as in `.gitignore`, of what to leave out.

use crate::error::{Error, Result};
use crate::platform::path_of;
use crate::text::escape;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

pub struct Excludes {
    /// Applied as if it were a `.gitignore` in the packed folder.
    inside: Gitignore,
    /// The patterns that may start with the packed folder's own name, as `list` shows paths.
    with_root: Gitignore,
}

fn build<'a>(patterns: impl Iterator<Item = &'a String>) -> Result<Gitignore> {
    let mut builder: GitignoreBuilder = GitignoreBuilder::new(".");
    let invalid = |error: ignore::Error| -> Error {
        Error::Invalid(format!("cannot use the exclude pattern: {}", escape(error.to_string().as_bytes())))
    };
    for pattern in patterns {
        builder
            .add_line(None, pattern.strip_prefix('.').filter(|rest: &&str| rest.starts_with('/')).unwrap_or(pattern))
            .map_err(invalid)?;
    }
    builder.build().map_err(invalid)
}

impl Excludes {
    pub fn new(patterns: &[String]) -> Result<Self> {
        let starts_with_name = |pattern: &&String| -> bool {
            pattern
                .trim_end_matches('/')
                .split_once('/')
                .is_some_and(|(first, _): (&str, &str)| !["", "!"].contains(&first) && !first.contains(['*', '?', '[']))
        };
        Ok(Self { inside: build(patterns.iter())?, with_root: build(patterns.iter().filter(starts_with_name))? })
    }

    /// `path` is the entry's, and its first `root_len` bytes name the packed file or folder.
    pub fn matches(&self, path: &[u8], root_len: usize, is_folder: bool) -> bool {
        match path.get(root_len + 1..) {
            Some(inner) => self
                .with_root
                .matched(path_of(path), is_folder)
                .or(self.inside.matched(path_of(inner), is_folder))
                .is_ignore(),
            None => !is_folder && self.inside.matched(path_of(path), false).is_ignore(),
        }
    }

    /// For a list of paths that is not walked: also matches through an excluded parent.
    pub fn matches_listed(&self, path: &[u8], is_folder: bool) -> bool {
        let root_len: usize = memchr::memchr(b'/', path).unwrap_or(path.len());
        let excluded = |path: &[u8], is_folder: bool| -> bool {
            self.inside.matched(path_of(path), is_folder).is_ignore() || self.matches(path, root_len, is_folder)
        };
        !self.inside.is_empty()
            && (memchr::memchr_iter(b'/', path).any(|end: usize| excluded(&path[..end], true))
                || excluded(path, is_folder))
    }
}
