//! Recognises the archive that is being written. An inode number alone will not do: some are made up.

use crate::platform::listing::status_of_output;
use crate::platform::node::{FileType, InodeId, Status};
use crate::platform::temporary::unfinished_identities;
use std::path::{Path, PathBuf};

/// The files that this process is writing, which the walk must leave out.
pub struct OwnOutputs {
    /// Its temporary files.
    unfinished: Vec<InodeId>,
    /// The paths that the caller asked to leave out.
    named: Vec<(PathBuf, InodeId)>,
}

impl OwnOutputs {
    pub fn new(paths: &[PathBuf]) -> Self {
        let named = paths.iter().filter_map(|path| Some((path.clone(), status_of_output(path).ok()?.identity)));
        Self { unfinished: unfinished_identities(), named: named.collect() }
    }

    pub fn is_temporary(&self, name: &[u8], status: &Status) -> bool {
        name.starts_with(b".eah-") && self.unfinished.contains(&status.identity)
    }

    /// Another name of the same file outlives its replacement, and so belongs in the archive.
    pub fn is_archive(&self, on_disk: &Path, status: &Status) -> bool {
        let is_this_file = |path: &Path| match (path.canonicalize(), on_disk.canonicalize()) {
            (Ok(archive), Ok(this)) if archive == this => true,
            (Ok(_), Ok(_)) if status.links > 1 => false,
            _ => status_of_output(path).is_ok_and(|now| (now.size, now.changed) == (status.size, status.changed)),
        };
        status.kind == FileType::RegularFile
            && self.named.iter().any(|(path, identity)| *identity == status.identity && is_this_file(path))
    }
}
