//! What was seen of each file when it was read. A file that still looks so need not be read again.

use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::format::entry::Timestamp;
use crate::tree::{Found, is_recent};
use std::collections::HashMap;
use std::sync::atomic::Ordering;

/// A write through a memory mapping changes a file's times only if the page was clean. Linux cleans a page within
/// about 35 seconds, so a file that was written within this time may change again unseen.
const MAPPED_WRITE_SECONDS: u64 = 60;
/// The start of 1981. No file has really been left alone since then: such times come from images and package stores,
/// which give every file the same one.
const EARLIEST_TRUE_TIME: i64 = 347_155_200;

/// A hash of a stored path. If two paths have the same, the loser is merely read again, as a stamp covers its path.
type PathHash = [u8; 8];
/// A hash of a stored path and of what was seen there.
type Stamp = [u8; 16];

/// The stamps of the files whose content is that of their entries in one version.
#[derive(Default)]
pub struct Stamps {
    by_path: HashMap<PathHash, Stamp>,
}

fn start_of<const LEN: usize>(hash: blake3::Hash) -> [u8; LEN] {
    std::array::from_fn(|index| hash.as_bytes()[index])
}

fn path_hash(path: &[u8]) -> PathHash {
    start_of(blake3::hash(path))
}

fn stamp_of(found: &Found) -> Stamp {
    let (device, inode) = found.identity;
    let (modified_seconds, modified_nanoseconds) = found.entry.modified();
    let (changed_seconds, changed_nanoseconds) = found.changed;
    let mut seen = Vec::with_capacity(64 + found.entry.path().len());
    // Devices get other numbers after a restart, and in each snapshot. A fine time of change tells files apart anyway.
    seen.put_varint(if changed_nanoseconds == 0 { device } else { 0 });
    seen.put_varint(inode);
    seen.put_varint(found.size);
    seen.put_signed(modified_seconds);
    seen.put_varint(modified_nanoseconds.into());
    seen.put_signed(changed_seconds);
    seen.put_varint(changed_nanoseconds.into());
    seen.extend_from_slice(found.entry.path());
    start_of(blake3::hash(&seen))
}

/// Whether any change to the file after `time` will show in its stamp.
fn is_settled(found: &Found, time: Timestamp) -> bool {
    let (modified, _) = found.entry.modified();
    let (changed, _) = found.changed;
    !is_recent(found, time) && modified.abs_diff(time.seconds) > MAPPED_WRITE_SECONDS && changed >= EARLIEST_TRUE_TIME
}

impl Stamps {
    /// Whether the file is as it was when the content of its entry was read.
    pub fn vouch_for(&self, found: &Found) -> bool {
        self.by_path.get(&path_hash(found.entry.path())).is_some_and(|stamp| *stamp == stamp_of(found))
    }

    /// Notes that the file's entry has the content that was read from it, no earlier than `time`.
    pub fn record(&mut self, found: &Found, time: Timestamp) {
        if is_settled(found, time) && !found.was_replaced.load(Ordering::Relaxed) {
            self.by_path.insert(path_hash(found.entry.path()), stamp_of(found));
        } else {
            self.forget(found.entry.path());
        }
    }

    pub fn forget(&mut self, path: &[u8]) {
        self.by_path.remove(&path_hash(path));
    }

    /// The same stamps always give the same bytes.
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut pairs = Vec::from_iter(&self.by_path);
        pairs.sort_unstable_by_key(|&(path, _)| u64::from_be_bytes(*path));
        for (path, stamp) in pairs {
            out.extend_from_slice(path);
            out.extend_from_slice(stamp);
        }
    }

    /// Takes all the fields that are left.
    pub fn read(mut fields: Fields<'_>) -> Decoded<Self> {
        let mut by_path = HashMap::with_capacity(fields.rest().len() / size_of::<(PathHash, Stamp)>());
        while !fields.rest().is_empty() {
            by_path.insert(fields.array()?, fields.array()?);
        }
        Ok(Self { by_path })
    }
}
