//! Files that disappear unless they are kept, even if a signal ends the process.

mod names;

pub use names::Maker;

use super::node::{self, Folder, InodeId, Status};
use super::per_process::PerProcess;
use super::system::renaming::{rename_if_free, rename_over};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Where a temporary file is.
struct NameInFolder {
    folder: Folder,
    name: Vec<u8>,
}

/// Temporary files that are neither kept nor deleted yet. `None` once the process is shutting down, after which nothing
/// new may appear.
type UnfinishedList = Option<Vec<Arc<NameInFolder>>>;

/// A list stays locked while a file is created, so there are enough for each thread to have its own.
const LIST_COUNT: usize = 64;

fn unfinished_lists() -> &'static [Mutex<UnfinishedList>; LIST_COUNT] {
    static LISTS: PerProcess<[Mutex<UnfinishedList>; LIST_COUNT]> = PerProcess::new();
    LISTS.get_or_init(|| [const { Mutex::new(Some(Vec::new())) }; LIST_COUNT])
}

fn list_of_this_thread() -> &'static Mutex<UnfinishedList> {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static NUMBER: usize = THREADS.fetch_add(1, Ordering::Relaxed));
    &unfinished_lists()[NUMBER.with(|number| number % LIST_COUNT)]
}

fn lock(list: &Mutex<UnfinishedList>) -> MutexGuard<'_, UnfinishedList> {
    list.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Deletes every file that this process is still writing, and lets it create no more.
pub fn remove_unfinished_files() {
    for place in unfinished_lists().iter().filter_map(|list| lock(list).take()).flatten() {
        let _ = node::remove(&place.folder, &place.name);
    }
}

pub fn unfinished_identities() -> Vec<InodeId> {
    let places = unfinished_lists().iter().filter_map(|list| lock(list).clone()).flatten();
    places.filter_map(|place| Status::at(&place.folder, &place.name).ok()).map(|status| status.identity).collect()
}

/// Whether this process is still writing a file of this name.
pub fn is_unfinished(name: &[u8]) -> bool {
    unfinished_lists().iter().any(|list| lock(list).iter().flatten().any(|place| place.name == name))
}

/// What to do if something has the name that a file is to get. The two ways to fail differ only on file systems
/// that cannot check a name and take it in one step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfTaken {
    Replace,
    /// Looks, and then renames. A file that appears between the two is replaced.
    Fail,
    /// Takes the name with an empty file, and then renames. A crash between the two leaves the empty file.
    FailEvenInARace,
}

/// A file, link or special file that is deleted when this is dropped, unless it is kept.
pub struct Temporary {
    place: Arc<NameInFolder>,
    list: &'static Mutex<UnfinishedList>,
    is_kept: bool,
}

fn shutting_down() -> io::Error {
    io::Error::other("the program is stopping")
}

impl Temporary {
    /// Runs `create` for `name` itself.
    pub fn named<T>(
        folder: &Folder,
        name: &[u8],
        create: impl FnOnce(&Folder, &[u8]) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let list = list_of_this_thread();
        let mut guard = lock(list);
        let places = guard.as_mut().ok_or_else(shutting_down)?;
        let created = create(folder, name)?;
        let place = Arc::new(NameInFolder { folder: Arc::clone(folder), name: name.to_vec() });
        places.push(Arc::clone(&place));
        Ok((Self { place, list, is_kept: false }, created))
    }

    /// Runs `create` for a hidden name that is free.
    pub fn hidden<T>(folder: &Folder, create: impl Fn(&Folder, &[u8]) -> io::Result<T>) -> io::Result<(Self, T)> {
        loop {
            match Self::named(folder, names::next_name().as_bytes(), &create) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
                outcome => return outcome,
            }
        }
    }

    pub fn folder(&self) -> &Folder {
        &self.place.folder
    }

    pub fn name(&self) -> &[u8] {
        &self.place.name
    }

    /// Keeps the file as `name` in its folder.
    pub fn keep_as(mut self, name: &[u8], if_taken: IfTaken) -> io::Result<()> {
        if self.name() == name {
            return self.forget().then_some(()).ok_or_else(shutting_down);
        }
        let old_name_may_remain = if if_taken == IfTaken::Replace {
            // It may take two steps, between which the process must not be stopped.
            let _unstoppable = lock(self.list);
            rename_over(self.folder(), self.name(), name)?
        } else {
            match rename_if_free(self.folder(), self.name(), name) {
                Err(error) if error.kind() == io::ErrorKind::Unsupported => self.rename_in_steps(name, if_taken)?,
                outcome => outcome?,
            }
        };
        if !old_name_may_remain {
            self.forget();
        }
        Ok(())
    }

    /// Stands in for [`rename_if_free`], and returns the same.
    fn rename_in_steps(&self, name: &[u8], if_taken: IfTaken) -> io::Result<bool> {
        let folder = self.folder();
        let unstoppable = lock(self.list);
        if unstoppable.is_none() {
            return Err(shutting_down());
        }
        match Status::at(folder, name) {
            Ok(_) => return Err(io::ErrorKind::AlreadyExists.into()),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            Err(_) => (),
        }
        if if_taken == IfTaken::Fail {
            return rename_over(folder, self.name(), name).map(|_| false);
        }
        if let Err(error) = node::create_file(folder, name, 0o600) {
            // SFTP has no code for a name that is taken.
            return Err(if Status::at(folder, name).is_ok() { io::ErrorKind::AlreadyExists.into() } else { error });
        }
        let renamed = rename_over(folder, self.name(), name);
        if renamed.is_err() && Status::at(folder, name).is_ok_and(|status| status.size == 0) {
            let _ = node::remove(folder, name);
        }
        renamed.map(|_| false)
    }

    /// Returns whether it was still listed.
    fn forget(&mut self) -> bool {
        self.is_kept = true;
        let mut guard = lock(self.list);
        guard.as_mut().is_some_and(|places| places.extract_if(.., |place| Arc::ptr_eq(place, &self.place)).count() > 0)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.is_kept {
            let _ = node::remove(self.folder(), self.name());
            self.forget();
        }
    }
}
