//! Mounting and unmounting: directly as root, and through `fusermount3` as anybody else.

use super::requests::Requests;
use super::unmount::{device_of, is_dead, unmount_everywhere};
use super::{Admission, DEVICE, FileSystem, StartError};
use fuser::{Config, MountOption, SessionACL, SessionUnmounter};
use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

/// The type that `statfs` gives for FUSE.
const FUSE_MAGIC: rustix::fs::FsWord = 0x6573_5546;
const NAME: &str = "eah-archive";
/// Even on one core, names must be served while some threads wait for a block.
const FEWEST_THREADS: usize = 4;
/// Each thread has a buffer for requests, and more would only wait for the decoders.
const MOST_THREADS: usize = 32;

/// A mount that is being served. It unmounts when it is dropped.
pub struct Session {
    folder: PathBuf,
    /// Tells this mount from whatever else may be at the folder later.
    device: Option<u64>,
    /// The descriptor of `/dev/fuse` through which it is served.
    connection: OwnedFd,
    unmounter: Option<SessionUnmounter>,
}

impl Session {
    /// `on_end` is called once the mount is gone and its last file is closed.
    pub fn start(
        files: Arc<dyn FileSystem>,
        folder: &Path,
        admission: Admission,
        on_end: impl FnOnce(io::Result<()>) + Send + 'static,
    ) -> Result<Self, StartError> {
        let folder = usable_folder(folder)?;
        File::options().read(true).write(true).open(DEVICE).map_err(StartError::NoDevice)?;
        let mut session = fuser::Session::new(Requests::new(files, admission), &folder, &config(admission))
            .map_err(StartError::Refused)?;
        let connection = session.as_fd().try_clone_to_owned()?;
        let unmounter = Some(session.unmount_callable());
        thread::Builder::new().spawn(move || on_end(session.run()))?;
        Ok(Self { device: device_of(&folder), folder, connection, unmounter })
    }

    /// Frees the folder at once. Files that are open are served until they are closed, or the process ends.
    pub fn unmount(&mut self) -> io::Result<()> {
        let Some(mut unmounter) = self.unmounter.take() else { return Ok(()) };
        let Some(device) = self.device else { return unmounter.unmount() };
        if device_of(&self.folder) == Some(device) {
            unmounter.unmount()?;
        }
        unmount_everywhere(device, &self.connection)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.unmount();
    }
}

fn config(admission: Admission) -> Config {
    let mut config = Config::default();
    config.mount_options = vec![
        MountOption::RO,
        MountOption::NoSuid,
        MountOption::NoDev,
        MountOption::FSName(NAME.to_owned()),
        MountOption::Subtype(NAME.to_owned()),
    ];
    if admission == Admission::ByModes {
        config.acl = SessionACL::All;
        config.mount_options.push(MountOption::DefaultPermissions);
    }
    // More than the cores, so that names are still served while some threads wait for a block.
    config.n_threads =
        Some((2 * thread::available_parallelism().map_or(1, usize::from)).clamp(FEWEST_THREADS, MOST_THREADS));
    config
}

fn usable_folder(folder: &Path) -> Result<PathBuf, StartError> {
    if is_dead(folder) {
        return Err(StartError::DeadMount);
    }
    fs::read_dir(folder)?;
    // The mount beneath could not be taken away while this one covers it.
    if is_fuse_mount(folder) {
        return Err(StartError::AlreadyMounted);
    }
    Ok(folder.canonicalize()?)
}

fn is_fuse_mount(folder: &Path) -> bool {
    rustix::fs::statfs(folder).is_ok_and(|system| system.f_type == FUSE_MAGIC)
        && device_of(folder) != device_of(&folder.join(".."))
}
