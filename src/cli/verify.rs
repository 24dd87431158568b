//! `verify`.

use super::console::Console;
use super::failure::Failure;
use super::input::{ArchiveBytes, MaybeLocked, expand_all, only_archive_here};
use super::keys::DecryptArguments;
use super::state::note_any_damage;
use super::units;
use eah_archive::{ExtractOptions, ReadOptions, locked, pipe};
use std::path::{Path, PathBuf};

/// What was typed after `verify`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  eah-archive verify backups/*.eah\n  eah-archive verify photos.eah || eah-archive repair photos.eah -o mended.eah"
)]
pub struct VerifyArguments {
    /// The archives: files, URLs, s3://BUCKET/KEY, or - for standard input [default: the only .eah file here]
    #[arg(value_name = "ARCHIVE")]
    archives: Vec<PathBuf>,
    /// Worker threads [default: one per core, as far as memory allows]
    #[arg(short = 'j', long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    decrypting: DecryptArguments,
}

pub fn run(arguments: VerifyArguments, console: &mut Console) -> Result<(), Failure> {
    let mut options = ExtractOptions::default();
    options.threads = arguments.threads.unwrap_or(0);
    let reading = arguments.decrypting.given_options()?;
    options.keys = reading.clone().unwrap_or_default().keys;
    if arguments.archives.is_empty() {
        return verify(only_archive_here()?, reading.as_ref(), &options, console);
    }
    for archive in expand_all(&arguments.archives, Path::new(""))? {
        // One that cannot be read says nothing of the others.
        if let Err(failure) = verify(archive, reading.as_ref(), &options, console) {
            console.fail(&failure);
            note_any_damage(console);
        }
    }
    Ok(())
}

fn verify(
    path: PathBuf,
    reading: Option<&ReadOptions>,
    options: &ExtractOptions,
    console: &mut Console,
) -> Result<(), Failure> {
    console.s3.forget_inputs();
    let summary = match ArchiveBytes::open(Some(path), console)? {
        ArchiveBytes::Pipe(input) => {
            console.show_progress("Verifying");
            pipe::verify(input, options, console.listener())?
        }
        bytes => {
            let archive = bytes.maybe_locked(reading)?;
            console.show_progress("Verifying");
            match archive {
                MaybeLocked::Open(mut archive) => archive.verify(options, console.listener())?,
                MaybeLocked::Locked(source) => locked::verify(&source, console.listener())?,
            }
        }
    };
    let found = format!("{}, {}", units::entries(summary.entries), units::size(summary.content_bytes));
    // Without the key, no entry is seen.
    let verdict = match (summary.problems, summary.entries) {
        (0, 0) => "OK".to_owned(),
        (_, 0) => "DAMAGED".to_owned(),
        (0, _) => format!("OK, with {found}"),
        _ => format!("DAMAGED, but yields {found}"),
    };
    if summary.problems > 0 {
        console.has_met_damage = true;
        let is_noted = note_any_damage(console);
        let update =
            if is_noted { "the next `update` (from elsewhere, with --checksum)" } else { "`update --checksum`" };
        console.note(&format!("if files are lost, {update} heals the archive: it stores them again from the disk"));
    }
    let name = console.input_name.as_deref().unwrap_or_default();
    console.summarise(&format!("{name}: {verdict}"));
    Ok(())
}
