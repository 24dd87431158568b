//! Fills the current table and the current block, and passes each on when it is full.

use super::cutter::{BlockCutter, BlockEnding, PlannedBlock};
use super::records::{EncodeTask, RecordWriter};
use super::settings::Settings;
use crate::codec::halves_are_unrelated;
use crate::codec::recode::RecodePlan;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::record::Span;
use crate::format::references::Mapping;
use crate::format::table::{EXTRA_WEIGHT, TABLE_WEIGHT, Table, full_weight};
use crate::platform::memory::with_room;
use crate::report::Report;
use crate::threads::resources::ThreadAllowance;
use std::io::{self, Write};
use std::sync::Arc;

/// A reader on a pipe holds entries until their block comes, so a block ends after this many.
const WEIGHT_PER_BLOCK: usize = 8 * TABLE_WEIGHT;
/// From this many files on, a block is likely to be read for just one of them, so quick decoding counts for more.
const MANY_FILES: usize = 100;
/// Up to this many, blocks are coded so that threads can share each. That takes the optimal parser up to a
/// quarter more work.
const FEW_BLOCKS: u64 = 2;
/// An archive's only block may be cut in two, for two cores. A smaller one is coded too quickly for that to matter.
const SMALLEST_HALVED_BLOCK: usize = 2 << 20;
/// From this level on, size counts for more than a second core does.
const FIRST_LEVEL_WITHOUT_HALVING: u8 = 7;
/// Small blocks need a queue to keep the workers busy. Larger ones would only hold memory in it.
const LARGEST_QUEUED_BLOCK: usize = 8 << 20;
/// A block may run over its target by one part in this many, if that lets it end with a file.
const OVERRUN_DIVISOR: usize = 16;
/// A block that fills less than one part in this many of its buffer is copied out, so that the buffer can be used again.
const SPARSE_BUFFER_DIVISOR: usize = 8;

/// The table and the block that are being filled. A table is always written before the blocks that it describes.
pub struct Batch<W: Write> {
    pub records: RecordWriter<W>,
    pub settings: Settings,
    /// Set when output has failed: the archive can no longer be finished.
    broken: bool,

    pub table: Table,
    /// The weight of `table`, which stands for the memory that a reader needs for it.
    table_weight: usize,
    /// The weight of all entries since the last block ended.
    weight_since_block: usize,
    /// Where the next table's content starts: the open file's start, or else all content's end.
    pub closed_end: u64,

    block: Vec<u8>,
    pub files_in_block: usize,
    /// Whether a reference points into `block`.
    block_has_repeats: bool,
    /// Where `block` starts in the unique content.
    pub block_start: u64,
    /// The length at which a block is ended.
    target_block: usize,
    /// `None` unless blocks are recoded.
    cutter: Option<BlockCutter>,
    /// How much of `block` is the start of a stream that the last block left to it. It may be that much longer.
    postponed: usize,
    /// Whether the block may be cut in two, if its halves have little in common.
    may_halve: bool,
    /// The latest file with content, which notices about the block name.
    last_path: Arc<[u8]>,
    /// How many more bytes the current file is expected to have.
    expected: Option<u64>,
}

/// Whether the map describes some bytes already.
#[derive(Clone, Copy, PartialEq, Eq)]
enum MapState {
    Mapped,
    Unmapped,
}

