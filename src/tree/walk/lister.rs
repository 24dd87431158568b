//! One thread's part of the walk: walkdir lists folders and descends into them, and each name is examined.
//!
//! A task opens a shallow cursor at the parent of its folder, so no path is ever longer than the system allows. What
//! is too deep for that cursor, or too much for one batch, is handed back to the pool as new tasks.

use super::examine::{Examiner, FolderVisit};
use super::{WalkResults, WalkRules};
use crate::platform::bytes_of;
use crate::platform::descriptors::DescriptorPermit;
use crate::platform::listing::{MOST_CURSOR_DEPTH, folder_of, open_cursor};
use crate::threads::pool::Worker;
use crate::tree::exclude::gitignore::Gitignores;
use crate::tree::roots::Locator;
use std::io;
use std::sync::Arc;
use walkdir::cursor::{Cursor, CursorEntry};

/// About a millisecond of work: enough to outweigh handing it over, and little enough to share well.
const NAMES_PER_BATCH: usize = 256;

/// A piece of the walk that any thread can do. It holds no descriptor.
pub enum WalkTask {
    /// Examines a path that was given. `ignores` are the `.gitignore` files above it.
    Root { number: usize, ignores: Gitignores },
    /// Lists a folder, and as much below it as one batch may.
    List(Box<FolderVisit>),
    /// Examines names that another batch has listed, so that threads can share a large folder.
    Examine(Arc<FolderVisit>, Vec<Box<[u8]>>),
}

/// Does tasks until it has examined [`NAMES_PER_BATCH`] names.
#[derive(Default)]
pub struct WalkWorker;

impl Worker for WalkWorker {
    type Task = (Arc<WalkRules>, Vec<WalkTask>);
    /// With the tasks that are left.
    type Output = (WalkResults, Vec<WalkTask>);

    fn run(&mut self, (rules, tasks): Self::Task) -> Self::Output {
        let mut lister = FolderLister {
            rules: &rules,
            locator: Locator::new(&rules.roots),
            examiner: Examiner::new(&rules),
            tasks,
            examined: 0,
        };
        while lister.examined < NAMES_PER_BATCH
            && let Some(task) = lister.tasks.pop()
        {
            match task {
                WalkTask::Root { number, ignores } => lister.examine_root(number, ignores),
                WalkTask::List(visit) => lister.list(*visit),
                WalkTask::Examine(visit, names) => lister.examine_names(&visit, &names),
            }
        }
        (lister.examiner.results, lister.tasks)
    }
}

/// A folder that a cursor has open.
struct CursorLevel {
    visit: FolderVisit,
    /// Whether its first name has come, and with it the chance to read its `.gitignore`.
    is_entered: bool,
    /// The names that came after the batch had done its share.
    deferred: Vec<Box<[u8]>>,
    /// `None` for the top level, whose descriptor is part of each thread's allowance.
    _permit: Option<DescriptorPermit>,
}

impl CursorLevel {
    fn new(visit: FolderVisit, permit: Option<DescriptorPermit>) -> Self {
        Self { visit, is_entered: false, deferred: Vec::new(), _permit: permit }
    }
}

/// The state of one batch.
struct FolderLister<'a> {
    rules: &'a WalkRules,
    locator: Locator<'a>,
    examiner: Examiner<'a>,
    /// The next one comes last.
    tasks: Vec<WalkTask>,
    /// How many names the batch has examined. Opening a cursor counts as one.
    examined: usize,
}

