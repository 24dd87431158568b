//! Leads from a version to those before it, by their links and summaries, and round them where they are damaged.

mod dated;
mod loader;
mod losses;
mod stored;
mod walk;

pub use stored::StoredVersion;

use crate::bytes::fault::ensure;
use crate::codec::BlockDecoder;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::limits::MAX_FILE_BYTES;
use crate::format::pruned::PrunedNumbers;
use crate::format::references::Mark;
use crate::format::version::{Base, Version};
use crate::read::state::resulting_entries;
use crate::report::Message;
use crate::storage::crypt::KeyAndRecord;
use crate::storage::section::Section;
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use loader::VersionLoader;
use losses::VersionLosses;
use std::collections::HashMap;
use std::sync::Arc;
use walk::{NOT_EARLIER, OUT_OF_ORDER, VersionWalk};

/// Room that is left for a version whose content's end is lost, so that the next cannot overlap it even after a
/// repair. No version stores 16 TiB, nor four times that with its repeats.
const ROOM_FOR_DAMAGED: Mark = Mark { position: 1 << 46, unique: 1 << 44 };

/// The changes that lead from one version to a later one.
#[derive(Clone)]
pub struct VersionChanges {
    pub base: Base,
    pub entries: Vec<Entry>,
}

/// The changes that add up to a version's entries.
pub struct RouteToVersion {
    /// They start from an empty archive. The last one comes first.
    pub steps: Vec<VersionChanges>,
    /// What is wrong with the sections that it needs.
    pub findings: Vec<Message>,
    /// Where the content of a version after it can start.
    pub content_end: Mark,
}

/// What became of a version that was asked for.
pub enum VersionLookup {
    Found(Box<StoredVersion>),
    /// With the number of the last version before it of which something is left.
    Lost(Option<u64>),
    Pruned,
    /// It is not there, and so many after it are lost that none tells why.
    LostOrPruned,
    /// It would come after all versions that are known.
    Unknown,
}

/// Finds the versions of one archive, and the changes that make up each.
pub struct VersionChain<'a> {
    loader: VersionLoader<'a>,
}

impl<'a> VersionChain<'a> {
    pub fn new(source: &'a dyn Source, sections: &'a Sections, archive_key: Option<&'a KeyAndRecord>) -> Self {
        Self { loader: VersionLoader { source, sections, archive_key, decoder: BlockDecoder::default() } }
    }

    /// The last whole section. Its number is still to be [`counted`](Self::counted).
    pub fn last(&mut self) -> Result<StoredVersion> {
        self.loader.load(Arc::clone(&self.loader.sections.last))
    }

    /// Gives a version that has lost its number a new one, by counting on from the last version that has its own.
    pub fn counted(&mut self, stored: StoredVersion) -> Result<StoredVersion> {
        if stored.is_numbered() {
            return Ok(stored);
        }
        VersionWalk::starting_with(stored)
            .next(&mut self.loader)?
            .ok_or_else(|| Error::Damaged(OUT_OF_ORDER.to_owned()))
    }

    /// The physical offset of a lost end that such a count would pass, or in a thinned archive that of the last known
    /// number. Whole versions may be missing there, or pruned, so the count could be too low.
    pub fn break_in_count(&mut self, stored: &StoredVersion) -> Result<Option<u64>> {
        let mut end = if stored.is_numbered() { 0 } else { stored.version.previous.end };
        let mut is_thinned = stored.version.pruned.is_some();
        while end > 0 {
            let section = self.loader.section_ending_at(end)?;
            if section.records_end().is_none() {
                return Ok(Some(end));
            }
            let earlier = self.loader.load(section)?;
            is_thinned |= earlier.version.pruned.is_some();
            if is_thinned && earlier.is_numbered() {
                return Ok(Some(end));
            }
            end = if earlier.is_numbered() { 0 } else { earlier.version.previous.end };
        }
        Ok(None)
    }

