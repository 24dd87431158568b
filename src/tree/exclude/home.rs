//! Patterns that start with `~`, which no shell expands in a file or after `--option=`.

use super::pattern::{Anchor, Pattern};
use crate::platform::paths::{real_path, with_slashes};
use crate::platform::{bytes_of, owners, path_of};
use crate::text::glob::{is_special, quote};
use crate::text::{composed, join};

/// A pattern of the form `~`, `~/path` or `~user/path`.
pub struct FromHome<'a> {
    /// Empty for the user who runs the program.
    user: &'a [u8],
    below: &'a [u8],
}

impl<'a> FromHome<'a> {
    /// `~*` and `~draft` are patterns for names, and not of this form.
    pub fn of(pattern: &'a Pattern) -> Option<Self> {
        let rest = pattern.body.strip_prefix(b"~")?;
        let (user, below) = match memchr::memchr(b'/', rest) {
            Some(slash) => (&rest[..slash], &rest[slash + 1..]),
            None if rest.is_empty() || pattern.only_folders => (rest, &[][..]),
            None => return None,
        };
        (pattern.anchor == Anchor::None && !user.iter().any(is_special)).then_some(Self { user, below })
    }

    /// The absolute paths that it stands for, as spelled and through links. None if the home folder is unknown.
    pub fn globs(&self) -> Vec<Vec<u8>> {
        let home = if self.user.is_empty() { std::env::home_dir() } else { owners::home_of(self.user) };
        let Some(home) = home.filter(|home| home.is_absolute()) else { return Vec::new() };
        let home: std::path::PathBuf = home.components().collect();
        let wildcard = self.below.iter().position(is_special).unwrap_or(self.below.len());
        let folders_end = memchr::memrchr(b'/', &self.below[..wildcard]).map_or(0, |slash| slash + 1);
        let (folders, last_names) = self.below.split_at(folders_end);
        let mut globs = vec![join(&quote(&with_slashes(bytes_of(&home))), self.below)];
        for (folder, rest) in [(home.join(path_of(folders)), last_names), (home, self.below)] {
            if let Ok(real) = real_path(&folder) {
                globs.push(join(&quote(bytes_of(&real)), rest));
            }
        }
        globs.dedup();
        globs.iter().map(|glob| composed(glob).into_owned()).collect()
    }
}
