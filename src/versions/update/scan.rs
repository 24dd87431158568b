//! What an update finds on disk.

use crate::error::Result;
use crate::format::entry::{EntryKind, Timestamp};
use crate::options::UpdateOptions;
use crate::platform::paths::real_path;
use crate::report::Report;
use crate::tree::{DiskTree, Found, find, first_names, now, wait_out_tick};
use crate::versions::private_folder::PrivateFolder;
use std::path::Path;

/// The result of an update's walk.
pub struct TreeScan {
    pub tree: DiskTree,
    /// No file is read before this time.
    pub time: Timestamp,
}

impl TreeScan {
    /// For an update that takes nothing from disk.
    pub fn of_nothing() -> Self {
        Self { tree: DiskTree::default(), time: now() }
    }

    /// Leaves out the update's `own_folders`. They change with every update, so there would always be one to make.
    pub fn take<'a>(
        paths: &[&Path],
        own_folders: impl Iterator<Item = &'a PrivateFolder>,
        options: &UpdateOptions,
        report: &mut Report<'_>,
    ) -> Result<Self> {
        let mut tree = find(paths, &options.pack, report)?;
        tree.is_everything = options.drop_others;
        for real in own_folders.filter_map(|folder| real_path(folder.path()).ok()) {
            tree.leave_out_folder(&real);
        }
        wait_out_tick(&tree.found);
        Ok(Self { tree, time: now() })
    }
}

/// The regular files, each under the name by which it is opened.
pub fn files_read(found: &[Found]) -> impl Iterator<Item = &Found> {
    let first_names = first_names(found);
    let firsts = (0_u32..).zip(found).filter(move |&(number, _)| first_names[number as usize] == number);
    firsts.map(|(_, found)| found).filter(|found| found.entry.kind() == EntryKind::File)
}
