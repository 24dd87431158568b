//! One name in an archive, with all that is known about it.

pub use super::content::{Content, ContentState, Hole};
use super::limits::{MAX_ATTRIBUTE_BYTES, MAX_ATTRIBUTES, MAX_NAME_BYTES, MAX_PATH_BYTES, MAX_PATH_DEPTH};
use crate::bytes::fault::{Decoded, ensure, within};
use std::sync::Arc;

/// What an [`Entry`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file.
    File,
    /// A folder.
    Directory,
    /// A symbolic link.
    Symlink,
    /// One more name for an earlier entry.
    HardLink,
    /// A named pipe.
    Fifo,
    /// A character device node.
    CharDevice,
    /// A block device node.
    BlockDevice,
}

/// A time since the start of 1970 in UTC. The nanoseconds always count forwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    pub seconds: i64,
    pub nanoseconds: u32,
}

/// An extended attribute.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    pub name: Vec<u8>,
    pub value: Vec<u8>,
}

/// The names of an entry's owner and group. An empty one is unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OwnerNames {
    pub user: Vec<u8>,
    pub group: Vec<u8>,
}

impl OwnerNames {
    /// As an entry keeps them: `None` if both are unknown.
    pub fn shared(self) -> Option<Arc<Self>> {
        if self == Self::default() { None } else { Some(Arc::new(self)) }
    }
}

/// How a table holds an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// If it is a file, its bytes come next in the content.
    Ordinary,
    /// A copy of, or a link to, the file just before it.
    Follower,
    /// A file that says where in the content its bytes lie.
    Placed,
    /// Takes its path out of the earlier versions' entries.
    Removal,
}

/// What few entries have, kept apart so that the others stay small.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extra {
    pub link_target: Option<Arc<[u8]>>,
    /// The major and minor number.
    pub device: (u32, u32),
    pub attributes: Vec<Attribute>,
    /// Whether it is a folder that the writer did not list, so that it may have held more than the archive has.
    pub is_partial: bool,
}

/// A file, folder, link or special file in an archive.
///
/// ```
/// use eah_archive::{Archive, Entry, PackOptions, Writer};
///
/// let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
/// let page = Entry::file("www/index.html")
///     .with_owner(33, 33)
///     .with_owner_names("www-data", "www-data")
///     .with_attribute("user.mime_type", "text/html");
/// writer.add_file(page, &b"<p>Hello"[..])?;
/// writer.add(Entry::hard_link("www/default.html", "www/index.html"))?;
/// writer.add(Entry::char_device("dev/null", 1, 3).with_mode(0o666))?;
/// let (bytes, _) = writer.finish()?;
///
/// let archive = Archive::new(std::io::Cursor::new(bytes))?;
/// let [page, link, null] = archive.entries() else { panic!() };
/// assert_eq!(page.user_name(), Some(&b"www-data"[..]));
/// assert!(page.attributes().eq([(&b"user.mime_type"[..], &b"text/html"[..])]));
/// assert_eq!((link.size(), null.device()), (8, Some((1, 3))));
/// # Ok::<(), eah_archive::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) path: Arc<[u8]>,
    pub(crate) kind: EntryKind,
    pub(crate) mode: u32,
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    pub(crate) owner_names: Option<Arc<OwnerNames>>,
    pub(crate) modified: Timestamp,
    pub(crate) extra: Option<Box<Extra>>,
    pub(crate) content: Content,
    pub(crate) role: Role,
    /// Equal for names that are hard links of each other.
    pub(crate) inode: u64,
}

/// The names in a path, without empty ones and `.`.
pub fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> + Clone {
    path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."))
}

pub fn check_path(path: &[u8]) -> Decoded<()> {
    ensure(!path.is_empty(), "a path is empty")?;
    within("a path's length", path.len() as u64, MAX_PATH_BYTES)?;
    if path.len() >= MAX_PATH_DEPTH {
        within("a path's depth", memchr::memchr_iter(b'/', path).count() as u64 + 1, MAX_PATH_DEPTH)?;
    }
    Ok(())
}

impl Entry {
    pub(crate) fn new(path: &[u8], kind: EntryKind, mode: u32) -> Self {
        Self {
            path: path.into(),
            kind,
            mode,
            uid: 0,
            gid: 0,
            owner_names: None,
            modified: Timestamp::default(),
            extra: None,
            content: Content::default(),
            role: Role::Ordinary,
            inode: 0,
        }
    }

