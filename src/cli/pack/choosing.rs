//! The options that say which files to pack, and under which names.

use crate::cli::console::Console;
use crate::cli::failure::Failure;
use crate::cli::input::expand_all;
use crate::cli::list_file::ListFile;
use crate::cli::paths::is_dash;
use crate::cli::tilde;
use eah_archive::PackOptions;
use std::fs::File;
use std::path::{Path, PathBuf};

/// Which files `pack` and `update` take. The group `walking` holds the options that make no sense for a tar file.
#[derive(clap::Args)]
#[command(next_help_heading = "Choosing files")]
#[command(group = clap::ArgGroup::new("walking").multiple(true))]
pub struct ChooseArguments {
    /// Look for the given paths in this folder
    #[arg(short = 'C', long, value_name = "DIR", group = "walking")]
    directory: Option<PathBuf>,
    /// Also pack the paths listed in this file, one on each line, or - for standard input; implies --relative
    #[arg(short = 'T', long, value_name = "FILE", group = "walking")]
    files_from: Vec<PathBuf>,
    /// The paths in --files-from end with zero bytes, as from find -print0
    #[arg(long, requires = "files_from")]
    null: bool,
    /// Keep the leading folders of each path: store a/b as a/b, and not as b
    #[arg(long, group = "walking")]
    relative: bool,
    /// Skip files that match this glob, written as in .gitignore or for tar
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    exclude: Vec<String>,
    /// Skip files that match the globs in this file, which is read like a .gitignore
    #[arg(short = 'X', long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
    /// Skip files that the .gitignore files in the tree ignore
    #[arg(long, group = "walking")]
    gitignore: bool,
    /// Do not enter other file systems; their mount points are stored as empty folders
    #[arg(long, group = "walking")]
    one_file_system: bool,
    /// Follow symbolic links, and store what they point to
    #[arg(long, group = "walking")]
    dereference: bool,
}

/// The paths that were named or listed. Keep it until the output is open.
pub struct ChosenPaths {
    pub paths: Vec<PathBuf>,
    /// The list files. While they are open, they are refused as the output.
    lists: Vec<File>,
}

impl ChooseArguments {
    pub fn has_list(&self) -> bool {
        !self.files_from.is_empty()
    }

    pub fn on_disk(&self, path: &Path) -> PathBuf {
        self.directory.as_deref().unwrap_or(Path::new("")).join(path)
    }

    pub fn expand(&self, typed: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
        expand_all(typed, &self.on_disk(Path::new("")))
    }

    pub fn exists(&self, path: &Path) -> bool {
        self.on_disk(path).symlink_metadata().is_ok()
    }

    /// Fails if one of the paths is missing.
    pub fn check_present(&self, paths: &[PathBuf]) -> Result<(), Failure> {
        for path in paths {
            eah_archive::stored_name(&self.on_disk(path))?;
        }
        Ok(())
    }

    /// Sets `options`, and adds the listed paths to the `named` ones. The command may have an `other_input`.
    pub fn apply(
        &self,
        named: &[PathBuf],
        other_input: Option<&Path>,
        options: &mut PackOptions,
        console: &Console,
    ) -> Result<ChosenPaths, Failure> {
        let inputs = self.files_from.iter().chain(&self.exclude_from).map(PathBuf::as_path).chain(other_input);
        if inputs.filter(|input| is_dash(input)).count() > 1 {
            return Err(Failure::Usage("only one option can read standard input".to_owned()));
        }
        let mut chosen = ChosenPaths { paths: named.to_vec(), lists: Vec::new() };
        for path in &self.files_from {
            let list = ListFile::read(path, &mut chosen.lists)?;
            let exists = |path: &Path| self.exists(path);
            let listed = if self.null {
                list.paths_between_zeros()?
            } else {
                list.paths(|path| exists(&tilde::expand(path.to_owned(), exists)))?
            };
            chosen.paths.extend(listed.into_iter().map(|path| tilde::expand(path, exists)));
        }
        if self.has_list() && chosen.paths.is_empty() {
            console.warn("the list of files is empty, so nothing is packed");
        }
        for path in &self.exclude_from {
            options.exclude.push(ListFile::read(path, &mut chosen.lists)?.patterns()?);
        }
        options.exclude.extend_from_slice(&self.exclude);
        options.directory.clone_from(&self.directory);
        options.relative = self.relative || self.has_list();
        options.gitignore = self.gitignore;
        options.one_file_system = self.one_file_system;
        options.dereference = self.dereference;
        Ok(chosen)
    }
}
