//! Decides which entry each path shows, and leaves out what no file system can hold.

use crate::format::entry::{Entry, EntryKind, components};
use crate::platform::fuse::{MAX_NAME_BYTES, MAX_TARGET_BYTES};
use crate::report::{Message, MessageKind, Severity};
use std::collections::HashMap;

/// One name in an entry's path. It is small, as there may be millions.
#[derive(Clone, Copy, Default)]
pub struct PathComponent {
    pub entry: u32,
    /// Where it starts in that entry's path.
    start: u16,
    len: u8,
}

impl PathComponent {
    pub fn bytes(self, entries: &[Entry]) -> &[u8] {
        &entries[self.entry as usize].path()[self.start.into()..][..self.len.into()]
    }
}

/// One name in one folder of the mount.
#[derive(Clone, Copy, Default)]
pub struct MountedName {
    /// The number of its folder's name.
    pub parent: u32,
    pub component: PathComponent,
    /// The entry that describes it, which hard links share. A folder that paths only imply has none.
    pub model: Option<u32>,
    /// Whether some path leads through it, which makes it a folder for good.
    holds_names: bool,
}

impl MountedName {
    pub fn is_folder(self, entries: &[Entry]) -> bool {
        self.model.is_none_or(|model| entries[model as usize].kind() == EntryKind::Directory)
    }
}

/// The first name is the root's. Of two entries with one path the later wins, except over a folder that holds something.
pub fn resolve(entries: &[Entry], complain: &mut dyn FnMut(Message)) -> Vec<MountedName> {
    let mut leave_out = |entry: &Entry, kind, cause: &str| {
        let path = Some(entry.path().to_vec());
        let text = format!("left out: {cause}");
        complain(Message { severity: Severity::Problem, kind, path, text });
    };
    let mut names = vec![MountedName { holds_names: true, ..MountedName::default() }];
    let mut numbers = HashMap::with_capacity(entries.len());
    let mut models = HashMap::with_capacity(entries.len());
    for (index, entry) in (0..).zip(entries) {
        if entry.kind() != EntryKind::HardLink || entry.has_content() {
            models.entry(entry.inode).or_insert(index);
        }
        let Some(&model) = models.get(&entry.inode) else {
            leave_out(entry, MessageKind::Lost, "the target of this hard link is not in the archive");
            continue;
        };
        if let Some(cause) = obstacle(entry, &entries[model as usize]) {
            leave_out(entry, MessageKind::NotRestored, cause);
            continue;
        }
        let mut number = 0;
        for bytes in components(entry.path()) {
            let folder = &mut names[number as usize];
            if !folder.is_folder(entries) {
                folder.model = None;
                leave_out(&entries[folder.component.entry as usize], MessageKind::Collision, FOLDER_HAS_NAME);
            }
            folder.holds_names = true;
            let start = (bytes.as_ptr().addr() - entry.path().as_ptr().addr()) as u16;
            let parent = number;
            let component = PathComponent { entry: index, start, len: bytes.len() as u8 };
            number = *numbers.entry((parent, bytes)).or_insert_with(|| {
                names.push(MountedName { parent, component, ..MountedName::default() });
                (names.len() - 1) as u32
            });
        }
        let name = &mut names[number as usize];
        if name.holds_names && entry.kind() != EntryKind::Directory {
            leave_out(entry, MessageKind::Collision, FOLDER_HAS_NAME);
        } else {
            name.model = Some(model);
        }
    }
    names
}

const FOLDER_HAS_NAME: &str = "a folder has the same name";

fn obstacle(entry: &Entry, model: &Entry) -> Option<&'static str> {
    let is_usable = |target: &[u8]| (1..=MAX_TARGET_BYTES).contains(&target.len()) && !target.contains(&0);
    if !entry.is_confined() {
        Some("its path leads outside the mount")
    } else if components(entry.path()).any(|name| name.len() > MAX_NAME_BYTES) {
        Some("a name in its path is longer than 255 bytes")
    } else if model.kind() == EntryKind::Symlink && !model.link_target().is_some_and(is_usable) {
        Some("no symbolic link can have its target")
    } else {
        None
    }
}
