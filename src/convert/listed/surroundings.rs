//! The bytes before and after a zip or 7z file.
//!
//! A self-extractor has a program before it, and perhaps a signature after it. But any other archive, disk image or
//! document may hold such a file too, and its own files must not be left out without a word.

use super::ListedInput;
use crate::convert::intake::Intake;
use crate::convert::source_range::read_up_to;
use crate::error::{Error, Result};
use crate::report::{MessageKind, Severity};

/// No self-extractor's program or signature is longer.
const LONGEST_HARMLESS: u64 = 8 << 20;
const WINDOWS_PROGRAM: &[u8] = b"MZ";
/// Programs for Linux and macOS.
const UNIX_PROGRAMS: [&[u8]; 4] = [b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xce\xfa\xed\xfe", b"\xca\xfe\xba\xbe"];
/// A zip file that was to be split but fitted in one part, in two forms, and a Java module.
const MARKERS: [&[u8]; 3] = [b"PK\x07\x08", b"PK00", b"JM\x01\0"];

/// Whether a zip member's local header follows its signature. A program that unzips has the signature too.
fn is_local_header(bytes: &[u8]) -> bool {
    let Some((fixed, rest)) = bytes.split_first_chunk::<30>() else { return false };
    let [.., name_low, name_high, _, _] = *fixed;
    let name_len = usize::from(u16::from_le_bytes([name_low, name_high]));
    let has_version_and_method = matches!(fixed, [_, _, _, _, 10..=63, 0 | 3, _, _, 0..=99, 0, ..]);
    let name = rest.get(..name_len).unwrap_or_default();
    has_version_and_method && !name.is_empty() && !name.iter().any(u8::is_ascii_control)
}

fn holds_zip_member(bytes: &[u8]) -> bool {
    memchr::memmem::find_iter(bytes, b"PK\x03\x04").any(|at| is_local_header(&bytes[at..]))
}

fn is_program(bytes: &[u8]) -> bool {
    if bytes.starts_with(b"#!") {
        // A script that is more than text carries an archive of its own.
        return !bytes.contains(&0);
    }
    let starts_as_one =
        bytes.starts_with(WINDOWS_PROGRAM) || UNIX_PROGRAMS.iter().any(|start| bytes.starts_with(start));
    starts_as_one && !holds_zip_member(bytes)
}

/// Authenticode: up to 7 bytes of padding, a length of 4 bytes, and then the revision and the type of the signature.
fn is_windows_signature(bytes: &[u8]) -> bool {
    bytes.windows(4).skip(4).take(8).any(|fields| fields == [0, 2, 2, 0])
}

/// `None` if they are too many to be harmless.
fn bytes_around(input: ListedInput<'_>, offset: u64, len: u64) -> Result<Option<Vec<u8>>> {
    if len > LONGEST_HARMLESS {
        return Ok(None);
    }
    read_up_to(input.source, offset, len as usize).map(Some).map_err(Error::Read)
}

impl Intake<'_, '_> {
    /// For a zip or 7z file that begins at `start`, and is followed by `trailing_bytes` to the input's end.
    pub fn report_surroundings(&mut self, input: ListedInput<'_>, start: u64, trailing_bytes: u64) -> Result<()> {
        let before = bytes_around(input, 0, start)?;
        match before.as_deref() {
            Some(bytes) if bytes.is_empty() || MARKERS.contains(&bytes) => (),
            Some(bytes) if is_program(bytes) => {
                self.note_adapted(&format!("the program in its first {start} bytes is not kept"));
            }
            _ => {
                let text = format!("its first {start} bytes were not packed, only the archive that follows them");
                self.report.about_archive(Severity::Problem, MessageKind::NotPacked, text);
            }
        }
        let is_for_windows = before.is_some_and(|bytes| bytes.starts_with(WINDOWS_PROGRAM));
        let severity = match bytes_around(input, input.size - trailing_bytes, trailing_bytes)? {
            Some(bytes) if bytes.iter().all(|&byte| byte == 0) => return Ok(()),
            Some(bytes) if is_for_windows && is_windows_signature(&bytes) => Severity::Notice,
            _ => Severity::Problem,
        };
        let text = format!("{trailing_bytes} bytes after its end were not packed");
        self.report.about_archive(severity, MessageKind::TrailingData, text);
        Ok(())
    }
}
