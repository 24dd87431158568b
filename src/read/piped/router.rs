//! Matches the entries of a pipe with the blocks that follow them, and sends both on.

use crate::bytes::fault::ensure;
use crate::codec::BlockDecoder;
use crate::error::Result;
use crate::format::entry::{Content, ContentState, Entry, EntryKind};
use crate::format::join::TableJoiner;
use crate::format::table::{Table, table_number};
use crate::read::blocks::{Block, SharedBytes};
use crate::read::index::NOT_STREAMABLE;
use crate::read::transfer::{Delivery, FileTransfer};
use crate::report::{MessageKind, Severity};
use crate::storage::damage_messages::MISSING;
use std::collections::VecDeque;
use std::ops::Range;

/// The content at the front of the queue, once all its names are known.
struct ActiveFile {
    /// How many queued entries share it.
    queued: usize,
    /// Those of its names that are to be delivered.
    wanted: Vec<Entry>,
    transfer: FileTransfer,
}

/// Queues the entries of each table, and gives each file its bytes as the blocks arrive.
#[derive(Default)]
pub struct StreamRouter {
    joiner: TableJoiner,
    decoder: BlockDecoder,
    active: Option<ActiveFile>,
    /// The numbers of the tables that were lost, ascending. Their copies in the index can still name the entries.
    missed_tables: VecDeque<Range<u64>>,
    /// Where the last block ended.
    content_end: u64,
}

/// What content is at hand.
#[derive(Clone, Copy)]
enum AtHand<'a> {
    Block(&'a Block),
    /// A table has come, and its blocks are still to follow.
    NotYet,
    /// The archive has ended.
    NoMore,
}

impl StreamRouter {
    pub fn take_table(&mut self, payload: &[u8], delivery: &mut Delivery<'_, '_>) -> Result<()> {
        let table = Table::read(payload, &mut self.decoder)?;
        ensure(table.mapping.is_none(), NOT_STREAMABLE)?;
        if table.number > self.joiner.next_table {
            self.missed_tables.push_back(self.joiner.next_table..table.number);
        }
        self.joiner.add(table)?;
        self.dispatch(AtHand::NotYet, delivery)
    }

    pub fn take_block(&mut self, block: &Block, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        ensure(block.span.start >= self.content_end, "the blocks are out of order")?;
        self.content_end = block.span.end();
        if let Some(fault) = block.fault {
            delivery.report.about_archive(
                Severity::Problem,
                MessageKind::Damage,
                format!("a block is malformed: {fault}"),
            );
        }
        self.dispatch(AtHand::Block(block), delivery)?;
        delivery.report.advance(block.span.len as u64)?;
        Ok(())
    }

    /// The index names what a damaged table held, though its content has gone by.
    pub fn take_table_copy(&mut self, payload: &[u8], delivery: &mut Delivery<'_, '_>) -> Result<()> {
        let number = table_number(payload)?;
        while self.missed_tables.front().is_some_and(|missed| missed.end <= number) {
            self.missed_tables.pop_front();
        }
        if number < self.missed_tables.front().map_or(self.joiner.next_table, |missed| missed.start) {
            return Ok(());
        }
        self.joiner.lost_tables = self.joiner.lost_tables.max(1);
        for entry in Table::read(payload, &mut self.decoder)?.entries.iter() {
            if !(delivery.wants)(entry) {
                continue;
            }
            if matches!(entry.kind, EntryKind::File | EntryKind::HardLink) {
                delivery.report_lost(std::slice::from_ref(entry), MISSING)?;
            } else {
                delivery.sink.other(entry, delivery.report)?;
            }
        }
        Ok(())
    }

    pub fn finish(&mut self, damaged: bool, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        let is_whole =
            self.joiner.lost_tables == 0 && !self.joiner.is_open() && self.joiner.fits_blocks(self.content_end);
        self.dispatch(AtHand::NoMore, delivery)?;
        Ok(ensure(damaged || is_whole, "the blocks do not hold exactly the entries' content")?)
    }

    fn dispatch(&mut self, at_hand: AtHand<'_>, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        while let Some(front) = self.joiner.entries.front() {
            if !front.has_content() {
                if (delivery.wants)(front) {
                    delivery.sink.other(front, delivery.report)?;
                }
                self.joiner.entries.pop_front();
                continue;
            }
            let content = front.content.clone();
            let Some(active) = self.active.take().or_else(|| self.activate(&content, at_hand, delivery)) else { break };
            let queued = active.queued;
            self.active = self.feed(active, &content, at_hand, delivery)?;
            if self.active.is_some() {
                break;
            }
            self.joiner.entries.drain(..queued);
        }
        Ok(())
    }

    /// `None` while the next table might bring more names for the content.
    fn activate(
        &mut self,
        content: &Content,
        at_hand: AtHand<'_>,
        delivery: &mut Delivery<'_, '_>,
    ) -> Option<ActiveFile> {
        let shares = |entry: &&Entry| entry.has_content() && entry.content.owner == content.owner;
        let entries = &self.joiner.entries;
        if matches!(at_hand, AtHand::NotYet) && entries.back().filter(shares).is_some() {
            return None;
        }
        let names = entries.iter().take_while(shares);
        let wanted: Vec<_> = names
            .clone()
            .filter(|entry| content.state != ContentState::Withdrawn && (delivery.wants)(entry))
            .cloned()
            .collect();
        Some(ActiveFile { queued: names.count(), transfer: FileTransfer::new(content, &wanted), wanted })
    }

    /// Gives `active` back if it needs more.
    fn feed(
        &mut self,
        mut active: ActiveFile,
        content: &Content,
        at_hand: AtHand<'_>,
        delivery: &mut Delivery<'_, '_>,
    ) -> Result<Option<ActiveFile>> {
        let Some(first) = active.wanted.first() else { return Ok(None) };
        if first.content.state != content.state {
            for entry in &mut active.wanted {
                entry.content = content.clone();
            }
        }
        let names = &active.wanted;
        let position = content.start + active.transfer.position();
        let end = if content.state == ContentState::Closed { Some(content.end()) } else { None };
        let cause = match at_hand {
            _ if matches!(content.state, ContentState::Withdrawn | ContentState::Unknown) => MISSING.to_owned(),
            _ if end.is_some_and(|end| position >= end) => {
                return active.transfer.finish(names, &SharedBytes::default(), delivery).map(|()| None);
            }
            AtHand::NotYet => return Ok(Some(active)),
            AtHand::Block(block) if position >= block.span.end() => return Ok(Some(active)),
            AtHand::Block(block) if position >= block.span.start => {
                let until = end.unwrap_or(u64::MAX).min(block.span.end());
                match block.bytes.part((position - block.span.start) as usize..(until - block.span.start) as usize) {
                    Some(bytes) if Some(until) == end => {
                        return active.transfer.finish(names, &bytes, delivery).map(|()| None);
                    }
                    Some(bytes) if block.sound => {
                        return active.transfer.pass(names, &bytes, delivery).map(|()| Some(active));
                    }
                    _ => block.failure(),
                }
            }
            AtHand::Block(_) | AtHand::NoMore => MISSING.to_owned(),
        };
        active.transfer.fail(names, &cause, delivery).map(|()| None)
    }
}
