//! Gives a restored object its owner, extended attributes, mode and time.

use super::outcome::Remarks;
use crate::error::cause_of;
use crate::format::entry::{Entry, EntryKind};
use crate::options::ExtractOptions;
use crate::platform::node::{self, MetadataTarget};
use crate::platform::xattr::{self, ACCESS_ACL, DEFAULT_ACL};
use crate::report::{MessageKind, Severity};
use crate::text::escape;
use std::io;

const SET_GROUP_ID: u32 = 0o2000;
const STICKY: u32 = 0o1000;

/// Which of an entry's metadata this job restores.
pub struct MetadataPolicy {
    /// Whether the process runs as root.
    pub as_root: bool,
    sets_owners: bool,
    /// Otherwise the system narrows each mode as the object is made, by the umask or a default ACL.
    sets_exact_modes: bool,
}

fn acl_of<'a>(entry: &'a Entry, name: &[u8]) -> Option<&'a [u8]> {
    entry.attributes().find(|&(known, _)| known == name).map(|(_, value)| value)
}

/// Under an ACL, the mode's group bits are only a ceiling, and some may be denied what others have.
/// This mode gives nobody more than the ACL did.
pub fn mode_without_acl(entry: &Entry) -> u32 {
    const NAMED_USER: u8 = 0x02;
    const OWNING_GROUP: u8 = 0x04;
    const NAMED_GROUP: u8 = 0x08;
    let (rules, _) = acl_of(entry, ACCESS_ACL).and_then(|acl| acl.get(4..)).unwrap_or_default().as_chunks::<8>();
    let ceiling = entry.mode() >> 3 & 0o7;
    rules.iter().fold(entry.mode(), |mode, &[tag, _, rights, ..]| {
        let denied = !(u32::from(rights) & ceiling) & 0o7;
        match tag {
            NAMED_USER => mode & !(denied << 3 | denied),
            OWNING_GROUP => mode & !(denied << 3),
            NAMED_GROUP => mode & !denied,
            _ => mode,
        }
    })
}

impl MetadataPolicy {
    pub fn new(options: &ExtractOptions) -> Self {
        let as_root = node::is_root();
        Self { as_root, sets_owners: as_root && !options.no_same_owner, sets_exact_modes: !options.no_same_permissions }
    }

    /// The mode to make an object with. For most it is the final one, which saves a call, and is
    /// right if the job is stopped. But until its owner and ACL are in place, it must not be too wide.
    pub fn first_mode(&self, entry: &Entry, inherits_acl: bool) -> u32 {
        let needed = if entry.kind() == EntryKind::Directory { 0o700 } else { 0o600 };
        let has_acl = inherits_acl || acl_of(entry, ACCESS_ACL).is_some();
        match entry.kind() {
            _ if !self.sets_exact_modes => entry.mode() & 0o777 | needed,
            EntryKind::Directory if !has_acl => entry.mode() & 0o755 | needed,
            EntryKind::File if !has_acl && entry.mode() & 0o044 == 0o044 => entry.mode() & 0o755 | needed,
            _ => needed,
        }
    }

    /// The order matters: a change of owner clears set-id bits and capabilities, and setting an
    /// attribute needs write permission.
    pub fn apply(
        &self,
        entry: &Entry,
        node: MetadataTarget<'_>,
        may_have_acl: bool,
        remarks: &mut Remarks,
    ) -> io::Result<()> {
        let status = node.status()?;
        let mut owner = status.owner;
        if self.sets_owners && owner != entry.owner() {
            match node.set_owner(entry.owner()) {
                Ok(()) => owner = entry.owner(),
                Err(error) => complain(remarks, "set its owner", &error),
            }
        }
        let has_mode = entry.kind() != EntryKind::Symlink;
        let mut mode = entry.mode_when_owned_by(owner);
        if has_mode
            && may_have_acl
            && self.sets_exact_modes
            && let Err(error) = remove_acls(entry, node)
        {
            complain(remarks, "remove the ACL that it inherited", &error);
            mode &= !0o070;
        }
        if !self.set_attributes(entry, node, remarks) {
            mode &= mode_without_acl(entry);
        }
        if !self.sets_exact_modes {
            let is_folder = entry.kind() == EntryKind::Directory;
            let kept = if is_folder { status.mode & SET_GROUP_ID | mode & STICKY } else { 0 };
            mode = mode & status.mode & 0o777 | kept;
        }
        remarks.has_foreign_mode = has_mode && node::held_mode(mode, entry.kind() == EntryKind::Directory) != mode;
        let is_right = mode == status.mode && entry.attribute_list().is_empty();
        if has_mode
            && !is_right
            && let Err(error) = node.set_mode(mode)
        {
            // Where there are no modes, a user who does not ask for exact ones has no cause to hear of it.
            if self.sets_exact_modes || error.kind() != io::ErrorKind::Unsupported {
                complain(remarks, "set its mode", &error);
            }
        }
        if let Err(error) = node.set_modified(entry.modified()) {
            complain(remarks, "set its time", &error);
        }
        Ok(())
    }

    /// Returns whether its ACL, if it has one, is in place.
    fn set_attributes(&self, entry: &Entry, node: MetadataTarget<'_>, remarks: &mut Remarks) -> bool {
        let mut attributes: Vec<_> =
            entry.attributes().filter(|(name, _)| self.as_root || !xattr::needs_root(name)).collect();
        // An ACL sets the mode too.
        attributes.sort_by_key(|(name, _)| name.starts_with(b"system."));
        let mut has_its_acl = true;
        for (name, value) in attributes {
            let Err(error) = xattr::set(node, name, value) else { continue };
            has_its_acl &= name != ACCESS_ACL;
            if xattr::is_foreign(name) {
                remarks.foreign_attributes.push(name.to_vec());
            } else {
                let action = format!("set the attribute {}", escape(name));
                complain(remarks, &action, &error);
            }
        }
        has_its_acl
    }
}

fn remove_acls(entry: &Entry, node: MetadataTarget<'_>) -> io::Result<()> {
    xattr::remove(node, ACCESS_ACL)?;
    if entry.kind() == EntryKind::Directory { xattr::remove(node, DEFAULT_ACL) } else { Ok(()) }
}

pub fn complain(remarks: &mut Remarks, action: &str, error: &io::Error) {
    remarks.add(Severity::Problem, MessageKind::Metadata, format!("cannot {action}: {}", cause_of(error)));
}
