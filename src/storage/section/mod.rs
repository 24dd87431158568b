//! One section of an archive that can seek, by logical offset. What fails a checksum is mended on the way.

mod bounds;
mod short;

pub use short::SpareRecord;

use crate::error::{Error, Result};
use crate::format::header::{Header, SIGNATURE_BYTES, unreadable};
use crate::format::record::{BLOCK_FRAME, Frame, Kind};
use crate::format::recovery::{GROUP_BYTES, Geometry, Group, LARGEST_SHARD};
use crate::format::version::End;
use crate::report::{Message, MessageKind, Severity};
use crate::storage::damage_messages::{cut_trailer, wrong_trailer};
use crate::storage::parity::{ParityEncoder, mend};
use crate::storage::patched::{PatchedSource, Patches, lay_patch};
use crate::storage::scan::RecordScanner;
use crate::storage::source::Source;
use crate::storage::trailer_skipper::{TrailerSkipper, Trailers};
use crate::threads::sync::lock;
use std::collections::BTreeSet;
use std::io::{self, BufRead};
use std::ops::Range;
use std::sync::Mutex;

/// Where one section lies in the file, and what has been mended of it. It knows nothing of encryption.
#[derive(Default)]
pub struct Section {
    /// Nothing is read from this physical offset on.
    len: u64,
    patches: Patches,
    pub geometry: Geometry,
    /// `None` if it is damaged past mending.
    pub header: Option<Header>,
    /// The logical offset after the end record. `None` if the section's end is lost.
    records_end: Option<u64>,
    /// Whether the marker that closes the last trailer was intact.
    last_marker_seen: bool,
    /// Whether a marker was met that belongs with another header.
    foreign_marker_seen: bool,
    /// Whether it is a whole archive that was written over the start of a longer one, whose rest follows it.
    pub overwrites_another: bool,
    repairs: Mutex<Repairs>,
}

/// What mending has done to a section so far.
#[derive(Default)]
struct Repairs {
    /// The numbers of the groups that mending has been tried on.
    examined_groups: BTreeSet<u64>,
    /// Logical, in the order found.
    mended: Vec<Range<u64>>,
}

impl Section {
    fn over<'a>(&'a self, source: &'a dyn Source) -> PatchedSource<'a> {
        PatchedSource { source, len: self.len, patches: &self.patches }
    }

    /// The error for a file in which nothing of an archive was found.
    pub fn unreadable(&self, source: &dyn Source) -> Result<Error> {
        Ok(unreadable(&self.raw_bytes(source, 0, SIGNATURE_BYTES)?))
    }

    /// The bytes at a physical offset, which may lie before the section.
    pub fn raw_bytes(&self, source: &dyn Source, offset: u64, len: usize) -> Result<Vec<u8>> {
        self.over(source).bytes_at(offset, len).map_err(Error::Read)
    }

    /// The logical offset after the end record, if that could be found.
    pub fn records_end(&self) -> Option<u64> {
        self.records_end
    }

    /// Whether it belongs to an update that is running, or was stopped.
    pub fn is_unfinished(&self) -> bool {
        self.header.is_some_and(|header| header.unfinished)
    }

    /// The physical offset after the last trailer, or after what there is of a section that has no end.
    pub fn end(&self) -> u64 {
        self.records_end.map_or(self.len, |end| self.geometry.group_ending(end).physical_end())
    }

    /// Whether the file ends in its last trailer.
    pub fn is_cut_short(&self) -> bool {
        self.end() > self.len
    }

    /// What is wrong with the last trailer, as far as a glance shows.
    pub fn trailer_finding(&self) -> Option<Message> {
        let last = self.geometry.group_ending(self.records_end?);
        let missing = self.end().saturating_sub(self.len);
        if missing == 0 && last.parity_shards > 0 && !self.last_marker_seen {
            return Some(wrong_trailer(Severity::Warning, last.trailer_offset()));
        }
        cut_trailer(Severity::Warning, missing)
    }

