//! Compares a version with the disk.

use super::digest::{StoredDigests, digests_on_disk};
use super::history::ChangeKind;
use super::plan::{lies_in, unlinked};
use crate::error::{Error, Result, cause_of};
use crate::format::entry::{Entry, EntryKind, components};
use crate::options::{ExtractOptions, PackOptions};
use crate::platform::node::{InodeId, held_mode, held_owner, held_time};
use crate::platform::{bytes_of, path_of};
use crate::read::{OutputLimit, Reader, group_by_content};
use crate::report::{MessageKind, Report, Severity};
use crate::select::{Selection, is_glob};
use crate::text::escape;
use crate::tree::{DiskTree, FileSurvey, Found, Speller, find, reading_threads};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io::ErrorKind;
use std::path::Path;

/// A path that is not on disk as it is in the archive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The path, as the archive has it or would have it.
    pub path: Vec<u8>,
    /// How the disk differs from the archive: what only the disk has is added.
    pub kind: ChangeKind,
    /// For a changed path, some of `type`, `content`, `target`, `device`, `mode`, `owner`, `time`, `attributes` and `links`.
    pub aspects: Vec<&'static str>,
}

/// Only what the system can hold is compared.
fn differing_metadata(stored: &Entry, found: &Found) -> Vec<&'static str> {
    let on_disk = &found.entry;
    if stored.kind != on_disk.kind {
        return vec!["type"];
    }
    let is_folder = stored.kind == EntryKind::Directory;
    let sorted_attributes = |entry| Entry::attributes(entry).collect::<BTreeMap<_, _>>();
    [
        ("content", stored.kind == EntryKind::File && stored.size() != found.size),
        ("target", stored.link_target() != on_disk.link_target()),
        ("device", stored.device() != on_disk.device()),
        ("mode", stored.kind != EntryKind::Symlink && held_mode(stored.mode, is_folder) != on_disk.mode),
        ("owner", held_owner(stored.owner()) != on_disk.owner()),
        // A folder's time only repeats that something in it came or went.
        ("time", !is_folder && held_time(stored.modified()) != on_disk.modified()),
        ("attributes", sorted_attributes(stored) != sorted_attributes(on_disk)),
    ]
    .into_iter()
    .filter_map(|(aspect, differs)| differs.then_some(aspect))
    .collect()
}

/// Checks that names are one file on disk if, and only if, they are one in the archive.
#[derive(Default)]
struct LinkCheck {
    /// For each file of the archive, the first file on disk that had one of its names.
    on_disk: HashMap<u64, InodeId>,
    /// The other way round, for files on disk that have several names.
    in_archive: HashMap<InodeId, u64>,
}

impl LinkCheck {
    /// Whether this name agrees with the names before it.
    fn agree(&mut self, stored: &Entry, found: &Found) -> bool {
        let is_split = *self.on_disk.entry(stored.inode).or_insert(found.identity) != found.identity;
        let is_joined =
            found.has_other_names && *self.in_archive.entry(found.identity).or_insert(stored.inode) != stored.inode;
        !is_split && !is_joined
    }
}

/// Walks those of `paths` that lie in no other, and are there.
fn walk<'a>(
    paths: impl Iterator<Item = &'a [u8]> + Clone,
    options: &PackOptions,
    folder: &Path,
    report: &mut Report<'_>,
) -> Result<DiskTree> {
    let all: HashSet<_> = paths.clone().collect();
    let is_top = |path: &&[u8]| memchr::memrchr(b'/', path).is_none_or(|end| !lies_in(&path[..end], &all));
    let is_there = |path: &Cow<'_, Path>| {
        !folder
            .join(path)
            .symlink_metadata()
            .is_err_and(|error| matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory))
    };
    let tops: Vec<_> = paths.filter(is_top).map(path_of).filter(is_there).collect();
    find(&tops.iter().map(AsRef::as_ref).collect::<Vec<_>>(), options, report)
}

/// An archive of a folder's content looks like one of some paths in that folder, so what else is there may or may
/// not be meant to be in it.
fn mention_neighbours(folder: &Path, paths: &[Vec<u8>], report: &mut Report<'_>) {
    let tops: HashSet<_> = paths.iter().filter_map(|path| components(path).next()).collect();
    let names = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name());
    let others: BTreeSet<_> =
        names.filter(|name| !tops.contains(bytes_of(name)) && !bytes_of(name).ends_with(b".eah")).collect();
    if let Some(first) = others.first() {
        let more = if others.len() > 1 { format!(" and {} more", others.len() - 1) } else { String::new() };
        let text = format!("what lies beside its paths is not compared: {}{more}", escape(bytes_of(first)));
        report.about_archive(Severity::Notice, MessageKind::Advice, text);
    }
}

