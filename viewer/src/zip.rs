//! Entries as a zip file that is made as it is pulled.
//!
//! The library's own `write_zip` pushes all its bytes in one call, which the page could neither slow down nor cancel.
//! Members are not compressed, since the zip file only carries them to the user's own disk.

use crate::failure::{Failure, FailureCode};
use crate::host::PickedFile;
use crate::listing::{ListedKind, is_unsafe, names_of, resolve};
use crate::member::{Member, put_end};
use crate::protocol::ShownMessage;
use crate::stream::{FileStream, Stream};
use eah_archive::{Archive, Entry};
use std::collections::{HashSet, VecDeque};

/// Content is read in steps of this length. A lost file that is no longer leaves no trace in the zip file.
const STEP_BYTES: usize = 1 << 20;

/// An entry that is to be written.
struct PlannedMember<'a> {
    index: usize,
    entry: &'a Entry,
    member: Member,
}

/// What is left to write of a member whose header is out.
enum Remainder<'a> {
    /// With the offset of that header.
    Content(Box<FileStream<'a>>, PlannedMember<'a>, u64),
    /// For a file that turned out to be lost. It is not in the directory, and a reader that goes by the local headers
    /// finds that it fails its CRC.
    Zeros(u64),
}

/// A zip file of some entries.
pub struct ZipStream<'a> {
    archive: &'a Archive<PickedFile>,
    size: u64,
    planned: VecDeque<PlannedMember<'a>>,
    remainder: Option<Remainder<'a>>,
    /// The bytes that were made last.
    made: Vec<u8>,
    /// Their offset in the zip file.
    made_offset: u64,
    /// How many of them have been pulled.
    pulled: usize,
    /// The central headers of the members that are whole.
    directory: Vec<u8>,
    listed: u64,
    has_end: bool,
}

/// The member for an entry, or why it can have none. `strip` names are taken from the start of its path.
fn member_for(archive: &Archive<PickedFile>, entry: &Entry, strip: usize) -> Result<Option<Member>, &'static str> {
    if is_unsafe(entry) {
        return Err("its path leads outside the folder");
    }
    let (kind, link_target) = resolve(archive, entry);
    let mut name = names_of(entry).get(strip..).unwrap_or_default().join(&b'/');
    // Zip programs on Windows take a backslash for a slash.
    if name.starts_with(b"\\") || name.split(|byte| b"/\\".contains(byte)).any(|part| part == b"..") {
        name = name.split(|&byte| byte == b'\\').collect::<Vec<_>>().join(&b"%5C"[..]);
    }
    match kind {
        ListedKind::Special => return Err("a zip file cannot hold a device or a FIFO"),
        ListedKind::Folder if name.is_empty() => return Ok(None),
        ListedKind::Folder => name.push(b'/'),
        _ if name.is_empty() => return Err("it would have no name"),
        _ => (),
    }
    if name.len() > u16::MAX.into() {
        return Err("its path is too long for a zip file");
    }
    let (size, crc32) = match link_target {
        Some(target) => (target.len() as u64, crc32fast::hash(target)),
        None => (entry.size(), entry.crc32().unwrap_or_default()),
    };
    let (modified, _) = entry.modified();
    Ok(Some(Member { name, kind, mode: entry.mode(), modified, size, crc32 }))
}

/// The length of a zip file that has all of these.
fn total_size<'a>(members: impl ExactSizeIterator<Item = &'a Member>) -> u64 {
    let count = members.len() as u64;
    let mut offset = 0u64;
    let mut directory_size = 0;
    let mut record = Vec::new();
    for member in members {
        member.put_central_header(offset, &mut record);
        directory_size += record.drain(..).len() as u64;
        member.put_local_header(&mut record);
        offset = offset.saturating_add(record.drain(..).len() as u64 + member.size);
    }
    put_end(count, offset, directory_size, &mut record);
    offset.saturating_add(directory_size + record.len() as u64)
}

