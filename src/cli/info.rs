//! `info`.

use super::console::Console;
use super::failure::Failure;
use super::input::{ArchiveBytes, MaybeLocked};
use super::keys::DecryptArguments;
use super::output::{standard_output, write_json_line};
use super::units;
use eah_archive::{ArchiveInfo, DatedVersion, locked};
use jiff::tz::TimeZone;
use serde_json::{Value, json};
use std::io::Write;
use std::path::PathBuf;

const AFTER_HELP: &str = "\
It reads only headers and indexes; `verify` checks every byte. It asks for no passphrase, and without the key it \
leaves out the entries and the versions' numbers and times.

Examples:
  eah-archive info backup.eah
  eah-archive info backup.eah --json | jq .versions";

/// What was typed after `info`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct InfoArguments {
    /// The archive: a file, a URL, s3://BUCKET/KEY, or - for standard input [default: the only .eah file here]
    archive: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    decrypting: DecryptArguments,
}

pub fn run(arguments: InfoArguments, console: &mut Console) -> Result<(), Failure> {
    let reading = arguments.decrypting.given_options()?;
    let info = match ArchiveBytes::open(arguments.archive, console)?.maybe_locked(reading.as_ref())? {
        MaybeLocked::Open(archive) => archive.info(console.listener())?,
        MaybeLocked::Locked(source) => locked::info(&source, console.listener())?,
    };
    let mut out = standard_output()?;
    if arguments.json {
        write_json_line(&mut out, &as_json(&info))?;
    } else {
        for (label, text) in lines(&info) {
            writeln!(out, "{:11} {text}", format!("{label}:"))?;
        }
    }
    Ok(out.flush()?)
}

fn as_json(info: &ArchiveInfo) -> Value {
    let contents = info.contents.as_ref();
    let dated = |version: DatedVersion| {
        let (seconds, nanoseconds) = version.time;
        json!({ "version": version.number, "time": seconds, "time_nsec": nanoseconds })
    };
    json!({
        "format": info.format,
        "versions": info.versions,
        "oldest": contents.and_then(|contents| contents.oldest).map(dated),
        "newest": contents.and_then(|contents| contents.newest).map(dated),
        "entries": contents.map(|contents| contents.entries),
        "content_bytes": contents.map(|contents| contents.content_bytes),
        "archive_bytes": info.archive_bytes,
        "encrypted": info.is_encrypted,
        "passphrase": info.has_passphrase,
        "recovery_percent": info.recovery_percent,
        "recovery_bytes": info.recovery_bytes,
        "survives_bytes": info.survives_bytes,
        "unprotected_bytes": info.unprotected_bytes,
        "survives_bytes_elsewhere": info.survives_bytes_elsewhere,
    })
}

fn lines(info: &ArchiveInfo) -> Vec<(&'static str, String)> {
    let mut lines = vec![("format", info.format.to_string()), ("versions", info.versions.to_string())];
    if let Some(contents) = &info.contents {
        let zone = TimeZone::system();
        for (label, version) in [("oldest", contents.oldest), ("newest", contents.newest)] {
            if let Some(DatedVersion { number, time: (seconds, _), .. }) = version {
                lines.push((label, format!("version {number}, from {}", units::time(seconds, &zone))));
            }
        }
        let count = indicatif::HumanCount(contents.entries);
        lines.push(("entries", format!("{count} in the newest version, with {}", units::size(contents.content_bytes))));
    } else {
        let option = if info.has_passphrase { "--passphrase-file" } else { "-i" };
        lines.push(("entries", format!("not known without the key; give {option} FILE")));
    }
    let encryption = match (info.is_encrypted, info.has_passphrase) {
        (false, _) => "no",
        (true, true) => "yes, to a passphrase",
        (true, false) => "yes, to public keys",
    };
    lines.extend([
        ("size", units::size(info.archive_bytes)),
        ("encrypted", encryption.to_owned()),
        ("recovery", format!("{}%, which takes {}", info.recovery_percent, units::size(info.recovery_bytes))),
        ("survives", describe_survival(info)),
    ]);
    lines
}

/// In exact bytes, since a rounded figure could promise too much.
fn describe_survival(info: &ArchiveInfo) -> String {
    let run = format!("any run of {} of damage", units::counted(info.survives_bytes_elsewhere, "byte", "bytes"));
    match (info.survives_bytes_elsewhere, info.unprotected_bytes) {
        (0, _) => "no damage for certain".to_owned(),
        (_, 0) => run,
        (_, bytes) => {
            let end = units::counted(bytes, "byte", "bytes");
            format!("{run}, but none in its last {end} until later versions copy them")
        }
    }
}
