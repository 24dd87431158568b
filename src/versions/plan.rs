//! Works out what an update has to write, by comparing the archive with the disk.

mod claims;
mod earlier;
mod earlier_files;
mod excerpts;
mod losses;
mod models;
mod pipe_matcher;
mod thrift;

pub use earlier_files::EarlierFiles;
pub use pipe_matcher::{PipeClues, PipeMatcher};

use super::cache::{LandmarkFile, Stamps};
use super::catalog::ContentHashes;
use super::damage::KnownDamage;
use crate::error::Result;
use crate::format::entry::{Content, Entry, EntryKind, Role};
use crate::format::references::Mark;
use crate::read::Reader;
use crate::read::state::{same_metadata, unlink};
use crate::report::Report;
use crate::threads::sync::lock;
use crate::tree::{DiskTree, Found, first_names};
use crate::write::{RepeatFinder, Settings};
use claims::ContentClaim;
use earlier::EarlierReading;
use excerpts::SMALLEST_EXCERPT;
use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

/// What is to become of something that was found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileVerdict {
    /// Its stamp shows that it has its old content.
    Trusted,
    /// It was read, and the archive has its content.
    Compared,
    /// It has to be read and stored.
    New,
    /// It is not a file, or is a further name of one that is not new.
    NoContent,
}

/// What a new version consists of.
#[derive(Default)]
pub struct UpdatePlan {
    /// One for each found entry.
    pub verdicts: Vec<FileVerdict>,
    /// Unlinked entries that bring no new bytes, removals among them.
    pub placed: Vec<Entry>,
    /// Knows the earlier content that the new files are likely to repeat.
    pub repeats: Option<RepeatFinder>,
    /// Lead to any other earlier content, if there are piped files to match.
    pub pipe_clues: Option<PipeClues>,
    pub damage: KnownDamage,
    /// Only for a version that is made of another program's archive.
    pub earlier_files: EarlierFiles,
    /// Whether the new version keeps entries whose content is lost, since this update does not read their files.
    pub keeps_lost_entries: bool,
}

impl UpdatePlan {
    pub fn is_empty(&self) -> bool {
        self.placed.is_empty() && !self.verdicts.contains(&FileVerdict::New)
    }
}

/// Files are numbered by their place in the tree, and go by their first name.
pub struct UpdatePlanner<'a> {
    reader: Reader<'a>,
    /// The newest version's entries, unlinked.
    old: Cow<'a, [Entry]>,
    tree: &'a DiskTree,
    /// For each found entry, the first name of its inode.
    first_names: Vec<u32>,
    reach: UpdateReach<'a>,
    /// The old entries that would have been found if they were still there, in the order of their paths.
    gone: Vec<usize>,
    settings: &'a Settings,
    /// Where the new version's content will start.
    start: Mark,
    reading_threads: usize,
    /// Stand in for the archive's content, where that cannot be decoded.
    pub hashes: Option<&'a ContentHashes>,
}

/// The empty path, which stands for the whole archive, then each folder above `path`, and then `path` itself.
pub fn folders_around(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    let ends = [0].into_iter().chain(memchr::memchr_iter(b'/', path)).chain([path.len()]);
    ends.map(|end| &path[..end])
}

/// Whether `path` is one of `folders`, or lies in one.
pub fn lies_in(path: &[u8], folders: &HashSet<&[u8]>) -> bool {
    !folders.is_empty() && folders_around(path).any(|folder| folders.contains(folder))
}

pub fn unlinked(entries: &[Entry]) -> Cow<'_, [Entry]> {
    let mut entries = Cow::from(entries);
    if entries.iter().any(|entry| entry.kind == EntryKind::HardLink) {
        unlink(entries.to_mut());
    }
    entries
}

/// Files in /proc and /sys state a size that their content does not have, and their times tell nothing.
fn has_size(old: &Entry, size: u64) -> bool {
    old.crc32().is_some() && old.size() == size
}

/// Whether an `old` entry has the metadata of the `new` one, and this `content`.
pub fn is_unchanged(old: &Entry, new: &Entry, content: Option<&Content>) -> bool {
    // Archives that have no owner names are not rewritten for them.
    let has_same_names = old.owner_names.is_none() || old.owner_names == new.owner_names;
    let has_same_content = content.is_none_or(|content| *content == old.content);
    same_metadata(old, new) && old.is_partial() == new.is_partial() && has_same_names && has_same_content
}

/// The part of an archive in which an update removes the entries that it does not find.
struct UpdateReach<'a> {
    covered: HashSet<&'a [u8]>,
    unreadable: HashSet<&'a [u8]>,
}

impl<'a> UpdateReach<'a> {
    fn of(tree: &'a DiskTree) -> Self {
        Self {
            covered: tree.covered_paths().collect(),
            unreadable: tree.unreadable.iter().map(Vec::as_slice).collect(),
        }
    }

    fn includes(&self, path: &[u8]) -> bool {
        lies_in(path, &self.covered) && !lies_in(path, &self.unreadable)
    }
}

