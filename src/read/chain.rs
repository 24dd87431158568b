//! Walks from a version to those before it.

use super::index::Index;
use crate::bytes::fault::ensure;
use crate::codec::BlockDecoder;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::version::{Base, Link, Version};
use crate::report::{Message, MessageKind, Severity};
use crate::storage::crypt::Seal;
use crate::storage::faults::CUT_OFF;
use crate::storage::section::Section;
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use crate::storage::store::Store;
use std::sync::Arc;

/// One version as its own section has it.
pub struct Stored {
    pub section: Arc<Section>,
    pub store: Arc<Store>,
    pub version: Version,
    pub index: Index,
    /// Whether the index could be read. If not, what the records still say stands in for it.
    pub is_whole: bool,
}

impl Stored {
    pub fn as_base(&self) -> Base {
        Base { number: self.version.number, link: Link { end: self.section.end(), id: self.store.id() } }
    }

    fn is_numbered(&self) -> bool {
        self.index.version.is_some() || self.section.geometry.origin == 0
    }

    fn previous(&self) -> Base {
        let link = self.version.previous;
        Base { number: if link.end == 0 { 0 } else { self.version.number - 1 }, link }
    }
}

/// The changes that lead from one version to a later one.
#[derive(Clone)]
pub struct Step {
    pub base: Base,
    pub entries: Vec<Entry>,
}

pub struct Chain<'a> {
    source: &'a dyn Source,
    sections: &'a Sections,
    seal: Option<&'a Seal>,
    decoder: BlockDecoder,
    /// What was found wrong on the way.
    pub findings: Vec<Message>,
}

impl<'a> Chain<'a> {
    pub fn new(source: &'a dyn Source, sections: &'a Sections, seal: Option<&'a Seal>) -> Self {
        Self { source, sections, seal, decoder: BlockDecoder::default(), findings: Vec::new() }
    }

    pub fn newest(&mut self) -> Result<Stored> {
        let mut newest = self.load(Arc::clone(&self.sections.last))?;
        if !newest.is_numbered() {
            // Count back to a version that knows its number.
            let (mut earlier, mut count) = (self.load_ending_at(newest.version.previous.end)?, 1);
            while !earlier.is_numbered() {
                (earlier, count) = (self.load_ending_at(earlier.version.previous.end)?, count + 1);
            }
            newest.version.number = earlier.version.number + count;
        }
        Ok(newest)
    }

    /// `None` if the archive has no such version, or no longer.
    pub fn find(&mut self, newest: Stored, number: u64) -> Result<Option<Stored>> {
        if number == newest.version.number + 1
            && let Some(section) = self.sections.damaged_last(self.source)?
        {
            let mut damaged = self.load(section)?;
            damaged.version.number = number;
            return Ok(Some(damaged));
        }
        let mut stored = Some(newest);
        while let Some(later) = stored.take_if(|stored| stored.version.number > number) {
            let shortcut = later.index.summary_base()?.filter(|base| base.number >= number);
            stored = self.follow(&later, shortcut.unwrap_or(later.previous()))?;
        }
        Ok(stored.filter(|stored| stored.version.number == number))
    }

    /// The steps that lead to a version from an empty archive, the last one first.
    pub fn steps_to(&mut self, version: &mut Stored) -> Result<Vec<Step>> {
        let (mut steps, mut earlier) = (Vec::new(), None);
        loop {
            let stored = earlier.as_mut().unwrap_or(&mut *version);
            let step = match stored.index.summary_base()? {
                Some(base) => Step { base, entries: stored.index.summary_entries(&mut self.decoder)? },
                None => Step { base: stored.previous(), entries: std::mem::take(&mut stored.index.entries) },
            };
            self.note_faults(stored);
            let next = self.follow(stored, step.base)?;
            steps.push(step);
            if next.is_none() {
                return Ok(steps);
            }
            earlier = next;
        }
    }

    /// Gives `visit` the version in `section`, and then each before it.
    pub fn walk_back(&mut self, section: &Arc<Section>, number: u64, mut visit: impl FnMut(Stored)) -> Result<()> {
        let mut stored = self.load(Arc::clone(section))?;
        stored.version.number = number;
        loop {
            self.note_faults(&stored);
            let earlier = self.follow(&stored, stored.previous())?;
            visit(stored);
            let Some(earlier) = earlier else { return Ok(()) };
            stored = earlier;
        }
    }

    fn follow(&mut self, from: &Stored, to: Base) -> Result<Option<Stored>> {
        if to.link.end == 0 {
            return Ok(None);
        }
        let is_earlier = to.link.end <= from.section.geometry.origin && (1..from.version.number).contains(&to.number);
        ensure(is_earlier, "a version follows one that does not come before it")?;
        let mut stored = self.load_ending_at(to.link.end)?;
        if stored.index.version.is_none() && !stored.is_whole {
            stored.version.number = to.number;
        }
        // Either is reported as damaged.
        let is_unsure = from.index.version.is_none()
            || (!stored.is_whole && stored.index.entries.is_empty() && stored.index.blocks.is_empty());
        let is_named = stored.as_base() == to || (is_unsure && stored.version.number == to.number);
        ensure(is_named, "the versions are out of order, or from different archives")?;
        Ok(Some(stored))
    }

    fn load_ending_at(&mut self, end: u64) -> Result<Stored> {
        self.load(self.sections.ending_at(self.source, end)?)
    }

    fn load(&mut self, section: Arc<Section>) -> Result<Stored> {
        let store = Arc::new(Store::open(self.source, Arc::clone(&section), self.seal)?);
        let read = Index::read(self.source, &store, &mut self.decoder)?;
        let is_whole = read.is_some();
        let index = match read {
            Some(index) => index,
            None => {
                section.mend_all(self.source)?;
                let mut scanner = store.scan(self.source)?;
                Index::from_records(move |spare| scanner.next(spare))?
            }
        };
        let origin = section.geometry.origin;
        let is_empty = !is_whole && index.entries.is_empty() && index.blocks.is_empty();
        if is_empty && section.header.is_none() && origin == 0 && section.end() == self.sections.last.end() {
            return Err(section.unreadable(self.source)?);
        }
        let version = index.version.unwrap_or(Version { previous: Link { end: origin, id: None }, ..Version::FIRST });
        if version.previous.end > origin || (version.previous.end == 0 && origin > 0) {
            return Err(Error::Damaged("a version is not where it belongs".to_owned()));
        }
        store.rest();
        Ok(Stored { section, store, version, index, is_whole })
    }

    fn note_faults(&mut self, stored: &Stored) {
        let Stored { section, version, .. } = stored;
        let is_alone = self.sections.last.geometry.origin == 0 && section.geometry.origin == 0;
        let mut problem = |text: &str| {
            let text = if is_alone { text.to_owned() } else { format!("in version {}, {text}", version.number) };
            self.findings.push(Message::about_archive(Severity::Problem, MessageKind::Damage, text));
        };
        match section.records_end() {
            _ if stored.is_whole => (),
            _ if !is_alone => problem("the index is damaged or cut off; entries may be missing, or out of date"),
            Some(_) => problem("the index is damaged; there may have been more entries than can be named"),
            None => problem(CUT_OFF),
        }
        if section.header.is_none() {
            problem("the header is damaged");
        }
        self.findings.extend(section.trailer_fault().filter(|_| stored.is_whole));
        self.findings.extend(section.mended_warning());
    }
}
