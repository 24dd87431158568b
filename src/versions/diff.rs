//! Compares a version with the disk, or with another version.

mod between;
mod metadata;
mod scope;

pub use between::{VersionDiff, diff_versions};

use super::digest::{StoredDigests, digests_on_disk};
use super::plan::{lies_in, unlinked};
use crate::error::{Error, Result, cause_of};
use crate::format::entry::{Entry, EntryKind};
use crate::options::ExtractOptions;
use crate::read::{OutputLimit, Reader, group_by_content};
use crate::report::{ChangeKind, MessageKind, Report};
use crate::tree::{DiskTree, FileSurvey};
use metadata::{LinkCheck, differing_metadata};
use scope::{ChosenEntries, DiffScope};
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

/// A path that is not on disk as it is in the archive, or that differs between two versions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The path, as the archive has it or would have it.
    pub path: Vec<u8>,
    /// How the disk differs from the archive: what only the disk has is added. A later version counts as the disk.
    pub kind: ChangeKind,
    /// For a changed path, some of `type`, `content`, `target`, `device`, `mode`, `owner`, `time`, `attributes` and `links`.
    pub aspects: Vec<&'static str>,
}

/// The differences that are known so far, by path.
#[derive(Default)]
struct Differences(BTreeMap<Vec<u8>, Difference>);

impl Differences {
    /// Returns the path's aspects, for the caller to add to.
    fn note(&mut self, path: &[u8], kind: ChangeKind) -> &mut Vec<&'static str> {
        let new = || Difference { path: path.to_vec(), kind, aspects: Vec::new() };
        &mut self.0.entry(path.to_vec()).or_insert_with(new).aspects
    }
}

/// The numbers of a found file and of its entry, whose bytes are still to be compared.
type FilePair = (u32, usize);

/// Sorted by path.
pub fn diff(
    reader: Reader<'_>,
    folder: &Path,
    options: &ExtractOptions,
    report: &mut Report<'_>,
) -> Result<Vec<Difference>> {
    folder.read_dir().map_err(Error::file(folder, "compare with it"))?;
    let entries = unlinked(reader.entries());
    let DiffScope { chosen, tree, reading_threads } = DiffScope::find(reader, &entries, folder, options, report)?;
    let mut differences = Differences::default();
    let pairs = compare_metadata(&entries, chosen, &tree, &mut differences, report);
    let survey = FileSurvey { found: &tree.found, roots: &tree.roots, threads: reading_threads };
    for path in differing_contents(reader, &survey, &pairs, options, report)? {
        differences.note(path, ChangeKind::Changed).insert(0, "content");
    }
    Ok(differences.0.into_values().collect())
}

/// Notes all that shows without reading a file. Returns the files that have their entry's size.
fn compare_metadata(
    entries: &[Entry],
    mut unmatched: ChosenEntries,
    tree: &DiskTree,
    differences: &mut Differences,
    report: &mut Report<'_>,
) -> Vec<FilePair> {
    let mut pairs = Vec::new();
    let mut links = LinkCheck::default();
    for (file, found) in (0..).zip(&tree.found) {
        let path = found.entry.path();
        let Some(number) = unmatched.remove(path) else {
            differences.note(path, ChangeKind::Added);
            continue;
        };
        let stored = &entries[number];
        let mut aspects = differing_metadata(stored, found);
        if !links.agree(stored, found) {
            aspects.push("links");
        }
        if stored.kind == EntryKind::File && !matches!(aspects.first(), Some(&("type" | "content"))) {
            pairs.push((file, number));
        }
        report.count_entry(path, stored.size());
        if !aspects.is_empty() {
            *differences.note(path, ChangeKind::Changed) = aspects;
        }
    }
    let unreadable = tree.unreadable.iter().map(Vec::as_slice).collect();
    for path in unmatched.keys().filter(|path| !lies_in(path, &unreadable)) {
        differences.note(path, ChangeKind::Removed);
    }
    pairs
}

/// Of these found files and their entries, the paths whose bytes differ. What cannot be read is a problem.
fn differing_contents<'a>(
    reader: Reader<'_>,
    survey: &FileSurvey<'a>,
    pairs: &[FilePair],
    options: &ExtractOptions,
    report: &mut Report<'_>,
) -> Result<Vec<&'a [u8]>> {
    let (files, numbers): (Vec<_>, _) = pairs.iter().copied().unzip();
    let stored = stored_digests(reader, numbers, options, report)?;
    let mut differing = Vec::new();
    for (&(file, number), on_disk) in pairs.iter().zip(digests_on_disk(survey, &files, &report.cancel)) {
        report.check_cancelled()?;
        let path = survey.found[file as usize].entry.path();
        match (on_disk, stored.get(&reader.entries()[number].content.owner)) {
            (Err(error), _) => {
                report.problem(MessageKind::Skipped, path, format!("not compared: {}", cause_of(&error)))
            }
            (Ok(on_disk), Some(digest)) if on_disk.digest != *digest => differing.push(path),
            _ => (),
        }
    }
    Ok(differing)
}

/// Decodes the entries with these `numbers`. Returns the digests of the intact ones, by their content's owner.
fn stored_digests(
    reader: Reader<'_>,
    numbers: Vec<usize>,
    options: &ExtractOptions,
    report: &mut Report<'_>,
) -> Result<HashMap<u64, blake3::Hash>> {
    let ordered = group_by_content(reader.entries(), numbers);
    let mut stored = StoredDigests::default();
    let joins_identical_files = true;
    reader.deliver(
        &ordered,
        joins_identical_files,
        options.resources(),
        OutputLimit::new(None),
        &mut stored,
        report,
    )?;
    Ok(stored.digests)
}
