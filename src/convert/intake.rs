//! What every member passes on its way in, whichever kind of archive it is from.

use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, Hole, components};
use crate::options::PackOptions;
use crate::read::OutputLimit;
use crate::report::{MessageKind, Report, Severity};
use crate::tree::Excludes;
use crate::write::LinkTargets;
use std::io::{self, Read};

/// Tar programs pad their output to whole records. This many bytes of that do not count towards the size limit.
const FREE_PADDING: u64 = 16 << 20;
/// How much is passed over between two checks of the limit.
const PASSING_STEP: usize = 64 << 10;

/// Whether an input was seen to end where it should.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InputEnd {
    Whole,
    /// Its members were whole, but more may have followed them.
    MayBeCut,
    /// Data follows its end marker, which may only be a header that damage has turned to zeros.
    BeforeMoreData,
}

/// A file's bytes, as they come out of its archive.
pub struct MemberContent<'a> {
    pub holes: Vec<Hole>,
    /// How many bytes `bytes` gives, unless it fails.
    pub stored: u64,
    pub bytes: &'a mut dyn Read,
}

/// Takes the members that were admitted.
pub trait MemberSink {
    /// Says that the files which come next are of one kind, and have `total` bytes.
    #[cfg(feature = "convert")]
    fn plan_blocks(&mut self, total: u64, report: &mut Report<'_>) -> Result<()>;
    /// Whether the archive that takes them is encrypted.
    #[cfg(feature = "convert")]
    fn is_encrypted(&self) -> bool;
    /// Takes anything but a file.
    fn add(&mut self, entry: Entry, report: &mut Report<'_>) -> Result<()>;
    /// If the content fails, the file is left out, and the content's error is the inner result.
    fn add_file(&mut self, file: Entry, content: MemberContent<'_>, report: &mut Report<'_>) -> Result<io::Result<()>>;
    /// Hears of an admitted member that could not be read.
    #[cfg(feature = "convert")]
    fn note_unreadable(&mut self, _path: &[u8]) {}
}

/// Decides which members become entries, and counts their bytes.
pub struct Intake<'a, 'r> {
    pub sink: &'a mut dyn MemberSink,
    pub report: &'a mut Report<'r>,
    pub size_limit: OutputLimit,
    excludes: Excludes,
    /// The paths admitted so far that a hard link may name.
    linkable: LinkTargets,
    /// How many bytes have followed the last member.
    pub passed_over: u64,
}

/// A decoder's own [`Error`] travels inside the error of a read.
pub fn input_error(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(Error::Read)
}

/// The path without a leading `/` or any `.` in it. What is then empty becomes `.`.
fn normalised(path: &[u8]) -> Vec<u8> {
    let joined = components(path).collect::<Vec<_>>().join(&b'/');
    if joined.is_empty() { b".".to_vec() } else { joined }
}

pub fn hard_link_target(entry: &Entry) -> Option<&[u8]> {
    if entry.kind() == EntryKind::HardLink { entry.link_target() } else { None }
}

impl<'a, 'r> Intake<'a, 'r> {
    pub fn new(
        sink: &'a mut dyn MemberSink,
        options: &PackOptions,
        max_size: Option<u64>,
        report: &'a mut Report<'r>,
    ) -> Result<Self> {
        Ok(Self {
            sink,
            report,
            size_limit: OutputLimit::new(max_size),
            excludes: Excludes::new(&options.exclude)?,
            linkable: LinkTargets::default(),
            passed_over: 0,
        })
    }

    /// Makes the entry's paths relative. `None` leaves it out.
    pub fn admit(&mut self, mut entry: Entry) -> Option<Entry> {
        if entry.path().starts_with(b"/") {
            self.note_adapted("paths are stored without their leading /");
        }
        entry.path = normalised(entry.path()).into();
        if entry.kind() == EntryKind::HardLink {
            entry.extra_mut().link_target = Some(normalised(entry.link_target().unwrap_or_default()).into());
        }
        if self.excludes.matches_listed(entry.path(), entry.kind() == EntryKind::Directory) {
            return None;
        }
        if let Some(cause) = self.reason_to_refuse(&entry) {
            self.leave_out(entry.path(), &cause);
            return None;
        }
        // Tar writes a link to itself for a file that it was given twice.
        if hard_link_target(&entry) == Some(entry.path()) {
            return None;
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

    pub fn leave_out(&mut self, path: &[u8], cause: &str) {
        self.report.problem(MessageKind::NotPacked, path, format!("not packed: {cause}"));
    }

    /// Each text is said once, however many members it is true of.
    pub fn note_adapted(&mut self, text: &str) {
        self.report.about_archive(Severity::Notice, MessageKind::Adapted, text);
    }

    /// Reads some of what follows the last member, and returns whether that is all zeros. `None` at the end.
    ///
    /// A bomb can lie there too, so it counts towards the size limit.
    pub fn pass_over(&mut self, rest: &mut dyn Read) -> Result<Option<bool>> {
        self.report.check_cancelled()?;
        let mut buffer = Vec::with_capacity(PASSING_STEP);
        let len = rest.take(PASSING_STEP as u64).read_to_end(&mut buffer).map_err(input_error)?;
        self.passed_over += len as u64;
        if self.passed_over > FREE_PADDING {
            self.size_limit.spend(len as u64)?;
        }
        Ok(if len == 0 { None } else { Some(buffer.iter().all(|&byte| byte == 0)) })
    }

    pub fn finish(self) {
        self.excludes.report_unmatched(self.report);
    }
}
