//! Joins tables into one run of entries, and works out where each file's content lies.

use super::entry::{Content, ContentState, Entry, EntryKind, Role};
use super::limits::MAX_FILE_BYTES;
use super::references::{ContentMap, Mapping, Mark};
use super::table::{Closing, Table};
use crate::bytes::fault::{Decoded, Fault, ensure};
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

const MIXED_TABLES: &str = "some tables map their content, and others do not";

/// Takes a section's tables in order, and gathers their entries and maps.
#[derive(Default)]
pub struct TableJoiner {
    /// A reader may take entries from the front, but not those whose content is open.
    pub entries: VecDeque<Entry>,
    /// How many tables never came.
    pub lost_tables: u64,
    /// The number that the next table should have.
    pub next_table: u64,
    /// `None` unless the tables map their content.
    pub map: Option<ContentMap>,
    /// Where the last table's mapping ended.
    pub mapped_end: Mark,
    /// The number of the next entry. It serves as the inode of one that is no hard link.
    next_entry: u64,
    /// Where the bytes of the next file that brings its own will start.
    content_end: u64,
    /// The furthest end of the files that say where they lie.
    placed_end: u64,

    leader: Option<Leader>,
}

/// The latest file, which the copies and hard links that follow it take their content from.
struct Leader {
    content: Content,
    /// The path and inode that a following hard link is another name for.
    path: Arc<[u8]>,
    inode: u64,
}

impl TableJoiner {
    /// For a section whose content starts at `start`.
    pub fn starting_at(start: Mark) -> Self {
        Self { content_end: start.position, mapped_end: start, ..Self::default() }
    }

    /// Tables must come in order. A gap in their numbers means that some are lost.
    pub fn add(&mut self, table: Table) -> Decoded<()> {
        ensure(table.number >= self.next_table && table.number < u64::MAX, "the tables are out of order")?;
        let after_gap = table.number > self.next_table;
        self.lost_tables += table.number - self.next_table;
        self.next_table = table.number + 1;
        if after_gap {
            self.abandon_open();
            self.leader = None;
        }
        match table.mapping {
            Some(mapping) => self.add_mapping(mapping, table.number)?,
            None => ensure(self.map.is_none(), MIXED_TABLES)?,
        }
        match table.closing {
            Some(closing) if self.is_open() => self.close(closing)?,
            Some(_) => ensure(self.lost_tables > 0, "a table closes a file that is not open")?,
            None => (),
        }
        let continues =
            table.content_start == self.content_end || (self.lost_tables > 0 && table.content_start > self.content_end);
        ensure(
            continues && table.content_start <= MAX_FILE_BYTES,
            "a table's content does not start where the last ended",
        )?;
        self.content_end = table.content_start;
        for entry in table.entries {
            self.add_entry(entry)?;
        }
        Ok(())
    }

    fn add_mapping(&mut self, mapping: Mapping, table: u64) -> Decoded<()> {
        ensure(self.map.is_some() || table == self.lost_tables, MIXED_TABLES)?;
        let is_later = mapping.start.position >= self.mapped_end.position;
        ensure(
            mapping.start == self.mapped_end || (self.lost_tables > 0 && is_later),
            "a table's map does not start where the last ended",
        )?;
        self.mapped_end = mapping.end;
        self.map.get_or_insert_default().extents.extend(mapping.extents);
        Ok(())
    }

    /// Whether the files fit the blocks, whose content ends at `unique`.
    pub fn fits_blocks(&self, unique: u64) -> bool {
        match self.map {
            Some(_) => {
                self.mapped_end.unique == unique && self.content_end.max(self.placed_end) <= self.mapped_end.position
            }
            None if self.next_table == 0 => self.mapped_end.unique == unique,
            None => self.content_end == unique,
        }
    }

