//! Tells what kind of archive an input is, and has the right reader take it.

use super::beyond_tar;
use super::foreign::{ForeignArchive, ForeignBytes};
use super::intake::{InputEnd, Intake, MemberSink};
use super::source_range::{SourceRange, read_up_to};
use super::tar;
use crate::error::{Error, Result};
use crate::format::header::{SIGNATURE_BYTES, foreign_format};
use crate::options::PackOptions;
use crate::platform::memory::usable_bytes;
use crate::report::Report;
use crate::write::Settings;
use std::io::{Cursor, Read};

/// Enough for the highest presets of xz and 7-Zip, and for zstd up to level 21.
const ORDINARY_DECODER_BYTES: u64 = 130 << 20;

/// An input whose first bytes have been looked at.
#[cfg_attr(not(feature = "convert"), allow(dead_code))]
pub struct RecognisedInput<'a> {
    /// Its bytes are all still to be read.
    pub(super) foreign: ForeignArchive<'a>,
    pub(super) start: Vec<u8>,
    /// The most that decompressing it may take.
    pub(super) memory: u64,
}

impl<'a> RecognisedInput<'a> {
    /// Takes the memory for decompressing from what `settings` allow. The job needs `other_bytes` besides its writer.
    pub fn new(mut foreign: ForeignArchive<'a>, settings: &mut Settings, other_bytes: u64) -> Result<Self> {
        let mut start = Vec::new();
        foreign.bytes = match foreign.bytes {
            ForeignBytes::Seekable(source) => {
                start = read_up_to(&*source, 0, SIGNATURE_BYTES).map_err(Error::Read)?;
                ForeignBytes::Seekable(source)
            }
            ForeignBytes::Pipe(mut pipe) => {
                pipe.by_ref().take(SIGNATURE_BYTES as u64).read_to_end(&mut start).map_err(Error::Read)?;
                ForeignBytes::Pipe(Box::new(Cursor::new(start.clone()).chain(pipe)))
            }
        };
        let memory = if tar::starts_tar(&start) { 0 } else { set_memory_aside(settings, other_bytes) };
        Ok(Self { foreign, start, memory })
    }

    /// Passes all members to `sink`.
    pub fn read_into(
        mut self,
        sink: &mut dyn MemberSink,
        options: &PackOptions,
        report: &mut Report<'_>,
    ) -> Result<InputEnd> {
        let mut intake = Intake::new(sink, options, self.foreign.max_size, report)?;
        let end = if tar::starts_tar(&self.start) {
            tar::import(&mut self.front_to_back()?, &mut intake)?
        } else {
            beyond_tar::import(self, options, &mut intake)?
        };
        intake.finish();
        Ok(end)
    }

    pub(super) fn front_to_back(&mut self) -> Result<Box<dyn Read + '_>> {
        Ok(match &mut self.foreign.bytes {
            ForeignBytes::Seekable(source) => {
                Box::new(SourceRange::new(&**source, 0..source.size().map_err(Error::Read)?))
            }
            ForeignBytes::Pipe(pipe) => Box::new(pipe),
        })
    }

    /// The error for an input that no reader takes.
    pub(super) fn refusal(&self) -> Error {
        let wanted = if self.foreign.must_be_tar { "a tar file" } else { "a tar file, a zip file or a 7z file" };
        match foreign_format(&self.start) {
            Some("a tar file") => tar::damaged_header(),
            Some(kind) => Error::Invalid(format!("not {wanted}: this is {kind}")),
            None => Error::Invalid(format!("not {wanted}")),
        }
    }
}

/// Dictionaries can grow halfway through an input, so a share is fixed beforehand: half of what one coding thread
/// leaves, or more if ordinary inputs need that.
fn set_memory_aside(settings: &mut Settings, other_bytes: u64) -> u64 {
    let Some(limit) = settings.resources.memory else { return usable_bytes() / 2 };
    let spare = limit.saturating_sub(settings.least_memory() + other_bytes);
    let share = spare.min(ORDINARY_DECODER_BYTES).max(spare / 2);
    settings.resources.memory = Some(limit - share);
    share
}
