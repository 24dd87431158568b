//! Puts a section's records through encryption, if there is any, and recovery data.

use super::settings::Settings;
use crate::format::record::{Frame, Kind};
use crate::format::recovery::Geometry;
use crate::format::version::{End, SectionId};
use crate::storage::crypt::Sealer;
use crate::storage::spares::Exposed;
use crate::storage::trailer_writer::TrailerWriter;
use std::io::{self, Write};

/// Where a section's records go. Its offsets are those of the records before any encryption.
pub struct SectionOutput<W: Write> {
    out: TrailerWriter<W>,
    sealer: Option<Sealer>,
    geometry: Geometry,
}

impl<W: Write> SectionOutput<W> {
    /// Writes the header.
    pub fn new(out: W, Settings { header, seal, .. }: &Settings, threads: usize) -> io::Result<Self> {
        let mut out = TrailerWriter::new(out, header.geometry, threads);
        out.write(&header.write())?;
        let sealer = seal.as_ref().map(|seal| Sealer::new(seal, *header, &mut out)).transpose()?;
        Ok(Self { out, sealer, geometry: header.geometry })
    }

    pub fn id(&self) -> SectionId {
        self.sealer.as_ref()?.envelope.id()
    }

    /// Of the next record.
    pub fn offset(&self) -> u64 {
        self.sealer.as_ref().map_or(self.out.offset(), |sealer| sealer.offset)
    }

    /// About how many bytes records of this length take, before recovery data.
    pub fn stored_len(&self, len: u64) -> u64 {
        self.sealer.as_ref().map_or(len, |sealer| sealer.outer_len(len))
    }

    pub fn write_record(&mut self, frame: Frame, payload: &[u8]) -> io::Result<()> {
        let Some(sealer) = &mut self.sealer else { return self.out.write_record(frame, payload) };
        sealer.write(&frame.write(self.geometry.binding(sealer.offset)), &mut self.out)?;
        sealer.write(payload, &mut self.out)
    }

    /// Returns the output, and the physical offset of the section's end.
    pub fn finish(mut self, mut end: End, exposed: &mut Exposed) -> io::Result<(W, u64)> {
        if self.sealer.is_some() {
            self.write_end(end)?;
        }
        if let Some(sealer) = self.sealer.take() {
            end.index_offset = sealer.finish(&mut self.out)?;
        }
        let spare = exposed.take_due(self.geometry, self.out.offset());
        if let Some(payload) = &spare {
            self.write_record(Frame::around(Kind::Spare, payload), payload)?;
        }
        self.write_end(end)?;
        if let Some(records) = self.out.short() {
            exposed.add(self.geometry, records, spare.as_deref());
        }
        self.out.finish()
    }

    fn write_end(&mut self, end: End) -> io::Result<()> {
        let payload = end.write();
        self.write_record(Frame::around(Kind::End, &payload), &payload)
    }
}
