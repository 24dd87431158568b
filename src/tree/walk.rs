//! Finds everything below the roots, with its metadata but not yet its content.

mod describe;
mod examine;
mod hard_links;
mod lister;
mod outputs;
mod parents;
mod start;

use super::exclude::Excludes;
use super::found::Found;
use super::piped::{self, PipedFile};
use super::roots::{self, Root};
use crate::error::{Error, Result};
use crate::format::entry::EntryKind;
use crate::options::PackOptions;
use crate::platform::{bytes_of, descriptors};
use crate::report::{Message, MessageKind, Report, Severity};
use crate::text::{escape, join};
use crate::threads::pool::Pool;
use lister::{WalkTask, WalkWorker};
use outputs::OwnOutputs;
use std::path::Path;
use std::sync::Arc;

/// A root's parent, a task's parent and the cursor's copy of it, the folder that is listed, and a file that is read.
/// Deeper levels of a cursor need a permit each.
const DESCRIPTORS_PER_THREAD: usize = 5;
/// More would only wait for each other in the kernel.
const MOST_THREADS: usize = 32;
/// A batch ends after a few hundred names, so more tasks than this would mostly come back undone.
const MOST_TASKS_PER_BATCH: usize = 64;

/// What lies on disk below the paths given.
#[derive(Default)]
pub struct DiskTree {
    pub roots: Vec<Root>,
    /// Sorted by path. With [`Root::brings_parents`], it also has folders above that root.
    pub found: Vec<Found>,
    /// The stored paths, sorted, of what exists but could not be examined or listed.
    pub unreadable: Vec<Vec<u8>>,
    /// In the order in which they are to be read. They are not among what was found.
    pub piped: Vec<PipedFile>,
    /// Whether it stands for all that an archive is to have, and not only for the paths that were named.
    pub is_everything: bool,
}

impl DiskTree {
    /// Whether something was found that is stored as `path`.
    pub fn has(&self, path: &[u8]) -> bool {
        self.found_at(path).is_some() || self.piped.iter().any(|piped| piped.entry.path() == path)
    }

    pub fn found_at(&self, path: &[u8]) -> Option<&Found> {
        self.found.binary_search_by(|found| found.entry.path().cmp(path)).ok().map(|index| &self.found[index])
    }

    /// Drops a folder and all in it, unless it was named itself. `real` has no links in it.
    pub fn leave_out_folder(&mut self, real: &Path) {
        for root in &self.roots {
            if let Ok(inner) = real.strip_prefix(&root.real)
                && !inner.as_os_str().is_empty()
            {
                let folder = join(&root.stored, bytes_of(inner));
                let is_inside = |path: &[u8]| matches!(path.strip_prefix(&folder[..]), Some([] | [b'/', ..]));
                self.found.retain(|found| !is_inside(found.entry.path()));
            }
        }
    }

    /// The stored paths that it stands for. The empty path stands for the whole archive.
    pub fn covered_paths(&self) -> impl Iterator<Item = &[u8]> {
        let roots = self.roots.iter().map(|root| &root.stored[..]);
        let named = roots.chain(self.piped.iter().map(|piped| piped.entry.path()));
        named.chain(self.is_everything.then_some(&b""[..]))
    }
}

/// What all threads of a walk go by: where it starts, and what it leaves out.
pub struct WalkRules {
    roots: Vec<Root>,
    excludes: Excludes,
    outputs: OwnOutputs,
    options: PackOptions,
}

/// What a part of the walk has found, in no set order.
#[derive(Default)]
pub struct WalkResults {
    found: Vec<Found>,
    unreadable: Vec<Vec<u8>>,
    messages: Vec<Message>,
}

impl WalkResults {
    fn say(&mut self, severity: Severity, kind: MessageKind, path: Vec<u8>, text: impl Into<String>) {
        self.messages.push(Message { severity, kind, path: Some(path), text: text.into() });
    }

    fn append(&mut self, mut more: Self) {
        self.found.append(&mut more.found);
        self.unreadable.append(&mut more.unreadable);
        self.messages.append(&mut more.messages);
    }
}

