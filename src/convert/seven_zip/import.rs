//! Packs the members of a 7z file, in the order in which they are stored.

use super::cipher::SevenZipPassword;
use super::coders::RunOpener;
use super::files::SevenZipRecord;
use super::header::{SevenZipListing, wrong_password};
use super::runs::{SolidRun, Substream};
use crate::convert::decoders::ByteReader;
use crate::convert::intake::Intake;
use crate::convert::listed::windows::{MemberAttributes, with_slashes_and_no_drive};
use crate::convert::listed::{CheckedContent, ListedInput, ListedMember, Ownership, passes_trial, total_size};
use crate::error::{Error, Result};
use crate::report::{MessageKind, Report, Severity};
use std::io::{self, Read};

/// How much of the members that are left out is decoded between two looks at whether the job was cancelled.
const SKIPPING_STEP: u64 = 1 << 20;

type SevenZipMember = ListedMember<Option<Substream>>;

pub fn import(mut input: ListedInput<'_>, start: u64, intake: &mut Intake<'_, '_>) -> Result<()> {
    let SevenZipListing { runs, records, mut password, trailing_bytes } = SevenZipListing::read(&mut input, start)?;
    intake.report_surroundings(input, start, trailing_bytes)?;
    let members: Vec<_> = records.into_iter().filter_map(|record| admit(record, intake)).collect();
    intake.survey(&members)?;
    let substreams = || members.iter().filter_map(|member| member.data.as_ref());
    if substreams().any(|substream| substream.crc32.is_none() && !substream.range.is_empty()) {
        let text = "the 7z file has members without a checksum, so damage to them may go unnoticed";
        intake.report.about_archive(Severity::Warning, MessageKind::Damage, text);
    }
    if password.is_none() && substreams().any(|substream| runs[substream.run].is_encrypted()) {
        password = Some(find_password(input, &runs, substreams(), intake.report)?);
    }
    if password.is_some() {
        intake.note_decrypted();
    }

    let opener = RunOpener { source: input.source, password: password.as_ref(), allowance: input.allowance };
    let mut reader = SolidReader::new(opener, &runs);
    intake.sink.plan_blocks(total_size(&members), intake.report)?;
    for member in &members {
        match &member.data {
            Some(substream) => {
                let content = reader.open(substream, intake.report)?;
                intake.add_listed(member, content)?;
            }
            None => intake.add_listed(member, Ok(io::empty()))?,
        }
    }
    Ok(())
}

fn admit(record: SevenZipRecord, intake: &mut Intake<'_, '_>) -> Option<SevenZipMember> {
    let path =
        if record.is_from_unix() { record.name.clone() } else { with_slashes_and_no_drive(&record.name, intake) };
    if record.is_deletion {
        intake.report.notice(MessageKind::Skipped, &path, "skipped: it only marks a file as deleted");
        return None;
    }
    let attributes = MemberAttributes {
        windows: record.attributes,
        unix_mode: if record.is_from_unix() { record.attributes >> 16 } else { 0 },
        is_folder: record.is_folder,
    };
    let size = record.data.as_ref().map_or(0, |substream| substream.range.end - substream.range.start);
    let mut entry = attributes.to_entry(&path, size);
    entry.modified = record.modified.unwrap_or_default();
    Some(ListedMember { entry: intake.admit_listed(entry, Ownership::Unknown)?, size, data: record.data })
}

/// Runs may be damaged or have passwords of their own, so one whose first member opens is enough.
fn find_password<'a>(
    input: ListedInput<'_>,
    runs: &[SolidRun],
    substreams: impl Iterator<Item = &'a Substream>,
    report: &Report<'_>,
) -> Result<SevenZipPassword> {
    let password = SevenZipPassword::new(&input.password.obtain()?);
    let mut firsts: Vec<_> = substreams.filter(|substream| runs[substream.run].is_encrypted()).collect();
    firsts.dedup_by_key(|substream| substream.run);
    let opener = RunOpener { source: input.source, password: Some(&password), allowance: input.allowance };
    for first in firsts {
        if passes_trial(SolidReader::new(opener, runs).open(first, report)?)? {
            return Ok(password);
        }
    }
    Err(wrong_password())
}

/// Goes through the runs from front to back, and gives out one member's bytes at a time.
struct SolidReader<'a> {
    opener: RunOpener<'a>,
    runs: &'a [SolidRun],
    /// The number of the run that is being read.
    current: Option<usize>,
    /// `None` once it has failed. All that follows in its run depends on what is lost.
    decoder: Option<ByteReader<'a>>,
    /// How many of the run's bytes have been decoded.
    position: u64,
}

impl<'a> SolidReader<'a> {
    fn new(opener: RunOpener<'a>, runs: &'a [SolidRun]) -> Self {
        Self { opener, runs, current: None, decoder: None, position: 0 }
    }

    fn open(&mut self, substream: &Substream, report: &Report<'_>) -> Result<io::Result<impl Read + use<'_, 'a>>> {
        if self.current != Some(substream.run) {
            self.decoder = None;
            self.position = 0;
            match self.opener.open(&self.runs[substream.run]) {
                Ok(decoder) => self.decoder = Some(decoder),
                // The run's next member tries again, and so is given the same cause.
                Err(error) => return Ok(Err(error)),
            }
            self.current = Some(substream.run);
        }
        while self.position < substream.range.start {
            report.check_cancelled()?;
            let step = (substream.range.start - self.position).min(SKIPPING_STEP);
            if let Err(error) = io::copy(&mut self.by_ref().take(step), &mut io::sink()) {
                return Ok(Err(error));
            }
        }
        let size = substream.range.end - substream.range.start;
        Ok(Ok(CheckedContent::new(self.take(size), size, substream.crc32)))
    }
}

/// It is never read past its run's end, so to end is to fail.
impl Read for SolidReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let Some(mut decoder) = self.decoder.take() else {
            let cause = "it is compressed together with an earlier member that is damaged";
            return Err(io::Error::other(Error::Invalid(cause.to_owned())));
        };
        let count = decoder.read(out)?;
        if count == 0 && !out.is_empty() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.decoder = Some(decoder);
        self.position += count as u64;
        Ok(count)
    }
}