    /// Looks for the version with this number. Where links are damaged, it goes through all sections.
    pub fn find(&mut self, newest: StoredVersion, number: u64) -> Result<VersionLookup> {
        if number > newest.version.number {
            let Some(section) = self.loader.sections.damaged_last(self.loader.source)? else {
                return Ok(VersionLookup::Unknown);
            };
            let walk = VersionWalk::starting_with(self.loader.load(section)?);
            return self.search(walk, number);
        }
        let mut stored = newest;
        while stored.version.number > number {
            if stored.version.pruned_numbers().contains(number) {
                return Ok(VersionLookup::Pruned);
            }
            let shortcut = stored.index.summary_base()?.filter(|base| stored.is_whole && base.number >= number);
            let earlier = match shortcut.or(stored.previous()) {
                Some(base) if base.link.end == 0 => return Ok(VersionLookup::Pruned),
                Some(base) => self.follow(&stored, base)?,
                None => None,
            };
            match earlier {
                Some(earlier) => stored = earlier,
                None => return self.search(VersionWalk::starting_with(stored), number),
            }
        }
        if stored.is_lost() && stored.section.geometry.origin > 0 {
            return self.search(VersionWalk::starting_with(stored), number);
        }
        Ok(VersionLookup::Found(Box::new(stored)))
    }

    /// The number of the last version in a damaged tail that still describes any entries, if it is after `newest`.
    pub fn newest_in_tail(&mut self, newest: u64) -> Result<Option<u64>> {
        let Some(section) = self.loader.sections.damaged_last(self.loader.source)? else { return Ok(None) };
        let mut walk = VersionWalk::starting_with(self.loader.load(section)?);
        while let Some(stored) = walk.next(&mut self.loader)?
            && stored.version.number > newest
        {
            if !stored.is_lost() {
                return Ok(Some(stored.version.number));
            }
        }
        Ok(None)
    }

    /// Looks for a version among all that `walk` comes to.
    fn search(&mut self, mut walk: VersionWalk, number: u64) -> Result<VersionLookup> {
        let mut is_passed = false;
        let mut is_first_known = false;
        let mut is_known_kept = true;
        while let Some(stored) = walk.next(&mut self.loader)? {
            is_passed |= stored.version.number >= number;
            if !is_passed {
                return Ok(VersionLookup::Unknown);
            }
            if stored.version.number == number && !stored.is_lost() {
                return Ok(VersionLookup::Found(Box::new(stored)));
            }
            if stored.version.number > number {
                let pruned = stored.version.pruned_numbers();
                if pruned.contains(number) {
                    return Ok(VersionLookup::Pruned);
                }
                is_known_kept = number >= pruned.known_from();
            } else if !is_known_kept {
                return Ok(VersionLookup::LostOrPruned);
            } else if !stored.is_lost() {
                return Ok(VersionLookup::Lost(Some(stored.version.number)));
            }
            is_first_known = stored.version.number > number && stored.previous() == Some(Base::default());
        }
        Ok(if is_first_known { VersionLookup::Pruned } else { VersionLookup::Lost(None) })
    }

    /// The changes that add up to `version`. Its entries may be moved into them.
    pub fn route_to(&mut self, version: &mut StoredVersion) -> Result<RouteToVersion> {
        if !version.is_whole {
            return self.route_round_damage(version);
        }
        let mut steps = Vec::new();
        let mut earlier = None;
        let mut losses = VersionLosses::new(self.loader.sections);
        loop {
            let stored = earlier.as_mut().unwrap_or(&mut *version);
            let step = self.take_step(stored)?;
            losses.note(stored);
            if step.base.link.end == 0 {
                steps.push(step);
                return Ok(RouteToVersion {
                    steps,
                    findings: losses.into_messages(),
                    content_end: version.index.content_end,
                });
            }
            earlier = self.follow(stored, step.base)?;
            steps.push(step);
            if earlier.is_none() {
                let mut again = self.loader.load(Arc::clone(&version.section))?;
                return self.route_round_damage(&mut again);
            }
        }
    }

