//! Finds the sections of a file, from the last to the first.

mod remains;
mod spare_mender;

use super::patched::PatchedSource;
use super::section::Section;
use super::source::Source;
use super::tail::{Tail, TailKind};
use crate::bytes::fault::ensure;
use crate::error::{Error, Result};
use crate::format::header::{HEADER_BYTES, Header};
use crate::format::record::{APPENDED_END_PAYLOAD, SHORT_FRAME};
use crate::threads::sync::lock;
use remains::{holds_records, later_origins};
use spare_mender::SpareMender;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// Every appended section has a header, two version records and an end record.
const SMALLEST_APPENDED_SECTION: u64 = (HEADER_BYTES + 3 * SHORT_FRAME + APPENDED_END_PAYLOAD) as u64;

/// The sections of one file. The last is found at once, and the others when they are asked for.
pub struct Sections {
    /// The file's first header, as it stands.
    pub first: Option<Header>,
    /// The last whole section, or a first that is not whole.
    pub last: Arc<Section>,
    pub tail: Tail,
    file_len: u64,
    spare_mender: SpareMender,
    /// By origin, the sections whose ends are lost. They are kept so that no damaged stretch is searched for each.
    without_ends: Mutex<BTreeMap<u64, Arc<Section>>>,
}

impl Sections {
    pub fn open(source: &dyn Source) -> Result<Self> {
        let len = source.size().map_err(Error::Read)?;
        let sections = Self::open_up_to(source, len)?;
        // An update that finished meanwhile would seem cut off.
        match source.size().map_err(Error::Read) {
            Ok(now) if sections.tail.may_hold_versions() && now != len => Self::open_up_to(source, now),
            _ => Ok(sections),
        }
    }

    fn open_up_to(source: &dyn Source, len: u64) -> Result<Self> {
        let first = Section::header_at(source, 0, len)?;
        ensure(first.is_none_or(|header| !header.appended), "this is a later part of an archive, without its start")?;
        let mut sections = Self {
            first,
            last: Arc::default(),
            tail: Tail { kind: TailKind::Nothing, len: 0, is_appendable: false, is_thinned: false },
            file_len: len,
            spare_mender: SpareMender::default(),
            without_ends: Mutex::default(),
        };
        sections.settle_last(source, Section::last_in_file(source, len, first)?)?;
        Ok(sections)
    }

    /// Counts the sections after this physical offset as a damaged tail.
    pub fn give_up_after(&mut self, source: &dyn Source, offset: u64) -> Result<()> {
        self.settle_last(source, Section::last_before(source, offset, self.first)?)?;
        self.tail.kind = TailKind::DamagedVersion;
        Ok(())
    }

    /// Goes back from `last` to a section that counts, and examines what follows that.
    fn settle_last(&mut self, source: &dyn Source, mut last: Section) -> Result<()> {
        let file = PatchedSource { source, len: self.file_len, patches: &Default::default() };
        let mut passed_version = false;
        while last.geometry.origin > 0 && (last.records_end().is_none() || last.is_unfinished()) {
            passed_version = true;
            last = Section::last_before(source, last.geometry.origin, self.first)?;
        }
        let is_appendable = last.header.is_none_or(|header| !header.streamable);
        if last.records_end().is_none()
            && is_appendable
            && let Some(&next_origin) = later_origins(file, 0..last.end(), last.geometry.has_parity())?.first()
        {
            passed_version = true;
            last = last.cut_at(next_origin);
        }
        self.last = Arc::new(last);
        if self.last.geometry.origin > 0 && is_short_and_damaged(source, &self.last)? {
            let restored = self.ending_at(source, self.last.end())?;
            if restored.records_end().is_some() && restored.geometry == self.last.geometry {
                self.last = restored;
            }
        }

        let tail_len = self.file_len.saturating_sub(self.last.end());
        self.tail =
            Tail::examine(file.stream_from(self.last.end()), Some(tail_len), is_appendable).map_err(Error::Read)?;
        self.tail.is_thinned |= self.last.header.is_some_and(|header| header.thinned);
        // Even another archive may be a file in a version whose header is lost.
        if matches!(self.tail.kind, TailKind::Unknown | TailKind::OtherArchive) && is_appendable {
            let stretch = self.last.end()..self.file_len;
            if passed_version || (!self.last.overwrites_another && holds_records(file, stretch)?) {
                self.tail.kind = TailKind::DamagedVersion;
            } else if self.tail.kind == TailKind::Unknown && self.may_tail_be_overwritten(file)? {
                self.tail.kind = TailKind::PossibleVersions;
            }
        }
        Ok(())
    }

