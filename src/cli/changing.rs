//! The options of every command that changes an archive.

use eah_archive::UpdateOptions;

#[derive(clap::Args)]
#[command(next_help_heading = "Locking and cache")]
pub struct ChangeArguments {
    /// Do not lock the archive, on a drive that has no locks; no other job may change it meanwhile
    #[arg(long)]
    no_lock: bool,
}

impl ChangeArguments {
    pub fn apply(&self, options: &mut UpdateOptions) {
        options.no_lock = self.no_lock;
    }
}
