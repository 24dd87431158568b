//! The paths given to `pack`, and the names that they get in the archive.

mod locator;
mod naming;

pub use locator::Locator;

use crate::error::{Error, Result};
use crate::options::PackOptions;
use crate::platform::folders::open_folder;
use crate::platform::node::{FileType, Status};
use crate::platform::paths::{real_path, with_slashes};
use crate::platform::{bytes_of, path_of};
use crate::report::{Message, MessageKind, Report, Severity};
use crate::text::join;
use std::io;
use std::path::{Path, PathBuf};

/// A path that was given to be packed.
pub struct Root {
    /// As the user typed it.
    pub given: PathBuf,
    /// Where `given` leads from [`PackOptions::directory`], if that is set.
    moved: Option<Box<Path>>,
    /// Absolute, and without links but for a last name that is one.
    pub real: PathBuf,
    /// Empty for `.` and `/` where folders are kept: what they hold is then at the top of the archive.
    pub stored: Vec<u8>,
    pub kind: FileType,
    /// Whether the path stands for the folder that it leads to, as `.` and `link/` do.
    is_followed: bool,
    /// Whether every link in it stands for what it leads to.
    pub follows_links: bool,
    /// Whether it holds something of its own name.
    pub repeats_name: bool,
    /// Whether the folders in its stored name are packed too, without what else they hold.
    pub brings_parents: bool,
    /// How many of the real path's folders are kept before the name.
    kept_parents: usize,
}

/// The name under which [`pack`](crate::pack) stores `path`, unless another path has it too: its
/// last name or, for a path such as `.`, the name of the folder that it stands for.
pub fn stored_name(path: &Path) -> Result<PathBuf> {
    Root::new(path, &PackOptions::default(), &mut None).map(|root| path_of(&root.stored).into_owned())
}

/// A folder as it was typed, and its real path. Lists name one folder many times in a row.
type ResolvedFolder = Option<(PathBuf, PathBuf)>;

/// All paths of a root are kept so, and can then be taken apart as bytes.
fn slashed(path: &Path) -> PathBuf {
    path_of(&with_slashes(bytes_of(path))).into_owned()
}

impl Root {
    fn new(given: &Path, options: &PackOptions, known: &mut ResolvedFolder) -> Result<Self> {
        let given = &slashed(given);
        let moved = if given.as_os_str().is_empty() { None } else { options.directory.as_ref() };
        let mut root = Self {
            given: given.to_owned(),
            moved: moved.map(|directory| slashed(&directory.join(given)).into()),
            real: PathBuf::new(),
            stored: Vec::new(),
            kind: FileType::Unknown,
            is_followed: bytes_of(given).ends_with(b"/")
                || bytes_of(given).ends_with(b"/.")
                || given.file_name().is_none(),
            follows_links: options.dereference,
            repeats_name: false,
            brings_parents: options.relative,
            kept_parents: 0,
        };
        (root.real, root.kind) = root.look_up(known).map_err(Error::file(root.on_disk(), "pack it"))?;
        let name = given.file_name().or(root.real.file_name()).map_or(&b"root"[..], bytes_of);
        root.repeats_name =
            root.kind == FileType::Directory && root.on_disk().join(path_of(name)).symlink_metadata().is_ok();
        root.stored = if options.relative { naming::relative_name(bytes_of(given)) } else { name.to_vec() };
        Ok(root)
    }

    fn look_up(&self, known: &mut ResolvedFolder) -> io::Result<(PathBuf, FileType)> {
        if self.is_followed {
            return Ok((real_path(self.on_disk())?, FileType::Directory));
        }
        let (parent, name) = self.place();
        let folder = open_folder(parent)?;
        let own = match Status::at(&folder, bytes_of(name)) {
            // Windows lets nobody open some files, even to look. The walk names them.
            Err(_) if cfg!(windows) && self.on_disk().symlink_metadata().is_ok() => FileType::Unknown,
            status => status?.kind,
        };
        let behind = if self.follows_links { Status::behind(self.on_disk()).ok() } else { None };
        let (_, real_parent) = match known.take() {
            Some((typed, real)) if typed == parent => known.insert((typed, real)),
            _ => known.insert((parent.to_owned(), real_path(&Path::new(".").join(parent))?)),
        };
        Ok((slashed(&real_parent.join(name)), behind.map_or(own, |status| status.kind)))
    }

    /// The real path will not do for this: the folders above the current one may be closed.
    pub fn on_disk(&self) -> &Path {
        self.moved.as_deref().unwrap_or(&self.given)
    }

    /// A folder to open, and the root's name in it.
    pub fn place(&self) -> (&Path, &Path) {
        match (self.on_disk().parent(), self.given.file_name()) {
            (Some(parent), Some(name)) if !self.is_followed => (parent, Path::new(name)),
            _ => (self.on_disk(), Path::new(".")),
        }
    }

    /// The path of one of its entries, from this root on.
    pub fn inner<'a>(&self, stored_path: &'a [u8]) -> &'a [u8] {
        let rest = stored_path.get(self.stored.len()..).unwrap_or_default();
        rest.strip_prefix(b"/").unwrap_or(rest)
    }

    /// An entry's path as the user would type it.
    pub fn shown(&self, stored_path: &[u8]) -> Vec<u8> {
        if stored_path.len() < self.stored.len() {
            return stored_path.to_vec();
        }
        join(bytes_of(&self.given), self.inner(stored_path))
    }
}

/// One root for each path that the walk of another does not get to.
pub fn resolve(paths: &[&Path], options: &PackOptions, report: &mut Report<'_>) -> Result<Vec<Root>> {
    if let Some(directory) = &options.directory {
        open_folder(directory).map_err(Error::file(directory, "pack from it"))?;
    }
    let mut known = None;
    let roots = paths.iter().map(|path| report.check_cancelled().and_then(|()| Root::new(path, options, &mut known)));
    let roots = roots.collect::<Result<Vec<_>>>()?;
    if !options.dereference
        && roots.iter().all(|root| root.kind == FileType::Symlink)
        && let Some(link) = roots.first()
        && !(options.read_special
            && Status::behind(link.on_disk()).is_ok_and(|status| has_content_to_read(status.kind)))
    {
        let way = if link.on_disk().is_dir() { "add a / to its name, or " } else { "" };
        let text = format!("only this symbolic link is packed; for what it leads to, {way}have links followed");
        report.notice(MessageKind::Advice, bytes_of(&link.given), text);
    }
    if !options.read_special {
        mention_unread_content(&roots, report);
    }
    Ok(if options.relative { naming::keep_folders } else { naming::drop_folders }(roots, options, report))
}

/// Whether [`PackOptions::read_special`] applies to it. A character device may never end.
pub fn has_content_to_read(kind: FileType) -> bool {
    matches!(kind, FileType::Fifo | FileType::BlockDevice)
}

/// Whoever names a FIFO or a disk may well mean what is in it.
fn mention_unread_content(roots: &[Root], report: &mut Report<'_>) {
    let is_unread = |root: &&Root| has_content_to_read(root.kind);
    let is_all = roots.iter().all(|root| is_unread(&root));
    for root in roots.iter().filter(is_unread) {
        let kind = if root.kind == FileType::Fifo { "FIFO" } else { "block device" };
        report.send(&Message {
            severity: if is_all { Severity::Warning } else { Severity::Notice },
            kind: MessageKind::Advice,
            path: Some(bytes_of(&root.given).to_vec()),
            text: format!("only the {kind} itself is packed, not its content"),
        });
    }
}
