//! Puts a section's records through encryption, if there is any, and recovery data.

use super::settings::Settings;
use crate::format::header::{HEADER_BYTES, Header};
use crate::format::record::{Frame, Kind};
use crate::format::recovery::Geometry;
use crate::format::version::{End, SectionId};
use crate::storage::crypt::{KeyAndRecord, SectionEncryptor};
use crate::storage::spares::Exposed;
use crate::storage::trailer_writer::TrailerWriter;
use std::io::{self, Write};

/// Records are held back up to the size of the largest block, but this much is little on any machine.
const LEAST_HELD_BYTES: usize = 4 << 20;

/// The start of a section whose header is still to be written.
///
/// Older releases refuse a section that says it may be recoded. Neither a pipe nor the recovery data lets a header be
/// changed later, so the records wait here until one is recoded, or they end, or they become too many.
struct HeldRecords {
    header: Header,
    archive_key: Option<KeyAndRecord>,
    records: Vec<(Frame, Vec<u8>)>,
    /// Of the next record.
    offset: u64,
    most_bytes: u64,
}

/// Where a section's records go. Its offsets are those of the records before any encryption.
pub struct SectionOutput<W: Write> {
    out: TrailerWriter<W>,
    encryptor: Option<SectionEncryptor>,
    geometry: Geometry,
    held: Option<HeldRecords>,
}

impl<W: Write> SectionOutput<W> {
    /// Writes the header, unless that depends on the blocks.
    pub fn new(out: W, settings: &Settings, threads: usize) -> io::Result<Self> {
        let header = settings.header;
        let held = HeldRecords {
            header,
            archive_key: settings.archive_key.clone(),
            records: Vec::new(),
            offset: HEADER_BYTES as u64,
            most_bytes: settings.largest_block.max(LEAST_HELD_BYTES) as u64,
        };
        let out = TrailerWriter::new(out, header.geometry, threads);
        let mut output = Self { out, encryptor: None, geometry: header.geometry, held: Some(held) };
        if header.recoded || !settings.recodes() {
            output.release()?;
        }
        Ok(output)
    }

    /// Makes the header say that the section may be recoded.
    pub fn allow_recoding(&mut self) -> io::Result<()> {
        if let Some(held) = &mut self.held {
            held.header.recoded = true;
        }
        self.release()
    }

    /// Writes the header as it stands, and all that was held back.
    pub fn release(&mut self) -> io::Result<()> {
        let Some(HeldRecords { header, archive_key, records, .. }) = self.held.take() else { return Ok(()) };
        self.out.write(&header.write())?;
        if let Some(archive_key) = &archive_key {
            self.encryptor = Some(SectionEncryptor::new(archive_key, header, &mut self.out)?);
        }
        for (frame, payload) in records {
            self.write_record(frame, &payload)?;
        }
        Ok(())
    }

    /// Known once the header has been written.
    pub fn id(&self) -> SectionId {
        self.encryptor.as_ref()?.envelope.id()
    }

    /// Of the next record.
    pub fn offset(&self) -> u64 {
        match (&self.held, &self.encryptor) {
            (Some(held), _) => held.offset,
            (None, Some(encryptor)) => encryptor.offset,
            (None, None) => self.out.offset(),
        }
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
        if let Some(held) = &mut self.held {
            held.offset += frame.record_len();
            if held.offset <= held.most_bytes {
                held.records.push((frame, payload.to_vec()));
                return Ok(());
            }
            self.allow_recoding()?;
        }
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
