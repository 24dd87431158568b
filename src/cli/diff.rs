//! `diff`.

use super::console::Console;
use super::failure::Failure;
use super::input::{Input, ReadArguments};
use super::other_versions::point_to_version;
use super::output::{put_name, standard_output, write_json_line};
use super::units;
use eah_archive::{ChangeKind, Difference, ExtractOptions, escape};
use serde_json::Map;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

/// What was typed after `diff`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  eah-archive diff photos.eah && rm -r photos\n  eah-archive diff backup.eah --at 3 -C ~ documents/taxes"
)]
pub struct DiffArguments {
    /// The archive: a file, a URL, or - for standard input [default: the only .eah file here]
    archive: Option<PathBuf>,
    /// Only these paths, folders or globs
    #[arg(value_name = "PATTERN")]
    patterns: Vec<OsString>,
    /// Compare with the files in this folder
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// Print one JSON object for each difference
    #[arg(long)]
    json: bool,
    /// Worker threads [default: one per core, as far as memory allows]
    #[arg(short = 'j', long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    reading: ReadArguments,
}

pub fn run(arguments: DiffArguments, console: &mut Console) -> Result<(), Failure> {
    let archive = Input::open(arguments.archive, &arguments.reading, console)?.seekable()?;
    let mut options = ExtractOptions::default();
    options.patterns = arguments.patterns;
    options.threads = arguments.threads.unwrap_or(0);
    console.show_progress("Comparing");
    let compared = archive.diff(&arguments.directory, &options, console.listener());
    let (differences, summary) =
        compared.map_err(|error| point_to_version(error.into(), &archive, &options.patterns, console))?;
    console.end_progress();
    if !differences.is_empty() {
        console.mark_unequal();
    }
    let mut out = standard_output()?;
    for difference in &differences {
        print(difference, arguments.json, &mut out)?;
    }
    out.flush()?;
    let count = units::counted(differences.len() as u64, "difference", "differences");
    console.summarise(&format!(
        "compared {} of version {}: {count}",
        units::entries(summary.entries),
        archive.version()
    ));
    Ok(())
}

fn print(Difference { path, kind, aspects, .. }: &Difference, as_json: bool, out: &mut impl Write) -> io::Result<()> {
    let (word, text) = match kind {
        ChangeKind::Added => ("added", "only on disk".to_owned()),
        ChangeKind::Removed => ("removed", "only in the archive".to_owned()),
        _ => ("changed", format!("differs in {}", aspects.join(", "))),
    };
    if !as_json {
        return writeln!(out, "{}: {text}", escape(path));
    }
    let mut object = Map::new();
    put_name(&mut object, "path", path);
    object.extend([("change".to_owned(), word.into()), ("aspects".to_owned(), aspects[..].into())]);
    write_json_line(out, &object.into())
}