impl FolderLister<'_> {
    fn examine_root(&mut self, number: usize, ignores: Gitignores) {
        self.examined += 1;
        let place = self.locator.locate(number, &self.rules.roots[number].stored);
        if let Some(folder) = self.examiner.examine_root(number, ignores, place) {
            self.tasks.push(WalkTask::List(Box::new(folder)));
        }
    }

    fn examine_names(&mut self, visit: &FolderVisit, names: &[Box<[u8]>]) {
        self.examined += names.len();
        let folder = self.locator.enter(visit.root, &visit.path);
        for name in names {
            if let Some(subfolder) = self.examiner.examine_name(visit, folder.as_deref(), name) {
                self.tasks.push(WalkTask::List(Box::new(subfolder)));
            }
        }
    }

    fn list(&mut self, visit: FolderVisit) {
        self.examined += 1;
        match self.open(&visit) {
            Ok((cursor, top_components)) => self.follow(cursor, top_components, visit),
            Err(error) => self.examiner.not_listed(&visit, &error),
        }
    }

    /// A cursor that stands on the folder, and the number of components in the path that it gives that folder.
    fn open(&mut self, visit: &FolderVisit) -> io::Result<(Cursor, usize)> {
        let root = &self.rules.roots[visit.root];
        let (parent, name) = self.locator.locate(visit.root, &visit.path)?;
        let may_be_link = root.follows_links || name == b".";
        // The cursor follows no link below its top, since a loop can pass through folders that it never saw.
        let builder = Cursor::builder().follow_root_links(may_be_link).max_depth(MOST_CURSOR_DEPTH).sort_by_file_name();
        let mut cursor = open_cursor(builder, &parent, name, root.on_disk())?;
        let top = cursor.next().ok_or(io::ErrorKind::NotFound)?.map_err(cause_in)?.into_dir_entry();
        let is_folder = top.file_type().is_dir() || may_be_link && top.file_type().is_symlink();
        if !is_folder {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        let top_components = top.path().components().count();
        Ok((cursor, top_components))
    }

    fn follow(&mut self, mut cursor: Cursor, top_components: usize, top: FolderVisit) {
        let mut levels = vec![CursorLevel::new(top, None)];
        while let Some(listed) = cursor.next() {
            match listed {
                Ok(entry) => {
                    let depth = entry.dir_entry().depth();
                    self.leave_levels(&mut levels, depth);
                    match self.take_entry(&entry, &mut levels[depth - 1]) {
                        Some(below) => levels.push(below),
                        None if entry.dir_entry().file_type().is_dir() => cursor.skip_current_dir(),
                        None => (),
                    }
                }
                Err(error) => {
                    // Its path is that of the folder, whether that could not be opened or not be read.
                    let components = error.path().map_or(0, |path| path.components().count());
                    let level = components.saturating_sub(top_components).min(levels.len() - 1);
                    self.examiner.not_listed(&levels[level].visit, &cause_in(error));
                }
            }
        }
        self.leave_levels(&mut levels, 0);
    }

    /// Returns the next level if the cursor is to descend into this entry.
    fn take_entry(&mut self, entry: &CursorEntry<'_>, level: &mut CursorLevel) -> Option<CursorLevel> {
        let name = bytes_of(entry.dir_entry().file_name());
        if level.is_entered && self.examined >= NAMES_PER_BATCH {
            level.deferred.push(name.into());
            return None;
        }
        let folder = folder_of(entry, || self.locator.enter(level.visit.root, &level.visit.path));
        if !level.is_entered
            && let Ok(folder) = &folder
        {
            self.examiner.enter(&mut level.visit, folder);
        }
        level.is_entered = true;
        self.examined += 1;
        let subfolder = self.examiner.examine_name(&level.visit, folder.as_deref(), name)?;
        // To the cursor, a link that is followed is no folder.
        if entry.dir_entry().file_type().is_dir()
            && entry.dir_entry().depth() < MOST_CURSOR_DEPTH
            && self.examined < NAMES_PER_BATCH
            && let Some(permit) = DescriptorPermit::take()
        {
            return Some(CursorLevel::new(subfolder, Some(permit)));
        }
        self.tasks.push(WalkTask::List(Box::new(subfolder)));
        None
    }

    /// Makes tasks of what was deferred in all but the first `kept` levels.
    fn leave_levels(&mut self, levels: &mut Vec<CursorLevel>, kept: usize) {
        for level in levels.drain(kept..).filter(|level| !level.deferred.is_empty()) {
            let visit = Arc::new(level.visit);
            let mut names = level.deferred.into_iter();
            while names.len() > 0 {
                let share = names.by_ref().take(NAMES_PER_BATCH).collect();
                self.tasks.push(WalkTask::Examine(Arc::clone(&visit), share));
            }
        }
    }
}

/// The system's own error. The only other kind is a loop, which a cursor that follows no links cannot meet.
fn cause_in(error: walkdir::Error) -> io::Error {
    error.into_io_error().unwrap_or_else(|| io::Error::other("it leads back to a folder above it"))
}
