//! What zip and 7z files have in common. Both list their members apart from the data, each with a size and a checksum,
//! so a damaged member costs only itself.

mod checked;
mod surroundings;
pub mod windows;

pub use checked::CheckedContent;

use super::decoders::{ByteReader, MemoryAllowance};
use super::intake::{Intake, MemberContent};
use super::password::PasswordSource;
use super::source_range::SourceRange;
use crate::error::{Error, Result, cause_of};
use crate::format::entry::{Entry, EntryKind, components};
use crate::format::limits::MAX_PATH_BYTES;
use crate::options::PackOptions;
use crate::report::{MessageKind, Severity};
use crate::storage::source::Source;
use std::collections::HashMap;
use std::io::{self, Read};
use std::ops::Range;

/// A password is taken as right if this much of a member decodes with it, or all of a smaller member.
const PASSWORD_TRIAL_BYTES: u64 = 1 << 20;
/// For a file whose archive gives it no name, as where it was compressed from a pipe.
const NAME_OF_NAMELESS: &[u8] = b"unnamed";
const SET_ID_BITS: u32 = 0o6000;

/// A zip or 7z file, with all that its reader may use.
#[derive(Clone, Copy)]
pub struct ListedInput<'a> {
    pub source: &'a dyn Source,
    pub size: u64,
    pub password: &'a PasswordSource<'a>,
    pub allowance: MemoryAllowance,
    pub options: &'a PackOptions,
}

pub fn range_reader(source: &dyn Source, range: Range<u64>) -> ByteReader<'_> {
    Box::new(SourceRange::new(source, range))
}

/// An error that is shown as it is, because it is not about damage.
pub fn unsupported(what: &str) -> io::Error {
    io::Error::other(Error::Invalid(format!("{what}, which is not supported")))
}

/// Whether the start of a member's content can be read.
pub fn passes_trial(content: io::Result<impl Read>) -> Result<bool> {
    match content.and_then(|content| io::copy(&mut content.take(PASSWORD_TRIAL_BYTES), &mut io::sink())) {
        Ok(_) => Ok(true),
        Err(error) => cause_of_failure(error).map(|_| false),
    }
}

/// Why a member is left out. Passing a limit ends the whole job instead.
pub fn cause_of_failure(error: io::Error) -> Result<String> {
    match error.downcast::<Error>() {
        Ok(error @ Error::OverLimit { .. }) => Err(error),
        Ok(Error::Damaged(cause)) => Ok(format!("it is damaged: {cause}")),
        Ok(error) => Ok(error.to_string()),
        Err(error) if error.raw_os_error().is_some() => Ok(format!("cannot read it: {}", cause_of(&error))),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok("it is damaged: its data ends early".into()),
        Err(error) => Ok(format!("it is damaged: {error}")),
    }
}

/// An admitted entry, and what its reader needs to get at its data. A symbolic link's data is its target.
pub struct ListedMember<D> {
    pub entry: Entry,
    pub size: u64,
    pub data: D,
}

/// Whether an archive says who owns a member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ownership {
    Stated,
    Unknown,
}

impl Intake<'_, '_> {
    /// As [`Self::admit`], after mending what only these formats can get wrong.
    pub fn admit_listed(&mut self, mut entry: Entry, ownership: Ownership) -> Option<Entry> {
        if entry.kind() != EntryKind::Directory && components(entry.path()).next().is_none() {
            entry.path = NAME_OF_NAMELESS.into();
        }
        // Root owns such an entry, and the bits would give its rights to whoever runs the file.
        if ownership == Ownership::Unknown && entry.kind() == EntryKind::File && entry.mode & SET_ID_BITS != 0 {
            entry.mode &= !SET_ID_BITS;
            self.note_adapted("setuid and setgid bits are dropped from files whose owner is not recorded");
        }
        self.admit(entry)
    }

