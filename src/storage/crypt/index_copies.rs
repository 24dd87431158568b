//! Copies of the indexes of an encrypted archive, which stand in for them where its key is not at hand.

use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::format::version::SectionId;
use crate::threads::sync::lock;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// The plaintext of one section, from the start of its index to its end.
pub struct IndexCopy {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

impl IndexCopy {
    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset.saturating_add(self.bytes.len() as u64)
    }

    /// As much of `range` as there is. `None` if it starts before the index.
    pub fn part(&self, range: Range<u64>) -> Option<&[u8]> {
        let index_of = |offset: u64| Some(offset.checked_sub(self.offset)?.min(self.bytes.len() as u64) as usize);
        self.bytes.get(index_of(range.start)?..index_of(range.end)?)
    }
}

/// The copies for one archive, by the ids of their sections. Its clones are the same collection.
#[derive(Clone, Default)]
pub struct IndexCopies {
    shared: Arc<Mutex<IndexCopyList>>,
}

/// What an [`IndexCopies`] holds.
#[derive(Default)]
struct IndexCopyList {
    by_id: BTreeMap<[u8; 16], Arc<IndexCopy>>,
    /// The section that was the archive's last when the copies were made.
    newest: SectionId,
}

impl IndexCopies {
    pub fn get(&self, id: SectionId) -> Option<Arc<IndexCopy>> {
        lock(&self.shared).by_id.get(&id?).cloned()
    }

    pub fn newest(&self) -> SectionId {
        lock(&self.shared).newest
    }

    /// Sections must be added oldest first.
    pub fn add(&self, id: SectionId, copy: Arc<IndexCopy>) {
        let mut list = lock(&self.shared);
        list.by_id.extend(id.map(|id| (id, copy)));
        list.newest = id;
    }

    /// Keeps only the copies of these sections, the oldest of which comes first.
    pub fn keep_only(&self, ids: impl Iterator<Item = SectionId>) {
        let mut before = std::mem::take(&mut *lock(&self.shared));
        for id in ids.flatten() {
            if let Some(copy) = before.by_id.remove(&id) {
                self.add(Some(id), copy);
            }
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let list = lock(&self.shared);
        let mut copies = Vec::from_iter(&list.by_id);
        copies.sort_by_key(|&(id, _)| Some(*id) == list.newest);
        out.put_size(copies.len());
        for (id, copy) in copies {
            out.extend_from_slice(id);
            out.put_varint(copy.offset);
            out.put_counted(&copy.bytes);
        }
    }

    pub fn read(fields: &mut Fields<'_>) -> Decoded<Self> {
        let copies = Self::default();
        for _ in 0..fields.varint()? {
            let id = fields.array()?;
            let offset = fields.varint()?;
            let bytes = fields.counted("an index", usize::MAX)?.to_vec();
            copies.add(Some(id), Arc::new(IndexCopy { offset, bytes }));
        }
        Ok(copies)
    }
}
