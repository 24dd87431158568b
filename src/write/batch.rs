//! Fills the current table and the current block, and passes each on when its time has come.

use super::records::{Job, RecordWriter};
use super::settings::Settings;
use crate::codec::halves_are_unrelated;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::record::Span;
use crate::format::references::Mapping;
use crate::format::table::{EXTRA_WEIGHT, TABLE_WEIGHT, Table, full_weight};
use crate::platform::memory::with_room;
use crate::report::Report;
use std::io::{self, Write};
use std::sync::Arc;

/// A reader on a pipe holds entries until their block comes, so a block ends after this many.
const WEIGHT_PER_BLOCK: usize = 8 * TABLE_WEIGHT;
const MANY_FILES: usize = 100;
const SMALLEST_HALVED_BLOCK: usize = 2 << 20;

pub struct Batch<W: Write> {
    pub records: RecordWriter<W>,
    pub settings: Settings,
    /// Set when output has failed: the archive can no longer be finished.
    broken: bool,

    pub table: Table,
    table_weight: usize,
    weight_since_block: usize,
    /// Where the next table's content starts: the open file's start, or else all content's end.
    pub sealed_end: u64,

    block: Vec<u8>,
    pub files_in_block: usize,
    block_has_repeats: bool,
    pub block_start: u64,
    target_block: usize,
    may_halve: bool,
    last_path: Arc<[u8]>,
    /// How many more bytes the current file is expected to have.
    expected: Option<u64>,
}

impl<W: Write> Batch<W> {
    pub fn new(out: W, settings: Settings, threads: usize) -> Result<Self> {
        // Small jobs need a queue to keep the workers busy. Large ones would only hold memory in it.
        let queued = usize::from(settings.largest_block <= 8 << 20 || !settings.shares_blocks);
        let start = settings.start();
        let mapping = (!settings.header.streamable).then(|| Mapping::starting_at(start));
        Ok(Self {
            records: RecordWriter::new(out, settings.clone(), threads, queued)?,
            broken: false,
            table: Table { mapping, content_start: start.position, ..Table::default() },
            table_weight: 0,
            weight_since_block: 0,
            sealed_end: start.position,
            block: Vec::new(),
            files_in_block: 0,
            block_has_repeats: false,
            block_start: start.unique,
            target_block: settings.largest_block,
            may_halve: false,
            last_path: Arc::default(),
            expected: None,
            settings,
        })
    }

    /// Writes all but the index. Returns about how long the section's records will be.
    pub fn end_content(&mut self, report: &mut Report<'_>) -> Result<u64> {
        self.flush_table(report)?;
        self.flush_block(report)?;
        self.check_unbroken()?;
        self.block = Vec::new();
        self.records.drain(report)
    }

    /// Starts a new block, and plans equal blocks for the `total` bytes that come next.
    pub fn plan_blocks(&mut self, total: u64, report: &mut Report<'_>) -> Result<()> {
        self.flush_block(report)?;
        let Settings { largest_block, plans_blocks, shares_blocks, recipe, .. } = self.settings;
        if !plans_blocks || !shares_blocks {
            return Ok(());
        }
        let mut blocks = total.div_ceil(largest_block as u64).max(1);
        // Even the smallest machines have two cores. The count may not depend on this one's.
        if total > largest_block as u64 / 2 {
            blocks = blocks.next_multiple_of(2);
        }
        self.may_halve = recipe.level.number() < 7 && blocks == 1;
        self.target_block = if blocks == 1 { largest_block } else { total.div_ceil(blocks) as usize };
        Ok(())
    }

    pub fn push_entry(&mut self, entry: Entry, report: &mut Report<'_>) -> Result<()> {
        self.make_room(full_weight(&entry), report)?;
        self.table.entries.push(entry);
        Ok(())
    }

    fn make_room(&mut self, weight: usize, report: &mut Report<'_>) -> Result<()> {
        report.check_cancelled()?;
        if self.table_weight >= TABLE_WEIGHT {
            self.flush_table(report)?;
        }
        self.table_weight += weight;
        self.weight_since_block += weight;
        Ok(())
    }

    pub fn start_content(&mut self, path: Arc<[u8]>, expected: Option<u64>) {
        (self.last_path, self.expected) = (path, expected);
        self.files_in_block += 1;
    }

    pub fn push_fresh(&mut self, bytes: &[u8], report: &mut Report<'_>) -> Result<()> {
        self.store(bytes, true, report)
    }

    /// For content that is mapped before it is stored.
    pub fn map_fresh(&mut self, len: u64) {
        self.table.mapping.iter_mut().for_each(|mapping| mapping.push_fresh(len));
    }

