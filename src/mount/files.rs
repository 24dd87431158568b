//! Reads any part of any file, and holds it against the file's CRC.

use super::coverage::Coverage;
use super::event::MountEvent;
use super::pieces::FilePosition;
use super::read_ahead::ReadAhead;
use super::store::ContentStore;
use crate::error::{Error, Result};
use crate::format::entry::{Content, Entry};
use crate::format::holes::HoledCrc;
use crate::format::runs::{hole_ends, runs};
use crate::platform::fuse::{FileSystem, NodeId, NodeStatus, Unreadable};
use crate::read::FAILS_CRC;
use crate::report::{Message, MessageKind, Severity};
use crate::threads::sync::lock;
use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

/// A file that stores up to this much is checked whole before any of it is served. That costs about one block.
const CHECKED_FIRST_BYTES: u64 = if cfg!(fuzzing) { 1 << 10 } else { 32 << 20 };
/// Bounds the memory for checking larger files. One that is read in more scattered places starts over.
const MOST_STRETCHES: usize = 1 << 16;

/// What is known of a file's content against its CRC.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Unchecked,
    Sound,
    Lost,
}

/// The file system that a mount shows.
pub struct ServedFiles {
    store: Arc<ContentStore>,
    read_ahead: ReadAhead,
    /// By the owner of the content, which copies share.
    hole_ends: HashMap<u64, Vec<u64>>,
    /// Of all files together, as `df` shows it.
    stored_bytes: u64,
    /// By node.
    verdicts: Mutex<Vec<Verdict>>,
    /// For the large files that are being checked as they are read.
    coverages: Mutex<HashMap<NodeId, Coverage>>,
    /// Each file is named once as lost, and once for a failure of the source.
    reported: Mutex<HashSet<(NodeId, MessageKind)>>,
    /// Mending and salvage are each mentioned once for the whole mount.
    has_reported_mending: AtomicBool,
    has_reported_salvage: AtomicBool,
    say: Box<dyn Fn(MountEvent) + Send + Sync>,
}

/// One file while a request for it is served.
#[derive(Clone, Copy)]
struct ServedFile<'a> {
    node: NodeId,
    content: &'a Content,
    hole_ends: &'a [u64],
}

impl ServedFiles {
    pub fn new(store: Arc<ContentStore>, say: impl Fn(MountEvent) + Send + Sync + 'static) -> Self {
        let mut ends = HashMap::new();
        let mut stored_bytes = 0;
        for node in 0..store.tree.len() {
            let Some(entry) = store.tree.entry(&store.entries, node) else { continue };
            stored_bytes = entry.content.stored.saturating_add(stored_bytes);
            if entry.crc32().is_some() && !entry.content.holes().is_empty() {
                ends.entry(entry.content.owner).or_insert_with(|| hole_ends(&entry.content));
            }
        }
        Self {
            read_ahead: ReadAhead::start(&store),
            hole_ends: ends,
            stored_bytes,
            verdicts: vec![Verdict::Unchecked; store.tree.len() as usize].into(),
            coverages: Mutex::default(),
            reported: Mutex::default(),
            has_reported_mending: false.into(),
            has_reported_salvage: false.into(),
            say: Box::new(say),
            store,
        }
    }

    fn entries(&self) -> &[Entry] {
        &self.store.entries
    }

    fn entry(&self, node: NodeId) -> Option<&Entry> {
        self.store.tree.entry(self.entries(), node)
    }

