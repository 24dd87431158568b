//! Turns what the system says of a file into an entry.

use super::WalkResults;
use crate::error::cause_of;
use crate::format::entry::{Attribute, Entry, EntryKind, OwnerNames};
use crate::format::limits::MAX_NAME_BYTES;
use crate::platform::folders::open_folder;
use crate::platform::listing::has_true_inode_numbers;
use crate::platform::node::{self, FileType, OpenFolder, Status};
use crate::platform::paths::real_path;
use crate::platform::{bytes_of, owners, xattr};
use crate::report::{MessageKind, Severity};
use crate::tree::found::Found;
use crate::tree::roots::Root;
use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Something on disk that is to be packed.
pub struct DiskObject<'a> {
    pub folder: &'a OpenFolder,
    pub name: &'a [u8],
    pub on_disk: &'a Path,
    pub status: Status,
    /// Whether the name is a link's, and the status that of what it leads to.
    pub is_followed: bool,
}

impl DiskObject<'_> {
    /// Adds it to `results`, as `path` below the root of this `number`.
    pub fn record(&self, path: &[u8], roots: &[Root], number: usize, results: &mut WalkResults) -> io::Result<()> {
        let mut entry = self.entry(path)?;
        if let Err(error) = self.add_attributes(&mut entry) {
            let text = format!("its extended attributes are left out: {}", cause_of(&error));
            results.say(Severity::Problem, MessageKind::Metadata, roots[number].shown(path), text);
        }
        let Status { identity, size, changed, links, kind, .. } = self.status;
        let has_other_names = links > 1 && kind != FileType::Directory && !self.is_followed;
        let has_doubtful_identity = has_other_names && !has_true_inode_numbers(self.folder);
        let root = number as u32;
        results.found.push(Found {
            entry,
            identity,
            size,
            root,
            has_other_names,
            has_doubtful_identity,
            changed,
            was_replaced: AtomicBool::default(),
        });
        Ok(())
    }

    fn entry(&self, path: &[u8]) -> io::Result<Entry> {
        let Status { kind, mode, owner: (uid, gid), modified: (seconds, nanoseconds), device: (major, minor), .. } =
            self.status;
        let entry = match kind {
            FileType::RegularFile => Entry::file(path),
            FileType::Directory => Entry::directory(path),
            FileType::Symlink => Entry::symlink(path, node::read_link(self.folder, self.name)?),
            FileType::Fifo => Entry::new(path, EntryKind::Fifo, 0),
            FileType::CharacterDevice => Entry::char_device(path, major, minor),
            FileType::BlockDevice => Entry::block_device(path, major, minor),
            _ => return Err(io::Error::other("it is of a type that cannot be archived")),
        };
        entry.check().map_err(io::Error::other)?;
        Ok(entry.with_mode(mode).with_owner(uid, gid).with_modified(seconds, nanoseconds))
    }

    fn add_attributes(&self, entry: &mut Entry) -> io::Result<()> {
        let pairs = if self.is_followed {
            let real = real_path(self.on_disk)?;
            let folder = open_folder(real.parent().unwrap_or(&real))?;
            xattr::read_all(bytes_of(&real), &folder, real.file_name().map_or(b".", bytes_of))?
        } else {
            xattr::read_all(bytes_of(self.on_disk), self.folder, self.name)?
        };
        if pairs.is_empty() {
            return Ok(());
        }
        entry.extra_mut().attributes = pairs.into_iter().map(|(name, value)| Attribute { name, value }).collect();
        entry.check().inspect_err(|_| entry.extra_mut().attributes.clear()).map_err(io::Error::other)
    }
}

/// Looks each number up once, since the answer may come from a server.
pub fn name_owners<'a>(entries: impl Iterator<Item = &'a mut Entry>) {
    let mut users = HashMap::new();
    let mut groups = HashMap::new();
    let mut pairs = HashMap::new();
    let storable = |name: Option<Vec<u8>>| name.filter(|name| name.len() <= MAX_NAME_BYTES).unwrap_or_default();
    for entry in entries {
        let (uid, gid) = entry.owner();
        let names = pairs.entry((uid, gid)).or_insert_with(|| {
            let user = users.entry(uid).or_insert_with(|| storable(owners::user_name(uid))).clone();
            let group = groups.entry(gid).or_insert_with(|| storable(owners::group_name(gid))).clone();
            Some(OwnerNames { user, group }).filter(|names| *names != OwnerNames::default()).map(Arc::new)
        });
        entry.owner_names.clone_from(names);
    }
}
