//! Using an archive as a folder.

use super::Archive;
use crate::error::Result;
use crate::mount::Mount;
use crate::options::MountOptions;
use crate::storage::source::Source;
use std::path::Path;

impl<S: Source + 'static> Archive<S> {
    /// Shows the entries at `folder`, read-only and to this user alone, and returns once they can be used.
    /// [`set_cache_size`](Self::set_cache_size) bounds the memory for their content.
    ///
    /// It needs Linux with FUSE, and the `mount` feature. Without them it fails, and says what is missing.
    ///
    /// ```no_run
    /// use eah_archive::{Archive, Cancel};
    ///
    /// let mount = Archive::open("notes.eah")?.mount("/mnt/notes")?;
    /// let summary = mount.wait(&Cancel::new(), |event| eprintln!("{event:?}"))?;
    /// assert_eq!(summary.problems, 0);
    /// # Ok::<(), eah_archive::Error>(())
    /// ```
    pub fn mount(self, folder: impl AsRef<Path>) -> Result<Mount> {
        self.mount_with(folder, &MountOptions::default())
    }

    /// The same, with options.
    pub fn mount_with(self, folder: impl AsRef<Path>, options: &MountOptions) -> Result<Mount> {
        let mut opened = self.opened;
        if options.all_versions && opened.version.number != opened.newest {
            let cache = std::mem::take(&mut opened.cache);
            opened = opened.open_other(&self.source, None)?;
            opened.cache = cache;
        }
        Mount::start(Box::new(self.source), opened, folder.as_ref(), options)
    }
}