fn gone_entries(old: &[Entry], tree: &DiskTree, reach: &UpdateReach<'_>) -> Vec<usize> {
    let is_gone = |path: &[u8]| !tree.has(path) && reach.includes(path);
    let mut gone: Vec<_> = (0..old.len()).filter(|&number| is_gone(&old[number].path)).collect();
    gone.sort_by_key(|&number| &old[number].path);
    gone.dedup_by_key(|number| &old[*number].path);
    gone
}

impl<'a> UpdatePlanner<'a> {
    pub fn new(
        reader: Reader<'a>,
        tree: &'a DiskTree,
        settings: &'a Settings,
        start: Mark,
        reading_threads: usize,
    ) -> Self {
        let old = unlinked(reader.entries());
        let reach = UpdateReach::of(tree);
        let gone = gone_entries(&old, tree, &reach);
        Self {
            reader,
            old,
            tree,
            first_names: first_names(&tree.found),
            reach,
            gone,
            settings,
            start,
            reading_threads,
            hashes: None,
        }
    }

    /// A file is compared by content unless the `stamps` vouch for it.
    pub fn plan(
        &self,
        stamps: &Stamps,
        landmarks: &mut LandmarkFile,
        mut damage: KnownDamage,
        report: &mut Report<'_>,
    ) -> Result<UpdatePlan> {
        self.check_piped_names()?;
        let lost_before = damage.lost_blocks.len();
        let mut plan = self.plan_around(&mut damage, stamps, landmarks, report)?;
        if damage.lost_blocks.len() > lost_before {
            // Files that were not compared may lie in the same block, and damage seldom keeps to one.
            drop(plan);
            damage.check_all_blocks(self.reader, report)?;
            plan = self.plan_around(&mut damage, stamps, landmarks, report)?;
        }
        plan.keeps_lost_entries = self.report_losses(&damage, report)?;
        plan.damage = damage;
        Ok(plan)
    }

    /// Refers to nothing that `damage` takes, and adds to it what it meets.
    fn plan_around(
        &self,
        damage: &mut KnownDamage,
        stamps: &Stamps,
        landmarks: &mut LandmarkFile,
        report: &mut Report<'_>,
    ) -> Result<UpdatePlan> {
        let lost = damage.lost_entries(self.reader)?;
        let mut same_bytes = HashMap::new();
        let mut verdicts = vec![FileVerdict::NoContent; self.tree.found.len()];
        let mut doubtful = Vec::new();
        for (file, found) in self.distinct_files() {
            match self.reader.find(found.entry.path()) {
                Some(old)
                    if !lost.contains(&old) && has_size(&self.old[old], found.size) && stamps.vouch_for(found) =>
                {
                    verdicts[file as usize] = FileVerdict::Trusted;
                    same_bytes.insert(file, self.old[old].content.clone());
                }
                _ => doubtful.push(file),
            }
        }

        let mut pipe_clues = None;
        let mut repeats = self.repeat_finder();
        if !doubtful.is_empty() || !self.tree.piped.is_empty() {
            let claims = self.claims(&doubtful, damage, report)?;
            let confirmed = if let Some(hashes) = self.hashes {
                self.confirm_by_hashes(claims, hashes, damage, report)?
            } else {
                let changed: Vec<_> = doubtful.into_iter().filter(|file| !claims.contains_key(file)).collect();
                let mut reading = EarlierReading::of_claims(&claims);
                if repeats.is_some() && !(changed.is_empty() && self.tree.piped.is_empty()) {
                    pipe_clues = self.add_likely_sources(&mut reading, &changed, &claims, landmarks, damage, report)?;
                }
                let digests = reading.run(self.reader, repeats.as_mut(), damage, self.settings.resources, report)?;
                claims.into_iter().filter(|(_, claim)| digests.get(&claim.content) == Some(claim.digest)).collect()
            };
            for (file, claim) in confirmed {
                verdicts[file as usize] = FileVerdict::Compared;
                same_bytes.insert(file, claim.content);
            }
        }
        let mut plan = self.sort_out(&same_bytes, verdicts);
        plan.placed.extend(self.removals());
        if let Some(repeats) = &mut repeats
            && pipe_clues.is_some()
        {
            repeats.expect_hints(pipe_matcher::WINDOW_BYTES);
        }
        plan.pipe_clues = pipe_clues;
        plan.repeats = repeats;
        Ok(plan)
    }

