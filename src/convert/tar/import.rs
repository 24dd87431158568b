//! Packs the members of a tar file, as they stream by.

use super::acl::AclReader;
use super::headers::{HeaderReader, TarMember};
use super::input::{TarInput, read_error};
use super::malformed;
use super::member::{is_header, known_kind, number, to_entry};
use super::pax::PaxRecords;
use super::sparse::SparseMap;
use crate::error::Result;
use crate::format::entry::{Entry, EntryKind, components};
use crate::options::PackOptions;
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use crate::tree::Excludes;
use crate::write::{EntryWriter, LinkTargets};
use std::collections::HashMap;
use std::hash::BuildHasher;
use std::io::{Read, Write};

/// Converts a tar file (ustar, GNU or pax, not compressed) to an archive.
///
/// Members keep their order, so identical and similar files are not brought together.
pub fn pack_tar(
    mut tar: impl Read,
    mut out: impl Write,
    options: &PackOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    Report::run(options.cancel.as_ref(), on_event, |report| {
        TarImporter {
            input: TarInput::new(&mut tar),
            writer: EntryWriter::new(&mut out as &mut dyn Write, options.settings()?)?,
            report,
            excludes: Excludes::new(&options.exclude)?,
            linkable: LinkTargets::default(),
            crcs: HashMap::new(),
            acls: AclReader::default(),
        }
        .run()
    })
}

/// Turns one member after another into an entry.
struct TarImporter<'a, 'w> {
    input: TarInput<'a>,
    writer: EntryWriter<&'a mut dyn Write>,
    report: &'a mut Report<'w>,
    excludes: Excludes,
    /// The paths packed so far that a hard link may name.
    linkable: LinkTargets,
    /// Of each file's data, by a hash of its path: a hard link may bring that data again.
    crcs: HashMap<u64, u32>,
    acls: AclReader,
}

/// The path without a leading `/` or any `.` in it. What is then empty becomes `.`.
fn normalised(path: &[u8]) -> Vec<u8> {
    let joined = components(path).collect::<Vec<_>>().join(&b'/');
    if joined.is_empty() { b".".to_vec() } else { joined }
}

fn hard_link_target(entry: &Entry) -> Option<&[u8]> {
    if entry.kind() == EntryKind::HardLink { entry.link_target() } else { None }
}

impl TarImporter<'_, '_> {
    fn run(mut self) -> Result<()> {
        let mut headers = HeaderReader::default();
        while let Some(member) = headers.next_member(&mut self.input, self.report)? {
            let size = member.records.number("size")?.map_or_else(|| number(&member.header.as_old().size), Ok)?;
            let data_len = self.add_member(&member, size)?;
            self.input.skip_padding(data_len)?;
        }
        self.excludes.report_unmatched(self.report);
        self.writer.finish(self.report).map(drop)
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
            let text = "not packed: it is the rest of a file that begins in another volume";
            self.report.problem(MessageKind::NotPacked, entry.path(), text);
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
                self.report.problem(MessageKind::NotPacked, entry.path(), text);
            }
            if let Some(crc) = known_crc {
                self.crcs.insert(self.crcs.hasher().hash_one(entry.path()), crc);
            }
            self.writer.add(entry, self.report)?;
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
            self.report.notice(
                MessageKind::Adapted,
                file.path(),
                "packed as a file: its type of tar member is unknown",
            );
        }
        let key = self.crcs.hasher().hash_one(file.path());
        let mut data = self.input.exactly(stored);
        self.writer.add_content([file], holes, Some(stored), &mut data, self.report)?.map_err(read_error)?;
        self.crcs.insert(key, data.crc32());
        Ok(())
    }

    /// Makes the entry's paths relative. `None` leaves it out.
    fn admit(&mut self, mut entry: Entry, records: &PaxRecords) -> Option<Entry> {
        if entry.path().starts_with(b"/") {
            self.report.about_archive(
                Severity::Notice,
                MessageKind::Adapted,
                "paths are stored without their leading /",
            );
        }
        entry.path = normalised(entry.path()).into();
        if entry.kind() == EntryKind::HardLink {
            entry.extra_mut().link_target = Some(normalised(entry.link_target().unwrap_or_default()).into());
        }
        let losses = self.acls.apply(records, &mut entry);
        if self.excludes.matches_listed(entry.path(), entry.kind() == EntryKind::Directory) {
            return None;
        }
        if let Some(cause) = self.reason_to_refuse(&entry) {
            self.report.problem(MessageKind::NotPacked, entry.path(), format!("not packed: {cause}"));
            return None;
        }
        // Tar writes a link to itself for a file that it was given twice.
        if hard_link_target(&entry) == Some(entry.path()) {
            return None;
        }
        for loss in losses {
            self.report.problem(MessageKind::Metadata, entry.path(), loss);
        }
        self.linkable.add(&entry);
        Some(entry)
    }

    fn reason_to_refuse(&self, entry: &Entry) -> Option<String> {
        if let Err(fault) = entry.check() {
            Some(fault.to_string())
        } else if !entry.is_confined() {
            Some("its path holds `..`".to_owned())
        } else if hard_link_target(entry).is_some_and(|target| !self.linkable.contains(target)) {
            Some("it is a hard link to a member that is missing or was left out".to_owned())
        } else {
            None
        }
    }
}
