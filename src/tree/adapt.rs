//! Changes entries on their way out, as the options ask.

use super::metadata::mode_without_acl;
use crate::format::entry::Entry;
use crate::options::ExtractOptions;
use crate::platform::owners::{group_id, user_id};
use std::collections::HashMap;

/// The numbers that names have on this system.
type IdsByName = HashMap<Vec<u8>, Option<u32>>;

/// Applies the options that change an entry: owners by name, and no extended attributes.
pub struct Adapter {
    drops_attributes: bool,
    /// Whether owners are looked up by name, and not taken by number.
    goes_by_names: bool,
    users: IdsByName,
    groups: IdsByName,
}

fn look_up(known: &mut IdsByName, name: Option<&[u8]>, ask: fn(&[u8]) -> Option<u32>) -> Option<u32> {
    let name = name?;
    known.get(name).copied().unwrap_or_else(|| *known.entry(name.to_vec()).or_insert(ask(name)))
}

impl Adapter {
    pub fn new(options: &ExtractOptions) -> Self {
        Self {
            drops_attributes: options.no_xattrs,
            goes_by_names: options.owner_names,
            users: IdsByName::new(),
            groups: IdsByName::new(),
        }
    }

    /// The path stays, since messages name entries as the archive does.
    pub fn adapt(&mut self, entry: &Entry) -> Entry {
        let mut entry = entry.clone();
        if self.goes_by_names {
            entry.uid = look_up(&mut self.users, entry.user_name(), user_id).unwrap_or(entry.uid);
            entry.gid = look_up(&mut self.groups, entry.group_name(), group_id).unwrap_or(entry.gid);
        }
        if self.drops_attributes && !entry.attribute_list().is_empty() {
            entry.mode = mode_without_acl(&entry);
            entry.extra_mut().attributes.clear();
        }
        entry
    }
}