    /// Adds to `reading` the earlier content that the `changed` and the piped files may repeat. Returns what
    /// leads to more of it, if there are piped files.
    fn add_likely_sources(
        &self,
        reading: &mut EarlierReading,
        changed: &[u32],
        claims: &HashMap<u32, ContentClaim>,
        landmarks: &mut LandmarkFile,
        damage: &mut KnownDamage,
        report: &Report<'_>,
    ) -> Result<Option<PipeClues>> {
        reading.add_models(self.models_for(changed, claims));
        // A piped file is likely to be about as large as it was.
        let piped_sizes = self.piped_before().map(|old| self.old[old].size());
        let sizes = changed.iter().map(|&file| self.found(file).size).chain(piped_sizes);
        reading.changed_bytes = sizes.fold(0, u64::saturating_add);

        let large: Vec<_> = changed.iter().copied().filter(|&file| self.found(file).size >= SMALLEST_EXCERPT).collect();
        if large.is_empty() && self.tree.piped.is_empty() {
            return Ok(None);
        }
        let landmarks = landmarks.load();
        let mut landmarks = lock(&landmarks);
        self.complete_landmarks(&mut landmarks, reading.changed_bytes, damage, report)?;
        let known = reading.sources_of_models(self.reader.blocks()?);
        reading.excerpts = self.excerpts_for(&large, &landmarks, &known, report)?.ranges;
        if self.tree.piped.is_empty() {
            return Ok(None);
        }
        // The writer adds to the landmarks while the piped files are matched, so those get a copy.
        Ok(Some(PipeClues { landmarks: landmarks.clone(), known }))
    }

    /// Nothing on disk stands for the folders in a piped file's name, so an old entry may be in their way.
    fn check_piped_names(&self) -> Result<()> {
        for piped in &self.tree.piped {
            let above = folders_around(piped.entry.path()).filter(|folder| !self.tree.has(folder));
            let staying = above.filter_map(|folder| self.reader.find(folder)).filter(|old| !self.gone.contains(old));
            piped.check_name_is_free(staying.map(|old| &self.old[old]))?;
        }
        Ok(())
    }

    /// The settings are not yet those of the new version, so they do not know where it starts.
    fn repeat_finder(&self) -> Option<RepeatFinder> {
        if self.settings.finds_repeats() {
            Some(RepeatFinder::new(self.settings.recipe.level, self.start.unique))
        } else {
            None
        }
    }

    fn found(&self, file: u32) -> &'a Found {
        &self.tree.found[file as usize]
    }

    /// Each regular file, once for all its names.
    fn distinct_files(&self) -> impl Iterator<Item = (u32, &'a Found)> {
        let is_first_name = |file: u32| self.first_names[file as usize] == file;
        (0..)
            .zip(&self.tree.found)
            .filter(move |&(file, found)| is_first_name(file) && found.entry.kind == EntryKind::File)
    }

    fn removals(&self) -> impl Iterator<Item = Entry> {
        let first_free_inode = self.tree.found.len() as u64;
        (first_free_inode..).zip(&self.gone).map(|(inode, &old)| Entry {
            role: Role::Removal,
            inode,
            ..Entry::new(&self.old[old].path, EntryKind::Directory, 0)
        })
    }

    /// Decides for each inode: it stays as it is, it gets new entries, or it is stored anew.
    fn sort_out(&self, same_bytes: &HashMap<u32, Content>, verdicts: Vec<FileVerdict>) -> UpdatePlan {
        let found = &self.tree.found;
        let mut by_inode: Vec<_> = (0..found.len()).collect();
        by_inode.sort_by_key(|&name| self.first_names[name]);
        let mut plan = UpdatePlan { verdicts, ..UpdatePlan::default() };
        let mut kept_inodes = HashSet::new();
        for names in by_inode.chunk_by(|&a, &b| self.first_names[a] == self.first_names[b]) {
            let content = same_bytes.get(&self.first_names[names[0]]);
            if content.is_none() && found[names[0]].entry.kind == EntryKind::File {
                for &name in names {
                    plan.verdicts[name] = FileVerdict::New;
                }
                continue;
            }
            let inode = self.unchanged_inode(&found[names[0]], content);
            let is_one_inode = names[1..].iter().all(|&name| self.unchanged_inode(&found[name], content) == inode);
            if !inode.is_some_and(|inode| is_one_inode && kept_inodes.insert(inode)) {
                plan.placed.extend(names.iter().map(|&name| Entry {
                    content: content.cloned().unwrap_or_default(),
                    inode: names[0] as u64,
                    ..self.new_entry(&found[name]).into_owned()
                }));
            }
        }
        plan
    }

    /// The inode of this name's old entry, if that has its metadata and this `content`.
    fn unchanged_inode(&self, found: &Found, content: Option<&Content>) -> Option<u64> {
        let old = &self.old[self.reader.find(found.entry.path())?];
        is_unchanged(old, &self.new_entry(found), content).then_some(old.inode)
    }

    /// A folder that this update does not list is not partial if it keeps what an earlier one listed.
    fn new_entry<'f>(&self, found: &'f Found) -> Cow<'f, Entry> {
        let mut entry = Cow::Borrowed(&found.entry);
        if entry.is_partial()
            && !self.reach.includes(entry.path())
            && let Some(old) = self.reader.find(entry.path())
            && self.old[old].kind == EntryKind::Directory
        {
            entry.to_mut().extra_mut().is_partial = self.old[old].is_partial();
        }
        entry
    }
}
