//! Goes back through all versions, and past any damage between them.

use super::loader::VersionLoader;
use super::stored::StoredVersion;
use crate::bytes::fault::ensure;
use crate::error::Result;
use crate::format::pruned::PrunedNumbers;
use crate::format::references::Mark;
use crate::format::version::Base;
use std::collections::VecDeque;

pub const OUT_OF_ORDER: &str = "the versions are out of order, or from different archives";
pub const NOT_EARLIER: &str = "a version follows one that does not come before it";

/// Yields what is left of each version, newest first. Their numbers descend, and skip only versions that are pruned or lost.
/// What a writer abandoned, and what never counted, is left out.
#[derive(Default)]
pub struct VersionWalk {
    /// A section that is loaded already, and comes first.
    first: Option<StoredVersion>,
    /// The physical offset at which the next section ends, or 0 if there is none.
    next_end: u64,
    /// The number of the version that was last given one.
    later_number: Option<u64>,
    /// What that version says of the one before it.
    named: Option<Base>,
    /// What it says of pruned ones.
    pruned: Option<PrunedNumbers>,
    /// Where the content of the later versions starts.
    later_start: Option<Mark>,
    numbered: VecDeque<StoredVersion>,
}

impl VersionWalk {
    /// Starts with the version before `later`.
    pub fn before(later: &StoredVersion) -> Self {
        let mut walk = Self { next_end: later.version.previous.end, ..Self::default() };
        walk.pass(later);
        walk
    }

    /// Starts with a section whose number may be lost.
    pub fn starting_with(stored: StoredVersion) -> Self {
        Self { first: Some(stored), ..Self::default() }
    }

    pub fn next(&mut self, loader: &mut VersionLoader<'_>) -> Result<Option<StoredVersion>> {
        if self.numbered.is_empty() {
            self.read_to_number(loader)?;
        }
        Ok(self.numbered.pop_front())
    }

    /// Reads sections until one tells its number, which gives those on the way theirs.
    fn read_to_number(&mut self, loader: &mut VersionLoader<'_>) -> Result<()> {
        let mut unnumbered = Vec::new();
        let mut anchor = None;
        while anchor.is_none()
            && let Some(stored) = self.read_section(loader)?
        {
            if !self.counts(&stored)? {
                continue;
            }
            if stored.is_numbered() {
                anchor = Some(stored);
            } else {
                unnumbered.push(stored);
            }
        }
        if self.later_number.is_none() {
            self.pruned = anchor.as_ref().and_then(|anchor| anchor.version.pruned);
        }
        self.give_numbers(unnumbered, anchor.as_ref().map_or(0, |anchor| anchor.version.number));
        if let Some(anchor) = anchor {
            self.push(anchor);
        }
        Ok(())
    }

    fn read_section(&mut self, loader: &mut VersionLoader<'_>) -> Result<Option<StoredVersion>> {
        let stored = match self.first.take() {
            Some(first) => first,
            None if self.next_end == 0 => return Ok(None),
            None => loader.load(loader.section_ending_at(self.next_end)?)?,
        };
        self.next_end = stored.version.previous.end;
        Ok(Some(stored))
    }

    /// Whether the section is one of the versions before the last that was passed. It fails where intact sections
    /// contradict each other, which no damage explains.
    fn counts(&self, stored: &StoredVersion) -> Result<bool> {
        let section = &stored.section;
        let found = stored.as_base();
        if let Some(named) = self.named {
            ensure(named.number > 0, NOT_EARLIER)?;
            let is_linked_to = section.reaches(named.link.end);
            let has_number = stored.is_numbered() && found.number == named.number;
            if (is_linked_to && stored.is_numbered()) || (stored.is_intact() && has_number) {
                ensure(found == named, OUT_OF_ORDER)?;
                return Ok(true);
            }
            let is_empty = stored.is_lost() && stored.index.blocks.is_empty();
            ensure(!is_linked_to || is_empty || found.link == named.link, OUT_OF_ORDER)?;
            if has_number && found.link.id != named.link.id {
                return Ok(false);
            }
        }
        // Where a link is lost, the way back leads through gaps too.
        let is_abandoned = stored.is_numbered() && self.later_number.is_some_and(|later| found.number >= later);
        Ok(!is_abandoned && !section.is_unfinished())
    }

    /// Numbers sections that lie after the version `earlier_number`, newest first. Bytes without records may be a
    /// gap, so they get a number only if the others leave one.
    fn give_numbers(&mut self, sections: Vec<StoredVersion>, earlier_number: u64) {
        let has_records = |stored: &StoredVersion| {
            stored.section.records_end().is_some() || !stored.is_lost() || !stored.index.blocks.is_empty()
        };
        let mut with_records = sections.iter().filter(|stored| has_records(stored)).count() as u64;
        let mut later_number = self.later_number.unwrap_or(earlier_number + sections.len() as u64 + 1);
        let mut is_count_exact = true;
        let pruned = self.pruned.unwrap_or_default();
        for mut stored in sections {
            let free = pruned.kept_in(earlier_number + 1..later_number);
            let free_numbers: u64 = free.iter().map(|run| run.end - run.start).sum();
            let is_kept = if has_records(&stored) {
                with_records -= 1;
                free_numbers > 0
            } else {
                free_numbers > with_records
            };
            is_count_exact &= stored.section.records_end().is_some();
            if is_kept {
                let is_likely_first = stored.section.geometry.origin == 0 && !is_count_exact;
                later_number = match free.last() {
                    Some(lowest) if is_likely_first => lowest.start,
                    _ => pruned.kept_before(later_number),
                };
                stored.version.number = later_number;
                stored.version.pruned = self.pruned.or(stored.version.pruned);
                self.push(stored);
            }
        }
    }

    fn push(&mut self, mut stored: StoredVersion) {
        if let Some(later_start) = self.later_start
            && (!stored.is_whole || stored.section.header.is_none())
        {
            // It may have been abandoned, and its place in the content given to a later version.
            stored.index.keep_content_before(later_start);
        }
        self.pass(&stored);
        self.numbered.push_back(stored);
    }

    fn pass(&mut self, stored: &StoredVersion) {
        self.later_number = Some(stored.version.number);
        self.named = stored.previous();
        self.pruned = stored.version.pruned;
        self.later_start = stored.index.content_start().or(self.later_start);
    }
}
