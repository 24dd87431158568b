//! The options that take the entries from another program's archive.

use crate::cli::console::Console;
use crate::cli::failure::Failure;
use crate::cli::input::open_binary;
use crate::cli::keys::{ask, read_secret};
use crate::cli::list_file::is_standard_input_taken;
use crate::cli::paths::{has_ending, is_dash};
use crate::cli::units::parse_size;
use crate::platform::streams::is_whole_file;
use eah_archive::ForeignArchive;
use std::path::{Path, PathBuf};

/// What a compressor adds to a file's name.
const COMPRESSOR_ENDINGS: [&str; 6] = ["gz", "gzip", "bz2", "xz", "zst", "zstd"];

/// The zip, 7z or tar file that `pack` or `update` reads. The group `foreign` holds the options that name one.
#[derive(clap::Args)]
#[command(next_help_heading = "Converting")]
#[command(group = clap::ArgGroup::new("foreign").conflicts_with_all(["paths", "walking"]))]
pub struct ConvertArguments {
    /// Take the entries from this zip, 7z or tar file, or - for standard input; a tar file may be compressed
    #[arg(long, value_name = "FILE", group = "foreign")]
    from: Option<PathBuf>,
    /// As --from, but accept only a tar file, plain or compressed with gzip, bzip2, xz or zstd
    #[arg(long, value_name = "FILE", group = "foreign")]
    from_tar: Option<PathBuf>,
    /// Take the password of an encrypted zip or 7z file from this file, and not from the terminal
    #[arg(long, value_name = "FILE", requires = "foreign", conflicts_with_all = ["paths", "walking"])]
    from_password_file: Option<PathBuf>,
    /// Fail if the files that are converted have more than this in total, such as 500M
    #[arg(long, value_name = "SIZE", value_parser = parse_size, requires = "foreign", conflicts_with_all = ["paths", "walking"])]
    max_size: Option<u64>,
}

impl ConvertArguments {
    pub fn path(&self) -> Option<&Path> {
        self.from.as_deref().or(self.from_tar.as_deref())
    }

    /// The input's name without its endings, for an archive that was given no name.
    pub fn stem(&self) -> Result<Option<PathBuf>, Failure> {
        let Some(path) = self.path() else { return Ok(None) };
        if is_dash(path) {
            let kind = if self.from_tar.is_some() { "a tar file" } else { "a file" };
            return Err(Failure::Usage(format!("{kind} on standard input has no name; give one with -o FILE")));
        }
        let stem = Path::new(path.file_stem().unwrap_or_default());
        let has_two_endings = has_ending(path, &COMPRESSOR_ENDINGS) && has_ending(stem, &["tar"]);
        Ok(Some(if has_two_endings { stem.with_extension("") } else { stem.to_owned() }))
    }

    /// Opens the input, if there is one, and makes it the subject of messages.
    pub fn open(&self, console: &mut Console) -> Result<Option<ForeignArchive<'static>>, Failure> {
        let Some(path) = self.path() else { return Ok(None) };
        let password = self.from_password_file.as_deref().map(|file| read_secret(file, "--from-password-file"));
        let password = password.transpose()?;
        if is_dash(path) && is_standard_input_taken() {
            return Err(Failure::Usage("only one option can read standard input".to_owned()));
        }
        let file = open_binary(path, console)?;
        let mut input =
            if is_whole_file(&file) { ForeignArchive::from_source(file) } else { ForeignArchive::from_reader(file) };
        if self.from_tar.is_some() {
            input = input.only_tar();
        }
        if let Some(password) = password {
            input = input.with_password(&password);
        }
        if let Some(bytes) = self.max_size {
            input = input.with_max_size(bytes);
        }
        let question = format!("Password for {}: ", console.input_name.as_deref().unwrap_or_default());
        Ok(Some(input.with_prompt(move || ask(&question))))
    }
}
