//! `repair`.

use super::console::Console;
use super::failure::Failure;
use super::input::{ArchiveBytes, MaybeLocked};
use super::keys::DecryptArguments;
use super::misleading_names::{check_archive_ending, check_output_file};
use super::other_versions::check_replaced;
use super::output::replace_binary;
use super::units;
use crate::platform::inputs;
use eah_archive::locked;
use std::path::PathBuf;

/// What was typed after `repair`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  eah-archive repair photos.eah -o mended.eah")]
pub struct RepairArguments {
    /// The damaged archive: a file, a URL, or - for standard input
    archive: PathBuf,
    /// Where to write the repaired archive, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Replace that file if it exists, even if it is the damaged archive
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    decrypting: DecryptArguments,
}

pub fn run(arguments: RepairArguments, console: &mut Console) -> Result<(), Failure> {
    check_output_file(&arguments.output, console)?;
    check_archive_ending(&arguments.output, console);
    let reading = arguments.decrypting.given_options()?;
    let mut archive = ArchiveBytes::open(Some(arguments.archive), console)?.maybe_locked(reading.as_ref())?;
    // Mending an archive in its own place keeps its versions.
    if !inputs::include_path(&arguments.output) {
        check_replaced(&arguments.output, arguments.force, console)?;
    }
    let summary = replace_binary(&arguments.output, arguments.force, console, |out, console| {
        console.show_progress("Repairing");
        match &mut archive {
            MaybeLocked::Open(archive) => archive.repair(out, console.listener()),
            MaybeLocked::Locked(source) => locked::repair(source, out, console.listener()),
        }
    })?;
    let entries =
        if let MaybeLocked::Open(_) = archive { units::entries(summary.entries) + ", " } else { String::new() };
    console.summarise(&format!(
        "{}: a sound archive of {entries}{}",
        console.output_name,
        units::size(summary.archive_bytes)
    ));
    Ok(())
}
