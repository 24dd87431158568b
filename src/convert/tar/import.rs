//! Packs the members of a tar file, as they stream by.

use super::acl::AclReader;
use super::headers::{TarHeaderReader, TarMember};
use super::input::{TarInput, read_error};
use super::malformed;
use super::member::{is_header, known_kind, number, to_entry};
use super::pax::PaxRecords;
use super::sparse::SparseMap;
use crate::convert::intake::{InputEnd, Intake, MemberContent, hard_link_target};
use crate::error::Result;
use crate::format::entry::{Entry, EntryKind};
use crate::report::{MessageKind, Severity};
use std::collections::HashMap;
use std::hash::BuildHasher;
use std::io::Read;

/// Tar programs pad to a record of this size, unless they are told another.
const USUAL_RECORD_BYTES: u64 = 10 << 10;
/// Even for tapes, records are hardly ever larger.
const LARGEST_RECORD_BYTES: u64 = 1 << 20;

pub fn import(tar: &mut dyn Read, intake: &mut Intake<'_, '_>) -> Result<InputEnd> {
    TarImporter { input: TarInput::new(tar), intake, crcs: HashMap::new(), acls: AclReader::default() }.run()
}

/// Turns one member after another into an entry.
struct TarImporter<'a, 'i, 'r> {
    input: TarInput<'a>,
    intake: &'a mut Intake<'i, 'r>,
    /// Of each file's data, by a hash of its path: a hard link may bring that data again.
    crcs: HashMap<u64, u32>,
    acls: AclReader,
}

impl TarImporter<'_, '_, '_> {
    fn run(mut self) -> Result<InputEnd> {
        let mut headers = TarHeaderReader::default();
        let mut has_members = false;
        while let Some(member) = headers.next_member(&mut self.input, self.intake.report)? {
            let size = member.records.number("size")?.map_or_else(|| number(&member.header.as_old().size), Ok)?;
            let data_len = self.add_member(&member, size)?;
            self.input.skip_padding(data_len)?;
            has_members = true;
        }
        if headers.end() == InputEnd::Whole { self.check_rest(has_members) } else { Ok(headers.end()) }
    }

    /// Only zeros should follow the end marker, and few of them: a crash or a broken download can leave zeros in the
    /// place of data.
    fn check_rest(&mut self, has_members: bool) -> Result<InputEnd> {
        while let Some(is_blank) = self.intake.pass_over(&mut self.input)? {
            if !is_blank {
                let text = "data after the tar file's end marker was not packed";
                self.intake.report.about_archive(Severity::Problem, MessageKind::TrailingData, text);
                return Ok(InputEnd::BeforeMoreData);
            }
        }
        let zeros = self.intake.passed_over;
        if !has_members && zeros > USUAL_RECORD_BYTES {
            let text = "it holds nothing but zeros, and more of them than an empty tar file has";
            self.intake.report.about_archive(Severity::Problem, MessageKind::Damage, text);
        } else if zeros > LARGEST_RECORD_BYTES {
            let text = format!("the tar file ends in {zeros} zeros, so it may not have been copied to its end");
            self.intake.report.about_archive(Severity::Warning, MessageKind::Damage, text);
        }
        Ok(InputEnd::Whole)
    }

    /// Returns the length of the data that followed the header.
    fn add_member(&mut self, member: &TarMember, size: u64) -> Result<u64> {
        let letter = member.header.entry_type().as_byte();
        // A volume's label.
        if letter == b'V' {
            return self.input.skip(size).map(|_| size);
        }
        let entry = to_entry(&member.header, &member.records)?;
        if member.is_continuation {
            self.intake.leave_out(entry.path(), "it is the rest of a file that begins in another volume");
            return self.input.skip(size).map(|_| size);
        }
        if entry.kind() == EntryKind::File {
            return self.add_file(entry, member, size).map(|()| size);
        }
        // Many programs state a size here, but write no data. A folder of an incremental dump lists its
        // names, and pax allows data but does not promise it.
        let is_dump = letter == b'D';
        let has_data = size > 0 && (is_dump || (member.is_pax && !is_header(&self.input.peek()?)));
        let crc = if has_data { Some(self.input.skip(size)?) } else { None };
        if let Some(entry) = self.admit(entry, &member.records) {
            let target = hard_link_target(&entry);
            let known_crc = target.and_then(|target| self.crcs.get(&self.crcs.hasher().hash_one(target)).copied());
            if has_data && !is_dump && crc != known_crc {
                let text = "packed without the data that follows it in the tar file, as only a file can hold data";
                self.intake.report.problem(MessageKind::NotPacked, entry.path(), text);
            }
            if let Some(crc) = known_crc {
                self.crcs.insert(self.crcs.hasher().hash_one(entry.path()), crc);
            }
            self.intake.sink.add(entry, self.intake.report)?;
        }
        Ok(if has_data { size } else { 0 })
    }

    fn add_file(&mut self, entry: Entry, member: &TarMember, mut stored: u64) -> Result<()> {
        let TarMember { header, records, .. } = member;
        let is_old_sparse = header.entry_type().is_gnu_sparse();
        let map = match header.as_gnu() {
            Some(gnu) if is_old_sparse => Some(SparseMap::from_header(gnu, &mut self.input)?),
            None if is_old_sparse && SparseMap::is_in_star_header(header) => {
                return Err(malformed("a sparse file is in star's form, which cannot be read"));
            }
            _ => SparseMap::from_records(records, &mut self.input, &mut stored)?,
        };
        let holes = map.map_or(Ok(Vec::new()), |map| map.holes(stored))?;
        let Some(file) = self.admit(entry, records) else {
            return self.input.skip(stored).map(drop);
        };
        if known_kind(header).is_none() {
            self.intake.report.notice(
                MessageKind::Adapted,
                file.path(),
                "packed as a file: its type of tar member is unknown",
            );
        }
        let key = self.crcs.hasher().hash_one(file.path());
        self.intake.size_limit.spend(holes.iter().map(|hole| hole.len).fold(stored, u64::saturating_add))?;
        let mut data = self.input.exactly(stored);
        let content = MemberContent { holes, stored, bytes: &mut data };
        self.intake.sink.add_file(file, content, self.intake.report)?.map_err(read_error)?;
        self.crcs.insert(key, data.crc32());
        Ok(())
    }

    /// `None` leaves the entry out.
    fn admit(&mut self, mut entry: Entry, records: &PaxRecords) -> Option<Entry> {
        let losses = self.acls.apply(records, &mut entry);
        let entry = self.intake.admit(entry)?;
        for loss in losses {
            self.intake.report.problem(MessageKind::Metadata, entry.path(), loss);
        }
        Some(entry)
    }
}
