//! Finds and opens what a command is to read.

use super::console::Console;
use super::failure::Failure;
use super::keys::DecryptArguments;
use super::misleading_names::check_output_archive;
use super::paths::{is_dash, is_url, shown};
use super::remote_names::cannot_read;
use super::{objects, url};
use crate::platform::signals::clean_up_on_signals;
use crate::platform::{arguments, inputs, streams};
use eah_archive::{Archive, Error, ReadOptions, S3Object, Source, VersionChoice};
use std::fs::{self, File};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Expands wildcards from `folder`, where the system leaves that to programs.
pub fn expand_all(typed: &[PathBuf], folder: &Path) -> Result<Vec<PathBuf>, Failure> {
    let mut paths = Vec::new();
    for path in typed {
        if is_url(path) || S3Object::is_url(path) {
            paths.push(path.clone());
        } else {
            paths.extend(arguments::expand(path, folder).map_err(cannot_read(path))?);
        }
    }
    Ok(paths)
}

fn only_match(typed: &Path) -> Result<PathBuf, Failure> {
    let paths = expand_all(&[typed.to_owned()], Path::new(""))?;
    let several =
        |paths: Vec<_>| Failure::Usage(format!("{}: it matches {} files; name one", shown(typed), paths.len()));
    paths.try_into().map(|[only]: [PathBuf; 1]| only).map_err(several)
}

/// Opens a file, or standard input for `-`, and makes it the subject of messages.
pub fn open_file(path: &Path, console: &mut Console) -> Result<File, Failure> {
    console.input_name = Some(if is_dash(path) { "standard input".to_owned() } else { shown(path) });
    let file = match path {
        _ if is_dash(path) => streams::standard_input(),
        _ if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        _ => File::open(path),
    };
    file.inspect(inputs::note).map_err(cannot_read(path))
}

pub fn open_binary(path: &Path, console: &mut Console) -> Result<File, Failure> {
    let file = open_file(path, console)?;
    if file.is_terminal() {
        return Err(Failure::Usage("cannot read an archive from a terminal; name a file, or pipe one in".to_owned()));
    }
    Ok(file)
}

/// The options of every command that reads entries.
#[derive(clap::Args)]
pub struct ReadArguments {
    /// Read this version: a number, a date or time (2026-12-15, '2026-12-15 18:00'), or an age (3d) [default: the newest]
    #[arg(long, value_name = "VERSION")]
    at: Option<VersionChoice>,
    #[command(flatten)]
    decrypting: DecryptArguments,
}

impl ReadArguments {
    pub fn options(&self) -> Result<ReadOptions, Failure> {
        let mut options = self.decrypting.options()?;
        options.at = self.at;
        Ok(options)
    }
}

/// An archive whose entries are to be read: opened if it can seek, and otherwise still a pipe.
pub enum Input {
    Seekable(Box<Archive>),
    Pipe(File, Box<ReadOptions>),
}

/// What `verify` and `repair` get, which can do without the key.
pub enum MaybeLocked {
    Open(Box<Archive>),
    Locked(Arc<dyn Source>),
}

/// An archive's bytes, of which none has been read.
pub enum ArchiveBytes {
    Seekable(Arc<dyn Source>),
    Pipe(File),
}

impl ArchiveBytes {
    pub fn open(path: Option<PathBuf>, console: &mut Console) -> Result<Self, Failure> {
        let path = path.map_or_else(only_archive_here, Ok)?;
        if is_url(&path) {
            return Ok(Self::Seekable(url::open(&path, console)?.into()));
        }
        if S3Object::is_url(&path) {
            return Ok(Self::Seekable(Arc::new(objects::open(&path, console)?)));
        }
        let path = only_match(&path)?;
        let file = open_binary(&path, console)?;
        console.archive_path = Some(path);
        // A file redirected to standard input can seek too, and so can be mended.
        Ok(if streams::is_whole_file(&file) { Self::Seekable(Arc::new(file)) } else { Self::Pipe(file) })
    }

