//! What `remove` and `prune` share: both write the archive anew.

use super::changing::ChangeArguments;
use super::console::Console;
use super::failure::Failure;
use super::input::name_changed_archive;
use super::keys::DecryptArguments;
use super::pack::CompressArguments;
use eah_archive::UpdateOptions;
use std::path::PathBuf;

/// The archive, and the options for writing it anew.
#[derive(clap::Args)]
// These two concern only input files, of which there are none. They are still accepted, for scripts that give them.
#[command(mut_arg("no_solid", |option| option.hide(true)), mut_arg("no_mmap", |option| option.hide(true)))]
pub struct RewriteArguments {
    /// The archive: a file or s3://BUCKET/KEY
    pub archive: PathBuf,
    /// Name what would go, and change nothing
    #[arg(long, help_heading = None::<&str>)]
    dry_run: bool,
    #[command(flatten)]
    compressing: CompressArguments,
    #[command(flatten)]
    changing: ChangeArguments,
    #[command(flatten)]
    decrypting: DecryptArguments,
}

impl RewriteArguments {
    pub fn start(&self, console: &mut Console) -> Result<UpdateOptions, Failure> {
        name_changed_archive(&self.archive, console)?;
        let mut options = UpdateOptions::default();
        self.compressing.apply(&mut options.pack, console);
        self.changing.apply(&mut options, console);
        options.keys = self.decrypting.keys()?;
        options.dry_run = self.dry_run;
        Ok(options)
    }
}