    fn add_entry(&mut self, mut entry: Entry) -> Decoded<()> {
        entry.inode = self.next_entry;
        self.next_entry += 1;
        if entry.role == Role::Follower {
            self.join_leader(&mut entry)?;
        } else {
            ensure(!self.is_open(), "an entry comes before the file ahead of it is closed")?;
            self.leader = None;
            if entry.kind == EntryKind::File {
                entry.content.owner = entry.inode;
                let is_closed = entry.content.state == ContentState::Closed;
                if entry.role == Role::Placed {
                    ensure(is_closed, "a file that says where it lies is open")?;
                    self.placed_end = self.placed_end.max(measure(&mut entry.content)?);
                } else {
                    entry.content.start = self.content_end;
                    if is_closed {
                        self.content_end = measure(&mut entry.content)?;
                    }
                }
                self.leader =
                    Some(Leader { content: entry.content.clone(), path: Arc::clone(&entry.path), inode: entry.inode });
            }
        }
        self.entries.push_back(entry);
        Ok(())
    }

    fn join_leader(&mut self, entry: &mut Entry) -> Decoded<()> {
        let Some(Leader { content, path, inode }) = &mut self.leader else {
            entry.content = Content { state: ContentState::Unknown, owner: entry.inode, ..Content::default() };
            return ensure(self.lost_tables > 0, "a copy or link follows no file");
        };
        entry.content = content.clone();
        if entry.kind == EntryKind::HardLink {
            entry.inode = *inode;
            entry.extra_mut().link_target = Some(Arc::clone(path));
        } else {
            *path = Arc::clone(&entry.path);
            *inode = entry.inode;
        }
        Ok(())
    }

    pub fn is_open(&self) -> bool {
        self.leader.as_ref().is_some_and(|leader| leader.content.state == ContentState::Open)
    }

    fn close(&mut self, closing: Closing) -> Decoded<()> {
        let mut content = self.leader.take().ok_or(Fault::Malformed("no file is open"))?.content;
        content.stored = closing.stored;
        content.state = if closing.crc32.is_some() { ContentState::Closed } else { ContentState::Withdrawn };
        content.crc32 = closing.crc32.unwrap_or(0);
        self.content_end = measure(&mut content)?;
        for entry in self.open_entries() {
            entry.content = content.clone();
        }
        Ok(())
    }

    /// Gives up on the open file, whose closing is lost.
    pub fn abandon_open(&mut self) {
        for entry in self.open_entries() {
            entry.content.state = ContentState::Unknown;
        }
        self.leader = None;
    }

    fn open_entries(&mut self) -> impl Iterator<Item = &mut Entry> {
        self.entries.iter_mut().rev().take_while(|entry| entry.content.state == ContentState::Open)
    }

    /// All entries that count, with hard links by path tied to their targets.
    pub fn finish(mut self) -> Vec<Entry> {
        self.abandon_open();
        let mut entries = Vec::from(self.entries);
        entries.retain(|entry| entry.content.state != ContentState::Withdrawn);
        entries.shrink_to_fit();
        resolve_links(&mut entries);
        entries
    }
}

/// Sets the content's size, and returns where its stored bytes end.
fn measure(content: &mut Content) -> Decoded<u64> {
    let in_holes: u64 = content.holes().iter().map(|hole| hole.len).sum();
    content.size = content.stored.saturating_add(in_holes);
    let end = content.start.saturating_add(content.stored);
    ensure(content.size.max(end) <= MAX_FILE_BYTES, "a file is larger than any can be")?;
    let holes_fit = content.holes().last().is_none_or(|hole| hole.at <= content.stored);
    ensure(holes_fit || content.state == ContentState::Withdrawn, "a hole lies past its file's end")?;
    Ok(end)
}

/// A link by path means the latest entry of that path before it.
fn resolve_links(entries: &mut [Entry]) {
    let is_by_path = |entry: &Entry| entry.kind == EntryKind::HardLink && entry.role == Role::Ordinary;
    let targets =
        entries.iter().filter(|entry| is_by_path(entry)).filter_map(|entry| entry.extra.as_ref()?.link_target.clone());
    let mut latest: HashMap<_, Option<usize>> = targets.map(|target| (target, None)).collect();
    if latest.is_empty() {
        return;
    }
    for index in 0..entries.len() {
        if is_by_path(&entries[index])
            && let Some(target) = entries[index].link_target().and_then(|target| *latest.get(target)?)
            && entries[target].kind != EntryKind::Directory
        {
            entries[index].content = entries[target].content.clone();
            entries[index].inode = entries[target].inode;
        }
        if let Some(slot) = latest.get_mut(&entries[index].path) {
            *slot = Some(index);
        }
    }
}
