//! `extract`.

use super::console::{Console, NameOutput};
use super::exporting::ExportArguments;
use super::failure::Failure;
use super::input::{Input, ReadArguments};
use super::list_file::ListFile;
use super::misleading_names::check_output_folder;
use super::other_versions::{check_replaced, point_to_history, point_to_version};
use super::output::{is_standard_output, write_binary};
use super::paths::{is_dash, shown};
use super::units::{self, parse_size};
use crate::platform::inputs;
use crate::platform::signals::clean_up_on_signals;
use eah_archive::{Error, Existing, ExtractOptions, pipe};
use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const EXAMPLES: &str = "\
Examples:
  eah-archive extract photos.eah
  eah-archive extract photos.eah photos/2024 '*.txt' -C /tmp/some
  eah-archive extract tool-1.2.eah --strip-components 1 --exclude tests/ -C tool
  eah-archive extract backup.eah --at 3 -C /srv --delete --dry-run
  eah-archive extract upload.eah --max-size 10G
  eah-archive extract photos.eah --to-zip photos.zip
  eah-archive extract photos.eah --to-tar - | tar -tvf -";

/// What was typed after `extract`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ExtractArguments {
    /// The archive: a file, a URL, s3://BUCKET/KEY, or - for standard input [default: the only .eah file here]
    archive: Option<PathBuf>,
    /// Only these paths, folders or globs
    #[arg(value_name = "PATTERN")]
    patterns: Vec<OsString>,
    /// Restore into this folder, creating it if need be
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// Name each entry as it is restored or deleted
    #[arg(short, long)]
    verbose: bool,
    /// Skip entries that match this glob, written as in .gitignore
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    exclude: Vec<String>,
    /// Skip entries that match the globs in this file, which is read like a .gitignore
    #[arg(short = 'X', long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
    /// Remove the first N names from each path, as tar does
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    /// Replace files that exist
    #[arg(long, conflicts_with = "skip_existing")]
    force: bool,
    /// Keep files that exist, without reporting them
    #[arg(long)]
    skip_existing: bool,
    /// Make the restored folders equal to the archive's: replace files that exist, and delete what it lacks
    #[arg(long, conflicts_with_all = ["skip_existing", "exported"])]
    delete: bool,
    /// With --delete, keep the files that the .gitignore files on disk ignore
    #[arg(long, requires = "delete", conflicts_with_all = ["skip_existing", "exported"])]
    gitignore: bool,
    /// Name each change on standard output, and make none
    #[arg(long, conflicts_with = "exported")]
    dry_run: bool,
    /// Make the current user the owner of all restored files, even when run as root
    #[arg(long)]
    no_same_owner: bool,
    /// Restore owners and groups by name where this system knows the name, and not by number
    #[arg(long)]
    owner_names: bool,
    /// Apply the umask, and drop the setuid and setgid bits
    #[arg(long)]
    no_same_permissions: bool,
    /// Leave out extended attributes and ACLs
    #[arg(long)]
    no_xattrs: bool,
    /// Fail rather than write more than this in total, such as 500M
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
    /// Worker threads [default: one per core, as far as memory allows]
    #[arg(short = 'j', long, value_name = "N")]
    threads: Option<usize>,
    /// Use at most about this much memory, such as 500M, by running fewer threads
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    #[command(flatten)]
    exporting: ExportArguments,
    #[command(flatten)]
    reading: ReadArguments,
}

impl ExtractArguments {
    fn exclude_patterns(&self, held: &mut Vec<File>) -> Result<Vec<String>, Failure> {
        if self.exclude_from.iter().chain(&self.archive).filter(|input| is_dash(input)).count() > 1 {
            return Err(Failure::Usage("only one option can read standard input".to_owned()));
        }
        let mut patterns = Vec::new();
        for path in &self.exclude_from {
            patterns.push(ListFile::read(path, held)?.patterns()?);
        }
        patterns.extend_from_slice(&self.exclude);
        Ok(patterns)
    }