/// Sorted by path.
pub fn diff(
    reader: Reader<'_>,
    folder: &Path,
    options: &ExtractOptions,
    report: &mut Report<'_>,
) -> Result<Vec<Difference>> {
    folder.read_dir().map_err(Error::file(folder, "compare with it"))?;
    let entries = unlinked(reader.entries());
    let mut selection = Selection::new(&options.patterns, &entries)?;
    let (mut chosen, mut comparable) = (BTreeMap::new(), Vec::new());
    let mut speller = Speller::for_this_system(reader.entries(), 0);
    for (number, entry) in entries.iter().enumerate() {
        let spelled = speller.as_mut().map(|speller| speller.spell(entry.clone(), |_| false)).map(|(entry, _)| entry);
        let path = components(spelled.as_ref().unwrap_or(entry).path()).collect::<Vec<_>>().join(&b'/');
        let is_wanted = selection.wants(entry);
        if !entry.is_confined() && is_wanted {
            report.problem(MessageKind::Skipped, entry.path(), "not compared: its path leads outside the folder");
        } else if entry.is_confined() && !path.is_empty() {
            comparable.push(path.clone());
            chosen.extend(is_wanted.then_some((path, number)));
        }
    }
    if options.patterns.is_empty() {
        let is_top_folder = |entry: &Entry| entry.is_confined() && components(entry.path()).next().is_none();
        if entries.iter().any(is_top_folder) {
            comparable = vec![b".".to_vec()];
        } else {
            mention_neighbours(folder, &comparable, report);
        }
    }
    // A glob may also match on disk where it matches no entry.
    if !options.patterns.is_empty() && !options.patterns.iter().any(|pattern| is_glob(bytes_of(pattern))) {
        comparable.retain(|path| chosen.contains_key(path));
    }
    let walking = PackOptions {
        directory: Some(folder.to_owned()),
        relative: true,
        threads: options.threads,
        ..PackOptions::default()
    };
    let mut tree = walk(comparable.iter().map(Vec::as_slice), &walking, folder, report)?;
    let walked = tree.roots.iter().map(|root| &root.stored[..]).collect();
    let mut unclaimed = Selection::new(&options.patterns, &entries)?;
    selection.finish()?;
    tree.found.retain(|found| {
        chosen.contains_key(found.entry.path())
            || (lies_in(found.entry.path(), &walked) && unclaimed.wants(&found.entry))
    });

    let (mut differences, mut pairs, mut links) = (BTreeMap::new(), Vec::new(), LinkCheck::default());
    for (file, found) in (0..).zip(&tree.found) {
        let path = found.entry.path();
        let Some(number) = chosen.remove(path) else {
            differences.insert(path.to_vec(), (ChangeKind::Added, Vec::new()));
            continue;
        };
        let (stored, mut aspects) = (&entries[number], differing_metadata(&entries[number], found));
        if !links.agree(stored, found) {
            aspects.push("links");
        }
        if stored.kind == EntryKind::File && !matches!(aspects.first(), Some(&("type" | "content"))) {
            pairs.push((file, number));
        }
        report.count_entry(path, stored.size());
        differences.extend((!aspects.is_empty()).then(|| (path.to_vec(), (ChangeKind::Changed, aspects))));
    }
    let unreadable = tree.unreadable.iter().map(Vec::as_slice).collect();
    let missing = chosen.into_keys().filter(|path| !lies_in(path, &unreadable));
    differences.extend(missing.map(|path| (path, (ChangeKind::Removed, Vec::new()))));
    let survey = FileSurvey { found: &tree.found, roots: &tree.roots, threads: reading_threads(&walking) };
    for path in differing_contents(reader, &survey, &pairs, options, report)? {
        let (_, aspects) = differences.entry(path.to_vec()).or_insert((ChangeKind::Changed, Vec::new()));
        aspects.insert(0, "content");
    }
    Ok(differences.into_iter().map(|(path, (kind, aspects))| Difference { path, kind, aspects }).collect())
}

/// Of these found files and their entries, the paths whose bytes differ. What cannot be read is a problem.
fn differing_contents<'a>(
    reader: Reader<'_>,
    survey: &FileSurvey<'a>,
    pairs: &[(u32, usize)],
    options: &ExtractOptions,
    report: &mut Report<'_>,
) -> Result<Vec<&'a [u8]>> {
    let (files, numbers): (Vec<_>, _) = pairs.iter().copied().unzip();
    let (mut stored, ordered) = (StoredDigests::default(), group_by_content(reader.entries(), numbers));
    reader.deliver(&ordered, true, options.resources(), OutputLimit::new(None), &mut stored, report)?;
    let mut differing = Vec::new();
    for (&(file, number), on_disk) in pairs.iter().zip(digests_on_disk(survey, &files, &report.cancel)) {
        report.check_cancelled()?;
        let path = survey.found[file as usize].entry.path();
        match (on_disk, stored.digests.get(&reader.entries()[number].content.owner)) {
            (Err(error), _) => {
                report.problem(MessageKind::Skipped, path, format!("not compared: {}", cause_of(&error)))
            }
            (Ok(on_disk), Some(digest)) if on_disk.digest != *digest => differing.push(path),
            _ => (),
        }
    }
    Ok(differing)
}