    /// Runs `job` on a file, and tells the user what it met.
    fn with_file<T>(
        &self,
        node: NodeId,
        job: impl FnOnce(ServedFile<'_>, Verdict) -> Result<T>,
    ) -> std::result::Result<T, Unreadable> {
        let verdict = lock(&self.verdicts)[node as usize];
        let entry = self.entry(node).filter(|entry| entry.crc32().is_some() && verdict != Verdict::Lost);
        let entry = entry.ok_or(Unreadable)?;
        let hole_ends = self.hole_ends.get(&entry.content.owner).map_or(&[][..], Vec::as_slice);
        let outcome = job(ServedFile { node, content: &entry.content, hole_ends }, verdict);
        if let Some(warning) = self.store.mending.get()
            && !self.has_reported_mending.swap(true, Ordering::Relaxed)
        {
            (self.say)(MountEvent::Message(warning.clone()));
        }
        outcome.map_err(|error| {
            self.report_failure(node, entry, error);
            Unreadable
        })
    }

    /// A failure of the source, such as of the network, says nothing about the archive. One that has shrunk is damaged.
    fn report_failure(&self, node: NodeId, entry: &Entry, error: Error) {
        let is_of_source = matches!(&error, Error::Read(cause) if cause.kind() != ErrorKind::UnexpectedEof);
        let message = match &error {
            _ if is_of_source => Message {
                severity: Severity::Problem,
                kind: MessageKind::NotRestored,
                path: Some(entry.path().to_vec()),
                text: format!("not served: {error}"),
            },
            Error::Damaged(cause) => lost(entry, cause),
            _ => lost(entry, &error.to_string()),
        };
        if lock(&self.reported).insert((node, message.kind)) {
            (self.say)(MountEvent::Message(message));
            if is_of_source && let Error::Read(cause) = error {
                (self.say)(MountEvent::SourceFailed(cause));
            }
        }
    }

    fn judge(&self, file: ServedFile<'_>, verdict: Verdict) {
        lock(&self.verdicts)[file.node as usize] = verdict;
    }

    /// Passes on the stored bytes within `range`, each with their position in the file. Returns any doubt about them.
    fn visit(
        &self,
        file: ServedFile<'_>,
        range: Range<u64>,
        mut take: impl FnMut(u64, &[u8]),
    ) -> Result<Option<String>> {
        let mut doubt = None;
        for run in runs(file.content, file.hole_ends, range) {
            let (Some(stored), mut position) = (run.stored, run.range.start) else { continue };
            while position < run.range.end {
                let place = FilePosition { file: file.node, stored: stored + (position - run.range.start) };
                let fetched = self.store.fetch(file.content, place, run.range.end - position)?;
                take(position, &fetched.bytes);
                position += fetched.bytes.len() as u64;
                doubt = doubt.or(fetched.doubt);
            }
        }
        Ok(doubt)
    }

    /// Goes through the whole file, and fills `out` from `start` on the way.
    fn check_whole(&self, file: ServedFile<'_>, start: u64, out: &mut [u8]) -> Result<()> {
        let mut crc = HoledCrc::new(file.content.holes.clone());
        let doubt = self.visit(file, 0..file.content.size, |position, bytes| {
            crc.update(bytes);
            copy_overlap(position, bytes, start, out);
        });
        // A failure of the source may pass, so only damage is remembered.
        let doubt = doubt.inspect_err(|error| {
            if matches!(error, Error::Damaged(_)) {
                self.judge(file, Verdict::Lost);
            }
        })?;
        if !crc.matches(file.content) {
            self.judge(file, Verdict::Lost);
            return Err(Error::Damaged(doubt.unwrap_or_else(|| FAILS_CRC.to_owned())));
        }
        // A file from a damaged block stays unchecked, so that the CRC vouches for every read of it.
        if doubt.is_none() {
            self.judge(file, Verdict::Sound);
        } else if !self.has_reported_salvage.swap(true, Ordering::Relaxed) {
            let text = "a block is damaged past mending; those of its files that pass their CRC are served";
            (self.say)(MountEvent::Message(Message::about_archive(Severity::Warning, MessageKind::Damage, text)));
        }
        Ok(())
    }

    /// The read that completes a file with a wrong CRC fails, and so do all after it.
    fn check_in_passing(&self, file: ServedFile<'_>, start: u64, bytes: &[u8]) -> Result<()> {
        let mut coverages = lock(&self.coverages);
        let coverage = coverages.entry(file.node).or_insert_with(|| {
            let mut coverage = Coverage::default();
            let all = runs(file.content, file.hole_ends, 0..file.content.size);
            for hole in all.filter(|run| run.stored.is_none()) {
                coverage.add_hole(hole.range);
            }
            coverage
        });
        coverage.add(start, bytes);
        let crc32 = coverage.crc32(file.content.size);
        if crc32.is_some() || coverage.stretches() > MOST_STRETCHES + file.hole_ends.len() {
            coverages.remove(&file.node);
        }
        let Some(is_sound) = crc32.map(|crc32| crc32 == file.content.crc32) else { return Ok(()) };
        self.judge(file, if is_sound { Verdict::Sound } else { Verdict::Lost });
        if is_sound { Ok(()) } else { Err(Error::Damaged(FAILS_CRC.to_owned())) }
    }

    fn read_file(&self, file: ServedFile<'_>, verdict: Verdict, range: Range<u64>) -> Result<Vec<u8>> {
        let mut out = vec![0; range.end.min(file.content.size).saturating_sub(range.start) as usize];
        if verdict == Verdict::Unchecked && file.content.stored <= CHECKED_FIRST_BYTES {
            self.check_whole(file, range.start, &mut out)?;
        } else {
            let copy = |position, bytes: &[u8]| copy_overlap(position, bytes, range.start, &mut out);
            if let Some(doubt) = self.visit(file, range.clone(), copy)? {
                return Err(Error::Damaged(doubt));
            }
            if verdict == Verdict::Unchecked {
                self.check_in_passing(file, range.start, &out)?;
            }
        }
        for run in runs(file.content, file.hole_ends, range) {
            if let Some(stored) = run.stored {
                let place = FilePosition { file: file.node, stored };
                let len = run.range.end - run.range.start;
                self.read_ahead.follow(place, len, self.store.served(file.content, place, len));
            }
        }
        Ok(out)
    }
}

pub fn lost(entry: &Entry, cause: &str) -> Message {
    let path = Some(entry.path().to_vec());
    let text = format!("lost: {cause}");
    Message { severity: Severity::Problem, kind: MessageKind::Lost, path, text }
}

fn copy_overlap(from_start: u64, from: &[u8], to_start: u64, to: &mut [u8]) {
    let start = from_start.max(to_start);
    let end = (from_start + from.len() as u64).min(to_start + to.len() as u64);
    if start < end {
        let within = |origin: u64| (start - origin) as usize..(end - origin) as usize;
        to[within(to_start)].copy_from_slice(&from[within(from_start)]);
    }
}

impl FileSystem for ServedFiles {
    fn node_count(&self) -> u32 {
        self.store.tree.len()
    }