    pub fn store_coded(&mut self, payload: Vec<u8>, len: usize, report: &mut Report<'_>) -> Result<()> {
        self.flush_table(report)?;
        self.flush_block(report)?;
        let span = Span { start: self.block_start, len };
        self.block_start = span.end();
        self.submit(Job::Copy { payload, span }, report)
    }

    pub fn store(&mut self, mut bytes: &[u8], also_maps: bool, report: &mut Report<'_>) -> Result<()> {
        while !bytes.is_empty() {
            // A block may run a little over its target, if that lets it end with the file.
            let tolerated = self.settings.largest_block.min(self.target_block + self.target_block / 16);
            let room = tolerated.saturating_sub(self.block.len()) as u64;
            let end = if self.expected.is_some_and(|left| left < room) { tolerated } else { self.target_block };
            if self.block.len() >= end {
                self.flush_block(report)?;
                continue;
            }
            if self.block.is_empty() && self.block.capacity() < tolerated {
                self.records.spare_buffers.retain(|spare| spare.capacity() >= tolerated);
                self.block = self.records.spare_buffers.pop().unwrap_or_else(|| with_room(tolerated));
                self.block.clear();
            }
            let (now, later) = bytes.split_at(bytes.len().min(end - self.block.len()));
            self.block.extend_from_slice(now);
            if also_maps {
                self.map_fresh(now.len() as u64);
            }
            self.expected = self.expected.map(|left| left.saturating_sub(now.len() as u64));
            bytes = later;
        }
        Ok(())
    }

    pub fn push_reference(&mut self, source: u64, len: u64, report: &mut Report<'_>) -> Result<()> {
        self.make_room(2 * EXTRA_WEIGHT, report)?;
        self.block_has_repeats |= source + len > self.block_start;
        self.table.mapping.iter_mut().for_each(|mapping| mapping.push_reference(source, len));
        self.expected = self.expected.map(|left| left.saturating_sub(len));
        Ok(())
    }

    pub fn end_block_if_due(&mut self, report: &mut Report<'_>) -> Result<()> {
        let is_heavy = self.settings.header.streamable && self.weight_since_block >= WEIGHT_PER_BLOCK;
        if !self.settings.shares_blocks || self.block.len() >= self.target_block || is_heavy {
            self.flush_block(report)?;
        }
        Ok(())
    }

    pub fn flush_table(&mut self, report: &mut Report<'_>) -> Result<()> {
        let maps_content = self.table.mapping.as_ref().is_some_and(|mapping| !mapping.extents.is_empty());
        if self.table.entries.is_empty() && self.table.seal.is_none() && !maps_content {
            return Ok(());
        }
        let next = Table {
            number: self.table.number + 1,
            content_start: self.sealed_end,
            mapping: self.table.mapping.as_ref().map(|mapping| Mapping::starting_at(mapping.end)),
            ..Table::default()
        };
        let table = std::mem::replace(&mut self.table, next);
        self.table_weight = 0;
        self.submit(Job::Table(table), report)
    }

    fn flush_block(&mut self, report: &mut Report<'_>) -> Result<()> {
        self.weight_since_block = 0;
        if self.block.is_empty() {
            return Ok(());
        }
        self.flush_table(report)?;
        let len = self.block.len();
        let is_halved = self.may_halve && len >= SMALLEST_HALVED_BLOCK && halves_are_unrelated(&self.block);
        let second_half = is_halved.then(|| self.block.split_off(len / 2));
        let is_small = self.block.len() < self.block.capacity() / 8;
        let first = if is_small { self.block.drain(..).collect() } else { std::mem::take(&mut self.block) };
        for buffer in [first].into_iter().chain(second_half) {
            let span = Span { start: self.block_start, len: buffer.len() };
            self.block_start = span.end();
            let (path, many_files) = (Arc::clone(&self.last_path), self.files_in_block >= MANY_FILES);
            self.submit(Job::Block { buffer, span, path, many_files, has_repeats: self.block_has_repeats }, report)?;
        }
        (self.files_in_block, self.block_has_repeats) = (0, false);
        Ok(())
    }

    fn submit(&mut self, job: Job, report: &mut Report<'_>) -> Result<()> {
        self.check_unbroken()?;
        self.records.submit(job, report).inspect_err(|_| self.broken = true)
    }

    fn check_unbroken(&self) -> Result<()> {
        if self.broken { Err(Error::Write(io::Error::other("an earlier write failed"))) } else { Ok(()) }
    }
}
