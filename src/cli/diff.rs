//! `diff`.

use super::console::Console;
use super::failure::Failure;
use super::input::{Input, ReadArguments};
use super::other_versions::point_to_version;
use super::output::{put_name, standard_output, write_json_line};
use super::units;
use eah_archive::{ChangeKind, Difference, ExtractOptions, VersionChoice, escape};
use serde_json::Map;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  eah-archive diff photos.eah && rm -r photos
  eah-archive diff backup.eah --at 3 -C ~ documents/taxes
  eah-archive diff backup.eah --against yesterday";

/// What was typed after `diff`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct DiffArguments {
    /// The archive: a file, a URL, s3://BUCKET/KEY, or - for standard input [default: the only .eah file here]
    archive: Option<PathBuf>,
    /// Only these paths, folders or globs
    #[arg(value_name = "PATTERN")]
    patterns: Vec<OsString>,
    /// Compare with the files in this folder
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// Compare with this version, and not with the disk: a number, a date or time, or an age, as for --at
    #[arg(long, value_name = "VERSION", conflicts_with = "directory")]
    against: Option<VersionChoice>,
    /// Print one JSON object for each difference
    #[arg(long)]
    json: bool,
    /// Worker threads [default: one per core, as far as memory allows]
    #[arg(short = 'j', long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    reading: ReadArguments,
}

/// The outcome of a comparison, and the words for it.
struct Compared {
    differences: Vec<Difference>,
    subject: String,
    /// Where a removed path is, and where an added one is.
    sides: [String; 2],
}

pub fn run(arguments: DiffArguments, console: &mut Console) -> Result<(), Failure> {
    let archive = Input::open(arguments.archive, &arguments.reading, console)?.seekable()?;
    let mut options = ExtractOptions::default();
    options.patterns = arguments.patterns;
    options.threads = arguments.threads.unwrap_or(0);
    console.show_progress("Comparing");
    let compared = match arguments.against {
        None => archive.diff(&arguments.directory, &options, console.listener()).map(|(differences, summary)| {
            let subject = format!("{} of version {}", units::entries(summary.entries), archive.version());
            Compared { differences, subject, sides: ["in the archive", "on disk"].map(String::from) }
        }),
        Some(other) => archive.diff_against(other, &options, console.listener()).map(|(diff, summary)| {
            let subject =
                format!("{} of versions {} and {}", units::entries(summary.entries), diff.earlier, diff.later);
            let sides = [diff.earlier, diff.later].map(|number| format!("in version {number}"));
            Compared { differences: diff.differences, subject, sides }
        }),
    };
    let Compared { differences, subject, sides } =
        compared.map_err(|error| point_to_version(error.into(), &archive, &options.patterns, console))?;
    console.end_progress();
    if !differences.is_empty() {
        console.mark_unequal();
    }
    let mut out = standard_output()?;
    for difference in &differences {
        print(difference, &sides, arguments.json, &mut out)?;
    }
    out.flush()?;
    let count = units::counted(differences.len() as u64, "difference", "differences");
    console.summarise(&format!("compared {subject}: {count}"));
    Ok(())
}

fn print(
    Difference { path, kind, aspects, .. }: &Difference,
    [before, after]: &[String; 2],
    as_json: bool,
    out: &mut impl Write,
) -> io::Result<()> {
    let (word, text) = match kind {
        ChangeKind::Added => ("added", format!("only {after}")),
        ChangeKind::Removed => ("removed", format!("only {before}")),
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
