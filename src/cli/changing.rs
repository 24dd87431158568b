//! The options of every command that changes an archive.

use super::console::Console;
use eah_archive::UpdateOptions;
use std::path::PathBuf;

/// What `update`, `remove` and `prune` all take.
#[derive(clap::Args)]
#[command(next_help_heading = "Locking and cache")]
pub struct ChangeArguments {
    /// Do not lock the archive, on a drive that has no locks or an S3 store without conditional writes; no other job may change it meanwhile
    #[arg(long)]
    no_lock: bool,
    /// Keep the cache, which lets update skip unchanged files, in this folder [default: the user's cache folder]
    #[arg(long, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
    /// Use no cache, so that update reads and compares every file
    #[arg(long, conflicts_with = "cache_dir")]
    no_cache: bool,
}

impl ChangeArguments {
    pub fn apply(&self, options: &mut UpdateOptions, console: &Console) {
        options.s3 = console.s3.options.clone();
        options.no_lock = self.no_lock;
        options.state_dir = UpdateOptions::default_state_dir();
        if !self.no_cache {
            options.cache_dir = self.cache_dir.clone().or_else(UpdateOptions::default_cache_dir);
        }
    }
}
