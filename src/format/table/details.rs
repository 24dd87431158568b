//! The column that holds all of an entry but its path, size and CRC.

use crate::bytes::fault::{Decoded, Fault, ensure, within};
use crate::bytes::wire::{Fields, Put};
use crate::format::entry::{Attribute, Entry, EntryKind, Hole, OwnerNames, Role};
use crate::format::limits::{
    MAX_ATTRIBUTE_BYTES, MAX_ATTRIBUTES, MAX_FILE_BYTES, MAX_HOLES, MAX_NAME_BYTES, MAX_PATH_BYTES,
};
use std::sync::Arc;

/// By type number: the kind and the role.
const TYPES: [(EntryKind, Role); 11] = [
    (EntryKind::File, Role::Ordinary),
    (EntryKind::File, Role::Follower),
    (EntryKind::HardLink, Role::Follower),
    (EntryKind::Directory, Role::Ordinary),
    (EntryKind::Symlink, Role::Ordinary),
    (EntryKind::HardLink, Role::Ordinary),
    (EntryKind::Fifo, Role::Ordinary),
    (EntryKind::CharDevice, Role::Ordinary),
    (EntryKind::BlockDevice, Role::Ordinary),
    (EntryKind::File, Role::Placed),
    (EntryKind::Directory, Role::Removal),
];
const NEW_MODE: u8 = 0x10;
const NEW_OWNER: u8 = 0x20;
const NEW_TIME: u8 = 0x40;
const HAS_EXTRAS: u8 = 0x80;
/// A count of no holes, in two bytes where one would do. So readers that do not know the mark still read the entry.
const PARTIAL_FOLDER_MARK: [u8; 2] = [0x80, 0];

pub fn brings_content(entry: &Entry) -> bool {
    entry.kind == EntryKind::File && entry.role != Role::Follower
}

fn has_target(entry: &Entry) -> bool {
    matches!(entry.kind, EntryKind::Symlink | EntryKind::HardLink) && entry.role == Role::Ordinary
}

pub fn write_details(entry: &Entry, previous: &Entry, out: &mut Vec<u8>) {
    let flag = |holds, flag| {
        if holds { flag } else { 0 }
    };
    let flags = flag(entry.mode != previous.mode, NEW_MODE)
        | flag((entry.owner(), &entry.owner_names) != (previous.owner(), &previous.owner_names), NEW_OWNER)
        | flag(entry.modified != previous.modified, NEW_TIME)
        | flag(!entry.attribute_list().is_empty() || entry.content.holes.is_some() || entry.is_partial(), HAS_EXTRAS);
    let type_number = TYPES.iter().position(|&known| known == (entry.kind, entry.role));
    out.push(flags | type_number.expect("every role is given to its own kinds") as u8);
    if flags & NEW_MODE != 0 {
        out.put_varint(u64::from(entry.mode));
    }
    if flags & NEW_OWNER != 0 {
        out.put_varint(u64::from(entry.uid));
        out.put_varint(u64::from(entry.gid));
        let nameless = OwnerNames::default();
        let names = entry.owner_names.as_deref().unwrap_or(&nameless);
        out.put_counted(&names.user);
        out.put_counted(&names.group);
    }
    if flags & NEW_TIME != 0 {
        out.put_signed(entry.modified.seconds.wrapping_sub(previous.modified.seconds));
        out.put_varint(u64::from(entry.modified.nanoseconds));
    }
    if has_target(entry) {
        out.put_counted(entry.link_target().unwrap_or_default());
    }
    if let Some((major, minor)) = entry.device() {
        out.put_varint(u64::from(major));
        out.put_varint(u64::from(minor));
    }
    if flags & HAS_EXTRAS != 0 {
        write_extras(entry, out);
    }
}

