//! All versions side by side. Each is opened when its folder is entered, and only a few stay open.

use super::content::MountedContent;
use super::event::MountEvent;
use super::serve_entries;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Role};
use crate::platform::fuse::{FileSystem, NodeId, NodeKind, NodeStatus, ROOT, Unreadable};
use crate::read::Opened;
use crate::report::{Message, MessageKind, Severity};
use crate::storage::source::Source;
use crate::threads::sync::lock;
use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// Enough for several programs to each compare two versions.
const MOST_OPEN: usize = 8;
/// However large they are, two can be compared without being opened again for each file.
const FEWEST_OPEN: usize = 2;
/// More than the fewest stay open only while they have no more nodes than this, which take about 150 MB.
const MOST_OPEN_NODES: u64 = 500_000;
const LATEST: &[u8] = b"latest";

/// The top folder of such a mount. The versions' folders are its nodes from 1 on, and the link comes last.
pub struct VersionFolders {
    content: Arc<MountedContent>,
    folders: Vec<VersionFolder>,
    /// The one that was used last comes first.
    open: Mutex<VecDeque<(NodeId, Arc<dyn FileSystem>)>>,
    /// A hash of the entries of each version that has been open. It is locked while one is being opened.
    seen: Mutex<HashMap<NodeId, blake3::Hash>>,
    tell: Arc<dyn Fn(MountEvent) + Send + Sync>,
}

/// What shows of a version without opening it.
struct VersionFolder {
    number: u64,
    name: String,
    time: (i64, u32),
    /// The version's entry for `.`, whose mode guards all that is in it.
    top_entry: Option<Entry>,
}

impl VersionFolders {
    /// `opened` must be the newest version.
    pub fn new(
        source: Box<dyn Source>,
        opened: Opened,
        tell: impl Fn(MountEvent) + Send + Sync + 'static,
    ) -> Result<Self> {
        let content = MountedContent::of_all_versions(source, opened, MOST_OPEN)?;
        let reader = content.reader();
        let (versions, findings) = reader.version_outlines()?;
        for finding in reader.opened.findings.iter().cloned().chain(findings) {
            tell(MountEvent::Message(finding));
        }
        let mut folders = Vec::new();
        let mut top_entry = None;
        for stored in versions.iter().filter(|stored| !stored.is_lost()) {
            if let Some(entry) = stored.index.entries.last() {
                top_entry = if entry.role == Role::Removal { None } else { Some(entry.clone()) };
            }
            let number = stored.version.number;
            let time = stored.time().unwrap_or_default();
            let time = (time.seconds, time.nanoseconds);
            folders.push(VersionFolder { number, name: number.to_string(), time, top_entry: top_entry.clone() });
        }
        if folders.is_empty() {
            return Err(Error::Damaged("all versions are lost".to_owned()));
        }
        Ok(Self { content, folders, open: Mutex::default(), seen: Mutex::default(), tell: Arc::new(tell) })
    }

    fn link(&self) -> NodeId {
        self.folders.len() as NodeId + 1
    }

    fn folder(&self, node: NodeId) -> Option<&VersionFolder> {
        self.folders.get(node.checked_sub(1)? as usize)
    }

    fn newest(&self) -> &VersionFolder {
        &self.folders[self.folders.len() - 1]
    }

    fn already_open(&self, node: NodeId) -> Option<Arc<dyn FileSystem>> {
        let mut open = lock(&self.open);
        let place = open.iter().position(|&(other, _)| other == node)?;
        let (_, files) = open.remove(place)?;
        open.push_front((node, Arc::clone(&files)));
        Some(files)
    }

    fn open(&self, node: NodeId, folder: &VersionFolder) -> Result<Arc<dyn FileSystem>> {
        let mut seen = lock(&self.seen);
        if let Some(files) = self.already_open(node) {
            return Ok(files);
        }
        let reader = self.content.reader();
        let entries = reader.opened.open_other(reader.source, Some(folder.number))?.take_entries();
        // The kernel still knows nodes by the numbers that they had the first time.
        let hash = hash_of(&entries);
        let is_first_time = !seen.contains_key(&node);
        if *seen.entry(node).or_insert(hash) != hash {
            return Err(Error::Damaged("its entries are no longer those that it had".to_owned()));
        }
        let tell = self.telling_within(folder);
        let complain = |message| {
            if is_first_time {
                tell(MountEvent::Message(message));
            }
        };
        let files = serve_entries(Arc::clone(&self.content), entries, complain, self.telling_within(folder))?;

        let mut open = lock(&self.open);
        open.push_front((node, Arc::clone(&files)));
        open.truncate(MOST_OPEN);
        while open.len() > FEWEST_OPEN
            && open.iter().map(|(_, files)| u64::from(files.node_count())).sum::<u64>() > MOST_OPEN_NODES
        {
            open.pop_back();
        }
        Ok(files)
    }

