//! `history`.

use super::console::Console;
use super::failure::Failure;
use super::input::ArchiveBytes;
use super::keys::DecryptArguments;
use super::list::as_json;
use super::output::{standard_output, write_json_line};
use super::units;
use eah_archive::{Change, ChangeKind, VersionInfo, escape};
use jiff::tz::TimeZone;
use serde_json::{Value, json};
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

/// What was typed after `history`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  eah-archive history backup.eah\n  eah-archive history backup.eah documents/notes.txt"
)]
pub struct HistoryArguments {
    /// The archive: a file, a URL, s3://BUCKET/KEY, or - for standard input [default: the only .eah file here]
    archive: Option<PathBuf>,
    /// Show what happened to these paths, folders or globs
    #[arg(value_name = "PATTERN")]
    patterns: Vec<OsString>,
    /// Print one JSON object for each version
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    decrypting: DecryptArguments,
}

pub fn run(arguments: HistoryArguments, console: &mut Console) -> Result<(), Failure> {
    let archive = ArchiveBytes::open(arguments.archive, console)?.archive(&arguments.decrypting.options()?)?;
    let versions = archive.history(&arguments.patterns, console.listener())?;
    let mut out = standard_output()?;
    let has_patterns = !arguments.patterns.is_empty();
    if arguments.json {
        for version in &versions {
            write_json_line(&mut out, &version_as_json(version, has_patterns))?;
        }
    } else if has_patterns {
        print_changes(&versions, &mut out)?;
    } else {
        print_versions(&versions, &mut out)?;
    }
    Ok(out.flush()?)
}

pub fn word_for(kind: ChangeKind) -> &'static str {
    match kind {
        ChangeKind::Added => "added",
        ChangeKind::Removed => "removed",
        _ => "changed",
    }
}

fn counts(version: &VersionInfo) -> [usize; 3] {
    let count = |kind| version.changes.iter().filter(|change| change.kind == kind).count();
    [ChangeKind::Added, ChangeKind::Changed, ChangeKind::Removed].map(count)
}

fn version_as_json(version: &VersionInfo, lists_changes: bool) -> Value {
    let [added, changed, removed] = counts(version);
    let (seconds, nanoseconds) = version.time;
    let mut object = json!({
        "version": version.number, "time": seconds, "time_nsec": nanoseconds,
        "added": added, "changed": changed, "removed": removed, "archive_bytes": version.archive_bytes,
    });
    let change_as_json = |change: &Change| {
        let mut entry = as_json(&change.entry);
        entry["change"] = word_for(change.kind).into();
        entry
    };
    if lists_changes {
        object["changes"] = version.changes.iter().map(change_as_json).collect();
    }
    object
}

fn print_versions(versions: &[VersionInfo], out: &mut impl Write) -> io::Result<()> {
    let zone = TimeZone::system();
    writeln!(out, "version  time                 added   changed   removed       size")?;
    for version in versions {
        let [added, changed, removed] = counts(version);
        let (seconds, _) = version.time;
        let time = units::time(seconds, &zone);
        let size = units::size(version.archive_bytes);
        writeln!(out, "{:7}  {time:16}  {added:8}  {changed:8}  {removed:8}  {size:>9}", version.number)?;
    }
    Ok(())
}

fn print_changes(versions: &[VersionInfo], out: &mut impl Write) -> io::Result<()> {
    let zone = TimeZone::system();
    for VersionInfo { number, time: (seconds, _), changes, .. } in versions {
        let time = units::time(*seconds, &zone);
        for Change { kind, entry, .. } in changes {
            writeln!(
                out,
                "{number:7}  {time:16}  {:7}  {:12}  {}",
                word_for(*kind),
                entry.size(),
                escape(entry.path())
            )?;
        }
    }
    Ok(())
}
