//! Writes a mended copy.

use crate::error::{Error, Result};
use crate::report::{MessageKind, Report, Severity};
use crate::storage::section::Section;
use crate::storage::source::Source;
use crate::storage::tail::{Tail, TailKind};
use crate::storage::trailer_writer::TrailerWriter;
use crate::threads::resources::Resources;
use std::io::Write;
use std::ops::Range;

/// How much is copied at a time. A section no longer than this is not worth starting threads for.
const STEP: u64 = 1 << 20;

fn steps(range: Range<u64>) -> impl Iterator<Item = (u64, usize)> {
    range.clone().step_by(STEP as usize).map(move |offset| (offset, (range.end - offset).min(STEP) as usize))
}

/// `check` mends what it can, and says whether that is all. If not, nothing is written.
pub fn write_mended(
    source: &dyn Source,
    sections: &[&Section],
    tail: Tail,
    check: impl FnOnce(&mut Report<'_>) -> Result<bool>,
    out: &mut dyn Write,
    report: &mut Report<'_>,
) -> Result<()> {
    if tail.kind == TailKind::OtherArchive {
        let cause = "another archive follows this one in the file, and would be lost; split the file first";
        return Err(Error::Invalid(cause.to_owned()));
    }
    if !check(report)? {
        let cause = "there is more damage than the recovery data can mend; `extract` restores what is intact";
        return Err(Error::Damaged(cause.to_owned()));
    }
    let mended: u64 = sections.iter().flat_map(|section| section.mended()).map(|run| run.end - run.start).sum();
    if mended > 0 {
        report.about_archive(Severity::Notice, MessageKind::Mended, format!("mended {mended} damaged bytes"));
    }
    source.expect_reads(&Vec::from_iter(sections.iter().map(|section| section.geometry.origin..section.end())));
    for section in sections {
        // What lies between sections stays, since each is valid only where it is.
        for (offset, len) in steps(report.summary.archive_bytes..section.geometry.origin) {
            out.write_all(&section.raw_bytes(source, offset, len)?).map_err(Error::Write)?;
        }
        report.summary.archive_bytes = copy_section(source, section, out, report)?;
    }
    Ok(())
}

/// Returns where it ends.
fn copy_section(source: &dyn Source, section: &Section, out: &mut dyn Write, report: &Report<'_>) -> Result<u64> {
    let threads = if section.end() - section.geometry.origin > STEP { Resources::default().light_threads() } else { 1 };
    let mut writer = TrailerWriter::new(out, section.geometry, threads);
    let mut bytes = Vec::new();
    for (offset, len) in steps(0..section.records_end().unwrap_or(0)) {
        report.check_cancelled()?;
        section.read(source, offset, len, &mut bytes).map_err(Error::Read)?;
        writer.write(&bytes).map_err(Error::Write)?;
    }
    writer.finish().map(|(_, end)| end).map_err(Error::Write)
}