    /// Passes on events, with the paths as the mount shows them.
    fn telling_within(&self, folder: &VersionFolder) -> impl Fn(MountEvent) + Send + Sync + use<> {
        let tell = Arc::clone(&self.tell);
        let prefix = format!("{}/", folder.name);
        move |mut event| {
            if let MountEvent::Message(Message { path: Some(path), .. }) = &mut event {
                path.splice(..0, prefix.bytes());
            }
            tell(event);
        }
    }

    fn report_failure(&self, folder: &VersionFolder, error: Error) -> Unreadable {
        let kind = if matches!(error, Error::Read(_)) { MessageKind::NotRestored } else { MessageKind::Damage };
        let text = format!("version {} is not served: {error}", folder.number);
        (self.tell)(MountEvent::Message(Message::about_archive(Severity::Problem, kind, text)));
        if let Error::Read(cause) = error {
            (self.tell)(MountEvent::SourceFailed(cause));
        }
        Unreadable
    }
}

fn hash_of(entries: &[Entry]) -> blake3::Hash {
    let mut hasher = blake3::Hasher::new();
    for entry in entries {
        hasher.update(entry.path()).update(&[0, entry.kind() as u8]);
        hasher.update(&entry.inode.to_le_bytes()).update(&entry.content.start.to_le_bytes());
    }
    hasher.finalize()
}

impl FileSystem for VersionFolders {
    fn node_count(&self) -> u32 {
        self.link() + 1
    }

    fn stored_bytes(&self) -> u64 {
        self.content.unique_bytes
    }

    fn status(&self, node: NodeId) -> NodeStatus {
        let folder = self.folder(node);
        let top_entry = folder.and_then(|folder| folder.top_entry.as_ref());
        let target = self.link_target(node);
        NodeStatus {
            kind: if target.is_some() { NodeKind::Symlink } else { NodeKind::Folder },
            mode: if target.is_some() { 0o777 } else { top_entry.map_or(0o755, Entry::mode) },
            owner: top_entry.map(Entry::owner),
            modified: folder.unwrap_or(self.newest()).time,
            size: target.map_or(0, |target| target.len() as u64),
            stored: 0,
            // For a folder, programs take this to mean that the number of folders in it is not known.
            links: 1,
            device: (0, 0),
            is_lost: false,
        }
    }

    fn parent(&self, _: NodeId) -> NodeId {
        ROOT
    }

    fn find(&self, _: NodeId, name: &[u8]) -> Option<NodeId> {
        if name == LATEST {
            return Some(self.link());
        }
        // The numbers ascend, so their names do too, if the shorter come first.
        let search = |folder: &VersionFolder| (folder.name.len(), folder.name.as_bytes()).cmp(&(name.len(), name));
        self.folders.binary_search_by(search).ok().map(|place| place as NodeId + 1)
    }

    fn child(&self, _: NodeId, index: usize) -> Option<(&[u8], NodeId)> {
        match self.folders.get(index) {
            Some(folder) => Some((folder.name.as_bytes(), index as NodeId + 1)),
            None if index == self.folders.len() => Some((LATEST, self.link())),
            None => None,
        }
    }

    fn link_target(&self, node: NodeId) -> Option<&[u8]> {
        if node == self.link() { Some(self.newest().name.as_bytes()) } else { None }
    }

    fn attributes(&self, node: NodeId) -> Vec<(&[u8], &[u8])> {
        self.folder(node).into_iter().flat_map(|folder| &folder.top_entry).flat_map(Entry::attributes).collect()
    }

    fn read(&self, _: NodeId, _: Range<u64>) -> std::result::Result<Vec<u8>, Unreadable> {
        Err(Unreadable)
    }

    fn seek(&self, _: NodeId, _: u64, _: bool) -> std::result::Result<Option<u64>, Unreadable> {
        Err(Unreadable)
    }

    fn graft(&self, node: NodeId) -> std::result::Result<Option<Arc<dyn FileSystem>>, Unreadable> {
        let Some(folder) = self.folder(node) else { return Ok(None) };
        let files = self.already_open(node).map_or_else(|| self.open(node, folder), Ok);
        files.map(Some).map_err(|error| self.report_failure(folder, error))
    }
}