    /// Checks the stated sizes against the limit, and warns of paths that collide. No member can pass its stated size.
    ///
    /// Returns, for each member, whether a later one has its path.
    pub fn survey<D>(&mut self, members: &[ListedMember<D>]) -> Result<Vec<bool>> {
        let total = total_size(members);
        self.size_limit.spend(total)?;
        self.report.expect(total)?;
        let mut is_superseded = vec![false; members.len()];
        let mut latest = HashMap::new();
        for (number, ListedMember { entry, .. }) in members.iter().enumerate() {
            let Some(earlier) = latest.insert(entry.path(), number) else { continue };
            is_superseded[earlier] = true;
            if [entry, &members[earlier].entry].iter().any(|entry| entry.kind() != EntryKind::Directory) {
                let text = "two members have this path; both are stored, and extraction gives the later one";
                self.report.warning(MessageKind::Collision, entry.path(), text);
            }
        }
        let mut extracted: Vec<_> = latest.into_values().map(|number| &members[number].entry).collect();
        extracted.sort_unstable_by_key(|entry| entry.path());
        self.warn_of_members_below_files(&extracted);
        Ok(is_superseded)
    }

    /// The `entries` are sorted by path.
    fn warn_of_members_below_files(&mut self, entries: &[&Entry]) {
        for entry in entries.iter().filter(|entry| entry.kind() != EntryKind::Directory) {
            let as_folder = [entry.path(), b"/"].concat();
            let next = entries.partition_point(|other| other.path() < &as_folder[..]);
            if entries.get(next).is_some_and(|other| other.path().starts_with(&as_folder)) {
                let text = "it is not a folder, but other members lie below it; all are stored, \
                            but they cannot be extracted together";
                self.report.warning(MessageKind::Collision, entry.path(), text);
            }
        }
    }

    /// Adds a member, or names it and leaves it out if its `content` cannot be had.
    pub fn add_listed<D>(&mut self, member: &ListedMember<D>, content: io::Result<impl Read>) -> Result<()> {
        let outcome = match content {
            Ok(mut content) => self.try_to_add(member.entry.clone(), member.size, &mut content)?,
            Err(error) => Err(error),
        };
        if let Err(error) = outcome {
            self.leave_out(member.entry.path(), &cause_of_failure(error)?);
            self.sink.note_unreadable(member.entry.path());
        }
        self.report.check_cancelled()
    }

    fn try_to_add(&mut self, mut entry: Entry, size: u64, bytes: &mut dyn Read) -> Result<io::Result<()>> {
        match entry.kind() {
            EntryKind::File => {
                let content = MemberContent { holes: Vec::new(), stored: size, bytes };
                return self.sink.add_file(entry, content, self.report);
            }
            EntryKind::Symlink if size > MAX_PATH_BYTES as u64 => {
                return Ok(Err(unsupported("it is a link whose target is longer than any path")));
            }
            EntryKind::Symlink => {
                let mut target = Vec::new();
                if let Err(error) = bytes.read_to_end(&mut target) {
                    return Ok(Err(error));
                }
                entry.extra_mut().link_target = Some(target.into());
            }
            _ if size > 0 => {
                let text = "packed without its data, as only a file can hold data";
                self.report.problem(MessageKind::NotPacked, entry.path(), text);
            }
            _ => (),
        }
        self.sink.add(entry, self.report).map(Ok)
    }

    /// For an input that a password has opened.
    pub fn note_decrypted(&mut self) {
        if !self.sink.is_encrypted() {
            let text = "it is encrypted, but the archive that takes its files is not";
            self.report.about_archive(Severity::Warning, MessageKind::Advice, text);
        }
    }
}

/// The sizes of the files among `members`, added up.
pub fn total_size<'a, D: 'a>(members: impl IntoIterator<Item = &'a ListedMember<D>>) -> u64 {
    let files = members.into_iter().filter(|member| member.entry.kind() == EntryKind::File);
    files.map(|file| file.size).fold(0, u64::saturating_add)
}