/// The result, and the messages, are the same for any number of threads.
pub fn find(paths: &[&Path], options: &PackOptions, report: &mut Report<'_>) -> Result<DiskTree> {
    report.searching(0)?;
    let (mut piped, paths) = piped::separate(paths);
    for input in &options.piped {
        piped.push(PipedFile::of_input(input)?);
    }
    let rules = Arc::new(WalkRules {
        roots: roots::resolve(&paths, options, report)?,
        excludes: Excludes::new(&options.exclude)?.seen_from(options.directory.as_deref().unwrap_or(Path::new("."))),
        outputs: OwnOutputs::new(&options.leave_out),
        options: options.clone(),
    });
    let mut results = WalkResults::default();
    let tasks = start::first_tasks(&rules, &mut results)?;
    explore(&rules, tasks, &mut results, report)?;
    let WalkRules { roots, excludes, .. } = Arc::into_inner(rules).expect("a worker drops its rules before it returns");

    sort(&mut results.found);
    parents::add(&roots, &mut results)?;
    let WalkResults { mut found, mut unreadable, mut messages } = results;
    drop_repeats(&mut found, &roots)?;
    found.shrink_to_fit();
    unreadable.sort_unstable();
    unreadable.dedup();
    mark_unlisted_folders(&mut found, &unreadable);
    messages.sort_by(|a, b| (&a.path, &a.text).cmp(&(&b.path, &b.text)));
    messages.dedup();
    for message in &messages {
        report.send(message);
    }
    excludes.report_unmatched(report);

    report.search_complete(found.len() as u64)?;
    hard_links::confirm(&mut found, &roots, report)?;
    let mut tree = DiskTree { roots, found, unreadable, piped: Vec::new(), is_everything: false };
    if options.read_special {
        piped.extend(piped::take_special_files(&paths, options, &mut tree));
    }
    if options.reproducible.is_none() {
        let piped_entries = piped.iter_mut().map(|piped| &mut piped.entry);
        describe::name_owners(tree.found.iter_mut().map(|found| &mut found.entry).chain(piped_entries));
    }
    for file in piped {
        let entries = tree.found.iter().map(|found| &found.entry).chain(tree.piped.iter().map(|piped| &piped.entry));
        file.check_name_is_free(entries)?;
        tree.piped.push(file);
    }
    Ok(tree)
}

/// Both lists are sorted by path.
fn mark_unlisted_folders(found: &mut [Found], unreadable: &[Vec<u8>]) {
    for path in unreadable {
        if let Ok(at) = found.binary_search_by(|found| found.entry.path().cmp(path))
            && found[at].entry.kind() == EntryKind::Directory
        {
            found[at].entry.extra_mut().is_partial = true;
        }
    }
}

fn explore(
    rules: &Arc<WalkRules>,
    mut tasks: Vec<WalkTask>,
    results: &mut WalkResults,
    report: &mut Report<'_>,
) -> Result<()> {
    let most_threads = (descriptors::for_one_job() / DESCRIPTORS_PER_THREAD).clamp(1, MOST_THREADS);
    let threads = rules.options.resources().light_threads().min(most_threads);
    let mut pool = Pool::<WalkWorker>::new(threads, threads, 4 * threads);
    loop {
        while !tasks.is_empty() && !pool.is_full() {
            let share = (tasks.len() / (2 * threads)).clamp(1, MOST_TASKS_PER_BATCH);
            pool.submit((Arc::clone(rules), tasks.split_off(tasks.len() - share)));
        }
        let Some((more, mut unfinished)) = pool.wait() else { return Ok(()) };
        results.append(more);
        tasks.append(&mut unfinished);
        report.searching(results.found.len() as u64)?;
    }
}

fn sort(found: &mut [Found]) {
    found.sort_unstable_by(|a, b| (a.entry.path(), a.root).cmp(&(b.entry.path(), b.root)));
}

/// Two roots may lead to one stored path. Folders merge, but different files cannot.
fn drop_repeats(found: &mut Vec<Found>, roots: &[Root]) -> Result<()> {
    let is_folder = |found: &Found| found.entry.kind() == EntryKind::Directory;
    for pair in found.windows(2).filter(|pair| pair[0].entry.path() == pair[1].entry.path()) {
        if !pair.iter().all(is_folder) && (pair[0].identity, &pair[0].entry) != (pair[1].identity, &pair[1].entry) {
            let path = pair[0].entry.path();
            let [first, second] = [0, 1].map(|which| escape(&roots[pair[which].root as usize].shown(path)));
            return Err(Error::Invalid(format!("{first} and {second} cannot both be stored as {}", escape(path))));
        }
    }
    found.dedup_by(|a, b| a.entry.path() == b.entry.path());
    Ok(())
}
