//! The cache's landmarks. They have a file of their own, since it is large and most updates do not need it.

use super::CacheFiles;
use crate::bytes::ranges::{Packed, RangeSet};
use crate::threads::sync::lock;
use crate::versions::private_folder::CheckedBytes;
use crate::write::landmarks::{Landmarks, SharedLandmarks};
use std::io;
use std::sync::{Arc, Mutex};

/// Loads an archive's landmarks when they are first needed, and saves them only if they were.
pub struct LandmarkFile {
    files: Option<CacheFiles>,
    /// The checksum of the file that belongs with the stamps. Any other is from another state of the archive.
    pub expected: Option<blake3::Hash>,
    loaded: Option<SharedLandmarks>,
}

impl LandmarkFile {
    pub fn new(files: Option<CacheFiles>) -> Self {
        Self { files, expected: None, loaded: None }
    }

    /// They cover nothing if the file is missing, stale or damaged.
    pub fn load(&mut self) -> SharedLandmarks {
        let read = || {
            let files = self.files.as_ref()?;
            let saved = files.folder.read(&files.landmarks_name).ok()??;
            if self.expected != Some(saved.checksum) {
                return None;
            }
            Landmarks::read(&saved.bytes).ok()
        };
        Arc::clone(self.loaded.get_or_insert_with(|| Arc::new(Mutex::new(read().unwrap_or_default()))))
    }

    /// Where a writer whose unique content starts at `start` is to add landmarks, if they will be saved and lack no others.
    pub fn for_writer_at(&mut self, start: u64) -> Option<SharedLandmarks> {
        self.files.as_ref()?;
        let landmarks = if start == 0 { self.load() } else { self.loaded.clone()? };
        let is_complete = lock(&landmarks).covered == start;
        is_complete.then_some(landmarks)
    }

    /// Follows the unique content when all but the `kept` ranges are cut out of it.
    pub fn keep_only(&mut self, kept: &Packed) {
        lock(&self.load()).keep_only(kept);
    }

    /// Takes back what a writer has added, when its section was not kept.
    pub fn forget_from(&mut self, start: u64) {
        let mut earlier = RangeSet::default();
        earlier.add(0..start);
        if self.loaded.is_some() {
            self.keep_only(&earlier.packed());
        }
    }

    /// Returns the checksum of the file that now holds for the archive.
    pub(super) fn save(&self, files: &CacheFiles) -> io::Result<Option<blake3::Hash>> {
        let Some(landmarks) = &self.loaded else {
            files.folder.mark_used(&files.landmarks_name);
            return Ok(self.expected);
        };
        let content = CheckedBytes::new(lock(landmarks).write());
        files.folder.write(&files.landmarks_name, &content)?;
        Ok(Some(content.checksum))
    }
}
