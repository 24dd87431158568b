//! Entries as a read-only file system.

mod content;
mod coverage;
mod decoders;
mod event;
mod files;
mod forecast;
mod names;
mod pieces;
mod read_ahead;
mod start_error;
mod store;
mod tree;
mod versions;

use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::options::MountOptions;
use crate::platform::fuse::{Admission, FileSystem, Session};
use crate::read::{FAILS_CRC, MISSING, Opened};
use crate::report::{Cancel, Event, Message, Report, Summary};
use crate::storage::source::Source;
use content::MountedContent;
use event::MountEvent;
use files::ServedFiles;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;
use store::ContentStore;
use tree::NodeTree;
use versions::VersionFolders;

/// How often a [`Cancel`] is looked at. It is too short for a person to notice.
const POLL: Duration = Duration::from_millis(50);

/// What a mount of one version shows.
pub fn file_system(
    source: Box<dyn Source>,
    opened: Opened,
    tell: impl Fn(MountEvent) + Clone + Send + Sync + 'static,
) -> Result<Arc<dyn FileSystem>> {
    let complain = |message| tell(MountEvent::Message(message));
    for finding in &opened.findings {
        complain(finding.clone());
    }
    let (content, entries) = MountedContent::of_one_version(source, opened)?;
    serve_entries(content, entries, complain, tell.clone())
}

/// `complain` hears of the entries that cannot be served at all, and `tell` of what happens later.
fn serve_entries(
    content: Arc<MountedContent>,
    entries: Vec<Entry>,
    mut complain: impl FnMut(Message),
    tell: impl Fn(MountEvent) + Send + Sync + 'static,
) -> Result<Arc<dyn FileSystem>> {
    let tree = NodeTree::build(&entries, &mut complain)?;
    for entry in (0..tree.len()).filter_map(|node| tree.entry(&entries, node)).filter(|entry| tree::is_lost(entry)) {
        complain(files::lost(entry, if entry.crc32().is_some() { FAILS_CRC } else { MISSING }));
    }
    Ok(Arc::new(ServedFiles::new(ContentStore::new(content, entries, tree), tell)))
}

/// An archive that is being served at a folder, by threads of its own. Dropping it unmounts.
#[must_use = "dropping it unmounts"]
pub struct Mount {
    session: Session,
    folder: PathBuf,
    events: Receiver<MountEvent>,
}

impl Mount {
    pub(crate) fn start(
        source: Box<dyn Source>,
        opened: Opened,
        folder: &Path,
        options: &MountOptions,
    ) -> Result<Self> {
        let (sender, events) = channel();
        let on_end = {
            let sender = sender.clone();
            move |outcome| _ = sender.send(MountEvent::Ended(outcome))
        };
        let tell = move |event| _ = sender.send(event);
        let files = if options.all_versions {
            Arc::new(VersionFolders::new(source, opened, tell)?)
        } else {
            file_system(source, opened, tell)?
        };
        let admission = if options.allow_other { Admission::ByModes } else { Admission::OwnUser };
        let session = Session::start(files, folder, admission, on_end)
            .map_err(start_error::explain)
            .map_err(Error::file(folder, "mount there"))?;
        Ok(Self { session, folder: folder.to_owned(), events })
    }

    /// Passes on messages until the folder is unmounted from outside, or `stop` is set, which unmounts it.
    /// The summary counts the entries that were left out, or found lost, as problems. If a file could not be served
    /// because the archive could not be read, as when the network failed, the mount goes on, and ends as [`Error::Read`].
    ///
    /// Files that are still open then can be read until they are closed, or this process ends.
    pub fn wait(mut self, stop: &Cancel, on_event: impl FnMut(Event<'_>)) -> Result<Summary> {
        Report::run(None, on_event, |report| {
            let mut outcome = Ok(());
            while !stop.is_cancelled() {
                match self.events.recv_timeout(POLL) {
                    Ok(MountEvent::Message(message)) => report.send(&message),
                    Ok(MountEvent::SourceFailed(cause)) => outcome = outcome.and(Err(Error::Read(cause))),
                    Ok(MountEvent::Ended(ending)) => {
                        outcome = ending.map_err(Error::file(&self.folder, "serve it")).and(outcome);
                        break;
                    }
                    Err(RecvTimeoutError::Timeout) => (),
                    Err(RecvTimeoutError::Disconnected) => break,
                }
            }
            let unmounted = self.session.unmount().map_err(Error::file(&self.folder, "unmount it"));
            for event in self.events.try_iter() {
                match event {
                    MountEvent::Message(message) => report.send(&message),
                    MountEvent::SourceFailed(cause) => outcome = outcome.and(Err(Error::Read(cause))),
                    MountEvent::Ended(_) => (),
                }
            }
            unmounted.and(outcome)
        })
    }
}

impl fmt::Debug for Mount {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Mount").field("folder", &self.folder).finish_non_exhaustive()
    }
}
