//! `pack`.

mod choosing;
mod compression;
mod converting;
mod mistakes;
mod piping;

pub use choosing::ChooseArguments;
pub use compression::{CompressArguments, suggest_recoding};
pub use converting::ConvertArguments;
pub use piping::PipeArguments;

use super::console::{Console, NameOutput};
use super::failure::Failure;
use super::keys::EncryptArguments;
use super::misleading_names::{check_archive_ending, check_output_archive};
use super::objects::{NoLockArgument, archive_exists};
use super::other_versions::check_replaced;
use super::output::write_binary;
use super::paths::{is_dash, shown};
use super::state::note_packed;
use super::units::{self, parse_percent};
use crate::platform::streams::{STANDARD_OUTPUT_PATH, is_standard_output};
use eah_archive::{Error, PackOptions};
use std::path::{Path, PathBuf};
use std::time::Instant;

const EXAMPLES: &str = "\
Examples:
  eah-archive pack photos/
  eah-archive pack --best src/ docs/ -o release.eah --exclude '*.o' --exclude build/
  eah-archive pack --fast data/ -o - | ssh backup 'eah-archive extract - -C /srv'
  git ls-files -z | eah-archive pack --files-from - --null -o source.eah
  eah-archive pack --stdin-command 'pg_dump shop' --stdin-name shop.sql
  eah-archive pack --from old.zip";

/// What was typed after `pack`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct PackArguments {
    /// Files and folders to pack, or - for standard input; a/b is stored as b, unless --relative is given
    #[arg(value_name = "PATH", required_unless_present_any = ["foreign", "files_from", "stdin_command"])]
    paths: Vec<PathBuf>,
    /// The archive to write: a file, s3://BUCKET/KEY, or - for standard output [default: NAME.eah, or archive.eah for several paths]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the archive if it exists
    #[arg(long)]
    force: bool,
    /// On a pipe, write the same bytes as to a file: smaller, but reading them from a pipe takes a temporary copy
    #[arg(long)]
    keep_references: bool,
    #[command(flatten)]
    locking: NoLockArgument,
    /// Name each entry as it is packed
    #[arg(short, long)]
    verbose: bool,
    /// Recovery data (parity) to add, as a percentage of the archive; 0 turns it off
    #[arg(long, value_name = "PERCENT", default_value = "1", value_parser = parse_percent)]
    recovery: f64,
    /// Make the archive reproducible: set all owners to root, and all times to SOURCE_DATE_EPOCH or 1970
    #[arg(long)]
    reproducible: bool,
    #[command(flatten)]
    choosing: ChooseArguments,
    #[command(flatten)]
    piping: PipeArguments,
    #[command(flatten)]
    converting: ConvertArguments,
    #[command(flatten)]
    compressing: CompressArguments,
    #[command(flatten)]
    encrypting: EncryptArguments,
    /// Encrypt to the passphrase in this file
    #[arg(long, value_name = "FILE", help_heading = "Encryption")]
    passphrase_file: Option<PathBuf>,
}

impl PackArguments {
    fn output_path(&self) -> Result<PathBuf, Failure> {
        if let Some(output) = &self.output {
            return Ok(output.clone());
        }
        let stem = match (self.converting.stem()?, self.paths.as_slice()) {
            (Some(stem), _) => stem,
            (None, []) if let Some(name) = self.piping.name() => Path::new(name).file_name().unwrap_or(name).into(),
            (None, [only]) if !self.choosing.has_list() && self.piping.name().is_none() => {
                eah_archive::stored_name(&self.choosing.on_disk(only))?
            }
            (None, _) => "archive".into(),
        };
        Ok(stem.with_added_extension("eah"))
    }
}

fn source_date_epoch() -> Result<i64, Failure> {
    let Some(value) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty()) else { return Ok(0) };
    let seconds = value.to_str().and_then(|text| text.trim().parse().ok());
    seconds.ok_or_else(|| {
        Failure::Usage(format!("SOURCE_DATE_EPOCH must be a whole number of seconds, not `{}`", shown(value.as_ref())))
    })
}

pub fn run(mut arguments: PackArguments, console: &mut Console) -> Result<(), Failure> {
    let started = Instant::now();
    arguments.piping.take_dash(&mut arguments.paths, &arguments.choosing.on_disk("-".as_ref()), console)?;
    arguments.paths = arguments.choosing.expand(&arguments.paths)?;
    mistakes::check_paths(&arguments, console)?;
    let output = arguments.output_path()?;
    arguments.locking.apply(console);
    if arguments.output.is_some() {
        check_output_archive(&output, console)?;
        check_archive_ending(&output, console);
    }
    let mut options = PackOptions::default();
    arguments.compressing.apply(&mut options, console);
    let chosen = arguments.choosing.apply(&arguments.paths, arguments.converting.path(), &mut options, console)?;
    options.recovery_percent = arguments.recovery;
    options.reproducible = arguments.reproducible.then(source_date_epoch).transpose()?;
    // Whoever is at the other end of a pipe or a device may have no room for a copy.
    let is_pipe = is_dash(&output) || output.metadata().is_ok_and(|metadata| !metadata.is_file());
    options.streamable = is_pipe && !arguments.keep_references;
    options.leave_out.push(if is_dash(&output) { STANDARD_OUTPUT_PATH.into() } else { output.clone() });
    check_replaced(&output, arguments.force, console)?;
    // Before a passphrase is typed in vain.
    if arguments.encrypting.is_given() {
        if !arguments.force && !is_pipe && archive_exists(&output, console).unwrap_or_default() {
            return Err(Error::Exists(output).into());
        }
        arguments.choosing.check_present(&arguments.paths)?;
    }
    options.encryption = arguments.encrypting.encryption(arguments.passphrase_file.as_deref())?;
    arguments.piping.apply(&mut options)?;
    if arguments.verbose {
        console.list_entries(NameOutput::avoiding_data(is_dash(&output) || is_standard_output(&output)));
    }
    let foreign = arguments.converting.open(console)?;
    let summary = write_binary(&output, arguments.force, console, |out, console| {
        console.show_progress("Packing");
        match foreign {
            Some(foreign) => eah_archive::pack_from(foreign, out, &options, console.listener()),
            None => eah_archive::pack(&chosen.paths, out, &options, console.listener()),
        }
    })
    .map_err(|failure| mistakes::explain_compressed(failure, arguments.converting.path()))?;
    note_packed(&output, &options, &summary, console);
    let share = match summary.content_bytes {
        content if content < summary.archive_bytes / 2 => String::new(),
        content => format!(" ({:.1}%)", 100.0 * summary.archive_bytes as f64 / content as f64),
    };
    console.summarise(&format!(
        "{}: {}, {} packed to {}{share} in {:.1} s",
        console.output_name,
        units::entries(summary.entries),
        units::size(summary.content_bytes),
        units::size(summary.archive_bytes),
        started.elapsed().as_secs_f64()
    ));
    suggest_recoding(&summary, summary.archive_bytes, console);
    Ok(())
}
