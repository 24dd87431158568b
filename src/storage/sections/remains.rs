//! Tells apart the sections in a stretch of the file where no end record or marker is left to find them by.
//!
//! In a section's first group a frame's checksum covers just its physical offset. So such frames can be found
//! without knowing their section, and those of an archive that is stored as a file are never taken for them.

use crate::error::{Error, Result};
use crate::format::header::{HEADER_BYTES, Header};
use crate::format::record::{BLOCK_FRAME, Frame, Kind, SYNC};
use crate::format::recovery::GROUP_BYTES;
use crate::storage::patched::PatchedSource;
use std::ops::{ControlFlow, Range};

/// How much is searched at a time.
const WINDOW_BYTES: u64 = 1 << 20;

/// Whether any record in `stretch` was written for the place where it lies.
pub fn holds_records(file: PatchedSource<'_>, stretch: Range<u64>) -> Result<bool> {
    Ok(visit_frames(file, stretch, |_, _| Ok(ControlFlow::Break(())))?.is_break())
}

/// Where the sections start that follow the one at the start of `stretch`, ascending. One whose start is lost is
/// taken to start a header's length before its first record. `has_trailers` is whether the archive has parity.
pub fn later_origins(file: PatchedSource<'_>, stretch: Range<u64>, has_trailers: bool) -> Result<Vec<u64>> {
    let mut origins = Vec::new();
    let mut current = SectionSoFar::at(stretch.start);
    let _ = visit_frames(file, stretch, |offset, frame| {
        let origin = offset.saturating_sub(HEADER_BYTES as u64);
        // Past its first trailer, a section's own frames are bound to other offsets.
        let is_out_of_reach = has_trailers && offset - current.origin >= GROUP_BYTES;
        if origin > current.origin && (is_out_of_reach || !current.can_hold(file, offset, frame)?) {
            origins.push(origin);
            current = SectionSoFar::at(origin);
        }
        current.add(frame);
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(origins)
}

/// What has been seen of one section.
struct SectionSoFar {
    origin: u64,
    /// The frame of its version record, which a copy of that record must match.
    version: Option<Frame>,
    /// The [`stage`] of its latest record.
    stage: u8,
    has_chunks: bool,
}

impl SectionSoFar {
    fn at(origin: u64) -> Self {
        Self { origin, version: None, stage: 0, has_chunks: false }
    }

    fn add(&mut self, frame: Frame) {
        self.stage = stage(frame.kind);
        self.has_chunks |= frame.kind == Kind::Chunk;
        if frame.kind == Kind::Version {
            self.version = Some(frame);
        }
    }

    fn can_hold(&self, file: PatchedSource<'_>, offset: u64, frame: Frame) -> Result<bool> {
        Ok(match frame.kind {
            Kind::Version => false,
            Kind::VersionCopy => {
                self.stage < stage(frame.kind) && self.version.is_none_or(|version| version.has_payload_of(&frame))
            }
            Kind::AgeHeader => !self.is_followed_at(file, offset, frame)?,
            // Chunks cannot be decrypted without their section's true origin, so there is no use in guessing one.
            Kind::Key | Kind::Chunk => true,
            kind => self.stage <= stage(kind),
        })
    }

    /// Whether this age header opens a later section. The first section's follows its key record, and a copy
    /// follows its chunks.
    fn is_followed_at(&self, file: PatchedSource<'_>, offset: u64, age_header: Frame) -> Result<bool> {
        let before = file.bytes_at(offset - HEADER_BYTES as u64, HEADER_BYTES).map_err(Error::Read)?;
        if matches!(Header::read(&before), Ok(Some(Header { appended: true, .. }))) {
            return Ok(true);
        }
        let next_offset = offset + age_header.record_len();
        let next = Frame::read(&file.bytes_at(next_offset, BLOCK_FRAME).map_err(Error::Read)?, next_offset);
        Ok(matches!(next, Ok(Some(Frame { kind: Kind::Chunk, .. }))) && (self.origin > 0 || self.has_chunks))
    }
}

/// A section's records come in ascending order of this.
fn stage(kind: Kind) -> u8 {
    match kind {
        Kind::Version | Kind::Key | Kind::AgeHeader => 0,
        Kind::Table | Kind::Block(_) | Kind::Chunk => 1,
        Kind::VersionCopy => 2,
        Kind::TableCopy => 3,
        Kind::BlockList => 4,
        Kind::Summary => 5,
        Kind::Spare => 6,
        Kind::End => 7,
    }
}

/// Payloads are searched too, since a record that was cut off claims the bytes of whatever was appended later.
fn visit_frames(
    file: PatchedSource<'_>,
    stretch: Range<u64>,
    mut visit: impl FnMut(u64, Frame) -> Result<ControlFlow<()>>,
) -> Result<ControlFlow<()>> {
    file.source.expect_reads(std::slice::from_ref(&stretch));
    let file = PatchedSource { len: stretch.end, ..file };
    for start in stretch.step_by(WINDOW_BYTES as usize) {
        let window = file.bytes_at(start, WINDOW_BYTES as usize + BLOCK_FRAME).map_err(Error::Read)?;
        for found in memchr::memmem::find_iter(&window, &SYNC).take_while(|&found| found < WINDOW_BYTES as usize) {
            let offset = start + found as u64;
            if let Ok(Some(frame)) = Frame::read(&window[found..], offset)
                && visit(offset, frame)?.is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
    }
    Ok(ControlFlow::Continue(()))
}
