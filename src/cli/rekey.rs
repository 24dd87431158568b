//! `rekey`.

use super::changing::ChangeArguments;
use super::console::Console;
use super::failure::Failure;
use super::input::name_changed_archive;
use super::keys::{DecryptArguments, NewKeyArguments};
use super::units;
use eah_archive::UpdateOptions;
use std::path::PathBuf;

const AFTER_HELP: &str = "\
The new keys take the place of all old ones, so name every recipient that is to stay. Old copies of the archive \
still open with the old keys.

Examples:
  eah-archive rekey backup.eah -i old.key --new-recipients-file new.pub
  eah-archive rekey diary.eah --ask-new-passphrase";

/// What was typed after `rekey`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct RekeyArguments {
    /// The archive: a file or s3://BUCKET/KEY
    archive: PathBuf,
    #[command(flatten)]
    new_keys: NewKeyArguments,
    #[command(flatten)]
    decrypting: DecryptArguments,
    #[command(flatten)]
    changing: ChangeArguments,
}

pub fn run(arguments: RekeyArguments, console: &mut Console) -> Result<(), Failure> {
    name_changed_archive(&arguments.archive, console)?;
    let mut options = UpdateOptions::default();
    arguments.changing.apply(&mut options, console);
    options.keys = arguments.decrypting.keys()?;
    let encryption = arguments.new_keys.encryption()?;
    console.show_progress("Rewriting");
    let summary = eah_archive::rekey(&arguments.archive, &encryption, &options, console.listener())?;
    console.summarise(&format!("{}: {} under a new key", console.output_name, units::size(summary.archive_bytes)));
    Ok(())
}
