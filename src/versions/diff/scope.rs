//! Decides which entries are compared, and which part of the disk they are compared with.

use crate::error::Result;
use crate::format::entry::{Entry, components};
use crate::options::{ExtractOptions, PackOptions};
use crate::platform::{bytes_of, path_of};
use crate::read::Reader;
use crate::report::{MessageKind, Report, Severity};
use crate::select::{Selection, is_glob};
use crate::text::escape;
use crate::tree::{DiskTree, Speller, find, reading_threads};
use crate::versions::plan::lies_in;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io::ErrorKind;
use std::path::Path;

/// The numbers of entries, by the paths that they have on disk.
pub type ChosenEntries = BTreeMap<Vec<u8>, usize>;

/// The two sides of a comparison.
pub struct DiffScope {
    pub chosen: ChosenEntries,
    pub tree: DiskTree,
    pub reading_threads: usize,
}

impl DiffScope {
    /// `entries` are the reader's, unlinked.
    pub fn find(
        reader: Reader<'_>,
        entries: &[Entry],
        folder: &Path,
        options: &ExtractOptions,
        report: &mut Report<'_>,
    ) -> Result<Self> {
        let mut selection = Selection::new(&options.patterns, entries)?;
        let (chosen, mut to_walk) = choose(reader, entries, &mut selection, report);
        if options.patterns.is_empty() {
            let is_top_folder = |entry: &Entry| entry.is_confined() && components(entry.path()).next().is_none();
            if entries.iter().any(is_top_folder) {
                to_walk = vec![b".".to_vec()];
            } else {
                mention_neighbours(folder, &to_walk, report);
            }
        } else if !options.patterns.iter().any(|pattern| is_glob(bytes_of(pattern))) {
            // Only a glob can match on disk where it matches no entry.
            to_walk.retain(|path| chosen.contains_key(path));
        }

        let walking = PackOptions {
            directory: Some(folder.to_owned()),
            relative: true,
            threads: options.threads,
            ..PackOptions::default()
        };
        let mut tree = walk(to_walk.iter().map(Vec::as_slice), &walking, folder, report)?;
        selection.finish()?;
        let walked = tree.roots.iter().map(|root| &root.stored[..]).collect();
        let mut on_disk = Selection::new(&options.patterns, entries)?;
        tree.found.retain(|found| {
            let path = found.entry.path();
            chosen.contains_key(path) || (lies_in(path, &walked) && on_disk.wants(&found.entry))
        });
        Ok(Self { chosen, tree, reading_threads: reading_threads(&walking) })
    }
}

/// Returns the paths on disk of all entries too, whether they are chosen or not.
fn choose(
    reader: Reader<'_>,
    entries: &[Entry],
    selection: &mut Selection,
    report: &mut Report<'_>,
) -> (ChosenEntries, Vec<Vec<u8>>) {
    let mut chosen = BTreeMap::new();
    let mut all_paths = Vec::new();
    let mut speller = Speller::for_this_system(reader.entries(), 0);
    for (number, entry) in entries.iter().enumerate() {
        let spelled = speller.as_mut().map(|speller| speller.spell(entry.clone(), |_| false)).map(|(entry, _)| entry);
        let path = components(spelled.as_ref().unwrap_or(entry).path()).collect::<Vec<_>>().join(&b'/');
        let is_wanted = selection.wants(entry);
        if !entry.is_confined() && is_wanted {
            report.problem(MessageKind::Skipped, entry.path(), "not compared: its path leads outside the folder");
        } else if entry.is_confined() && !path.is_empty() {
            if is_wanted {
                chosen.insert(path.clone(), number);
            }
            all_paths.push(path);
        }
    }
    (chosen, all_paths)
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
        let text =
            format!("files outside the archive's top-level paths are not compared: {}{more}", escape(bytes_of(first)));
        report.about_archive(Severity::Notice, MessageKind::Advice, text);
    }
}
