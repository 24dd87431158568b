//! Puts a section's records through encryption, if there is any, and recovery data.

use super::settings::Settings;
use crate::format::record::{Frame, Kind};
use crate::format::recovery::Geometry;
use crate::format::version::{End, SectionId};
use crate::storage::crypt::SectionEncryptor;
use crate::storage::spares::Exposed;
use crate::storage::trailer_writer::TrailerWriter;
use std::io::{self, Write};

/// Where a section's records go. Its offsets are those of the records before any encryption.
pub struct SectionOutput<W: Write> {
    out: TrailerWriter<W>,
    encryptor: Option<SectionEncryptor>,
    geometry: Geometry,
}

impl<W: Write> SectionOutput<W> {
    /// Writes the header.
    pub fn new(out: W, Settings { header, archive_key, .. }: &Settings, threads: usize) -> io::Result<Self> {
        let mut out = TrailerWriter::new(out, header.geometry, threads);
        out.write(&header.write())?;
        let encryptor = archive_key
            .as_ref()
            .map(|archive_key| SectionEncryptor::new(archive_key, *header, &mut out))
            .transpose()?;
        Ok(Self { out, encryptor, geometry: header.geometry })
    }

    pub fn id(&self) -> SectionId {
        self.encryptor.as_ref()?.envelope.id()
    }

    /// Of the next record.
    pub fn offset(&self) -> u64 {
        self.encryptor.as_ref().map_or(self.out.offset(), |encryptor| encryptor.offset)
    }

    /// Returns the offset of the index, whose records come next.
    pub fn start_index(&mut self) -> u64 {
        if let Some(encryptor) = &mut self.encryptor {
            encryptor.start_index();
        }
        self.offset()
    }

    /// About how many bytes records of this length take, before recovery data.
    pub fn stored_len(&self, len: u64) -> u64 {
        self.encryptor.as_ref().map_or(len, |encryptor| encryptor.outer_len(len))
    }

    pub fn write_record(&mut self, frame: Frame, payload: &[u8]) -> io::Result<()> {
        let Some(encryptor) = &mut self.encryptor else { return self.out.write_record(frame, payload) };
        encryptor.write(&frame.write(self.geometry.binding(encryptor.offset)), &mut self.out)?;
        encryptor.write(payload, &mut self.out)
    }

    /// Returns the output, and the physical offset of the section's end.
    pub fn finish(mut self, mut end: End, exposed: &mut Exposed) -> io::Result<(W, u64)> {
        if self.encryptor.is_some() {
            self.write_end(end)?;
        }
        if let Some(encryptor) = self.encryptor.take() {
            end.index_offset = encryptor.finish(&mut self.out)?;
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
