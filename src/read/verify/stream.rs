//! Checks every byte of an archive on a pipe.

use super::sections::{check_records, say_what_is_unchecked};
use crate::error::Result;
use crate::format::entry::Entry;
use crate::read::blocks::SharedBytes;
use crate::read::piped::{Piped, StreamReader};
use crate::read::transfer::{Delivery, OutputLimit, Sink, TransferEnd};
use crate::report::{MessageKind, Report, Severity};
use crate::storage::trailer_skipper::Trailers;
use std::io::Read;

/// Only counts: the CRCs are checked before anything gets here.
struct EntryCounter;

impl Sink for EntryCounter {
    fn write(&mut self, _: SharedBytes) -> Result<()> {
        Ok(())
    }

    fn end(&mut self, names: &[Entry], ending: TransferEnd, report: &mut Report<'_>) -> Result<()> {
        if ending == TransferEnd::Intact {
            for entry in names {
                report.count_entry(entry.path(), entry.own_size());
            }
        }
        Ok(())
    }
}

pub fn verify_stream(stream: StreamReader<impl Read>, report: &mut Report<'_>) -> Result<()> {
    let mut delivery =
        Delivery { sink: &mut EntryCounter, report, output_limit: OutputLimit::new(None), wants: &mut |_| true };
    stream.deliver(&mut delivery)?;
    if report.summary.problems > 0 {
        report.about_archive(
            Severity::Warning,
            MessageKind::Advice,
            "recovery data is of no use on a pipe; verify the archive as a file to learn whether it can be repaired",
        );
    }
    Ok(())
}

pub fn verify_locked_stream(piped: Piped<impl Read>, report: &mut Report<'_>) -> Result<()> {
    check_records(piped.scanner(Trailers::Check)?, Severity::Problem, report)?;
    say_what_is_unchecked(report);
    Ok(())
}
