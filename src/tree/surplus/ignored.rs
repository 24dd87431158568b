//! What packing would leave out of a folder on disk, going by the `.gitignore` files that are there now.

use crate::error::cause_of;
use crate::platform::folders::open_folder;
use crate::platform::node::{OpenFolder, Status};
use crate::platform::paths::real_path;
use crate::platform::{bytes_of, path_of};
use crate::text::{escape, join};
use crate::tree::exclude::gitignore::{Gitignores, IGNORE_FILE, REPOSITORY};
use std::io;
use std::path::Path;

/// What is ignored in one folder.
#[derive(Clone)]
pub enum Ignored {
    /// `.gitignore` files do not count here, nor below.
    Nothing,
    /// `real` is the folder's whole real path.
    Matching { files: Gitignores, real: Vec<u8> },
    /// The folder itself is ignored.
    Everything,
    /// Anything may be, for this reason.
    Unknown(String),
}

impl Ignored {
    /// What holds in the destination from outside. Each path loses `stripped` names there.
    pub fn around(destination: &Path, stripped: usize) -> io::Result<Self> {
        let real = real_path(destination)?;
        // The outermost folder that may have been packed. The files above it count only within a repository.
        let packed = real.ancestors().take(stripped.max(1)).last().unwrap_or(&real);
        let top = packed.ancestors().find(|folder| folder.join(path_of(REPOSITORY)).exists()).unwrap_or(packed);
        let way: Vec<_> = real.ancestors().take_while(|folder| folder.starts_with(top)).collect();
        let mut ignored = Self::afresh(bytes_of(top).to_vec());
        for pair in way.windows(2).rev() {
            let (inner, outer) = (pair[0], pair[1]);
            // A folder that may only be passed through is no obstacle, unless it has patterns.
            if outer.join(path_of(IGNORE_FILE)).exists() {
                ignored = match open_folder(outer) {
                    Ok(open) => ignored.and_file_in(&open),
                    Err(error) => ignored.without_file(&cannot_be_read(&error)),
                };
            }
            ignored = ignored.below(bytes_of(inner.file_name().unwrap_or_default()));
            if inner == packed && matches!(ignored, Self::Everything) {
                ignored = Self::afresh(bytes_of(packed).to_vec());
            }
        }
        Ok(ignored)
    }

    fn afresh(real: Vec<u8>) -> Self {
        Self::Matching { files: Gitignores::default(), real }
    }

    /// Takes in the folder's own `.gitignore`. Call it before asking about any name in the folder.
    pub fn and_file_in(&self, folder: &OpenFolder) -> Self {
        let Self::Matching { files, real } = self else { return self.clone() };
        // A repository within another has only its own files.
        let outer = if Status::at(folder, REPOSITORY).is_ok() { &Gitignores::default() } else { files };
        match outer.and_file_in(folder, real) {
            Ok(files) => Self::Matching { files, real: real.clone() },
            Err(error) => self.without_file(&cannot_be_read(&error)),
        }
    }

    /// For a folder whose own `.gitignore` has the given `fault`.
    pub fn without_file(&self, fault: &str) -> Self {
        let Self::Matching { real, .. } = self else { return self.clone() };
        Self::Unknown(format!("{} {fault}", escape(&join(real, IGNORE_FILE))))
    }

    /// Whether this name in the folder is ignored, or may be.
    pub fn may_include(&self, name: &[u8], is_folder: bool) -> bool {
        match self {
            Self::Nothing => false,
            Self::Matching { files, real } => files.ignores(&join(real, name), is_folder),
            Self::Everything | Self::Unknown(_) => true,
        }
    }

    /// What holds from outside in the subfolder `name`.
    pub fn below(&self, name: &[u8]) -> Self {
        let is_folder = true;
        match self {
            Self::Matching { .. } if name == REPOSITORY => Self::Nothing,
            Self::Matching { .. } if self.may_include(name, is_folder) => Self::Everything,
            Self::Matching { files, real } => Self::Matching { files: files.clone(), real: join(real, name) },
            _ => self.clone(),
        }
    }

    /// The same for a folder that was packed alone. Even an ignored one is, and then only its own files count.
    pub fn below_packed(&self, name: &[u8]) -> Self {
        match (self, self.below(name)) {
            (Self::Matching { real, .. }, Self::Everything) => Self::afresh(join(real, name)),
            (_, below) => below,
        }
    }
}

fn cannot_be_read(error: &io::Error) -> String {
    format!("cannot be read: {}", cause_of(error))
}
