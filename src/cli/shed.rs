//! `remove` and `prune`.

use super::changing::ChangeArguments;
use super::console::Console;
use super::failure::Failure;
use super::input::name_changed_archive;
use super::keys::Unlocking;
use super::pack::Coding;
use super::units;
use eah_archive::UpdateOptions;
use std::ffi::OsString;
use std::path::PathBuf;

#[derive(clap::Args)]
struct Rewriting {
    /// The archive
    archive: PathBuf,
    #[command(flatten)]
    coding: Coding,
    #[command(flatten)]
    changing: ChangeArguments,
    #[command(flatten)]
    unlocking: Unlocking,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  eah-archive remove backup.eah documents/secrets '*.key'")]
pub struct Remove {
    #[command(flatten)]
    rewriting: Rewriting,
    /// Paths, folders or globs, as `list` and `history` show them
    #[arg(value_name = "PATTERN", required = true, help_heading = None::<&str>)]
    patterns: Vec<OsString>,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  eah-archive prune backup.eah --keep 30")]
pub struct Prune {
    /// How many versions to keep
    #[arg(long, value_name = "N")]
    keep: u64,
    #[command(flatten)]
    rewriting: Rewriting,
}

impl Rewriting {
    fn start(&self, console: &mut Console) -> Result<UpdateOptions, Failure> {
        name_changed_archive(&self.archive, console)?;
        let mut options = UpdateOptions::default();
        self.coding.apply(&mut options.pack, console);
        self.changing.apply(&mut options);
        options.keys = self.unlocking.keys()?;
        console.show_progress("Rewriting");
        Ok(options)
    }
}

pub fn remove(Remove { rewriting, patterns }: Remove, console: &mut Console) -> Result<(), Failure> {
    let options = rewriting.start(console)?;
    let summary = eah_archive::remove(&rewriting.archive, &patterns, &options, console.listener())?;
    let (removed, size) = (units::counted(summary.removed, "path", "paths"), units::size(summary.archive_bytes));
    console.summarise(&format!("{}: removed {removed} from every version; now {size}", console.output_name));
    Ok(())
}

pub fn prune(Prune { keep, rewriting }: Prune, console: &mut Console) -> Result<(), Failure> {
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