pub fn read_details(path: &[u8], previous: &Entry, is_mapped: bool, details: &mut Fields<'_>) -> Decoded<Entry> {
    let id = |details: &mut Fields<'_>| Ok(details.size("an owner or device number", u32::MAX as usize)? as u32);
    let flags = details.byte()?;
    let &(kind, role) = TYPES
        .get(usize::from(flags & 15))
        .filter(|(_, role)| is_mapped || matches!(role, Role::Ordinary | Role::Follower))
        .ok_or(Fault::Malformed("an entry is of an unknown type"))?;
    let mut entry = Entry {
        role,
        uid: previous.uid,
        gid: previous.gid,
        owner_names: previous.owner_names.clone(),
        modified: previous.modified,
        ..Entry::new(path, kind, previous.mode)
    };
    if flags & NEW_MODE != 0 {
        entry.mode = details.size("a mode", 0o7777)? as u32;
    }
    if flags & NEW_OWNER != 0 {
        entry.uid = id(details)?;
        entry.gid = id(details)?;
        let mut name = || details.counted("an owner's name", MAX_NAME_BYTES).map(<[u8]>::to_vec);
        let names = OwnerNames { user: name()?, group: name()? };
        entry.owner_names = names.shared();
    }
    if flags & NEW_TIME != 0 {
        entry.modified.seconds = previous.modified.seconds.wrapping_add(details.signed()?);
        entry.modified.nanoseconds = details.size("a time's nanoseconds", 999_999_999)? as u32;
    }
    if has_target(&entry) {
        entry.extra_mut().link_target = Some(details.counted("a link target's length", MAX_PATH_BYTES)?.into());
    }
    if entry.device().is_some() {
        entry.extra_mut().device = (id(details)?, id(details)?);
    }
    if flags & HAS_EXTRAS != 0 {
        read_extras(&mut entry, details)?;
    }
    Ok(entry)
}

fn write_extras(entry: &Entry, out: &mut Vec<u8>) {
    out.put_size(entry.attribute_list().len());
    for attribute in entry.attribute_list() {
        out.put_counted(&attribute.name);
        out.put_counted(&attribute.value);
    }
    if entry.is_partial() {
        out.extend(PARTIAL_FOLDER_MARK);
        return;
    }
    out.put_size(entry.content.holes().len());
    let mut at = 0;
    for hole in entry.content.holes() {
        out.put_varint(hole.at - at);
        out.put_varint(hole.len);
        at = hole.at;
    }
}

fn read_extras(entry: &mut Entry, details: &mut Fields<'_>) -> Decoded<()> {
    let mut attribute_bytes = 0u64;
    for _ in 0..details.size("the number of extended attributes", MAX_ATTRIBUTES)? {
        let name = details.counted("an attribute's name", MAX_NAME_BYTES)?;
        let value_len = details.varint()?;
        attribute_bytes = attribute_bytes.saturating_add(value_len).saturating_add(name.len() as u64);
        within("the size of the extended attributes", attribute_bytes, MAX_ATTRIBUTE_BYTES)?;
        entry
            .extra_mut()
            .attributes
            .push(Attribute { name: name.to_vec(), value: details.take(value_len as usize)?.to_vec() });
    }
    if entry.kind == EntryKind::Directory && details.rest().starts_with(&PARTIAL_FOLDER_MARK) {
        entry.extra_mut().is_partial = true;
    }
    let mut holes = Vec::new();
    let mut at = 0;
    let mut covered = 0u64;
    for _ in 0..details.size("the number of holes", MAX_HOLES)? {
        let gap = details.varint()?;
        let len = details.varint()?;
        covered = covered.saturating_add(gap).saturating_add(len);
        ensure(len > 0 && covered <= MAX_FILE_BYTES, "a hole is empty or lies past any file's end")?;
        at += gap;
        holes.push(Hole { at, len });
    }
    if !holes.is_empty() {
        ensure(brings_content(entry), "an entry without content has holes")?;
        entry.content.holes = Some(Arc::new(holes));
    }
    Ok(())
}
