//! Makes a version of another program's archive, whose members come one after another and only once.

mod collector;
mod date;
mod roster;
mod stored_bytes;

pub use roster::MemberChanges;

use crate::convert::{ForeignArchive, InputEnd, MemberSink, RecognisedInput};
use crate::error::{Error, Result};
use crate::format::entry::Role;
use crate::options::{PackOptions, UpdateOptions};
use crate::read::Reader;
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use crate::text::escape;
use crate::threads::resources::Resources;
use crate::tree::Feeder;
use crate::versions::plan::EarlierFiles;
use crate::versions::state::RootPlaces;
use collector::{HELD_BYTES, MemberCollector};
use std::cell::Cell;
use std::path::Path;

/// About what finding the repeats of earlier versions adds to a writer's memory.
const LOOKAHEAD_BYTES: u64 = 96 << 20;

/// Appends a version to `archive` that has the members of a zip, 7z or tar file, and nothing else.
///
/// The version is dated by its newest entry, and costs only what no earlier version has. A member that is damaged is
/// reported, and keeps the entry that its path had. An input that is cut off is an error, and adds no version. In all
/// else this is as [`update`](crate::update), except that a dry run reads the input too.
///
/// ```
/// use eah_archive::{Archive, Entry, ExtractOptions, ForeignArchive, PackOptions, UpdateOptions, Writer, update_from};
///
/// # let scratch = tempfile::tempdir()?;
/// # let backup = scratch.path().join("backup.eah");
/// # let tar_of = |night: i64| -> eah_archive::Result<Vec<u8>> {
/// #     let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
/// #     writer.add_file(Entry::file("diary").with_modified(night, 0), &b"as ever"[..])?;
/// #     let mut tar = Vec::new();
/// #     let _ = Archive::from_slice(&writer.finish()?.0)?.write_tar(&mut tar, &ExtractOptions::default(), |_| {})?;
/// #     Ok(tar)
/// # };
/// for tar in [tar_of(1_000_000_000)?, tar_of(1_000_086_400)?] {
///     let input = ForeignArchive::from_reader(&tar[..]);
///     assert_eq!(update_from(&backup, input, &UpdateOptions::default(), |_| {})?.problems, 0);
/// }
/// assert_eq!(Archive::open(&backup)?.history(&[], |_| {})?[1].time, (1_000_086_400, 0));
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn update_from(
    archive: impl AsRef<Path>,
    input: ForeignArchive<'_>,
    options: &UpdateOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    let mut options = options.clone();
    let mut settings = options.settings()?;
    let input = RecognisedInput::new(input, &mut settings, LOOKAHEAD_BYTES + HELD_BYTES as u64)?;
    options.pack.memory = settings.resources.memory.map(|limit| limit.saturating_sub(HELD_BYTES as u64));
    super::run_update(archive.as_ref(), &[], Some(&Cell::new(Some(input))), options, on_event)
}

/// An input that can be read once.
pub trait MemberSource {
    fn read_into(&self, sink: &mut dyn MemberSink, options: &PackOptions, report: &mut Report<'_>) -> Result<()>;
}

impl MemberSource for Cell<Option<RecognisedInput<'_>>> {
    fn read_into(&self, sink: &mut dyn MemberSink, options: &PackOptions, report: &mut Report<'_>) -> Result<()> {
        let text = "another job has changed the archive meanwhile, and the input cannot be read twice; try again";
        let input = self.take().ok_or_else(|| Error::Invalid(text.to_owned()))?;
        match input.read_into(sink, options, report)? {
            InputEnd::Whole => Ok(()),
            // The version would record all that is missing as removed.
            InputEnd::MayBeCut => Err(Error::Damaged(
                "the tar file has no end marker, so it may have been cut off; no version is made of it".to_owned(),
            )),
            InputEnd::BeforeMoreData => Err(Error::Damaged(
                "the tar file may have more members after its end marker; no version is made of it".to_owned(),
            )),
        }
    }
}

/// A version has only the members, which may not be what was meant for an archive that is also updated from disk.
pub fn warn_of_dropped_roots(changes: &MemberChanges, root_places: &RootPlaces, newest: u64, report: &mut Report<'_>) {
    for removal in changes.placed.iter().filter(|entry| entry.role == Role::Removal) {
        if root_places.by_stored_path.contains_key(removal.path()) {
            let name = escape(removal.path());
            let text = format!(
                "the input lacks `{name}`, which is left out of the new version; version {newest} still has it"
            );
            report.about_archive(Severity::Warning, MessageKind::Version, text);
        }
    }
}

/// The archive that the members are compared with.
pub struct EarlierArchive<'a> {
    pub reader: Reader<'a>,
    pub files: EarlierFiles,
    pub resources: Resources,
}

/// Reads all members. The new files go to `feeder`, which a dry run has none of.
pub fn add_members(
    source: &dyn MemberSource,
    earlier: Option<EarlierArchive<'_>>,
    feeder: Option<Feeder<'_, '_>>,
    options: &PackOptions,
    report: &mut Report<'_>,
) -> Result<MemberChanges> {
    let is_encrypted =
        earlier.as_ref().map_or(options.encryption.is_some(), |earlier| earlier.reader.opened.archive_key.is_some());
    let previous_date = earlier.as_ref().and_then(|earlier| date::date_of_newest_version(earlier.reader));
    let mut collector = MemberCollector::new(earlier, feeder, is_encrypted);
    source.read_into(&mut collector, options, report)?;
    let changes = collector.finish(report)?;
    date::warn_of_misleading_date(&changes, previous_date, report);
    Ok(changes)
}
