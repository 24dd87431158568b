//! One version of an archive that can seek, as opening it finds it.

use super::block_reader::BlockReader;
use super::cache::BlockCache;
use super::layout::ContentLayout;
use crate::bytes::ranges::{Packed, RangeSet};
use crate::calendar::VersionChoice;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, components};
use crate::format::references::Mark;
use crate::format::version::{Base, Version};
use crate::read::chain::{RouteToVersion, StoredVersion, VersionChain, VersionChanges, VersionLookup};
use crate::read::state::resulting_entries;
use crate::report::{Message, MessageKind, Severity};
use crate::storage::crypt::{KeyAndRecord, Keys, unlock};
use crate::storage::section::Section;
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use crate::storage::tail::Tail;
use jiff::Timestamp;
use std::sync::{Arc, OnceLock};
use std::time::UNIX_EPOCH;

/// All that is known of a version. It does not hold the source, so that may be of any type.
pub struct Opened {
    /// The sections of the whole file.
    pub sections: Sections,
    /// `None` if it is not encrypted.
    pub archive_key: Option<KeyAndRecord>,
    /// The number of the last whole version.
    pub newest: u64,
    /// The section of this version.
    pub section: Arc<Section>,
    pub version: Version,
    /// How a later version names this one.
    pub as_base: Base,
    /// Where the content of a version after it can start. After damage, that is past all that may have been there.
    pub content_end: Mark,
    entries: Vec<Entry>,
    /// Whether its entries are known to be complete and, if the newest was asked for, up to date.
    pub is_whole: bool,
    /// What opening found wrong with the sections that this version needs.
    pub section_findings: Vec<Message>,
    /// The same, and what it found in the tail.
    pub findings: Vec<Message>,
    /// The finding, if it was chosen by a time, that another version may have been meant.
    pub doubt_about_time: Option<Message>,
    pub cache: BlockCache,
    /// Listing needs none of the earlier versions' blocks, so they are looked up on first use.
    layout: OnceLock<ContentLayout>,
    /// The same, but mapping only the content of this version's entries. The maps of all versions of a much edited
    /// file can be far larger than that.
    own_layout: OnceLock<ContentLayout>,
    /// The entries' numbers, sorted by path and then by number.
    by_path: OnceLock<Vec<usize>>,
}

/// How an archive is to be decrypted, if it is encrypted.
pub enum Access<'a> {
    /// With the caller's keys, which may mean asking for a passphrase.
    Keys(&'a Keys),
    /// With the archive key from an earlier opening, or `None` if that found no encryption.
    Known(Option<KeyAndRecord>),
}

/// Which version is to be opened.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WantedVersion {
    Number(u64),
    AsOf(Timestamp),
    Newest,
    /// The newest that another can follow, which takes knowing its number for certain.
    NewestToFollow,
}

impl From<Option<u64>> for WantedVersion {
    fn from(wanted: Option<u64>) -> Self {
        wanted.map_or(Self::Newest, Self::Number)
    }
}

impl From<VersionChoice> for WantedVersion {
    fn from(choice: VersionChoice) -> Self {
        match choice {
            VersionChoice::Number(number) => Self::Number(number),
            VersionChoice::AsOf(time) => {
                let nearest = if time < UNIX_EPOCH { Timestamp::MIN } else { Timestamp::MAX };
                Self::AsOf(time.try_into().unwrap_or(nearest))
            }
        }
    }
}

impl Opened {
    /// Opens version `wanted`, or the newest.
    pub fn open(source: &dyn Source, wanted: Option<u64>, keys: &Keys) -> Result<Self> {
        Self::open_target(source, wanted.into(), Access::Keys(keys), |_| ())
    }

    /// Opens another version of the same archive.
    pub fn open_other(&self, source: &dyn Source, wanted: Option<u64>) -> Result<Self> {
        Self::open_target(source, wanted.into(), Access::Known(self.archive_key.clone()), |_| ())
    }

    /// Opens a version by its number or its time.
    pub fn open_at(source: &dyn Source, choice: VersionChoice, keys: &Keys) -> Result<Self> {
        Self::open_target(source, choice.into(), Access::Keys(keys), |_| ())
    }

    /// The same for another version of the same archive.
    pub fn open_chosen(&self, source: &dyn Source, choice: VersionChoice) -> Result<Self> {
        Self::open_target(source, choice.into(), Access::Known(self.archive_key.clone()), |_| ())
    }

    /// Opens a version that another is to follow. Last sections whose numbers damage has made uncertain count as a
    /// damaged tail. `look` sees the steps that lead to the version, the last one first.
    pub fn open_to_follow(
        source: &dyn Source,
        wanted: Option<u64>,
        access: Access<'_>,
        look: impl FnOnce(&[VersionChanges]),
    ) -> Result<Self> {
        Self::open_target(source, wanted.map_or(WantedVersion::NewestToFollow, WantedVersion::Number), access, look)
    }