    fn stored_bytes(&self) -> u64 {
        self.stored_bytes
    }

    fn status(&self, node: NodeId) -> NodeStatus {
        self.store.tree.status(self.entries(), node)
    }

    fn parent(&self, folder: NodeId) -> NodeId {
        self.store.tree.parent(folder)
    }

    fn find(&self, folder: NodeId, name: &[u8]) -> Option<NodeId> {
        self.store.tree.find(self.entries(), folder, name)
    }

    fn child(&self, folder: NodeId, index: usize) -> Option<(&[u8], NodeId)> {
        self.store.tree.child(self.entries(), folder, index)
    }

    fn link_target(&self, node: NodeId) -> Option<&[u8]> {
        self.entry(node)?.link_target()
    }

    fn attributes(&self, node: NodeId) -> Vec<(&[u8], &[u8])> {
        self.entry(node).into_iter().flat_map(Entry::attributes).collect()
    }

    fn read(&self, file: NodeId, range: Range<u64>) -> std::result::Result<Vec<u8>, Unreadable> {
        self.with_file(file, |file, verdict| self.read_file(file, verdict, range))
    }

    fn seek(&self, file: NodeId, from: u64, wants_hole: bool) -> std::result::Result<Option<u64>, Unreadable> {
        self.with_file(file, |file, verdict| {
            // Whoever skips holes would never read such a file.
            if verdict == Verdict::Unchecked && file.content.stored == 0 {
                self.check_whole(file, 0, &mut [])?;
            }
            let size = file.content.size;
            let found = runs(file.content, file.hole_ends, from..size).find(|run| run.stored.is_none() == wants_hole);
            Ok(found.map(|run| run.range.start).or((wants_hole && from < size).then_some(size)))
        })
    }
}
