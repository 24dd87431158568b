//! `remove`.

use super::console::Console;
use super::failure::Failure;
use super::rewriting::RewriteArguments;
use super::units;
use std::ffi::OsString;

/// What was typed after `remove`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  eah-archive remove backup.eah documents/secrets '*.key'")]
pub struct RemoveArguments {
    #[command(flatten)]
    rewriting: RewriteArguments,
    /// Paths, folders or globs, as `list` and `history` show them
    #[arg(value_name = "PATTERN", required = true, help_heading = None::<&str>)]
    patterns: Vec<OsString>,
}

pub fn run(RemoveArguments { rewriting, patterns }: RemoveArguments, console: &mut Console) -> Result<(), Failure> {
    let options = rewriting.start(console)?;
    let summary = eah_archive::remove(&rewriting.archive, &patterns, &options, console.listener())?;
    let removed = units::counted(summary.removed, "path", "paths");
    let size = units::size(summary.archive_bytes);
    console.summarise(&format!("{}: removed {removed} from every version; now {size}", console.output_name));
    Ok(())
}
