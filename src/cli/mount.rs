//! `mount`.

use super::console::Console;
use super::failure::Failure;
use super::input::{Input, ReadArguments};
use super::paths::shown;
use super::units::parse_size;
use crate::platform::signals::cancel_on_signals;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  eah-archive mount photos.eah view/           Mount it until Ctrl-C, or `fusermount3 -u view`
  eah-archive mount photos.eah view/ --at 2    Mount its second version";

/// What was typed after `mount`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct MountArguments {
    /// The archive: a file, a URL, or - for standard input
    archive: PathBuf,
    /// The folder to mount it on, which must exist
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The most decoded content to keep in memory [default: 512M, or a quarter of the memory]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    cache: Option<u64>,
    #[command(flatten)]
    reading: ReadArguments,
}

pub fn run(arguments: MountArguments, console: &mut Console) -> Result<(), Failure> {
    let mut archive = Input::open(Some(arguments.archive), &arguments.reading, console)?.seekable()?;
    if let Some(bytes) = arguments.cache {
        archive.set_cache_size(bytes);
    }
    let stop = cancel_on_signals();
    let mount = archive.mount(&arguments.folder)?;
    console.note(&format!("mounted at {}; press Ctrl-C to unmount", shown(&arguments.folder)));
    // The console has counted the problems.
    let _ = mount.wait(&stop, console.listener())?;
    Ok(())
}