    /// For jobs that must seek, a pipe is first copied to a temporary file.
    pub fn seekable(self) -> Result<Arc<dyn Source>, Failure> {
        match self {
            Self::Seekable(source) => Ok(source),
            Self::Pipe(mut pipe) => {
                let copy = tempfile::tempfile().and_then(|mut copy| io::copy(&mut pipe, &mut copy).map(|_| copy));
                let failed = |error| {
                    Failure::Usage(format!(
                        "cannot copy the piped archive to {}: {error}",
                        shown(&std::env::temp_dir())
                    ))
                };
                Ok(Arc::new(copy.map_err(failed)?))
            }
        }
    }

    pub fn archive(self, options: &ReadOptions) -> Result<Archive, Failure> {
        Ok(Archive::from_source_with(Box::new(self.seekable()?) as Box<dyn Source>, options)?)
    }

    /// `options` are `None` if no key was given, and then none is asked for.
    pub fn maybe_locked(self, options: Option<&ReadOptions>) -> Result<MaybeLocked, Failure> {
        let source = self.seekable()?;
        match Self::Seekable(Arc::clone(&source)).archive(options.unwrap_or(&ReadOptions::default())) {
            Err(Failure::Library(Error::KeyNeeded { .. })) if options.is_none() => Ok(MaybeLocked::Locked(source)),
            opened => Ok(MaybeLocked::Open(Box::new(opened?))),
        }
    }
}

impl Input {
    pub fn open(path: Option<PathBuf>, reading: &ReadArguments, console: &mut Console) -> Result<Self, Failure> {
        let options = reading.options()?;
        match ArchiveBytes::open(path, console)? {
            ArchiveBytes::Pipe(pipe) if options.at.is_none() => Ok(Self::Pipe(pipe, Box::new(options))),
            bytes => {
                let archive = bytes.archive(&options)?;
                if matches!(options.at, Some(VersionChoice::AsOf(_))) {
                    console.note(&console.about_input(&format!("version {} was the newest then", archive.version())));
                }
                Ok(Self::Seekable(Box::new(archive)))
            }
        }
    }

    pub fn seekable(self) -> Result<Archive, Failure> {
        match self {
            Self::Seekable(archive) => Ok(*archive),
            Self::Pipe(pipe, options) => ArchiveBytes::Pipe(pipe).archive(&options),
        }
    }
}

/// Checks that an archive that is to be changed is named, and makes it the subject of messages.
pub fn name_changed_archive(path: &Path, console: &mut Console) -> Result<(), Failure> {
    if is_dash(path) {
        return Err(Failure::Usage("only an archive in a file can be changed; name one".to_owned()));
    }
    check_output_archive(path, console)?;
    console.input_name = Some(shown(path));
    console.archive_path = Some(path.to_owned());
    console.output_name = shown(path);
    clean_up_on_signals();
    Ok(())
}

pub fn only_archive_here() -> Result<PathBuf, Failure> {
    /// Enough to recognise the folder by, and few enough for one line.
    const MOST_NAMED: usize = 5;

    let names =
        fs::read_dir(".").map_err(cannot_read(Path::new(".")))?.flatten().map(|entry| PathBuf::from(entry.file_name()));
    let mut archives: Vec<_> = names
        .filter(|name| name.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("eah")) && name.is_file())
        .collect();
    archives.sort();
    match archives.as_slice() {
        [only] => Ok(only.clone()),
        [] => Err(Failure::Usage(
            "there is no .eah file in this folder; name an archive, or - for standard input".to_owned(),
        )),
        several => {
            let names: Vec<_> = several.iter().take(MOST_NAMED).map(|name| shown(name)).collect();
            Err(Failure::Usage(format!(
                "there are several .eah files in this folder ({}{}); name one",
                names.join(", "),
                if several.len() > MOST_NAMED { ", ..." } else { "" }
            )))
        }
    }
}
