//! Puts entries whose bytes are stored already into a section, and ends it with a summary where that pays.

use crate::codec::{BlockDecoder, BlockEncoder, Recipe};
use crate::error::Result;
use crate::format::entry::{Content, ContentState, Entry, EntryKind, Role};
use crate::format::join::TableJoiner;
use crate::format::record::SHORT_FRAME;
use crate::format::references::{Mapping, Mark};
use crate::format::table::{TABLE_WEIGHT, Table, full_weight};
use crate::format::version::Base;
use crate::read::VersionChanges;
use crate::read::state::{merge, relink, unlink};
use crate::report::Report;
use crate::storage::spares::Exposed;
use crate::write::Batch;
use std::io::Write;

/// Finding and opening a section takes about as long as reading this many entries.
const ENTRIES_PER_SECTION: usize = 16;
/// Fewer steps are not worth summing up.
const FEWEST_STEPS: usize = 8;
/// A version this small is kept under 4 KiB, with a margin for what its length is only estimated by.
const SMALL_VERSION: u64 = 3584;
/// A summary that is not needed may add one part in this many to its version.
const SUMMARY_SHARE: u64 = 8;
/// About what an entry takes in a table.
const BYTES_PER_ENTRY: u64 = 16;

/// Unlinked entries as a table holds them: each file says where it lies, and links name their targets.
pub fn placed(mut entries: Vec<Entry>) -> impl Iterator<Item = Entry> {
    entries.retain(|entry| entry.content.state != ContentState::Unknown);
    relink(&mut entries);
    entries.into_iter().map(|entry| match entry.kind {
        EntryKind::File => Entry { role: Role::Placed, ..entry },
        EntryKind::HardLink => Entry { role: Role::Ordinary, content: Content::default(), ..entry },
        _ => entry,
    })
}

/// When a section gets a summary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SummaryPolicy {
    WhereItPays,
    /// It gets one of all its entries, so that no earlier index is needed to list it.
    StandAlone,
}

/// A section whose content is written, and whose index is still to come.
pub struct UnindexedSection<W: Write> {
    batch: Batch<W>,
    /// About how long it will be without a summary.
    bytes: u64,
    pub content_end: Mark,
    /// What it changes.
    pub entries: Vec<Entry>,
}

impl<W: Write> UnindexedSection<W> {
    pub fn new(mut batch: Batch<W>, report: &mut Report<'_>) -> Result<Self> {
        let bytes = batch.end_content(report)?;
        let mut joiner = TableJoiner::starting_at(batch.settings.start());
        let mut decoder = BlockDecoder::default();
        for payload in &batch.records.tables {
            joiner.add(Table::read(payload, &mut decoder)?)?;
        }
        Ok(Self { batch, bytes, content_end: joiner.mapped_end, entries: joiner.finish() })
    }

    /// `steps` lead to the version `previous`, the last one first, and then to this one.
    pub fn finish(
        mut self,
        steps: &mut Vec<VersionChanges>,
        previous: Base,
        policy: SummaryPolicy,
        exposed: &mut Exposed,
        report: &mut Report<'_>,
    ) -> Result<W> {
        steps.insert(0, VersionChanges { base: previous, entries: std::mem::take(&mut self.entries) });
        let mut summary = Vec::new();
        for (count, room) in self.candidates(steps, policy) {
            let base = steps[count - 1].base;
            let mut entries = merge(steps[..count].iter().map(|step| step.entries.clone()), base.number > 0);
            unlink(&mut entries);
            summary = write_summary(base, entries.clone(), self.content_end, self.batch.settings.recipe);
            if summary.iter().map(|payload| (SHORT_FRAME + payload.len()) as u64).sum::<u64>() <= room {
                steps.splice(..count, [VersionChanges { base, entries }]);
                break;
            }
            summary.clear();
        }
        self.batch.records.finish(summary, exposed, report)
    }

    /// How many steps to try to sum up, most first, each with the bytes that it may take.
    fn candidates(&self, steps: &[VersionChanges], policy: SummaryPolicy) -> Vec<(usize, u64)> {
        let sizes = steps.iter().map(|step| step.entries.len());
        let total: usize = sizes.clone().sum();
        let largest = sizes.clone().max().unwrap_or(0);
        // A small version stays small. A larger one takes its turn at keeping the way to it short.
        let is_small = self.bytes < SMALL_VERSION;
        // The way is long once reading it takes half as long again as reading its largest step would.
        let is_way_long =
            total + steps.len() * ENTRIES_PER_SECTION > largest * 3 / 2 + FEWEST_STEPS * ENTRIES_PER_SECTION;
        if policy == SummaryPolicy::StandAlone || (!is_small && is_way_long && steps.len() >= FEWEST_STEPS) {
            return vec![(steps.len(), u64::MAX)];
        }
        let room =
            if is_small { SMALL_VERSION - self.bytes - 1 } else { (self.bytes / SUMMARY_SHARE).max(SMALL_VERSION) };
        let mut left = (room / BYTES_PER_ENTRY) as usize;
        let fitting = sizes.map_while(|size| left.checked_sub(size).map(|rest| left = rest)).count();
        // Sizes are only estimated, so a quarter fewer steps are tried each time that they do not fit.
        let counts = std::iter::successors(Some(fitting), |count| Some(count * 3 / 4));
        counts.take_while(|&count| count >= FEWEST_STEPS).map(|count| (count, room)).collect()
    }
}

fn write_summary(base: Base, entries: Vec<Entry>, content_end: Mark, recipe: Recipe) -> Vec<Vec<u8>> {
    let mut entries = placed(entries).peekable();
    let mut encoder = BlockEncoder::default();
    let mut payloads = Vec::new();
    while payloads.is_empty() || entries.peek().is_some() {
        let mut weight = 0;
        let mut table = Table {
            number: payloads.len() as u64,
            content_start: content_end.position,
            mapping: Some(Mapping::starting_at(content_end)),
            ..Table::default()
        };
        while let Some(entry) = entries.next_if(|_| weight < TABLE_WEIGHT) {
            weight += full_weight(&entry);
            table.entries.push(entry);
        }
        payloads.push(base.write_with(&table.write(&mut encoder, recipe.for_tables())));
    }
    payloads
}
