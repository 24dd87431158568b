//! `remove`.

use super::console::Console;
use super::failure::Failure;
use super::rewriting::RewriteArguments;
use super::units;
use std::ffi::OsString;

const AFTER_HELP: &str = "\
The compression options apply only to blocks that lose content. Other blocks are copied as they are.

Examples:
  eah-archive remove backup.eah documents/secrets '*.key'";

/// What was typed after `remove`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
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
