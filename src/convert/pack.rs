//! Makes a new archive of another program's.

use super::foreign::ForeignArchive;
use super::intake::{InputEnd, MemberContent, MemberSink};
use super::recognised::RecognisedInput;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::options::PackOptions;
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use crate::write::EntryWriter;
use std::io::{self, Read, Write};

/// Converts a zip, 7z or tar file to an archive. Nothing is unpacked to disk on the way.
///
/// A member that is damaged, that cannot be decompressed or whose path is unsafe is reported and left out, so check
/// [`Summary::problems`]. The files of a zip are put in the order that packs best. Those of the others keep theirs.
///
/// ```
/// # #[cfg(feature = "convert")] {
/// use eah_archive::{Archive, Entry, ExtractOptions, ForeignArchive, PackOptions, Writer, pack_from};
///
/// # let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
/// # writer.add_file(Entry::file("notes.txt"), &b"buy milk"[..])?;
/// # let (old, _) = writer.finish()?;
/// let mut zip = Vec::new();
/// let _ = Archive::from_slice(&old)?.write_zip(&mut zip, &ExtractOptions::default(), |_| {})?;
///
/// let input = ForeignArchive::from_source(&zip[..]).with_max_size(1 << 30);
/// let mut new = Vec::new();
/// assert_eq!(pack_from(input, &mut new, &PackOptions::default(), |_| {})?.problems, 0);
/// assert_eq!(Archive::from_slice(&new)?.entries()[0].path(), b"notes.txt");
/// # }
/// # Ok::<(), eah_archive::Error>(())
/// ```
pub fn pack_from(
    input: ForeignArchive<'_>,
    mut out: impl Write,
    options: &PackOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    Report::run(options.cancel.as_ref(), on_event, |report| pack_members(input, &mut out, options, report))
}

/// Converts a tar file (ustar, GNU or pax) to an archive. With the `convert` feature, it may be compressed with gzip,
/// bzip2, xz or zstd.
///
/// Members keep their order, so identical and similar files are not brought together.
pub fn pack_tar(
    tar: impl Read,
    out: impl Write,
    options: &PackOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    pack_from(ForeignArchive::from_reader(tar).only_tar(), out, options, on_event)
}

fn pack_members(
    input: ForeignArchive<'_>,
    out: &mut dyn Write,
    options: &PackOptions,
    report: &mut Report<'_>,
) -> Result<()> {
    let mut settings = options.settings()?;
    let input = RecognisedInput::new(input, &mut settings, 0)?;
    let mut writer = EntryWriter::new(out, settings)?;
    if input.read_into(&mut writer, options, report)? == InputEnd::MayBeCut {
        let text = "the tar file has no end marker, so it may have been cut off";
        report.about_archive(Severity::Problem, MessageKind::Damage, text);
    }
    writer.finish(report).map(drop)
}

impl<W: Write> MemberSink for EntryWriter<W> {
    #[cfg(feature = "convert")]
    fn plan_blocks(&mut self, total: u64, report: &mut Report<'_>) -> Result<()> {
        EntryWriter::plan_blocks(self, total, report)
    }

    #[cfg(feature = "convert")]
    fn is_encrypted(&self) -> bool {
        self.settings().archive_key.is_some()
    }

    fn add(&mut self, entry: Entry, report: &mut Report<'_>) -> Result<()> {
        EntryWriter::add(self, entry, report)
    }

    fn add_file(&mut self, file: Entry, content: MemberContent<'_>, report: &mut Report<'_>) -> Result<io::Result<()>> {
        self.add_content([file], content.holes, Some(content.stored), content.bytes, report)
    }
}
