//! `mount`.

use super::console::Console;
use super::failure::Failure;
use super::input::{Input, ReadArguments};
use super::paths::shown;
use super::units::parse_size;
use crate::platform::signals::cancel_on_signals;
use eah_archive::MountOptions;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  eah-archive mount photos.eah view/           Mount it until Ctrl-C, or `fusermount3 -u view`
  eah-archive mount photos.eah view/ --at 2    Mount its second version
  eah-archive mount backup.eah view/ --all-versions";

/// What was typed after `mount`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct MountArguments {
    /// The archive: a file, a URL, s3://BUCKET/KEY, or - for standard input
    archive: PathBuf,
    /// The folder to mount it on, which must exist
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The most decoded content to keep in memory [default: 512M, or a quarter of the memory]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    cache: Option<u64>,
    /// Show a folder for each version, named by its number, and a link `latest`
    #[arg(long, conflicts_with = "at")]
    all_versions: bool,
    /// Let other users in, as far as the stored owners and modes allow
    #[arg(long)]
    allow_other: bool,
    #[command(flatten)]
    reading: ReadArguments,
}

pub fn run(arguments: MountArguments, console: &mut Console) -> Result<(), Failure> {
    let mut archive = Input::open(Some(arguments.archive), &arguments.reading, console)?.seekable()?;
    if let Some(bytes) = arguments.cache {
        archive.set_cache_size(bytes);
    }
    let mut options = MountOptions::default();
    options.all_versions = arguments.all_versions;
    options.allow_other = arguments.allow_other;
    let stop = cancel_on_signals();
    let mount = archive.mount_with(&arguments.folder, &options)?;
    console.note(&format!("mounted at {}; press Ctrl-C to unmount", shown(&arguments.folder)));
    // The console has counted the problems.
    let _ = mount.wait(&stop, console.listener())?;
    Ok(())
}
