//! Reads one input file without its holes, and notices if it changes meanwhile.

use super::found::Found;
use super::roots::Locator;
use crate::format::entry::Hole;
use crate::format::limits::MAX_HOLES;
use crate::platform::file::read_at;
use crate::platform::listing::open_file_behind;
use crate::platform::mapping::MappedWindow;
use crate::platform::node::{self, FileType, Status};
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::Ordering;

/// Below this, mapping and unmapping cost more than a `read` does.
const SMALLEST_MAPPED: u64 = 1 << 20;

/// An open input file. Reading it gives its stored bytes.
pub struct SourceFile {
    pub file: File,
    /// To compare with at the end.
    at_open: Status,
    /// Those still ahead, the next one last.
    holes_ahead: Vec<Range<u64>>,
    position: u64,
    may_map: bool,
    window: Option<MappedWindow>,
    /// Whether it differs from when the tree was walked. Final once the end is read.
    pub changed: bool,
}

impl SourceFile {
    pub fn open(locator: &mut Locator<'_>, found: &Found) -> io::Result<Self> {
        let (folder, name) = locator.locate(found.root as usize, found.entry.path())?;
        let open = if locator.roots[found.root as usize].follows_links { open_file_behind } else { node::open_file };
        let file = open(&folder, name)?;
        let at_open = Status::of(&file)?;
        if at_open.kind != FileType::RegularFile {
            return Err(io::Error::other("it is no longer a regular file"));
        }
        if at_open.identity != found.identity {
            found.was_replaced.store(true, Ordering::Relaxed);
        }
        let mut holes_ahead = if at_open.allocated < at_open.size {
            node::find_holes(&file, at_open.size, MAX_HOLES)
        } else {
            Vec::new()
        };
        holes_ahead.reverse();
        let changed = (at_open.size, at_open.modified) != (found.size, found.entry.modified());
        Ok(Self { file, at_open, holes_ahead, position: 0, may_map: false, window: None, changed })
    }

    /// Has a large file read through a memory mapping. Call before reading.
    pub fn allow_mapping(&mut self) {
        self.may_map = self.at_open.size >= SMALLEST_MAPPED;
    }

    /// Call before reading.
    pub fn holes(&self) -> Vec<Hole> {
        let mut skipped = 0;
        let as_stored = |range: &Range<u64>| {
            let hole = Hole { at: range.start - skipped, len: range.end - range.start };
            skipped += hole.len;
            hole
        };
        self.holes_ahead.iter().rev().map(as_stored).collect()
    }

    /// The bytes outside holes, as far as the file's stated size tells. Call before reading.
    pub fn expected_bytes(&self) -> u64 {
        self.at_open.size - self.holes_ahead.iter().map(|hole| hole.end - hole.start).sum::<u64>()
    }

    fn changed_since_open(&self) -> io::Result<bool> {
        Status::of(&self.file).map(|now| (now.size, now.modified) != (self.at_open.size, self.at_open.modified))
    }

    /// `None` if the bytes must be read instead, now and from here on.
    fn copy_mapped(&mut self, out: &mut [u8]) -> io::Result<Option<usize>> {
        if self.window.as_ref().is_none_or(|window| !window.range.contains(&self.position)) {
            self.window = None;
            self.window = MappedWindow::around(&self.file, self.position, self.at_open.size);
        }
        if let Some(window) = &self.window {
            let count = (window.range.end - self.position).min(out.len() as u64) as usize;
            // A file cut within a page raises no signal: the rest of that page reads as zeros.
            if window.copy(self.position, &mut out[..count]) && !self.changed_since_open()? {
                return Ok(Some(count));
            }
        }
        self.may_map = false;
        self.window = None;
        Ok(None)
    }
}

impl Read for SourceFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(hole) = self.holes_ahead.pop_if(|hole| hole.start == self.position) {
            self.position = hole.end;
        }
        let stretch_end = self.holes_ahead.last().map_or(self.at_open.size, |hole| hole.start);
        let count = if self.position < stretch_end {
            let room = (stretch_end - self.position).min(out.len() as u64) as usize;
            let mapped = if self.may_map { self.copy_mapped(&mut out[..room])? } else { None };
            mapped.map_or_else(|| read_at(&self.file, &mut out[..room], self.position), Ok)?
        } else {
            // More bytes are either growth, which might never end, or a size that was wrong, as in /proc.
            let count = read_at(&self.file, out, self.position)?;
            if count > 0 && self.changed_since_open()? { 0 } else { count }
        };
        self.position += count as u64;
        if count == 0 {
            self.changed |= self.changed_since_open()?;
            if !self.holes_ahead.is_empty() {
                return Err(io::Error::other("it shrank while it was read"));
            }
        }
        Ok(count)
    }
}
