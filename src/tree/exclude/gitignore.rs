//! The `.gitignore` files that hold in one folder.

use super::pattern::{Anchor, Pattern};
use crate::platform::node::{self, FileType, OpenFolder, Status};
use crate::text::glob::{Globs, Slashes};
use crate::text::{composed, last_name};
use std::io::{self, Read};
use std::sync::Arc;

pub const IGNORE_FILE: &[u8] = b".gitignore";
pub const REPOSITORY: &[u8] = b".git";
/// Git's own limit.
const LARGEST_FILE: u64 = 100 << 20;

/// The patterns of one `.gitignore`, and the files in the folders above it.
struct IgnoreFile {
    /// How much of a path names this file's folder, with the slash after it.
    folder_len: usize,
    patterns: Vec<Pattern>,
    names: Globs,
    paths: Globs,
    outer: Gitignores,
}

/// The `.gitignore` files that hold in one folder. All paths given to it are whole real paths.
#[derive(Clone, Default)]
pub struct Gitignores {
    innermost: Option<Arc<IgnoreFile>>,
}

impl Gitignores {
    /// These, and the file in `folder`, which is at `path`.
    pub fn and_file_in(&self, folder: &OpenFolder, path: &[u8]) -> io::Result<Self> {
        // Git does not follow a link here either.
        if !Status::at(folder, IGNORE_FILE).is_ok_and(|status| status.kind == FileType::RegularFile) {
            return Ok(self.clone());
        }
        let mut text = Vec::new();
        if node::open_file(folder, IGNORE_FILE)?.take(LARGEST_FILE).read_to_end(&mut text)? as u64 == LARGEST_FILE {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        if text.contains(&0) {
            return Err(io::Error::other("it is not UTF-8 text, so git cannot read it either"));
        }
        // To git, `./name` matches nothing.
        let patterns: Vec<_> = Pattern::all_in(&text).filter(|pattern| pattern.anchor != Anchor::Dot).collect();
        let mut names = Globs::default();
        let mut paths = Globs::default();
        for (number, pattern) in patterns.iter().enumerate() {
            let globs = if pattern.is_for_names() { &mut names } else { &mut paths };
            globs.add(&pattern.glob(), Slashes::Separate, number);
        }
        let folder_len = path.strip_suffix(b"/").unwrap_or(path).len() + 1;
        Ok(Self { innermost: Some(Arc::new(IgnoreFile { folder_len, patterns, names, paths, outer: self.clone() })) })
    }

    /// The nearest file that has a matching line decides, by the last such line.
    pub fn ignores(&self, path: &[u8], is_folder: bool) -> bool {
        let deciding =
            std::iter::successors(self.innermost.as_ref(), |file| file.outer.innermost.as_ref()).find_map(|file| {
                let path = composed(path.get(file.folder_len..)?);
                let matching = file.names.matching(last_name(&path)).chain(file.paths.matching(&path));
                let last = matching.filter(|&number| is_folder || !file.patterns[number].only_folders).max()?;
                Some(&file.patterns[last])
            });
        deciding.is_some_and(|pattern| !pattern.is_negated) && last_name(path) != REPOSITORY
    }
}