    fn open_target(
        source: &dyn Source,
        target: WantedVersion,
        access: Access<'_>,
        look: impl FnOnce(&[VersionChanges]),
    ) -> Result<Self> {
        let mut sections = Sections::open(source)?;
        let archive_key = match access {
            Access::Keys(keys) => unlock(source, &sections, keys)?,
            Access::Known(archive_key) => archive_key,
        };
        let mut last = VersionChain::new(source, &sections, archive_key.as_ref()).last()?;
        while target == WantedVersion::NewestToFollow
            && let Some(lost_end) = VersionChain::new(source, &sections, archive_key.as_ref()).break_in_count(&last)?
        {
            sections.give_up_after(source, lost_end)?;
            last = VersionChain::new(source, &sections, archive_key.as_ref()).last()?;
        }
        let mut chain = VersionChain::new(source, &sections, archive_key.as_ref());
        let last = chain.counted(last)?;
        let newest = last.version.number;
        let mut doubt_about_time = None;
        let (mut stored, is_named) = match target {
            WantedVersion::AsOf(time) => {
                let again = chain.last()?;
                let (number, doubt) = chain.number_as_of(again, time)?;
                doubt_about_time = doubt;
                // A damaged tail may hold a later version that is early enough too.
                (find_version(&mut chain, last, number, sections.tail)?, number < newest)
            }
            WantedVersion::Number(number) => (find_version(&mut chain, last, number, sections.tail)?, true),
            WantedVersion::Newest | WantedVersion::NewestToFollow => (last, false),
        };
        let RouteToVersion { steps, findings: section_findings, content_end } = chain.route_to(&mut stored)?;
        look(&steps);

        let is_damaged =
            |finding: &Message| (finding.severity, finding.kind) == (Severity::Problem, MessageKind::Damage);
        let is_stale = !is_named && sections.tail.may_hold_versions();
        let mut findings = section_findings.clone();
        findings.extend(doubt_about_time.clone());
        if stored.version.number <= newest
            && let Some(mut finding) = sections.tail.finding(Severity::Warning, Some(newest))
        {
            // Whoever names a whole version gets just what they asked for.
            if is_named && sections.tail.is_appendable {
                finding.severity = Severity::Warning;
            }
            findings.push(finding);
        }
        // What `pack` wrote seldom has later versions, so there a cut that spares all records is only a warning.
        if !is_named && sections.last.is_cut_short() && sections.last.geometry.is_sturdy() {
            let text = format!("the file is cut off in version {newest}, which is whole; any later versions are lost");
            findings.push(Message::about_archive(Severity::Problem, MessageKind::Version, text));
        }
        let mut opened = Self {
            sections,
            archive_key,
            newest,
            section: Arc::clone(&stored.section),
            version: stored.version,
            as_base: stored.as_base(),
            content_end,
            entries: resulting_entries(steps.into_iter().map(|step| step.entries)),
            is_whole: !is_stale && !section_findings.iter().any(is_damaged),
            section_findings,
            findings,
            doubt_about_time,
            cache: BlockCache::default(),
            layout: OnceLock::new(),
            own_layout: OnceLock::new(),
            by_path: OnceLock::new(),
        };
        if opened.is_alone() {
            let mut layout = ContentLayout::default();
            layout.push(stored)?;
            opened.layout = layout.into();
        }
        Ok(opened)
    }

    /// Leaves it without entries.
    pub fn take_entries(&mut self) -> Vec<Entry> {
        self.by_path = OnceLock::new();
        std::mem::take(&mut self.entries)
    }

    /// One for each section in which opening, or reading content, has mended something.
    pub fn mending_warnings(&self) -> Vec<Message> {
        let mut warnings: Vec<_> =
            self.findings.iter().filter(|finding| finding.kind == MessageKind::Mended).cloned().collect();
        let layouts = self.layout.get().into_iter().chain(self.own_layout.get());
        for plain in layouts.flat_map(ContentLayout::plain_sections) {
            if let Some(warning) = plain.section.mended_warning()
                && !warnings.contains(&warning)
            {
                warnings.push(warning);
            }
        }
        warnings
    }

    /// Whether no version comes before this one.
    pub fn is_alone(&self) -> bool {
        self.section.geometry.origin == 0
    }
}

fn find_version(chain: &mut VersionChain<'_>, last: StoredVersion, number: u64, tail: Tail) -> Result<StoredVersion> {
    let newest = last.version.number;
    let may_have_more = tail.may_hold_versions() || !last.is_numbered() || last.section.records_end().is_none();
    let lookup = if number == 0 { VersionLookup::Unknown } else { chain.find(last, number)? };
    let missing = |cause: &str| Error::Invalid(format!("there is no version {number}: {cause}"));
    Err(match lookup {
        VersionLookup::Found(stored) => return Ok(*stored),
        VersionLookup::Lost(None) => Error::Damaged(format!("version {number} is lost")),
        VersionLookup::Lost(Some(earlier)) => {
            Error::Damaged(format!("version {number} is lost; the last before it that is left is {earlier}"))
        }
        VersionLookup::LostOrPruned => Error::Damaged(format!("version {number} is lost, unless it was pruned")),
        VersionLookup::Pruned => missing("it was pruned"),
        VersionLookup::Unknown if may_have_more && number > 0 => {
            Error::Damaged(format!("version {number} is lost, if there ever was one: the archive's end is damaged"))
        }
        VersionLookup::Unknown => missing(&format!("the newest is {newest}")),
    })
}

