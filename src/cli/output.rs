//! Where results go.

use super::console::Console;
use super::failure::Failure;
use super::paths::{is_dash, shown};
use crate::platform::signals::clean_up_on_signals;
use crate::platform::{inputs, streams};
use eah_archive::{Error, OutputFile, S3Object, Summary};
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

/// The capacity of a pipe on Linux, so that one write can fill it.
const BUFFER_BYTES: usize = 64 << 10;
const IS_THE_INPUT: &str = "it is also the input; choose another output";

/// Without the standard library's search for line ends. Flush it at the end, which reports late errors too.
pub fn binary_output() -> io::Result<BufWriter<OutputFile>> {
    Ok(BufWriter::with_capacity(BUFFER_BYTES, raw_output()?))
}

/// As [`binary_output`], but a Windows console gets text through the standard library, which converts it.
pub fn standard_output() -> io::Result<BufWriter<Box<dyn Write>>> {
    let out: Box<dyn Write> = if io::stdout().is_terminal() { Box::new(io::stdout()) } else { Box::new(raw_output()?) };
    Ok(BufWriter::with_capacity(BUFFER_BYTES, out))
}

fn raw_output() -> io::Result<OutputFile> {
    let file = streams::standard_output()?;
    if inputs::include_file(&file) {
        return Err(io::Error::other(IS_THE_INPUT));
    }
    Ok(file.into())
}

/// Whether what is written to `path` ends up where standard output does.
pub fn is_standard_output(path: &Path) -> bool {
    is_dash(path)
        || path.canonicalize().ok() == Path::new(streams::STANDARD_OUTPUT_PATH).canonicalize().ok() && path.exists()
}

pub fn print(bytes: &[u8]) -> Result<(), Failure> {
    let mut out = standard_output()?;
    Ok(out.write_all(bytes).and_then(|()| out.flush())?)
}

/// Lets `job` write an archive or a tar file to `path`, or to standard output for `-`. That may not be its input.
pub fn write_binary(
    path: &Path,
    force: bool,
    console: &mut Console,
    job: impl FnOnce(&mut dyn Write, &mut Console) -> Result<Summary, Error>,
) -> Result<Summary, Failure> {
    refuse_input(path, console)?;
    replace_binary(path, force, console, job)
}

/// Whether the command is reading this file or object.
pub fn is_input(path: &Path, console: &Console) -> bool {
    !is_dash(path) && (inputs::include_path(path) || console.s3.input(path).is_some())
}

pub fn refuse_input(path: &Path, console: &Console) -> Result<(), Failure> {
    if is_input(path, console) {
        return Err(Failure::Usage(format!("{}: cannot write: {IS_THE_INPUT}", shown(path))));
    }
    Ok(())
}

/// As [`write_binary`], for a job whose result may take its input's place once it is whole.
pub fn replace_binary(
    path: &Path,
    force: bool,
    console: &mut Console,
    job: impl FnOnce(&mut dyn Write, &mut Console) -> Result<Summary, Error>,
) -> Result<Summary, Failure> {
    // A disk is not replaced, but written over.
    if !path.is_file() && !S3Object::is_url(path) {
        refuse_input(path, console)?;
    }
    let is_device = streams::is_character_device(path);
    let is_terminal = if is_dash(path) {
        io::stdout().is_terminal()
    } else {
        is_device && File::options().write(true).open(path).is_ok_and(|file| file.is_terminal())
    };
    if is_terminal {
        return Err(Failure::Usage(
            "will not write binary data to a terminal; redirect the output, or name a file".to_owned(),
        ));
    }
    clean_up_on_signals();
    if is_dash(path) {
        let mut out = binary_output()?;
        let summary = job(&mut out, console)?;
        out.into_inner().map_err(|failed| Error::Write(failed.into_error()))?.commit()?;
        return Ok(summary);
    }
    console.output_name = shown(path);
    let mut file =
        if S3Object::is_url(path) { console.s3.create(path, force)? } else { OutputFile::create(path, force)? };
    for message in file.messages() {
        console.message(message);
    }
    let summary = job(&mut file, console)?;
    file.commit()?;
    Ok(summary)
}

/// JSON allows some control characters in strings, which a terminal would obey. All that is not
/// ASCII is therefore escaped.
pub fn write_json_line(out: &mut impl Write, value: &serde_json::Value) -> io::Result<()> {
    let text = value.to_string();
    for part in text.split_inclusive(|character| character > '~') {
        let special = part.chars().next_back().filter(|&last| last > '~');
        out.write_all(&part.as_bytes()[..part.len() - special.map_or(0, char::len_utf8)])?;
        if let Some(special) = special {
            for unit in special.encode_utf16(&mut [0; 2]) {
                write!(out, "\\u{unit:04x}")?;
            }
        }
    }
    out.write_all(b"\n")
}

/// A name that is not UTF-8 is given twice: as text with losses, and in hex.
pub fn put_name(object: &mut serde_json::Map<String, serde_json::Value>, key: &str, name: &[u8]) {
    object.insert(key.to_owned(), String::from_utf8_lossy(name).into());
    if str::from_utf8(name).is_err() {
        object.insert(format!("{key}_hex"), name.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into());
    }
}