    /// The last trailer as it should be, if its group is sound.
    pub fn compute_last_trailer(&self, source: &dyn Source) -> io::Result<Vec<u8>> {
        let Some(last) = self.records_end.map(|end| self.geometry.group_ending(end)) else { return Ok(Vec::new()) };
        let mut encoder = ParityEncoder::new(self.geometry, 1);
        let mut data = Vec::new();
        self.read(source, last.start, last.len, &mut data)?;
        encoder.absorb(&data);
        Ok(encoder.finish(last))
    }

    /// `None` if the end record is missing, or damaged past mending. Returns its offset too.
    pub fn read_end(&self, source: &dyn Source) -> Result<Option<(End, u64)>> {
        let Some(offset) = self.records_end.and_then(|end| end.checked_sub(End::record_bytes(self.geometry))) else {
            return Ok(None);
        };
        let mut payload = Vec::new();
        match self.read_record(source, offset, &mut payload)? {
            Some((Frame { kind: Kind::End, .. }, true)) => Ok(Some((End::read(&payload)?, offset))),
            _ => Ok(None),
        }
    }

    /// Where the section before it ends, as far as the end record tells.
    pub fn previous_end(&self, source: &dyn Source) -> Result<u64> {
        let stated = self.read_end(source)?.and_then(|(end, _)| end.appended).map(|(_, previous_end)| previous_end);
        Ok(stated.unwrap_or(u64::MAX).min(self.geometry.origin))
    }

    /// Where a range of logical bytes lies in the file.
    pub fn physical_range(&self, range: Range<u64>) -> Range<u64> {
        self.geometry.physical(range.start)..self.geometry.physical(range.end)
    }

    /// Replaces `out` with the `len` logical bytes at `offset`, or as many as there are.
    pub fn read(&self, source: &dyn Source, offset: u64, len: usize, out: &mut Vec<u8>) -> io::Result<()> {
        out.clear();
        while out.len() < len {
            let at = offset + out.len() as u64;
            let expected = len.min(out.len() + (GROUP_BYTES - at % GROUP_BYTES) as usize);
            self.over(source).append(self.geometry.physical(at), expected - out.len(), out)?;
            if out.len() < expected {
                break;
            }
        }
        Ok(())
    }

    /// As it stands, without mending.
    fn frame_at(&self, source: &dyn Source, offset: u64) -> Result<Option<Frame>> {
        let mut bytes = Vec::new();
        self.read(source, offset, BLOCK_FRAME, &mut bytes).map_err(Error::Read)?;
        Ok(Frame::read(&bytes, self.geometry.binding(offset))?)
    }

    /// The frame at `offset` if it is intact, and whether the payload is too.
    pub fn read_record(
        &self,
        source: &dyn Source,
        offset: u64,
        payload: &mut Vec<u8>,
    ) -> Result<Option<(Frame, bool)>> {
        let mut patches_seen = lock(&self.patches).len();
        loop {
            let frame = self.frame_at(source, offset)?;
            if let Some(frame) = frame {
                self.read(source, offset + frame.len() as u64, frame.payload_len, payload).map_err(Error::Read)?;
                if frame.matches(payload) {
                    return Ok(Some((frame, true)));
                }
            }
            self.mend(source, offset..offset + frame.map_or(BLOCK_FRAME as u64, |frame| frame.record_len()))?;
            // Another thread may have done the mending.
            let patches = lock(&self.patches).len();
            if patches == patches_seen {
                return Ok(frame.map(|frame| (frame, false)));
            }
            patches_seen = patches;
        }
    }

