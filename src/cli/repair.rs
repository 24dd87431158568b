//! `repair`.

use super::console::Console;
use super::failure::Failure;
use super::input::{ArchiveBytes, MaybeLocked};
use super::keys::DecryptArguments;
use super::misleading_names::{check_archive_ending, check_output_archive};
use super::objects::NoLockArgument;
use super::other_versions::check_replaced;
use super::output::{is_input, replace_binary};
use super::paths::is_dash;
use super::units;
use eah_archive::{PackOptions, Source, locked, merge_copies};
use std::path::PathBuf;
use std::sync::Arc;

const EXAMPLES: &str = "\
Examples:
  eah-archive repair photos.eah -o mended.eah
  eah-archive repair photos.eah --from /mnt/usb/photos.eah -o mended.eah
  eah-archive repair photos.eah --salvage -o rest.eah";

/// What was typed after `repair`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct RepairArguments {
    /// The damaged archive: a file, a URL, s3://BUCKET/KEY, or - for standard input
    archive: PathBuf,
    /// Where to write the repaired archive: a file, s3://BUCKET/KEY, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Take what is damaged or missing from this other copy, which may be damaged too; may be repeated
    #[arg(long, value_name = "COPY")]
    from: Vec<PathBuf>,
    /// Write a sound archive of all that is left, and name what is lost; an encrypted archive needs its key
    #[arg(long)]
    salvage: bool,
    /// Replace the output if it exists, even if it is the damaged archive
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    locking: NoLockArgument,
    #[command(flatten)]
    decrypting: DecryptArguments,
}

pub fn run(arguments: RepairArguments, console: &mut Console) -> Result<(), Failure> {
    arguments.locking.apply(console);
    check_output_archive(&arguments.output, console)?;
    check_archive_ending(&arguments.output, console);
    let keys = &arguments.decrypting;
    let reading = if arguments.salvage { Some(keys.options()?) } else { keys.given_options()? };
    let mut archive = open_all(arguments.archive, arguments.from, console)?.maybe_locked(reading.as_ref())?;
    // Mending an archive in its own place keeps its versions.
    if !is_input(&arguments.output, console) {
        check_replaced(&arguments.output, arguments.force, console)?;
    }
    let summary = replace_binary(&arguments.output, arguments.force, console, |out, console| {
        console.show_progress("Repairing");
        match &mut archive {
            MaybeLocked::Open(archive) if arguments.salvage => {
                archive.salvage(out, &PackOptions::default(), console.listener())
            }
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

/// The archive, with what it lacks taken from its `copies`.
fn open_all(archive: PathBuf, copies: Vec<PathBuf>, console: &mut Console) -> Result<ArchiveBytes, Failure> {
    if copies.is_empty() {
        return ArchiveBytes::open(Some(archive), console);
    }
    let paths = [vec![archive], copies].concat();
    if paths.iter().filter(|path| is_dash(path)).count() > 1 {
        return Err(Failure::Usage("only one copy can come from standard input".to_owned()));
    }
    let mut named = Vec::new();
    // The archive comes last, so that it stays the subject of messages.
    for path in paths.into_iter().rev() {
        console.archive_path = None;
        let source: Box<dyn Source> = Box::new(ArchiveBytes::open(Some(path), console)?.seekable()?);
        named.insert(0, (console.input_name.clone().unwrap_or_default(), source));
    }
    console.show_progress("Comparing");
    let merged = merge_copies(named, console.listener())?;
    console.end_progress();
    Ok(ArchiveBytes::Seekable(Arc::new(merged)))
}
