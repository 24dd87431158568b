//! `prune`.

use super::console::Console;
use super::failure::Failure;
use super::rewriting::RewriteArguments;
use super::units;

const AFTER_HELP: &str = "\
The compression options apply only to blocks that lose content. Other blocks are copied as they are.

Examples:
  eah-archive prune backup.eah --keep 30";

/// What was typed after `prune`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct PruneArguments {
    /// How many versions to keep
    #[arg(long, value_name = "N")]
    keep: u64,
    #[command(flatten)]
    rewriting: RewriteArguments,
}

pub fn run(PruneArguments { keep, rewriting }: PruneArguments, console: &mut Console) -> Result<(), Failure> {
    let options = rewriting.start(console)?;
    let before = rewriting.archive.metadata().map_or(0, |metadata| metadata.len());
    let summary = eah_archive::prune(&rewriting.archive, keep, &options, console.listener())?;
    if summary.archive_bytes > before {
        console.note("it has grown: a version of 4 KiB or more gets at least 4.5 KiB of recovery data");
    }
    let outcome = summary.version.map_or("nothing to free".to_owned(), |_| {
        format!("pruned from {} to {}", units::size(before), units::size(summary.archive_bytes))
    });
    console.summarise(&format!("{}: {outcome}", console.output_name));
    Ok(())
}