    /// Lays what every section still says over what the ones before it say. Damage counts only in the versions
    /// that no whole summary covers.
    fn route_round_damage(&mut self, version: &mut StoredVersion) -> Result<RouteToVersion> {
        let mut layers = Vec::new();
        let mut earlier = None;
        let mut losses = VersionLosses::new(self.loader.sections);
        let mut walk = VersionWalk::before(version);
        // The versions after this one are covered by what has been gathered.
        let mut newest_needed = version.version.number;
        // What the summaries on the way say of their bases, by number.
        let mut bases = HashMap::new();
        // How far the content is known to reach, and how many versions since the last whole one may reach further.
        let mut known_end = Mark::default();
        let mut open_ends = 0;
        let mut has_whole = false;
        let mut pruned = PrunedNumbers::default();
        loop {
            let stored = earlier.as_mut().unwrap_or(&mut *version);
            let number = stored.version.number;
            if stored.is_intact()
                && let Some(base) = bases.remove(&number)
            {
                ensure(stored.as_base() == base, OUT_OF_ORDER)?;
            }
            losses.note_missing(number + 1..newest_needed + 1, pruned);
            pruned = stored.version.pruned_numbers();
            if number <= newest_needed {
                losses.note(stored);
                newest_needed = number - 1;
            }
            if !has_whole {
                known_end = known_end.furthest(stored.index.content_end);
                has_whole = stored.is_whole;
                open_ends += u64::from(!has_whole);
            }
            if stored.is_whole {
                let step = self.take_step(stored)?;
                newest_needed = newest_needed.min(step.base.number);
                if let Some(base) = stored.index.summary_base()? {
                    bases.insert(base.number, base);
                }
                layers.push(step.entries);
                if step.base.number == 0 {
                    break;
                }
            } else {
                layers.push(stored.index.summary_remains(&mut self.loader.decoder)?);
                layers.push(std::mem::take(&mut stored.index.entries));
            }
            earlier = walk.next(&mut self.loader)?;
            if earlier.is_none() {
                break;
            }
        }
        let step = VersionChanges { base: Base::default(), entries: resulting_entries(layers.into_iter()) };
        let past = |known: u64, room: u64| known.saturating_add(room.saturating_mul(open_ends)).min(MAX_FILE_BYTES);
        let content_end = Mark {
            position: past(known_end.position, ROOM_FOR_DAMAGED.position),
            unique: past(known_end.unique, ROOM_FOR_DAMAGED.unique),
        };
        Ok(RouteToVersion { steps: vec![step], findings: losses.into_messages(), content_end })
    }

    /// A whole version's summary, or else its changes.
    fn take_step(&mut self, stored: &mut StoredVersion) -> Result<VersionChanges> {
        Ok(match stored.index.summary_base()? {
            Some(base) => VersionChanges { base, entries: stored.index.summary_entries(&mut self.loader.decoder)? },
            None => VersionChanges {
                base: stored.previous().unwrap_or_default(),
                entries: std::mem::take(&mut stored.index.entries),
            },
        })
    }

    /// Gives `visit` the version in `section`, and then what is left of each before it. Returns what is wrong with them.
    pub fn walk_back(
        &mut self,
        section: &Arc<Section>,
        version: Version,
        mut visit: impl FnMut(StoredVersion),
    ) -> Result<Vec<Message>> {
        let mut stored = self.loader.load(Arc::clone(section))?;
        stored.version = version;
        let mut walk = VersionWalk::before(&stored);
        let mut losses = VersionLosses::new(self.loader.sections);
        loop {
            let later = stored.version;
            losses.note(&stored);
            visit(stored);
            let Some(earlier) = walk.next(&mut self.loader)? else { return Ok(losses.into_messages()) };
            losses.note_missing(earlier.version.number + 1..later.number, later.pruned_numbers());
            stored = earlier;
        }
    }

    /// The version that a link leads to. `None` unless it is whole.
    fn follow(&mut self, from: &StoredVersion, to: Base) -> Result<Option<StoredVersion>> {
        let is_earlier = to.link.end <= from.section.geometry.origin && (1..from.version.number).contains(&to.number);
        ensure(is_earlier, NOT_EARLIER)?;
        let section = self.loader.section_ending_at(to.link.end)?;
        if section.records_end().is_none() {
            return Ok(None);
        }
        let stored = self.loader.load(section)?;
        ensure(!stored.is_numbered() || stored.as_base() == to, OUT_OF_ORDER)?;
        Ok(stored.is_whole.then_some(stored))
    }
}