impl<W: Write> Batch<W> {
    pub fn new(out: W, settings: Settings, threads: ThreadAllowance) -> Result<Self> {
        let queued = usize::from(settings.largest_block <= LARGEST_QUEUED_BLOCK || !settings.shares_blocks);
        let start = settings.start();
        let mapping = if settings.header.streamable { None } else { Some(Mapping::starting_at(start)) };
        Ok(Self {
            records: RecordWriter::new(out, settings.clone(), threads, queued)?,
            broken: false,
            table: Table { mapping, content_start: start.position, ..Table::default() },
            table_weight: 0,
            weight_since_block: 0,
            closed_end: start.position,
            block: Vec::new(),
            files_in_block: 0,
            block_has_repeats: false,
            block_start: start.unique,
            target_block: settings.largest_block,
            cutter: if settings.recodes() { Some(BlockCutter::new(settings.largest_block)) } else { None },
            postponed: 0,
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
        self.may_halve = recipe.level.number() < FIRST_LEVEL_WITHOUT_HALVING && blocks == 1;
        self.records.has_few_blocks = blocks <= FEW_BLOCKS;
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
        self.last_path = path;
        self.expected = expected;
        self.files_in_block += 1;
        self.add_seam();
    }

    /// Notes that the next bytes do not follow on from the last.
    fn add_seam(&mut self) {
        if let Some(cutter) = &mut self.cutter {
            cutter.add_seam(self.block.len());
        }
    }

    /// Maps and stores content that is no repeat.
    pub fn push_fresh(&mut self, bytes: &[u8], report: &mut Report<'_>) -> Result<()> {
        self.fill_blocks(bytes, MapState::Unmapped, report)
    }

    /// For content that is mapped before it is stored.
    pub fn map_fresh(&mut self, len: u64) {
        if let Some(mapping) = &mut self.table.mapping {
            mapping.push_fresh(len);
        }
    }

    /// Takes over a coded block of another archive, whose content has been mapped.
    pub fn store_coded(&mut self, payload: Vec<u8>, len: usize, report: &mut Report<'_>) -> Result<()> {
        self.flush_table(report)?;
        self.flush_block(report)?;
        let span = Span { start: self.block_start, len };
        self.block_start = span.end();
        self.submit(EncodeTask::Copy { payload, span }, report)
    }

    /// Stores content that has been through [`map_fresh`](Self::map_fresh).
    pub fn store_mapped(&mut self, bytes: &[u8], report: &mut Report<'_>) -> Result<()> {
        self.add_seam();
        self.fill_blocks(bytes, MapState::Mapped, report)
    }

    fn target(&self) -> usize {
        self.settings.largest_block.min(self.target_block + self.postponed)
    }

    fn fill_blocks(&mut self, mut bytes: &[u8], map_state: MapState, report: &mut Report<'_>) -> Result<()> {
        while !bytes.is_empty() {
            let target = self.target();
            let tolerated = self.settings.largest_block.min(target + target / OVERRUN_DIVISOR);
            let room = tolerated.saturating_sub(self.block.len()) as u64;
            let end = if self.expected.is_some_and(|left| left < room) { tolerated } else { target };
            if self.block.len() >= end {
                self.end_block(BlockEnding::WithinFile, report)?;
                continue;
            }
            if self.block.is_empty() && self.block.capacity() < tolerated {
                self.records.free_buffers.retain(|buffer| buffer.capacity() >= tolerated);
                self.block = self.records.free_buffers.pop().unwrap_or_else(|| with_room(tolerated));
                self.block.clear();
            }
            let (now, later) = bytes.split_at(bytes.len().min(end - self.block.len()));
            self.block.extend_from_slice(now);
            if map_state == MapState::Unmapped {
                self.map_fresh(now.len() as u64);
            }
            self.expected = self.expected.map(|left| left.saturating_sub(now.len() as u64));
            bytes = later;
        }
        Ok(())
    }

    pub fn push_reference(&mut self, source: u64, len: u64, report: &mut Report<'_>) -> Result<()> {
        self.make_room(2 * EXTRA_WEIGHT, report)?;
        self.add_seam();
        self.block_has_repeats |= source + len > self.block_start;
        if let Some(mapping) = &mut self.table.mapping {
            mapping.push_reference(source, len);
        }
        self.expected = self.expected.map(|left| left.saturating_sub(len));
        Ok(())
    }

    pub fn end_block_if_due(&mut self, report: &mut Report<'_>) -> Result<()> {
        let is_heavy = self.settings.header.streamable && self.weight_since_block >= WEIGHT_PER_BLOCK;
        if !self.settings.shares_blocks || self.block.len() >= self.target() || is_heavy {
            self.flush_block(report)?;
        }
        Ok(())
    }

    pub fn flush_table(&mut self, report: &mut Report<'_>) -> Result<()> {
        let maps_content = self.table.mapping.as_ref().is_some_and(|mapping| !mapping.extents.is_empty());
        if self.table.entries.is_empty() && self.table.closing.is_none() && !maps_content {
            return Ok(());
        }
        let next = Table {
            number: self.table.number + 1,
            content_start: self.closed_end,
            mapping: self.table.mapping.as_ref().map(|mapping| Mapping::starting_at(mapping.end)),
            ..Table::default()
        };
        let table = std::mem::replace(&mut self.table, next);
        self.table_weight = 0;
        self.submit(EncodeTask::Table(table), report)
    }

    pub fn flush_block(&mut self, report: &mut Report<'_>) -> Result<()> {
        self.end_block(BlockEnding::Final, report)
    }

    fn end_block(&mut self, ending: BlockEnding, report: &mut Report<'_>) -> Result<()> {
        self.weight_since_block = 0;
        if self.block.is_empty() {
            return Ok(());
        }
        self.flush_table(report)?;
        let planned = self.cutter.as_mut().map(|cutter| cutter.cut(&self.block, ending));
        match planned {
            None => self.submit_whole(None, report)?,
            Some(mut planned) => match &planned[..] {
                [only] if only.range.len() == self.block.len() && only.plan.streams.is_empty() => {
                    self.submit_whole(planned.pop().map(|only| only.plan), report)?;
                }
                _ => self.submit_planned(planned, report)?,
            },
        }
        self.postponed = self.block.len();
        self.files_in_block = 0;
        self.block_has_repeats = false;
        Ok(())
    }

    /// For a block in which no streams were found.
    fn submit_whole(&mut self, plan: Option<RecodePlan>, report: &mut Report<'_>) -> Result<()> {
        let len = self.block.len();
        let is_halved = self.may_halve && len >= SMALLEST_HALVED_BLOCK && halves_are_unrelated(&self.block);
        let second_half = if is_halved { Some(self.block.split_off(len / 2)) } else { None };
        let is_small = self.block.len() < self.block.capacity() / SPARSE_BUFFER_DIVISOR;
        let first = if is_small { self.block.drain(..).collect() } else { std::mem::take(&mut self.block) };
        for buffer in [first].into_iter().chain(second_half) {
            self.submit_block(buffer, plan.clone(), report)?;
        }
        Ok(())
    }

    /// What the `planned` blocks leave stays for the next.
    fn submit_planned(&mut self, planned: Vec<PlannedBlock>, report: &mut Report<'_>) -> Result<()> {
        self.records.has_few_blocks &= planned.len() as u64 <= FEW_BLOCKS;
        let taken = planned.last().map_or(0, |last| last.range.end);
        for PlannedBlock { range, plan } in planned {
            self.submit_block(self.block[range].to_vec(), Some(plan), report)?;
        }
        self.block.drain(..taken);
        Ok(())
    }

    fn submit_block(&mut self, buffer: Vec<u8>, plan: Option<RecodePlan>, report: &mut Report<'_>) -> Result<()> {
        let span = Span { start: self.block_start, len: buffer.len() };
        self.block_start = span.end();
        let path = Arc::clone(&self.last_path);
        let many_files = self.files_in_block >= MANY_FILES;
        self.submit(
            EncodeTask::Block { buffer, span, path, many_files, has_repeats: self.block_has_repeats, plan },
            report,
        )
    }

    fn submit(&mut self, task: EncodeTask, report: &mut Report<'_>) -> Result<()> {
        self.check_unbroken()?;
        self.records.submit(task, report).inspect_err(|_| self.broken = true)
    }

    fn check_unbroken(&self) -> Result<()> {
        if self.broken { Err(Error::Write(io::Error::other("an earlier write failed"))) } else { Ok(()) }
    }
}
