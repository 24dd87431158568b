//! Chooses the reader for an input that is not a plain tar file.

use super::decoders::{Compression, Decompressor, MemoryAllowance};
use super::foreign::ForeignBytes;
use super::intake::{InputEnd, Intake, input_error};
use super::listed::ListedInput;
use super::recognised::RecognisedInput;
use super::{seven_zip, tar, zip};
use crate::error::{Error, Result};
use crate::format::header::{SIGNATURE_BYTES, foreign_format};
use crate::options::PackOptions;
use crate::report::{MessageKind, Report, Severity};
use crate::storage::scratch::Scratch;
use crate::storage::source::Source;
use crate::write::{PIECE_BYTES, read_piece};
use std::io::{self, Read};

/// A piped zip or 7z file that is larger than this goes to a temporary file.
const PIPED_COPY_MEMORY: usize = 4 << 20;

pub fn import(mut input: RecognisedInput<'_>, options: &PackOptions, intake: &mut Intake<'_, '_>) -> Result<InputEnd> {
    if let Some(compression) = Compression::of(&input.start) {
        if compression.lacks_checksum(&input.start) {
            let text = format!("the {} data has no checksum, so damage to it may go unnoticed", compression.name());
            intake.report.about_archive(Severity::Warning, MessageKind::Damage, text);
        }
        let allowance = MemoryAllowance::new(input.memory);
        return import_compressed_tar(compression, &mut input.front_to_back()?, allowance, intake);
    }
    // Another archive may hold a zip file as it is, and that must not be taken for the whole.
    let kind = foreign_format(&input.start);
    if input.foreign.must_be_tar || !matches!(kind, None | Some("a zip file" | "a 7z file")) {
        return Err(input.refusal());
    }
    let refusal = input.refusal();
    let source = match input.foreign.bytes {
        ForeignBytes::Seekable(source) => source,
        ForeignBytes::Pipe(mut pipe) => Box::new(PipedCopy::of(&mut pipe, intake.report)?),
    };
    let listed = ListedInput {
        source: &*source,
        size: source.size().map_err(Error::Read)?,
        password: &input.foreign.password,
        allowance: MemoryAllowance::new(input.memory),
        options,
    };
    // A self-extractor starts with a program. Its 7z file may hold a zip file, or the other way round, so the one
    // that starts first counts.
    let seven_zip_start = if kind == Some("a zip file") { None } else { seven_zip::find_start(listed)? };
    let zip_place = if seven_zip_start == Some(0) { None } else { zip::find_directory(listed)? };
    match (seven_zip_start, zip_place) {
        (Some(start), Some(place)) if place.starts_before(listed, start) => zip::import(listed, &place, intake)?,
        (Some(start), _) => seven_zip::import(listed, start, intake)?,
        (None, Some(place)) => zip::import(listed, &place, intake)?,
        (None, None) => return Err(refusal),
    }
    Ok(InputEnd::Whole)
}

fn import_compressed_tar(
    compression: Compression,
    compressed: &mut dyn Read,
    allowance: MemoryAllowance,
    intake: &mut Intake<'_, '_>,
) -> Result<InputEnd> {
    let mut decompressor = Decompressor::new(compression, Box::new(compressed), allowance);
    let mut start = Vec::new();
    decompressor.by_ref().take(SIGNATURE_BYTES as u64).read_to_end(&mut start).map_err(input_error)?;
    if !tar::starts_tar(&start) {
        let name = compression.name();
        return Err(match foreign_format(&start) {
            Some("a tar file") => tar::damaged_header(),
            Some(kind) => Error::Invalid(format!("not a tar file: its {name} data holds {kind}")),
            None => Error::Invalid(format!("not a tar file: its {name} data holds something else")),
        });
    }
    let end = tar::import(&mut start.chain(&mut decompressor), intake)?;
    // The checksum comes last, even where more than the tar file was compressed.
    while intake.pass_over(&mut decompressor)?.is_some() {}
    if decompressor.has_trailing_data() {
        let text = format!("what follows the end of the {} data was not packed", compression.name());
        intake.report.about_archive(Severity::Problem, MessageKind::TrailingData, text);
    }
    Ok(end)
}

/// All that came from a pipe, so that it can be read by position.
struct PipedCopy {
    scratch: Scratch,
}

impl PipedCopy {
    fn of(pipe: &mut dyn Read, report: &Report<'_>) -> Result<Self> {
        // The archive may turn out to be encrypted, and scrambling costs little beside decompressing.
        let is_secret = cfg!(feature = "encryption");
        let mut scratch = Scratch::new(std::env::temp_dir(), PIPED_COPY_MEMORY, is_secret);
        let mut buffer = vec![0; PIECE_BYTES];
        loop {
            report.check_cancelled()?;
            let (len, outcome) = read_piece(pipe, &mut buffer);
            outcome.map_err(Error::Read)?;
            scratch.append(&buffer[..len])?;
            if len < buffer.len() {
                return Ok(Self { scratch });
            }
        }
    }
}

impl Source for PipedCopy {
    fn size(&self) -> io::Result<u64> {
        Ok(self.scratch.len())
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if offset.saturating_add(out.len() as u64) > self.scratch.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(self.scratch.read(offset, out)?)
    }
}
