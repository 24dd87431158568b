//! The public face of writing entries one by one.

use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, Role};
use crate::options::PackOptions;
use crate::report::{Event, Reporter, Summary};
use crate::text::escape;
use crate::write::{EntryWriter, LinkTargets};
use std::fmt;
use std::io::{self, Read, Write};
use std::marker::PhantomData;

/// Writes an archive to any [`Write`], one entry after another. It never seeks.
///
/// ```
/// use eah_archive::{Entry, PackOptions, Writer};
///
/// let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
/// writer.add(Entry::directory("notes"))?;
/// writer.add_file(Entry::file("notes/today.txt").with_mode(0o600), &b"buy milk"[..])?;
/// let (archive, summary) = writer.finish()?;
/// assert_eq!((summary.entries, summary.archive_bytes), (2, archive.len() as u64));
/// # Ok::<(), eah_archive::Error>(())
/// ```
pub struct Writer<'a, W: Write, F = Box<dyn FnMut(Event<'_>) + 'a>> {
    entries: EntryWriter<W>,
    link_targets: LinkTargets,
    report: Reporter<F>,
    callback_lifetime: PhantomData<&'a ()>,
}

/// A [`Writer`] that can move to another thread, as its output can. [`Writer::sendable`] makes one.
pub type SendWriter<'a, W> = Writer<'a, W, Box<dyn FnMut(Event<'_>) + Send + 'a>>;

impl<'a, W: Write> Writer<'a, W> {
    /// Starts an archive. `on_event` hears of progress and notices.
    pub fn new(out: W, options: &PackOptions, on_event: impl FnMut(Event<'_>) + 'a) -> Result<Self> {
        Self::start(out, options, Box::new(on_event))
    }

    /// As [`new`](Self::new), for a writer that is to be used on another thread.
    ///
    /// ```
    /// use eah_archive::{Entry, PackOptions, Writer};
    ///
    /// let mut writer = Writer::sendable(Vec::new(), &PackOptions::default(), |_| {})?;
    /// let job = std::thread::spawn(move || {
    ///     writer.add_file(Entry::file("log.txt"), &b"started"[..])?;
    ///     writer.finish()
    /// });
    /// let (_archive, summary) = job.join().unwrap()?;
    /// assert_eq!(summary.entries, 1);
    /// # Ok::<(), eah_archive::Error>(())
    /// ```
    pub fn sendable(
        out: W,
        options: &PackOptions,
        on_event: impl FnMut(Event<'_>) + Send + 'a,
    ) -> Result<SendWriter<'a, W>> {
        SendWriter::start(out, options, Box::new(on_event))
    }
}

impl<W: Write, F: FnMut(Event<'_>)> Writer<'_, W, F> {
    fn start(out: W, options: &PackOptions, on_event: F) -> Result<Self> {
        Ok(Self {
            entries: EntryWriter::new(out, options.settings()?)?,
            link_targets: LinkTargets::default(),
            report: Reporter::new(options.cancel.as_ref(), on_event),
            callback_lifetime: PhantomData,
        })
    }

    /// Adds an entry without content: a folder, a link, a special file or an empty file. A hard
    /// link's target must have been added before.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        if entry.kind == EntryKind::File {
            return self.add_file(entry, io::empty());
        }
        let entry = admit(entry)?;
        if entry.kind == EntryKind::HardLink && !self.link_targets.contains(entry.link_target().unwrap_or_default()) {
            return Err(Error::Invalid(format!("{}: a hard link's target must be added first", escape(&entry.path))));
        }
        self.link_targets.add(&entry);
        self.entries.add(entry, &mut self.report)
    }

    /// Adds a file with all that `content` yields. If reading fails, the file is left out and
    /// the archive can still be continued.
    pub fn add_file(&mut self, entry: Entry, mut content: impl Read) -> Result<()> {
        if entry.kind != EntryKind::File {
            return Err(Error::Invalid(format!("{}: only a file can have content", escape(&entry.path))));
        }
        let entry = admit(entry)?;
        self.entries
            .add_content([entry.clone()], Vec::new(), None, &mut content, &mut self.report)?
            .map_err(Error::Read)?;
        self.link_targets.add(&entry);
        Ok(())
    }

    /// Writes what remains and the index, and gives the output back. Without this call the
    /// archive is incomplete.
    pub fn finish(mut self) -> Result<(W, Summary)> {
        Ok((self.entries.finish(&mut self.report)?, self.report.summary))
    }
}

impl<W: Write, F> fmt::Debug for Writer<'_, W, F> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Writer").field("summary", &self.report.summary).finish_non_exhaustive()
    }
}

/// Checks an entry from a caller, who may have taken it from another archive.
fn admit(entry: Entry) -> Result<Entry> {
    let refusal = |cause| Error::Invalid(format!("{}: {cause}", escape(&entry.path)));
    entry.check().map_err(|fault| refusal(fault.to_string()))?;
    if !entry.is_confined() {
        return Err(refusal("a path in an archive must be relative, and without `..`".to_owned()));
    }
    Ok(Entry { content: Default::default(), role: Role::Ordinary, ..entry })
}
