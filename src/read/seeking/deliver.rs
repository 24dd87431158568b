//! Reads chosen entries from an archive that can seek, decoding only the blocks they need.

use super::block_reader::BlockReader;
use super::feed::{BlockFeed, FeedOrder};
use super::layout::Slice;
use super::reader::Reader;
use crate::error::Result;
use crate::format::entry::{Content, ContentState, Entry, EntryKind};
use crate::read::blocks::SharedBytes;
use crate::read::transfer::{Delivery, FileTransfer, OutputLimit, Sink, file_count};
use crate::report::Report;
use crate::storage::damage_messages::MISSING;
use crate::threads::resources::Resources;
use std::collections::{HashMap, HashSet};

/// Entry numbers in the order that reads each block once, grouped by content. Entries without
/// content come first, in the archive's order.
pub fn group_by_content(entries: &[Entry], mut chosen: Vec<usize>) -> Vec<usize> {
    chosen.sort_by_key(|&index| {
        let content = &entries[index].content;
        entries[index].has_content().then_some((content.start, content.owner))
    });
    chosen
}

impl Reader<'_> {
    /// By inode, the entries without content that `chosen` hard links are names for.
    pub fn special_link_targets(&self, chosen: &[usize]) -> HashMap<u64, Entry> {
        let is_link = |entry: &&Entry| entry.kind == EntryKind::HardLink;
        let linked: HashSet<_> = chosen
            .iter()
            .map(|&index| &self.entries()[index])
            .filter(is_link)
            .filter(|link| !link.has_content())
            .map(|link| link.inode)
            .collect();
        self.entries()
            .iter()
            .filter(|entry| !is_link(entry) && linked.contains(&entry.inode))
            .map(|entry| (entry.inode, entry.clone()))
            .collect()
    }

    /// Sends the entries of these numbers to `sink`, in this order. Neighbours that share their
    /// content go as one if `joins_identical_files`.
    pub fn deliver(
        self,
        chosen: &[usize],
        joins_identical_files: bool,
        resources: Resources,
        output_limit: OutputLimit,
        sink: &mut dyn Sink,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let entries = self.entries();
        let share = |&a: &usize, &b: &usize| joins_identical_files && entries[a].shares_content_with(&entries[b]);

        let mut foreseen = output_limit;
        let mut stored = 0u64;
        for group in chosen.chunk_by(share) {
            let content = &entries[group[0]].content;
            foreseen.spend(content.size.saturating_mul(file_count(group.iter().map(|&index| &entries[index]))))?;
            stored = stored.saturating_add(content.stored);
        }
        report.expect(stored)?;

        // This takes time in proportion to the output, and so comes after its limit.
        let blocks = self.own_blocks()?;
        let mut order = FeedOrder::default();
        for group in chosen.chunk_by(share) {
            report.check_cancelled()?;
            for slice in blocks.slices_of(&entries[group[0]].content).into_iter().flatten() {
                order.add(slice);
            }
        }
        let mut feed = BlockFeed::new(blocks, order, resources, sink.spill_folder())?;
        let mut delivery = Delivery { sink, report, output_limit, wants: &mut |_| true };
        for group in chosen.chunk_by(share) {
            delivery.report.check_cancelled()?;
            let several: Vec<_>;
            let names = if let [only] = group {
                std::slice::from_ref(&entries[*only])
            } else {
                several = group.iter().map(|&index| entries[index].clone()).collect();
                &several
            };
            if names[0].has_content() {
                blocks.transfer(names, &mut feed, &mut delivery)?;
            } else {
                delivery.sink.other(&names[0], delivery.report)?;
            }
        }
        blocks.report_mending(report);
        Ok(())
    }
}

impl BlockReader<'_> {
    /// `None` if any of the content is missing.
    fn slices_of(self, content: &Content) -> Option<impl Iterator<Item = Slice>> {
        let is_whole = content.state == ContentState::Closed && self.layout.holds(content.range());
        if is_whole { Some(self.layout.slices(content.range())) } else { None }
    }

    fn transfer(self, names: &[Entry], feed: &mut BlockFeed<'_>, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        let content = &names[0].content;
        let Some(slices) = self.slices_of(content) else {
            return delivery.report_lost(names, MISSING);
        };
        let mut pending = Some(FileTransfer::new(content, names));
        let mut left = content.stored;
        // Even a lost file takes all its slices, to keep the feed in step.
        for slice in slices {
            let (bytes, block) = feed.take(&slice)?;
            left -= slice.range.len() as u64;
            if let Some(mut transfer) = pending.take() {
                match bytes {
                    Some(bytes) if left == 0 => transfer.finish(names, &bytes, delivery)?,
                    Some(bytes) if block.sound => {
                        transfer.pass(names, &bytes, delivery)?;
                        pending = Some(transfer);
                    }
                    _ => transfer.fail(names, &block.failure(), delivery)?,
                }
            }
            if !block.sound {
                self.report_damaged_block(slice.block, delivery.report);
            }
            delivery.report.advance(slice.range.len() as u64)?;
        }
        // Only a file without stored bytes is still pending.
        if let Some(transfer) = pending {
            transfer.finish(names, &SharedBytes::default(), delivery)?;
        }
        Ok(())
    }
}