/// An opened version together with its bytes. Every job that reads by position starts from one.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub source: &'a dyn Source,
    pub opened: &'a Opened,
}

impl<'a> Reader<'a> {
    pub fn entries(self) -> &'a [Entry] {
        &self.opened.entries
    }

    /// This version and what is left of all before it, oldest first, and what is wrong with their indexes.
    /// Numbers that are passed over are of pruned or lost versions.
    pub fn all_versions(self) -> Result<(Vec<StoredVersion>, Vec<Message>)> {
        self.all_versions_trimmed(|_| ())
    }

    /// The same in little memory: without their content, and with no entries but those for the top folder, `.`.
    pub fn version_outlines(self) -> Result<(Vec<StoredVersion>, Vec<Message>)> {
        self.all_versions_trimmed(|stored| {
            stored.version.time = stored.time();
            let index = &mut stored.index;
            index.entries.retain(|entry| {
                entry.kind == EntryKind::Directory && entry.is_confined() && components(entry.path()).next().is_none()
            });
            index.entries.shrink_to_fit();
            index.blocks = Vec::new();
            index.summary = Vec::new();
            index.map = None;
        })
    }

    fn all_versions_trimmed(self, trim: impl Fn(&mut StoredVersion)) -> Result<(Vec<StoredVersion>, Vec<Message>)> {
        let mut chain = VersionChain::new(self.source, &self.opened.sections, self.opened.archive_key.as_ref());
        let mut all = Vec::new();
        let findings = chain.walk_back(&self.opened.section, self.opened.version, |mut stored| {
            trim(&mut stored);
            all.push(stored);
        })?;
        all.reverse();
        Ok((all, findings))
    }

    /// The number of the last version that is not whole, follows all that are, and can be opened.
    pub fn newest_in_tail(self) -> Result<Option<u64>> {
        let Opened { sections, archive_key, newest, .. } = self.opened;
        VersionChain::new(self.source, sections, archive_key.as_ref()).newest_in_tail(*newest)
    }

    /// Reads the content of this version and of all before it.
    pub fn blocks(self) -> Result<BlockReader<'a>> {
        let layout = match self.opened.layout.get() {
            Some(layout) => layout,
            None => {
                let layout = self.read_layout(None)?;
                self.opened.layout.get_or_init(|| layout)
            }
        };
        Ok(BlockReader { source: self.source, layout, cache: &self.opened.cache })
    }

    /// Reads the content of this version's entries, and maybe no other. The blocks are numbered as in
    /// [`blocks`](Self::blocks).
    pub fn own_blocks(self) -> Result<BlockReader<'a>> {
        let layout = match self.opened.layout.get().or(self.opened.own_layout.get()) {
            Some(layout) => layout,
            None => {
                let mut used = RangeSet::default();
                for entry in self.entries() {
                    used.add(entry.content.range());
                }
                let layout = self.read_layout(Some(&used.packed()))?;
                self.opened.own_layout.get_or_init(|| layout)
            }
        };
        Ok(BlockReader { source: self.source, layout, cache: &self.opened.cache })
    }

    /// With `wanted`, each version's map is cut down to that content as soon as it is read.
    fn read_layout(self, wanted: Option<&Packed>) -> Result<ContentLayout> {
        let mut chain = VersionChain::new(self.source, &self.opened.sections, self.opened.archive_key.as_ref());
        let mut newest_first = Vec::new();
        chain.walk_back(&self.opened.section, self.opened.version, |mut stored| {
            stored.index.entries = Vec::new();
            stored.index.summary = Vec::new();
            if let Some(wanted) = wanted
                && let Some(map) = &mut stored.index.map
            {
                *map = map.touching(wanted);
            }
            newest_first.push(stored);
        })?;
        let mut layout = ContentLayout::default();
        for stored in newest_first.into_iter().rev() {
            layout.push(stored)?;
        }
        Ok(layout)
    }

    /// The number of the last entry with this path.
    pub fn find(self, path: &[u8]) -> Option<usize> {
        let entries = self.entries();
        let by_path = self.opened.by_path.get_or_init(|| {
            let mut numbers: Vec<_> = (0..entries.len()).collect();
            numbers.sort_by_key(|&number| entries[number].path());
            numbers
        });
        let up_to_path = &by_path[..by_path.partition_point(|&number| entries[number].path() <= path)];
        up_to_path.last().copied().filter(|&number| entries[number].path() == path)
    }
}