    /// A regular file of mode 644, owned by root and dated 1970.
    pub fn file(path: impl AsRef<[u8]>) -> Self {
        Self::new(path.as_ref(), EntryKind::File, 0o644)
    }

    /// A folder of mode 755, owned by root and dated 1970.
    pub fn directory(path: impl AsRef<[u8]>) -> Self {
        Self::new(path.as_ref(), EntryKind::Directory, 0o755)
    }

    /// A symbolic link to `target`, owned by root and dated 1970.
    pub fn symlink(path: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Self {
        let mut entry = Self::new(path.as_ref(), EntryKind::Symlink, 0o777);
        entry.extra_mut().link_target = Some(target.as_ref().into());
        entry
    }

    /// One more name for the earlier entry `target`, whose mode, owner and time it shares once restored.
    pub fn hard_link(path: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Self {
        Self::file(path).as_hard_link(Some(target.as_ref()))
    }

    /// A named pipe of mode 644, owned by root and dated 1970.
    pub fn fifo(path: impl AsRef<[u8]>) -> Self {
        Self::new(path.as_ref(), EntryKind::Fifo, 0o644)
    }

    /// A character device node of mode 600, owned by root and dated 1970.
    pub fn char_device(path: impl AsRef<[u8]>, major: u32, minor: u32) -> Self {
        Self::device_node(path.as_ref(), EntryKind::CharDevice, (major, minor))
    }

    /// A block device node of mode 600, owned by root and dated 1970.
    pub fn block_device(path: impl AsRef<[u8]>, major: u32, minor: u32) -> Self {
        Self::device_node(path.as_ref(), EntryKind::BlockDevice, (major, minor))
    }

    fn device_node(path: &[u8], kind: EntryKind, device: (u32, u32)) -> Self {
        let mut entry = Self::new(path, kind, 0o600);
        entry.extra_mut().device = device;
        entry
    }

    /// Sets the permission, set-id and sticky bits.
    #[must_use]
    pub fn with_mode(self, mode: u32) -> Self {
        Self { mode: mode & 0o7777, ..self }
    }

    /// Sets the numeric owner and group, and forgets their names.
    #[must_use]
    pub fn with_owner(self, uid: u32, gid: u32) -> Self {
        Self { uid, gid, owner_names: None, ..self }
    }

    /// Sets the names of the owner and the group. An empty name means none.
    #[must_use]
    pub fn with_owner_names(self, user: impl AsRef<[u8]>, group: impl AsRef<[u8]>) -> Self {
        let names = OwnerNames { user: user.as_ref().to_vec(), group: group.as_ref().to_vec() };
        Self { owner_names: names.shared(), ..self }
    }

    /// Sets an extended attribute, such as `user.comment`.
    #[must_use]
    pub fn with_attribute(mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Self {
        let attributes = &mut self.extra_mut().attributes;
        attributes.retain(|attribute| attribute.name != name.as_ref());
        attributes.push(Attribute { name: name.as_ref().to_vec(), value: value.as_ref().to_vec() });
        self
    }

    /// Sets the time of modification, counted from the start of 1970 in UTC.
    #[must_use]
    pub fn with_modified(self, seconds: i64, nanoseconds: u32) -> Self {
        Self { modified: Timestamp { seconds, nanoseconds: nanoseconds.min(999_999_999) }, ..self }
    }

    /// The path, as raw bytes with `/` between names. Show it through [`escape`](crate::escape).
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// What the entry is.
    pub fn kind(&self) -> EntryKind {
        self.kind
    }

    /// A file's size in bytes, holes included. It is 0 for anything else.
    pub fn size(&self) -> u64 {
        self.content.size
    }

    /// The CRC-32 of a file's content, as zip and zlib compute it.
    pub fn crc32(&self) -> Option<u32> {
        (self.content.state == ContentState::Closed).then_some(self.content.crc32)
    }

    /// The permission, set-id and sticky bits.
    pub fn mode(&self) -> u32 {
        self.mode
    }

    /// The numeric owner and group.
    pub fn owner(&self) -> (u32, u32) {
        (self.uid, self.gid)
    }

    /// The owner's name, if it was recorded.
    pub fn user_name(&self) -> Option<&[u8]> {
        Some(self.owner_names.as_ref()?.user.as_slice()).filter(|name| !name.is_empty())
    }

    /// The group's name, if it was recorded.
    pub fn group_name(&self) -> Option<&[u8]> {
        Some(self.owner_names.as_ref()?.group.as_slice()).filter(|name| !name.is_empty())
    }

    /// The extended attributes, as names and values. POSIX ACLs are among them, in Linux's form.
    pub fn attributes(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> {
        self.attribute_list().iter().map(|attribute| (attribute.name.as_slice(), attribute.value.as_slice()))
    }

    /// The time of modification: seconds from the start of 1970 in UTC, and nanoseconds after those.
    pub fn modified(&self) -> (i64, u32) {
        (self.modified.seconds, self.modified.nanoseconds)
    }

    /// Where a symbolic link points, or the entry that a hard link is another name for.
    pub fn link_target(&self) -> Option<&[u8]> {
        self.extra.as_ref()?.link_target.as_deref()
    }

    /// A device node's major and minor number.
    pub fn device(&self) -> Option<(u32, u32)> {
        match self.kind {
            EntryKind::CharDevice | EntryKind::BlockDevice => {
                Some(self.extra.as_ref().map_or((0, 0), |extra| extra.device))
            }
            _ => None,
        }
    }

    pub(crate) fn attribute_list(&self) -> &[Attribute] {
        self.extra.as_ref().map_or(&[], |extra| &extra.attributes)
    }

    pub(crate) fn is_partial(&self) -> bool {
        self.extra.as_ref().is_some_and(|extra| extra.is_partial)
    }

    pub(crate) fn extra_mut(&mut self) -> &mut Extra {
        self.extra.get_or_insert_default()
    }

    pub(crate) fn has_content(&self) -> bool {
        self.content.state != ContentState::Absent
    }

    pub(crate) fn shares_content_with(&self, other: &Self) -> bool {
        self.has_content() && other.has_content() && self.content.owner == other.content.owner
    }

    /// This name as a hard link: to `target`, or else to the file just before it.
    pub(crate) fn as_hard_link(&self, target: Option<&[u8]>) -> Self {
        let mut link = Self { kind: EntryKind::HardLink, ..self.clone() };
        if let Some(target) = target {
            link.extra_mut().link_target = Some(target.into());
        }
        link
    }

    /// The mode without the set-id bits that would stand for someone else under this owner.
    pub(crate) fn mode_when_owned_by(&self, (uid, gid): (u32, u32)) -> u32 {
        self.mode & !(if uid == self.uid { 0 } else { 0o4000 } | if gid == self.gid { 0 } else { 0o2000 })
    }

    /// The size, but 0 for a hard link, whose bytes count under another name.
    pub(crate) fn own_size(&self) -> u64 {
        if self.kind == EntryKind::HardLink { 0 } else { self.size() }
    }

    /// The bytes that the file takes up in blocks, and the holes between them.
    pub(crate) fn stored_layout(&self) -> (u64, &[Hole]) {
        (self.content.stored, self.content.holes())
    }

    /// Whether the path stays inside whatever folder it is extracted to.
    pub(crate) fn is_confined(&self) -> bool {
        !self.path.starts_with(b"/") && components(&self.path).all(|name| name != b"..")
    }

    /// Whether the format can hold this entry.
    pub(crate) fn check(&self) -> Decoded<()> {
        check_path(&self.path)?;
        ensure(!self.path.contains(&0), "a path holds a zero byte")?;
        within("a link target's length", self.link_target().map_or(0, <[u8]>::len) as u64, MAX_PATH_BYTES)?;
        let attributes = self.attribute_list();
        within("the number of extended attributes", attributes.len() as u64, MAX_ATTRIBUTES)?;
        let attribute_bytes: usize =
            attributes.iter().map(|attribute| attribute.name.len() + attribute.value.len()).sum();
        within("the size of the extended attributes", attribute_bytes as u64, MAX_ATTRIBUTE_BYTES)?;
        let owner_names = self.owner_names.iter().flat_map(|names| [&names.user, &names.group]);
        for name in owner_names.chain(attributes.iter().map(|attribute| &attribute.name)) {
            within("an owner's or attribute's name", name.len() as u64, MAX_NAME_BYTES)?;
        }
        Ok(())
    }
}