    /// Whether a tail in which nothing can be recognized may be overwritten versions. It is taken for something that
    /// was merely appended only if it follows an intact archive that shows no sign of updates, and is not blank.
    fn may_tail_be_overwritten(&self, file: PatchedSource<'_>) -> Result<bool> {
        if self.tail.len < SMALLEST_APPENDED_SECTION || self.last.overwrites_another {
            return Ok(false);
        }
        let start = file.bytes_at(self.last.end(), HEADER_BYTES).map_err(Error::Read)?;
        let is_blank = start == [0; HEADER_BYTES] || start == [0xff; HEADER_BYTES];
        Ok(is_blank || self.last.geometry.is_sturdy() || self.last.trailer_finding().is_some())
    }

    /// The section that is known to end at this physical offset. If its end is lost, this is the last of
    /// what is left there, which may be an earlier section, or no records at all.
    pub fn ending_at(&self, source: &dyn Source, end: u64) -> Result<Arc<Section>> {
        if let Some((_, known)) = lock(&self.without_ends).range(..end).next_back()
            && known.end() >= end
        {
            return Ok(Arc::clone(known));
        }
        if let Some(section) = Section::closed_at(source, end, self.first)?
            && !is_short_and_damaged(source, &section)?
        {
            return Ok(Arc::new(section));
        }
        let restored = self.with_spare_copies(source)?;
        let found = Section::last_before(&restored, end, Section::header_at(&restored, 0, self.file_len)?)?;
        let mut sections = if found.reaches(end) { vec![found] } else { self.split_remains(restored, found, end)? };
        for section in &sections {
            section.mend_from_copies(source, restored.patches)?;
        }
        let last = Arc::new(sections.pop().expect("there is one section at least"));
        if last.records_end().is_none() {
            let all = sections.into_iter().map(Arc::new).chain([Arc::clone(&last)]);
            lock(&self.without_ends).extend(all.map(|section| (section.geometry.origin, section)));
        }
        Ok(last)
    }

    /// The file with all spare copies laid over it. The first call takes a walk through all sections.
    pub fn with_spare_copies<'a>(&'a self, source: &'a dyn Source) -> Result<PatchedSource<'a>> {
        self.spare_mender.restored(source, self.file_len)
    }

    /// The sections without an end that fill the file up to `end`, where searching back from there led to `found`.
    fn split_remains(&self, file: PatchedSource<'_>, found: Section, end: u64) -> Result<Vec<Section>> {
        let has_trailers = found.geometry.has_parity() || self.last.geometry.has_parity();
        let first = if found.records_end().is_some() { Section::without_end(&file, found.end(), end)? } else { found };
        let origins = later_origins(file, first.geometry.origin..end, has_trailers)?;
        let mut limits = origins.iter().copied().chain([end]);
        let mut sections = vec![first.cut_at(limits.next().unwrap_or(end))];
        for (&origin, limit) in origins.iter().zip(limits) {
            sections.push(Section::without_end(&file, origin, limit)?);
        }
        Ok(sections)
    }

    /// All sections but the tail's, oldest first, by their end records alone.
    pub fn all(&self, source: &dyn Source) -> Result<Vec<Arc<Section>>> {
        let mut all = vec![Arc::clone(&self.last)];
        while let Some(section) = all.last().filter(|section| section.geometry.origin > 0) {
            all.push(self.ending_at(source, section.previous_end(source)?)?);
        }
        all.reverse();
        Ok(all)
    }

    /// The last section of the tail, if that may hold versions.
    pub fn damaged_last(&self, source: &dyn Source) -> Result<Option<Arc<Section>>> {
        if !self.tail.may_hold_versions() {
            return Ok(None);
        }
        self.ending_at(source, self.file_len).map(Some)
    }
}

fn is_short_and_damaged(source: &dyn Source, section: &Section) -> Result<bool> {
    Ok(section.is_short() && section.short_and_sound(source)?.is_none())
}
