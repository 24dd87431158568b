//! `list`.

use super::console::Console;
use super::failure::Failure;
use super::input::{Input, ReadArguments};
use super::other_versions::{point_to_history, point_to_version};
use super::output::{put_name, standard_output, write_json_line};
use super::units;
use eah_archive::{Entry, EntryKind, Error, escape, pipe};
use jiff::tz::TimeZone;
use serde_json::{Map, Value};
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  eah-archive list -l photos.eah
  eah-archive list photos.eah photos/2024 '*.txt'
  eah-archive list photos.eah --json | jq .size";

/// What was typed after `list`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ListArguments {
    /// The archive: a file, a URL, s3://BUCKET/KEY, or - for standard input [default: the only .eah file here]
    archive: Option<PathBuf>,
    /// Only these paths, folders or globs
    #[arg(value_name = "PATTERN")]
    patterns: Vec<OsString>,
    /// Also show mode, owner, size, time and CRC-32, and totals
    #[arg(short, long)]
    long: bool,
    /// Print one JSON object for each entry
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadArguments,
}

pub fn run(arguments: ListArguments, console: &mut Console) -> Result<(), Failure> {
    match Input::open(arguments.archive.clone(), &arguments.reading, console)? {
        Input::Seekable(archive) => {
            for finding in archive.findings() {
                console.message(finding);
            }
            let explain = |error: Error| point_to_version(error.into(), &archive, &arguments.patterns, console);
            print(archive.select(&arguments.patterns).map_err(explain)?, &arguments)
        }
        Input::Pipe(input, options) => {
            let listed = pipe::list_with_keys(input, &arguments.patterns, &options.keys, console.listener());
            let (entries, _) = listed.map_err(|error| point_to_history(error.into(), console))?;
            print(entries.iter().collect(), &arguments)
        }
    }
}

fn print(mut entries: Vec<&Entry>, arguments: &ListArguments) -> Result<(), Failure> {
    entries.sort_by(|a, b| a.path().cmp(b.path()));
    let mut out = standard_output()?;
    if arguments.json {
        for entry in &entries {
            write_json_line(&mut out, &as_json(entry))?;
        }
    } else if arguments.long {
        print_long(&entries, &mut out)?;
    } else {
        for entry in &entries {
            writeln!(out, "{}", escape(entry.path()))?;
        }
    }
    Ok(out.flush()?)
}

/// The letter for `-l`, and the word for JSON.
fn type_names(entry: &Entry) -> (char, &'static str) {
    match entry.kind() {
        EntryKind::File => ('-', "file"),
        EntryKind::Directory => ('d', "directory"),
        EntryKind::Symlink => ('l', "symlink"),
        EntryKind::HardLink => ('h', "hardlink"),
        EntryKind::Fifo => ('p', "fifo"),
        EntryKind::CharDevice => ('c', "chardev"),
        EntryKind::BlockDevice => ('b', "blockdev"),
        _ => ('?', "other"),
    }
}

pub fn as_json(entry: &Entry) -> Value {
    let mut object = Map::new();
    put_name(&mut object, "path", entry.path());
    if let Some(target) = entry.link_target() {
        put_name(&mut object, "target", target);
    }
    let mut put = |key: &str, value| _ = object.insert(key.to_owned(), value);
    let (_, type_name) = type_names(entry);
    let (uid, gid) = entry.owner();
    let (seconds, nanoseconds) = entry.modified();
    put("type", type_name.into());
    put("size", entry.size().into());
    if let Some(crc32) = entry.crc32() {
        put("crc32", format!("{crc32:08x}").into());
    }
    put("mode", format!("{:04o}", entry.mode()).into());
    put("uid", uid.into());
    put("gid", gid.into());
    put("mtime", seconds.into());
    put("mtime_nsec", nanoseconds.into());
    if let Some((major, minor)) = entry.device() {
        put("major", major.into());
        put("minor", minor.into());
    }
    Value::Object(object)
}

fn mode_text(entry: &Entry) -> String {
    let (letter, _) = type_names(entry);
    let mut text = letter.to_string();
    for (shift, special_bit, special) in [(6, 0o4000, ['S', 's']), (3, 0o2000, ['S', 's']), (0, 0o1000, ['T', 't'])] {
        let bits = (entry.mode() >> shift) as usize;
        let execute = if entry.mode() & special_bit == 0 { ['-', 'x'] } else { special };
        text.extend([['-', 'r'][bits >> 2 & 1], ['-', 'w'][bits >> 1 & 1], execute[bits & 1]]);
    }
    text
}

fn print_long(entries: &[&Entry], out: &mut impl Write) -> io::Result<()> {
    let zone = TimeZone::system();
    let owner = |entry: &Entry| {
        let (uid, gid) = entry.owner();
        format!("{uid}/{gid}")
    };
    let size = |entry: &Entry| {
        entry.device().map_or_else(|| entry.size().to_string(), |(major, minor)| format!("{major},{minor}"))
    };
    let width = |column: &dyn Fn(&Entry) -> String| entries.iter().map(|entry| column(entry).len()).max().unwrap_or(0);
    let owner_width = width(&owner);
    let size_width = width(&size);
    let mut files = 0;
    let mut bytes = 0_u64;
    for entry in entries {
        let (seconds, _) = entry.modified();
        let time = units::time(seconds, &zone);
        let crc32 = entry.crc32().map(|crc32| format!("{crc32:08x}")).unwrap_or_default();
        let arrow = if entry.kind() == EntryKind::Symlink { "->" } else { "link to" };
        let target = entry.link_target().map(|target| format!(" {arrow} {}", escape(target))).unwrap_or_default();
        writeln!(
            out,
            "{}  {:owner_width$}  {:>size_width$}  {time:16}  {crc32:8}  {}{target}",
            mode_text(entry),
            owner(entry),
            size(entry),
            escape(entry.path())
        )?;
        if entry.kind() == EntryKind::File {
            files += 1;
            bytes = bytes.saturating_add(entry.size());
        }
    }
    writeln!(
        out,
        "total: {}, {}, {bytes} bytes ({})",
        units::entries(entries.len() as u64),
        units::counted(files, "file", "files"),
        units::size(bytes)
    )
}