    /// Mends the groups that `range` touches, each at most once.
    fn mend(&self, source: &dyn Source, range: Range<u64>) -> Result<()> {
        source.confirm_unchanged().map_err(Error::Read)?;
        let mut repairs = lock(&self.repairs);
        let end = self.records_end.unwrap_or(u64::MAX);
        for number in
            range.start / GROUP_BYTES..range.end.min(end).min(self.len - self.geometry.origin).div_ceil(GROUP_BYTES)
        {
            let group = self.geometry.group_ending(end.min((number + 1) * GROUP_BYTES));
            if group.parity_shards > 0 && group.trailer_offset() < self.len && repairs.examined_groups.insert(number) {
                self.mend_group(source, group, &mut repairs.mended).map_err(Error::Read)?;
            }
        }
        Ok(())
    }

    fn mend_group(&self, source: &dyn Source, group: Group, mended: &mut Vec<Range<u64>>) -> io::Result<()> {
        let mut data = Vec::with_capacity(group.data_shards() * group.shard_bytes);
        self.read(source, group.start, group.len, &mut data)?;
        data.resize(group.data_shards() * group.shard_bytes, 0);
        let mut trailer = self.over(source).bytes_at(group.trailer_offset(), group.trailer_bytes())?;
        trailer.resize(group.trailer_bytes(), 0);
        for (number, mut shard) in mend(group, &data, &trailer).unwrap_or_default() {
            let at = number * group.shard_bytes;
            shard.truncate(group.len - at);
            if let Some(wrong) = differing_range(group.start + at as u64, &shard, &data[at..]) {
                mended.push(wrong);
                lay_patch(&self.patches, self.geometry.physical(group.start + at as u64), shard);
            }
        }
        Ok(())
    }

    /// Mends bytes at a logical offset that are known from elsewhere. The parity may then suffice for the rest.
    pub fn overwrite(&self, source: &dyn Source, mut offset: u64, mut right: &[u8]) -> Result<()> {
        let mut found = Vec::new();
        while !right.is_empty() {
            let piece;
            (piece, right) = right.split_at(right.len().min(LARGEST_SHARD - (offset % LARGEST_SHARD as u64) as usize));
            self.read(source, offset, piece.len(), &mut found).map_err(Error::Read)?;
            if let Some(wrong) = differing_range(offset, piece, &found) {
                lay_patch(&self.patches, self.geometry.physical(offset), piece.to_vec());
                let mut repairs = lock(&self.repairs);
                repairs.mended.push(wrong);
                repairs.examined_groups.remove(&(offset / GROUP_BYTES));
            }
            offset += piece.len() as u64;
        }
        Ok(())
    }

    pub fn mend_all(&self, source: &dyn Source) -> Result<()> {
        self.mend(source, 0..u64::MAX)
    }

    /// Reads the records from the first on, as far as they are mended.
    pub fn scan<'a>(
        &'a self,
        source: &'a dyn Source,
        trailers: Trailers,
    ) -> Result<RecordScanner<Box<dyn BufRead + 'a>>> {
        source.expect_reads(std::slice::from_ref(&(self.geometry.origin..self.len)));
        RecordScanner::new(TrailerSkipper::new(
            Box::new(self.over(source).stream_from(self.geometry.origin)),
            self.geometry,
            trailers,
        ))
    }

    /// The logical ranges that have been mended, in the order found.
    pub fn mended(&self) -> Vec<Range<u64>> {
        lock(&self.repairs).mended.clone()
    }

    /// A warning, if anything has been mended.
    pub fn mended_warning(&self) -> Option<Message> {
        let offset = self.geometry.physical(lock(&self.repairs).mended.first()?.start);
        let text =
            format!("damage at offset {offset} was mended from the recovery data; run `repair` to get a sound archive");
        Some(Message::about_archive(Severity::Warning, MessageKind::Mended, text))
    }
}

/// From the first to the last of the `right` bytes that `found` lacks, where both start at `offset`.
fn differing_range(offset: u64, right: &[u8], found: &[u8]) -> Option<Range<u64>> {
    let differs = |index: &usize| found.get(*index) != Some(&right[*index]);
    let first = (0..right.len()).find(differs)?;
    let last = (0..right.len()).rfind(differs)?;
    Some(offset + first as u64..offset + last as u64 + 1)
}
