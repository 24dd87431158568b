//! Finds the sections of a file, from the last to the first.

use super::patched::PatchedSource;
use super::section::Section;
use super::source::Source;
use super::spares::Restorer;
use super::tail::{Tail, TailKind};
use crate::bytes::fault::ensure;
use crate::error::{Error, Result};
use crate::format::header::Header;
use std::sync::Arc;

pub struct Sections {
    /// The file's first header, as it stands.
    pub first: Option<Header>,
    /// The last whole section, or a first that is not whole.
    pub last: Arc<Section>,
    pub tail: Tail,
    restorer: Restorer,
}

impl Sections {
    pub fn open(source: &dyn Source) -> Result<Self> {
        let len = source.size().map_err(Error::Read)?;
        let sections = Self::open_up_to(source, len)?;
        // An update that finished meanwhile would seem cut off.
        match source.size().map_err(Error::Read) {
            Ok(now) if sections.tail.kind == TailKind::DamagedVersion && now != len => Self::open_up_to(source, now),
            _ => Ok(sections),
        }
    }

    fn open_up_to(source: &dyn Source, len: u64) -> Result<Self> {
        let first = Section::header_at(source, 0, len)?;
        ensure(first.is_none_or(|header| !header.appended), "this is a later part of an archive, without its start")?;
        let (mut last, mut passed_version) = (Section::last_before(source, len, first)?, false);
        while last.geometry.origin > 0
            && (last.records_end().is_none() || last.header.is_some_and(|header| header.unfinished))
        {
            passed_version = true;
            last = Section::last_before(source, last.geometry.origin, first)?;
        }
        let bytes = PatchedSource { source, len, patches: &Default::default() };
        let is_appendable = last.header.is_none_or(|header| !header.streamable);
        let mut tail =
            Tail::examine(bytes.stream_from(last.end()), Some(len.saturating_sub(last.end())), is_appendable)
                .map_err(Error::Read)?;
        if passed_version && matches!(tail.kind, TailKind::Unknown | TailKind::OtherArchive) {
            tail.kind = TailKind::DamagedVersion;
        }
        let restorer = Restorer::default();
        if last.geometry.origin > 0 && is_short_and_damaged(source, &last)? {
            last = restorer.restore(source, last.end(), last.end())?.unwrap_or(last);
        }
        Ok(Self { first, last: Arc::new(last), tail, restorer })
    }

    /// The section that is known to end at this physical offset.
    pub fn ending_at(&self, source: &dyn Source, end: u64) -> Result<Arc<Section>> {
        let found = Section::last_before(source, end, self.first)?;
        if (found.end() < end || is_short_and_damaged(source, &found)? || found.records_end().is_none())
            && let Some(restored) = self.restorer.restore(source, end, self.last.end())?
        {
            return Ok(Arc::new(restored));
        }
        // Where its end is lost, the search finds the section before it.
        Ok(Arc::new(if found.end() < end { Section::without_end(source, found.end(), end)? } else { found }))
    }

    /// All whole sections, oldest first, by their end records alone.
    pub fn all(&self, source: &dyn Source) -> Result<Vec<Arc<Section>>> {
        let mut all = vec![Arc::clone(&self.last)];
        while let Some(section) = all.last().filter(|section| section.geometry.origin > 0) {
            all.push(self.ending_at(source, section.previous_end(source)?)?);
        }
        all.reverse();
        Ok(all)
    }

    /// The tail as a section, if it is a damaged version.
    pub fn damaged_last(&self, source: &dyn Source) -> Result<Option<Arc<Section>>> {
        let open = || Section::without_end(source, self.last.end(), self.last.end() + self.tail.len).map(Arc::new);
        (self.tail.kind == TailKind::DamagedVersion).then(open).transpose()
    }
}

fn is_short_and_damaged(source: &dyn Source, section: &Section) -> Result<bool> {
    Ok(section.is_short() && section.short_and_sound(source)?.is_none())
}