    fn options(&self) -> ExtractOptions {
        let mut options = ExtractOptions::default();
        options.patterns = self.patterns.clone();
        options.strip_components = self.strip_components;
        options.existing = match (self.force, self.skip_existing) {
            (true, _) => Existing::Replace,
            (_, true) => Existing::Skip,
            _ => Existing::Report,
        };
        options.delete = self.delete;
        options.gitignore = self.gitignore;
        options.dry_run = self.dry_run;
        options.no_same_owner = self.no_same_owner;
        options.owner_names = self.owner_names;
        options.no_same_permissions = self.no_same_permissions;
        options.no_xattrs = self.no_xattrs;
        options.max_size = self.max_size;
        options.memory = self.memory;
        options.threads = self.threads.unwrap_or(0);
        options
    }

    /// The last pattern, if it matched nothing and looks as if it were meant as the destination.
    fn likely_destination(&self, unmatched: &str) -> Option<&Path> {
        let last = Path::new(self.patterns.last()?);
        let is_folder_like = last.as_os_str().as_encoded_bytes().ends_with(b"/")
            || last.is_absolute()
            || last.starts_with("..")
            || last.is_dir();
        let has_destination = self.directory != Path::new(".") || self.exporting.path().is_some();
        (is_folder_like && !has_destination && unmatched.contains(&format!("`{}`", shown(last)))).then_some(last)
    }
}

pub fn run(arguments: ExtractArguments, console: &mut Console) -> Result<(), Failure> {
    let outcome = extract(&arguments, console);
    if let Err(Failure::Library(error @ Error::NoMatch(unmatched))) = &outcome
        && let Some(folder) = arguments.likely_destination(unmatched)
    {
        let archive = console.input_name.as_deref().unwrap_or_default();
        let hint =
            format!("names after the archive choose entries; to extract into a folder, use -C {}", shown(folder));
        return Err(Failure::WithHint { text: format!("{archive}: {error}"), hint });
    }
    outcome
}

fn extract(arguments: &ExtractArguments, console: &mut Console) -> Result<(), Failure> {
    arguments.exporting.check_name(console)?;
    check_output_folder(&arguments.directory, console);
    let mut options = arguments.options();
    if arguments.verbose || arguments.dry_run {
        console.list_entries(NameOutput::avoiding_data(arguments.exporting.path().is_some_and(is_standard_output)));
    }
    let mut input = Input::open(arguments.archive.clone(), &arguments.reading, console)?;
    options.inputs = inputs::being_read().into_iter().map(Arc::new).collect();
    // These are read only now, since an entry such as `.gitignore` may replace one. An output may not.
    let mut pattern_files = Vec::new();
    options.exclude = arguments.exclude_patterns(&mut pattern_files)?;
    // Brackets are common in names, and only the index tells whether a pattern is a name or a glob.
    if options.patterns.iter().any(|pattern| pattern.as_encoded_bytes().iter().any(|byte| b"[{".contains(byte))) {
        input = Input::Seekable(Box::new(input.seekable()?));
    }
    let summary = if let Some(path) = arguments.exporting.path() {
        let mut archive = input.seekable()?;
        check_replaced(path, arguments.force, console)?;
        let written = write_binary(path, arguments.force, console, |out, console| {
            console.show_progress("Converting");
            arguments.exporting.write(&mut archive, out, &options, console)
        });
        written.map_err(|failure| point_to_version(failure, &archive, &options.patterns, console))?
    } else {
        clean_up_on_signals();
        console.show_progress("Extracting");
        match input {
            Input::Seekable(mut archive) => {
                let extracted = archive.extract(&arguments.directory, &options, console.listener());
                extracted.map_err(|error| point_to_version(error.into(), &archive, &options.patterns, console))?
            }
            Input::Pipe(input, reading) => {
                options.keys = reading.keys;
                let extracted = pipe::extract(input, &arguments.directory, &options, console.listener());
                match extracted {
                    Err(Error::NoMatch(unmatched)) if arguments.likely_destination(&unmatched).is_some() => {
                        return Err(Error::NoMatch(unmatched).into());
                    }
                    extracted => extracted.map_err(|error| point_to_history(error.into(), console))?,
                }
            }
        }
    };
    let (extracted, deleted) = if arguments.dry_run { ("would extract", "delete") } else { ("extracted", "deleted") };
    let mut text = format!("{extracted} {}, {}", units::entries(summary.entries), units::size(summary.content_bytes));
    if arguments.delete {
        text += &format!(", and {deleted} {}", units::entries(summary.removed));
    }
    console.summarise(&text);
    Ok(())
}