impl<'a> ZipStream<'a> {
    pub fn open(
        archive: &'a Archive<PickedFile>,
        mut indices: Vec<usize>,
        strip: usize,
        messages: &mut Vec<ShownMessage>,
    ) -> Result<Self, Failure> {
        // The stored order is the quickest to read.
        indices.sort_unstable();
        indices.dedup();
        let mut planned = VecDeque::new();
        let mut names = HashSet::new();
        for index in indices {
            let entry = archive.entry(index).ok_or_else(|| Failure::invalid(format!("there is no entry {index}")))?;
            match member_for(archive, entry, strip) {
                Ok(Some(member)) if !names.insert(member.name.clone()) => {
                    messages.push(ShownMessage::left_out(
                        entry.path(),
                        "other",
                        "another entry has its name in the zip file",
                    ));
                }
                Ok(Some(member)) => planned.push_back(PlannedMember { index, entry, member }),
                Ok(None) => (),
                Err(cause) => messages.push(ShownMessage::left_out(entry.path(), "other", cause)),
            }
        }
        Ok(Self {
            archive,
            size: total_size(planned.iter().map(|planned| &planned.member)),
            planned,
            remainder: None,
            made: Vec::new(),
            made_offset: 0,
            pulled: 0,
            directory: Vec::new(),
            listed: 0,
            has_end: false,
        })
    }

    /// Replaces the bytes that were made last with the next ones, of which there may be none.
    fn make_more(&mut self, messages: &mut Vec<ShownMessage>) -> Result<(), Failure> {
        self.made_offset += self.made.len() as u64;
        self.made.clear();
        self.pulled = 0;
        match self.remainder.take() {
            Some(Remainder::Content(mut file, planned, offset)) => match file.read(&mut self.made, STEP_BYTES) {
                Ok(_) => self.go_on_with(*file, planned, offset),
                Err(failure) => {
                    self.remainder = Some(Remainder::Zeros(file.left));
                    messages.push(as_loss(planned.entry, failure)?);
                }
            },
            Some(Remainder::Zeros(left)) => {
                self.made.resize(left.min(STEP_BYTES as u64) as usize, 0);
                if left > STEP_BYTES as u64 {
                    self.remainder = Some(Remainder::Zeros(left - STEP_BYTES as u64));
                }
            }
            None => match self.planned.pop_front() {
                Some(planned) => {
                    let entry = planned.entry;
                    if let Err(failure) = self.start(planned) {
                        self.made.clear();
                        messages.push(as_loss(entry, failure)?);
                    }
                }
                None => self.finish(),
            },
        }
        Ok(())
    }

    fn start(&mut self, planned: PlannedMember<'a>) -> Result<(), Failure> {
        planned.member.put_local_header(&mut self.made);
        if planned.member.kind == ListedKind::File {
            let mut file = FileStream::open(self.archive, planned.index)?;
            let len = self.made.len() + STEP_BYTES;
            file.read(&mut self.made, len)?;
            self.go_on_with(file, planned, self.made_offset);
        } else {
            let (_, link_target) = resolve(self.archive, planned.entry);
            self.made.extend(link_target.unwrap_or_default());
            self.list(&planned.member, self.made_offset);
        }
        Ok(())
    }

    fn go_on_with(&mut self, file: FileStream<'a>, planned: PlannedMember<'a>, offset: u64) {
        if file.left == 0 {
            self.list(&planned.member, offset);
        } else {
            self.remainder = Some(Remainder::Content(Box::new(file), planned, offset));
        }
    }

    fn list(&mut self, member: &Member, offset: u64) {
        member.put_central_header(offset, &mut self.directory);
        self.listed += 1;
    }

    fn finish(&mut self) {
        self.made = std::mem::take(&mut self.directory);
        put_end(self.listed, self.made_offset, self.made.len() as u64, &mut self.made);
        self.has_end = true;
    }
}

/// Damage costs only its own file, but an archive that the browser cannot read ends the zip file.
fn as_loss(entry: &Entry, failure: Failure) -> Result<ShownMessage, Failure> {
    match failure.code {
        FailureCode::Unreadable => Err(failure),
        _ => Ok(ShownMessage::left_out(entry.path(), "lost", &failure.text)),
    }
}

impl Stream for ZipStream<'_> {
    fn size(&self) -> u64 {
        self.size
    }

    fn fill(&mut self, piece: &mut Vec<u8>, len: usize, messages: &mut Vec<ShownMessage>) -> Result<bool, Failure> {
        loop {
            let ready = &self.made[self.pulled..];
            let count = ready.len().min(len - piece.len());
            piece.extend_from_slice(&ready[..count]);
            self.pulled += count;
            let is_end = self.has_end && self.pulled == self.made.len();
            if is_end || piece.len() == len {
                return Ok(is_end);
            }
            self.make_more(messages)?;
        }
    }
}
