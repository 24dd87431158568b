//! Gives a new file the owner, permissions and attributes of the file that it is to replace.

use crate::error::cause_of;
use crate::platform::node::{self, Folder, MetadataTarget, Status};
use crate::platform::xattr::{self, ACCESS_ACL};
use crate::text::escape;
use std::fs::File;
use std::io;

/// These vouch for the old content, or give it privileges. Writing to a file in place voids them too.
const BOUND_TO_CONTENT: [&[u8]; 3] = [b"security.capability", b"security.evm", b"security.ima"];
const SET_USER_ID: u32 = 0o4000;
const SET_GROUP_ID: u32 = 0o2000;

/// A file that is being replaced, and the one that will take its name. So far the new one is its maker's alone.
pub struct FileReplacement<'a> {
    pub folder: &'a Folder,
    pub old_name: &'a [u8],
    pub old: Status,
    pub new_name: &'a [u8],
    pub new: &'a File,
}

/// What the new file could not be given, each as "its owner: the cause".
#[derive(Default)]
struct MetadataLosses(Vec<String>);

impl MetadataLosses {
    /// Returns whether it was kept.
    fn check(&mut self, what: &str, outcome: io::Result<()>) -> bool {
        if let Err(error) = &outcome {
            self.0.push(format!("its {what}: {}", cause_of(error)));
        }
        outcome.is_ok()
    }
}

impl FileReplacement<'_> {
    /// Returns what could not be kept. Whatever fails, the new file lets in nobody new but its maker.
    pub fn inherit(&self) -> io::Result<Vec<String>> {
        let new = MetadataTarget::Open(self.new);
        let (old_user, old_group) = self.old.owner;
        let (user, group) = new.status()?.owner;
        let mut losses = MetadataLosses::default();

        let keeps_group = group == old_group || losses.check("group", new.set_owner((user, old_group)));
        let attributes = xattr::read_all_in(self.folder, self.old_name).unwrap_or_else(|error| {
            losses.check("extended attributes", Err(error));
            Vec::new()
        });
        // Those of the system are ACLs of other kinds, such as NFS's, which setting the mode would change.
        let (acls, plain): (Vec<_>, Vec<_>) = attributes
            .into_iter()
            .filter(|(name, _)| name != ACCESS_ACL && !BOUND_TO_CONTENT.contains(&name.as_slice()))
            .partition(|(name, _)| name.starts_with(b"system."));
        self.copy_attributes(&plain, &mut losses);

        let mut mode = self.old.mode & !(SET_USER_ID | SET_GROUP_ID);
        if !keeps_group {
            // Another group gets no more than everybody had.
            mode &= !0o070 | (mode & 0o007) << 3;
        }
        let keeps_acl = losses.check("ACL", self.copy_acl(keeps_group));
        if keeps_acl {
            losses.check("mode", self.set_mode(mode));
        }
        if keeps_group {
            self.copy_attributes(&acls, &mut losses);
        }

        // This comes late, since only some of those who may give a file away may change it afterwards.
        let group = if keeps_group { old_group } else { group };
        let keeps_user = user == old_user || losses.check("owner", new.set_owner((old_user, group)));
        // A change of owner would have cleared the set-id bits.
        if keeps_user && keeps_group && keeps_acl && mode != self.old.mode {
            losses.check("mode", self.set_mode(self.old.mode));
        }
        Ok(losses.0)
    }

    fn copy_attributes(&self, attributes: &[(Vec<u8>, Vec<u8>)], losses: &mut MetadataLosses) {
        let new = MetadataTarget::Open(self.new);
        for (name, value) in attributes {
            // The system gives each file some, such as an SELinux label, which a user may not set.
            if !xattr::get(new, name).is_ok_and(|held| held.as_ref() == Some(value)) {
                losses.check(&format!("attribute {}", escape(name)), xattr::set(new, name, value));
            }
        }
    }

    fn copy_acl(&self, keeps_group: bool) -> io::Result<()> {
        let new = MetadataTarget::Open(self.new);
        node::copy_system_acl(self.folder, self.old_name, self.new_name)?;
        match xattr::get(MetadataTarget::Named(self.folder, self.old_name), ACCESS_ACL)? {
            Some(acl) if keeps_group => xattr::set(new, ACCESS_ACL, &acl),
            Some(_) => Err(io::Error::other("it would apply to another group")),
            None => xattr::remove(new, ACCESS_ACL),
        }
    }

    /// A file system without modes refuses the call, but shows the same mode for both files.
    fn set_mode(&self, mode: u32) -> io::Result<()> {
        let new = MetadataTarget::Open(self.new);
        match new.set_mode(mode) {
            Err(_) if new.status()?.mode == mode => Ok(()),
            outcome => outcome,
        }
    }
}
