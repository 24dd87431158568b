//! `cat`.

use super::console::Console;
use super::failure::Failure;
use super::input::{Input, ReadArguments};
use super::other_versions::point_to_version;
use super::output::binary_output;
use super::units::parse_size;
use eah_archive::{Error, ExtractOptions};
use std::ffi::OsString;
use std::path::PathBuf;

/// What was typed after `cat`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  eah-archive cat project.eah project/README.md | less")]
pub struct CatArguments {
    /// The archive: a file, a URL, s3://BUCKET/KEY, or - for standard input
    archive: PathBuf,
    /// The files to print, in this order: whole paths as `list` shows them, not folders or globs
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
    /// Fail if the files are larger than this in total, such as 500M
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
    #[command(flatten)]
    reading: ReadArguments,
}

pub fn run(arguments: CatArguments, console: &mut Console) -> Result<(), Failure> {
    let mut options = ExtractOptions::default();
    options.patterns = arguments.paths;
    options.max_size = arguments.max_size;
    let mut archive = Input::open(Some(arguments.archive), &arguments.reading, console)?.seekable()?;
    let is_glob = |path: &OsString| path.as_encoded_bytes().iter().any(|byte| b"*?".contains(byte));
    let written = archive.cat(binary_output()?, &options, console.listener());
    match written {
        Ok(_) => Ok(()),
        Err(Error::Write(error)) => Err(error.into()),
        Err(error @ Error::NoMatch(_)) if options.patterns.iter().any(is_glob) => Err(Failure::WithHint {
            text: console.about_input(&error.to_string()),
            hint: "cat takes whole paths, not globs; `list` shows what a glob matches".to_owned(),
        }),
        Err(error) => Err(point_to_version(error.into(), &archive, &options.patterns, console)),
    }
}
