//! Looking after an encrypted archive without its key.
//!
//! The checksums and the recovery data lie outside the encryption. So damage is found and mended, but nothing is
//! known of the entries, nor of tampering that made the checksums match.

use crate::error::Result;
use crate::read::{repair_locked, verify_locked};
use crate::report::{Event, Report, Reporter, Severity, Summary};
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use crate::versions::{ArchiveInfo, outer_info};
use std::io::Write;

/// Checks every byte against its checksum. All damage is a problem, even what the recovery data can mend.
pub fn verify(source: &dyn Source, on_event: impl FnMut(Event<'_>)) -> Result<Summary> {
    Report::run(None, on_event, |report| verify_locked(source, report))
}

/// Writes the archive as it was before any damage. If that cannot be done, it fails before writing anything.
pub fn repair(source: &dyn Source, mut out: impl Write, on_event: impl FnMut(Event<'_>)) -> Result<Summary> {
    Report::run(None, on_event, |report| repair_locked(source, &mut out, report))
}

/// The number of whole versions in an archive, whether it is encrypted or not. Only the end of each is read.
pub fn count_versions(source: &dyn Source) -> Result<u64> {
    Ok(Sections::open(source)?.all(source)?.len() as u64)
}

/// Describes an archive, whether it is encrypted or not, without its [`contents`](ArchiveInfo::contents).
pub fn info(source: &dyn Source, on_event: impl FnMut(Event<'_>)) -> Result<ArchiveInfo> {
    let report: &mut Report<'_> = &mut Reporter::new(None, on_event);
    let sections = Sections::open(source)?;
    if let Some(finding) = sections.tail.finding(Severity::Warning, None) {
        report.send(&finding);
    }
    outer_info(source, &sections, report)
}
